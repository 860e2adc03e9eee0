"""What the search does where branching alone is too slow: pricing, polishing and folding."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from benchmarks.sites import first_state, plausible_site
from scheduler import Scheduler, algebra
from scheduler.program import Column, Program
from scheduler.solvers import highs
from scheduler.solvers.branching import Branching
from scheduler.solvers.compact import Compact, Folding
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.dive import Dive
from scheduler.solvers.hull import Hull
from scheduler.solvers.interior import Interior
from scheduler.solvers.polish import polish
from scheduler.solvers.presolve import with_dropped_rows
from scheduler.solvers.root import Root
from scheduler.solvers.search import Search
from sim.weather.provider import make_weather
from tests.scheduler.builders import assert_bounds_hold, first_window, searched

QUARTERS = {"time.step_minutes": 15, "time.horizon_hours": 1.5}


def standby_program(need_mw):
    """A 1 MW diesel costs 10 a period, and each MW that is lacking costs 100."""
    need_mw = np.array(need_mw)
    on, lacking = algebra.Variable(len(need_mw)), algebra.Variable(len(need_mw))
    zeros, periods = np.zeros(len(need_mw)), np.arange(len(need_mw))
    program = Program(1.0, 100.0, 32.0)
    columns = [
        Column(on, zeros, zeros + 1, "binary", periods),
        Column(lacking, zeros, zeros + 1, "continuous", periods),
    ]
    cost = algebra.sum(10 * on + 100 * lacking)
    program.add_block(columns, [("need", on + lacking >= need_mw)], cost)
    return program


def site_plan(seed, overrides=None):
    scenario = plausible_site(seed, overrides)
    return Scheduler(scenario).plan(first_state(scenario), make_weather(scenario).forecast(0))


def root_of(program):
    compact = Compact.of(program, Folding.LIKE_DIESELS)
    return compact, Root.of(compact, np.inf)


def relaxed(form, scale, start=None):
    answer = Interior(form, scale).solve(start, 1e-6)
    assert answer.outcome == "solved"
    return answer


def test_the_hull_charges_each_period_its_cheaper_whole_choice():
    """By hand: in each three, fractions cost 4 + 0.5 + 7, and whole choices 10 + 5 + 10."""
    _, root = root_of(standby_program([0.4, 0.05, 0.7] * 10))
    hull, scale = Hull.of(root), root.relaxation.scale
    before = relaxed(hull.form, scale)
    assert before.bound == pytest.approx(115, rel=1e-4)
    start = hull.cut(before.x, before.duals, np.inf)
    assert relaxed(hull.form, scale, start).bound == pytest.approx(250, rel=1e-4)


@pytest.mark.parametrize("seed", [33, 48, 64, 133, 148, 190])
def test_the_hull_spares_every_plan(seed):
    """Whatever the prices, a commitment never seems dearer than its own cone solve finds it."""
    scenario, rng = plausible_site(seed, QUARTERS), np.random.default_rng(seed)
    window = first_window(scenario, first_state(scenario), period=70)
    program, (compact, root) = window.program, root_of(window.program)
    root.solve(1e-4)
    hull, on = Hull.of(root), program.columns_of(window.model.variables["diesel.on"])
    first = relaxed(hull.form, program.scale)
    start = hull.cut(first.x, first.duals, np.inf)
    assert relaxed(hull.form, program.scale, start).bound >= first.bound - 1e-4 * abs(first.bound)
    plans, whole = 0, root.integers.columns[root.integers.enforced & (root.integers.rank == 0)]
    for _ in range(12):
        x = np.zeros(program.width)
        x[on] = np.arange(len(on))[:, None] >= rng.choice([0, 0, 0, 2, 99], on.shape[1])
        if (plan := solve_cone(program, x, np.inf)).outcome == "solved":
            plans += 1
            solver, held = Interior(hull.form, program.scale), compact.point_of(plan.x)[whole]
            solver.restrict(whole, held.round(), held.round())
            answer = solver.solve(None, 1e-5)
            assert answer.outcome == "solved"
            assert answer.bound <= plan.objective + 1e-6 * abs(plan.objective)
            hull.cut(answer.x, answer.duals, np.inf)
    assert plans


@pytest.mark.parametrize(
    "seed", [33, 148, *(pytest.param(s, marks=pytest.mark.slow) for s in (152, 190))]
)
def test_a_search_that_prices_and_polishes_at_once_agrees_with_scip(monkeypatch, seed):
    cuts = mock.create_autospec(Hull.cut, side_effect=Hull.cut)
    monkeypatch.setattr(Hull, "cut", cuts)
    monkeypatch.setattr(highs, "_LATE_NODES", 1)
    monkeypatch.setattr("scheduler.solvers.polish._LONG_SEARCH_PIVOTS_PER_COLUMN", 0)
    monkeypatch.setattr("scheduler.solvers.polish._LONG_SEARCH_PIVOTS", 1)
    scenario = plausible_site(seed, QUARTERS)
    state = first_state(scenario)
    theirs = searched(first_window(scenario, state, period=70).program, "scip")
    for cone_nodes in (1, 40):
        monkeypatch.setattr(highs, "_PRICED_TRIAL_NODES", cone_nodes)
        ours = searched(first_window(scenario, state, period=70).program, "highs")
        assert_bounds_hold(ours, theirs)
    assert cuts.called


@pytest.mark.parametrize(("manner", "cost"), [("bold", 30), ("starts first", 25), ("careful", 25)])
def test_only_a_careful_dive_weighs_each_period(manner, cost):
    """By hand: the diesel costs 10 in any period, and going without it 26, 20 and 5."""
    _, root = root_of(standby_program([0.26, 0.2, 0.05]))
    dive = Dive(root.relaxation, root.integers, manner)
    assert dive.bottom(root.bounds, root.solve_again(0), 0).value == pytest.approx(cost)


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
@pytest.mark.parametrize("seed", [5, 23, 25, 33, 48, 64, 90, 108, 133, 141, 148, 152, 164])
def test_hard_sites_are_proven(seed):
    assert -1e-5 <= site_plan(seed, {"scheduler.time_limit_s": 600}).solve.gap <= 1e-3
