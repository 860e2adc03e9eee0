"""A column of timestamps as seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.errors import InputError, listed, quoted
from scenarios.series.shapes import by_shape, pick
from scenarios.series.stamps import OFFSET_HOURS, Layout, layouts, range_layouts

HOUR_S, DAY_S = 3600, 86_400
REFERENCE_YEARS = {365: 2001, 366: 2000}
"""By their days. Dates that have no year are worked out in one of these."""
Fields = dict[str, np.ndarray]


@dataclass(frozen=True)
class Times:
    clock_s: np.ndarray
    """As the clock read: since 1970 if `dated`, else since midnight."""
    offset_s: np.ndarray
    """Ahead of UTC; NaN where the stamp does not say."""
    length_s: np.ndarray
    """Of a range, by the clock; NaN for a single stamp."""
    dated: bool
    zone_names: frozenset[str]
    """Zones that the stamps name, other than by a known abbreviation."""
    runs_to_24: bool = False
    """Whether midnight is written 24:00 and never 00:00, as when stamps mark ends."""
    year_days: int | None = None
    """Set if the dates have no year. `clock_s` then counts from 1 January."""


def parse_times(cells: Sequence[str], rows: Sequence[int], day_first: bool | None) -> Times:
    groups = by_shape(cells)
    if unknown := [at for text, at in groups.items() if not layouts(text)]:
        _refuse(cells, rows, np.concatenate(unknown), "is not a timestamp")
    read = [(at, _ends(cells, at, layouts(text))) for text, at in groups.items()]
    if _offsets_are_ends([ends[0] for _, ends in read]):
        read = [(at, _ends(cells, at, range_layouts(t) or layouts(t))) for t, at in groups.items()]
    dated = read[0][1][0][0].has_date
    if odd := [at for at, ends in read if ends[0][0].has_date != dated]:
        _refuse(cells, rows, np.concatenate(odd), "differs from the first row in having a date")
    yearless = dated and "year" not in read[0][1][0][1]
    if odd := [at for at, ends in read if dated and ("year" in ends[0][1]) == yearless]:
        _refuse(cells, rows, np.concatenate(odd), "differs from the first row in having a year")
    if day_first is None:
        undotted = [(at, ends[0][1]) for at, ends in read if not ends[0][0].dotted]
        day_first = _day_first(undotted, cells, rows)
    year_days = (
        _give_a_year([end for _, ends in read for end in ends], day_first) if yearless else None
    )
    clock_s, (offset_s, length_s) = np.zeros(len(cells), np.int64), np.full((2, len(cells)), np.nan)
    impossible = np.zeros(len(cells), bool)
    for at, ends in read:
        clock_s[at], impossible[at] = _seconds(*ends[0], day_first)
        offset_s[at] = _offset_s(*ends[0])
        if len(ends) == 2:
            end_s, wrong = _seconds(*ends[1], day_first)
            impossible[at] |= wrong
            length_s[at] = end_s - clock_s[at]
            if not ends[1][0].has_date:
                length_s[at] = (length_s[at] - 1) % DAY_S + 1
            # A zone written once, after the range, is that of both ends.
            offset_s[at] = np.where(np.isnan(offset_s[at]), _offset_s(*ends[1]), offset_s[at])
    impossible |= np.abs(offset_s) > 15 * 3600
    if impossible.any():
        _refuse(cells, rows, np.flatnonzero(impossible), "is no real date and time (see day_first)")
    names = {layout.zone for _, ends in read for layout, _ in ends if not layout.offset_sign}
    unlisted = frozenset(name for name in names if name and name.upper() not in OFFSET_HOURS)
    at_24 = sum(int(np.sum(ends[0][1].get("hour", 0) == 24)) for _, ends in read)
    runs_to_24 = 0 < at_24 == int((clock_s % DAY_S == 0).sum())
    if year_days:
        clock_s -= np.datetime64(str(REFERENCE_YEARS[year_days]), "s").astype(np.int64)
    return Times(clock_s, offset_s, length_s, dated, unlisted, runs_to_24, year_days)


def _give_a_year(stamps: list[tuple[Layout, Fields]], day_first: bool) -> int:
    """A leap year if any of them is 29 February. Returns its days."""
    dates = [
        (fields, *_day_and_month(layout, fields, day_first))
        for layout, fields in stamps
        if layout.has_date
    ]
    days = 365 + any(((day == 29) & (month == 2)).any() for _, day, month in dates)
    for fields, day, _ in dates:
        fields["year"] = np.full_like(day, REFERENCE_YEARS[days])
    return days


def _day_and_month(
    layout: Layout, fields: Fields, day_first: bool
) -> tuple[np.ndarray, np.ndarray]:
    if "first" not in fields:
        return fields["day"], fields.get("month", np.full_like(fields["day"], layout.month or 0))
    first, second = fields["first"], fields["second"]
    return (first, second) if day_first else (second, first)


def _ends(
    cells: Sequence[str], at: np.ndarray, found: Sequence[Layout]
) -> list[tuple[Layout, Fields]]:
    digits = _digits(pick(cells, at))
    return [(layout, _fields(digits, layout)) for layout in found]


def _offsets_are_ends(starts: list[tuple[Layout, Fields]]) -> bool:
    """`00:00-01:00` may be a range or an offset. A zone has two offsets at most, and keeps them."""
    behind = [_offset_s(layout, fields) for layout, fields in starts if layout.offset_sign < 0]
    offsets_s = np.concatenate([np.empty(0), *map(np.atleast_1d, behind)])
    return len(np.unique(offsets_s)) > min(2, max(len(offsets_s) - 1, 1))


def _digits(cells: Sequence[str]) -> np.ndarray:
    """Cells of one shape as a matrix with a column for each character."""
    characters = np.frombuffer("".join(cells).encode("ascii", "replace"), dtype=np.uint8)
    return characters.reshape(len(cells), -1)


def _fields(digits: np.ndarray, layout: Layout) -> Fields:
    fields = {}
    for name, (begin, end) in layout.spans.items():
        value = np.zeros(len(digits), np.int64)
        for position in range(begin, end):
            value = value * 10 + (digits[:, position] - ord("0"))
        fields[name] = value
    return fields


def _day_first(
    read: list[tuple[np.ndarray, Fields]], cells: Sequence[str], rows: Sequence[int]
) -> bool:
    """Settled by any day above 12. Never guessed from which order gives the neater series."""
    slashed = [(at, fields) for at, fields in read if "first" in fields]
    for name, answer in (("first", True), ("second", False)):
        if any((fields[name] > 12).any() for _, fields in slashed):
            return answer
    if slashed and "year" not in slashed[0][1]:
        # A simulation writes every day, so the number that moves is the day.
        moves = [
            np.ptp(np.concatenate([f[k] for _, f in slashed])) > 0 for k in ("first", "second")
        ]
        if moves[0] != moves[1]:
            return bool(moves[0])
    for at, fields in slashed:
        if len(differing := at[fields["first"] != fields["second"]]):
            raise InputError(
                f"row {rows[differing[0]]}: {quoted(cells[differing[0]])} is ambiguous, since the "
                "day or the month may come first; set day_first = true or day_first = false"
            )
    return True


def _seconds(layout: Layout, fields: Fields, day_first: bool) -> tuple[np.ndarray, np.ndarray]:
    """The clock's readings, and which of them cannot be."""
    zero = np.zeros_like(next(iter(fields.values())))
    hour, minute, second, tenth = (fields.get(k, zero) for k in ("hour", "minute", "sec", "tenth"))
    impossible = (minute > 59) | (second > 60) | (hour > (12 if layout.half else 24))
    if layout.half:
        hour = hour % 12 + (12 if layout.half == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second + (tenth >= 5)
    if not layout.has_date:
        return seconds, impossible
    day, month = _day_and_month(layout, fields, day_first)
    year = fields["year"]
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    impossible |= (month < 1) | (month > 12) | (day < 1) | (day > following - first)
    return (first + day - 1) * DAY_S + seconds, impossible | (year < 1800) | (year > 2999)


def _offset_s(layout: Layout, fields: Fields) -> np.ndarray | float:
    if layout.offset_sign:
        return layout.offset_sign * (fields["zone_hour"] * 3600 + fields.get("zone_minute", 0) * 60)
    return OFFSET_HOURS.get(layout.zone.upper(), np.nan) * 3600


def _refuse(cells: Sequence[str], rows: Sequence[int], positions: np.ndarray, why: str) -> None:
    positions = np.sort(positions)
    raise InputError(
        f"row{'s' * (len(positions) > 1)} {listed((rows[at] for at in positions), 8)}: "
        f"{quoted(cells[positions[0]])} {why}; write it like 2025-03-31 14:00, or name another "
        "time_column (false ignores the dates, and starts the first row with the run)"
    )


def clock_text(seconds: int) -> str:
    return f"{seconds // HOUR_S:02}:{seconds // 60 % 60:02}"
