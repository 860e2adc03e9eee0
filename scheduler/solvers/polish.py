"""Betters a plan a few hours at a time, with the rest of the window held as it is.

In a large window the tree spends its nodes on the bound, and its plans stay rough. A stretch is a
small program, on which the same tree soon finds a good commitment.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from scheduler.form import Form, Rows
from scheduler.solvers.integers import Integers
from scheduler.solvers.linear import NumericalTrouble, Relaxation
from scheduler.solvers.root import Root
from scheduler.solvers.tree import Tree

_STRETCHES = 5
"""End to end, in a window. As many again lie across their joints."""
_MOST_NODES = 25


def polish(
    root: Root, x: np.ndarray, duals: np.ndarray, gap: float, passes: int
) -> np.ndarray | None:
    """A point that seems cheaper than the plan x, whose duals these are, or None.

    The stretches lie a little differently after each of the earlier `passes`.
    """
    relaxation, better = root.relaxation, None
    form = replace(relaxation.form, lower=relaxation.box[0], upper=relaxation.box[1])
    length = (form.periods.max() + 1) / _STRETCHES
    x, is_own = np.pad(x, (0, relaxation.width - len(x))), np.arange(relaxation.width) < len(x)
    for first in (np.arange(2 * _STRETCHES - 1) - passes % 2 / 2) * length / 2:
        inside = (form.periods >= first) & (form.periods < first + length + 1)
        free = is_own & (inside | (form.periods < 0))
        part, rows = _with_the_rest_held(form, free, x)
        near = Relaxation(part, relaxation.scale, relaxation.deadline)
        near.is_careful = relaxation.is_careful
        with suppress(NumericalTrouble, TimeoutError):
            near.take_hint(duals[rows])
            found = _search(near, root.integers.among(part, free), x[free], gap / (2 * _STRETCHES))
            if found is not None:
                x[free], better = found, x
    return better


def _search(near: Relaxation, integers: Integers, x: np.ndarray, gap: float) -> np.ndarray | None:
    """The planes flatter every commitment, so the one to beat is valued on them too."""
    root = Root(near, integers, lessons={}, known=None, is_part=True)
    if (held := near.refine(root.at(x, np.inf), gap)).x is None:
        return None
    near.restrict(integers.columns, *root.bounds)
    cutoff = held.value - gap * abs(held.value)
    return Tree(root, gap, _MOST_NODES).search(cutoff, near.deadline).x


def _with_the_rest_held(form: Form, free: np.ndarray, x: np.ndarray) -> tuple[Form, np.ndarray]:
    """The program in the free columns, and where its rows came from."""
    inside, group = form.rows.matrix[:, np.flatnonzero(free)], form.groups()
    moves = np.bincount(group, np.diff(inside.indptr), len(group))[group] > 0
    part = form.of_columns(np.flatnonzero(free), Rows(inside, form.rows.room(x * ~free)))
    return replace(part.of_rows(moves), offset=form.cost_at(x * ~free)), np.flatnonzero(moves)
