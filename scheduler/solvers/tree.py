"""Branch and bound on the linear relaxation, cutting towards the cones on the way.

What the root leaves of a window's gap is mostly a fraction of a start-up cost, so the tree first
settles how often diesels start. A few nodes then suffice, in less time than a general solver spends
at its root.
"""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from scheduler.solvers.dive import dive
from scheduler.solvers.integers import WHOLE, Bounds
from scheduler.solvers.linear import NumericalTrouble, Vertex
from scheduler.solvers.master import Ending, Proposal, cutoff_below
from scheduler.solvers.root import Root

_MOST_DEAD_ENDS = 20
_FIRST_DIVE = 30
_RANK_WEIGHT = 3.0
_ORDERLY_NODES = 4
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
    """How it left its parent: down (0) or up (1), on which column, and how far."""


class Tree:
    """A point of the relaxation may cost more once its cones are met. So the nodes that it alone
    prunes stay open, and the next search goes on from them."""

    def __init__(self, root: Root, gap: float, most_nodes: int) -> None:
        self._root, self._relaxation, self._integers = root, root.relaxation, root.integers
        self._gap, self._least_gain = gap, _STALL * min(gap, _WIDE_GAP)
        self._nodes, self._most_nodes, self._dead_ends = 0, most_nodes, 0
        self._next_dive = _FIRST_DIVE
        self._order = count(0, -1)
        self._open = [_Node(-np.inf, 0, root.bounds)]
        self._gains, self._trials = np.zeros((2, 2, len(self._integers.columns)))

    def search(self, cutoff: float, deadline: float) -> Proposal:
        """Plunges from the lowest open node. It has `failed` if it is out of nodes, or lost."""
        self._firm_cutoff = self._relaxation.cutoff = cutoff
        self._relaxation.deadline = deadline
        self._best: np.ndarray | None = None
        outcome: Ending = "finished"
        node = None
        try:
            if not self._nodes:
                self._visit_root()
            while (node := node or self._next_open()) and self._may_go_on:
                self._nodes += 1
                node = self._visit(node)
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            self._nodes, outcome = self._most_nodes, "failed"
        if node:
            heapq.heappush(self._open, node)
            outcome = "failed" if outcome == "finished" else outcome
        return Proposal(outcome, self._best, min([cutoff, *(n.bound for n in self._open[:1])]))

    @property
    def lost(self) -> bool:
        """Many nodes have had no solution, and none is known."""
        return self._relaxation.cutoff == np.inf and self._dead_ends >= _MOST_DEAD_ENDS

    @property
    def _may_go_on(self) -> bool:
        return self._nodes < self._most_nodes and not self.lost

    def _visit_root(self) -> None:
        vertex = self._root.solve(self._least_gain)
        self._nodes, self._open = 1, [_Node(vertex.value, 0, self._root.bounds)]
        if vertex.x is None:
            return
        self._relaxation.unload_slack_rows()
        self._open[0] = replace(self._open[0], basis=self._relaxation.basis())
        if self._relaxation.cutoff == np.inf:
            self._dive(self._root.bounds, vertex)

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
            return self._branch(node, vertex)
        self._keep(vertex)
        if vertex.value < self._firm_cutoff:
            again = replace(node, bound=vertex.value, basis=relaxation.basis(), move=None)
            heapq.heappush(self._open, again)
        return None

    def _dive(self, bounds: Bounds, vertex: Vertex) -> None:
        self._keep(dive(self._relaxation, self._integers, bounds, vertex, self._least_gain))

    def _keep(self, vertex: Vertex) -> None:
        if vertex.x is not None:
            self._best, self._relaxation.cutoff = vertex.x, cutoff_below(vertex.value, self._gap)

    def _learn(self, node: _Node, value: float) -> None:
        """Pseudo-costs: the rise in the bound per unit that a column was moved."""
        reached = min(value, self._relaxation.cutoff)
        if node.move is not None and np.isfinite(reached):
            side, column, distance = node.move
            self._gains[side, column] += max(reached - node.bound, 0) / distance
            self._trials[side, column] += 1

    def _branch(self, node: _Node, vertex: Vertex) -> _Node | None:
        assert vertex.x is not None
        values, basis = vertex.x[self._integers.columns], self._relaxation.basis()
        distance = np.stack([values - np.floor(values), np.ceil(values) - values])
        column = self._most_telling(self._integers.fractional(vertex.x), distance)
        lower, upper = self._tightened(node.bounds, vertex.value, values)
        below, above = upper.copy(), lower.copy()
        below[column], above[column] = np.floor(values[column]), np.ceil(values[column])
        sides = self._integers.propagate(lower, below), self._integers.propagate(above, upper)
        children = [
            _Node(
                vertex.value,
                next(self._order),
                bounds,
                basis,
                (side, column, distance[side, column]),
            )
            for side in distance[:, column].argsort()[::-1].tolist()
            if (bounds := sides[side]) is not None
        ]
        dives = self._nodes >= self._next_dive and node.bound <= self._open_bound
        nearer = children.pop() if children and not dives else None
        for child in children:
            heapq.heappush(self._open, child)
        if dives:
            self._next_dive = 2 * self._nodes
            self._dive((lower, upper), vertex)
        else:
            self._relaxation.cut_off(vertex.x)
        return nearer

    @property
    def _open_bound(self) -> float:
        return self._open[0].bound if self._open else np.inf

    def _most_telling(self, fractional: np.ndarray, distance: np.ndarray) -> int:
        """By rank at first, and until the highest has been tried. Then by pseudo-costs, where a
        column that is untried counts as typical of its rank."""
        rank = self._integers.rank.clip(0).astype(int)
        gains, trials = (
            np.stack([np.bincount(rank, side) for side in each])[:, rank]
            for each in (self._gains, self._trials)
        )
        gain = (self._gains + gains / trials.clip(1)) / (self._trials + 1) * distance
        score = (gain + 0.1 * gain.sum(axis=0) + 1e-6 * distance).prod(axis=0) * _RANK_WEIGHT**rank
        highest = rank[fractional].max()
        untried = fractional & (trials.sum(axis=0) == 0) & (rank >= highest - 1)
        eligible = fractional
        if self._nodes < _ORDERLY_NODES:
            eligible = fractional & (rank == highest)
        elif untried.any():
            eligible = untried & (rank == rank[untried].max())
        return int(np.where(eligible, score, -1).argmax())

    def _tightened(self, bounds: Bounds, value: float, values: np.ndarray) -> Bounds:
        """A column stays at its bound if one step off it would cost more than the cutoff allows."""
        (lower, upper), integers = bounds, self._integers
        reduced = self._relaxation.reduced_costs()[integers.columns]
        room = np.where(integers.enforced, self._firm_cutoff - value, np.inf)
        stays_low = (reduced > room) & (values < lower + WHOLE)
        stays_high = (-reduced > room) & (values > upper - WHOLE)
        return np.where(stays_high, upper, lower), np.where(stays_low, lower, upper)
