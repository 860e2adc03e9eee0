"""Bounds and plans from a dynamic programme over the stored energy."""

from itertools import product
from unittest import mock

import numpy as np
import pytest

from benchmarks.sites import first_state, plausible_site
from scheduler import Scheduler
from scheduler.solvers import highs
from scheduler.solvers.choices import Choices
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.levels import cheapest_ways
from scheduler.solvers.linear import NumericalTrouble
from scheduler.solvers.lines import Lines
from scheduler.solvers.move_costs import MoveCosts
from scheduler.solvers.moves import Moves
from scheduler.solvers.paths import every_move
from scheduler.solvers.storage import Storage
from sim.weather.provider import make_weather
from tests.scheduler.builders import first_window, root_of, searched
from tests.scheduler.cycling import cost_by_hand, cycling_program, enumerated_cycling


def random_lines(rng, functions):
    """Some are missing, some are parallel, and some are never the highest."""
    slopes, heights = rng.integers(-6, 7, (functions, 6)) * 1.5, rng.uniform(-9, 9, (functions, 6))
    heights[:, 1:][rng.random((functions, 5)) < 0.3] = np.nan
    return slopes, heights


def tabulated(pieces, steps):
    """[function, change + steps]"""
    table, changes = (
        np.full((pieces.owners.max() + 1, 2 * steps + 1), np.nan),
        np.arange(-steps, steps + 1),
    )
    for owner, slope, height, low, high in zip(*vars(pieces).values(), strict=True):
        inside = (changes >= low) & (changes <= high)
        table[owner, inside] = height + slope * changes[inside]
    return table


def test_corners_by_hand():
    """−x + 1 meets 0 at 1, and 0 meets 2x − 5 at 2.5. The line x − 9 is never the highest."""
    lines = Lines.of(np.array([[2.0, -1, 1, 0, 7]]), np.array([[-5.0, 1, -9, 0, np.nan]]))
    assert lines.corners().tolist() == [[1, 2.5, 2.5, np.inf]]
    pieces = lines.on_grid(step=1.0, steps=4, usual_slope=0.1)
    assert tabulated(pieces, 4).tolist() == [[5, 4, 3, 2, 1, 0, 0, 0, 2]]


@pytest.mark.parametrize("seed", range(5))
def test_on_a_grid_a_function_is_convex_and_a_little_lower_everywhere(seed):
    rng, step, steps = np.random.default_rng(seed), 0.13, 30
    slopes, heights = random_lines(rng, 40)
    table = tabulated(Lines.of(slopes, heights).on_grid(step, steps, rng.uniform(-5, 5)), steps)
    between = np.linspace(-steps, steps, 1201)
    true = np.nanmax(heights[..., None] + slopes[..., None] * step * between, axis=1)
    lowered = true - [np.interp(between, np.arange(-steps, steps + 1), each) for each in table]
    assert lowered.min() > -1e-9
    assert lowered.max() < step * np.ptp(slopes)
    assert lowered.min(axis=1) == pytest.approx(0, abs=1e-9)
    assert np.diff(table, 2).min() > -1e-9


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_ways_agree_with_trying_every_path_and_level(seed):
    rng, levels, periods = np.random.default_rng(seed), 7, 4
    _, root = root_of(cycling_program([1.0] * periods, 1.0))
    listed = [(t, b, n) for t, b, n in product(range(periods), [0, 1], [0, 1]) if t or not b]
    moves = Moves(
        Choices.of(root.integers, root.bounds), *np.array(listed).T, np.zeros(len(listed))
    )
    pieces = Lines.of(*random_lines(rng, len(listed))).on_grid(0.5, levels - 1, 0.0)
    table, is_allowed = tabulated(pieces, levels - 1), rng.random((len(listed), levels)) < 0.8
    starts, ends = np.full((2, len(listed), levels), np.inf)
    for path, inner in product(product([0, 1], repeat=periods), product(range(levels), repeat=3)):
        made = [listed.index(each) for each in zip(range(periods), (0, *path), path, strict=False)]
        held = np.array([0, *inner, 0])
        if is_allowed[made[1:], inner].all():
            cost = 3 + table[made, np.diff(held) + levels - 1].sum()
            np.minimum.at(starts, (made, held[:-1]), cost)
            np.minimum.at(ends, (made, held[1:]), cost)
    ways = cheapest_ways(moves, pieces, is_allowed, 3.0)
    assert ways.starts == pytest.approx(starts)
    assert ways.ends == pytest.approx(ends)
    landed = ways.starts.argmin(axis=1) + ways.changes
    assert ends[np.arange(len(listed)), landed] == pytest.approx(ways.costs)


def followed(root, cutoff):
    """The store's search to its end, with no better plan on the way. Also its guesses."""
    root.solve(1e-4)
    storage, guesses = Storage(root, root.store, every_move(root, 16), 5e-4), []
    while (proposal := storage.search(cutoff, np.inf)).x is not None:
        guesses.append(proposal.x)
    return storage, guesses


