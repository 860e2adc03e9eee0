"""Warnings about a series that was read without fault, but perhaps not as it was meant."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from scenarios.errors import quoted
from scenarios.profiles import quantity_of, series_specs
from scenarios.schema import Settings
from scenarios.schema.inputs import Time
from scenarios.schema.series import SeriesSpec, SeriesTable
from scenarios.series import zones
from scenarios.series.column import Column
from scenarios.series.times import DAY_S, HOUR_S, clock_text

_SOLAR_NAME = re.compile(r"(?<![a-z])pv|pv(?![a-z])|solar|photovolt|\bsun|\bghi\b", re.IGNORECASE)
_LIKE_A_UNIT = re.compile(r"(?<![a-z])(?:[kg]wh?|w(?=/m))(?![a-z])", re.IGNORECASE)
_NIGHT_HOURS = (22, 23, 0, 1, 2)
# Summer time and wide zones move the sun's noon, and panels may face east or west.
_NOON_HOURS = (9.5, 15.5)
_MOST_AT_NIGHT = 0.08
_LEAST_IN_A_TOTAL = 24


def series_doubts(settings: Settings, columns: Mapping[str, Column]) -> Iterator[str]:
    time = settings.time
    undated = [c for c in columns.values() if c.start_s is None and len(c.values) > 1]
    if time.start:
        start_s = zones.seconds(time.start) % DAY_S
    else:
        start_s = min((column.clock_s % DAY_S for column in undated), default=0)
    for key, _, spec in series_specs(settings):
        column = columns[key]
        yield from _unit_doubts(key, spec, column)
        yield from _total_doubts(key, column)
        placing = (
            list(_placing_doubts(key, spec, column, time, start_s)) if column in undated else []
        )
        yield from placing
        if key.startswith("renewable.") and not placing:
            yield from _sun_doubts(key, column, time, start_s)


def _unit_doubts(key: str, spec: SeriesSpec, column: Column) -> Iterator[str]:
    reading, quantity = column.reading, quantity_of(key)
    if not isinstance(spec, SeriesTable) or reading is None:
        return
    if (unit := reading.file_unit) is None:
        if not (reading.unit or spec.has_scale) and (found := _LIKE_A_UNIT.search(reading.column)):
            yield (
                f"{key}: column {reading.column} mentions {found[0]}, but not clearly as its unit, "
                "so the numbers are used as they stand; set unit, or scale"
            )
        return
    named = f"{key}: the file gives column {reading.column} in {unit.name}"
    if spec.unit is not None:
        yield f"{named}, but unit is {spec.unit!r}, which is used"
    elif not unit.suits(quantity) and not spec.has_scale:
        what = {"price": "a price", "power": "a power", "plain": "a multiplier"}[quantity]
        mend = "a load in such units is load.mw" if quantity == "plain" else "check the column"
        yield f"{named}, but this series is {what}, so the numbers are used as they stand; {mend}"
    elif unit.suits(quantity) and unit.kind == "energy" and column.step_s != HOUR_S:
        right = unit.factor(column.step_s)
        if np.isclose(abs(spec.scale), unit.size) or spec.scale == 1:
            times = right / abs(spec.scale)
            size = f"{times:.4g} times too low" if times > 1 else f"{1 / times:.4g} times too high"
            yield (
                f"{named}, which is energy in each {column.step_s / 60:g} minutes, so with scale = "
                f'{spec.scale:g} the power is {size}; replace scale with unit = "{unit.name}" '
                f"(the same as scale = {right:.6g})"
            )


def _total_doubts(key: str, column: Column) -> Iterator[str]:
    if quantity_of(key) != "power" or len(column.values) < _LEAST_IN_A_TOTAL or not column.reading:
        return
    rises = np.diff(column.values)
    if rises.min() >= 0 and (rises > 0).mean() > 0.25 and column.values[0] > 10 * rises.max():
        yield (
            f"{key}: only ever rises, like a meter's running total; if it is one, set "
            'cumulative = true and its unit, such as unit = "kWh"'
        )


def _placing_doubts(
    key: str, spec: SeriesSpec, column: Column, time: Time, start_s: int
) -> Iterator[str]:
    """Of a series with no dates, which begins with the run."""
    count, clock_s = len(column.values), column.clock_s % DAY_S
    hours = count * column.step_s / HOUR_S
    periods = round(time.duration_hours * 60 / time.step_minutes)
    per_period = time.step_minutes < 60 and count in (periods, 1440 / time.step_minutes)
    confirmed = getattr(spec, "typical_year", None) is False
    start = None if confirmed else time.start
    ignored = column.reading.ignored_dates if column.reading else ""
    if start and hours in (8760, 8784) and (start.month, start.day, start_s) != (1, 1, 0):
        yield (
            f"{key}: holds a whole year with no dates in use, so its first value is used for "
            f"{start:%Y-%m-%d %H:%M}, the start; if it is for 1 January, set typical_year = true, "
            "and otherwise false"
        )
    elif start and ignored:
        yield (
            f"{key}: the file's dates are ignored, so its first row ({quoted(ignored)}) is used "
            f"for {start:%Y-%m-%d %H:%M}, the start; if that is meant, set typical_year = false"
        )
    elif per_period and column.step_s == HOUR_S and count != 24 and not column.year:
        yield (
            f"{key}: its {count} values are taken as hourly; if there is one for each period, "
            f"give the series step_minutes = {time.step_minutes}"
        )
    elif (hours % 24 == 0 or clock_s) and clock_s != start_s and not confirmed:
        yield (
            f"{key}: has no dates, so its first value is used for {clock_text(start_s)}, the "
            f"start; if it is for {clock_text(clock_s)}, reorder the values or add dates"
        )
    elif hours % 24 and 24 % hours and hours < time.duration_hours:
        yield f"{key}: covers {hours:g} hours and then repeats, out of step with the day"


def _sun_doubts(key: str, column: Column, time: Time, start_s: int) -> Iterator[str]:
    """Sunshine at the wrong time of day shows a wrong zone, date order or step."""
    if len(column.values) * column.step_s < DAY_S or column.step_s > HOUR_S:
        return
    if column.in_utc and zones.is_utc(time.zone):
        return  # the site's own clock is not known
    hours = _clock_hours(column, time, start_s)
    output = np.bincount(hours.astype(int), column.values.clip(0), 24)
    if not output.any() or not _is_solar(key, column, output):
        return
    turn = np.angle(np.sum(column.values.clip(0) * np.exp(2j * np.pi * hours / 24)))
    centre, at_night = turn / (2 * np.pi) * 24 % 24, output[list(_NIGHT_HOURS)].sum() / output.sum()
    mend = "check the file's zone, its time column and time.start"
    if at_night > _MOST_AT_NIGHT:
        yield f"{key}: looks like solar, but {at_night:.0%} of its output is at night; {mend}"
    elif not _NOON_HOURS[0] <= centre <= _NOON_HOURS[1]:
        around = clock_text(round(centre * HOUR_S))
        yield f"{key}: looks like solar, but its output peaks around {around}, not noon; {mend}"


def _clock_hours(column: Column, time: Time, start_s: int) -> np.ndarray:
    """The hour of the day, on the run's clock, at the middle of each value's interval."""
    first_s = start_s if column.start_s is None else column.start_s
    if column.in_utc and time.start and (offset := time.start.utcoffset()) is not None:
        local = time.start.astimezone(time.zone).utcoffset() or offset
        first_s += round(local.total_seconds())
    return (first_s + column.step_s * (np.arange(len(column.values)) + 0.5)) % DAY_S / HOUR_S


def _is_solar(key: str, column: Column, output_by_hour: np.ndarray) -> bool:
    """By its name, or by being dark at the same hours day after day."""
    if _SOLAR_NAME.search(f"{key.split('.')[1]} {column.reading.column if column.reading else ''}"):
        return True
    dark_hours = (output_by_hour <= 1e-3 * output_by_hour.max()).sum()
    return bool(dark_hours >= 6 and len(column.values) * column.step_s >= 2 * DAY_S)
