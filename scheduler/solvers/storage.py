"""Bounds and plans that follow the stored energy through each way of cycling the diesels.

Where a small battery makes a diesel cycle, a relaxation mixes many cycles and pools their energy:
a sliver of the diesel stops with a full battery, while the rest runs on with an empty one. A
dynamic programme over the level of the store cannot do that. The moves' costs are worked out where
its cheapest ways lead, and it closes nearly every move that a good plan does not make.
"""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.solvers.levels import Ways, cheapest_ways
from scheduler.solvers.linear import NumericalTrouble
from scheduler.solvers.master import Ending, Proposal
from scheduler.solvers.move_costs import MoveCosts
from scheduler.solvers.moves import Moves
from scheduler.solvers.root import Root
from scheduler.solvers.rounding import Rounding
from scheduler.solvers.store import Store

_ROUGH_LEVELS, _MIDDLE_LEVELS, _FINE_LEVELS = 256, 512, 3072
_MOST_FINE_CELLS = 600_000
"""Moves, times levels."""
_MOST_ROUNDS, _TURNS_PER_ROUND = 8, 3
_SETTLED = 3e-3
"""Of the window's cost: an error in that of the cheapest way, for which rough rounds stop."""
_WITHIN_REACH = 0.006
"""Of the window's cost: how far above the bound a round looks."""
_NEAR = 4.5
"""Gaps. With a plan so near, the bound is left to the transitions."""
_MARGINS = 0.03, 0.06, 0.015, 0.12
"""Of the store, kept clear at either end by successive guesses. The bound leaves out ramps and the
last period's recourse, for which a plan needs energy in hand."""
_NEAR_MOST, _HAIR = 0.01, 2e-4
"""Of the store. At a corner itself any slope would do, so a move is solved just short of it."""


@dataclass(frozen=True, eq=False)
class _Pass:
    kept: np.ndarray
    """The moves that it went through."""
    ways: Ways
    step: float
    """Of its grid."""


