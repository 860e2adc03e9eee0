"""Planes that approximate cones from outside.

For any unit vector d, the cone t ≥ ‖v‖ implies t ≥ d·v, so no cut removes a feasible point. The
planes along a cone program's duals give the linear model its optimum, or its infeasibility.
"""

import numpy as np
from scipy import sparse

from scheduler.form import Cones


def separating(cones: Cones, x: np.ndarray, tolerance: float) -> np.ndarray:
    """Duals whose planes cut x off from every cone that it lies outside."""
    room = cones.rows.room(x)
    return -room * (cones.excess(room) > tolerance).repeat(cones.sizes)


def planes(cones: Cones, duals: np.ndarray) -> sparse.csr_array:
    """[plane, row of the cones]: the sums of rows that make a plane for each cone with duals."""
    length = cones.tail_lengths(duals)
    wanted = length > 0
    sizes, rows = cones.sizes[wanted], np.flatnonzero(wanted.repeat(cones.sizes))
    weight = duals[rows] / length[wanted].repeat(sizes)
    weight[np.abs(weight) < 1e-5] = 0
    starts = np.append(0, sizes.cumsum())
    weight[starts[:-1]] = 1
    return sparse.csr_array((weight, rows, starts), (len(sizes), len(duals)))
