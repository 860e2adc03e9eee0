"""Cuts that charge a fraction of a diesel what its two whole choices cost.

A period is often far cheaper with 1.6 diesels than the mean of its costs with one and with two.
Branching would have to show that period by period, in every combination. Here the periods are taken
apart, what passes between them is given a price, and each is costed for each of its commitments.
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
from scheduler.solvers.mixtures import Mixtures
from scheduler.solvers.period_costs import PeriodCosts
from scheduler.solvers.root import Root

_LEAST_PRICE = 1e-7
_NEXT_TO_NONE = 1e-3
_OUT_OF_REACH = 0.03
"""Of the window's cost: the most that one choice is said to cost more than another."""


class Hull:
    """The window's relaxation, with the weights of the periods' choices as more columns."""

    def __init__(self, form: Form, scale: Scale, integers: Integers, choices: Choices) -> None:
        self._form, self._scale, self._money, self._choices = form, scale, scale.money, choices
        self._apart = apart = Apart.of(form, choices.periods)
        self._places = choices.periods.searchsorted(apart.form.periods)
        self._is_switch = np.isin(apart.columns, integers.columns[integers.rank <= RANKS["start"]])
        self._periods: PeriodCosts | None = None
        self._rounds: list[tuple[np.ndarray, np.ndarray]] = []
        """The prices of the copies, and what each [period, choice] costs at them."""
        self._mixtures = Mixtures(choices, len(form.lower))
        self.weights = self._mixtures.count
        self._write()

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
    def rounds(self) -> int:
        return len(self._rounds)

    @property
    def pivots(self) -> int:
        return self._periods.pivots if self._periods else 0

    @property
    def form(self) -> Form:
        wider = self._form.widened(np.ones(self.weights), np.full(self.weights, -1))
        return wider.with_rows(self.equalities, self.inequalities)

    def outward(self, x: np.ndarray, duals: np.ndarray) -> Start:
        """From a point and duals of the plain relaxation to those of `form`."""
        ends = np.repeat([0, self._form.linear], [len(self.equalities), len(self.inequalities)])
        return np.pad(x, (0, self.weights)), np.insert(duals, ends, 0.0)

    def inward(self, x: np.ndarray, duals: np.ndarray) -> Start:
        own = np.arange(self._end - len(self.inequalities), self._end)
        return x[: len(self._form.lower)], np.delete(duals, own)[len(self.equalities) :]

    def cut(self, x: np.ndarray, duals: np.ndarray, deadline: float) -> Start:
        """One more cut for each period, at the prices of this answer to `form`. Returns the same
        answer, for the form as it now is."""
        choices, plain, end = self._choices, self.inward(x, duals), self._end
        size = np.abs(self._form.objective) @ np.abs(plain[0]) + abs(self._form.offset)
        size = max(size, 1.0)
        if self._periods is None:
            hint = binding(self._form, self._scale, *plain)
            self._periods = PeriodCosts(self._apart, choices, self._scale, hint)
        count = len(choices.periods)
        prices = self._prices(*plain, duals[end - self.rounds * count : end])
        costs = self._periods.bounds(prices, x[choices.columns], size, deadline)
        least = costs.min(axis=1, keepdims=True)
        self._rounds.append((prices, costs.clip(max=least + _OUT_OF_REACH * size)))
        x = self._mixtures.relist(costs, x)
        self._write()
        return x, np.insert(duals, end, np.zeros(count))

    @property
    def _end(self) -> int:
        """Of the linear rows of `form`. The cuts are the last of them."""
        return len(self.equalities) + self._form.linear + len(self.inequalities)

    def _write(self) -> None:
        self.equalities, limits = self._mixtures.rows()
        cuts = [self._cuts(*each) for each in self._rounds]
        self.inequalities = Rows.stack([limits, *cuts], len(self._form.lower) + self.weights)

    def _cuts(self, prices: np.ndarray, costs: np.ndarray) -> Rows:
        """prices·x ≥ least + extra·weights"""
        least, priced = costs.min(axis=1), np.flatnonzero(prices)
        extra = (costs - least[:, None]) / self._money
        matrix = self._mixtures.mean(extra * (extra > _LEAST_PRICE))
        at = self._places[priced], self._apart.columns[priced]
        matrix -= sparse.csr_array((prices[priced] / self._money, at), matrix.shape)
        return Rows(matrix, -least / self._money)

    def _prices(self, x: np.ndarray, duals: np.ndarray, of_cuts: np.ndarray) -> np.ndarray:
        """What each copy costs its period. A period pays for what it takes over from another, and
        that one earns as much."""
        apart, form = self._apart, self._form
        implied = -(duals[apart.rows] @ apart.form.rows.matrix)
        by_round = of_cuts.reshape(-1, len(self._choices.periods))
        for own, (earlier, _) in zip(by_round, self._rounds, strict=True):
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
        prices[np.abs(prices) < _LEAST_PRICE * self._money] = 0
        return prices
