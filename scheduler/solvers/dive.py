"""Looks for a plan by rounding many columns at a time, and upwards if in doubt: one more diesel
costs a little, where one too few may cost the guarantee."""

from collections.abc import Iterator

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.integers import WHOLE, Bounds, Integers
from scheduler.solvers.linear import Relaxation, Vertex

_DOWN_UNDER = 0.25
_SMALL_RISE = 1e-3
"""Of the value: a rounding that costs less is taken without trying the other."""


def dive(
    relaxation: Relaxation, integers: Integers, bounds: Bounds, vertex: Vertex, least_gain: float
) -> Vertex:
    """A whole vertex below the cutoff, or one with no point."""
    while vertex.x is not None:
        if not integers.fractional(vertex.x).any():
            vertex = relaxation.refine(vertex, least_gain)
        if vertex.x is None or not integers.fractional(vertex.x).any():
            break
        relaxation.cut_off(vertex.x)
        roundings = _roundings(integers, vertex.x, bounds)
        content, vertex = vertex.value + _SMALL_RISE * abs(vertex.value), Vertex(np.inf, None)
        for alternatives in roundings:
            for rounded in filter(None, alternatives):
                relaxation.restrict(integers.columns, *rounded)
                if (tried := relaxation.solve()).value < vertex.value:
                    vertex, bounds = tried, rounded
                if vertex.value <= content:
                    break
            if vertex.x is not None:
                break
    return vertex


def _roundings(integers: Integers, x: np.ndarray, bounds: Bounds) -> Iterator[list[Bounds | None]]:
    """Groups of bounds to compare: the clearer half of the columns, and failing that ever fewer."""
    values, fractional = x[integers.columns], integers.fractional(x)
    binary = fractional & (integers.rank <= RANKS["binary"])
    eligible = np.flatnonzero(binary if binary.any() else fractional)
    fraction = values[eligible] % 1
    order = np.minimum(fraction / _DOWN_UNDER, (1 - fraction) / (1 - _DOWN_UNDER)).argsort()

    def rounded(chosen: np.ndarray, down: np.ndarray | bool) -> Bounds | None:
        lower, upper = bounds[0].copy(), bounds[1].copy()
        lower[chosen] = np.where(down, lower[chosen], np.ceil(values[chosen] - WHOLE))
        upper[chosen] = np.where(down, np.floor(values[chosen]), upper[chosen])
        return integers.propagate(lower, upper)

    for count in sorted({-(-len(order) // 2), -(-len(order) // 8), 1}, reverse=True):
        chosen = eligible[order[:count]]
        down = values[chosen] % 1 < _DOWN_UNDER
        yield [rounded(chosen, down), rounded(chosen, False) if down.any() else None]
    if not down.any():
        yield [rounded(chosen, True)]
