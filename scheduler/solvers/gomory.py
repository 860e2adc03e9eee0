"""Gomory's mixed-integer cuts.

The relaxation of a window runs a fraction of a diesel in many periods at once. Branching would
multiply those choices; one round of cuts deals with all of them together.
"""

import numpy as np
from scipy import sparse

from scheduler.form import Rows

_LEAST_FRACTION = 0.005
_LEAST_WEIGHT = 1e-6
"""Of a cut's largest."""
_LEAST_VIOLATION = 1e-4
_SAFETY = 1e-8
MOST_ENTRIES = 150
"""A denser cut slows every later pivot by more than it saves."""


def gomory_cuts(
    multipliers: sparse.csr_array,
    rows: Rows,
    equalities: int,
    x: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    whole: np.ndarray,
) -> Rows:
    """The cuts that x violates, of one for each weighted sum of the rows.

    The first rows are equalities. Any multipliers give valid cuts, so the simplex's rounding errors
    do no harm. Each column is counted from the end of its box that is nearer to x.
    """
    from_upper = box[1] - x < x - box[0]
    origin, sign = np.where(from_upper, box[1], box[0]), np.where(from_upper, -1.0, 1.0)
    room = rows.room(origin)
    fraction = (multipliers @ room) % 1
    usable = (fraction > _LEAST_FRACTION) & (fraction < 1 - _LEAST_FRACTION)
    fraction = np.where(usable, fraction, 0.5)
    columns, slacks = multipliers @ rows.matrix, multipliers.copy()
    weight = columns.data * sign[columns.indices]
    own = _for_each_entry(columns, fraction)
    weight = np.where(whole[columns.indices], weight % 1 - (weight % 1 > own), weight)
    columns.data = _rounded(weight, own) * sign[columns.indices]
    slacks.data = _rounded(slacks.data, _for_each_entry(slacks, fraction))
    slacks.data[slacks.indices < equalities] = 0
    # columns·(x − origin) + slacks·(b − A·x) ≥ 1
    cuts = _tidied(
        Rows(slacks @ rows.matrix - columns, slacks @ rows.bound - columns @ origin - 1), box
    )
    entries = np.diff(cuts.matrix.indptr)
    wanted = usable & (entries > 0) & (entries <= MOST_ENTRIES)
    return cuts[np.flatnonzero(wanted & (cuts.room(x) < -_LEAST_VIOLATION))]


def _rounded(weight: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return np.maximum(weight / fraction, -weight / (1 - fraction))


def _tidied(cuts: Rows, box: tuple[np.ndarray, np.ndarray]) -> Rows:
    """Scaled to a largest weight of 1. Tiny weights go, and the bound allows for them."""
    matrix = cuts.matrix
    row, largest = _for_each_entry(matrix, np.arange(len(cuts))), np.full(len(cuts), 1e-9)
    np.maximum.at(largest, row, np.abs(matrix.data))
    matrix.data /= largest[row]
    tiny = np.abs(matrix.data) < _LEAST_WEIGHT
    least = np.minimum(*(matrix.data[tiny] * end[matrix.indices[tiny]] for end in box))
    bound = cuts.bound / largest - np.bincount(row[tiny], least, len(cuts))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    return Rows(matrix, bound + _SAFETY * (1 + np.abs(bound)))


def _for_each_entry(matrix: sparse.csr_array, by_row: np.ndarray) -> np.ndarray:
    return by_row.repeat(np.diff(matrix.indptr))
