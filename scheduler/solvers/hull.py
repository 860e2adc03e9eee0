"""Cuts that charge a fraction of a diesel what its two whole choices cost.

A period is often far cheaper with 1.6 diesels than the mean of its costs with one and with two.
Branching would have to show that period by period, in every combination. Here the periods are taken
apart, what passes between them is given a price, and each is costed for each of its commitments.
The window's relaxation then pays a mixture of those costs. Any prices give valid cuts. Those of an
interior point are the mean of many vertices' prices, and need far fewer rounds.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows, Scale, Start
from scheduler.program import RANKS
from scheduler.solvers.apart import Apart
from scheduler.solvers.choices import Choices
from scheduler.solvers.cone import binding
from scheduler.solvers.integers import Bounds, Integers
from scheduler.solvers.lifting import Lifting, Scope
from scheduler.solvers.mixtures import Mixtures
from scheduler.solvers.moves import Moves
from scheduler.solvers.paths import Lagrangian, Paths
from scheduler.solvers.period_costs import PeriodCosts
from scheduler.solvers.root import Root

_PULL = 3e-3
"""Of a period's cost: what a guess gives for keeping one diesel nearer."""
_LEAST_PRICE = 1e-7
_NEXT_TO_NONE = 1e-3
_OUT_OF_REACH = 0.03
"""Of the window's cost: the most that one choice is said to cost more than another."""


