"""What a file says of its own zone: in a header, in the lines around its data, or by its source."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.series import titles, zones
from scenarios.series.layout import Body
from scenarios.series.numbers import is_number

_UTC = r"(?:utc|gmt)(?:\s*[-+][01]?\d(?::?[0-5]\d)?)?(?![a-z\d/])"
_ZONE = rf"({_UTC}|[A-Z][a-z]+(?:/[A-Za-z_-]+)+)"
_STANDARD_HOURS = {"eastern": -5, "central": -6, "mountain": -7, "pacific": -8}
_AUSTRALIAN_MARKET_HOURS = 10


class Said(NamedTuple):
    zone: tzinfo
    by: str
    """Where the file says so."""
    all_year: bool = False
    """Whether the source is known to keep standard time through the summer."""
    site: tzinfo | None = None
    """The site's own zone, where the file gives that too."""
    labelled: bool = False
    """Whether it stands in the header in so many words."""


def zone_in_header(title: str) -> Said | None:
    """From `MTU (CET/CEST)`, `time_utc`, `Time (UTC+1)` or `datetime_beginning_ept`."""
    text, words = title.lower(), re.findall("[a-z]+", titles.plain(title))
    if label := next((label for label in zones.LABELS if "/" in label and label in text), None):
        return Said(zones.zone_named(label), "its header", labelled=True)
    if found := re.search(rf"(?<![a-z]){_UTC}", text):
        return Said(zones.zone_named(found[0]), "its header", labelled=True)
    if label := next((w for w in words if w in ("utc", "gmt", *zones.LABELS)), None):
        return Said(zones.zone_named(label), "its header")
    return None


def zone_of_column(body: Body, title: str) -> Said | None:
    """What is said of this time column in particular."""
    named = rf"(?<![\w-]){re.escape(title.strip())}(?: is)? in {_ZONE}"
    return zone_in_header(title) or (_in_text(body, named) if title.strip() else None)


def zone_of_file(body: Body) -> Said | None:
    return (
        _in_site_table(body.above)
        or _of_known_source(body)
        or _in_text(body, rf"time[ _]?zone[\W_]{{1,4}}{_ZONE}")
        or _in_text(body, rf"\b(?:times?|timestamps|dates)(?: are)?(?: given)? in {_ZONE}")
        or _in_standard_time(body)
    )


def is_pvgis(body: Body) -> bool:
    legend = re.search(r"pvgis|latitude \(decimal degrees\)", body.remarks, re.IGNORECASE)
    first = body.title(0).strip().startswith("time")
    return first and bool(legend or {"G(i)", "H_sun", "T2m"} & set(body.header))


def keeps_standard_time(body: Body) -> bool:
    return bool(re.search(r"\bNEM12\b", body.remarks))


def _in_text(body: Body, pattern: str) -> Said | None:
    for found in re.finditer(pattern, body.remarks, re.IGNORECASE):
        with contextlib.suppress(InputError):
            return Said(zones.zone_named(found[1]), "its notes")
    return None


def _in_standard_time(body: Body) -> Said | None:
    words = rf"\b(?:are|in) ({'|'.join(_STANDARD_HOURS)}) standard time"
    found = re.search(words, body.remarks, re.IGNORECASE)
    return _standard(_STANDARD_HOURS[found[1].lower()], "its notes") if found else None


def _in_site_table(above: Sequence[Sequence[str]]) -> Said | None:
    """A row of names over a row of values, as NSRDB, SAM and Open-Meteo describe the site."""
    for names, values in itertools.pairwise(above):
        site = {titles.plain(name): value for name, value in zip(names, values, strict=False)}
        if (seconds := _number(site.get("utc offset seconds"))) is not None:
            return _standard(seconds / 3600, "its notes")
        if (hours := _number(site.get("time zone", site.get("tz")))) is not None:
            return _standard(hours, "its notes", _number(site.get("local time zone")))
    return None


def _of_known_source(body: Body) -> Said | None:
    names = {titles.plain(name) for name in body.header}
    if is_pvgis(body):
        return Said(UTC, "being from PVGIS")
    if any(map(titles.is_market_end, names)) and names & {"region", "regionid", "duid"}:
        return _standard(_AUSTRALIAN_MARKET_HOURS, "being from the Australian market")
    station = body.above[0] if body.above else ()
    is_tmy3 = "time (hh:mm)" in names and len(station) >= 7
    hours = _number(station[3]) if is_tmy3 else None
    return None if hours is None else _standard(hours, "its first line")


def _standard(hours: float, by: str, site_hours: float | None = None) -> Said | None:
    if max(abs(hours), abs(site_hours or 0)) > 14:
        return None
    site = None if site_hours is None else zones.fixed(site_hours * 3600)
    return Said(zones.fixed(hours * 3600), by, all_year=True, site=site)


def _number(cell: str | None) -> float | None:
    with contextlib.suppress(ValueError):
        return float(cell.replace(",", ".")) if cell and is_number(cell) else None
    return None
