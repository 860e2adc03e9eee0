"""Branch and bound with the cones whole, each node solved from its parent's answer."""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from scheduler.form import Start
from scheduler.program import RANKS
from scheduler.solvers.branching import widest_first
from scheduler.solvers.hull import Hull
from scheduler.solvers.integers import Bounds
from scheduler.solvers.interior import Interior
from scheduler.solvers.linear import NumericalTrouble
from scheduler.solvers.master import Ending, Proposal, gap_above
from scheduler.solvers.root import Root

_NODE_GAP = 0.6
"""Of the search's gap."""
_WIDEST_NODE_GAP = 1e-3
_NEARLY_WHOLE = 0.02
_WHOLE = 1e-3
"""An interior point never quite reaches a bound."""
_UP_OVER = 0.3
"""In rounding. One more diesel costs a little, where one too few may cost the guarantee."""
_FREE_MISSES = 2
"""Roundings in a row that may be no better, before they are tried less and less often."""
_CANDIDATES = 12
_MOST_ROUNDS = 8
_LEAST_GAIN = 0.3
"""Of the gap that is left, for a round of the hull's cuts to be followed by another."""


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    order: int
    bounds: Bounds = field(compare=False)
    start: Start | None = field(compare=False)


class ConeTree:
    def __init__(
        self, root: Root, gap: float, most_nodes: int, start: Start | None, hull: Hull | None
    ) -> None:
        """With a `hull`, the root is cut for as long as that pays."""
        self._root, self._integers, self.hull = root, root.integers, hull
        self._gap = float(np.clip(_NODE_GAP * gap, 1e-7, _WIDEST_NODE_GAP))
        self._interior = Interior(hull.form if hull else root.form, root.relaxation.scale)
        self._is_binary = root.integers.enforced & (root.integers.rank <= RANKS["binary"])
        self._order, self._nodes, self._most_nodes = count(), 0, most_nodes
        self._rounds_left = _MOST_ROUNDS if hull else 0
        self._cutoff, self._misses, self._round_from = np.nan, 0, 0
        self._to_cut: Start | None = None
        start = hull.outward(*start) if hull and start else start
        self._open = [_Node(-np.inf, next(self._order), root.bounds, start)]
        self._undivided = np.inf
        """The lowest bound of a node that is whole."""
        known = [] if root.known is None else [root.known[root.integers.columns].round()]
        self._proposed = set(map(self._key, known))
        self.relaxed: Start | None = None
        self.latest: Start | None = None
        """The answers at the root and at the last node, without what the hull has added."""

    def search(self, cutoff: float, deadline: float) -> Proposal:
        """Takes the lowest node first, and stops at the first that rounds to a new commitment.

        It has `failed` if it is out of nodes, or stuck.
        """
        outcome: Ending = "finished"
        self._misses = self._misses + 1 if cutoff >= self._cutoff else 0
        self._cutoff, self._round_from = (
            cutoff,
            self._nodes + max(self._misses - _FREE_MISSES, 0) ** 2,
        )
        rounded = None
        try:
            while rounded is None and self._bound < cutoff:
                if self.is_stuck or self._nodes >= self._most_nodes:
                    outcome = "failed"
                    break
                rounded = self._visit_lowest(cutoff, deadline)
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            outcome = "failed"
        return Proposal(outcome, rounded, min(cutoff, self._bound), is_guess=True)

    @property
    def is_stuck(self) -> bool:
        """The lowest node is whole, so its plan has cost more than it seemed to."""
        return self._undivided <= self._bound

    @property
    def _bound(self) -> float:
        return min([self._undivided, *(node.bound for node in self._open[:1])])

    def _visit_lowest(self, cutoff: float, deadline: float) -> np.ndarray | None:
        node = self._open[0] if self._nodes else self._tightened_root(deadline)
        self._interior.restrict(self._integers.columns, *node.bounds)
        gap = self._gap / 3 if self._rounds_left else self._gap
        answer = self._interior.solve(node.start, gap, deadline, cutoff)
        if answer.outcome in ("time_limit", "failed"):
            raise TimeoutError if answer.outcome == "time_limit" else NumericalTrouble
        x, start, bound = answer.x, (answer.x, answer.duals), max(node.bound, answer.bound)
        if answer.outcome != "infeasible":
            self.latest = self.hull.inward(*start) if self.hull else start
            self.relaxed = self.relaxed if self._nodes else self.latest
        if answer.outcome != "solved":
            self._nodes += 1
            heapq.heappop(self._open)
            return None
        if not self._nodes:
            self._open = [_Node(bound, node.order, node.bounds, start)]
            if not self.hull and self._root.probe(np.where(_off(x) < _NEARLY_WHOLE, x.round(), x)):
                return None
            if self._rounds_left and bound - node.bound > _LEAST_GAIN * gap_above(bound, cutoff):
                self._to_cut = start
                return self._rounded(x, node.bounds)
        self._nodes, self._rounds_left = self._nodes + 1, 0
        heapq.heappop(self._open)
        self._branch(_Node(bound, node.order, node.bounds, start), x[self._integers.columns])
        return self._rounded(x, node.bounds)

    def _tightened_root(self, deadline: float) -> _Node:
        root, node = self._root, self._open[0]
        if root.known is not None and node.bound == -np.inf and not self.hull:
            root.probe(root.known)
        if self.hull and self._to_cut:
            node = replace(node, start=self.hull.cut(*self._to_cut, deadline))
            self._interior = Interior(self.hull.form, root.relaxation.scale)
            self._to_cut, self._rounds_left = None, self._rounds_left - 1
        return replace(node, bounds=root.bounds)

    def _branch(self, node: _Node, values: np.ndarray) -> None:
        if (column := self._choose(values)) is None:
            self._undivided = min(self._undivided, node.bound)
            return
        for side in filter(None, self._integers.sides(node.bounds, column, values[column])):
            heapq.heappush(self._open, replace(node, order=next(self._order), bounds=side))

    def _choose(self, values: np.ndarray) -> int | None:
        """The column that is furthest from whole, measured in how freely it can move."""
        integers, off = self._integers, _off(values) * self._integers.enforced
        eligible = self._open_totals(values)
        if not len(eligible):
            eligible = np.flatnonzero(off > np.clip(off.max(initial=0) / 2, _WHOLE, _NEARLY_WHOLE))
        if not len(eligible):
            return None
        likely = widest_first(integers, values, eligible)[:_CANDIDATES]
        leeway = self._interior.leeway(integers.columns[likely])
        return int(likely[(off[likely] * (1 - off[likely]) / leeway).argmax()])

    def _rounded(self, x: np.ndarray, bounds: Bounds) -> np.ndarray | None:
        """With whole binaries, if the numbers of starts are settled and that commitment is new."""
        integers, values = self._integers, x[self._integers.columns]
        whole = np.ceil(values - _UP_OVER).clip(*bounds)
        if self._nodes < self._round_from and (_off(values)[self._is_binary] > _NEARLY_WHOLE).any():
            return None
        if len(self._open_totals(values)) or self._key(whole) in self._proposed:
            return None
        self._proposed.add(self._key(whole))
        if not integers.propagate(
            *(np.where(self._is_binary, whole, b) for b in self._root.bounds)
        ):
            return None
        rounded = x.copy()
        rounded[integers.columns[self._is_binary]] = whole[self._is_binary]
        return rounded

    def _open_totals(self, values: np.ndarray) -> np.ndarray:
        is_total = self._integers.rank == RANKS["total"]
        return np.flatnonzero(is_total & (_off(values) > _NEARLY_WHOLE))

    def _key(self, whole: np.ndarray) -> bytes:
        return whole[self._is_binary].astype(int).tobytes()


def _off(values: np.ndarray) -> np.ndarray:
    """From the nearest whole number."""
    return np.abs(values - values.round())
