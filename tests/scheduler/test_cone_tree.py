"""The search with the cones whole, and the windows that are given to it."""

from unittest import mock

import numpy as np
import pytest

from benchmarks.growth import more_devices
from scenarios import load_scenario, override
from scheduler import form
from scheduler.solvers import highs
from scheduler.solvers.compact import Compact, Folding
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.cone_tree import ConeTree
from scheduler.solvers.curved import is_curved
from tests.scheduler.builders import (
    BATTERY,
    DIESEL,
    WIND,
    assert_bounds_hold,
    first_plan,
    first_window,
    random_microgrid,
    searched,
    small,
)


def windy(autocorrelation):
    """A diesel with a slow ramp must answer the errors of two wind farms."""
    diesel = DIESEL | {"ramp_mw_per_hour": 0.1, "initial_mw": 1.0}
    farms = [WIND | {"name": f"wind{i}"} for i in range(2)]
    changes = {"uncertainty.autocorrelation_per_hour": autocorrelation, "load.scale": 1.8}
    return small(changes, hours=4, diesel=[diesel], renewable=farms)


@pytest.mark.parametrize(("autocorrelation", "curved"), [(0.0, False), (0.8, True)])
def test_only_lasting_errors_make_a_window_curved(autocorrelation, curved):
    program = first_window(windy(autocorrelation)).program
    assert solve_cone(program, np.ones(program.width), np.inf).outcome == "solved"
    assert is_curved(program) == curved


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 40))]
)
def test_the_cone_tree_agrees_with_scip_whether_or_not_it_hands_over(monkeypatch, seed):
    searches = mock.create_autospec(ConeTree.search, side_effect=ConeTree.search)
    monkeypatch.setattr(ConeTree, "search", searches)
    monkeypatch.setattr(highs, "is_curved", lambda program: True)
    scenario = random_microgrid(seed, hours=3, **{"uncertainty.autocorrelation_per_hour": 0.7})
    theirs = searched(first_window(scenario).program, "scip", seconds=8)
    for most_nodes in (1, 120):
        monkeypatch.setattr(highs, "_CURVED_TRIAL_NODES", most_nodes)
        assert_bounds_hold(ours := searched(first_window(scenario).program, "highs"), theirs)
    assert searches.called or ours.solution is None


def two_batteries():
    """They differ in cost alone, and the price swings enough for both to work."""
    pair = [BATTERY | {"name": f"bess{i}", "energy_cost_per_mwh": 1.0 + 9 * i} for i in range(2)]
    changes = {"grid.price_per_mwh": [10.0, 90.0, 10.0], "scheduler.security": "none"}
    return small(changes, hours=3, battery=pair)


def test_batteries_that_differ_in_cost_are_folded_at_the_cheaper():
    window = first_window(two_batteries())
    assert Compact.of(window.program, Folding.LIKE_DIESELS).folded is None
    folded = Compact.of(window.program, Folding.NEAR_OTHERS).folded
    classes = folded.classes[window.program.columns_of(window.model.variables["battery.charge_mw"])]
    assert (classes[:, 0] == classes[:, 1]).all()
    assert folded.form.objective[classes[:, 0]] == pytest.approx([1, 1, 1])


def test_a_wide_window_is_unfolded_where_the_cheaper_cost_misleads(monkeypatch):
    cost = first_plan(two_batteries()).solve.cost
    monkeypatch.setattr(form, "_WIDE", 0)
    solve = first_plan(two_batteries()).solve
    assert solve.status == "optimal"
    assert (solve.cost, solve.bound) == pytest.approx((cost, cost), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_any_window_may_be_treated_as_wide(monkeypatch, seed):
    """Each takes its own path of tangents, which may move the cost a little."""
    narrow = first_plan(random_microgrid(seed, hours=3)).solve
    monkeypatch.setattr(form, "_WIDE", 0)
    wide = first_plan(random_microgrid(seed, hours=3)).solve
    assert wide.status == narrow.status
    assert wide.cost == pytest.approx(narrow.cost, rel=5e-3)


@pytest.mark.slow
def test_seventy_devices_are_proven():
    scenario = override(more_devices(load_scenario("secure33")), {"scheduler.time_limit_s": 600})
    assert 0 <= first_plan(scenario).solve.gap <= 1e-3
