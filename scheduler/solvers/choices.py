"""The commitments that each period can have, in a list."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scheduler.program import RANKS
from scheduler.solvers.integers import WHOLE, Bounds, Integers

MOST_CHOICES = 4096
"""Those of twelve unlike diesels."""


@dataclass(frozen=True, eq=False)
class Choices:
    """The values that some whole columns can take together, in each period that has several."""

    columns: np.ndarray
    integers: np.ndarray
    """Their places in `Integers.columns`."""
    periods: np.ndarray
    places: np.ndarray
    """Of each column's period in `periods`."""
    values: np.ndarray
    """[column, choice]"""
    is_real: np.ndarray
    """[period, choice]: a period with fewer choices repeats its last."""

    @classmethod
    def of(cls, integers: Integers, bounds: Bounds) -> "Choices | None":
        known: dict[bytes, np.ndarray | None] = {}
        found = {
            period: listed
            for period in np.unique(integers.periods[integers.periods >= 0]).tolist()
            if (listed := _list_choices(integers, bounds, period, known)) is not None
        }
        if not found:
            return None
        chosen, tables = zip(*found.values(), strict=True)
        counts = np.array([len(table) for table in tables])
        numbers = np.arange(counts.max())
        return cls(
            integers.columns[np.concatenate(chosen)],
            np.concatenate(chosen),
            np.array(list(found)),
            np.arange(len(found)).repeat([len(each) for each in chosen]),
            np.hstack([table[numbers.clip(max=len(table) - 1)] for table in tables]).T.copy(),
            numbers < counts[:, None],
        )

    def priced(self, prices: np.ndarray) -> np.ndarray:
        """[period, choice]: the worth of its values, at a price for each column."""
        return sparse.csr_array((prices, (self.places, np.arange(len(prices))))) @ self.values

    def distances(self, values: np.ndarray) -> np.ndarray:
        """[period, choice]: how far it lies from these values of the columns."""
        return np.add.reduceat(np.abs(self.values - values[:, None]), self._firsts)

    def within(self, bounds: Bounds) -> np.ndarray:
        """[period, choice]: which lie within these bounds on the integers."""
        lower, upper = (end[self.integers, None] for end in bounds)
        outside = (self.values < lower) | (self.values > upper)
        return self.is_real & ~np.logical_or.reduceat(outside, self._firsts)

    def narrowed(self, integers: Integers, bounds: Bounds, marked: np.ndarray) -> Bounds | None:
        """To the marked [period, choice], which are within them. None if that leaves no plan."""
        if not marked.any(axis=1).all():
            return None
        own, lower, upper = marked[self.places], bounds[0].copy(), bounds[1].copy()
        lower[self.integers] = self.values.min(axis=1, where=own, initial=np.inf)
        upper[self.integers] = self.values.max(axis=1, where=own, initial=0)
        return integers.propagate(lower, upper)

    @property
    def _firsts(self) -> np.ndarray:
        return self.places.searchsorted(np.arange(len(self.periods)))

    def cheapest(self, x: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """x, with the cheapest of each period by these [period, choice] costs."""
        x = x.copy()
        x[self.columns] = self.of_picked(costs.argmin(axis=1))
        return x

    def of_picked(self, picked: np.ndarray) -> np.ndarray:
        """The columns' values under one choice for each period."""
        return self.values[np.arange(len(self.columns)), picked[self.places]]


def _list_choices(
    integers: Integers, bounds: Bounds, period: int, known: dict[bytes, np.ndarray | None]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Of single diesels, or else of counts of them. Most periods have a list that is `known`."""
    is_own = (integers.periods == period) & (integers.rank < RANKS["total"])
    for kind in ("binary", "count", "fleet"):
        chosen = np.flatnonzero(is_own & (integers.rank >= RANKS[kind]))
        chosen = chosen[integers.rank[chosen].argsort(kind="stable")]
        problem = (*integers.rows_within(chosen), bounds[0][chosen], bounds[1][chosen])
        if (key := b"|".join(part.tobytes() for part in problem)) not in known:
            known[key] = _solutions(*problem)
        if (table := known[key]) is not None:
            return (chosen, table) if len(table) > 1 else None
    return None


def _solutions(
    weights: np.ndarray, limits: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    """[solution, column]: the whole x with x·weights ≤ limits. None if there are too many."""
    table = np.zeros((1, 0))
    kindest = np.minimum(weights * lower[:, None], weights * upper[:, None])
    for done, (low, high) in enumerate(zip(lower, upper, strict=True), 1):
        values = np.arange(low, high + 1)
        table = np.column_stack([table.repeat(len(values), axis=0), np.tile(values, len(table))])
        least = table @ weights[:done] + kindest[done:].sum(axis=0)
        table = table[(least <= limits + WHOLE).all(axis=1)]
        if len(table) > MOST_CHOICES:
            return None
    return table