class Hull(Lifting):
    """The window's relaxation, with the weights of the periods' choices as more columns."""

    def __init__(self, form: Form, scale: Scale, integers: Integers, choices: Choices) -> None:
        super().__init__(form, scale, integers)
        self._money, self._choices = scale.money, choices
        self._paths, self.floors = (
            Paths(form, integers, choices),
            np.where(choices.is_real, -np.inf, np.inf),
        )
        self._outside = np.zeros(len(form.rows))
        """The duals that went with the last round's prices, in the rows that no period has."""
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

    def scope(self, bounds: Bounds, floors: np.ndarray, cutoff: float) -> Scope | None:
        """A period that has one choice left needs no cuts."""
        choices = self._choices
        is_open = (floors < cutoff) & choices.within(bounds)
        if self.rounds:
            latest = self._latest(self._within(bounds, np.ones(self.weights)), is_open)
            is_open = self._paths.through(latest) < cutoff
        if (narrowed := choices.narrowed(self._integers, bounds, is_open)) is None:
            return None
        is_open &= choices.within(narrowed)
        form = self._within(narrowed, self._mixtures.usable(is_open))
        limits = form.rows.bound.copy()
        self._of_cuts(limits)[:, is_open.sum(axis=1) == 1] = np.inf
        return Scope(narrowed, replace(form, rows=Rows(form.rows.matrix, limits)), is_open)

    def floors_at(
        self, scope: Scope, duals: np.ndarray, cutoff: float, deadline: float
    ) -> np.ndarray:
        if not self.rounds:
            return self.floors
        return self._paths.through(self._mixed(scope, duals))

    def likely(self, scope: Scope, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The cheapest path that keeps near x."""
        choices, x = self._choices, self.point(x)
        if not self.rounds:
            return x
        mixed, pull = self._mixed(scope, duals), _PULL * abs(self.plain.cost_at(x))
        distances = choices.distances(x[choices.columns])
        costs = mixed.of_choices + pull * distances / len(distances)
        floors = self._paths.through(replace(mixed, of_choices=costs))
        return self._integers.with_whole_totals(choices.cheapest(x, floors))

    def moves(self, scope: Scope, cutoff: float, most: float) -> Moves | None:
        """Those that are left, unless there are too many."""
        latest, periods = self._latest(scope.form, scope.is_open), self.plain.periods.max() + 1
        return self._paths.moves(latest, cutoff, periods, most)

    def outward(self, x: np.ndarray, duals: np.ndarray) -> Start:
        """From a point and duals of the plain relaxation to those of `form`."""
        ends = np.repeat([0, self.plain.linear], [len(self.equalities), len(self.inequalities)])
        return np.pad(x, (0, self.weights)), np.insert(duals, ends, 0.0)

    def inward(self, x: np.ndarray, duals: np.ndarray) -> Start:
        own = np.arange(self._end - len(self.inequalities), self._end)
        return self.point(x), np.delete(duals, own)[len(self.equalities) :]

    def cut(self, x: np.ndarray, duals: np.ndarray, is_open: np.ndarray, deadline: float) -> Start:
        """One more cut for each period, at the prices of this answer to `form`. Returns the same
        answer, for the form as it now is. Plans with a choice that is not open may be cut off."""
        choices, plain, end = self._choices, self.inward(x, duals), self._end
        size = np.abs(self.plain.objective) @ np.abs(plain[0]) + abs(self.plain.offset)
        size = max(size, 1.0)
        if self._periods is None:
            hint = binding(self.plain, self._scale, *plain)
            self._periods = PeriodCosts(self._apart, choices, self._scale, hint)
        self._outside = plain[1].copy()
        self._outside[self._apart.rows] = 0
        prices = self._prices(*plain, self._of_cuts(duals))
        costs = self._periods.bounds(is_open, prices, x[choices.columns], size, deadline)
        least = costs.min(axis=1, keepdims=True)
        self._rounds.append((prices, costs.clip(max=least + _OUT_OF_REACH * size)))
        x = self._mixtures.relist(costs, x)
        self._write()
        return x, np.insert(duals, end, np.zeros(len(costs)))

    @property
    def _end(self) -> int:
        """Of the linear rows of `form`. The cuts are the last of them."""
        return len(self.equalities) + self.plain.linear + len(self.inequalities)

    def _of_cuts(self, of_rows: np.ndarray) -> np.ndarray:
        """[round, period]: a view."""
        count = len(self._choices.periods)
        return of_rows[self._end - self.rounds * count : self._end].reshape(-1, count)

    def _mixed(self, scope: Scope, duals: np.ndarray) -> Lagrangian:
        """By an answer to the scope's form, which mixes the rounds."""
        plain, shares = self.inward(duals, duals)[1], self._of_cuts(duals) / self._money
        return self._lagrangian(scope.form, scope.is_open, plain, shares)

    def _latest(self, form: Form, is_open: np.ndarray) -> Lagrangian:
        """By the last round alone. Its bound is lower, but it tells the choices further apart."""
        shares = np.zeros((self.rounds, len(is_open)))
        shares[-1] = 1
        return self._lagrangian(form, is_open, self._outside, shares)

    def _lagrangian(
        self, form: Form, is_open: np.ndarray, duals: np.ndarray, shares: np.ndarray
    ) -> Lagrangian:
        """From the duals of the window's rows, and those of the [round, period] cuts."""
        plain, costs = self.plain, np.where(is_open, 0, np.inf)
        prices, (lower, upper) = plain.objective + duals @ plain.rows.matrix, self._box(form)
        for share, (of_copies, of_choices) in zip(shares, self._rounds, strict=True):
            prices -= np.bincount(self._apart.columns, share[self._places] * of_copies, len(prices))
            costs += share[:, None] * of_choices
        box = lower[: len(prices)], upper[: len(prices)]
        return Lagrangian(float(plain.offset - duals @ plain.rows.bound), prices, costs, box)

    def _write(self) -> None:
        self.equalities, limits = self._mixtures.rows()
        cuts = [self._cuts(*each) for each in self._rounds]
        self.inequalities = Rows.stack([limits, *cuts], len(self.plain.lower) + self.weights)
        wider = self.plain.widened(np.ones(self.weights), np.full(self.weights, -1))
        self.form = wider.with_rows(self.equalities, self.inequalities)

    def _cuts(self, prices: np.ndarray, costs: np.ndarray) -> Rows:
        """prices·x ≥ least + extra·weights"""
        least, priced = costs.min(axis=1), np.flatnonzero(prices)
        extra = (costs - least[:, None]) / self._money
        matrix = self._mixtures.mean(extra * (extra > _LEAST_PRICE))
        at = self._places[priced], self._apart.columns[priced]
        matrix -= sparse.csr_array((prices[priced] / self._money, at), matrix.shape)
        return Rows(matrix, -least / self._money)

    def _prices(self, x: np.ndarray, duals: np.ndarray, by_round: np.ndarray) -> np.ndarray:
        """What each copy costs its period. A period pays for what it takes over from another, and
        that one earns as much."""
        apart, form = self._apart, self.plain
        implied = -(duals[apart.rows] @ apart.form.rows.matrix)
        for own, (earlier, _) in zip(by_round, self._rounds, strict=True):
            implied += own[self._places] * earlier / self._money
        is_home = apart.homes[apart.columns] == np.arange(len(implied))
        elsewhere = np.bincount(apart.columns, implied * ~is_home, len(form.lower))
        left = form.objective - elsewhere + form.whole * (self._outside @ form.rows.matrix)
        prices = np.where(is_home & ~self._is_switch, left[apart.columns], implied)
        # A reward for a start that does not happen would be collected under other choices.
        idle = self._is_switch & (x[apart.columns] < _NEXT_TO_NONE)
        prices[idle] = prices[idle].clip(0)
        prices[np.abs(prices) < _LEAST_PRICE * self._money] = 0
        return prices
