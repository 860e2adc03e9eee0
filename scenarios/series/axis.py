"""When each row of a file applies: by timestamps, by times of day, or by a counter."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np

from scenarios.errors import InputError, listed, quoted
from scenarios.schema.series import SeriesTable
from scenarios.series import marks, time_columns, titles, years, zones
from scenarios.series.clocks import Clock, find_clock
from scenarios.series.counters import Counted, counted_hours, counted_into_day
from scenarios.series.counts import as_stamps, counts, stride
from scenarios.series.layout import NUMBER, Body
from scenarios.series.marks import Mark
from scenarios.series.sheets import Typed
from scenarios.series.times import DAY_S, HOUR_S, Times, parse_times


@dataclass(frozen=True)
class Axis:
    position: np.ndarray
    """Of each row, in seconds, or in counts if `counted`. NaN for a time that never was."""
    length_s: np.ndarray | None = None
    """Of each row, where the file gives ranges."""
    counted: bool = False
    dated: bool = False
    in_utc: bool = False
    year: years.TypicalYear | None = None
    """If set, the rows are undated and positions count from 1 January."""
    clock: Clock = field(default_factory=Clock)
    mark: Mark = field(default_factory=Mark)
    """Which point of its row's interval a position is."""
    columns: tuple[int, ...] = ()


def find_axis(
    body: Body, values_at: int, table: SeriesTable, site_zone: tzinfo | None = None
) -> Axis | None:
    """None if the rows are simply in order."""
    if table.time_column is False:
        return None
    others = [index for index in range(len(body.kinds)) if index != values_at]
    at = None if table.time_column is None else body.find(table.time_column)
    if at is None:
        at = time_columns.date_column(body, others)
    if at is None and (calendar := time_columns.calendar_dates(body, others)):
        times = parse_times(calendar[0], body.rows, day_first=False)
        return _timed_axis(times, calendar[1], body, others, table, site_zone)
    if at is None and (at := time_columns.undated_column(body, others)) is None:
        return _any_counter(body, others, table)
    if (typed := body.typed(at)) and typed.values.dtype != float:
        times = _stored_times(typed)
    else:
        cells = body.cells(at)
        values = counts(cells) if body.kinds[at] == NUMBER else None
        stamps = None if values is None else as_stamps(values)
        if not stamps and (counter := _counter(body, at, others, table)):
            return counter
        times = parse_times(stamps or time_columns.filled_down(cells), body.rows, table.day_first)
    return _timed_axis(times, [at], body, [i for i in others if i != at], table, site_zone)


def _stored_times(typed: Typed) -> Times:
    unknown = np.full(len(typed.values), np.nan)
    offset_s = np.zeros(len(unknown)) if typed.zone else unknown
    names = frozenset([typed.zone] if typed.zone else [])
    return Times(typed.values.astype(np.int64), offset_s, unknown, True, names)


def _timed_axis(
    times: Times,
    columns: list[int],
    body: Body,
    others: Sequence[int],
    table: SeriesTable,
    site_zone: tzinfo | None,
) -> Axis:
    title = "end" if time_columns.marks_end(body, columns[0]) else body.title(columns[0])
    mark = marks.labelled_mark(times, title, table.stated_stamp)
    if not times.dated:
        axis = _time_of_day_axis(times.clock_s, _lengths(times))
        return replace(axis, mark=mark or Mark(), columns=tuple(columns))
    days_s, counted = times.clock_s, None
    if not (days_s % DAY_S).any() and _lengths(times) is None:
        # Dates alone: another column may hold the time of day.
        at = time_columns.clock_column(body, others)
        beside = others if at is None else [at] + [i for i in others if _is_part_of(body, i, at)]
        if counted := counted_into_day(days_s, body, beside, table):
            times = replace(times, clock_s=days_s + counted.seconds.astype(np.int64))
            mark = counted.mark or marks.labelled_mark(times, "", table.stated_stamp)
            columns = [*columns, *counted.columns]
        elif at is not None:
            clocks = parse_times(body.cells(at), body.rows, None)
            times = replace(times, clock_s=days_s + clocks.clock_s, length_s=clocks.length_s)
            mark = marks.labelled_mark(clocks, body.title(at), table.stated_stamp) or (
                mark if mark and titles.is_end(title) else None
            )
            columns = [*columns, at]
    clock = find_clock(times, columns, body, table, None if times.year_days else site_zone)
    if clock.offsets_s is not None:
        times = replace(times, offset_s=clock.offsets_s)
    times, mark = _with_mark(times, mark, body, table.stated_stamp, in_parts=counted is not None)
    step_s = marks.usual_step_s(times.clock_s)
    starts_s = times.clock_s - mark.after_start_s(step_s)
    if times.year_days or years.mixes_years(starts_s, step_s):
        axis = _yearless_axis(times, starts_s, clock)
    else:
        if counted and clock.stamps:
            times = _counted_from_midnight(times, days_s, counted, clock.stamps)
        axis = _dated_axis(times, clock, step_s, body.rows)
    return replace(axis, mark=mark, columns=tuple(columns))


