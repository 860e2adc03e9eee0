"""From the readings of a local clock to UTC, across the days of 23 and 25 hours."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from scenarios.errors import InputError, nearest, quoted
from scenarios.series.times import DAY_S, HOUR_S

EPOCH = datetime(1970, 1, 1)

_FIXED = re.compile(r"(?:utc|gmt)?\s*([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
# As grid operators' portals label their time columns.
LABELS = {
    "cet/cest": "Europe/Brussels",
    "mez/mesz": "Europe/Berlin",
    "eet/eest": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
    "ept": "America/New_York",
    "cpt": "America/Chicago",
    "mpt": "America/Denver",
    "ppt": "America/Los_Angeles",
}
# One zone for each common pair of offsets.
_WITH_SUMMER_TIME = (
    "Europe/Berlin",
    "Europe/London",
    *LABELS.values(),
    "America/Halifax",
    "America/Anchorage",
    "Australia/Sydney",
    "Australia/Adelaide",
    "Pacific/Auckland",
)


def zone_named(name: str) -> tzinfo:
    """An IANA zone such as `Europe/Berlin`, or a fixed offset such as `+01:00`."""
    name = LABELS.get(name.strip().lower(), name.strip())
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if fixed := _FIXED.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        # The nearest spelling to an abbreviation such as CST is no nearer on the map.
        places = (zone for zone in sorted(available_timezones()) if "/" in zone)
        close = (len(name) > 4 and nearest(name, places)) or "Europe/Berlin"
        raise InputError(
            f"{quoted(name)} is not a time zone; set timezone to a name such as {close!r}"
        ) from None


def name_of(zone: tzinfo) -> str:
    """As `timezone` takes it."""
    return str(zone).removeprefix("UTC") or "UTC"


def fixed(offset_s: float) -> tzinfo:
    return timezone(timedelta(seconds=offset_s))


def ahead_s(zone: tzinfo) -> int:
    """Of a fixed zone."""
    return round((zone.utcoffset(None) or timedelta()).total_seconds())


def is_fixed(zone: tzinfo | None) -> bool:
    return zone is not None and zone.utcoffset(None) is not None


def is_utc(zone: tzinfo | None) -> bool:
    return zone is not None and zone.utcoffset(None) == timedelta()


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    """The zone as it is in winter."""
    return fixed(min(_offset_s(seconds(datetime(year, month, 1)), zone, 0) for month in (1, 7)))


def seconds(clock: datetime) -> int:
    """A clock's reading since 1970, whatever its zone."""
    return round((clock.replace(tzinfo=None) - EPOCH).total_seconds())


def year_of(clock_s: float) -> int:
    return (EPOCH + timedelta(seconds=float(clock_s))).year


def offsets_s(clock_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """How far each reading is ahead of UTC; NaN in the hour that the clocks skip.

    Readings are oldest first, so in the hour that repeats, the second of two is the later one.
    """
    days, day_of = np.unique(clock_s // DAY_S, return_inverse=True)
    dawn, dusk = _at_dawn_and_dusk(days, zone)
    offsets = dawn[day_of]
    seen: set[int] = set()
    for at in np.flatnonzero((dawn != dusk)[day_of]):
        reading = int(clock_s[at])
        before, after = _offset_s(reading, zone, 0), _offset_s(reading, zone, 1)
        offsets[at] = np.nan if before < after else after if reading in seen else before
        seen.add(reading)
    return offsets


def labelled_offsets_s(clock_s: np.ndarray, zone: tzinfo, step_s: int) -> np.ndarray:
    """As `offsets_s`, for labels that may change over an hour, or a row, apart from the clocks.

    In spring, hours ending 01:00, 02:00 and 04:00 follow one another, and so do some utilities'
    hours that start at those times. Each change is read in the way that leaves the rows even.
    """
    offsets = offsets_s(clock_s, zone)
    days = np.unique(clock_s // DAY_S)
    for day in days[np.not_equal(*_at_dawn_and_dusk(days, zone))].tolist():
        near = np.abs(clock_s - (day * DAY_S + DAY_S // 2)) < DAY_S
        readings = clock_s[near]
        ways = (offsets_s(readings - late_s, zone) for late_s in (0, step_s, HOUR_S, -HOUR_S))
        offsets[near] = min(ways, key=lambda way: _faults(readings - way, step_s))
    return offsets


def _faults(moments_s: np.ndarray, step_s: int) -> int:
    real = moments_s[~np.isnan(moments_s)]
    return len(moments_s) - len(real) + int((np.diff(np.sort(real)) != step_s).sum())


def keeps(zone: tzinfo, utc_s: np.ndarray, ahead_s: np.ndarray) -> bool:
    """Whether the zone's clock is this far ahead of UTC. Labels may differ on a day of change."""
    clock_s = (utc_s + ahead_s).astype(np.int64)
    wrong_days = np.unique(clock_s[offsets_s(clock_s, zone) != ahead_s] // DAY_S)
    return bool(np.not_equal(*_at_dawn_and_dusk(wrong_days, zone)).all())


def zone_keeping(utc_s: np.ndarray, ahead_s: np.ndarray) -> tzinfo | None:
    """A zone with these offsets: a fixed one if they never change."""
    if np.ptp(ahead_s) == 0:
        return fixed(ahead_s[0])
    zones = map(ZoneInfo, _WITH_SUMMER_TIME)
    return next((zone for zone in zones if keeps(zone, utc_s, ahead_s)), None)


def clock_change_hint(clock_s: float) -> str:
    """The end of a message about a missing or repeated hour, if clocks changed then somewhere."""
    day = np.array([int(clock_s) // DAY_S])
    changed = (n for n in _WITH_SUMMER_TIME if np.not_equal(*_at_dawn_and_dusk(day, ZoneInfo(n))))
    example = f', such as timezone = "{name}"' if (name := next(changed, None)) else ""
    return f"; if the clocks changed then, set timezone to the zone of the file's clock{example}"


def _at_dawn_and_dusk(days: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    dawn, dusk = (
        np.array([_offset_s(day * DAY_S + second, zone, fold) for day in days.tolist()])
        for second, fold in ((0, 0), (DAY_S - 1, 1))
    )
    return dawn, dusk


def _offset_s(clock_s: int, zone: tzinfo, fold: int) -> float:
    moment = (EPOCH + timedelta(seconds=clock_s)).replace(tzinfo=zone, fold=fold)
    return (moment.utcoffset() or timedelta()).total_seconds()


def moment_text(seconds: float, in_utc: bool) -> str:
    text = np.datetime_as_string(np.datetime64(int(seconds), "s"), unit="m")
    return text.replace("T", " ") + (" UTC" if in_utc else "")
