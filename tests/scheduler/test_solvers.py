"""The default solver against others, and what the scheduler does when it has no solution."""

import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.yardstick import whole_problem
from scenarios import load_scenario
from scheduler import Scheduler, SolverError, rolling
from scheduler.inputs import initial_state
from scheduler.model.build import build_model
from scheduler.solvers import highs, tree
from scheduler.solvers.cone import solve_cone
from scheduler.window import Window
from sim.weather.provider import make_weather
from tests.scheduler.builders import (
    BATTERY,
    DIESEL,
    WIND,
    first_plan,
    first_window,
    random_microgrid,
    small,
)
from tests.sim.plant.builders import chain

PAPER = {"scheduler.formulation": "paper"}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 9])
def test_cost_and_bound_enclose_the_whole_model_in_scip(seed):
    scenario = random_microgrid(seed, **PAPER)
    plan, whole = first_plan(scenario), whole_problem(scenario)
    whole.solve(solver=cp.SCIP, scip_params={"nlp/disable": True, "numerics/feastol": 1e-8})
    if whole.status == "infeasible":
        assert plan.solve.status == "infeasible"
    else:
        blur = 2e-4 * max(abs(whole.value), 1)
        assert plan.solve.bound - blur <= whole.value <= plan.solve.cost + blur


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
@pytest.mark.parametrize("formulation", ["paper", "secure"])
def test_optional_solvers_agree_with_the_default(solver, formulation):
    def cost(name):
        changes = {"scheduler.solver": name, "scheduler.formulation": formulation}
        changes |= {"scheduler.gap": 1e-4, "grid.price_per_mwh": [20.0, 80.0]}
        plan = first_plan(small(changes, hours=2, diesel=[diesel], renewable=[WIND]))
        assert plan.solve.status == "optimal"
        return plan.solve.cost

    diesel = DIESEL | {"initial_mw": 0.0, "start_cost": 3.0}
    assert cost(solver) == pytest.approx(cost("highs"), rel=2e-4)


def test_gurobi_names_its_licence_limit():
    with pytest.raises(SolverError, match=r"licence.*limit of 200"):
        first_plan(
            load_scenario("paper33", {"scheduler.solver": "gurobi", "time.horizon_hours": 4})
        )


def test_a_missing_solver_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(SolverError, match="pip install pyscipopt"):
        Scheduler(small({"scheduler.solver": "scip"}))


def test_the_full_search_takes_over_from_a_tree_that_runs_out_of_nodes(monkeypatch):
    scenario = load_scenario("paper33", {"time.horizon_hours": 12})
    expected = first_plan(scenario).solve
    monkeypatch.setattr(highs, "_MOST_TREE_NODES", 2)
    solve = first_plan(scenario).solve
    assert solve.status == "optimal"
    assert solve.bound <= expected.cost + 1e-6
    assert expected.bound <= solve.cost + 1e-6


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_like_diesels_are_counted_together_at_no_cost():
    unit = DIESEL | {"reserve_max_mw": 0.05, "start_cost": 2.0, "no_load_cost_per_hour": 3.0}
    fleet = [
        unit | {"name": f"dg{i}", "p_max_mw": rating, "initial_mw": 0.3 * (i == 1)}
        for i, rating in enumerate([0.4, 0.4, 0.42, 0.7])
    ]
    changes = PAPER | {"load.scale": [0.5, 1.3, 0.8], "grid.limit_mva": 5.0}
    scenario = small(changes, hours=3, diesel=fleet)
    whole = whole_problem(scenario)
    whole.solve(solver=cp.SCIP, scip_params={"nlp/disable": True, "numerics/feastol": 1e-8})
    assert first_plan(scenario).solve.cost == pytest.approx(whole.value, rel=1e-4)


@pytest.mark.parametrize("load", [1.0, 9.0])
def test_a_lost_tree_asks_the_full_search(monkeypatch, load):
    scenario = load_scenario("paper33", {"time.horizon_hours": 4, "load.scale": 0.6 * load})
    expected = first_plan(scenario).solve
    monkeypatch.setattr(tree, "_MOST_DEAD_ENDS", 0)
    solve = first_plan(scenario).solve
    assert solve.status == expected.status
    assert solve.cost == pytest.approx(expected.cost, rel=2e-3)


def test_a_solution_is_checked_against_every_family():
    scenario = small(PAPER)
    window = Window(
        build_model(scenario, make_weather(scenario).forecast(0), initial_state(scenario))
    )
    x = solve_cone(window.program, None, 10).x
    assert window.program.broken(x) == {}
    x[window.program.columns_of(window.model.variables["diesel.mw"])] += 0.01
    assert window.program.broken(x)["balance"] == pytest.approx(0.01, abs=1e-6)


def test_a_line_limit_is_brought_in_when_it_is_passed():
    changes = PAPER | {"scheduler.security": "reserve-only"}
    plan = first_plan(small(changes, feeder=chain(limit_mva=[np.inf, 0.25, np.inf])))
    assert plan.import_mw == pytest.approx([0.25], abs=1e-5)  # 0.3 without the limit


