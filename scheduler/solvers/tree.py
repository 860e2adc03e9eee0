"""Branch and cut on the linear relaxation, cutting towards the cones on the way.

A window's gap has two parts. Fractions of a diesel in single periods yield to cuts at the root. A
fraction of a start-up cost does not, so the tree first settles how often diesels start. A few dozen
nodes then suffice, in less time than a general solver spends at its root.
"""

import heapq
import time
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from scheduler.solvers.linear import NumericalTrouble, Relaxation
from scheduler.solvers.master import Ending, Proposal, cutoff_below

_WHOLE = 1e-5
_MOST_CUT_ROUNDS = 12
_MOST_DEAD_ENDS = 20
_MOST_GOMORY_ROUNDS = 10
_LEAST_GAIN = 0.05
"""Of the gap, for a round of Gomory's cuts to be followed by another."""
_CUT_TOLERANCE = 2e-3


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    order: int
    lower: np.ndarray = field(compare=False)
    upper: np.ndarray = field(compare=False)
    basis: Any = field(default=None, compare=False)
    move: tuple[int, int, float] | None = field(default=None, compare=False)
    """How it left its parent: down (0) or up (1), on which column, and how far."""


class Tree:
    """A point of the relaxation may cost more once its cones are met. So the nodes that it alone
    prunes stay open, and the next search goes on from them."""

    def __init__(
        self,
        relaxation: Relaxation,
        rank: np.ndarray,
        whole: np.ndarray,
        gap: float,
        unit: float,
        most_nodes: int,
    ) -> None:
        self.relaxation, self._columns = relaxation, np.flatnonzero(whole)
        self._rank = rank[self._columns]
        self._gap, self._nodes_left, self._dead_ends = gap, most_nodes, 0
        self._cut_tolerance = _CUT_TOLERANCE * unit
        self._order = count(0, -1)
        lower, upper = self.relaxation.box
        self._open = [_Node(-np.inf, 0, lower[self._columns], upper[self._columns])]
        self._gains, self._trials = np.zeros((2, 2, len(self._columns)))
        self._rooted = False
        self.root_duals: np.ndarray | None = None

    def search(self, integral: np.ndarray, cutoff: float, deadline: float) -> Proposal:
        """Dives from the lowest open node. It has `failed` if it runs out of nodes or is lost."""
        self._firm_cutoff = self._cutoff = cutoff
        self._deadline = deadline
        self._best: np.ndarray | None = None
        self._integral = integral[self._columns]
        outcome: Ending = "finished"
        node = None
        try:
            if not self._rooted:
                self._work_on_root()
            while (node := node or self._next_open()) and self._nodes_left and not self.lost:
                self._nodes_left -= 1
                node = self._visit(node)
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            self._nodes_left, outcome = 0, "failed"
        if node:
            heapq.heappush(self._open, node)
            outcome = "failed" if outcome == "finished" else outcome
        return Proposal(outcome, self._best, min([cutoff, *(n.bound for n in self._open[:1])]))

    @property
    def lost(self) -> bool:
        """Many nodes have had no solution, and none is known."""
        return self._cutoff == np.inf and self._dead_ends >= _MOST_DEAD_ENDS

    def _work_on_root(self) -> None:
        self._rooted = True
        value, x = self._cut(*self._solve(), _MOST_CUT_ROUNDS)
        if value < np.inf:
            self.root_duals = self.relaxation.duals()
        for _ in range(_MOST_GOMORY_ROUNDS):
            if x is None or not (fractional := self._fractional(x)).any():
                break
            cuts = self.relaxation.rounding_cuts(x, self._columns[fractional])
            self.relaxation.unload_slack_rows()
            if not self.relaxation.add(cuts):
                break
            self.relaxation.cut_off(x, self._cut_tolerance)
            before, (value, x) = value, self._solve()
            if value - before < _LEAST_GAIN * min(self._cutoff - before, 0.02 * abs(before)):
                break
        root = self._open[0] = replace(self._open[0], bound=value)
        if x is not None:
            self.relaxation.unload_slack_rows()
            self._open[0] = replace(root, basis=self.relaxation.basis())
            if self._cutoff == np.inf:
                self._dive(root, value, x)

    def _dive(self, root: _Node, value: float, x: np.ndarray | None) -> None:
        """Looks for a first plan by rounding many columns at a time, and upwards if in doubt."""
        lower, upper = root.lower, root.upper
        while x is not None:
            if not (fractional := self._fractional(x)).any():
                value, x = self._cut(value, x, _MOST_CUT_ROUNDS)
                if x is not None and not self._fractional(x).any():
                    self._keep(value, x)
                    return
                continue
            values = x[self._columns]
            eligible = np.flatnonzero(fractional & (self._rank == self._rank[fractional].max()))
            doubt = np.minimum(3 * (values % 1), 1 - values % 1)[eligible]
            chosen = np.zeros(len(values), dtype=bool)
            chosen[eligible[doubt <= np.median(doubt) + _WHOLE]] = True
            tries = []
            for down in (chosen & (values % 1 < 0.25), np.zeros_like(chosen), chosen):
                if any(np.array_equal(down, each[2]) for each in tries) or (
                    down is chosen and min(each[0] for each in tries) < np.inf
                ):
                    continue
                bounds = (
                    np.where(chosen & ~down, np.ceil(values), lower),
                    np.where(down, np.floor(values), upper),
                )
                self.relaxation.restrict(self._columns, *bounds)
                tries.append((*self._solve(), down, bounds))
            value, x, _, (lower, upper) = min(tries, key=lambda each: each[0])
            self.relaxation.restrict(self._columns, lower, upper)
            if x is not None:
                self.relaxation.cut_off(x, self._cut_tolerance)

    def _next_open(self) -> _Node | None:
        if not self._open or self._open[0].bound >= self._cutoff:
            return None
        node = heapq.heappop(self._open)
        if node.basis is not None:
            self.relaxation.resume(*node.basis)
        return node

    def _visit(self, node: _Node) -> _Node | None:
        """Returns the child to dive into, if the node has children."""
        self.relaxation.restrict(self._columns, node.lower, node.upper)
        value, x = self._solve()
        self._learn(node, value)
        self._dead_ends += value == np.inf
        if x is not None and not self._fractional(x).any():
            value, x = self._cut(value, x, _MOST_CUT_ROUNDS)
        if x is not None and self._fractional(x).any():
            child = self._branch(node, value, x)
            self.relaxation.cut_off(x, self._cut_tolerance)
            return child
        if x is not None:
            self._keep(value, x)
        if value < self._firm_cutoff:
            basis = self.relaxation.basis()
            heapq.heappush(self._open, replace(node, bound=value, basis=basis, move=None))
        return None

    def _keep(self, value: float, x: np.ndarray) -> None:
        self._best, self._cutoff = x, cutoff_below(value, self._gap)

    def _solve(self) -> tuple[float, np.ndarray | None]:
        return self.relaxation.solve(self._cutoff, self._deadline - time.monotonic())

    def _cut(
        self, value: float, x: np.ndarray | None, rounds: int
    ) -> tuple[float, np.ndarray | None]:
        """Cuts x off and solves again, for as long as that raises the bound."""
        for _ in range(rounds):
            if x is None or not self.relaxation.cut_off(x, self._cut_tolerance):
                break
            before, (value, x) = value, self._solve()
            if value - before < 0.1 * min(self._gap, 0.01) * abs(before):
                break
        return value, x

    def _fractional(self, x: np.ndarray) -> np.ndarray:
        values = x[self._columns]
        return (np.abs(values - np.round(values)) > _WHOLE) & self._integral

    def _learn(self, node: _Node, value: float) -> None:
        """Pseudo-costs: the rise in the bound per unit that a column was moved."""
        reached = min(value, self._cutoff)
        if node.move is not None and np.isfinite(reached):
            side, column, distance = node.move
            self._gains[side, column] += max(reached - node.bound, 0) / distance
            self._trials[side, column] += 1

    def _branch(self, node: _Node, value: float, x: np.ndarray) -> _Node:
        values, fractional = x[self._columns], self._fractional(x)
        distance = np.stack([values - np.floor(values), np.ceil(values) - values])
        typical = self._gains.sum(axis=1) / self._trials.sum(axis=1).clip(1) + 1e-3
        rate = np.where(self._trials > 0, self._gains / self._trials.clip(1), typical[:, None])
        score = (rate * distance).clip(1e-9).prod(axis=0)
        eligible = fractional & (self._rank == self._rank[fractional].max())
        column = int(np.where(eligible, score, -1).argmax())
        lower, upper = self._tightened(node, value, values)
        below, above = upper.copy(), lower.copy()
        below[column], above[column] = np.floor(values[column]), np.ceil(values[column])
        basis = self.relaxation.basis()
        children = [
            _Node(value, next(self._order), *bounds, basis, (side, column, distance[side, column]))
            for side, bounds in enumerate(((lower, below), (above, upper)))
        ]
        nearer = int(distance[:, column].argmin())
        heapq.heappush(self._open, children[1 - nearer])
        return children[nearer]

    def _tightened(
        self, node: _Node, value: float, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A column stays at its bound if one step off it would cost more than the cutoff allows."""
        reduced = self.relaxation.reduced_costs()[self._columns]
        room = np.where(self._integral, self._firm_cutoff - value, np.inf)
        stays_low = (reduced > room) & (values < node.lower + _WHOLE)
        stays_high = (-reduced > room) & (values > node.upper - _WHOLE)
        return np.where(stays_high, node.upper, node.lower), np.where(
            stays_low, node.lower, node.upper
        )
