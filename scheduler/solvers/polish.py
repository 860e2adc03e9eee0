"""Betters a plan a few hours at a time, with the rest of the window held as it is.

In a large window the tree spends its nodes on the bound, and its plans stay rough. A stretch is a
small program, on which the same tree soon finds a good commitment.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from scheduler.form import Form, Rows
from scheduler.program import RANKS, Hint
from scheduler.solvers.compact import Compact
from scheduler.solvers.integers import Integers
from scheduler.solvers.linear import NumericalTrouble, Relaxation
from scheduler.solvers.master import relative_gap
from scheduler.solvers.nudge import nudged
from scheduler.solvers.root import Root
from scheduler.solvers.tree import Tree

_STRETCHES = 5
"""End to end, in a window. As many again lie across their joints."""
_MARGIN = 0.4
"""Of a stretch: how far beyond each end the powers and the stored energy may change too."""
_GOLDEN = 0.618
"""Its multiples spread evenly."""
_MOST_NODES = 25


class Polisher:
    """A long search polishes each plan that is clearly new, and any plan once its work doubles."""

    def __init__(self, gap: float) -> None:
        self._gap, self._passes = gap, 0
        self._plan: tuple[np.ndarray, Hint] | None = None
        self.cost = self.nudged_cost = self._polished_cost = np.inf
        self._polished_work = 0.0

    def take(self, x: np.ndarray, duals: Hint, cost: float) -> None:
        """The best plan so far, in the program's own columns."""
        self._plan, self.cost = (x, duals), cost

    def nudged(self, compact: Compact, root: Root) -> np.ndarray | None:
        """A plan that is clearly new, with its starts and stops moved, if that seems cheaper."""
        if self._plan is None or relative_gap(self.cost, self.nudged_cost) >= -self._gap:
            return None
        (x, duals), self.nudged_cost = self._plan, self.cost
        with suppress(NumericalTrouble, TimeoutError):
            root.relaxation.take_hint(compact.duals_of(duals))
            held = root.relaxation.refine(root.at(compact.point_of(x), np.inf), self._gap)
            if held.x is not None and (found := nudged(root, held, self._gap)) is not held:
                self.nudged_cost -= held.value - found.value
                return found.x
        return None

    def is_due(self, root: Root) -> bool:
        if self._plan is None or not root.is_long:
            return False
        is_new = relative_gap(self.cost, self._polished_cost) < -self._gap
        return is_new or root.work >= 2 * self._polished_work

    def better(self, compact: Compact, root: Root) -> np.ndarray | None:
        assert self._plan is not None
        (x, duals), passes = self._plan, self._passes
        self._polished_cost, self._polished_work, self._passes = self.cost, root.work, passes + 1
        return polish(root, compact.point_of(x), compact.duals_of(duals), self._gap, passes)


def polish(
    root: Root, x: np.ndarray, duals: np.ndarray, gap: float, passes: int
) -> np.ndarray | None:
    """A point that seems cheaper than the plan x, whose duals these are, or None.

    The stretches lie differently after each of the earlier `passes`.
    """
    relaxation, integers, better = root.relaxation, root.integers, None
    form = replace(relaxation.form, lower=relaxation.box[0], upper=relaxation.box[1])
    length = (form.periods.max() + 1) / _STRETCHES
    x, is_own = np.pad(x, (0, relaxation.width - len(x))), np.arange(relaxation.width) < len(x)
    binaries = integers.columns[(integers.rank == RANKS["binary"]) & (integers.periods >= 0)]
    x[binaries] = x[binaries].round()
    for first in (np.arange(2 * _STRETCHES) - passes * _GOLDEN % 1) * length / 2:
        beyond = np.maximum(first - form.periods, form.periods - first - length)
        free = is_own & ((beyond < 1 + _MARGIN * length) | (form.periods < 0))
        free[binaries] = beyond[binaries] < 0.5
        part, rows = _with_the_rest_held(form, free, x)
        near = Relaxation(part, relaxation.scale, relaxation.deadline)
        near.is_careful = True
        with suppress(NumericalTrouble, TimeoutError):
            near.take_hint(duals[rows])
            found = _search(near, integers.among(part, free), x[free], gap / (2 * _STRETCHES))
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
