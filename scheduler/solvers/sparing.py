"""Interior-point solves of a search's nodes, without what would only make each step slow.

What a node has settled is presolved away, and some rows are left out until they are broken. A
minimum time of three hours ties twelve quarter-hours together. With ten such diesels, a step takes
five times as long as it does without those rows, and they seldom bind.
"""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.form import Form, Scale, Start
from scheduler.solvers.interior import Answer, Interior
from scheduler.solvers.presolve import Reduced, presolve

_LONG_ROW, _SLOW_ROW = 3, 4
"""Entries. Unless some row has more than the second, leaving rows out saves no time."""
_BROKEN = 0.05
"""Of a diesel."""
_MUCH_SETTLED = 0.1
"""Of the whole columns. It then pays to presolve again."""


class SparingInterior:
    """Any part of the rows is a relaxation, so its bounds are valid."""

    def __init__(self, spared: np.ndarray, scale: Scale) -> None:
        self._scale, self._spared = scale, spared
        self._part: _Part | None = None
        self.work = 0
        """Of all the solves: rows, times steps."""

    def solve(
        self, form: Form, start: Start | None, gap: float, deadline: float, cutoff: float
    ) -> tuple[Answer, Form]:
        """A form whose minimum times are in the same rows. It comes back with the bounds that
        presolving has found, without which the duals prove nothing."""
        self._spared = np.pad(self._spared, (0, len(form.rows) - len(self._spared)))
        while True:
            if self._part is None or not self._part.serves(form):
                self._part = _Part.of(form, ~self._spared & (form.rows.bound < np.inf), self._scale)
            if (part := self._part) is None:
                return Answer("infeasible", form.lower, np.zeros(len(form.rows)), np.inf), form
            answer, narrowed = part.solve(form, start, gap, deadline, cutoff)
            self.work += part.interior.steps * len(part.reduced.origins)
            excess = np.where(self._spared, -form.rows.room(answer.x), 0)
            if answer.outcome != "solved" or excess.max(initial=0) < _BROKEN:
                return answer, narrowed
            self._spared &= excess <= 0
            self._part, start = None, (answer.x, answer.duals)

    def leeway(self, columns: np.ndarray) -> np.ndarray:
        """Of columns that were fractional in the last solve."""
        assert self._part is not None
        return self._part.interior.leeway(self._part.reduced.columns.searchsorted(columns))


@dataclass(frozen=True, eq=False)
class _Part:
    """Some rows of a form, presolved."""

    form: Form
    rows: np.ndarray
    reduced: Reduced
    interior: Interior

    @classmethod
    def of(cls, form: Form, rows: np.ndarray, scale: Scale) -> "_Part | None":
        reduced = presolve(form.of_rows(rows))
        return cls(form, rows, reduced, Interior(reduced.form, scale)) if reduced else None

    def serves(self, form: Form) -> bool:
        """Whether that form is this one, with a few bounds narrowed."""
        if form.rows.matrix is not self.form.rows.matrix:
            return False
        reduced, own = self.reduced, self.reduced.form
        is_wider = (form.lower < self.form.lower) | (form.upper > self.form.upper)
        clashes = (form.lower > reduced.whole(own.upper)) | (form.upper < reduced.whole(own.lower))
        is_settled = (form.lower == form.upper)[reduced.columns]
        is_much = is_settled.sum() > _MUCH_SETTLED * own.whole.sum()
        is_much |= np.mean(form.rows.bound[self.rows] == np.inf) > _MUCH_SETTLED
        return not (is_wider.any() or clashes.any() or is_much)

    def solve(
        self, form: Form, start: Start | None, gap: float, deadline: float, cutoff: float
    ) -> tuple[Answer, Form]:
        reduced, free = self.reduced, self.reduced.columns
        lower = np.maximum(form.lower[free], reduced.form.lower)
        upper = np.minimum(form.upper[free], reduced.form.upper)
        bounded = np.flatnonzero(np.isfinite(reduced.form.upper - reduced.form.lower))
        self.interior.restrict(bounded, lower[bounded], upper[bounded])
        own = start and (start[0][free], reduced.own_duals(start[1][self.rows]))
        answer = self.interior.solve(own, gap, deadline, cutoff)
        duals = reduced.whole_duals(answer.duals, int(self.rows.sum()))
        answer = spread_over(replace(answer, x=reduced.whole(answer.x), duals=duals), self.rows)
        return answer, replace(form, lower=reduced.whole(lower), upper=reduced.whole(upper))


def minimum_times(form: Form) -> np.ndarray:
    """Marks the long inequalities that hold only whole columns, of several periods."""
    matrix, rows = form.rows.matrix, np.arange(len(form.rows))
    entries = np.diff(matrix.indptr) * (rows >= form.equalities) * (rows < form.linear)
    entries *= form.linking() & (abs(matrix) @ ~form.whole == 0)
    return (entries > _LONG_ROW) & (entries.max(initial=0) > _SLOW_ROW)


def spread_over(answer: Answer, kept: np.ndarray) -> Answer:
    """With duals of zero for the rows that were left out."""
    duals = np.zeros(len(kept))
    duals[kept] = answer.duals
    return replace(answer, duals=duals)
