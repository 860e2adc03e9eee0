"""A dynamic programme over a window's moves and the level of its store, on a grid.

A move's cost is convex in the change that it makes to the store, with its corners on the grid.
Along any path of moves, the cheapest trajectory then lies on the grid too, as in any network flow
with whole data. So the grid loses no plan.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scheduler.solvers.lines import Pieces
from scheduler.solvers.moves import Moves


@dataclass(frozen=True, eq=False)
class Ways:
    """[move, level]: the least that a way through the window costs which makes the move, and has
    that level at its start, or at its end."""

    starts: np.ndarray
    ends: np.ndarray
    changes: np.ndarray
    """What each move adds to the store, on the cheapest of its ways."""

    @cached_property
    def costs(self) -> np.ndarray:
        return np.asarray(self.starts.min(axis=1))

    def ranges_below(self, cost: float) -> np.ndarray:
        """[move, start or end, low or high]: levels between which each cheaper way keeps.

        A way may lie between two levels of the grid if it costs less at one of them.
        """
        is_below = np.stack([self.starts < cost, self.ends < cost], axis=1)
        highest = is_below.shape[2] - is_below[..., ::-1].argmax(axis=2)
        return np.stack([is_below.argmax(axis=2) - 1, highest], axis=2)


def cheapest_ways(moves: Moves, pieces: Pieces, is_allowed: np.ndarray, constant: float) -> Ways:
    """`pieces` gives each move's cost, and `is_allowed` the [move, level] at which it may start.

    The level is zero before the first period and after the last.
    """
    grid = np.arange(is_allowed.shape[1])
    walls = np.where(is_allowed | (moves.periods == 0)[:, None], 0, np.inf)
    before, reached, after, onwards = np.empty((4, *walls.shape))
    steps = [(own, pieces.of(own.start, own.stop)) for own in moves.by_period]
    zero = np.where(grid, np.inf, 0)
    states, costs = np.zeros(1, dtype=int), constant + zero[None]
    for own, of_period in steps:
        before[own] = _at_states(states, costs, moves.tails[own]) + walls[own]
        states, costs = moves.heads[own], _moved(before[own], of_period)
        reached[own] = costs
    costs = np.broadcast_to(zero, costs.shape)
    for own, of_period in reversed(steps):
        after[own] = _at_states(states, costs, moves.heads[own])
        states, costs = moves.tails[own], _moved(after[own], of_period.mirrored()) + walls[own]
        onwards[own] = costs
    starts = before + onwards
    return Ways(starts, reached + after, _best_changes(pieces, starts.argmin(axis=1), after))


def _at_states(states: np.ndarray, costs: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted state, the least of the [move, level] costs whose moves have that state."""
    unique, places = np.unique(wanted, return_inverse=True)
    return np.array([costs[states == each].min(axis=0, initial=np.inf) for each in unique])[places]


def _moved(costs: np.ndarray, pieces: Pieces) -> np.ndarray:
    """[move, level]: the least of a cost at any level, and that of the change from there."""
    tilts = np.outer(pieces.slopes, np.arange(costs.shape[1]))
    least = _least_within(costs[pieces.owners] - tilts, pieces.lows, pieces.highs)
    least += tilts + pieces.heights[:, None]
    ends = np.bincount(pieces.owners).cumsum().tolist()
    return np.array([least[a:b].min(axis=0) for a, b in zip([0, *ends], ends, strict=False)])


def _least_within(values: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """In each row and at each place i, the least of the values from i − high to i − low.

    Each place takes in those after it, twice as many at each doubling. Two such runs cover a range.
    """
    count, doublings = values.shape[1], np.log2(highs - lows + 1).astype(int)
    order = (-doublings).argsort()
    padded = np.full((len(values), 3 * count), np.inf)
    padded[:, count:-count], runs = values[order], padded.ravel()
    for done in range(doublings.max()):
        own, shift = runs[: 3 * count * np.count_nonzero(doublings > done)], 2**done
        own[:-shift] = np.minimum(own[:-shift], own[shift:])
    rows, zeros = sliding_window_view(runs, count), count * (1 + 3 * order.argsort())
    return np.minimum(rows[zeros - highs], rows[zeros - lows - 2**doublings + 1])


def _best_changes(pieces: Pieces, starts: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From each move's starting level, given the [move, level] costs that follow it."""
    count = after.shape[1]
    wanted = np.arange(count) - starts[:, None]
    apart = 4 * count  # so that one search finds the pieces of all the moves
    found = (pieces.owners * apart + pieces.highs).searchsorted(
        wanted + apart * np.arange(len(after))[:, None]
    )
    return (pieces.heights[found] + pieces.slopes[found] * wanted + after).argmin(axis=1) - starts
