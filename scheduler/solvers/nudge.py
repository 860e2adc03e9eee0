"""Small changes to the commitment that a dive has found, each kept if it lowers the cost."""

from contextlib import suppress

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.dive import Dive
from scheduler.solvers.integers import Integers
from scheduler.solvers.linear import NumericalTrouble, Vertex
from scheduler.solvers.root import Root

_LEAST_SAVING = 1e-6
_MOST_MOVES = 100


def nudged(root: Root, found: Vertex, least_gain: float) -> Vertex:
    """Each start and stop is moved by a period, and on for as long as that pays. Then the same
    numbers of diesels are run, but not necessarily the same ones."""
    integers, cutoff = root.integers, root.relaxation.cutoff
    is_binary = integers.enforced & (integers.rank == RANKS["binary"])
    moved, model = _neighbours(integers, is_binary)
    tried = np.zeros(len(moved), dtype=bool)
    with suppress(NumericalTrouble, TimeoutError):  # what has been found still stands
        for _ in range(_MOST_MOVES):
            values = _values(integers, found)
            steps = np.sign(values[model] - values[moved]) * ~tried
            if not steps.any():
                break
            move = steps.nonzero()[0][0]
            values[moved[move]] += steps[move]
            found, tried[move] = _better(root, found, is_binary, values, least_gain), True
        is_count = integers.rank > RANKS["binary"]
        found = _better(root, found, is_count, _values(integers, found), least_gain)
    root.relaxation.cutoff = cutoff
    return found


def _better(
    root: Root, found: Vertex, held: np.ndarray, values: np.ndarray, least_gain: float
) -> Vertex:
    """A cheaper vertex with these columns held at these values, or else the one that was found."""
    integers, relaxation, values = root.integers, root.relaxation, values.clip(*root.bounds)
    bounds = integers.propagate(*(np.where(held, values, end) for end in root.bounds))
    if bounds is None:
        return found
    relaxation.restrict(integers.columns, *bounds)
    relaxation.cutoff = found.value - _LEAST_SAVING * abs(found.value)
    dive = Dive(relaxation, integers, "starts first")
    bottom = dive.bottom(bounds, relaxation.solve(), least_gain)
    return found if bottom.x is None else bottom


def _values(integers: Integers, vertex: Vertex) -> np.ndarray:
    assert vertex.x is not None
    return vertex.x[integers.columns].round()


def _neighbours(integers: Integers, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of columns that are one diesel in adjacent periods, each way round."""
    order = np.lexsort((integers.periods, integers.tracks))
    order = order[among[order]]
    adjacent = (np.diff(integers.tracks[order]) == 0) & (np.diff(integers.periods[order]) == 1)
    earlier, later = order[:-1][adjacent], order[1:][adjacent]
    return np.append(earlier, later), np.append(later, earlier)
