"""The published model, against costs from a separate implementation solved to a 0.02% gap."""

import numpy as np
import pytest
from scipy.optimize import linprog

from scenarios import load_scenario
from sim.weather.provider import make_weather
from tests.scheduler.builders import BATTERY, DIESEL, WIND, first_plan, small

PAPER = {"scheduler.formulation": "paper"}


def deloaded(share):
    return {f"renewable.{name}.deloading_fixed": share for name in ("res1", "res2")}


@pytest.mark.parametrize(
    ("change", "cost"),
    [
        ({}, 949.11),
        ({"scheduler.security": "fixed-loss"}, 732.90),
        ({"scheduler.security": "reserve-only"}, 942.57),
        ({"uncertainty.method": "gaussian"}, 948.46),
        ({"uncertainty.method": "moment"}, 965.13),
        ({"uncertainty.method": "moment", "uncertainty.risk": 0.11}, 952.25),
        (deloaded(0.08), 1025.18),
        (deloaded(0.10), 1045.04),
    ],
)
def test_reference_costs(change, cost):
    plan = first_plan(load_scenario("paper33", change))
    assert plan.solve.status == "optimal"
    assert plan.solve.cost == pytest.approx(cost, rel=0.0015)
    assert plan.solve.cost * 0.999 <= plan.solve.bound <= cost + 0.005
    assert plan.cost.sum() == pytest.approx(plan.solve.cost)
    assert plan.guaranteed.all()


def test_errors_of_a_fifth_are_beyond_the_paper():
    wider = {f"renewable.{name}.error_std_fraction": 0.2 for name in ("res1", "res2")}
    plan = first_plan(load_scenario("paper33", wider | {"time.horizon_hours": 4}))
    assert (plan.solve.status, plan.solve.source) == ("infeasible", "relaxed")
    assert np.isnan(plan.solve.bound)
    assert not plan.guaranteed.all()


def test_the_nadir_caps_the_import_by_hand():
    # x = 4 * 0.5 * 0.2 = 0.4 and y = 0.3 / 8, so the import is sqrt(x y) - 0.2 y = 0.114974.
    plan = first_plan(small(PAPER))
    assert plan.import_mw == pytest.approx([0.114974], abs=1e-5)
    assert plan.solve.cost == pytest.approx(50 - 30 * 0.114974 + 4 * 0.3, abs=1e-3)
    assert plan.nadir_cone_slack == pytest.approx([0], abs=1e-6)


def test_an_export_holds_only_downward_reserve():
    plan = first_plan(small(PAPER | {"grid.price_per_mwh": 90.0}))
    assert plan.import_mw == pytest.approx([-0.114974], abs=1e-5)
    assert plan.diesels.reserve_down_mw[0] == pytest.approx([0.3], abs=1e-5)
    assert plan.diesels.reserve_up_mw[0] == pytest.approx([0], abs=1e-6)


def test_a_battery_never_charges_and_discharges_at_once():
    # Paid to import, it would gladly burn energy by doing both.
    changes = PAPER | {"grid.price_per_mwh": -300.0, "scheduler.security": "reserve-only"}
    plan = first_plan(small(changes, hours=2, battery=[BATTERY]))
    mw = plan.batteries.mw[:, 0]
    stored = 0.5 + np.cumsum(np.where(mw < 0, -mw * 0.95, -mw / 0.95))
    assert plan.battery_mwh[:, 0] == pytest.approx(stored, abs=1e-5)


def worst_cvar(losses, slope, radius, risk):
    """By brute force: the best transport plan from the samples to a fine, wide grid of points."""
    grid = np.concatenate([losses, np.linspace(losses.min(), losses.max() + 40, 60)])
    samples, points = len(losses), len(grid)
    distance = np.abs(grid - losses[:, None]).ravel() / slope
    # The mass moved, then the part of it that is counted in the tail.
    zero, eye = np.zeros(samples * points), np.eye(samples * points)
    sources = np.kron(np.eye(samples), np.ones(points))
    return -linprog(
        np.concatenate([zero, -np.tile(grid, samples) / risk]),
        A_ub=np.vstack([np.concatenate([distance, zero]), np.hstack([-eye, eye])]),
        b_ub=np.concatenate([[radius], zero]),
        A_eq=np.vstack([np.hstack([sources, 0 * sources]), np.concatenate([zero, zero + 1])]),
        b_eq=np.append(np.full(samples, 1 / samples), risk),
    ).fun


def test_sampled_wasserstein_margin_matches_brute_force():
    sampled = {
        "uncertainty.method": "empirical-wasserstein",
        "uncertainty.moments": "sampled",
        "uncertainty.training_samples": 8,
        "uncertainty.risk": 0.25,
        "uncertainty.radius": 0.002,
        "scheduler.security": "reserve-only",
    }
    # A diesel with no room to spare leaves part of the error to the grid.
    stiff = DIESEL | {"p_min_mw": 0.4, "initial_mw": 0.4, "p_max_mw": 0.72}
    scenario = small(PAPER | sampled, diesel=[stiff], renewable=[WIND | {"deloading_max": 0.0}])
    plan = first_plan(scenario)
    slope = -(plan.diesels.mw_per_error + plan.renewables.mw_per_error)[0, 0, 0]
    errors = make_weather(scenario).forecast(0).samples[:, 0, 0]
    assert abs(slope) > 0.1
    worst_mw = plan.import_mw[0] + worst_cvar(slope * errors, abs(slope), 0.002, 0.25)
    assert plan.diesels.reserve_up_mw[0, 0] == pytest.approx(worst_mw, abs=1e-5)
