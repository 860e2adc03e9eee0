"""Interior-point solves that leave out the rows which make each step slow, until they are broken.

A minimum time of three hours ties twelve quarter-hours together. With ten such diesels, a step
takes five times as long as it does without those rows, and they seldom bind.
"""

from dataclasses import replace

import numpy as np

from scheduler.form import Form, Scale, Start
from scheduler.solvers.interior import Answer, Interior

_LONG_ROW, _SLOW_ROW = 3, 4
"""Entries. Unless some row has more than the second, leaving rows out saves no time."""
_BROKEN = 0.05
"""Of a diesel."""


class SparingInterior:
    """Any part of the rows is a relaxation, so its bounds are valid."""

    def __init__(self, form: Form, scale: Scale) -> None:
        self._scale, self._spared = scale, minimum_times(form)
        self.extend(form)

    def extend(self, form: Form) -> None:
        """To a form whose minimum times are in the same rows."""
        self._spared = np.pad(self._spared, (0, len(form.rows) - len(self._spared)))
        self._form, self._interior = form, Interior(form.of_rows(~self._spared), self._scale)

    def solve(
        self,
        columns: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        start: Start | None,
        gap: float,
        deadline: float,
        cutoff: float,
    ) -> Answer:
        """With these columns held within these bounds."""
        while True:
            self._interior.restrict(columns, *bounds)
            own = start and (start[0], start[1][~self._spared])
            answer = spread_over(self._interior.solve(own, gap, deadline, cutoff), ~self._spared)
            excess = -self._form.rows.room(answer.x) * self._spared
            if answer.outcome != "solved" or excess.max(initial=0) < _BROKEN:
                return answer
            self._spared &= excess <= 0
            self.extend(self._form)
            start = answer.x, answer.duals

    @property
    def steps(self) -> int:
        return self._interior.steps

    def leeway(self, columns: np.ndarray) -> np.ndarray:
        return self._interior.leeway(columns)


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