def _is_part_of(body: Body, index: int, hours_at: int) -> bool:
    """Whether a column may number the quarters of hours that are written as `01:00`."""
    is_hours = titles.unit_s(body.title(hours_at)) == HOUR_S
    return is_hours and index != hours_at and titles.is_period(body.title(index))


def _with_mark(
    times: Times, mark: Mark | None, body: Body, stamp: str | None, in_parts: bool
) -> tuple[Times, Mark]:
    """The stamps, mended where the file has its own way of writing them, and what they mark."""
    clock_s = times.clock_s
    if times.year_days and not _newest_first(clock_s):
        new_years = np.cumsum(np.diff(clock_s, prepend=clock_s[0]) < -300 * DAY_S)
        clock_s = clock_s + new_years * times.year_days * DAY_S
    if _midnight_closes_its_date(clock_s):
        clock_s = clock_s + DAY_S * (clock_s % DAY_S == 0)
        mark = mark if stamp else Mark("end", "each date's last row is its midnight")
    elif stamp is None and marks.is_sampled_in_its_hour(times, body):
        clock_s, mark = clock_s // HOUR_S * HOUR_S, Mark("start", "each row stands for its hour")
    times = replace(times, clock_s=clock_s)
    return times, mark or marks.mark_from_pattern(times, body, in_parts)


def _midnight_closes_its_date(clock_s: np.ndarray) -> bool:
    """Meters write the last row of a day as 00:00 of that same date."""
    at = np.flatnonzero(clock_s % DAY_S == 0)
    if not len(at) or not at[0] or (np.diff(clock_s) < 0).sum() > len(clock_s) / 8:
        return False
    since_s = clock_s[at] + DAY_S - clock_s[at - 1]
    return bool(((since_s > 0) & (since_s <= HOUR_S)).all())


