"""Branch and bound with the cones whole, each node solved from its parent's answer."""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from scheduler.form import Start
from scheduler.solvers.branching import widest_first
from scheduler.solvers.hull import Hull
from scheduler.solvers.integers import Bounds
from scheduler.solvers.lifting import Lifting, Scope
from scheduler.solvers.linear import NumericalTrouble
from scheduler.solvers.master import Ending, Proposal, gap_above
from scheduler.solvers.moves import Moves
from scheduler.solvers.pace import Pace
from scheduler.solvers.root import Root
from scheduler.solvers.rounding import NEARLY_WHOLE, Rounding, off_whole, open_totals
from scheduler.solvers.sparing import SparingInterior, minimum_times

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

_HOPES = 0.004, 0.012
"""Where nodes are dear, the search first looks only for plans within this share of the bound, which
closes most options. If there are none, it begins again and looks further."""


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    own_bound: float
    """Of its relaxation alone. Floors may give many nodes the same `bound`."""
    order: int
    bounds: Bounds = field(compare=False)
    floors: np.ndarray = field(compare=False)
    start: Start | None = field(compare=False)


class ConeTree:
    def __init__(
        self,
        root: Root,
        lifting: Lifting,
        gap: float,
        trial_nodes: int,
        start: Start | None = None,
        least_bound: float = -np.inf,
    ) -> None:
        """A hull is cut at the root for as long as that pays. The window's own root is probed.

        The search is worth its nodes only if the root reaches `least_bound`.
        """
        self._root, self._integers, self._gap, self.lifting = root, root.integers, gap, lifting
        self.hull = lifting if isinstance(lifting, Hull) else None
        spared = minimum_times(lifting.form) & (not lifting.is_dear)
        self._interior = SparingInterior(spared, root.relaxation.scale)
        self._rounding = Rounding(root.integers, root.known, is_eager=not lifting.is_plain)
        self._order, self.pace = count(), Pace(trial_nodes, _DOUBLINGS)
        self.nodes, self._least_bound = 0, least_bound
        self._open = [self._root_node(start)]
        self._undivided = np.inf
        """The lowest bound of a node that is whole."""
        self._hopes = iter(_HOPES if lifting.is_dear else ())
        self._hope, self._proven = np.inf, -np.inf
        """The cutoff that is assumed, and the last that was too low."""
        self._to_round: tuple[Scope, np.ndarray, np.ndarray] | None = None
        self.relaxed: Start | None = None
        self.latest: Start | None = None
        """The answers at the root and at the last node, in the window's own columns and rows."""

    def search(self, cutoff: float, deadline: float) -> Proposal:
        """Takes the lowest node first, and stops at the first that rounds to a new commitment.

        It has `failed` if it is weak, stuck or slow.
        """
        outcome: Ending = "finished"
        guess = None
        self._rounding.take_note(cutoff)
        try:
            while guess is None and self.bound < cutoff:
                is_weak = self.nodes and self.bound < self._least_bound
                if is_weak or self.is_stuck or self.pace.is_slow(cutoff):
                    outcome = "failed"
                    break
                if not self._open:
                    self._proven, self._hope = self._hope, np.inf
                    self._open = [self._root_node(None)]
                self._to_round = None
                (self._visit if self.nodes else self._visit_root)(cutoff, deadline)
                guess = self._guess()
        except TimeoutError:
            outcome = "time_limit"
        except NumericalTrouble:
            outcome = "failed"
        return Proposal(outcome, guess, min(cutoff, self.bound), is_guess=True)

    @property
    def is_stuck(self) -> bool:
        """The lowest node is whole, so its plan has cost more than it seemed to."""
        return self._undivided <= self.bound

    @property
    def bound(self) -> float:
        lowest = min(self._undivided, self._hope, *(node.bound for node in self._open[:1]))
        return max(lowest, self._proven)

    def moves(self, cutoff: float, most: float) -> Moves | None:
        """Those that a hull's search has left open, unless there are too many."""
        if self.hull is None or self._undivided < cutoff or not (scope := self._scope(cutoff)):
            return None
        return self.hull.moves(scope, cutoff, most)

    def _scope(self, cutoff: float) -> Scope | None:
        """One that holds all the open nodes."""
        floors = np.minimum.reduce([node.floors for node in self._open])
        lowers, uppers = zip(*(node.bounds for node in self._open), strict=True)
        bounds = np.minimum.reduce(lowers), np.maximum.reduce(uppers)
        return self.lifting.scope(bounds, floors, cutoff)

    def _guess(self) -> np.ndarray | None:
        if self._to_round is None:
            return None
        likely, x = self.lifting.likely(*self._to_round), self._to_round[1]
        return self._rounding.guess(self.lifting.point(x), likely, self._root.bounds)

    def _root_node(self, start: Start | None) -> _Node:
        return _Node(
            -np.inf, -np.inf, next(self._order), self._root.bounds, self.lifting.floors, start
        )

    def _visit_root(self, cutoff: float, deadline: float) -> None:
        """It stays open, and undivided, while there is more to tighten."""
        root, hull, (before,) = self._root, self.hull, self._open
        probes = self.lifting.is_plain
        if probes and root.known is not None and self.relaxed is None:
            root.probe(root.known)
        if hull and self.relaxed and before.start and (scope := self._scope(cutoff)):
            pivots = hull.pivots
            before = replace(before, start=hull.cut(*before.start, scope.is_open, deadline))
            root.cone_work += (hull.pivots - pivots) * _LIGHT_PIVOT
        share = _PRICING_GAP if hull else _NODE_GAP
        node = self._solved(replace(before, bounds=root.bounds), share, cutoff, deadline)
        self._open, self.relaxed = [node] if node else [], self.latest
        if node is None or node.start is None:
            return
        x, gain = node.start[0], node.bound - before.bound
        if probes and root.probe(np.where(off_whole(x) < NEARLY_WHOLE, x.round(), x)):
            self._to_round = None
            return
        enough = min(_LEAST_GAIN * gap_above(node.bound, cutoff), self._gap * abs(node.bound))
        if hull is None or not (hull.rounds < _MOST_ROUNDS and gain > enough):
            self._divide(node)

    def _visit(self, cutoff: float, deadline: float) -> None:
        """The lowest node, which stays open if its solve is cut short."""
        self._divide(self._solved(self._open[0], _NODE_GAP, cutoff, deadline))

    def _solved(self, node: _Node, share: float, cutoff: float, deadline: float) -> _Node | None:
        """With its own bound and answer. None if it has no point below the cutoff."""
        lifting, work, cutoff = self.lifting, self._interior.work, min(cutoff, self._hope)
        if node.bound >= cutoff or not (scope := lifting.scope(node.bounds, node.floors, cutoff)):
            return None
        gap = min(max(share * self._gap, _LEAST_GAP), _WIDEST_GAP)
        answer, form = self._interior.solve(scope.form, node.start, gap, deadline, cutoff)
        self._root.cone_work += (self._interior.work - work) / _ROWS_PER_PIVOT
        if answer.outcome in ("time_limit", "failed"):
            raise TimeoutError if answer.outcome == "time_limit" else NumericalTrouble
        start, scope = (answer.x, answer.duals), replace(scope, form=form)
        if answer.outcome != "infeasible":
            self.latest = lifting.inward(*start)
        if answer.outcome != "solved":
            return None
        floors = np.maximum(node.floors, lifting.floors_at(scope, answer.duals, cutoff, deadline))
        self._to_round = scope, *start
        bound = max(node.bound, answer.bound, floors.min() if floors.size else -np.inf)
        if self._hope == np.inf:
            self._hope = bound + next(self._hopes, np.inf) * max(abs(bound), 1.0)
        return _Node(bound, answer.bound, node.order, scope.bounds, floors, start)

    def _divide(self, node: _Node | None) -> None:
        """Puts the children of the lowest node, as it was solved, in its place."""
        self.pace.note(heapq.heappop(self._open).bound)
        self.nodes += 1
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