def test_no_time_at_all_holds_the_devices_as_they_are():
    plan = first_plan(small({"scheduler.time_limit_s": 1e-9}))
    assert (plan.solve.status, plan.solve.source) == ("time_limit_no_plan", "hold")
    assert plan.solve.timed_out
    assert not plan.guaranteed.any()
    assert plan.import_mw == pytest.approx([0.2])


def test_a_plan_found_before_the_time_limit_is_kept(monkeypatch):
    def out_of_time(program, gap):
        def propose(cutoff, seconds):
            found = highs.begin(program, gap)(cutoff, seconds)
            return replace(found, outcome="time_limit", bound=found.bound - 5)

        return propose

    monkeypatch.setattr(rolling, "find_master", lambda name: out_of_time)
    plan = first_plan(small(PAPER))
    assert (plan.solve.status, plan.solve.source) == ("time_limit", "solved")
    assert plan.solve.cost - plan.solve.bound == pytest.approx(5, abs=0.01)
    assert plan.guaranteed.all()


def test_a_window_out_of_time_follows_the_last_plan_without_guarantee(monkeypatch):
    scenario = small({"load.scale": [1.0, 0.7, 0.9]}, hours=3)
    scheduler, weather, state = Scheduler(scenario), make_weather(scenario), initial_state(scenario)
    first = scheduler.plan(state, weather.forecast(0))
    monkeypatch.setattr(rolling.Search, "seconds_left", lambda self: 0)
    second = scheduler.plan(state, weather.forecast(1))
    assert (second.solve.status, second.solve.source) == ("time_limit_no_plan", "previous_plan")
    assert np.array_equal(second.diesels.mw, first.diesels.mw[1:])
    assert not second.guaranteed.any()


def test_a_battery_below_its_minimum_costs_only_the_periods_it_takes_to_refill():
    plan = first_plan(small(hours=3, battery=[BATTERY | {"initial_mwh": 0.04}]))
    assert plan.solve.status == "infeasible"
    assert plan.guaranteed.tolist() == [False, True, True]
    (shortfall,) = plan.shortfalls
    assert (shortfall.limit, shortfall.unit) == ("battery_energy_min", "MWh")
    assert shortfall.amount == pytest.approx(0.06, abs=1e-5)


def test_a_battery_below_its_minimum_gets_back_whatever_the_recourse_does():
    battery = BATTERY | {"initial_mwh": 0.04}
    changes = {"grid.price_per_mwh": [90.0, 10.0, 10.0]}
    plan = first_plan(small(changes, hours=3, battery=[battery], renewable=[WIND]))
    strayed_mwh = 1.96 * 0.04 * abs(plan.batteries.mw_per_error[0, 0, 0])
    assert plan.battery_mwh[0, 0] - strayed_mwh >= 0.1 - 1e-6


@pytest.mark.parametrize("peak", [4, 20, 500])
def test_a_load_that_cannot_be_served_costs_only_its_own_period(peak):
    diesel = DIESEL | {"ramp_mw_per_hour": 0.2}
    changes = PAPER | {"load.scale": [1, 1, peak, 1], "grid.limit_mva": 1.0}
    plan = first_plan(small(changes, hours=4, diesel=[diesel]))
    assert plan.guaranteed.tolist() == [True, True, False, True]
    assert "load_served" in {each.limit for each in plan.shortfalls}


def test_the_first_period_is_kept_at_any_cost_when_a_later_one_is_lost():
    dear = DIESEL | {"initial_mw": 0.0, "start_cost": 5000.0}
    wind = WIND | {"capacity_mw": 3.0, "forecast_mw": [0.7, 3.0], "error_std_fraction": 0.0}
    plan = first_plan(small(PAPER, hours=2, diesel=[dear], renewable=[wind]))
    assert plan.guaranteed.tolist() == [True, False]
    assert plan.diesel_on[0, 0]


@pytest.mark.parametrize("formulation", ["paper", "secure"])
def test_a_promise_that_cannot_be_kept_sheds_nothing_and_says_what_would_mend_it(formulation):
    plan = first_plan(small({"scheduler.formulation": formulation}, diesel=[]))
    lacking = {each.limit: (each.amount, each.unit) for each in plan.shortfalls}
    assert not plan.shed_share.any()
    assert lacking["reserve_up"] == (pytest.approx(1, abs=0.002), "MW")
    assert lacking["rocof_import"] == (pytest.approx(50, abs=0.1), "MW·s")  # 1 MW at 0.5 Hz/s


def test_a_final_energy_out_of_reach_is_no_shortfall():
    plan = first_plan(small(battery=[BATTERY]), battery_mwh=np.array([0.1]))
    assert plan.guaranteed.all()
    assert plan.battery_mwh[0] == pytest.approx([0.1 + 0.3 * 0.95], abs=2e-3)


def test_a_line_with_no_rating_gets_no_limit_however_wide_the_allowance():
    window = first_window(small())
    x = solve_cone(window.program, np.ones(window.program.width), 10).x
    window.allowance = replace(window.allowance, network_share=np.full(1, 0.25))
    window.add_violated_rows(x)
    assert not window.watched["apparent_power"]
    assert np.isfinite(window.program.rows().bound).all()
