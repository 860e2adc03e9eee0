"""From evenly spaced values and their axis to a column: gaps filled, unit applied, year set."""

from dataclasses import replace

import numpy as np

from scenarios.errors import InputError
from scenarios.schema.series import SeriesTable
from scenarios.series import gaps, units, years, zones
from scenarios.series.axis import Axis
from scenarios.series.column import Column, Reading
from scenarios.series.spacing import Slots
from scenarios.series.times import DAY_S, HOUR_S


def listed_column(table: SeriesTable) -> Column:
    """Of a table with `values`."""
    step_s = table.step_s or HOUR_S
    factor = units.unit_named(table.unit).factor(step_s) if table.unit else 1.0
    return _in_its_year(Column(np.array(table.values, dtype=float) * factor, step_s), table)


def assembled(
    slots: Slots, axis: Axis | None, table: SeriesTable, unit: units.Unit | None, reading: Reading
) -> Column:
    _refuse_idle_keys(axis, table, unit)
    timed = axis is not None and not axis.counted
    step_s = slots.step if timed else table.step_s or HOUR_S
    values, filled = slots.values, slots.guessed
    if (blank := np.isnan(values)).all():
        raise InputError("has no values; check the column")
    if table.fill is not None and blank.any():
        values, filled = gaps.filled(values, table.fill), blank
    if unit is not None and unit.kind == "energy":
        kind = "a running total" if table.cumulative else f"energy in each {step_s / 60:g} minutes"
        reading = replace(reading, unit=f"{reading.unit}: {kind}")
    values = values * unit.factor(step_s) if unit else values
    column = Column(values, step_s, rows=slots.rows, filled=filled, reading=reading)
    return _in_its_year(_timed(column, slots, axis, table) if axis and timed else column, table)


def _refuse_idle_keys(axis: Axis | None, table: SeriesTable, unit: units.Unit | None) -> None:
    has_days = axis is not None and (axis.dated or axis.year is not None)
    if (table.timezone and not has_days and not table.typical_year) or (
        axis is None and table.stamp in ("middle", "end")
    ):
        raise InputError("has no dates for timezone or stamp to apply to; set time_column")
    if table.cumulative and (axis is None or unit is None or unit.kind != "energy"):
        raise InputError('cumulative needs times, and a unit of energy such as unit = "kWh"')


def _timed(column: Column, slots: Slots, axis: Axis, table: SeriesTable) -> Column:
    assert column.reading is not None
    has_days = axis.dated or axis.year is not None
    stamp = f"the {axis.mark.point} of each interval ({axis.mark.why})"
    at_instants = table.cumulative or slots.guessed is not None
    zone = axis.clock.text
    if axis.year is not None and axis.year.zone is None:
        zone = "none stated, so the site's standard time"
    column = replace(
        column,
        zone=axis.clock.site,
        zone_inferred=axis.clock.inferred or axis.year is not None,
        notes=(axis.mark.doubt,) if axis.mark.doubt and not at_instants else (),
        reading=replace(
            column.reading,
            zone=zone if has_days else "",
            stamp="the instant of each reading" if at_instants else stamp,
        ),
    )
    if axis.dated:
        return replace(column, start_s=slots.start, in_utc=axis.in_utc)
    cycle_s = axis.year.length_s if axis.year else DAY_S
    return replace(column, clock_s=slots.start % cycle_s, year=axis.year)


def _in_its_year(column: Column, table: SeriesTable) -> Column:
    if table.typical_year is False and column.year:
        return replace(column, year=None, zone=None, clock_s=column.clock_s % DAY_S)
    if table.typical_year and column.year is None:
        column = _as_typical(column, table)
    length_s = len(column.values) * column.step_s
    if column.year and (length_s > column.year.length_s or DAY_S % column.step_s):
        raise InputError(
            f"covers {length_s / DAY_S:g} days in steps of {column.step_s / 60:g} minutes, but a "
            "typical year has at most a year of steps that divide a day; keep one year of rows"
        )
    if column.year and column.reading:
        column = replace(column, reading=replace(column.reading, typical=True))
    return column


def _as_typical(column: Column, table: SeriesTable) -> Column:
    if column.start_s is None:
        site = zones.zone_named(table.timezone) if table.timezone else None
        days = 366 if len(column.values) * column.step_s == 366 * DAY_S else 365
        zone = site and zones.standard_time(site, years.ANY_RECENT_YEAR)
        return replace(column, year=years.TypicalYear(days, zone), zone=site, zone_inferred=True)
    zone, start_s = None, column.start_s
    if column.in_utc:
        zone = zones.standard_time(column.zone or zones.fixed(0), zones.year_of(start_s))
        start_s += zones.ahead_s(zone)
    clock_s = start_s + column.step_s * np.arange(len(column.values))
    year = years.year_holding(clock_s, zone)
    first_s = int(year.into_year_s(clock_s[:1])[0])
    return replace(
        column, start_s=None, in_utc=False, zone_inferred=True, clock_s=first_s, year=year
    )
