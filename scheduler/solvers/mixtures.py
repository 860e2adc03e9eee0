"""Each period's commitment as a mixture of its choices, with a column for the weight of each."""

import numpy as np
from scipy import sparse

from scheduler.form import Rows
from scheduler.solvers.choices import Choices

_MOST_LISTED = 32
_IN_USE = 1e-2


class Mixtures:
    """Where a period has many choices, only the cheapest are listed. One more weight stands for the
    rest, which can have any commitment at the cost of the cheapest of them."""

    def __init__(self, choices: Choices, width: int) -> None:
        """The weights come after `width` other columns."""
        self._choices = choices
        listed = min(choices.is_real.shape[1], _MOST_LISTED)
        self._listed = np.tile(np.arange(listed), (len(choices.periods), 1))
        """[period, weight]: the choices."""
        self._has_rest = choices.is_real.sum(axis=1) > listed
        self._exists = np.column_stack([choices.is_real[:, :listed], self._has_rest])
        self.count = int(self._exists.sum())
        self._width = width + self.count
        self._columns = np.zeros(self._exists.shape, dtype=int)
        self._columns[self._exists] = np.arange(width, self._width)

    def relist(self, costs: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Lists the choices that x uses, and the cheapest by these [period, choice] costs. Returns
        x for the new list."""
        x = x.copy()
        for place in np.flatnonzero(self._has_rest).tolist():
            listed, columns, order = self._listed[place], self._columns[place], costs[place].copy()
            order[listed[x[columns[:-1]] > _IN_USE]] = -np.inf
            wanted = order.argsort(kind="stable")[: len(listed)]
            leaving = np.flatnonzero(~np.isin(listed, wanted))
            listed[leaving] = np.setdiff1d(wanted, listed)
            x[columns[-1]] += x[columns[leaving]].sum()
            x[columns[leaving]] = 0
        return x

    def usable(self, marked: np.ndarray) -> np.ndarray:
        """Which weights stand for some marked [period, choice]."""
        listed = np.take_along_axis(marked, self._listed, 1)
        return np.column_stack([listed, marked.sum(axis=1) > listed.sum(axis=1)])[self._exists]

    def mean(self, costs: np.ndarray) -> sparse.csr_array:
        """[period, column]: rows that give what each mixture costs, at the least."""
        rest = costs.copy()
        np.put_along_axis(rest, self._listed, np.inf, axis=1)
        entries = np.column_stack([np.take_along_axis(costs, self._listed, 1), rest.min(axis=1)])
        return self._matrix(entries, np.arange(len(costs)))

    def rows(self) -> tuple[Rows, Rows]:
        """Equalities, then inequalities. Weights add up to 1, and give the columns their values."""
        choices, places = self._choices, self._choices.places
        keys, has_rest = len(places), self._has_rest[places]
        own = sparse.csr_array(
            (np.ones(keys), (np.arange(keys), choices.columns)), (keys, self._width)
        )
        values = np.take_along_axis(choices.values, self._listed[places], axis=1)
        lowest, highest = (
            self._matrix(np.column_stack([values, end]), places) - own
            for end in (choices.values.min(axis=1), choices.values.max(axis=1))
        )
        sums = self._matrix(np.ones(self._exists.shape), np.arange(len(choices.periods)))
        equal = sparse.vstack([lowest[~has_rest], sums], format="csr")
        within = sparse.vstack([lowest[has_rest], -highest[has_rest]], format="csr")
        ones = np.pad(np.ones(sums.shape[0]), (equal.shape[0] - sums.shape[0], 0))
        return Rows(equal, ones), Rows(within, np.zeros(within.shape[0]))

    def _matrix(self, entries: np.ndarray, places: np.ndarray) -> sparse.csr_array:
        """From [row, weight] entries, and each row's period."""
        row, weight = np.nonzero(self._exists[places] & (entries != 0))
        at = row, self._columns[places[row], weight]
        return sparse.csr_array((entries[row, weight], at), (len(entries), self._width))
