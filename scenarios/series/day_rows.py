"""Files with a day to a row, rewritten with a reading to a row."""

import itertools
import re
from collections.abc import Iterator, Sequence

from scenarios import limits
from scenarios.errors import InputError
from scenarios.series import titles
from scenarios.series.counts import as_stamps, counts
from scenarios.series.numbers import is_gap, is_number
from scenarios.series.sheets import Sheet, from_rows
from scenarios.series.stamps import layout_of
from scenarios.series.times import clock_text

READING = "reading"
"""The header of the values in a rewritten sheet."""

_PER_DAY = (24, 48, 96, 144, 288)
_SLOT = re.compile(
    r"(?:(?:he|h|hr|hour|hour ending|period|sp|hh|p|q|interval|kwh)[ _]?)?(\d{1,3})([ab]|x)?|"
    r"(\d\d?)[:.h](\d\d)(?::00)? ?([ap]m)?(?: ?(?:-|–|to) ?\d\d?[:.h]\d\d(?::00)? ?(?:[ap]m)?)?",
    re.IGNORECASE,
)
Numbered = tuple[Sequence[str], int]


def as_readings(sheet: Sheet) -> Sheet | None:
    """None for any other layout."""
    if any(row[0].strip() == "200" for row in sheet.head[:3]) and any(
        row[0].strip() == "300" and len(row) > 24 for row in sheet.head[:5]
    ):
        return _rewritten(_nem12(sheet))
    for at, row in enumerate(sheet.head[:40]):
        if (slots := _slot_columns(row)) and at + 1 < len(sheet.head):
            return _rewritten(_days(sheet, at, slots))
    first = sheet.head[0] if sheet.head else ("",)
    if len(first) - 1 in _PER_DAY and _is_day(first[0]) and all(map(is_number, first[1:])):
        dates = [row[0] for row in sheet.head]
        if len(set(dates)) == len(dates):
            return _rewritten(_days(sheet, -1, range(1, len(first))))
    return None


def _rewritten(numbered: Iterator[Numbered]) -> Sheet | None:
    rows: list[Sequence[str]] = []
    numbers: list[int] = []
    for row, number in numbered:
        limits.require_at_most(
            len(rows), limits.SERIES_ROWS, "readings", "keep only what is needed"
        )
        rows.append(row)
        numbers.append(number)
    return from_rows(rows, numbers) if rows else None


def _nem12(sheet: Sheet) -> Iterator[Numbered]:
    """Record 200 opens a meter's channel, 300 is a day of it, and 400 qualifies part of a day."""
    yield ("NEM12",), 0
    yield ("Time", "NMI", "Suffix", "Unit", READING), 0
    channel, minutes = ("", "", ""), 0
    records = [[cell.strip() for cell in sheet.row(at)] for at in range(len(sheet.numbers))]
    for at, (record, number) in enumerate(zip(records, sheet.numbers, strict=True)):
        if record[0] == "200":
            if len(record) < 9 or not record[8].isdecimal() or 1440 % (int(record[8]) or 7):
                raise InputError(f"row {number}: this NEM12 record 200 lacks its interval length")
            channel, minutes = (record[1], record[4], record[7]), int(record[8])
        elif record[0] == "300":
            values = _nem12_day(record, records[at + 1 : at + 300], minutes, number)
            day = f"{record[1][:4]}-{record[1][4:6]}-{record[1][6:]}"
            for k, value in enumerate(values):
                span = (
                    f"{day} {clock_text(k * minutes * 60)} - {clock_text((k + 1) * minutes * 60)}"
                )
                yield (span, *channel, value), number


def _nem12_day(record: list[str], after: list[list[str]], minutes: int, number: int) -> list[str]:
    """Readings of quality N are written as 0, but were never taken."""
    count = 1440 // minutes if minutes else 0
    values, quality = record[2 : 2 + count], "".join(record[2 + count : 3 + count])
    if not count or len(values) < count or is_number(quality) or values[-1][:1].isalpha():
        raise InputError(
            f"row {number}: this NEM12 day does not hold the {count} readings that its record 200 "
            "calls for; export the file again"
        )
    if quality.startswith("N"):
        return [""] * count
    for part in after:
        if part[0] != "400":
            break
        if len(part) > 3 and part[3].startswith("N") and (part[1] + part[2]).isdecimal():
            missing = range(int(part[1] or 1) - 1, int(part[2] or 0))
            values = ["" if k in missing else value for k, value in enumerate(values)]
    return values


def _slot_columns(header: Sequence[str]) -> range | None:
    """Columns side by side that are headed with all the times or periods of a day, in order."""
    if len(header) < 25:
        return None
    places = [_slot(cell) for cell in header]
    first = next((at for at, place in enumerate(places) if place is not None), len(places))
    stop = next((at for at in range(first, len(places)) if places[at] is None), len(places))
    found = [place for place in places[first:stop] if place is not None]
    steps = {(b - a) % 1440 for a, b in itertools.pairwise(found)}
    whole_day = any(len(found) in (count, count + count // 24) for count in _PER_DAY)
    from_midnight = len(steps) == 1 and found[0] in (0, *steps)
    return range(first, stop) if whole_day and from_midnight else None


def _slot(title: str) -> int | None:
    """Minutes into the day, or the period's number."""
    if not (found := _SLOT.fullmatch(title.strip())):
        return None
    if found[1]:
        return int(found[1])
    hour = int(found[3]) % 12 + 12 * (found[5].lower() == "pm") if found[5] else int(found[3])
    return hour * 60 + int(found[4])


def _is_day(cell: str) -> bool:
    if (layout := layout_of(cell)) is not None:
        return layout.has_date and not re.search(r"[1-9]\d?:|:[1-9]|:0[1-9]", cell)
    digits = counts([cell]) if re.fullmatch(r"\s*\d{8}\s*", cell) else None
    return digits is not None and as_stamps(digits) is not None


def _days(sheet: Sheet, header_at: int, slots: range) -> Iterator[Numbered]:
    """A day's readings are numbered, so that one of 23 or 25 hours is read as such."""
    header = sheet.head[header_at] if header_at >= 0 else ("Date",)
    above, first = sheet.head[: max(header_at, 0)], sheet.head[header_at + 1]
    kept = [at for at in range(slots.start) if not titles.is_period(header[at])]
    in_parts = {"month", "day"} <= {titles.calendar_part(header[at]) for at in kept}
    dated = in_parts or any(_is_day(first[at]) for at in kept if at < len(first))
    # A report for one day gives its date in a title.
    day = [] if dated else [cell for row in above for cell in row if _is_day(cell)][:1]
    if not dated and not day:
        return
    yield from ((row, 0) for row in above)
    yield (*["Date"] * len(day), *(header[at] for at in kept), "Period", READING), 0
    for at in range(header_at + 1, len(sheet.numbers)):
        row = sheet.row(at)
        values = list(row[slots.start : slots.stop])
        while values and is_gap(values[-1]):
            values.pop()
        if row != header and not re.match("(?i)total|sum|average|mean", row[0].strip()):
            for period, value in enumerate(values, 1):
                yield (*day, *(row[k] for k in kept), str(period), value), sheet.numbers[at]
