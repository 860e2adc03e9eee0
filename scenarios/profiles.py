"""Every series of a scenario, lined up with its periods."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from scenarios.errors import Findings, InputError, listed
from scenarios.scenario import EXPORT_PRICE, MEASURED, Series
from scenarios.schema import Settings
from scenarios.schema.inputs import Time
from scenarios.schema.series import SeriesSpec, SeriesTable
from scenarios.series import placing, units, zones
from scenarios.series.assemble import listed_column
from scenarios.series.column import Column, dated, repeating
from scenarios.series.read import Reader
from scenarios.series.times import HOUR_S
from scenarios.sources import Sources

# A meter's zero wanders, and idle inverters draw a little. More than this is export or a fault.
METER_NOISE_SHARE = 0.05

KeyPath = tuple[str | int, ...]


def series_specs(settings: Settings) -> Iterator[tuple[str, KeyPath, SeriesSpec]]:
    """Each series' dotted key, its place in the data, and what the scenario says of it."""
    specs: list[tuple[str, KeyPath, SeriesSpec | None]] = [
        ("grid.price_per_mwh", ("grid", "price_per_mwh"), settings.grid.price_per_mwh),
        (EXPORT_PRICE, ("grid", "export_price_per_mwh"), settings.grid.export_price_per_mwh),
        ("load.scale", ("load", "scale"), settings.load.scale),
        ("load.mw", ("load", "mw"), settings.load.mw),
        ("load.actual_mw", ("load", "actual_mw"), settings.load.actual_mw),
    ]
    for at, group in enumerate(settings.load.group):
        for name in ("scale", "mw"):
            key = f"load.group.{group.name or at + 1}.{name}"
            specs.append((key, ("load", "group", at, name), getattr(group, name)))
    for at, site in enumerate(settings.renewable):
        for name in ("forecast_mw", "latest_forecast_mw", "actual_mw"):
            key = f"renewable.{site.name or at + 1}.{name}"
            specs.append((key, ("renewable", at, name), getattr(site, name)))
    return ((key, path, spec) for key, path, spec in specs if spec is not None)


def quantity_of(key: str) -> units.Quantity:
    return "price" if key.endswith("_per_mwh") else "power" if key.endswith("mw") else "plain"


def multiplier(settings: Settings, path: KeyPath, spec: SeriesSpec) -> float:
    """What a column is multiplied by: `scale`, and the rating of a plant modelled from weather."""
    if not isinstance(spec, SeriesTable):
        return 1.0
    if spec.tilt_deg is None or not isinstance(at := path[1], int):
        return spec.scale
    return spec.scale * (settings.renewable[at].capacity_mw or 0.0)


def read_columns(
    settings: Settings, sources: Sources, found: Findings, site_zone: str | None = None
) -> dict[str, Column]:
    """Each series at its own step, before `scale`. `site_zone` is `time.timezone` as written."""
    reader = Reader(sources.folder, zones.zone_named(site_zone) if site_zone else None)
    columns: dict[str, Column] = {}
    failures: dict[str, list[str]] = {}
    for key, _, spec in series_specs(settings):
        try:
            columns[key] = _column(key, spec, sources, reader)
            found.notes += columns[key].notes
        except InputError as error:
            for problem in error.problems:
                failures.setdefault(problem, []).append(key)
    found.problems += [f"{listed(keys, 3)}: {problem}" for problem, keys in failures.items()]
    return columns


def _column(key: str, spec: SeriesSpec, sources: Sources, reader: Reader) -> Column:
    if not isinstance(spec, SeriesTable):
        return Column(np.array(spec, dtype=float, ndmin=1), HOUR_S)
    quantity = quantity_of(key)
    if spec.unit is not None and not units.unit_named(spec.unit).suits(quantity):
        mend = {
            "power": "a power; choose one such as kW or kWh",
            "price": 'a price; choose "per kWh" or "per MWh"',
            "plain": "a multiplier, which has none; give the load as load.mw",
        }
        raise InputError(f"unit is {spec.unit!r}, but this is {mend[quantity]}")
    if spec.tilt_deg is not None and not key.startswith("renewable."):
        raise InputError("tilt_deg is only for a renewable's power; leave it out")
    return sources.column(spec, quantity, reader) if spec.file is not None else listed_column(spec)


