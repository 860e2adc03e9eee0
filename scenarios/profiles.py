"""Every series of a scenario, lined up with its periods."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from scenarios.errors import Findings, InputError, listed
from scenarios.scenario import EXPORT_PRICE, MEASURED, Series
from scenarios.schema import Settings
from scenarios.schema.inputs import Time
from scenarios.schema.series import SeriesSpec, SeriesTable
from scenarios.series.column import Column, dated, repeating
from scenarios.series.read import Reader
from scenarios.series.times import HOUR_S
from scenarios.series.zones import EPOCH, moment_text
from scenarios.sources import Sources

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


def read_columns(settings: Settings, sources: Sources, found: Findings) -> dict[str, Column]:
    """Each series at its own step, before `scale`."""
    reader, columns = Reader(sources.folder), {}
    failures: dict[str, list[str]] = {}
    for key, _, spec in series_specs(settings):
        if not isinstance(spec, SeriesTable):
            columns[key] = Column(np.array(spec, dtype=float, ndmin=1), HOUR_S)
        elif spec.values is not None:
            columns[key] = Column(np.array(spec.values, dtype=float), spec.step_s or HOUR_S)
        else:
            try:
                columns[key] = sources.column(spec, key.endswith(MEASURED), reader)
                found.notes += columns[key].notes
            except InputError as error:
                for problem in error.problems:
                    failures.setdefault(problem, []).append(key)
    found.problems += [f"{listed(keys, 3)}: {problem}" for problem, keys in failures.items()]
    return columns


def find_start(given: datetime | None, columns: Mapping[str, Column]) -> datetime | None:
    """`time.start`, with an offset if any series has one."""
    stamped = {key: column for key, column in columns.items() if column.start_s is not None}
    zoned = [column for column in stamped.values() if column.in_utc]
    if not stamped or (given is not None and (given.tzinfo or not zoned)):
        return given
    if zoned and (local := [key for key, column in stamped.items() if not column.in_utc]):
        raise InputError(
            f"{listed(local)}: timestamps have no zone, though other series' do; set timezone"
        )
    if given is None:
        leading = [
            c for key, c in stamped.items() if not key.endswith(MEASURED)
        ] or stamped.values()
        start = EPOCH + timedelta(seconds=max(column.start_s or 0 for column in leading))
        return (
            _fixed(start.replace(tzinfo=UTC).astimezone(zoned[0].zone or UTC)) if zoned else start
        )
    offsets = {
        column.zone and given.replace(tzinfo=column.zone, fold=fold).utcoffset()
        for column in zoned
        for fold in (0, 1)
    }
    if len(offsets) > 1 or None in offsets:
        raise InputError(
            "time.start: has no offset, and the series' zones do not settle it; add one, as in "
            f"{given.isoformat()}Z or {given.isoformat()}+01:00"
        )
    return _fixed(given.replace(tzinfo=zoned[0].zone))


def _fixed(moment: datetime) -> datetime:
    return moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta()))


def line_up(
    settings: Settings, columns: Mapping[str, Column], found: Findings
) -> dict[str, Series]:
    series = {}
    for key, _, spec in series_specs(settings):
        if key in columns:
            with found.gather(key):
                scale = spec.scale if isinstance(spec, SeriesTable) else 1.0
                series[key] = _resampled(key, columns[key], scale, settings.time, found.notes)
    return series


def _resampled(key: str, column: Column, scale: float, time: Time, notes: list[str]) -> Series:
    values, step_s = column.values * scale, time.step_minutes * 60
    if key.startswith("load.") and values.min() < 0:
        raise InputError(f"falls to {values.min():g}; a load must not be negative")
    if column.start_s is None or time.start is None:
        return repeating(values, column.step_s, step_s)
    offset = time.start.utcoffset()
    start = time.start.replace(tzinfo=None) - (offset if offset and column.in_utc else timedelta())
    start_s = round((start - EPOCH).total_seconds())
    if offset is not None and not column.in_utc:
        notes.append(f"{key}: timestamps have no zone, so time.start's is used; timezone sets it")
    series = dated(values, column.step_s, column.start_s - start_s, step_s)
    periods = round(time.duration_hours * 60 / time.step_minutes)
    if (series.first_period or 0) > 0 or (series.stop_period or 0) < periods:
        moments = (
            column.start_s,
            column.start_s + len(values) * column.step_s,
            start_s,
            start_s + periods * step_s,
        )
        coverage = "covers {} to {}, but the run is from {} to {}".format(
            *(moment_text(moment, column.in_utc) for moment in moments)
        )
        if not key.endswith(MEASURED):
            raise InputError(f"{coverage}; change time.start or time.duration_hours")
        notes.append(f"{key}: {coverage}, so it cannot be replayed to the end")
    return series
