"""Branch and bound with the cones whole, each node solved from its parent's answer."""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from scheduler.form import Start
from scheduler.solvers.branching import widest_first
from scheduler.solvers.hull import Hull
from scheduler.solvers.integers import Bounds
from scheduler.solvers.linear import NumericalTrouble
from scheduler.solvers.master import Ending, Proposal, gap_above
from scheduler.solvers.pace import Pace
from scheduler.solvers.root import Root
from scheduler.solvers.rounding import NEARLY_WHOLE, Rounding, off_whole, open_totals
from scheduler.solvers.sparing import SparingInterior

_NODE_GAP, _PRICING_GAP = 0.6, 0.2
"""Of the search's gap."""
_LEAST_GAP, _WIDEST_GAP = 1e-7, 1e-3
_WHOLE = 1e-3
"""An interior point never quite reaches a bound."""
_CANDIDATES = 12
_DOUBLINGS = 5
_LIGHT_PIVOT = 0.3
"""One in periods that are apart, as a share of one in the window."""
_ROWS_PER_PIVOT = 150
"""A step on so many takes about as long as a pivot."""
_MOST_ROUNDS = 12
_LEAST_GAIN = 0.15
"""Of the gap that is left, for a round of the hull's cuts to be followed by another. Gaining the
search's own gap is always enough."""


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    order: int
    bounds: Bounds = field(compare=False)
    start: Start | None = field(compare=False)


class ConeTree:
    def __init__(
        self, root: Root, gap: float, trial_nodes: int, start: Start | None, hull: Hull | None
    ) -> None:
        """With a `hull`, the root is cut for as long as that pays. With none, it is probed."""
        self._root, self._integers, self._gap, self.hull = root, root.integers, gap, hull
        self._interior = SparingInterior(hull.form if hull else root.form, root.relaxation.scale)
        self._rounding = Rounding(root.integers, root.known)
        self._order, self.pace = count(), Pace(trial_nodes, _DOUBLINGS)
        self._nodes = 0
        start = hull.outward(*start) if hull and start else start
        self._open = [_Node(-np.inf, next(self._order), root.bounds, start)]
        self._undivided = np.inf
        """The lowest bound of a node that is whole."""
        self.relaxed: Start | None = None
        self.latest: Start | None = None
        """The answers at the root and at the last node, without what the hull has added."""

    def search(self, cutoff: float, deadline: float) -> Proposal:
        """Takes the lowest node first, and stops at the first that rounds to a new commitment.

        It has `failed` if it is slow, or stuck.
        """
        outcome: Ending = "finished"
        guess = None
        self._rounding.take_note(cutoff)
        try:
            while guess is None and self._bound < cutoff:
                if self.is_stuck or self.pace.is_slow(cutoff):
                    outcome = "failed"
                    break
                node = (self._visit if self._nodes else self._visit_root)(cutoff, deadline)
                if node is not None and node.start is not None:
                    guess = self._rounding.guess(node.start[0], node.bounds, self._root.bounds)
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            outcome = "failed"
        return Proposal(outcome, guess, min(cutoff, self._bound), is_guess=True)

    @property
    def is_stuck(self) -> bool:
        """The lowest node is whole, so its plan has cost more than it seemed to."""
        return self._undivided <= self._bound

    @property
    def _bound(self) -> float:
        return min([self._undivided, *(node.bound for node in self._open[:1])])

    def _visit_root(self, cutoff: float, deadline: float) -> _Node | None:
        """It stays open, and undivided, while there is more to tighten."""
        root, hull, (before,) = self._root, self.hull, self._open
        if hull is None and root.known is not None and self.relaxed is None:
            root.probe(root.known)
        if hull is not None and self.relaxed is not None and before.start is not None:
            pivots = hull.pivots
            before = replace(before, start=hull.cut(*before.start, deadline))
            root.cone_work += (hull.pivots - pivots) * _LIGHT_PIVOT
            self._interior.extend(hull.form)
        share = _PRICING_GAP if hull else _NODE_GAP
        node = self._solved(replace(before, bounds=root.bounds), share, cutoff, deadline)
        self._open, self.relaxed = [node] if node else [], self.latest
        if node is None or node.start is None:
            return None
        x, gain = node.start[0], node.bound - before.bound
        if hull is None and root.probe(np.where(off_whole(x) < NEARLY_WHOLE, x.round(), x)):
            return None
        enough = min(_LEAST_GAIN * gap_above(node.bound, cutoff), self._gap * abs(node.bound))
        if hull is None or not (hull.rounds < _MOST_ROUNDS and gain > enough):
            self._divide(node)
        return node

    def _visit(self, cutoff: float, deadline: float) -> _Node | None:
        """The lowest node, which stays open if its solve is cut short."""
        node = self._solved(self._open[0], _NODE_GAP, cutoff, deadline)
        self._divide(node)
        return node

    def _solved(self, node: _Node, share: float, cutoff: float, deadline: float) -> _Node | None:
        """With its own bound and answer. None if it has no point below the cutoff."""
        gap = min(max(share * self._gap, _LEAST_GAP), _WIDEST_GAP)
        columns = self._integers.columns
        answer = self._interior.solve(columns, node.bounds, node.start, gap, deadline, cutoff)
        self._root.cone_work += self._interior.steps * len(answer.duals) / _ROWS_PER_PIVOT
        if answer.outcome in ("time_limit", "failed"):
            raise TimeoutError if answer.outcome == "time_limit" else NumericalTrouble
        start = answer.x, answer.duals
        if answer.outcome != "infeasible":
            self.latest = self.hull.inward(*start) if self.hull else start
        if answer.outcome != "solved":
            return None
        return replace(node, bound=max(node.bound, answer.bound), start=start)

    def _divide(self, node: _Node | None) -> None:
        """Puts the children of the lowest node, as it was solved, in its place."""
        self.pace.note(heapq.heappop(self._open).bound)
        self._nodes += 1
        if node is None or node.start is None:
            return
        values = node.start[0][self._integers.columns]
        if (column := self._choose(values)) is None:
            self._undivided = min(self._undivided, node.bound)
            return
        for side in filter(None, self._integers.sides(node.bounds, column, values[column])):
            heapq.heappush(self._open, replace(node, order=next(self._order), bounds=side))

    def _choose(self, values: np.ndarray) -> int | None:
        """The column that is furthest from whole, measured in how freely it can move."""
        integers, off = self._integers, off_whole(values) * self._integers.enforced
        eligible = open_totals(integers, values)
        if not len(eligible):
            eligible = np.flatnonzero(off > np.clip(off.max(initial=0) / 2, _WHOLE, NEARLY_WHOLE))
        if not len(eligible):
            return None
        likely = widest_first(integers, values, eligible)[:_CANDIDATES]
        leeway = self._interior.leeway(integers.columns[likely])
        return int(likely[(off[likely] * (1 - off[likely]) / leeway).argmax()])