def run_of(time: Time) -> placing.Run:
    step_s = time.step_minutes * 60
    periods, window = (
        round(h * HOUR_S / step_s) for h in (time.duration_hours, time.horizon_hours)
    )
    return placing.Run(time.start, time.zone, periods * step_s, (window - 1) * step_s)


def line_up(
    settings: Settings, columns: Mapping[str, Column], found: Findings
) -> tuple[dict[str, Series], dict[str, Column]]:
    """Each series by period, and at its own step as it lies on the run's calendar."""
    series, placed = {}, {}
    for key, path, spec in series_specs(settings):
        if key in columns:
            with found.gather(key):
                values = columns[key].values * multiplier(settings, path, spec)
                column = replace(columns[key], values=values)
                placed[key] = place(key, column, settings.time, found.notes)
                series[key] = by_period(key, placed[key], settings.time, found.notes)
    return series, placed


def place(key: str, column: Column, time: Time, notes: list[str]) -> Column:
    """On the run's calendar and free of gaps. A missing value that the run needs is an error."""
    run, source = run_of(time), column.reading.source if column.reading else ""
    with (found := Findings()).gather():
        column = placing.on_calendar(column, run)
        column, remarks = placing.without_gaps(column, run, key.endswith(MEASURED))
    found.raise_problems(source)
    notes += [f"{source or key}: {remark}" for remark in remarks]
    return _as_load(key, column, notes) if key.startswith("load.") else column


def _as_load(key: str, column: Column, notes: list[str]) -> Column:
    low, peak = column.values.min(), column.values.max()
    if low >= 0:
        return column
    if quantity_of(key) != "power":
        raise InputError(f"falls to {low:g}; a load must not be negative")
    if -low > METER_NOISE_SHARE * peak:
        row = "" if column.rows is None else f" in row {column.rows[column.values.argmin()]}"
        raise InputError(
            f"falls to {low:g}{row}; a load must not be negative. If the meter also counts "
            "generation, add that back and describe it as a [[renewable]]; if it writes "
            "consumption as negative, use a negative scale"
        )
    count = (column.values < 0).sum()
    notes.append(f"{key}: {count} small negative readings, down to {low:.3g} MW, are taken as 0")
    return replace(column, values=column.values.clip(0))


def by_period(key: str, column: Column, time: Time, notes: list[str]) -> Series:
    """Of a column that `place` gave."""
    values, step_s, run = column.values, time.step_minutes * 60, run_of(time)
    if column.start_s is None or time.start is None:
        return repeating(values, column.step_s, step_s)
    start_s = run.start_s(column.in_utc)
    if time.start.tzinfo is not None and not column.in_utc:
        notes.append(f"{key}: timestamps have no zone, so time.start's is used; timezone sets it")
    series = dated(values, column.step_s, column.start_s - start_s, step_s)
    if (series.first_period or 0) > 0 or (series.stop_period or 0) * step_s < run.length_s:
        stop_s = column.start_s + len(values) * column.step_s
        moments = (column.start_s, stop_s, start_s, start_s + run.length_s)
        coverage = "covers {} to {}, but the run is from {} to {}".format(
            *(zones.moment_text(moment, column.in_utc) for moment in moments)
        )
        if not key.endswith(MEASURED):
            elsewhen = time.start.year not in map(zones.year_of, (column.start_s, stop_s - 1))
            other = ", or use the same days of the file's year with typical_year = true"
            raise InputError(
                f"{coverage}; change time.start or time.duration_hours{other * elsewhen}"
            )
        notes.append(f"{key}: {coverage}, so it cannot be replayed to the end")
    return series
