"""Cuts that charge a fraction of a diesel what its two whole choices cost.

A period is often far cheaper with 1.6 diesels than the mean of its costs with one and with two.
Branching would have to show that period by period, in every combination. Here the periods are taken
apart, what passes between them is given a price, and each is solved for each of its commitments.
The window's relaxation then pays a mixture of those costs. Any prices give valid cuts. Those of an
interior point are the mean of many vertices' prices, and need far fewer rounds.
"""

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows, Scale, Start
from scheduler.program import RANKS
from scheduler.solvers.apart import Apart
from scheduler.solvers.choices import Choices
from scheduler.solvers.cone import binding
from scheduler.solvers.integers import Integers
from scheduler.solvers.linear import NumericalTrouble, Relaxation, Snapshot
from scheduler.solvers.root import Root

_FIRST_REFINEMENTS = 2
_LATER_REFINEMENTS = 1
"""Rounds of planes for each choice, which keeps them for the next prices."""
_LEAST_PRICE = 1e-7
_NEXT_TO_NONE = 1e-3
_OUT_OF_REACH = 0.02
"""Of the window's cost: a choice that is dearer than another by this much needs no exact cost."""


class Hull:
    """The window's relaxation, with a column for the weight of each choice."""

    def __init__(self, form: Form, scale: Scale, integers: Integers, choices: Choices) -> None:
        self._form, self._scale, self._money, self._choices = form, scale, scale.money, choices
        self._apart = apart = Apart.of(form, choices.periods)
        self._places = choices.periods.searchsorted(apart.form.periods)
        self._is_switch = np.isin(apart.columns, integers.columns[integers.rank <= RANKS["start"]])
        elastic = _with_targets(apart.form, apart.homes[choices.columns])
        self._periods = Relaxation(elastic, scale, np.inf)
        self._snapshots: dict[int, Snapshot] = {}
        self._past_prices: list[np.ndarray] = []
        self.weights = int(choices.is_real.sum())
        self._width = len(form.lower) + self.weights
        self._weights = np.zeros(choices.is_real.shape, dtype=int)
        self._weights[choices.is_real] = np.arange(len(form.lower), self._width)
        self.mixtures = self._mixtures()
        self.cuts = self.mixtures[:0]

    @classmethod
    def of(cls, root: Root) -> "Hull | None":
        """None if no period has a choice."""
        choices = Choices.of(root.integers, root.bounds)
        return (
            None
            if choices is None
            else cls(root.form, root.relaxation.scale, root.integers, choices)
        )

    @property
    def form(self) -> Form:
        wider = self._form.widened(np.ones(self.weights), np.full(self.weights, -1))
        return wider.with_rows(self.mixtures, self.cuts)

    def outward(self, x: np.ndarray, duals: np.ndarray) -> Start:
        """From a point and duals of the plain relaxation to those of `form`."""
        ends = np.repeat([0, self._form.linear], [len(self.mixtures), len(self.cuts)])
        return np.pad(x, (0, self.weights)), np.insert(duals, ends, 0.0)

    def inward(self, x: np.ndarray, duals: np.ndarray) -> Start:
        return x[: len(self._form.lower)], np.delete(duals, self._cut_rows)[len(self.mixtures) :]

    def cut(self, x: np.ndarray, duals: np.ndarray, deadline: float) -> Start:
        """One more cut for each period, at the prices of this answer to `form`. Returns the same
        answer, for the form as it now is."""
        choices, apart, self._periods.deadline = self._choices, self._apart, deadline
        plain = self.inward(x, duals)
        size = np.abs(self._form.objective) @ np.abs(plain[0]) + abs(self._form.offset)
        if not self._snapshots:
            hint = binding(self._form, self._scale, *plain)[apart.rows]
            self._periods.take_hint(np.append(np.zeros(len(choices.columns)), hint))
        prices = self._prices(*plain, duals[self._cut_rows])
        costs = self._costs(prices, size)
        least = costs.min(axis=0)
        extra = (costs - least).clip(max=5 * _OUT_OF_REACH * size)
        choice, place = np.nonzero(choices.is_real & (extra > _LEAST_PRICE * self._money))
        priced = np.flatnonzero(prices)
        # prices·x ≥ least + extra·weights
        weights = np.append(-prices[priced], extra[choice, place]) / self._money
        rows = np.append(self._places[priced], place)
        columns = np.append(apart.columns[priced], self._weights[choice, place])
        matrix = sparse.csr_array((weights, (rows, columns)), (len(least), self._width))
        end = self._cut_rows.stop
        self.cuts = Rows.stack([self.cuts, Rows(matrix, -least / self._money)], self._width)
        self._past_prices.append(prices)
        return x, np.insert(duals, end, np.zeros(len(least)))

    @property
    def _cut_rows(self) -> slice:
        first = len(self.mixtures) + self._form.linear
        return slice(first, first + len(self.cuts))

    def _prices(self, x: np.ndarray, duals: np.ndarray, of_cuts: np.ndarray) -> np.ndarray:
        """What each copy costs its period. A period pays for what it takes over from another, and
        that one earns as much."""
        apart, form = self._apart, self._form
        implied = -(duals[apart.rows] @ apart.form.rows.matrix)
        by_round = of_cuts.reshape(-1, len(self._choices.periods))
        for own, earlier in zip(by_round, self._past_prices, strict=True):
            implied += own[self._places] * earlier / self._money
        is_home = apart.homes[apart.columns] == np.arange(len(implied))
        elsewhere = np.bincount(apart.columns, implied * ~is_home, len(form.lower))
        outside = duals.copy()
        outside[apart.rows] = 0
        left = form.objective - elsewhere + form.whole * (outside @ form.rows.matrix)
        prices = np.where(is_home & ~self._is_switch, left[apart.columns], implied)
        # A reward for a start that does not happen would be collected under other choices.
        idle = self._is_switch & (x[apart.columns] < _NEXT_TO_NONE)
        prices[idle] = prices[idle].clip(0)
        prices[apart.homes[self._choices.columns]] = 0
        prices[np.abs(prices) < _LEAST_PRICE * self._money] = 0
        return prices

    def _costs(self, prices: np.ndarray, size: float) -> np.ndarray:
        """[choice, period]: lower bounds. A choice that cannot be met pays for its distance from
        one that can."""
        periods, choices, keys = self._periods, self._choices, len(self._choices.columns)
        objective = np.concatenate([prices, np.zeros(keys), np.full(2 * keys, size)])
        places = np.append(self._places, np.tile(choices.places, 3))
        periods.set_objective(objective)
        most = _LATER_REFINEMENTS if self._snapshots else _FIRST_REFINEMENTS
        costs = np.full(choices.is_real.shape, np.inf)
        for choice, values in enumerate(choices.values):
            if choice in self._snapshots:
                periods.restore(self._snapshots[choice])
            periods.restrict(len(prices) + np.arange(keys), values, values)
            for refinements in range(most + 1):
                if (x := periods.solve().x) is None:
                    raise NumericalTrouble("a period alone has no solution")
                before, costs[choice] = costs[choice].copy(), np.bincount(places, objective * x)
                near = costs[choice] < costs.min(axis=0) + _OUT_OF_REACH * size
                rising = np.abs(costs[choice] - before) > 1e-4 * size / len(before)
                asked = choices.periods[choices.is_real[choice] & near & rising]
                if refinements == most or not periods.cut_off(x, asked):
                    break
            self._snapshots[choice] = periods.snapshot()
        return costs

    def _mixtures(self) -> Rows:
        """Each period's weights add up to 1, and give the columns their values."""
        choices = self._choices
        keys, count = len(choices.columns), len(choices.periods)
        values = np.hstack([choices.values, np.ones(choices.is_real.shape)])
        places = np.append(choices.places, np.arange(count))
        choice, row = np.nonzero(values * choices.is_real[:, places])
        weights = np.append(values[choice, row], -np.ones(keys))
        columns = np.append(self._weights[choice, places[row]], choices.columns)
        matrix = sparse.csr_array(
            (weights, (np.append(row, np.arange(keys)), columns)),
            (keys + count, self._width),
        )
        return Rows(matrix, np.append(np.zeros(keys), np.ones(count)))


def _with_targets(form: Form, columns: np.ndarray) -> Form:
    """Three more columns for each of these: its target, and how far it is above and below that."""
    keys, width = len(columns), len(form.lower)
    picked = sparse.csr_array((np.ones(keys), (np.arange(keys), columns)), (keys, width))
    own = sparse.eye_array(keys)
    aims = Rows(sparse.hstack([picked, -own, -own, own], format="csr"), np.zeros(keys))
    wider = form.widened(np.tile(form.upper[columns], 3), np.tile(form.periods[columns], 3))
    return wider.with_rows(aims, aims[:0])
