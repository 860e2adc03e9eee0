"""The whole-numbered columns of a search, and what bounds on some of them say of the others."""

import numpy as np

from scheduler.form import Form

WHOLE = 1e-5
_MOST_PASSES = 4

Bounds = tuple[np.ndarray, np.ndarray]
"""Lower and upper, on `Integers.columns`."""


class Integers:
    def __init__(self, form: Form, rank: np.ndarray) -> None:
        self.columns = np.flatnonzero(form.whole)
        self.rank = rank[self.columns]
        self.enforced = np.ones(len(self.columns), dtype=bool)
        """False for a deferred binary, until a plan has needed it."""
        linear = form.rows[: form.linear]
        only_whole = np.flatnonzero(abs(linear.matrix) @ ~form.whole == 0)
        rows = np.append(only_whole, only_whole[only_whole < form.equalities])
        sign = np.where(np.arange(len(rows)) < len(only_whole), 1.0, -1.0)
        entries = linear.matrix[rows].tocoo()
        self._row, self._column = entries.row, self.columns.searchsorted(entries.col)
        self._weight, self._bound = entries.data * sign[entries.row], linear.bound[rows] * sign

    def fractional(self, x: np.ndarray) -> np.ndarray:
        values = x[self.columns]
        return (np.abs(values - np.round(values)) > WHOLE) & self.enforced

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
