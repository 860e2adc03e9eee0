"""How each series was read from its file, so that a user can see a misreading."""

from collections.abc import Iterator
from datetime import UTC, timedelta
from typing import Any

from scenarios.profiles import quantity_of, run_of, series_specs
from scenarios.scenario import Scenario
from scenarios.schema.inputs import Time
from scenarios.schema.series import SeriesTable
from scenarios.series import placing, zones
from scenarios.series.column import Column

_FIRST_VALUES = 3
_AS_THEY_STAND = {"power": "MW", "price": "per MWh", "plain": "a multiplier"}


def readings(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """By dotted key, for each series that comes from a file."""
    described = {}
    for key, _, spec in series_specs(scenario.settings):
        column = scenario.columns.get(key)
        if column is None or column.reading is None or not isinstance(spec, SeriesTable):
            continue
        reading, usual = column.reading, _AS_THEY_STAND[quantity_of(key)]
        described[key] = {
            "file": reading.file,
            "column": reading.column,
            "where": reading.where,
            "unit": reading.unit or f"taken as {usual}" + " once scaled" * spec.has_scale,
            "scale": spec.scale,
            "time_columns": list(reading.time_columns),
            "step_minutes": column.step_s / 60,
            "calendar": _calendar(column),
            "zone": reading.zone,
            "stamp": reading.stamp,
            "first": list(_first_values(column, scenario.settings.time)),
        }
    return described


def _calendar(column: Column) -> str:
    if column.start_s is None:
        kind = "a typical year, with no time.start" if column.year else "no dates"
        return f"{kind}, so the first value starts the run and the values repeat"
    if column.reading and column.reading.typical:
        return "a typical year, placed on the run's dates"
    stop_s = column.start_s + len(column.values) * column.step_s
    return "covers {} to {}".format(
        *(zones.moment_text(s, column.in_utc) for s in (column.start_s, stop_s))
    )


def _first_values(column: Column, time: Time) -> Iterator[dict[str, Any]]:
    """From the run's start on, at the file's own step, each with the start of its interval."""
    first = placing.needed(column, run_of(time))[0]
    for at in range(first, min(first + _FIRST_VALUES, len(column.values))):
        row = None if column.rows is None else int(column.rows[at]) or None
        yield {"time": _time_text(column, at, time), "value": float(column.values[at]), "row": row}


def _time_text(column: Column, at: int, time: Time) -> str:
    elapsed = timedelta(seconds=at * column.step_s)
    if column.start_s is not None:
        moment = zones.EPOCH + timedelta(seconds=column.start_s) + elapsed
        moment = moment.replace(tzinfo=UTC).astimezone(time.zone) if column.in_utc else moment
    elif time.start is not None:
        moment = time.start + elapsed
    else:
        return f"hour {at * column.step_s / 3600:.4g}"
    return moment.isoformat(" ", "seconds" if column.step_s % 60 else "minutes")
