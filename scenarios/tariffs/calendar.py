"""The month, day and hour that the utility's clock shows in each period of a run."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

UNDATED_START = datetime(2018, 1, 1)
"""A Monday in a year of 365 days, as typical-year data assume."""

HOUR_S, DAY_S = 3600, 86_400
Slots = tuple[np.ndarray, np.ndarray, np.ndarray]
"""An index into a [month of the year, weekday or weekend, hour] table."""


@dataclass(frozen=True)
class Calendar:
    """Periods are of equal real length, so a day on which the clocks change has 23 or 25 hours.

    A month is numbered from January 1970, as NumPy numbers it.
    """

    start_s: int
    """Seconds from 1970 to the run's start, in UTC."""
    step_s: int
    zone: tzinfo

    @classmethod
    def starting(cls, start: datetime | None, step_s: int, zone: tzinfo | None) -> "Calendar":
        """A start with no offset is a reading of the clock in `zone`."""
        start = start or UNDATED_START
        zone = zone or start.tzinfo or UTC
        return cls(round(start.replace(tzinfo=start.tzinfo or zone).timestamp()), step_s, zone)

    def clock_s(self, periods: np.ndarray) -> np.ndarray:
        """What the clock reads as each period starts, in seconds from 1970."""
        utc_s = self.start_s + self.step_s * np.asarray(periods, dtype=np.int64)
        days, day_of = np.unique(utc_s // DAY_S, return_inverse=True)
        dawn, dusk = (self._offsets_s(DAY_S * days + second) for second in (0, DAY_S))
        offsets_s, changing = dawn[day_of], (dawn != dusk)[day_of]
        offsets_s[changing] = self._offsets_s(utc_s[changing])
        return utc_s + offsets_s

    def months(self, periods: np.ndarray) -> np.ndarray:
        return _months(self.clock_s(periods))

    def slots(self, periods: np.ndarray) -> Slots:
        clock_s = self.clock_s(periods)
        days_from_monday = (clock_s // DAY_S + 3) % 7
        return _months(clock_s) % 12, (days_from_monday >= 5).astype(int), clock_s % DAY_S // HOUR_S

    def span(self, month: int) -> range:
        """The periods that start in a month, whether or not the run holds them."""
        return range(self._first_period(month), self._first_period(month + 1))

    def _first_period(self, month: int) -> int:
        midnight = datetime(1970 + month // 12, month % 12 + 1, 1, tzinfo=self.zone)
        return -((self.start_s - round(midnight.timestamp())) // self.step_s)

    def _offsets_s(self, utc_s: np.ndarray) -> np.ndarray:
        moments = (datetime.fromtimestamp(second, self.zone) for second in utc_s.tolist())
        offsets = (moment.utcoffset() for moment in moments)
        return np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.int64)


def _months(clock_s: np.ndarray) -> np.ndarray:
    return clock_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_name(month: int) -> str:
    """Such as `2025-03`."""
    return str(np.datetime64(month, "M"))


def days_in(month: int) -> int:
    first, after = np.array([month, month + 1], "datetime64[M]").astype("datetime64[D]")
    return int((after - first).astype(int))
