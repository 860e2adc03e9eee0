"""When a search pays for the hull's cuts, and at what prices they are made."""

import numpy as np

from scheduler.solvers.choices import Choices
from scheduler.solvers.hull import Hull
from scheduler.solvers.linear import Vertex
from scheduler.solvers.root import Root

_MANY_PERIODS = 30
"""With fractions in so many, branching alone has no hope."""
_EARLY_NODES = 6
_LATE_NODES = 250
_STRANGE_GAP = 0.04
"""More than fractions of diesels usually explain."""
_MOST_ROUNDS = 8
_MOST_IDLE_ROUNDS = 2
_LEAST_GAIN = 0.15
"""Of the gap, for a round not to count as idle."""


class Pricing:
    def __init__(self, root: Root, vertex: Vertex) -> None:
        """`vertex` is the root's."""
        assert vertex.x is not None
        self._root, self._bound = root, vertex.value
        self._hull: Hull | None = None
        self._priced: np.ndarray | None = None
        self._rounds = self._idle_rounds = 0
        periods = np.unique(root.integers.periods[root.integers.fractional(vertex.x)])
        self.due_at: float = _EARLY_NODES if len(periods) >= _MANY_PERIODS else _LATE_NODES
        """The number of nodes after which the next round is due."""

    def cut(self, nodes: int, least_gain: float) -> Vertex | None:
        """The root's vertex after one more round. None if the periods have no choices."""
        root, self.due_at = self._root, np.inf
        if self._hull is None:
            if root.relaxation.cutoff - self._bound > _STRANGE_GAP * abs(self._bound):
                root.probe_starts()
            if (choices := Choices.of(root.integers, root.bounds)) is None:
                return None
            self._hull = Hull(root.relaxation, root.integers, choices)
        vertex = self._at_new_plan(least_gain) or root.solve_again(least_gain)
        if vertex.x is None:
            return vertex
        self._hull.cut(vertex.x)
        vertex = root.solve_again(least_gain)
        self._rounds += 1
        self._idle_rounds += vertex.value - self._bound < _LEAST_GAIN * root.gap_above(self._bound)
        self._bound = vertex.value
        if self._rounds < _MOST_ROUNDS and self._idle_rounds < _MOST_IDLE_ROUNDS:
            self.due_at = nodes + 2**self._rounds
        return vertex

    def _at_new_plan(self, least_gain: float) -> Vertex | None:
        """The plan from before the first round is too rough for its prices to help."""
        root, cutoff = self._root, self._root.relaxation.cutoff
        if not self._rounds or root.known is None or root.known is self._priced:
            return None
        self._priced = root.known
        try:
            vertex = root.relaxation.refine(root.at(root.known, np.inf), least_gain)
        finally:
            root.relaxation.cutoff = cutoff
        return None if vertex.x is None else vertex
