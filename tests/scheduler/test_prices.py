"""Marginal prices against finite differences of the cost."""

import numpy as np
import pytest

from tests.scheduler.builders import BATTERY, DIESEL, first_plan, small
from tests.sim.plant.builders import chain

STEP = 1e-3


@pytest.fixture(params=["secure", "paper"])
def solve(request):
    def plan(diesel=None, battery=None, load_at_root_mw=0.0):
        changes = {"scheduler.formulation": request.param, "time.step_minutes": 30}
        free = {"inertia_cost_per_mwh": 0.0, "reserve_cost_per_mwh": 0.0}
        scenario = small(
            changes,
            hours=0.5,
            feeder=chain(static_mw=[-load_at_root_mw, 0, 0]),
            diesel=[DIESEL | {"reserve_cost_per_mwh": 0.0} | (diesel or {})],
            battery=[BATTERY | free | {"reserve_max_mw": 0.04} | (battery or {})],
        )
        return first_plan(scenario)

    return plan


def saving_per_h(less, more):
    return (less.solve.cost - more.solve.cost) / (2 * STEP) / 0.5


def test_energy(solve):
    change = saving_per_h(solve(load_at_root_mw=STEP), solve(load_at_root_mw=-STEP))
    assert change == pytest.approx(50, rel=1e-3)  # the import is capped, so the diesel makes it
    assert solve().prices["energy_per_mwh"] == pytest.approx([change], rel=1e-3)


@pytest.mark.parametrize(
    ("price", "device", "key", "value", "per_unit"),
    [
        ("inertia_per_mws_per_hz_h", "diesel", "inertia_s", 5.0, 25.0),  # 50 Hz / 2 MW
        ("slow_reserve_up_per_mwh", "diesel", "reserve_max_mw", 0.3, 1.0),
        ("fast_reserve_up_per_mwh", "battery", "reserve_max_mw", 0.04, 1.0),
    ],
)
def test_services(solve, price, device, key, value, per_unit):
    less, more = (solve(**{device: {key: value + s * STEP * per_unit}}) for s in (-1, 1))
    assert saving_per_h(less, more) > 1
    assert solve().prices[price] == pytest.approx([saving_per_h(less, more)], rel=0.01)


def test_reserve_that_is_not_needed_is_worth_nothing(solve):
    assert np.nan_to_num(solve().prices["fast_reserve_down_per_mwh"]) == pytest.approx(
        [0], abs=1e-2
    )


def test_slow_reserve_has_no_price_with_no_diesel_running():
    plan = first_plan(small(diesel=[], battery=[BATTERY | {"power_mw": 3.0, "inertia_max_s": 30}]))
    assert np.isnan(plan.prices["slow_reserve_up_per_mwh"]).all()
    assert plan.prices["fast_reserve_up_per_mwh"] == pytest.approx([1], rel=1e-3)  # its own cost
