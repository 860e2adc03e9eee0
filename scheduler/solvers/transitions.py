"""A relaxation in which each switching takes its own stored energy with it.

Where a small battery makes a diesel cycle, the hull runs a steady fraction of that diesel. What
the running share stores, the stopped share spends, and no start is paid for. Here each period has
a copy for every *transition*, from a commitment of the period before to one of its own, scaled by
a weight. Stored energy, and whatever else passes between periods, is conserved commitment by
commitment, so it reaches the stopped share only by way of a stop.
"""

from dataclasses import replace

import numpy as np

from scheduler.form import Form, Rows, Scale, Start
from scheduler.solvers.cone import binding
from scheduler.solvers.copies import Copies
from scheduler.solvers.integers import Bounds, Integers
from scheduler.solvers.joints import Joined
from scheduler.solvers.lifting import Lifting, Scope
from scheduler.solvers.moves import Moves
from scheduler.solvers.sparing import SparingInterior

_MOST_COPIES = 110_000
"""Columns. Two unlike diesels have about so many in all their transitions, over 96 periods."""
_PULL = 3e-2
"""Of a period's cost: what a guess gives for following the weights."""
_WIDEST_ROOM = 0.01
"""Of the window's cost. Floors are not worked out further above the bound than this."""
_REWARD = 1.6
"""Times the room between the bound and the cutoff."""
_ROUGH_GAP = 1e-3


def most_moves(form: Form) -> float:
    return float(_MOST_COPIES * (form.periods.max() + 1) / len(form.lower))


class Transitions(Lifting):
    """After the window's columns come the weights, and then the copies."""

    is_dear = True

    def __init__(self, form: Form, scale: Scale, integers: Integers, moves: Moves) -> None:
        super().__init__(form, scale, integers)
        copies, self._moves = Copies.of(form, moves), moves
        if moves.levels is not None:
            copies = copies.within(*moves.levels)
        self._joined, self._owners = Joined.of(form, moves, copies), copies.column_owners
        self.form = self._joined.form
        self.floors = np.where(copies.is_possible, moves.floors, np.inf)
        self._weights = len(form.lower) + np.arange(len(moves.floors))
        self._limits, self._is_sharp = self.form.rows.bound, False

    def scope(self, bounds: Bounds, floors: np.ndarray, cutoff: float) -> Scope | None:
        moves, choices = self._moves, self._moves.choices
        is_open = (floors < cutoff) & moves.into(choices.within(bounds))
        ways = moves.through(np.where(is_open, 0, np.inf))
        if (narrowed := choices.narrowed(self._integers, bounds, moves.least(ways) == 0)) is None:
            return None
        is_open = ways == 0
        form = self._within(narrowed, is_open[self._owners])
        return Scope(narrowed, replace(form, rows=Rows(form.rows.matrix, self._limits)), is_open)

    def floors_at(
        self, scope: Scope, duals: np.ndarray, cutoff: float, deadline: float
    ) -> np.ndarray:
        """The first scope must be the widest. What it shows is kept for all the others."""
        floors = self._floors_by(scope, duals)
        if not self._is_sharp and (bound := floors.min()) < cutoff:
            room, self._is_sharp = min(cutoff - bound, _WIDEST_ROOM * max(abs(bound), 1.0)), True
            sharper = self._floors_by(*self._solved_alone(scope, duals, _REWARD * room, deadline))
            floors = self.floors = np.maximum.reduce([self.floors, floors, sharper])
        return floors

    def _floors_by(self, scope: Scope, duals: np.ndarray) -> np.ndarray:
        constant, costs = self._lagrangian(scope, duals)
        return constant + self._moves.through(costs)

    def _solved_alone(
        self, scope: Scope, duals: np.ndarray, reward: float, deadline: float
    ) -> tuple[Scope, np.ndarray]:
        """Better duals for each copy's own rows, with the others' held as prices.

        Those of a transition that is not in use understate its cost many times over. With a reward
        for its weight, it comes into use or shows that it costs more than the reward. The kinds of
        row that then bind nowhere are left out from here on.
        """
        form, width, is_own = scope.form, len(self.plain.lower), self._joined.is_own_row
        objective = form.objective + (duals * ~is_own) @ form.rows.matrix
        objective[:width] = 0
        objective[self._weights] -= reward
        rows = Rows(form.rows.matrix, np.where(is_own, form.rows.bound, np.inf))
        alone = replace(form, objective=objective, offset=0.0, rows=rows)
        solver = SparingInterior(np.zeros(0, dtype=bool), self._scale)
        answer, solved = solver.solve(alone, None, _ROUGH_GAP, deadline, np.inf)
        if answer.outcome != "solved":
            return scope, duals
        is_used = np.pad(answer.x[self._weights][self._owners] > 0.5, (width, 0))
        binds = binding(self.form, self._scale, answer.x, answer.duals) != 0
        needed = np.append(form.family[binds & (abs(form.rows.matrix) @ is_used > 0)], -1)
        is_idle = is_own & ~np.isin(form.family, needed)
        is_idle[: form.equalities] = False
        self._limits = np.where(is_idle, np.inf, self.form.rows.bound)
        solved.lower[:width], solved.upper[:width] = form.lower[:width], form.upper[:width]
        return replace(scope, form=solved), np.where(is_own, answer.duals, duals)

    def point(self, x: np.ndarray) -> np.ndarray:
        return self._joined.totals @ x

    def likely(self, scope: Scope, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The cheapest path that keeps to the large weights."""
        moves = self._moves
        pull = _PULL * abs(self.form.cost_at(x)) / (moves.periods[-1] + 1)
        ways = moves.through(self._lagrangian(scope, duals)[1] - pull * x[self._weights])
        likely = moves.choices.cheapest(self.point(x), moves.least(ways))
        return self._integers.with_whole_totals(likely)

    def inward(self, x: np.ndarray, duals: np.ndarray) -> Start | None:
        return None

    def _lagrangian(self, scope: Scope, duals: np.ndarray) -> tuple[float, np.ndarray]:
        """No plan costs less than a constant, and an amount for each transition that it makes."""
        form, width = self.form, len(self.plain.lower)
        prices, (lower, upper) = form.objective + duals @ form.rows.matrix, self._box(scope.form)
        # A shared column is the sum of its copies, so they can bear its price.
        is_moved = (prices[:width] > 0) & (lower[:width] == 0) & (self.plain.periods >= 0)
        is_moved[self._moves.choices.columns] = True
        prices += (prices[:width] * is_moved) @ self._joined.totals
        prices[:width] *= ~is_moved
        lower[self._weights] = upper[self._weights] = 1
        least = np.minimum(prices * lower, prices * upper)
        costs = np.where(scope.is_open, np.bincount(self._owners, least[width:]), np.inf)
        return float(form.offset - duals @ form.rows.bound + least[:width].sum()), costs
