"""Bounds from the ways through a window's commitments: by choices, and by transitions."""

from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
import pytest

from benchmarks.sites import first_state, plausible_site
from scheduler.solvers import cone_tree, highs
from scheduler.solvers.choices import Choices
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.hull import Hull
from scheduler.solvers.pace import Pace
from scheduler.solvers.paths import Lagrangian, Paths
from scheduler.solvers.sparing import SparingInterior
from scheduler.solvers.transitions import Transitions
from tests.scheduler.builders import assert_bounds_hold, first_window, root_of, searched
from tests.scheduler.cycling import START_COST, cost_by_hand, cycling_program, enumerated_cycling


def solved(lifting, root, cutoff=np.inf):
    """The root's answer, its scope, and the floors of its options."""
    scope = lifting.scope(root.bounds, lifting.floors, cutoff)
    solver = SparingInterior(np.zeros(0, dtype=bool), root.relaxation.scale)
    answer, form = solver.solve(scope.form, None, 1e-5, np.inf, np.inf)
    assert answer.outcome == "solved"
    scope = replace(scope, form=form)
    return answer, scope, lifting.floors_at(scope, answer.duals, cutoff, np.inf)


def priced(root, rounds=4):
    hull = Hull.of(root)
    for _ in range(rounds):
        answer, scope, _ = solved(hull, root)
        hull.cut(answer.x, answer.duals, scope.is_open, np.inf)
    return hull


def transitions_of(hull, scope, root):
    moves = hull.moves(scope, np.inf, np.inf)
    return Transitions(root.form, root.relaxation.scale, root.integers, moves)


def test_a_diesel_that_cycles_pays_for_its_starts():
    """By hand: the store holds one period's load, so the diesel runs every other period, for 60,
    and starts five times, for 30. The hull sees half a diesel running steadily."""
    _, root = root_of(cycling_program([1.0] * 12, store_mwh=1.0))
    hull = priced(root)
    answer, scope, _ = solved(hull, root)
    assert answer.bound < 66
    assert solved(transitions_of(hull, scope, root), root)[0].bound == pytest.approx(90, rel=1e-3)


@pytest.mark.parametrize(("seed", "units"), [*product(range(4), [1, 2])])
def test_no_floor_is_above_the_cheapest_plan_that_takes_its_option(seed, units):
    program, plans, costs = enumerated_cycling(seed, units)
    _, root = root_of(program)
    hull = priced(root)
    _, scope, floors = solved(hull, root)
    for period, running in product(range(6), range(units + 1)):
        assert floors[period, running] <= costs[plans[:, period] == running].min() + 1e-4
    transitions = transitions_of(hull, scope, root)
    answer, _, closer = solved(transitions, root)
    assert floors.min() - 0.01 <= answer.bound <= costs.min() + 1e-4
    moves = transitions._moves
    assert len(moves.periods) > 6 * (units + 1)
    for period, before, now, floor in zip(
        moves.periods, moves.before, moves.now, closer, strict=True
    ):
        makes = (plans[:, period] == now) & ((plans[:, period - 1] == before) | (period == 0))
        assert floor <= costs[makes].min() + 1e-4
    assert closer.max() > costs.min()


@pytest.mark.parametrize(("seed", "units"), [*product(range(3), [1, 3])])
def test_paths_agree_with_trying_every_commitment(seed, units):
    rng = np.random.default_rng(seed)
    _, root = root_of(cycling_program([1.0] * 5, 1.0, units))
    form, choices = root.form, Choices.of(root.integers, root.bounds)
    own = rng.uniform(0, 20, choices.is_real.shape)
    lagrangian = Lagrangian(7.0, form.objective, own, (form.lower, form.upper))
    floors = Paths(form, root.integers, choices).through(lagrangian)
    plans = np.array(list(product(range(units + 1), repeat=5)))
    starts = np.diff(plans, prepend=1).clip(0).sum(axis=1)
    costs = 7 + 10 * plans.sum(axis=1) + START_COST * starts + own[np.arange(5), plans].sum(axis=1)
    expected = [[costs[each == n].min() for n in range(units + 1)] for each in plans.T]
    assert floors == pytest.approx(np.array(expected))


