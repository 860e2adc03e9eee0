"""Looks for a plan by rounding many columns at a time, and upwards if in doubt: one more diesel
costs a little, where one too few may cost the guarantee.

No one way of rounding suits every site, so a search takes them in turn.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.branching import widest_first
from scheduler.solvers.integers import WHOLE, Bounds, Integers
from scheduler.solvers.linear import Relaxation, Vertex

Manner = Literal["bold", "starts first", "careful"]
"""A bold dive takes any rounding that has a solution. The others take only those that cost little,
and otherwise compare the two sides of one column."""

_DOWN_UNDER = 0.25
_SMALL_RISE = 1e-3
_SLIGHT_RISE = 1.5e-4
"""Of the value, for a bold dive and for the others: such a rounding is taken with no comparison."""
_NOWHERE = Vertex(np.inf, None)

Place = tuple[Vertex, Bounds]


class Dive:
    def __init__(self, relaxation: Relaxation, integers: Integers, manner: Manner) -> None:
        self._relaxation, self._integers, self._manner = relaxation, integers, manner
        self._usual_rise = 0.0

    def bottom(self, bounds: Bounds, vertex: Vertex, least_gain: float) -> Vertex:
        """A whole vertex below the cutoff, or one with no point."""
        relaxation, fractional = self._relaxation, self._integers.fractional
        step = self._bold_step if self._manner == "bold" else self._careful_step
        while vertex.x is not None:
            if not fractional(vertex.x).any():
                vertex = relaxation.refine(vertex, least_gain)
            if vertex.x is None or not fractional(vertex.x).any():
                break
            relaxation.cut_off(vertex.x)
            vertex, bounds = step(vertex.x, vertex.value, bounds)
        return vertex

    def _bold_step(self, x: np.ndarray, value: float, bounds: Bounds) -> Place:
        """The clearer half of the columns, and failing that ever fewer."""
        values, content = x[self._integers.columns], value + _SMALL_RISE * abs(value)
        for chosen in _batches(self._clearest_first(x)):
            down = values[chosen] % 1 < _DOWN_UNDER
            ways = [down, False] if down.any() else [down]
            place = self._best((self._rounded(values, bounds, chosen, w) for w in ways), content)
            if place[0].x is not None:
                return place
        return place if down.any() else self._best([self._rounded(values, bounds, chosen, True)])

    def _careful_step(self, x: np.ndarray, value: float, bounds: Bounds) -> Place:
        integers, values = self._integers, x[self._integers.columns]
        content = value + max(self._usual_rise, _SLIGHT_RISE * abs(value))
        totals = np.flatnonzero(integers.fractional(x) & (integers.rank == RANKS["total"]))
        if len(totals) and self._manner == "starts first":
            furthest = totals[np.abs(values - values.round())[totals].argmax()]
            return self._better_side(values, bounds, furthest, content)
        order = self._clearest_first(x)
        for chosen in _batches(order)[:-1]:
            rounded = self._rounded(values, bounds, chosen, values[chosen] % 1 < _DOWN_UNDER)
            if (place := self._best([rounded], most=content))[0].x is not None:
                return place
        place = self._better_side(values, bounds, widest_first(integers, values, order)[0], content)
        self._usual_rise = max(self._usual_rise, place[0].value - value)
        return place

    def _better_side(
        self, values: np.ndarray, bounds: Bounds, column: int, content: float
    ) -> Place:
        sides = self._integers.sides(bounds, column, values[column])
        down_under = 0.5 if self._manner == "starts first" else _DOWN_UNDER
        return self._best(sides if values[column] % 1 < down_under else sides[::-1], content)

    def _best(
        self, tries: Iterable[Bounds | None], content: float = np.inf, most: float = np.inf
    ) -> Place:
        """The lowest of those under `most`, or the first that is under `content`."""
        relaxation, cutoff = self._relaxation, self._relaxation.cutoff
        best: Place = _NOWHERE, (np.zeros(0), np.zeros(0))
        try:
            for bounds in filter(None, tries):
                relaxation.cutoff = min(cutoff, most, best[0].value)
                relaxation.restrict(self._integers.columns, *bounds)
                if (vertex := relaxation.solve()).x is not None:
                    best = vertex, bounds
                    if vertex.value <= content:
                        break
        finally:
            relaxation.cutoff = cutoff
        return best

    def _clearest_first(self, x: np.ndarray) -> np.ndarray:
        """The fractional binaries, or else the other fractional columns."""
        fractional = self._integers.fractional(x)
        binary = fractional & (self._integers.rank <= RANKS["binary"])
        eligible = np.flatnonzero(binary if binary.any() else fractional)
        fraction = x[self._integers.columns[eligible]] % 1
        doubt = np.minimum(fraction / _DOWN_UNDER, (1 - fraction) / (1 - _DOWN_UNDER))
        return eligible[doubt.argsort()]

    def _rounded(
        self, values: np.ndarray, bounds: Bounds, chosen: np.ndarray, down: np.ndarray | bool
    ) -> Bounds | None:
        lower, upper = bounds[0].copy(), bounds[1].copy()
        lower[chosen] = np.where(down, lower[chosen], np.ceil(values[chosen] - WHOLE))
        upper[chosen] = np.where(down, np.floor(values[chosen]), upper[chosen])
        return self._integers.propagate(lower, upper)


def _batches(order: np.ndarray) -> list[np.ndarray]:
    """The first half, the first eighth, and the first one."""
    counts = {-(-len(order) // 2), -(-len(order) // 8), 1}
    return [order[:count] for count in sorted(counts, reverse=True)]