def _counted_from_midnight(
    times: Times, days_s: np.ndarray, counted: Counted, zone: tzinfo
) -> Times:
    """A day that counts 23 or 25 hours counts time gone by. Any other follows the clock."""
    days, day_of = np.unique(days_s, return_inverse=True)
    last_hour = np.zeros(len(days))
    np.maximum.at(last_hour, day_of, counted.seconds // HOUR_S)
    at_midnight_s = np.where(last_hour != 23, zones.offsets_s(days, zone), np.nan)[day_of]
    return replace(
        times, offset_s=np.where(np.isnan(times.offset_s), at_midnight_s, times.offset_s)
    )


def _any_counter(body: Body, others: Sequence[int], table: SeriesTable) -> Axis | None:
    """One that gives the rows' length comes before one that gives only their order."""
    counters = [index for index in others if titles.is_counter(body.title(index))]
    counters.sort(key=lambda index: -(titles.unit_s(body.title(index)) or 0))
    return next(filter(None, (_counter(body, index, others, table) for index in counters)), None)


def _counter(body: Body, index: int, others: Sequence[int], table: SeriesTable) -> Axis | None:
    """Undated hours, minutes or periods. With `step_minutes` they only put the rows in order."""
    title, values = body.title(index), counts(body.cells(index))
    step = None if values is None else stride(values)
    if table.step_s is None and (step or 1) <= 24:
        # A column called `h` may be a measurement, so it must look like a counter.
        hours = counted_hours(body, index, others, table) if step or len(title) > 2 else None
        if hours and np.ptp(hours.seconds):
            mark = hours.mark or Mark(table.stamp or "start")
            return replace(_time_of_day_axis(hours.seconds), mark=mark, columns=hours.columns)
    if values is None or step is None or _turns_once(values):
        return None
    if table.step_s is None and (unit_s := titles.unit_s(title)) in (1, 60):
        return Axis(np.round(values * unit_s), columns=(index,))
    if table.step_s is None and step != 1 and titles.plain(title) != "index":
        if len(title) == 1 and np.ptp(np.sign(np.diff(values))):
            return None  # a temperature
        raise InputError(
            f"{quoted(title)} counts in steps of {step:g}, in a unit that is not clear; "
            "set step_minutes"
        )
    distinct, which = np.unique(values, return_inverse=True)
    position = np.r_[0, (np.diff(distinct) / step).round().cumsum()][which]
    return Axis(position, counted=True, columns=(index,))


def _turns_once(values: np.ndarray) -> bool:
    """As one day does that starts after midnight."""
    return bool((np.diff(values) < 0).sum() == 1 and len(values) > 2 and values[-1] < values[0])


def _newest_first(seconds: np.ndarray) -> bool:
    steps = np.diff(seconds)
    return bool((steps < 0).sum() > (steps > 0).sum())


def _time_of_day_axis(clock_s: np.ndarray, length_s: np.ndarray | None = None) -> Axis:
    """A clock that goes back to an earlier reading has passed midnight."""
    order = slice(None, None, -1 if _newest_first(clock_s) else 1)
    clock_s = clock_s[order]
    if len(np.unique(clock_s)) < len(clock_s) or _turns_once(clock_s):
        clock_s = clock_s + DAY_S * np.r_[0, np.cumsum(np.diff(clock_s) < 0)]
    return Axis(clock_s[order].astype(float), length_s)


def _lengths(times: Times) -> np.ndarray | None:
    return None if np.isnan(times.length_s).any() else times.length_s


def _yearless_axis(times: Times, starts_s: np.ndarray, clock: Clock) -> Axis:
    """Of dates with no year, or with each month from another year. Such clocks never change."""
    zone = clock.stamps and zones.standard_time(clock.stamps, years.ANY_RECENT_YEAR)
    if not np.isnan(times.offset_s).any():
        zone = zones.fixed(times.offset_s.min())
        clock = replace(clock, site=clock.site or zone)
        starts_s = starts_s - (times.offset_s - times.offset_s.min()).astype(np.int64)
    if times.year_days:
        year, position = years.TypicalYear(times.year_days, zone), times.clock_s
    else:
        year = years.year_holding(starts_s, zone)
        position = year.into_year_s(starts_s) + (times.clock_s - starts_s).min()
    return Axis(position.astype(float), _lengths(times), year=year, clock=clock)


def _dated_axis(times: Times, clock: Clock, step_s: int, rows: Sequence[int]) -> Axis:
    offsets_s, local = times.offset_s.copy(), np.isnan(times.offset_s)
    if clock.stamps is None and local.all():
        return Axis(times.clock_s.astype(float), _lengths(times), dated=True)
    if clock.stamps is None and local.any():
        where = listed((rows[at] for at in np.flatnonzero(local).tolist()), 8)
        raise InputError(f"rows {where} have no offset, though others do; set timezone")
    if clock.stamps is not None and local.any():
        oldest_first = np.flatnonzero(local)[:: -1 if _newest_first(times.clock_s) else 1]
        readings_s = times.clock_s[oldest_first]
        offsets_s[oldest_first] = zones.labelled_offsets_s(readings_s, clock.stamps, step_s)
    elif clock.site is None and np.abs(offsets_s).max() < DAY_S:
        clock = replace(clock, site=zones.zone_keeping(times.clock_s - offsets_s, offsets_s))
    clock = replace(clock, offsets_s=None)
    return Axis(times.clock_s - offsets_s, _lengths(times), dated=True, in_utc=True, clock=clock)
