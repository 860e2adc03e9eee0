"""When the run starts and which zone it is in, from the scenario's keys and its series."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from scenarios.errors import InputError, listed
from scenarios.scenario import MEASURED
from scenarios.schema.inputs import Time
from scenarios.series import zones
from scenarios.series.column import Column


def settled(time: Time, columns: Mapping[str, Column], notes: list[str]) -> Time:
    """With a `start` if any series is dated, and an offset and `timezone` if any gives them."""
    dated = {key: column for key, column in columns.items() if column.start_s is not None}
    if time.start is None and not dated:
        notes += _unplaced_year_doubts(columns)
        return time
    local_zones = [time.zone] if time.timezone else _zones_of(columns)
    start = time.start
    if start is None or start.tzinfo is None:
        _require_zones(dated, local_zones)
        start = _first_covered(dated, local_zones) if start is None else _local(start, local_zones)
        if not time.timezone:
            notes += _utc_doubts(time.start, local_zones, columns)
    name = time.timezone or _changing_zone(start, local_zones)
    return time.model_copy(update={"start": start, **({"timezone": name} if name else {})})


def _zones_of(columns: Mapping[str, Column]) -> list[tzinfo | None]:
    """A weather file's UTC or standard time says less about the site than any other zone does."""
    zoned = [c for c in columns.values() if c.in_utc or (c.year and c.year.zone)]
    telling = [c for c in zoned if not (c.zone_inferred and zones.is_fixed(c.zone))]
    not_utc = [c for c in zoned if not (c.zone_inferred and zones.is_utc(c.zone))]
    if all(zones.is_utc(column.zone) for column in telling):
        telling = []
    return [column.zone for column in telling or not_utc or zoned]


def _require_zones(dated: Mapping[str, Column], local_zones: list[tzinfo | None]) -> None:
    local = [key for key, column in dated.items() if not column.in_utc]
    stated = any(column.in_utc and not column.zone_inferred for column in dated.values())
    if local and local_zones and (stated or not local_zones[0] or zones.is_utc(local_zones[0])):
        raise InputError(
            f"{listed(local)}: timestamps have no zone, though other series' do; set timezone, "
            "or the site's zone as time.timezone"
        )


def _first_covered(dated: Mapping[str, Column], local_zones: list[tzinfo | None]) -> datetime:
    leading = [c for key, c in dated.items() if not key.endswith(MEASURED)] or dated.values()
    zone = (local_zones[0] or UTC) if local_zones else None

    def first_value(column: Column) -> datetime:
        skipped_s = int(np.isnan(column.values).argmin()) * column.step_s
        clock = zones.EPOCH + timedelta(seconds=(column.start_s or 0) + skipped_s)
        return _fixed(
            clock.replace(tzinfo=UTC).astimezone(zone)
            if column.in_utc
            else clock.replace(tzinfo=zone)
        )

    return max(map(first_value, leading))


def _local(start: datetime, local_zones: list[tzinfo | None]) -> datetime:
    offsets = {
        zone and start.replace(tzinfo=zone, fold=fold).utcoffset()
        for zone in local_zones
        for fold in (0, 1)
    }
    if len(offsets) > 1 or None in offsets:
        raise InputError(
            "time.start: has no offset, and the series' zones do not settle it; add the site's, "
            f"as in {start.isoformat()}Z or {start.isoformat()}+01:00, or set time.timezone"
        )
    return _fixed(start.replace(tzinfo=local_zones[0])) if local_zones else start


def _fixed(moment: datetime) -> datetime:
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=timezone(offset), fold=0)


def _changing_zone(start: datetime, local_zones: list[tzinfo | None]) -> str | None:
    """A zone with summer time that agrees with the start. A start in UTC agrees with any."""
    for zone in local_zones:
        if zone and not zones.is_fixed(zone) and start.tzinfo:
            offset = start.utcoffset()
            if not offset or start.astimezone(zone).utcoffset() == offset:
                return str(zone)
    return None


def _utc_doubts(
    given: datetime | None, local_zones: list[tzinfo | None], columns: Mapping[str, Column]
) -> Iterator[str]:
    if not local_zones or not zones.is_utc(local_zones[0]):
        return
    in_utc = {
        key: column
        for key, column in columns.items()
        if zones.is_utc(column.zone)
        and column.reading
        and "from timezone" not in column.reading.zone
    }
    if in_utc and (given is not None or any(c.zone_inferred for c in in_utc.values())):
        yield (
            f"{listed(in_utc, 3)}: the file's times are in UTC and nothing gives the site's zone, "
            "so time.start and the run's hours are in UTC too, not local time; set time.timezone "
            'to the site\'s zone, or to "UTC"'
        )


def _unplaced_year_doubts(columns: Mapping[str, Column]) -> Iterator[str]:
    """With no start, each typical year begins at its own first row."""
    varying = {key: column for key, column in columns.items() if len(column.values) > 1}
    yearly = {key: column for key, column in varying.items() if column.year}
    if len({column.clock_s for column in yearly.values()}) > 1:
        yield f"{listed(yearly)}: begin at different times of year; set time.start to align them"
    for key, column in yearly.items():
        zone = column.year and column.year.zone
        if zone and (zones.is_utc(zone) or (zones.is_fixed(column.zone) and zone != column.zone)):
            yield (
                f"{key}: its times are in {zones.name_of(zone)}, so the run's hours are too, not "
                "local time; set time.start and time.timezone to place it on the site's clock"
            )