class Storage:
    def __init__(self, root: Root, store: Store, moves: Moves, gap: float) -> None:
        self.moves = moves
        """At the end, only those that a cheaper plan may make, and the levels that it can have."""
        self.form, self._root, self._store, self._gap = root.form, root, store, gap
        self._moves, self._floors = moves, moves.floors
        self._size = max(abs(max(self.bound, root.bound)), 1.0)
        self._costs = MoveCosts(root, store, moves, self._size)
        self._rounding = Rounding(root.integers, root.known, is_eager=True)
        self._margins = list(_MARGINS)

    @property
    def bound(self) -> float:
        return float(self._floors[self._moves.first_by(self._floors)].max())

    def search(self, cutoff: float, deadline: float) -> Proposal:
        """Stops at each new guess. It has `failed` when it has no more, and a gap is left."""
        self._costs.deadline = deadline
        outcome: Ending = "failed"
        try:
            if (guess := self._next_guess(cutoff)) is not None:
                return Proposal("finished", guess, min(self.bound, cutoff), is_guess=True)
            if not self._close_moves(cutoff):
                return Proposal("finished", None, cutoff)
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            pass
        return Proposal(outcome, None, min(self.bound, cutoff))

    def _next_guess(self, cutoff: float) -> np.ndarray | None:
        while self._margins and self.bound < cutoff:
            if self._costs.is_blank:
                self._outline()
                self._find_cheapest(cutoff)
            else:
                self._costs.take_care()
                if found := self._raise_floors(min(self._reach(), cutoff), _MIDDLE_LEVELS):
                    self._refine(found, least_error=-np.inf)
                if cutoff - self.bound < _NEAR * self._gap * self._size:
                    break
            if (guess := self._guess(self._margins.pop(0), cutoff)) is not None:
                return guess
        return None

    def _outline(self) -> None:
        """A few lines for each choice: from cheap energy up to the most that it can store."""
        moves, costs, capacity = self._moves, self._costs, self._store.capacity
        is_done = np.zeros(len(moves.periods), dtype=bool)
        while not is_done.all():
            picked = moves.first_by(2 * is_done + (moves.before != moves.now))
            least = costs.solve_cheaply(picked)
            most = costs.solve_for(picked, np.full(len(picked), capacity))
            costs.solve_for(picked, most - _NEAR_MOST * capacity)
            corners = costs.lines(picked).corners()
            first = corners.min(axis=1, where=corners > least[:, None], initial=np.inf)
            costs.solve_for(picked, np.minimum(first, most) - _HAIR * capacity)
            costs.find_lowest(picked)
            costs.tidy()
            is_done |= np.isin(moves.heads, moves.heads[picked])

    def _find_cheapest(self, cutoff: float) -> None:
        """Refines the cheapest way until it costs what it seemed to."""
        reach, settled = cutoff, _SETTLED * self._size
        for _ in range(_MOST_ROUNDS):
            if not (found := self._raise_floors(reach, _ROUGH_LEVELS)):
                break
            if (error := self._refine(found, settled)) < settled:
                break
            reach = min(self._reach() + error / 2, cutoff)

    def _refine(self, found: _Pass, least_error: float) -> float:
        """Solves each period's cheapest moves, for the changes that they were found to make.

        Returns how much more the cheapest way costs than it seemed to, and stops if that is little.
        """
        costs, kept, hair = self._costs, found.kept, _HAIR * self._store.capacity
        changes, urgency = np.zeros(len(self._floors)), np.full(len(self._floors), np.inf)
        changes[kept] = (
            costs.lines(kept).at_corners(found.step * found.ways.changes, found.step) - hair
        )
        urgency[kept] = found.ways.costs
        picked = best = kept[self._moves[kept].first_by(found.ways.costs)]
        urgency[costs.is_solved(changes, 3 * hair)] = np.inf
        before, error = costs.lines(best).at(changes[best]).sum(), 0.0
        for _ in range(_TURNS_PER_ROUND):
            due = self._moves.first_by(urgency)
            if np.isinf(urgency[due]).all():
                break
            picked, urgency[due] = np.where(urgency[due] < np.inf, due, picked), np.inf
            costs.solve_for(picked, changes[picked])
            if (error := costs.lines(best).at(changes[best]).sum() - before) < least_error:
                break
        costs.tidy()
        return float(error)

    def _guess(self, margin: float, cutoff: float) -> np.ndarray | None:
        """The cheapest commitment with this margin, if it is new."""
        root, found = self._root, self._pass(min(self._reach(0.5), cutoff), _MIDDLE_LEVELS, margin)
        if found is None or found.ways.costs.min() == np.inf:
            return None
        moves, x = self._moves[found.kept], np.zeros(len(self.form.lower))
        x = moves.choices.cheapest(
            x if root.known is None else root.known, moves.least(found.ways.costs)
        )
        x = root.integers.with_whole_totals(x)
        return self._rounding.guess(x, x, root.bounds)

    def _close_moves(self, cutoff: float) -> bool:
        """Whether any are left."""
        levels = _MOST_FINE_CELLS // max(len(self._below(cutoff)), 1)
        found = self._raise_floors(cutoff, int(np.clip(levels, _ROUGH_LEVELS, _FINE_LEVELS)))
        if found is None or not len(left := self._below(cutoff)):
            return False
        ranges = found.step * found.ways.ranges_below(cutoff)[found.kept.searchsorted(left)]
        moves = replace(self._moves, floors=self._floors)[left]
        self.moves = replace(moves, levels=(self._store, ranges))
        return True

    def _raise_floors(self, reach: float, levels: int) -> _Pass | None:
        """No way through a move that is out of reach costs less than `reach`."""
        floors = np.full(len(self._floors), reach)
        if found := self._pass(reach, levels):
            floors[found.kept] = found.ways.costs.clip(max=reach)
        self._floors = np.maximum(self._floors, floors)
        return found

    def _pass(self, reach: float, levels: int, margin: float = 0.0) -> _Pass | None:
        """Through the moves that are within reach, if there are any."""
        costs, step = self._costs, self._store.capacity / (levels - 1)
        if not len(kept := self._below(reach)):
            return None
        pieces = costs.lines(kept).on_grid(step, levels - 1, costs.usual_price)
        lowest, grid = np.floor(costs.lowest[kept] / step)[:, None], np.arange(levels)
        is_allowed = (grid >= lowest + margin * levels) & (grid <= (1 - margin) * levels)
        return _Pass(
            kept, cheapest_ways(self._moves[kept], pieces, is_allowed, costs.constant), step
        )

    def _reach(self, share: float = 1.0) -> float:
        return self.bound + share * _WITHIN_REACH * self._size

    def _below(self, cost: float) -> np.ndarray:
        """The moves that lie on some path of floors below this cost."""
        return np.flatnonzero(self._moves.through(np.where(self._floors < cost, 0, np.inf)) == 0)