@pytest.fixture
def hasty(monkeypatch):
    """A search that prices at once, and turns to the transitions after one node."""
    is_slow, made = Pace.is_slow, mock.Mock(side_effect=Transitions)
    monkeypatch.setattr(highs, "Transitions", made)
    monkeypatch.setattr(highs, "_LATE_NODES", 1)
    monkeypatch.setattr(highs, "_PRICED_TRIAL_NODES", 1)
    monkeypatch.setattr(
        Pace,
        "is_slow",
        lambda pace, cutoff: pace._trial_nodes == len(pace._bounds) == 1 or is_slow(pace, cutoff),
    )
    return made


@pytest.mark.parametrize("hopes", [(0.004, 0.012), (1e-6, 1e-5)])
def test_the_search_finds_the_best_of_all_cycles_however_little_it_first_hopes(
    monkeypatch, hasty, hopes
):
    monkeypatch.setattr(cone_tree, "_HOPES", hopes)
    for seed in range(5):
        need_mw = np.random.default_rng(seed).uniform(0.4, 1.3, 11)
        best = min(cost_by_hand(on, need_mw, 1.7) for on in product([0, 1], repeat=11))
        program = cycling_program(need_mw, 1.7)
        program.stored = None  # which would settle it before the transitions
        outcome = searched(program, "highs")
        assert outcome.solution.objective == pytest.approx(best, rel=2e-4)
        assert best * (1 - 2e-4) <= outcome.bound <= best + 1e-4
    assert hasty.called


@pytest.mark.parametrize("seed", [190, 295, 415, 444])
def test_on_a_site_the_transitions_spare_every_plan(seed):
    """With one commitment held, their bound is that commitment's own cost."""
    changes = {"time.step_minutes": 15, "time.horizon_hours": 1.5}
    scenario, rng = plausible_site(seed, changes), np.random.default_rng(seed)
    window = first_window(scenario, first_state(scenario), period=70)
    program, (compact, root) = window.program, root_of(window.program)
    hull, on = priced(root, 1), program.columns_of(window.model.variables["diesel.on"])
    transitions, plans = transitions_of(hull, solved(hull, root)[1], root), 0
    is_held = root.integers.enforced & (root.integers.rank == 0)
    for _ in range(8):
        x = np.zeros(program.width)
        x[on] = np.arange(len(on))[:, None] < rng.choice([0, 4, 99, 99], on.shape[1])
        if (plan := solve_cone(program, x, np.inf)).outcome == "solved":
            held, plans = compact.point_of(plan.x)[root.integers.columns].round(), plans + 1
            bounds = tuple(np.where(is_held, held, end) for end in root.bounds)
            scope = transitions.scope(bounds, transitions.floors, np.inf)
            solver = SparingInterior(np.zeros(0, dtype=bool), program.scale)
            bound = solver.solve(scope.form, None, 1e-6, np.inf, np.inf)[0].bound
            assert plan.objective * (1 - 1e-3) <= bound <= plan.objective * (1 + 1e-6)
    assert plans


@pytest.mark.parametrize(
    "seed", [415, *(pytest.param(s, marks=pytest.mark.slow) for s in (190, 295, 444))]
)
def test_a_search_by_transitions_agrees_with_scip(hasty, seed):
    scenario = plausible_site(seed, {"time.step_minutes": 15, "time.horizon_hours": 2.5})
    ours, theirs = (
        searched(first_window(scenario, first_state(scenario), period=8).program, solver, limit_s)
        for solver, limit_s in (("highs", np.inf), ("scip", 20))
    )
    assert_bounds_hold(ours, theirs)
    assert hasty.called
