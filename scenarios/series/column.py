"""A series at its own step, and the same series at the scenario's."""

import math
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from scenarios import limits
from scenarios.series.periods import Series
from scenarios.series.units import Unit
from scenarios.series.years import TypicalYear

_MOST_SUBSTEPS_A_VALUE = 8


@dataclass(frozen=True)
class Reading:
    """How a file was read, in words."""

    file: str
    column: str
    source: str
    """The file and the column, to begin a message with."""
    time_columns: tuple[str, ...] = ()
    where: str = ""
    unit: str = ""
    zone: str = ""
    stamp: str = ""
    fill: str | float | None = None
    typical: bool = False
    """Whether it was read as a typical year."""
    file_unit: Unit | None = None
    """One that the file names, but that was not applied."""
    ignored_dates: str = ""
    """The first cell of a column of dates that was not used."""


@dataclass(frozen=True, eq=False)
class Column:
    """Evenly spaced values, each the mean over the step that it starts. NaN is a gap."""

    values: np.ndarray
    step_s: int
    start_s: int | None = None
    """Seconds since 1970 at the first value; None if undated."""
    in_utc: bool = False
    """False if the file gave no zone, so that `start_s` is a reading of some local clock."""
    zone: tzinfo | None = None
    """The local zone, as far as the file or its table tells."""
    zone_inferred: bool = False
    """Whether that was worked out from the file, and not written in a key, stamp or header."""
    notes: tuple[str, ...] = ()
    clock_s: int = 0
    """An undated series' first value is this long after midnight, or after its year's start."""
    year: TypicalYear | None = None
    rows: np.ndarray | None = None
    """The file's row behind each value; 0 where the file skips one."""
    filled: np.ndarray | None = None
    """Which values were made up by `fill`."""
    reading: Reading | None = None

    def taken(self, which: slice | np.ndarray) -> "Column":
        """Some of the values. After an array of indexes the caller must place them anew."""
        skipped_s = (which.start if isinstance(which, slice) else 0) * self.step_s
        rows, filled = (None if each is None else each[which] for each in (self.rows, self.filled))
        start_s = None if self.start_s is None else self.start_s + skipped_s
        return replace(self, values=self.values[which], start_s=start_s, rows=rows, filled=filled)


def repeating(values: np.ndarray, own_step_s: int, step_s: int) -> Series:
    """An undated series: as many cycles as it takes to end with a period."""
    if len(values) == 1:
        return Series(values)
    cycle_s = len(values) * own_step_s
    cycles = step_s // math.gcd(cycle_s, step_s)
    periods = cycle_s * cycles // step_s
    _require_size(max(periods, len(values) * cycles))
    return _lined_up(np.tile(values, cycles), own_step_s, 0, step_s, periods, None)


def dated(values: np.ndarray, own_step_s: int, after_start_s: int, step_s: int) -> Series:
    """The periods that are wholly covered by values from `after_start_s` into the run on."""
    first = -(-after_start_s // step_s)
    periods = max((after_start_s + len(values) * own_step_s) // step_s - first, 0)
    _require_size(periods)
    skipped_s = first * step_s - after_start_s
    return _lined_up(values, own_step_s, skipped_s, step_s, periods, first)


def _lined_up(
    values: np.ndarray,
    own_step_s: int,
    skipped_s: int,
    step_s: int,
    periods: int,
    first: int | None,
) -> Series:
    means = _means(values, own_step_s, skipped_s, step_s, periods)
    if own_step_s >= step_s:
        return Series(means, first)
    substeps = step_s // _substep_s(own_step_s, skipped_s, step_s)
    within = _means(values, own_step_s, skipped_s, step_s // substeps, periods * substeps)
    return Series(means, first, within.reshape(periods, substeps))


def _substep_s(own_step_s: int, skipped_s: int, step_s: int) -> int:
    """One that keeps every value as it is, unless that takes far more room than the source."""
    exact_s = math.gcd(own_step_s, skipped_s, step_s)
    if own_step_s <= _MOST_SUBSTEPS_A_VALUE * exact_s:
        return exact_s
    return next(length_s for length_s in range(own_step_s, 0, -1) if step_s % length_s == 0)


def _require_size(count: int) -> None:
    limits.require_at_most(count, limits.SERIES_ROWS, "values at this step", "shorten the series")


def _means(
    values: np.ndarray, own_step_s: int, skipped_s: int, step_s: int, periods: int
) -> np.ndarray:
    """Time-weighted means, which conserve energy. A value that spans a period is kept exactly."""
    if not periods:
        return np.empty(0)
    edges_s = skipped_s + step_s * np.arange(periods + 1)
    own_edges_s = own_step_s * np.arange(skipped_s // own_step_s + 1, -(-edges_s[-1] // own_step_s))
    cuts_s = np.sort(
        np.concatenate([edges_s, own_edges_s[own_edges_s % step_s != skipped_s % step_s]])
    )
    pieces = values[cuts_s[:-1] // own_step_s]
    firsts = np.searchsorted(cuts_s, edges_s[:-1])
    means = np.add.reduceat(pieces * (np.diff(cuts_s) / step_s), firsts)
    # Rounding must not lift a mean of values at capacity above capacity.
    return np.clip(means, np.minimum.reduceat(pieces, firsts), np.maximum.reduceat(pieces, firsts))
