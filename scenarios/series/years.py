"""Typical years: days that belong to no year, and so fit any."""

from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

import numpy as np

from scenarios.series.times import DAY_S, REFERENCE_YEARS, clock_text

ANY_RECENT_YEAR = 2025
_LEAP_DAY = 59


@dataclass(frozen=True)
class TypicalYear:
    days: int
    """366 if it has a 29 February."""
    zone: tzinfo | None = None
    """A fixed offset, since such a year has no clock changes. None for the site's winter time."""

    @property
    def length_s(self) -> int:
        return self.days * DAY_S

    def into_year_s(self, clock_s: np.ndarray) -> np.ndarray:
        """Seconds from its 1 January. With no leap day of its own, 28 February serves twice."""
        day, leap = _day_of_year(clock_s)
        shift = (self.days - 365 - leap) * (day >= _LEAP_DAY)
        return (day + shift) * DAY_S + clock_s % DAY_S

    def date_at(self, into_year_s: float) -> date:
        days = int(into_year_s) % self.length_s // DAY_S
        return date(REFERENCE_YEARS[self.days], 1, 1) + timedelta(days=days)

    def moment_text(self, into_year_s: float) -> str:
        day = self.date_at(into_year_s)
        return f"{day.day} {day:%B} {clock_text(int(into_year_s) % DAY_S)}"


def year_holding(clock_s: np.ndarray, zone: tzinfo | None = None) -> TypicalYear:
    day, leap = _day_of_year(clock_s)
    return TypicalYear(365 + int((leap & (day == _LEAP_DAY)).any()), zone)


def mixes_years(starts_s: np.ndarray, step_s: int) -> bool:
    """Whether the rows follow one another on the calendar, though their years jump about."""
    jumps = np.flatnonzero(np.abs(np.diff(starts_s)) > 300 * DAY_S)
    if not len(jumps) or len(starts_s) * step_s < DAY_S:
        return False
    steps_s = np.diff(year_holding(starts_s).into_year_s(starts_s))
    return bool((np.abs(steps_s[jumps]) == step_s).mean() > 0.8)


def _day_of_year(clock_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From 0, and whether the year is a leap year."""
    days = (clock_s // DAY_S).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    first, following = (each.astype("datetime64[D]") for each in (years, years + 1))
    return (days - first).astype(np.int64), (following - first).astype(np.int64) == 366
