"""Forecasts beside what was then measured, and the part of them known at a given moment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

# In a site's own unit: a forecast that counts as none, and the least spread of any other.
NO_OUTPUT = 1e-4
LEAST_SPREAD = 1e-3
USUAL_DAY_MEMORY_DAYS = 7


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays are [row, site], and NaN marks what is not known.

    A site is a renewable, in shares of its capacity, or the load, in shares of its usual size.
    """

    first_period: int
    step_h: float
    day_ahead: np.ndarray
    latest: np.ndarray
    """The forecast issued as the period starts; the day-ahead one where there is no other."""
    actual: np.ndarray
    readings: np.ndarray
    """[row, sub-step, site]: the actuals at their own resolution."""
    newest: np.ndarray
    """The newest reading that has reached the scheduler when the row ends."""
    most: np.ndarray
    """[site]: 1 for a renewable, and infinite for the load."""
    unforecast: np.ndarray
    """[site]: whether it came with no forecast, so that `day_ahead` is its `usual_day`."""

    @property
    def day(self) -> int:
        return round(24 / self.step_h)

    def seen_at(self, period: int, behind: int, ahead: int = 0) -> "Record":
        """Copies of the rows around the start of `period`, with nothing from later."""
        now = period - self.first_period
        rows = slice(max(now - behind, 0), max(now + ahead, 0))
        now -= rows.start
        names = ("day_ahead", "latest", "actual", "readings", "newest")
        known = {name: getattr(self, name)[rows].copy() for name in names}
        known["latest"][now + 1 :] = np.nan
        for name in ("actual", "readings", "newest"):
            known[name][now:] = np.nan
        if ahead > self.day:
            # The usual day is known only one day ahead, and is taken to repeat after that.
            coming = known["day_ahead"][now:]
            np.copyto(coming, coming[np.arange(len(coming)) % self.day], where=self.unforecast)
        return replace(self, first_period=self.first_period + rows.start, **known)

    def natural_spread(self, level: np.ndarray) -> np.ndarray:
        """The shape that errors of a bounded quantity take: small near zero and near capacity."""
        return np.sqrt(level * (1 - level / self.most) + LEAST_SPREAD**2)

    @cached_property
    def complete(self) -> np.ndarray:
        """[row]: whether every series has a value."""
        return np.isfinite(self.day_ahead + self.latest + self.actual).all(axis=1)

    @cached_property
    def rests(self) -> np.ndarray:
        """[site]: whether it is often forecast to give nothing, and then does, like solar."""
        known = np.isfinite(self.day_ahead + self.actual)
        idle = known & (self.day_ahead < NO_OUTPUT)
        stray = idle & (self.actual > LEAST_SPREAD)
        often = idle.sum(axis=0) > 0.1 * known.sum(axis=0)
        return often & (stray.sum(axis=0) <= 0.01 * idle.sum(axis=0))

    @cached_property
    def variance_within(self) -> np.ndarray:
        """Of the readings about their row's mean."""
        return self.readings.var(axis=1)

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
        terms = np.stack([values, self.natural_spread(level)], axis=1)
        sums = _fading_sum(np.where(np.isfinite(values)[:, None], terms, 0), self.step_h / hours)
        return sums[:, 0] / np.maximum(sums[:, 1], 1e-12)


def usual_day(actual: np.ndarray, day: int) -> np.ndarray:
    """For each row, a fading mean of the same time on earlier days; NaN on the first day."""
    rows, sites = actual.shape
    earlier = np.full((-(-rows // day) * day, sites), np.nan)
    earlier[day:rows] = actual[: max(rows - day, 0)]
    by_day = earlier.reshape(-1, day, sites)
    total = _fading_sum(np.nan_to_num(by_day), 1 / USUAL_DAY_MEMORY_DAYS)
    weight = _fading_sum(np.isfinite(by_day).astype(float), 1 / USUAL_DAY_MEMORY_DAYS)
    return (total / np.where(weight > 0, weight, np.nan)).reshape(-1, sites)[:rows]


def _fading_sum(values: np.ndarray, decay: float) -> np.ndarray:
    """Each row plus the rows before it, faded by exp(−decay) a row. The reach doubles each pass."""
    total, reach = values.copy(), 1
    while reach < len(total) and reach * decay < 30:
        total[reach:] += np.exp(-decay * reach) * total[:-reach]
        reach *= 2
    return total
