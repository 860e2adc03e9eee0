"""The whole-numbered columns of a search, and what bounds on some of them say of the others."""

import numpy as np

from scheduler.form import Form
from scheduler.program import RANKS

WHOLE = 1e-5
_MOST_PASSES = 4

Bounds = tuple[np.ndarray, np.ndarray]
"""Lower and upper, on `Integers.columns`."""


class Integers:
    def __init__(self, form: Form, rank: np.ndarray, tracks: np.ndarray) -> None:
        self.columns = np.flatnonzero(form.whole)
        self.rank, self.periods = rank[self.columns], form.periods[self.columns]
        self.tracks = np.unique(tracks[self.columns], return_inverse=True)[1]
        self.enforced = np.ones(len(self.columns), dtype=bool)
        """False for a deferred binary, until a plan has needed it."""
        linear = form.rows[: form.linear]
        only_whole = np.flatnonzero(abs(linear.matrix) @ ~form.whole == 0)
        rows = np.append(only_whole, only_whole[only_whole < form.equalities])
        sign = np.where(np.arange(len(rows)) < len(only_whole), 1.0, -1.0)
        entries = linear.matrix[rows].tocoo()
        self._row, self._column = entries.row, self.columns.searchsorted(entries.col)
        self._weight, self._bound = entries.data * sign[entries.row], linear.bound[rows] * sign

    def among(self, part: Form, kept: np.ndarray) -> "Integers":
        """For a part of the program, which has the columns that are marked."""
        rank, tracks = np.zeros((2, len(kept)), dtype=int)
        rank[self.columns], tracks[self.columns] = self.rank, self.tracks
        integers = Integers(part, rank[kept], tracks[kept])
        integers.enforced = self.enforced[kept[self.columns]]
        return integers

    def with_whole_totals(self, x: np.ndarray) -> np.ndarray:
        x, totals = x.copy(), self.columns[self.rank == RANKS["total"]]
        x[totals] = x[totals].round()
        return x

    def fractional(self, x: np.ndarray) -> np.ndarray:
        values = x[self.columns]
        return (np.abs(values - np.round(values)) > WHOLE) & self.enforced

    def rows_within(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The [chosen column, row] weights and the bounds of the rows that hold no other column."""
        place = np.full(len(self.columns), -1)
        place[chosen] = np.arange(len(chosen))
        outside = place[self._column] < 0
        own = (np.bincount(self._row, outside, len(self._bound)) == 0)[self._row]
        rows, row = np.unique(self._row[own], return_inverse=True)
        weights = np.zeros((len(chosen), len(rows)))
        weights[place[self._column[own]], row] = self._weight[own]
        return weights, self._bound[rows]

    def sides(self, bounds: Bounds, column: int, value: float) -> list[Bounds | None]:
        """Of a branch on a fractional column: below its value, and above."""
        below, above = bounds[1].copy(), bounds[0].copy()
        below[column], above[column] = np.floor(value), np.ceil(value)
        return [self.propagate(bounds[0], below), self.propagate(above, bounds[1])]

    def propagate(self, lower: np.ndarray, upper: np.ndarray) -> Bounds | None:
        """Narrower bounds, by the rows that hold nothing but these columns. None if they clash."""
        lower, upper = lower.copy(), upper.copy()
        row, column, weight, rising = self._row, self._column, self._weight, self._weight > 0
        for _ in range(_MOST_PASSES):
            kindest = np.where(rising, lower[column], upper[column])
            room = self._bound - np.bincount(row, weight * kindest, len(self._bound))
            steps = np.floor(room[row] / np.abs(weight) + WHOLE)
            narrows = steps < (upper - lower)[column]
            if not narrows.any():
                break
            np.minimum.at(upper, column[narrows & rising], (kindest + steps)[narrows & rising])
            np.maximum.at(lower, column[narrows & ~rising], (kindest - steps)[narrows & ~rising])
            if (lower > upper).any():
                return None
        return lower, upper
