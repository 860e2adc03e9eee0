"""The commitments that each period can have, in a list."""

from dataclasses import dataclass
from math import prod

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.integers import Bounds, Integers

_MOST_CHOICES = {"binary": 16, "count": 16, "fleet": 40}
_MOST_COMBINATIONS = 20_000
"""Of the columns' values, before those that clash are left out."""


@dataclass(frozen=True, eq=False)
class Choices:
    """The values that some whole columns can take together, in each period that has several."""

    columns: np.ndarray
    periods: np.ndarray
    places: np.ndarray
    """Of each column's period in `periods`."""
    values: np.ndarray
    """[choice, column]"""
    is_real: np.ndarray
    """[choice, period]: a period with fewer choices repeats its last."""

    @classmethod
    def of(cls, integers: Integers, bounds: Bounds) -> "Choices | None":
        found = {
            period: listed
            for period in np.unique(integers.periods[integers.periods >= 0]).tolist()
            if (listed := _list_choices(integers, bounds, period)) is not None
        }
        if not found:
            return None
        chosen, tables = zip(*found.values(), strict=True)
        counts = np.array([len(table) for table in tables])
        numbers = np.arange(counts.max())
        return cls(
            integers.columns[np.concatenate(chosen)],
            np.array(list(found)),
            np.arange(len(found)).repeat([len(each) for each in chosen]),
            np.hstack([table[numbers.clip(max=len(table) - 1)] for table in tables]),
            numbers[:, None] < counts,
        )


def _list_choices(
    integers: Integers, bounds: Bounds, period: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Of single diesels if there are few, or else of counts of them."""
    for kind, most in _MOST_CHOICES.items():
        chosen = np.flatnonzero((integers.periods == period) & (integers.rank >= RANKS[kind]))
        sizes = (bounds[1] - bounds[0] + 1)[chosen].astype(int).tolist()
        if not 1 < prod(sizes) <= _MOST_COMBINATIONS:
            continue
        table = bounds[0][chosen] + np.indices(sizes).reshape(len(sizes), -1).T
        table = table[integers.allows(chosen, table)]
        if len(table) <= most:
            return (chosen, table) if len(table) > 1 else None
    return None
