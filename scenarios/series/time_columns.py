"""Find the column that says when each row applies."""

import re
from collections.abc import Sequence

import numpy as np

from scenarios.series import titles
from scenarios.series.counts import as_stamps, counts
from scenarios.series.layout import GAP, NUMBER, TEXT, TIME, Body
from scenarios.series.stamps import layout_of
from scenarios.series.times import DAY_S, parse_times

_LIKE_A_TIME = re.compile(r"\d:\d\d|\b\d+[-/.]\d\d?[-/.](?:\d|\s|$)")
_UTC = re.compile("utc|gmt", re.IGNORECASE)
_DATE_WORD = re.compile(r"\b(?:date|datum|time|zeit|unix|epoch|day\b|ts\b)")


def date_column(body: Body, candidates: Sequence[int]) -> int | None:
    """Of several, the first, preferring starts to ends and UTC to local time."""

    def rank(index: int) -> tuple[bool, ...]:
        title = body.title(index)
        return body.kinds[index] != TIME, marks_end(body, index), not _UTC.search(title)

    return min((i for i in candidates if has_dates(body, i)), key=rank, default=None)


def marks_end(body: Body, index: int) -> bool:
    """By its header. A bare `Interval` is the local twin of a `GMTIntervalEnd` beside it."""
    if titles.plain(body.title(index)) == "interval":
        return any(titles.is_end(name) and _UTC.search(name) for name in body.header)
    return titles.is_end(body.title(index))


def clock_column(body: Body, candidates: Sequence[int]) -> int | None:
    clocks = (i for i in candidates if body.kinds[i] == TIME and not has_dates(body, i))
    return min(clocks, key=lambda index: titles.is_end(body.title(index)), default=None)


def undated_column(body: Body, candidates: Sequence[int]) -> int | None:
    """Times of day, or times that cannot be read: those must be refused, not passed over."""
    for index in candidates:
        if body.kinds[index] == TEXT and _like_times(body.sample(index)):
            return index
    if (clock := clock_column(body, candidates)) is not None:
        return clock
    titled = (i for i in candidates if body.kinds[i] != NUMBER and titles.is_time(body.title(i)))
    return next(titled, None)


def calendar_dates(body: Body, candidates: Sequence[int]) -> tuple[list[str], list[int]] | None:
    """From Month and Day, with or without Year. Returns dates, month first, and their columns."""
    places = {titles.calendar_part(body.title(index)): index for index in candidates}
    if not {"month", "day"} <= places.keys() or body.kinds[places["day"]] != NUMBER:
        return None
    columns = [places[name] for name in ("month", "day", "year") if name in places]
    joint = "/" if body.kinds[places["month"]] == NUMBER else " "
    parts = zip(*map(body.cells, columns), strict=True)
    return [joint.join(cell.strip().removesuffix(".0") for cell in part) for part in parts], columns


def filled_down(cells: Sequence[str]) -> Sequence[str]:
    """Merged cells give a date once for all the rows of its day."""
    if cells.count("") <= len(cells) / 2:
        return cells
    latest = ""
    return [latest := cell or latest for cell in cells]


def _like_times(cells: Sequence[str]) -> bool:
    """Not a few labels that recur, such as `peak 08:00-20:00`."""
    found = {cell for cell in cells if _LIKE_A_TIME.search(cell)}
    numeric = all(cell.strip()[0].isdigit() for cell in found)
    return len(found) > max(1, len(set(cells) if numeric else cells) / 2)


def has_dates(body: Body, index: int) -> bool:
    if body.kinds[index] in (TIME, GAP):
        cells = body.sample(index)[::-1] if body.kinds[index] == TIME else body.sample(index)[:1]
        layout = next(filter(None, map(layout_of, cells)), None)
        return layout is not None and layout.has_date
    values = counts([c for c in body.sample(index) if c]) if body.kinds[index] == NUMBER else None
    if values is None or (stamps := as_stamps(values)) is None:
        return False
    title = body.title(index)
    return titles.is_time(title) or _tick(stamps, bool(_DATE_WORD.search(titles.plain(title))))


def _tick(stamps: Sequence[str], named: bool) -> bool:
    """Whether numbers advance as a clock does, which a meter's readings or row numbers do not."""
    try:
        steps_s = np.abs(np.diff(parse_times(stamps, range(len(stamps)), None).clock_s))
    except ValueError:
        return False
    if named:
        return bool((steps_s % 60 == 0).all())
    step_s = np.median(steps_s) if len(steps_s) > 1 else 0
    return bool(0 < step_s < DAY_S and step_s % 60 == 0 and (steps_s == step_s).mean() > 0.9)
