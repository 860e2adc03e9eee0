"""Put a file's rows on an even grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from scenarios import limits
from scenarios.errors import InputError
from scenarios.schema.series import SeriesTable
from scenarios.series import logged, years, zones
from scenarios.series.axis import Axis
from scenarios.series.gaps import row_list
from scenarios.series.times import HOUR_S

_JITTER_S = 5
_IF_LOGGED = (
    '. If a row was logged on each change, set fill = "previous" and a step_minutes to average over'
)


@dataclass(frozen=True)
class Slots:
    values: np.ndarray
    """NaN in a gap."""
    rows: np.ndarray
    """The file's row behind each value; 0 where the file skips one."""
    step: int
    start: int
    """Where the first value's interval begins, as the axis counts."""
    guessed: np.ndarray | None = None
    """Set if they are means of uneven readings: those that stand for a long silence."""


def _array(rows: Sequence[int]) -> np.ndarray:
    return np.arange(rows.start, rows.stop) if isinstance(rows, range) else np.asarray(rows)


def in_order(values: np.ndarray, rows: Sequence[int], one_column: bool) -> Slots:
    """Rows with no times. In a file of one column, a blank row is a missing value."""
    numbers = _array(rows)
    if not one_column or len(numbers) < 2 or np.diff(numbers).min() > 1:
        return Slots(values, numbers, 1, 0)
    spread = np.full(numbers[-1] - numbers[0] + 1, np.nan)
    spread[numbers - numbers[0]] = values
    return Slots(spread, np.arange(numbers[0], numbers[-1] + 1), 1, 0)


def on_grid(
    values: np.ndarray, rows: Sequence[int], axis: Axis, table: SeriesTable, energy: bool = False
) -> Slots:
    """A row of `energy` that spans several slots is shared out among them."""
    order = _in_time_order(values, numbers := _array(rows), axis)
    at, values, numbers = axis.position[order].astype(np.int64), values[order], numbers[order]
    if not axis.counted:
        at = _steadied(at)
    if axis.dated and axis.length_s is None and _is_logged(at, table):
        return _resampled(at, values, numbers, table, energy)
    _refuse_repeats(at, numbers, axis)
    if axis.length_s is not None:
        lengths = _range_lengths(at, _steadied(axis.length_s[order].astype(np.int64)), numbers)
        step = int(np.gcd.reduce(np.r_[lengths, np.diff(at)]))
        values = values * (step / lengths) if energy and not table.cumulative else values
    else:
        step = 1 if axis.counted else _step(at, numbers, table.step_s, axis.dated)
        lengths = np.full(len(at), step)
    size = (at[-1] + lengths[-1] - at[0]) // step
    limits.require_at_most(size, limits.SERIES_ROWS, "steps from first to last", "check the dates")
    source = np.searchsorted(at, moments := at[0] + step * np.arange(size), side="right") - 1
    covered = moments < (at + lengths)[source]
    spread, numbers = (
        np.where(covered, values[source], np.nan),
        np.where(covered, numbers[source], 0),
    )
    if table.cumulative:
        return Slots(logged.rises(spread), numbers[1:], step, int(at[0]))
    return Slots(spread, numbers, step, int(at[0]) - axis.mark.after_start_s(step))


def _in_time_order(values: np.ndarray, numbers: np.ndarray, axis: Axis) -> np.ndarray:
    never = np.isnan(axis.position)
    # Some portals keep an empty row for the hour that the clocks skip.
    if len(wrong := numbers[never & ~np.isnan(values)]) or never.all():
        zone = axis.clock.stamps or UTC
        year = years.ANY_RECENT_YEAR if never.all() else zones.year_of(np.nanmin(axis.position))
        raise InputError(
            f"{row_list(wrong if len(wrong) else numbers)}: the clocks skip this time in {zone}; "
            "if the file keeps standard time all year, set timezone = "
            f'"{zones.name_of(zones.standard_time(zone, year))}" and time.timezone = "{zone}"'
        )
    order = np.flatnonzero(~never)
    return order[np.argsort(axis.position[order], kind="stable")]


