"""The costs of each period's whole commitments, and the bound that they give a window."""

from itertools import product
from unittest import mock

import numpy as np
import pytest

from benchmarks.sites import first_state, plausible_site
from scheduler import algebra
from scheduler.program import Column, Program
from scheduler.solvers import highs
from scheduler.solvers.choices import Choices
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.hull import Hull
from scheduler.solvers.interior import Interior
from scheduler.solvers.sparing import SparingInterior, minimum_times
from tests.scheduler.builders import (
    DIESEL,
    assert_bounds_hold,
    first_window,
    root_of,
    searched,
    small,
    standby_program,
)

QUARTERS = {"time.step_minutes": 15, "time.horizon_hours": 1.5}


def relaxed(form, scale, start=None):
    answer = Interior(form, scale).solve(start, 1e-6)
    assert answer.outcome == "solved"
    return answer


def cut(hull, answer):
    return hull.cut(answer.x, answer.duals, hull.floors < np.inf, np.inf)


def test_the_hull_charges_each_period_its_cheaper_whole_choice():
    """By hand: in each three, fractions cost 4 + 0.5 + 7, and whole choices 10 + 5 + 10."""
    _, root = root_of(standby_program([0.4, 0.05, 0.7] * 10))
    hull, scale = Hull.of(root), root.relaxation.scale
    before = relaxed(hull.form, scale)
    assert before.bound == pytest.approx(115, rel=1e-4)
    start = cut(hull, before)
    assert relaxed(hull.form, scale, start).bound == pytest.approx(250, rel=1e-4)


@pytest.mark.parametrize(
    ("seed", "is_hasty"),
    [*product([33, 48, 64, 133, 148, 190], [False]), *product([64, 133], [True])],
)
def test_the_hull_spares_every_plan(monkeypatch, seed, is_hasty):
    """Whatever the prices, a commitment never seems dearer than its own cone solve finds it.

    In haste, most choices are neither solved nor listed.
    """
    if is_hasty:
        monkeypatch.setattr("scheduler.solvers.period_costs._MOST_TURNS", 2)
        monkeypatch.setattr("scheduler.solvers.mixtures._MOST_LISTED", 2)
    scenario, rng = plausible_site(seed, QUARTERS), np.random.default_rng(seed)
    window = first_window(scenario, first_state(scenario), period=70)
    program, (compact, root) = window.program, root_of(window.program)
    root.solve(1e-4)
    hull, on = Hull.of(root), program.columns_of(window.model.variables["diesel.on"])
    first = relaxed(hull.form, program.scale)
    start = cut(hull, first)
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
            cut(hull, answer)
    assert plans


@pytest.mark.parametrize(
    "seed", [33, 148, *(pytest.param(s, marks=pytest.mark.slow) for s in (152, 190))]
)
def test_a_search_that_prices_and_polishes_at_once_agrees_with_scip(monkeypatch, seed):
    cuts = mock.create_autospec(Hull.cut, side_effect=Hull.cut)
    monkeypatch.setattr(Hull, "cut", cuts)
    monkeypatch.setattr(highs, "_LATE_NODES", 1)
    # Otherwise the cones might never hand over to the planes.
    monkeypatch.setattr(highs, "_NEARLY_THERE", -np.inf)
    monkeypatch.setattr("scheduler.solvers.transitions._MOST_COPIES", 0)
    monkeypatch.setattr("scheduler.solvers.root._LONG_SEARCH_PER_COLUMN", 0)
    monkeypatch.setattr("scheduler.solvers.root._LONG_SEARCH", 1)
    scenario = plausible_site(seed, QUARTERS)
    state = first_state(scenario)
    theirs = searched(first_window(scenario, state, period=70).program, "scip")
    for cone_nodes in (1, 40):
        monkeypatch.setattr(highs, "_PRICED_TRIAL_NODES", cone_nodes)
        ours = searched(first_window(scenario, state, period=70).program, "highs")
        assert_bounds_hold(ours, theirs)
    assert cuts.called


def fleet_program(ratings_mw, costs, need_mw):
    """Diesels at a fixed cost a period. Each MW that is lacking costs 100."""
    shape, zeros = (len(need_mw), len(ratings_mw)), np.zeros(len(need_mw))
    on, lacking, periods = algebra.Variable(shape), algebra.Variable(shape[0]), np.arange(shape[0])
    program = Program(1.0, 100.0, 32.0)
    columns = [
        Column(
            on, np.zeros(shape), np.ones(shape), "binary", periods.repeat(shape[1]).reshape(shape)
        ),
        Column(lacking, zeros, need_mw, "continuous", periods),
    ]
    cost = algebra.sum(on @ costs + 100 * lacking)
    program.add_block(columns, [("need", on @ ratings_mw + lacking >= need_mw)], cost)
    return program


@pytest.mark.parametrize("seed", range(4))
def test_with_eight_unlike_diesels_the_hull_reaches_the_best_of_all_256_choices(seed):
    """The periods are independent, so trying every choice in each gives the optimum."""
    rng = np.random.default_rng(seed)
    ratings_mw, need_mw = rng.uniform(0.3, 1, 8), rng.uniform(0.5, 3, 5)
    costs = ratings_mw * rng.uniform(8, 14, 8)
    every = np.array(list(product([0, 1], repeat=8)))
    best = sum(min(every @ costs + 100 * (mw - every @ ratings_mw).clip(0)) for mw in need_mw)
    _, root = root_of(fleet_program(ratings_mw, costs, need_mw))
    hull, scale = Hull.of(root), root.relaxation.scale
    answer = relaxed(hull.form, scale)
    assert answer.bound < 0.99 * best
    for _ in range(6):
        start = cut(hull, answer)
        answer = relaxed(hull.form, scale, start)
        assert answer.bound <= best * (1 + 1e-6)
    assert answer.bound == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("units", "listed"), [(3, 8), (12, 4096), (13, 14)])
def test_single_diesels_are_told_apart_up_to_twelve(units, listed):
    """Thirteen of one size are only counted, from none to all."""
    unit = DIESEL | {"initial_mw": 0.0, "no_load_cost_per_hour": 1.0}
    fleet = [unit | {"name": f"dg{i}", "energy_cost_per_mwh": 10.0 + i} for i in range(units)]
    _, root = root_of(first_window(small({"scheduler.security": "none"}, diesel=fleet)).program)
    choices = Choices.of(root.integers, root.bounds)
    assert choices.is_real.sum() == np.unique(choices.values, axis=1).shape[1] == listed


def test_a_minimum_time_that_was_left_out_comes_in_when_it_is_broken():
    """By hand: the diesel makes the first hour's 1 MW for 50, and then idles at 0.2 MW for three
    hours, at 30 more than the grid. It would rather stop."""
    unit = DIESEL | {"initial_mw": 0.0, "min_up_hours": 4.0, "p_max_mw": 1.0}
    changes = {"scheduler.security": "none", "grid.price_per_mwh": [500.0, 20.0, 20.0, 20.0]}
    _, root = root_of(first_window(small(changes, hours=4, diesel=[unit])).program)
    form, scale = root.form, root.relaxation.scale
    without = relaxed(form.of_rows(~minimum_times(form)), scale)
    solver = SparingInterior(minimum_times(form), scale)
    answer, _ = solver.solve(form, None, 1e-6, np.inf, np.inf)
    assert answer.bound == pytest.approx(50 + 3 * (20 + 0.2 * 30), rel=1e-3)
    assert without.bound < answer.bound - 5
