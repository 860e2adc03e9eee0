"""The interior-point method, against hand-worked answers, SciPy and Clarabel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from scheduler.form import Form, Rows, Scale
from scheduler.solvers import cone, interior
from scheduler.solvers.clarabel import solve_on_clarabel
from scheduler.solvers.interior import Interior
from scheduler.solvers.jordan import Product, Scaling
from scheduler.solvers.start import filled_in
from tests.scheduler.builders import BATTERY, WIND, first_plan, small

SCALE = Scale(unit=1.0, reach=100.0, money=1.0)


def form_of(cost, matrix, bound, equalities=0, cones=(), lower=-np.inf, upper=np.inf):
    """The room, bound − matrix·x, is zero, then positive, then in the cones."""
    none = np.zeros(len(cost))
    matrix = sparse.csr_array(np.array(matrix, float).reshape(len(bound), len(cost)))
    return Form(
        objective=none + cost,
        offset=0.0,
        lower=none + lower,
        upper=none + upper,
        whole=none > 0,
        periods=none.astype(int),
        rows=Rows(matrix, np.array(bound, float)),
        family=np.zeros(len(bound), dtype=int),
        equalities=equalities,
        linear=len(bound) - sum(cones),
        cone_sizes=np.array(cones, dtype=int),
    )


def random_form(seed, cones=(3, 4, 7)):
    """Built about a point with room to spare. Its first rows and one cone's are long."""
    rng, width = np.random.default_rng(seed), 24
    rows = 3 + 20 + sum(cones)
    matrix = rng.normal(size=(rows, width)) * (rng.random((rows, width)) < 0.2)
    matrix[[0, 3, 4, -1]] = rng.normal(size=(4, width))
    tails = [rng.normal(size=size - 1) for size in cones]
    room = [np.zeros(3), rng.random(20), *([np.linalg.norm(v) + 0.3, *v] for v in tails)]
    bound = matrix @ rng.uniform(0, 1, width) + np.concatenate(room)
    upper = np.where(rng.random(width) < 0.3, np.inf, 2.0)
    cost = np.where(upper > 2, 30 * rng.random(width), 30 * rng.normal(size=width))
    return form_of(cost, matrix, bound, 3, cones, 0.0, upper)


def clarabel_cost(form):
    return form.cost_at(solve_on_clarabel(form, 1.0, 1e-9, np.inf, cautious=True).x)


def test_the_lowest_point_of_a_disc_on_a_line():
    """By hand: with x = 3, the disc of radius 5 reaches y = −4. A wider disc gains 5/4 a unit."""
    matrix = [[1, 0], [0, 0], [-1, 0], [0, -1]]
    answer = Interior(form_of([0, 1], matrix, [3, 5, 0, 0], 1, [3]), SCALE).solve(None, 1e-8)
    assert answer.outcome == "solved"
    assert answer.x == pytest.approx([3, -4], abs=1e-6)
    assert answer.duals == pytest.approx([-0.75, 1.25, -0.75, 1], abs=1e-3)
    assert -4 - 1e-4 < answer.bound <= -4 + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_linear_programs_agree_with_scipy(seed):
    form = random_form(seed, cones=())
    equal, below = form.rows[:3], form.rows[3:]
    bounds = np.column_stack([form.lower, form.upper])
    theirs = optimize.linprog(
        form.objective, below.matrix, below.bound, equal.matrix, equal.bound, bounds
    )
    ours = Interior(form, SCALE).solve(None, 1e-8)
    assert form.cost_at(ours.x) == pytest.approx(theirs.fun, abs=1e-4)
    assert -ours.duals[:3] == pytest.approx(theirs.eqlin.marginals, abs=1e-2)


@pytest.mark.parametrize("seed", range(12))
def test_cone_programs_agree_with_clarabel_and_no_bound_passes_the_optimum(monkeypatch, seed):
    form = random_form(seed)
    least, answer = clarabel_cost(form), Interior(form, SCALE).solve(None, 1e-7)
    assert answer.outcome == "solved"
    assert form.cost_at(answer.x) == pytest.approx(least, rel=1e-6, abs=1e-5)
    assert form.cones.excess(form.cones.rows.room(answer.x)).max() < 2e-6
    for steps in range(2, 12):
        monkeypatch.setattr(interior, "_MOST_STEPS", steps)
        early = Interior(form, SCALE).solve(None, 1e-7, cutoff=least - 1)
        assert early.bound <= least + 1e-6
    assert early.outcome == "cut_off" and early.bound >= least - 1


