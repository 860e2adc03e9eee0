"""A primal-dual interior-point method that can start from the answer to a like program.

A window solves much the same cone program many times: with new tangents, a few more rows, or one
more diesel. From the last answer that takes a third to a half of the steps.
"""

import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from scheduler.form import Form, Scale, Start
from scheduler.solvers.path import Iterate, Step
from scheduler.solvers.standard import Standard

ConeOutcome = Literal["solved", "infeasible", "cut_off", "time_limit", "failed"]

_MOST_STEPS = 60
_MOST_STALLS = 6
_COLD = 100.0
_LEAST_WARM, _MOST_WARM = 1e-6, 10.0
"""Centres at which to begin. The worse a start, the further it is moved from the boundary."""
_CENTRE_PER_ERROR = 15.0
_JAMMED = 0.15
_RETREAT = 30.0
"""An early step as short as the first shows that the centre was too low, by about the second."""
_STALLED = 1e-2
_LEAST_BOUND_GAP = 1e-4
"""The bound multiplies each dual's error by its column's whole range, so it lags behind."""


@dataclass(frozen=True, eq=False)
class Answer:
    """In the columns and rows of the form that was solved."""

    outcome: ConeOutcome
    x: np.ndarray
    duals: np.ndarray
    """Of an infeasible program, the proof."""
    bound: float
    """No point costs less, whatever the outcome."""


class Interior:
    def __init__(self, form: Form, scale: Scale) -> None:
        self._standard = Standard(form, scale)
        self._last: Iterate | None = None
        self.steps = 0
        """Of the last solve."""

    def restrict(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._standard.restrict(columns, lower, upper)

    def solve(
        self, start: Start | None, gap: float, deadline: float = np.inf, cutoff: float = np.inf
    ) -> Answer:
        """To a relative gap, or until the bound reaches the cutoff."""
        with np.errstate(all="ignore"):
            outcome, point, bound = self._follow(self._begin(start), gap, deadline, cutoff)
        standard, self._last = self._standard, point
        return Answer(outcome, standard.point(point.x), standard.duals(point.y, point.z), bound)

    def leeway(self, columns: np.ndarray) -> np.ndarray:
        """How far each column could move from the last solution for a like rise in the cost: the
        half-widths of Dikin's ellipsoid."""
        assert self._last is not None
        if not self.steps:
            Step(self._last, 1.0)
        return (
            self._standard.newton.inverse_diagonal(columns) ** 0.5 * self._standard.sizes[columns]
        )

    def _begin(self, start: Start | None) -> Iterate:
        standard = self._standard
        if start is not None:
            given = Iterate.near(standard, *standard.inward(*start), centre=0.0)
            if (centre := _CENTRE_PER_ERROR * given.error) < 3 * _MOST_WARM:
                return given.moved_to(np.clip(centre, _LEAST_WARM, _MOST_WARM))
        return Iterate.near(standard, *standard.middle(), centre=_COLD)

    def _follow(
        self, point: Iterate, gap: float, deadline: float, cutoff: float
    ) -> tuple[ConeOutcome, Iterate, float]:
        before, first_centre, bound, give = point, point.centre, -np.inf, 1.0
        self.steps = stalls = 0
        while self.steps <= _MOST_STEPS and stalls < _MOST_STALLS and np.isfinite(point.centre):
            size = max(abs(point.cost), 1.0)
            if point.promise > min(cutoff, point.cost - 10 * max(gap, _LEAST_BOUND_GAP) * size):
                bound = max(bound, point.bound)
            proven, slackness = (
                (point.cost - bound) / size,
                min(point.slackness / size, 2 * point.centre),
            )
            if bound >= cutoff:
                return "cut_off", point, bound
            is_proven = -10 * gap < proven < max(gap, _LEAST_BOUND_GAP)
            # A few more steps may reach the cutoff, which saves dividing a node.
            is_proven &= point.cost < cutoff or slackness < _LEAST_BOUND_GAP / 4
            if is_proven and slackness < gap and point.miss < 3 * gap:
                return "solved", point, bound
            if proven < 0 and (proof := point.risen_from(before)).refutes:
                return "infeasible", proof, np.inf
            if time.monotonic() > deadline:
                return "time_limit", point, bound
            if proven < -0.01:  # there may be no solution, and the duals need to run freely
                give /= 3
            self.steps += 1
            before, (point, lengths) = point, Step(point, give).taken()
            is_early = _RETREAT * before.centre > first_centre
            if min(lengths) < _JAMMED and is_early and first_centre < _MOST_WARM:
                first_centre = min(_RETREAT * first_centre, _MOST_WARM)
                point = point.moved_to(first_centre)
            else:
                stalls += max(lengths) < _STALLED or slackness < min(gap, 1e-7)
        return "failed", point, bound