def _is_logged(at: np.ndarray, table: SeriesTable) -> bool:
    resamples = table.cumulative or table.fill in ("previous", "interpolate")
    if not (resamples and table.step_s and logged.is_irregular(at)):
        return False
    # Rows on the grid of `step_minutes` are regular readings with many gaps.
    spacings = np.diff(at)
    return bool((spacings % table.step_s).any() or spacings.min() != table.step_s)


def _resampled(
    at: np.ndarray, values: np.ndarray, numbers: np.ndarray, table: SeriesTable, energy: bool
) -> Slots:
    assert table.step_s is not None
    if energy and not table.cumulative:
        raise InputError(
            "holds energy at uneven times, so the interval of each reading is not known; if it "
            "is a meter's running total, set cumulative = true"
        )
    known = ~np.isnan(values)
    at, values, numbers = at[known], values[known], numbers[known]
    edges = logged.edges_over(at, table.step_s)
    if table.cumulative:
        edges = edges[(edges >= at[0]) & (edges <= at[-1])]
        totals = np.r_[0, np.nan_to_num(logged.rises(values)).cumsum()]
        means = np.diff(np.interp(edges, at, totals))
    else:
        means = logged.time_weighted_means(at, values, edges, held=table.fill == "previous")
    if not len(means):
        raise InputError("covers less than one step; set a shorter step_minutes")
    rows = numbers[(np.searchsorted(at, edges[:-1], side="right") - 1).clip(0)]
    return Slots(means, rows, table.step_s, int(edges[0]), logged.long_silent(at, edges))


def _steadied(seconds: np.ndarray) -> np.ndarray:
    """Loggers and spreadsheets miss the minute by a second or two."""
    minutes = (seconds + 30) // 60 * 60
    return minutes if np.abs(seconds - minutes).max() <= _JITTER_S else seconds


def _refuse_repeats(at: np.ndarray, numbers: np.ndarray, axis: Axis) -> None:
    if len(repeats := np.flatnonzero(np.diff(at) == 0)):
        first = repeats[0]
        when = zones.moment_text(at[first], axis.in_utc) if axis.dated else "the same time"
        more = f", and {len(repeats) - 1} more rows repeat a time" if len(repeats) > 1 else ""
        if len(repeats) > len(at) / 4:
            hint = ", or name another time_column" if axis.dated else ", or set step_minutes"
        else:
            hint = zones.clock_change_hint(at[first]) if axis.dated and not axis.in_utc else ""
        raise InputError(
            f"rows {numbers[first]} and {numbers[first + 1]} are both for {when}{more}; "
            f"keep one row for each time{hint}"
        )


def _step(at: np.ndarray, numbers: np.ndarray, given_s: int | None, dated: bool) -> int:
    spacings = np.diff(at)
    step = given_s or (int(spacings.min()) if len(spacings) else HOUR_S)
    if given_s and len(spacings) > 2 and spacings.min() > given_s:
        raise InputError(
            f"its rows are {spacings.min() / 60:g} minutes apart, but step_minutes is "
            f"{given_s / 60:g}; leave step_minutes out"
        )
    if len(uneven := np.flatnonzero(spacings % step)):
        odd = uneven[0] if given_s else spacings.argmin()
        raise InputError(
            f"rows {numbers[odd]} and {numbers[odd + 1]} are {spacings[odd] / 60:g} minutes apart, "
            f"which does not fit {'step_minutes' if given_s else 'the spacing of the others'}; "
            f"give evenly spaced times{_IF_LOGGED * dated}"
        )
    return step


def _range_lengths(at: np.ndarray, lengths: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A range that spans a change of the clocks reads an hour longer or shorter than it is."""
    lengths = lengths + 60 * (lengths % 300 == 240)  # 14:00 - 14:59 includes its last minute
    spacings = np.r_[np.diff(at), 0]
    shifted = (lengths - spacings) % (24 * HOUR_S)
    mended = (shifted == HOUR_S) | (
        (shifted == 23 * HOUR_S) & ((lengths <= 0) | (lengths > spacings))
    )
    lengths = np.where(mended & (spacings > 0), spacings, lengths)
    if len(wrong := numbers[(lengths <= 0) | ((lengths > spacings) & (spacings > 0))]):
        hint = zones.clock_change_hint(at[numbers == wrong[0]][0])
        raise InputError(f"{row_list(wrong)}: the range is empty or overlaps the next{hint}")
    return lengths
