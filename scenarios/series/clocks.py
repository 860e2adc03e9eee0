"""Which clock a file's stamps follow, and which one the site does."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from scenarios.errors import InputError, quoted
from scenarios.schema.series import SeriesTable
from scenarios.series import remarks, time_columns, titles, zones
from scenarios.series.layout import TEXT, TIME, Body
from scenarios.series.stamps import OFFSET_HOURS
from scenarios.series.times import HOUR_S, Times, parse_times

_LARGEST_OFFSET_S = 14 * HOUR_S


@dataclass(frozen=True)
class Clock:
    stamps: tzinfo | None = None
    """The zone of stamps that have no offset of their own."""
    site: tzinfo | None = None
    """The local zone, as far as this file tells."""
    text: str = "none stated, so the run's own clock"
    inferred: bool = False
    """Whether it was worked out from the file, and not written in a key, stamp or header."""
    offsets_s: np.ndarray | None = None
    """Of each row, where another column gives them."""


def find_clock(
    times: Times,
    columns: Sequence[int],
    body: Body,
    table: SeriesTable,
    site_zone: tzinfo | None,
) -> Clock:
    """`columns` hold the stamps. `site_zone` serves where neither the table nor the file says."""
    given = zones.zone_named(table.timezone) if table.timezone else None
    said = _said_in_stamps(times, given) or next(
        filter(None, (remarks.zone_of_column(body, body.title(at)) for at in columns)), None
    )
    if len(columns) == 1 and (clock := _from_twin(times, columns[0], said, given, body, table)):
        return clock
    if not np.isnan(times.offset_s).any():
        return Clock(None, given or (said and said.zone), "as each stamp gives it")
    if clock := _from_zone_column(times, body, given):
        return clock
    if said := said or remarks.zone_of_file(body):
        return _as_said(said, given, times.clock_s)
    if (zone := given or site_zone) is None:
        return Clock()
    key = "timezone" if given else "time.timezone"
    if remarks.keeps_standard_time(body):
        winter = zones.standard_time(zone, zones.year_of(times.clock_s[0]))
        return Clock(winter, zone, f"{zones.name_of(winter)}, the standard time of {key}")
    return Clock(zone, zone, f"{zones.name_of(zone)}, from {key}")


def _said_in_stamps(times: Times, given: tzinfo | None) -> remarks.Said | None:
    """An abbreviation such as `CST` or `IST` has several meanings, so `timezone` must say."""
    name = min(times.zone_names, default="")
    if not name or (given and "/" not in name):
        return None
    return remarks.Said(zones.zone_named(name), "its stamps", labelled=True)


def _as_said(said: remarks.Said, given: tzinfo | None, clock_s: np.ndarray) -> Clock:
    name = zones.name_of(said.zone)
    text = f"{name}, from {said.by}"
    if given is None:
        return Clock(said.zone, said.site or said.zone, text, inferred=not said.labelled)
    its_s, given_s = (zones.offsets_s(np.sort(clock_s), zone) for zone in (said.zone, given))
    winter = zones.standard_time(given, zones.year_of(clock_s[0]))
    if np.array_equal(its_s, given_s, equal_nan=True) or (
        said.all_year and winter in (said.zone, said.site)
    ):
        return Clock(said.zone, given, text)
    raise InputError(
        f"its times are in {name}, going by {said.by}, but timezone is "
        f"{zones.name_of(given)!r}; leave timezone out, and give the site's own zone as "
        f'time.timezone = "{zones.name_of(given)}"'
    )


def _from_twin(
    times: Times,
    at: int,
    said: remarks.Said | None,
    given: tzinfo | None,
    body: Body,
    table: SeriesTable,
) -> Clock | None:
    """Many exports give each time twice, in UTC and on the local clock."""
    in_utc = (said is not None and zones.is_utc(said.zone)) or bool((times.offset_s == 0).all())
    if in_utc and (
        zones.is_utc(given) or (table.time_column and said and said.labelled and not given)
    ):
        return None  # the user asks for UTC
    # A plain `time` that differs from a `local_time` beside it can only be UTC.
    by_contrast = not in_utc and said is None and _is_beside_local_time(body, at)
    in_utc |= by_contrast
    for other in _twin_candidates(body, at, in_utc):
        try:
            twin = parse_times(body.cells(other), body.rows, table.day_first)
        except InputError:
            continue
        utc, local = (times, twin) if in_utc else (twin, times)
        ahead_s = (local.clock_s - utc.clock_s).astype(float)
        if np.ptp(ahead_s) > HOUR_S or (ahead_s % 900).any() or abs(ahead_s[0]) > _LARGEST_OFFSET_S:
            continue
        if by_contrast and not ahead_s.any():
            continue
        names = [body.title(index).strip() for index in ((at, other) if in_utc else (other, at))]
        site = _local_zone(body, names[1], given, utc.clock_s, ahead_s)
        local_name = zones.name_of(site) if site else "local time"
        text = f"UTC in {quoted(names[0])}, beside {local_name} in {quoted(names[1])}"
        return Clock(UTC, site, text, inferred=not given, offsets_s=ahead_s * (not in_utc))
    return None


def _is_beside_local_time(body: Body, at: int) -> bool:
    names = [titles.plain(name) for name in body.header]
    in_utc = any(map(remarks.zone_in_header, body.header))
    return titles.is_time(body.title(at)) and "local time" in names and not in_utc


def _twin_candidates(body: Body, at: int, in_utc: bool) -> list[int]:
    def is_twin(index: int) -> bool:
        said = remarks.zone_of_column(body, body.title(index))
        if (said is not None and zones.is_utc(said.zone)) == in_utc:
            return False
        utc, local = (body.title(i) for i in ((at, index) if in_utc else (index, at)))
        same_end = titles.is_end(utc) == time_columns.marks_end(body, index if in_utc else at)
        words = titles.plain(local).split() or [""]
        is_local = remarks.zone_of_column(body, local) or titles.is_time(local)
        return same_end and bool(is_local or "local" in words or words[0] in titles.plain(utc))

    others = (index for index, kind in enumerate(body.kinds) if kind == TIME and index != at)
    return [index for index in others if time_columns.has_dates(body, index) and is_twin(index)]


def _local_zone(
    body: Body, title: str, given: tzinfo | None, utc_s: np.ndarray, ahead_s: np.ndarray
) -> tzinfo | None:
    if given is not None and not zones.keeps(given, utc_s, ahead_s):
        raise InputError(
            f"its column {quoted(title)} is at {zones.name_of(zones.fixed(ahead_s[0]))}, but "
            f"timezone is {zones.name_of(given)!r}; leave timezone out, and if the site is in "
            "another zone than the file, set time.timezone"
        )
    said = remarks.zone_of_column(body, title)
    named = said.zone if said and zones.keeps(said.zone, utc_s, ahead_s) else None
    return given or named or zones.zone_keeping(utc_s, ahead_s)


def _from_zone_column(times: Times, body: Body, given: tzinfo | None) -> Clock | None:
    """A column that says `EST` or `EDT` on each row."""
    for index, kind in enumerate(body.kinds):
        title = body.title(index).strip()
        if kind != TEXT or titles.plain(title) not in ("time zone", "timezone", "tz"):
            continue
        hours = [OFFSET_HOURS.get(cell.strip().upper()) for cell in body.cells(index)]
        if None not in hours:
            ahead_s = np.array(hours, dtype=float) * HOUR_S
            site = _local_zone(body, title, given, times.clock_s - ahead_s, ahead_s)
            return Clock(None, site, f"as {quoted(title)} gives it", not given, ahead_s)
    return None