def moves_of(moves, x):
    """Those that a plan makes."""
    choices = moves.choices
    now = np.zeros(len(moves.by_period), dtype=int)
    now[choices.periods] = choices.distances(x[choices.columns]).argmin(axis=1)
    before = np.append(0, now[:-1])
    return np.flatnonzero(
        (moves.now == now[moves.periods]) & (moves.before == before[moves.periods])
    )


@pytest.mark.parametrize(("seed", "units"), [*product(range(4), [1, 2])])
def test_no_move_is_closed_or_overpriced_that_a_cheaper_plan_makes(seed, units):
    program, plans, costs = enumerated_cycling(seed, units)
    cutoff = 1.3 * costs.min()
    storage, _ = followed(root_of(program)[1], cutoff)
    assert storage.bound <= costs.min() + 1e-6
    moves = storage.moves
    floors = dict(
        zip(zip(moves.periods, moves.before, moves.now, strict=True), moves.floors, strict=True)
    )
    for on, cost in zip(plans[costs < cutoff], costs[costs < cutoff], strict=True):
        assert (
            max(floors[move] for move in zip(range(6), (0, *on), on, strict=False)) <= cost + 1e-6
        )
    assert len(floors) < 5 * (units + 1) ** 2


def test_a_diesel_that_cycles_is_settled_by_its_store():
    """By hand: a full store lasts two periods, so the diesel runs two of every four, for 60, and
    starts twice, for 12."""
    _, root = root_of(cycling_program([1.0] * 12, store_mwh=2.0))
    storage, _ = followed(root, 100.0)
    assert storage.bound == pytest.approx(72, rel=2e-3)


def assert_spares_every_plan(window, rng, tries=8):
    """Returns how many plans it has held the floors and the levels against."""
    program, on = window.program, window.program.columns_of(window.model.variables["diesel.on"])
    best = searched(program, "highs").solution
    cutoff = best.objective + 0.05 * abs(best.objective)
    compact, root = root_of(program)
    moves, plans = followed(root, cutoff)[0].moves, [best]
    for _ in range(tries):
        x, first = best.x.copy(), rng.integers(len(on))
        x[on[first : first + rng.integers(1, 5), rng.integers(on.shape[1])]] = rng.integers(2)
        plans.append(solve_cone(program, x, np.inf))
    plans = [plan for plan in plans if plan.objective < cutoff]
    for plan in plans:
        x = compact.point_of(plan.x)
        made, (store, ranges) = moves_of(moves, x), moves.levels
        assert len(made) == len(on)
        assert moves.floors[made].max() <= plan.objective + 1e-6 * abs(plan.objective)
        held = np.bincount(root.form.periods[store.is_stored], x[store.is_stored], len(on))
        held = np.column_stack([np.append(0, held[:-1]), held])
        assert (ranges[made, :, 0] <= held).all()
        assert (held <= ranges[made, :, 1]).all()
    return len(plans)


@pytest.mark.parametrize(
    ("seed", "changes"),
    [
        (190, {}),
        (190, {"grid.demand_charge_per_mw_month": 9000.0}),
        (295, {}),
        (415, {}),
        (444, {"uncertainty.autocorrelation_per_hour": 0.8}),
    ],
)
def test_on_a_site_the_floors_and_levels_spare_every_plan(seed, changes):
    scenario = plausible_site(seed, {"time.step_minutes": 15, "time.horizon_hours": 2} | changes)
    window = first_window(scenario, first_state(scenario), period=24)
    assert assert_spares_every_plan(window, np.random.default_rng(seed)) > 1


@pytest.fixture
def hasty(monkeypatch):
    """A search that follows the store at once."""
    made = mock.Mock(side_effect=Storage)
    monkeypatch.setattr(highs, "Storage", made)
    monkeypatch.setattr(highs, "_LATE_NODES", 1)
    monkeypatch.setattr(highs, "_STRANGE_GAP", 0)
    return made


@pytest.mark.parametrize("trouble", [None, NumericalTrouble])
def test_the_search_finds_the_best_of_all_cycles_even_if_the_store_fails(
    monkeypatch, hasty, trouble
):
    if trouble:
        monkeypatch.setattr(MoveCosts, "find_lowest", mock.Mock(side_effect=trouble))
    for seed in range(5):
        need_mw = np.random.default_rng(seed).uniform(0.4, 1.3, 11)
        best = min(cost_by_hand(on, need_mw, 1.7) for on in product([0, 1], repeat=11))
        outcome = searched(cycling_program(need_mw, 1.7), "highs")
        assert outcome.solution.objective == pytest.approx(best, rel=2e-4)
        assert best * (1 - 2e-4) <= outcome.bound <= best + 1e-4
    assert hasty.called


def test_a_day_of_cycling_leaves_few_moves_for_the_transitions(monkeypatch):
    """The transitions alone prove that the best plan costs 10,896 to 10,908, from 1,524 moves."""
    made = mock.Mock(side_effect=highs.Transitions)
    monkeypatch.setattr(highs, "Transitions", made)
    scenario = plausible_site(190)
    solve = (
        Scheduler(scenario).plan(first_state(scenario), make_weather(scenario).forecast(0)).solve
    )
    assert solve.status == "optimal"
    assert 10_896 < solve.cost < 10_908 * 1.001
    assert solve.bound < 10_908
    assert len(made.call_args.args[-1].periods) < 200