@pytest.mark.parametrize("seed", range(6))
def test_a_start_from_a_like_program_saves_steps_and_a_wild_one_does_no_harm(seed):
    form, rng = random_form(seed), np.random.default_rng(seed)
    first = Interior(form, SCALE).solve(None, 1e-7)
    like = replace(form, objective=form.objective * rng.uniform(0.999, 1.001, 24))
    wild = 50 * rng.normal(size=24), 1e4 * rng.normal(size=len(form.rows))
    solver, steps = Interior(like, SCALE), []
    for start in (None, (first.x, first.duals), wild):
        cost = like.cost_at(solver.solve(start, 1e-7).x)
        assert cost == pytest.approx(clarabel_cost(like), rel=1e-6, abs=1e-5)
        steps.append(solver.steps)
    assert steps[1] < steps[0]


@pytest.mark.parametrize("seed", range(6))
def test_columns_held_at_a_value_give_the_answer_of_that_program(seed):
    form = random_form(seed)
    solver, held = Interior(form, SCALE), np.flatnonzero(form.upper == 2)[:2]
    first = solver.solve(None, 1e-7)
    other = Interior(replace(form, objective=np.ones(24)), SCALE).solve(None, 1e-7)
    values = (first.x[held] + other.x[held]) / 2
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[held] = upper[held] = values
    solver.restrict(held, values, values)
    answer = solver.solve((first.x, first.duals), 1e-7)
    least = clarabel_cost(replace(form, lower=lower, upper=upper))
    assert form.cost_at(answer.x) == pytest.approx(least, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize(("line", "outcome"), [(4.99, "solved"), (5.01, "infeasible")])
def test_a_line_that_misses_the_disc_is_proven_to(line, outcome):
    form = form_of([0, 1], [[1, 0], [0, 0], [-1, 0], [0, -1]], [line, 5, 0, 0], 1, [3])
    assert Interior(form, SCALE).solve(None, 1e-7).outcome == outcome


def test_programs_with_no_rows_or_no_columns():
    boxed = Interior(form_of([2, -1], [], [], lower=1, upper=3), SCALE).solve(None, 1e-7)
    assert boxed.x == pytest.approx([1, 3], abs=1e-6)
    empty = Interior(replace(form_of([], [], []), offset=7.0), SCALE).solve(None, 1e-7)
    assert (empty.outcome, empty.bound) == ("solved", 7.0)


def test_a_column_that_costs_little_to_move_has_more_leeway():
    """Each is |x| at a price: 1 for the first, and 100 for the second."""
    matrix = [[1, 0, -1, 0], [-1, 0, -1, 0], [0, 1, 0, -1], [0, -1, 0, -1]]
    solver = Interior(form_of([0, 0, 1, 100], matrix, np.zeros(4)), SCALE)
    solver.solve(None, 1e-4)
    cheap, dear = solver.leeway(np.arange(2))
    assert cheap / dear == pytest.approx(100, rel=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_the_scaling_meets_in_the_middle_and_the_longest_step_ends_on_the_boundary(seed):
    rng, cones = np.random.default_rng(seed), Product(2, np.array([3, 5]))
    room, duals = (cones.mapped(np.exp, rng.normal(size=10)) for _ in range(2))
    scaling, direction = Scaling(cones, room, duals), 5 * rng.normal(size=10)
    assert scaling.stretch(scaling.middle) == pytest.approx(duals)
    assert cones.times(scaling.middle, scaling.divided(direction)) == pytest.approx(direction)
    end = scaling.middle + scaling.longest_step(direction) * direction
    rooms = [*end[:2], end[2] - np.linalg.norm(end[4:6]), end[3] - np.linalg.norm(end[6:])]
    assert min(rooms) == pytest.approx(0, abs=1e-9)


def test_new_columns_get_the_values_that_their_rows_imply():
    """By hand: x is 3, so the length of (x, 4) is 5, and their sum is 8."""
    matrix = [[1, 1, -1], [0, -1, 0], [-1, 0, 0], [0, 0, 0]]
    form = form_of([0, 0, 0], matrix, [0, 0, 0, 4], 1, [3])
    assert filled_in(form, np.array([3, np.nan, np.nan])) == pytest.approx([3, 5, 8])


def test_clarabel_takes_over_when_the_method_stalls(monkeypatch):
    scenario, calls = small(hours=3, battery=[BATTERY], renewable=[WIND]), []

    def counted(*arguments):
        calls.append(arguments)
        return solve_on_clarabel(*arguments)

    monkeypatch.setattr(cone, "solve_on_clarabel", counted)
    cost = first_plan(scenario).solve.cost
    assert not calls
    monkeypatch.setattr(interior, "_MOST_STEPS", 1)
    assert first_plan(scenario).solve.cost == pytest.approx(cost, rel=1e-5)
    assert calls
