"""The size of the currency's numbers changes no decision."""

import numpy as np
import pytest

from scenarios import override
from tests.scheduler.builders import DIESEL, WIND, first_plan, random_microgrid, small


def in_other_currency(scenario, rate):
    settings = scenario.settings
    changes = {
        f"{kind}.{device.name}.{key}": rate * value
        for kind in ("diesel", "battery", "renewable")
        for device in getattr(settings, kind)
        for key, value in device
        if "_cost" in key
    }
    changes["grid.price_per_mwh"] = [rate * price for price in settings.grid.price_per_mwh]
    changes["load.shed_cost_per_mwh"] = rate * settings.load.shed_cost_per_mwh
    return override(scenario, changes)


@pytest.mark.parametrize("rate", [150, 16_000])
@pytest.mark.parametrize("formulation", ["paper", "secure"])
@pytest.mark.parametrize("seed", [1, 2, 3, 6])
def test_another_currency_scales_the_cost_alone(seed, formulation, rate):
    scenario = random_microgrid(seed, **{"scheduler.formulation": formulation})
    plan, other = first_plan(scenario), first_plan(in_other_currency(scenario, rate))
    assert other.solve.status == plan.solve.status
    assert np.array_equal(other.guaranteed, plan.guaranteed)
    if plan.solve.status == "optimal":
        assert other.solve.cost / rate == pytest.approx(plan.solve.cost, rel=3e-3)


@pytest.mark.parametrize("formulation", ["paper", "secure"])
@pytest.mark.parametrize("shed_cost", [1e5, 1e7])
def test_a_very_dear_load_still_gets_a_relaxed_plan(formulation, shed_cost):
    changes = {"scheduler.formulation": formulation, "load.shed_cost_per_mwh": shed_cost}
    plan = first_plan(small(changes, hours=2, diesel=[], renewable=[WIND]))
    assert (plan.solve.status, plan.solve.source) == ("infeasible", "relaxed")
    assert not plan.shed_share.any()


@pytest.mark.parametrize("shed_cost", [3e3, 1e5, 1e7])
def test_load_is_shed_only_as_far_as_needed_at_any_price(shed_cost):
    changes = {"load.shed_cost_per_mwh": shed_cost, "load.shed_to_secure": True}
    plan = first_plan(small(changes, diesel=[DIESEL | {"p_max_mw": 0.8}]))
    # The diesel must be able to carry all that is served.
    assert plan.shed_share.item() == pytest.approx(0.2, abs=2e-3)
