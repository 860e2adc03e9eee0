"""What the search does where branching alone is too slow: diving, polishing and folding."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from benchmarks.sites import first_state, plausible_site
from scheduler import Scheduler, algebra
from scheduler.model.opening import Case
from scheduler.program import Column, Program
from scheduler.solvers import highs
from scheduler.solvers.branching import Branching
from scheduler.solvers.compact import Compact
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.dive import Dive
from scheduler.solvers.nudge import nudged
from scheduler.solvers.pace import Pace
from scheduler.solvers.polish import polish
from scheduler.solvers.presolve import with_dropped_rows
from scheduler.solvers.search import Search
from scheduler.solvers.tree import Tree
from sim.weather.provider import make_weather
from tests.scheduler.builders import (
    DIESEL,
    assert_bounds_hold,
    first_window,
    root_of,
    searched,
    small,
    standby_program,
)
from tests.sim.plant.builders import chain


def site_plan(seed, overrides=None):
    scenario = plausible_site(seed, overrides)
    return Scheduler(scenario).plan(first_state(scenario), make_weather(scenario).forecast(0))


@pytest.mark.parametrize(("manner", "cost"), [("bold", 30), ("starts first", 25), ("careful", 25)])
def test_only_a_careful_dive_weighs_each_period(manner, cost):
    """By hand: the diesel costs 10 in any period, and going without it 26, 20 and 5."""
    _, root = root_of(standby_program([0.26, 0.2, 0.05]))
    dive = Dive(root.relaxation, root.integers, manner)
    assert dive.bottom(root.bounds, root.solve_again(0), 0).value == pytest.approx(cost)


def test_nudging_moves_each_switch_for_as_long_as_that_pays():
    """By hand: the diesel is worth its 10 in the third to sixth periods. The rest cost 2."""
    _, root = root_of(standby_program([0.02] * 2 + [0.5] * 4 + [0.02] * 3))
    late = root.at(np.array([0, 0, 0, 0, 1, 1, 1, 1, 0] + [0] * 9), np.inf)
    late = root.relaxation.refine(late, 0)
    assert late.value == pytest.approx(3 * 2 + 2 * 50 + 4 * 10)
    better = nudged(root, late, 0)
    assert better.x[:9].round().tolist() == [0, 0, 1, 1, 1, 1, 0, 0, 0]
    assert better.value == pytest.approx(4 * 10 + 5 * 2)


def test_nudging_gives_a_run_to_the_cheaper_of_two_diesels():
    """By hand: either unit alone holds the frequency, and makes 1 MW for 10 or for 15."""
    prices = {"dear": 15.0, "cheap": 10.0}
    fleet = [DIESEL | {"name": name, "energy_cost_per_mwh": x} for name, x in prices.items()]
    fleet = [unit | {"initial_mw": 0.0, "p_max_mw": 1.0} for unit in fleet]
    window = first_window(small({"scheduler.security": "none"}, hours=2, diesel=fleet))
    compact, root = root_of(window.program)
    on, x = (
        window.program.columns_of(window.model.variables["diesel.on"]),
        np.zeros(window.program.width),
    )
    x[on[:, 0]] = 1
    plan = solve_cone(window.program, x, np.inf)
    assert plan.objective == pytest.approx(30, rel=1e-4)
    root.solve(0)
    found = root.relaxation.refine(root.at(compact.point_of(plan.x), np.inf), 0)
    assert nudged(root, found, 0).value == pytest.approx(20, rel=1e-4)


def test_a_tree_is_slow_once_its_doublings_would_fall_short():
    """By hand: the bound gains 1 with each doubling, so three more reach 7 from 4."""
    pace = Pace(trial_nodes=16, doublings=3)
    for nodes in range(1, 16):
        pace.note(np.log2(nodes))
    assert not pace.is_slow(np.inf)
    pace.note(4.0)
    assert pace.is_slow(7.1)
    assert not pace.is_slow(6.4)


@pytest.mark.parametrize("seed", [48, 133, 143])
def test_a_search_that_settles_the_starts_first_agrees_with_scip(monkeypatch, seed):
    """It is meant for dozens of devices, where SCIP would take too long."""
    settles = mock.create_autospec(Tree._settle, side_effect=Tree._settle)
    monkeypatch.setattr(Tree, "_settle", settles)
    monkeypatch.setattr("scheduler.form._WIDE", 1)
    scenario = plausible_site(seed, {"time.step_minutes": 60, "time.horizon_hours": 3})
    ours, theirs = (
        searched(first_window(scenario, first_state(scenario), period=16).program, solver, limit_s)
        for solver, limit_s in (("highs", np.inf), ("scip", 8))
    )
    assert_bounds_hold(ours, theirs)
    assert settles.called


def test_a_first_step_that_fails_is_limited_for_each_order_of_like_diesels():
    """A unit at its rating cannot take on the import, whichever of the three at its bus it is."""
    unit = DIESEL | {"p_max_mw": 0.5, "overload_pu": 1.1, "reserve_max_mw": 0.5, "initial_mw": 0.0}
    fleet = [unit | {"count": 3}, unit | {"name": "apart", "bus": 2}]
    window = first_window(small(diesel=fleet, feeder=chain(resistance_pu=0.01)))
    variables, x = window.model.variables, np.zeros(window.program.width)
    x[window.program.columns_of(variables["diesel.on"])[0, 1]] = 1
    x[window.program.columns_of(variables["diesel.mw"])[0, 1]] = 0.5
    x[window.program.columns_of(variables["import_mw"])] = 1.0
    window.program.load(x)
    cases = window.first_step.missing(window.feeder).cases
    expected = [Case(0, tuple(i == on for i in range(4)), (on,), cases[0].nodes) for on in range(3)]
    assert list(cases) == expected


def test_polishing_stops_the_diesel_where_it_is_not_worth_running():
    need_mw = np.tile([0.5, 0.02, 0.3, 0.05], 5)
    program = standby_program(need_mw)
    compact, root = root_of(program)
    always = solve_cone(program, np.ones(program.width), np.inf)
    duals = np.zeros(len(compact.form.rows))
    better = polish(root, compact.point_of(always.x), duals, 1e-4, passes=0)
    assert compact.whole_point(better)[:20].round().tolist() == (need_mw > 0.1).tolist()
    assert polish(root, better, duals, 1e-4, passes=1) is None


def test_a_start_that_a_period_has_no_room_for_is_ruled_out():
    """By hand: a start leaves 0.1 MW to the grid, and the second period has room for 0.06."""
    start, left_mw = algebra.Variable(3), algebra.Variable(3)
    zeros, periods, program = np.zeros(3), np.arange(3), Program(1.0, 100.0, 32.0)
    columns = [
        Column(start, zeros, zeros + 1, "start", periods),
        Column(left_mw, zeros, np.array([0.2, 0.06, 0.1]), "continuous", periods),
    ]
    program.add_block(columns, [("handover", left_mw >= 0.1 * start)], algebra.sum(left_mw - start))
    _, root = root_of(program)
    root.probe_starts()
    assert root.bounds[1].tolist() == [1, 0, 1]


def test_a_site_whose_second_diesel_cannot_start_securely_is_proven():
    plan = site_plan(213, {"scheduler.time_limit_s": 60})
    assert plan.solve.status == "optimal"
    assert not (plan.diesel_on[1:] & ~plan.diesel_on[:-1]).any()


def test_a_stretch_of_one_fraction_is_divided_in_its_middle():
    values = np.array([1, 1, 0.5, 0.5, 0.5, 0.5, 0.5, 0, 0, 0.5, 0])
    _, root = root_of(standby_program(np.full(11, 0.5)))
    column, area = Branching(root.integers).choose(np.append(values, np.zeros(11)), nodes=1)
    assert column == 4
    assert area == pytest.approx([1.5, 1.5])


def test_a_row_that_became_a_bound_gets_its_price_back():
    """By hand: with the diesel off, each MW of need costs 100. With it on, the row is slack."""
    program = standby_program([0.4, 0.4])
    plan = solve_cone(program, np.array([0, 1, 0, 0]), np.inf)
    assert plan.duals["inequalities"].tolist() == [0, 0]
    assert with_dropped_rows(program.form(), plan.x, np.zeros(2)) == pytest.approx([100, 0])


def test_a_revised_program_is_proven_afresh():
    """Its first plan halves every cost, so a bound from before that would be too high."""
    program = standby_program([0.4, 0.05, 0.7])
    search = Search(program, lambda x: False, highs.begin, np.inf)

    def cheapen(plan):
        if program.revision:
            return plan
        program.objective = program.objective / 2
        program.revise()
        return search.complete(np.ones(program.width))

    outcome = search.close_gap(None, -np.inf, 1e-4, cheapen)
    assert outcome.solution.objective == pytest.approx(12.5, abs=1e-4)
    assert outcome.bound <= 12.5 + 1e-6


def test_a_plan_that_comes_as_time_ends_keeps_its_bound(monkeypatch):
    """On this feeder the first plan would move the tangents, if there were time."""

    def just_in_time(program, gap):
        def propose(cutoff, seconds):
            found = highs.begin(program, gap)(cutoff, seconds)
            monkeypatch.setattr(Search, "seconds_left", lambda self: 0.0)
            return replace(found, outcome="time_limit")

        return propose

    monkeypatch.setattr("scheduler.rolling.find_master", lambda name: just_in_time)
    monkeypatch.setattr(Search, "outline", lambda self: ("failed", None))
    plan = site_plan(48, {"time.horizon_hours": 6})
    assert plan.guaranteed.all()
    assert 0 <= plan.solve.gap < 0.2


def test_like_diesels_that_start_under_load_can_be_searched_as_one(monkeypatch):
    """Counted together, a unit that is still loading once lent the others room it did not have."""
    folded, of = [], Compact.of

    def spy(program, folding):
        folded.append(folding)
        return of(program, folding)

    monkeypatch.setattr(Compact, "of", spy)
    assert site_plan(172).solve.status == "optimal"
    assert all(folded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [5, 23, 25, 33, 48, 64, 71, 90, 108, 133, 141, 148, 152, 164, 190, 215, 388, 415, 463]
)
def test_hard_sites_are_proven(seed):
    assert -1e-5 <= site_plan(seed, {"scheduler.time_limit_s": 600}).solve.gap <= 1e-3
