"""Branch and bound on the linear relaxation, cutting towards the cones on the way.

What the root leaves of a window's gap is mostly a fraction of a start-up cost, so the tree first
settles how often diesels start. A few nodes then suffice, in less time than a general solver spends
at its root.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count, cycle
from typing import Any

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.branching import Branching
from scheduler.solvers.dive import Dive, Manner
from scheduler.solvers.hull import Hull
from scheduler.solvers.integers import WHOLE, Bounds
from scheduler.solvers.linear import NumericalTrouble, Vertex
from scheduler.solvers.master import Ending, Proposal, cutoff_below
from scheduler.solvers.nudge import nudged
from scheduler.solvers.pace import Pace
from scheduler.solvers.root import Root
from scheduler.solvers.rounding import off_whole, open_totals

_MANNERS: tuple[Manner, ...] = ("bold", "starts first", "careful")
_MANNERS_IF_WIDE: tuple[Manner, ...] = ("starts first", "bold", "careful")
"""With dozens of diesels the relaxation is close, and a bold dive would lose more than the gap."""
_MOST_DEAD_ENDS = 20
_FIRST_DIVE = 30
_TRIAL_NODES, _DOUBLINGS = 50, 3
_COLD_DIVE = 4
"""With no plan yet, a dive waits these few nodes for the numbers of starts to be settled."""
_PATIENCE = 4
"""Nodes in which to better a point before it is proposed."""
_FIRST_PATIENCE = 20
"""The first plan moves the tangents, so it had better be a good one."""
_STALL = 0.5
"""Of the gap: the least gain for which a vertex is cut off once more."""
_WIDE_GAP = 0.005


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    order: int
    bounds: Bounds = field(compare=False)
    basis: Any = field(default=None, compare=False)
    move: tuple[int, int, float] | None = field(default=None, compare=False)
    """How it left its parent: down (0) or up (1), on which column, and by what area."""


class Tree:
    """A point of the relaxation may cost more once its cones are met. So the nodes that it alone
    prunes stay open, and the next search goes on from them."""

    def __init__(self, root: Root, gap: float, most_nodes: int) -> None:
        self._root, self._relaxation, self._integers = root, root.relaxation, root.integers
        self._gap, self._least_gain = gap, _STALL * min(gap, _WIDE_GAP)
        self.nodes, self._most_nodes, self._dead_ends = 0, most_nodes, 0
        self._next_dive = _FIRST_DIVE
        self._handed: tuple[np.ndarray, Hull | None] | None = None
        self._manners = cycle(_MANNERS_IF_WIDE if root.relaxation.form.is_wide else _MANNERS)
        self._order = count(0, -1)
        self._settles_starts = root.relaxation.form.is_wide and not root.is_part
        self._settled: set[bytes] = set()
        self._open = [_Node(-np.inf, 0, root.bounds)]
        self._branching, self.pace = Branching(self._integers), Pace(_TRIAL_NODES, _DOUBLINGS)

    def take_over(self, duals: np.ndarray, hull: Hull | None) -> None:
        """From a search on the cones, whose root had these duals and cuts."""
        self._handed = duals, hull

    def search(
        self, cutoff: float, deadline: float, is_to_pause: Callable[[], bool] = lambda: False
    ) -> Proposal:
        """Plunges from the lowest open node, and stops soon after it has found a point.

        It has `failed` if it is out of nodes, or lost.
        """
        self._firm_cutoff = self._relaxation.cutoff = cutoff
        self._relaxation.deadline = deadline
        self._best: np.ndarray | None = None
        self._stop_at: float = np.inf
        outcome: Ending = "finished"
        node = None
        try:
            if self._handed is not None:
                (duals, hull), self._handed = self._handed, None
                self._relaxation.take_hint(duals)
                if hull is not None and hull.rounds:
                    self._take_cuts(hull)
            if not self.nodes:
                self._visit_root()
            while (node := node or self._next_open()) and self._may_go_on:
                if self.nodes >= self._stop_at or is_to_pause():
                    break
                self.nodes += 1
                self.pace.note(min(node.bound, self._open_bound))
                node = self._visit(node)
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            self.nodes, outcome = self._most_nodes, "failed"
        if node:
            heapq.heappush(self._open, node)
            outcome = "failed" if outcome == "finished" and not self._may_go_on else outcome
        return Proposal(outcome, self._best, min([cutoff, *(n.bound for n in self._open[:1])]))

    @property
    def lost(self) -> bool:
        """Many nodes have had no solution, and none is known."""
        return self._relaxation.cutoff == np.inf and self._dead_ends >= _MOST_DEAD_ENDS

    @property
    def _may_go_on(self) -> bool:
        return self.nodes < self._most_nodes and not self.lost

    def _visit_root(self) -> None:
        vertex = self._root.solve(self._least_gain)
        self.nodes, self._open = 1, [_Node(vertex.value, 0, self._root.bounds)]
        if vertex.x is None:
            return
        self._relaxation.unload_slack_rows()
        self._open[0] = replace(self._open[0], basis=self._relaxation.basis())
        if self._root.is_part:
            self._dive(self._root.bounds, vertex)
            return
        if self._relaxation.cutoff < np.inf or self._settles_starts:
            return
        if RANKS["total"] in self._integers.rank[self._integers.fractional(vertex.x)]:
            self._next_dive = _COLD_DIVE
        else:
            self._dive(self._root.bounds, vertex)

    def _take_cuts(self, hull: Hull) -> None:
        self._open = [replace(node, basis=None, move=None) for node in self._open]
        self._relaxation.add_weights(hull.weights)
        self._relaxation.add_cuts(hull.equalities, equal=True)
        self._relaxation.add_cuts(hull.inequalities)
        vertex = self._root.solve_again(self._least_gain)
        lower, upper = self._root.bounds
        narrowed = (
            (node, (np.maximum(node.bounds[0], lower), np.minimum(node.bounds[1], upper)))
            for node in self._open
        )
        self._open = sorted(
            replace(node, bound=max(node.bound, vertex.value), bounds=bounds)
            for node, bounds in narrowed
            if (bounds[0] <= bounds[1]).all()
        )
        if vertex.x is None:
            return
        self._relaxation.unload_slack_rows()
        self._dive(self._root.bounds, vertex)
        if self._best is not None:
            self._stop_at = self.nodes

    def _next_open(self) -> _Node | None:
        if not self._open or self._open[0].bound >= self._relaxation.cutoff:
            return None
        node = heapq.heappop(self._open)
        if node.basis is not None:
            self._relaxation.resume(*node.basis)
        return node

    def _visit(self, node: _Node) -> _Node | None:
        """Returns the child to plunge into, if the node has children."""
        relaxation, fractional = self._relaxation, self._integers.fractional
        relaxation.restrict(self._integers.columns, *node.bounds)
        vertex = relaxation.solve()
        self._learn(node, vertex.value)
        self._dead_ends += vertex.value == np.inf
        if vertex.x is not None and not fractional(vertex.x).any():
            vertex = relaxation.refine(vertex, self._least_gain)
        if vertex.x is not None and fractional(vertex.x).any():
            if self._settles_starts and self._settle(node, vertex):
                return None
            return self._branch(node, vertex)
        self._keep(vertex)
        if vertex.value < self._firm_cutoff:
            again = replace(node, bound=vertex.value, basis=relaxation.basis(), move=None)
            heapq.heappush(self._open, again)
        return None

    def _settle(self, node: _Node, vertex: Vertex) -> bool:
        """With dozens of diesels, little is left to choose once the numbers of starts are whole.
        Those are searched from the lowest bound up, and each set of them gets one dive.

        Returns False if the node is past that.
        """
        assert vertex.x is not None
        integers, basis = self._integers, self._relaxation.basis()
        values = vertex.x[integers.columns]
        next_bounds: list[Bounds | None] = [node.bounds]
        if len(totals := open_totals(integers, values)):
            column = totals[off_whole(values[totals]).argmax()]
            next_bounds = integers.sides(node.bounds, column, values[column])
            self._relaxation.cut_off(vertex.x)
        else:
            starts = values[integers.rank == RANKS["total"]].round().astype(int).tobytes()
            if starts in self._settled:
                return False
            if vertex.value <= self._open_bound:
                self._settled.add(starts)
                self._manners = cycle(_MANNERS_IF_WIDE)
                self._next_dive = 2 * self.nodes + _FIRST_DIVE
                self._dive(node.bounds, vertex)
        for bounds in filter(None, next_bounds):
            heapq.heappush(self._open, _Node(vertex.value, next(self._order), bounds, basis))
        return True

    def _dive(self, bounds: Bounds, vertex: Vertex) -> None:
        """A plan that is barely better still lowers the cutoff, perhaps down to the bound."""
        relaxation, cutoff = self._relaxation, self._relaxation.cutoff
        if self._best is None and not self._root.is_part:
            relaxation.cutoff += self._gap * abs(cutoff)
        # Where the periods are about to be priced, that leads to a plan sooner than a second dive.
        can_wait = self._root.is_fractional_throughout and self.nodes <= _COLD_DIVE
        try:
            for _ in range(1 if cutoff < np.inf or can_wait else 2):
                dive = Dive(relaxation, self._integers, next(self._manners))
                if (bottom := dive.bottom(bounds, vertex, self._least_gain)).x is not None:
                    lowest = min(vertex.value, self._open_bound)
                    if cutoff_below(bottom.value, self._gap) > lowest and not self._root.is_part:
                        bottom = nudged(self._root, bottom, self._least_gain)
                    self._keep(bottom)
                    break
        finally:
            relaxation.cutoff = min(cutoff, relaxation.cutoff)

    def _keep(self, vertex: Vertex) -> None:
        if vertex.x is not None:
            self._best, self._relaxation.cutoff = vertex.x, cutoff_below(vertex.value, self._gap)
            patience = _PATIENCE if self._firm_cutoff < np.inf else _FIRST_PATIENCE
            self._stop_at = self.nodes + patience

    def _learn(self, node: _Node, value: float) -> None:
        reached = min(value, self._relaxation.cutoff)
        if node.move is not None and np.isfinite(reached):
            self._branching.learn(*node.move, reached - node.bound)

    def _branch(self, node: _Node, vertex: Vertex) -> _Node | None:
        assert vertex.x is not None
        values, basis = vertex.x[self._integers.columns], self._relaxation.basis()
        column, area = self._branching.choose(vertex.x, self.nodes)
        lower, upper = self._tightened(node.bounds, vertex.value, values)
        sides = self._integers.sides((lower, upper), column, values[column])
        children = [
            _Node(vertex.value, next(self._order), bounds, basis, (side, column, area[side]))
            for side in ((0, 1) if values[column] % 1 > 0.5 else (1, 0))
            if (bounds := sides[side]) is not None
        ]
        dives = self.nodes >= self._next_dive and (
            node.bound <= self._open_bound or self.nodes == _COLD_DIVE
        )
        nearer = children.pop() if children and not dives else None
        for child in children:
            heapq.heappush(self._open, child)
        if dives:
            self._next_dive = max(2 * self.nodes, _FIRST_DIVE)
            self._dive((lower, upper), vertex)
        else:
            self._relaxation.cut_off(vertex.x)
        return nearer

    @property
    def _open_bound(self) -> float:
        return self._open[0].bound if self._open else np.inf

    def _tightened(self, bounds: Bounds, value: float, values: np.ndarray) -> Bounds:
        """A column stays at its bound if one step off it would cost more than the cutoff allows."""
        (lower, upper), integers = bounds, self._integers
        reduced = self._relaxation.reduced_costs()[integers.columns]
        room = np.where(integers.enforced, self._firm_cutoff - value, np.inf)
        stays_low = (reduced > room) & (values < lower + WHOLE)
        stays_high = (-reduced > room) & (values > upper - WHOLE)
        return np.where(stays_high, upper, lower), np.where(stays_low, lower, upper)
