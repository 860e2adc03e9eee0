"""Raises the bound before any branching, in all the periods at once."""

from dataclasses import dataclass, field

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.hull import Choices, Hull
from scheduler.solvers.integers import WHOLE, Bounds, Integers
from scheduler.solvers.linear import Relaxation, Vertex
from scheduler.solvers.probing import probe

_MOST_GOMORY_ROUNDS = 10
_LEAST_GAIN = 0.05
"""Of the gap, for a round of Gomory's cuts to be followed by another."""
_WIDE_GAP = 0.02
ROOTFIRST = True


@dataclass(eq=False)
class Root:
    relaxation: Relaxation
    integers: Integers
    lessons: dict[str, np.ndarray]
    """Duals of an earlier root's `relaxation` and `probe`. This one's take their place."""
    known: np.ndarray | None
    """A point that meets every row, though it need not be whole."""
    _asked: np.ndarray = field(init=False)
    _hull: Hull | None = None
    _priced: np.ndarray | None = None

    def __post_init__(self) -> None:
        self._asked = np.zeros(len(self.integers.columns), dtype=bool)

    @property
    def bounds(self) -> Bounds:
        lower, upper = self.relaxation.box
        return lower[self.integers.columns], upper[self.integers.columns]

    def solve(self, least_gain: float) -> Vertex:
        relaxation = self.relaxation
        if self.known is not None:
            self._probe(self.known)
        if "relaxation" in self.lessons:
            relaxation.take_hint(self.lessons["relaxation"])
        vertex = relaxation.refine(relaxation.solve(), least_gain)
        duals = relaxation.duals() if vertex.value < np.inf else None
        if duals is not None and vertex.x is not None and self.integers.fractional(vertex.x).any():
            if self._probe(vertex.x):
                vertex = relaxation.refine(relaxation.solve(), least_gain)
                duals = relaxation.duals() if vertex.value < np.inf else duals
        if duals is not None:
            self.lessons["relaxation"] = duals
        return self._cut_fractions(vertex)

    def price_choices(self, least_gain: float) -> Vertex | None:
        """A round of the hull's cuts: at the prices of the latest plan if that is new, or else at
        the relaxation's. None if the periods have no choices to price."""
        relaxation, cutoff = self.relaxation, self.relaxation.cutoff
        is_first = self._hull is None
        if self._hull is None:
            if (choices := Choices.of(self.integers, self.bounds)) is None:
                return None
            self._hull = Hull(relaxation, self.integers, choices)
        vertex = Vertex(np.inf, None)
        try:
            if self.known is not None and self.known is not self._priced and not (is_first and ROOTFIRST):
                vertex, self._priced = self.at(self.known, np.inf), self.known
                vertex = relaxation.refine(vertex, least_gain)
        finally:
            relaxation.cutoff = cutoff
        if vertex.x is None and (vertex := self._solve_again(least_gain)).x is None:
            return vertex
        size = np.abs(relaxation.form.objective) @ np.abs(vertex.x) + abs(relaxation.form.offset)
        self._hull.cut(*self._hull.prices(vertex.x), size)
        return self._solve_again(least_gain)

    def _solve_again(self, least_gain: float) -> Vertex:
        self.relaxation.restrict(self.integers.columns, *self.bounds)
        return self.relaxation.refine(self.relaxation.solve(), least_gain)

    def at(self, x: np.ndarray, cutoff: float) -> Vertex:
        """The relaxation, with the columns that are whole in x held there."""
        values, integers = x[self.integers.columns], self.integers
        held = integers.enforced & ~integers.fractional(x)
        bounds = (np.where(held, values.round(), end) for end in self.bounds)
        self.relaxation.restrict(integers.columns, *bounds)
        self.relaxation.cutoff = cutoff
        return self.relaxation.solve()

    def _probe(self, x: np.ndarray) -> bool:
        """Asks about the periods in which x runs more diesels than it is known to need."""
        integers, (lower, upper) = self.integers, self.bounds
        most = np.ceil(x[integers.columns] - 100 * WHOLE)
        asked = (integers.rank == RANKS["fleet"]) & (most > lower) & ~self._asked
        if not asked.any():
            return False
        self._asked |= asked
        hint = self.lessons.get("probe") if self._asked.sum() == asked.sum() else None
        found = probe(self.relaxation, integers.columns[asked], most[asked], hint)
        if found is None:
            return False
        fresh = self._asked.sum() == asked.sum()
        self.lessons["probe"] = found.duals + (0 if fresh else self.lessons.get("probe", 0))
        raised = lower.copy()
        raised[asked] = found.least.clip(lower[asked], upper[asked])
        bounds = integers.propagate(raised, upper) or (raised, upper)
        for end, bound in zip(self.relaxation.box, bounds, strict=True):
            end[integers.columns] = bound
        self.relaxation.restrict(integers.columns, *bounds)
        return bool((raised > lower).any())

    def _cut_fractions(self, vertex: Vertex) -> Vertex:
        relaxation, integers = self.relaxation, self.integers
        for _ in range(_MOST_GOMORY_ROUNDS):
            x, before = vertex.x, vertex.value
            if x is None or not (fractional := integers.fractional(x)).any():
                break
            if not relaxation.cut_fractions(x, integers.columns[fractional]):
                break
            relaxation.cut_off(x)
            vertex = relaxation.solve()
            gap = min(relaxation.cutoff - before, _WIDE_GAP * abs(before))
            if vertex.value - before < _LEAST_GAIN * gap:
                break
        return vertex
