"""Put a column on the run's calendar, and keep the stretch of it that has no gaps."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np

from scenarios import limits
from scenarios.errors import InputError
from scenarios.series import gaps, zones
from scenarios.series.column import Column
from scenarios.series.times import DAY_S

# How much of a typical year comes before the run, as history. A whole year would hold the run.
_HISTORY_S = 120 * DAY_S
_YEAR_S = 365 * DAY_S


@dataclass(frozen=True)
class Run:
    """What a series has to cover."""

    start: datetime | None
    zone: tzinfo | None
    length_s: int
    look_ahead_s: int
    """How far the last window reaches beyond the run."""

    def start_s(self, in_utc: bool) -> int:
        assert self.start is not None
        offset = self.start.utcoffset() if in_utc else None
        return zones.seconds(self.start) - (round(offset.total_seconds()) if offset else 0)


def on_calendar(column: Column, run: Run) -> Column:
    """A typical year as a dated column around the run. Any other stays as it is."""
    if column.year is None or run.start is None:
        return column
    zone = column.year.zone or (run.zone and zones.standard_time(run.zone, run.start.year))
    in_utc = zone is not None and run.start.tzinfo is not None
    ahead_s, step_s = zones.ahead_s(zone) if zone and in_utc else 0, column.step_s
    start_s = run.start_s(in_utc) + ahead_s
    start_s -= (start_s - column.clock_s) % step_s
    before, after = _HISTORY_S // step_s, (run.length_s + run.look_ahead_s) // step_s + 2
    # A year ahead at least, for sizing and for a controller that steps past the run's end.
    after = max(after, min(_YEAR_S // step_s, limits.SERIES_ROWS // 2))
    limits.require_at_most(after, limits.SERIES_ROWS, "values in the run", "shorten the run")
    clock_s = start_s + step_s * np.arange(-min(before, limits.SERIES_ROWS), after)
    source = (column.year.into_year_s(clock_s) - column.clock_s) % column.year.length_s // step_s
    first, stop = _stretch(source >= len(column.values), now := len(source) - after)
    if (
        first >= stop
        or (stop - now) * step_s < run.start_s(in_utc) + ahead_s - start_s + run.length_s
    ):
        ends_s = (column.clock_s, column.clock_s + len(column.values) * step_s)
        raise InputError(
            "covers {} to {} of any year".format(*map(column.year.moment_text, ends_s))
            + f", but the run is {run.length_s / 3600:g} hours from {run.start:%Y-%m-%d %H:%M}; "
            "change time.start or time.duration_hours"
        )
    placed = column.taken(source[first:stop])
    return replace(placed, start_s=int(clock_s[first]) - ahead_s, in_utc=in_utc, year=None)


def without_gaps(column: Column, run: Run, open_ended: bool) -> tuple[Column, list[str]]:
    """Gaps that the run and its look-ahead do not reach only end the series. Others are refused.

    An `open_ended` series is a measurement: blanks at its end have not happened yet.
    """
    first, stop, last = needed(column, run)
    blank = np.isnan(column.values)
    if not blank.any():
        return column, _filling_notes(column, first, stop)
    end = len(blank) - int(np.argmin(blank[::-1]))
    if column.start_s is None:
        reach = last
    else:
        reach = min(stop, end) if open_ended else max(stop, min(last, end))
    refused = np.zeros_like(blank)
    refused[first:reach] = blank[first:reach]
    if refused.any():
        raise InputError(_refusal(column, refused, past_end=not refused[:end].any()))
    kept = _stretch(blank, min(first, end - 1))
    if kept[0] >= kept[1]:
        kept = _stretch(blank, int(np.argmin(blank)))
    return column.taken(slice(*kept)), _shortening_notes(column, blank, *kept, end)


def needed(column: Column, run: Run) -> tuple[int, int, int]:
    """The index of the run's first value, and those that follow the run and its look-ahead."""
    since_s = 0
    if column.start_s is not None and run.start is not None:
        since_s = run.start_s(column.in_utc) - column.start_s
    first, stop, last = (
        min(max(index, 0), len(column.values))
        for index in (
            since_s // column.step_s,
            -(-(since_s + run.length_s) // column.step_s),
            -(-(since_s + run.length_s + run.look_ahead_s) // column.step_s),
        )
    )
    return first, stop, last


def _stretch(broken: np.ndarray, at: int) -> tuple[int, int]:
    """The unbroken stretch around an index; empty if that is itself broken."""
    before, after = np.flatnonzero(broken[: at + 1]), np.flatnonzero(broken[at:])
    return int(before[-1]) + 1 if len(before) else 0, at + int(after[0]) if len(after) else len(
        broken
    )


def _refusal(column: Column, refused: np.ndarray, past_end: bool) -> str:
    found = f"has {gaps.described(column, refused)} in the run or its look-ahead"
    if past_end and column.start_s is not None:
        return (
            f"{found}, and no values after them; choose an earlier time.start or a shorter "
            "time.duration_hours, or supply the values"
        )
    mend = 'supply the values, or set fill to "interpolate", "previous" or a number'
    return f"{found}; {mend}{gaps.other_cause(column, refused)}"


def _shortening_notes(
    column: Column, blank: np.ndarray, first: int, stop: int, end: int
) -> list[str]:
    rows, notes = np.zeros(len(blank), int) if column.rows is None else column.rows, []
    if not blank[:first].all():
        cause = gaps.other_cause(column, blank & (np.arange(len(rows)) < first))
        notes.append(
            f"has a gap before the run, so its history begins at row {rows[first]}; set fill to "
            f"use the earlier rows too{cause}"
        )
    if stop == end < len(blank):
        notes.append(f"has no values after row {rows[stop - 1]}, so the series ends there")
    return notes


def _filling_notes(column: Column, first: int, stop: int) -> list[str]:
    if column.filled is None or not column.filled.any() or column.reading is None:
        return []
    share = column.filled[first:stop].mean() if first < stop else 0.0
    if share > 0.5:
        use = f"the run rests mostly on filled values ({share:.0%} of it), not on the file's"
    else:
        use = (
            f"{max(share, 0.01):.0%} of the run's values are filled"
            if share
            else "none is in the run"
        )
    found, cause = gaps.described(column, column.filled), gaps.other_cause(column, column.filled)
    return [f"filled {found} with fill = {column.reading.fill!r}; {use}{cause}"]
