"""Forecasts beside what was then measured, and the part of them known at a given moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# As shares of capacity: a forecast that counts as none, and the least spread of any other.
NO_OUTPUT = 1e-4
LEAST_SPREAD = 1e-3


@dataclass(frozen=True, eq=False)
class Record:
    """[row, site] arrays of equal shape, as shares of capacity. NaN marks what is not known."""

    first_period: int
    step_h: float
    day_ahead: np.ndarray
    latest: np.ndarray
    """The forecast issued as the period starts; the day-ahead one where there is no other."""
    actual: np.ndarray

    def seen_at(self, period: int, behind: int, ahead: int = 0) -> "Record":
        """Copies of the rows around the start of `period`, with nothing from later."""
        now = period - self.first_period
        rows = slice(max(now - behind, 0), max(now + ahead, 0))
        latest, actual = self.latest[rows].copy(), self.actual[rows].copy()
        latest[now - rows.start + 1 :] = np.nan
        actual[now - rows.start :] = np.nan
        first = self.first_period + rows.start
        return Record(first, self.step_h, self.day_ahead[rows].copy(), latest, actual)

    @cached_property
    def complete(self) -> np.ndarray:
        """[row]: whether every series has a value."""
        return np.isfinite(self.day_ahead + self.latest + self.actual).all(axis=1)

    @cached_property
    def rests(self) -> np.ndarray:
        """[site]: whether it is often forecast to give nothing, and then does, like solar."""
        idle = self.day_ahead[self.complete] < NO_OUTPUT
        stray = idle & (self.actual[self.complete] > LEAST_SPREAD)
        return (idle.sum(axis=0) > 0.1 * len(idle)) & (stray.sum(axis=0) <= 0.01 * idle.sum(axis=0))

    @cached_property
    def recent_bias(self) -> np.ndarray:
        """The day-ahead error over about the last day, in units of `natural_spread`."""
        return self._trailing(self.actual - self.day_ahead, self.day_ahead, hours=24)

    @cached_property
    def recent_unrest(self) -> tuple[np.ndarray, np.ndarray]:
        """How much the error has been jumping, over hours and over a day, in the same units."""
        jump = np.abs(np.diff(self.actual - self.latest, axis=0, prepend=np.nan))
        return self._trailing(jump, self.actual, hours=3), self._trailing(jump, self.actual, 24)

    def _trailing(self, values: np.ndarray, level: np.ndarray, hours: float) -> np.ndarray:
        """A ratio of fading sums up to each row, in which nights and gaps weigh little."""
        from scipy.signal import lfilter  # takes a second, and most runs have no history

        known = np.isfinite(values)
        fading = [1, -np.exp(-self.step_h / hours)]
        total = lfilter([1], fading, np.where(known, values, 0), axis=0)
        weight = lfilter([1], fading, np.where(known, natural_spread(level), 0), axis=0)
        return total / np.maximum(weight, 1e-12)


def natural_spread(level: np.ndarray) -> np.ndarray:
    """The shape that errors of a bounded output take: small near zero and near capacity."""
    return np.sqrt(level * (1 - level) + LEAST_SPREAD**2)
