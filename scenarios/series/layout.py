"""Find the header, the body and the wanted columns among a sheet's titles and footers."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.errors import InputError, choices, listed, quoted
from scenarios.files import fold
from scenarios.series.numbers import is_gap, is_number
from scenarios.series.sheets import Sheet, Typed
from scenarios.series.stamps import layout_of
from scenarios.series.titles import is_counter

NUMBER, TIME, GAP, TEXT = "number", "time", "gap", "text"
_MOST_FOOTER_ROWS = 20
_SUMMARY = re.compile(r"(?:grand )?(?:total|sum|mean|average|avg|min|max|gesamt|mittel)", re.I)


class NoSuchColumn(InputError):
    """Another sheet of the workbook may have it."""


@dataclass(frozen=True)
class Body:
    """The rows of a sheet that hold data."""

    sheet: Sheet
    header: Sequence[str]
    """Empty if there is none."""
    kinds: Sequence[str]
    """What each column mostly holds."""
    kept: slice | list[int]
    notes: Sequence[str]
    above: Sequence[Sequence[str]] = ()
    """The rows over the header."""
    under_header: Sequence[Sequence[str]] = ()
    """Those between it and the data, which may give units."""
    below: Sequence[Sequence[str]] = ()

    @functools.cached_property
    def remarks(self) -> str:
        """All that the file says around its data."""
        return "\n".join(", ".join(row) for row in (*self.above, *self.below))

    @functools.cached_property
    def rows(self) -> Sequence[int]:
        return self._keep(self.sheet.numbers)

    def cells(self, index: int) -> Sequence[str]:
        return self._keep(self.sheet.column(index))

    def sample(self, index: int) -> list[str]:
        """A column's first cells, without reading the rest."""
        head = self.sheet.head
        if isinstance(self.kept, slice):
            rows = head[self.kept]
        else:
            rows = [self.sheet.row(at) for at in self.kept[: len(head)]]
        return [row[index] if index < len(row) else "" for row in rows]

    def typed(self, index: int) -> Typed | None:
        column = self.sheet.typed(index) if self.sheet.typed else None
        if column is None:
            return None
        return column._replace(values=column.values[self._positions() - 1])

    def only(self, wanted: np.ndarray) -> "Body":
        """With the rows of data for which `wanted` is true."""
        return replace(self, kept=self._positions()[wanted].tolist())

    def _positions(self) -> np.ndarray:
        kept = self.kept
        return np.arange(kept.start, kept.stop) if isinstance(kept, slice) else np.array(kept)

    def title(self, index: int) -> str:
        return self.header[index] if index < len(self.header) else ""

    def _keep(self, items: Sequence) -> Sequence:
        return items[self.kept] if isinstance(self.kept, slice) else [items[i] for i in self.kept]

    def find(self, column: str | int) -> int:
        """A column by its name, or by its position from 1."""
        if isinstance(column, int):
            if column > len(self.kinds):
                raise NoSuchColumn(f"has {len(self.kinds)} columns, so no column {column}")
            return column - 1
        if not self.header:
            raise NoSuchColumn(
                f"has no header row, so no column {quoted(column)}; add one, or give the "
                "column's position, counting from 1"
            )
        found = _matches(self.header, column)
        if len(found) > 1:
            places = listed(index + 1 for index in found)
            raise InputError(f"columns {places} are all named {quoted(column)}; give a position")
        if not found:
            names = [name.strip() for name in self.header if name.strip()]
            mend = choices(column, names)
            if len(names) == 1 and len(names[0].split()) > 1:
                mend += ' If spaces separate the columns, set delimiter = " "'
            raise NoSuchColumn(f"has no column {quoted(column)}; {mend}")
        return found[0]


def kind_of(cell: str) -> str:
    if is_gap(cell):
        return GAP
    return NUMBER if is_number(cell) else TIME if layout_of(cell) else TEXT


def find_body(sheet: Sheet, column: str | int | None) -> Body:
    kinds = _column_kinds(sheet.head)
    named = _named_header(sheet.head, column) if isinstance(column, str) else None
    named = 0 if sheet.typed else named
    first = _first_data_row(sheet.head, kinds, named)
    header_at = named if named is not None else _header_above(sheet.head, first, kinds)
    header = sheet.head[header_at] if header_at is not None else ()
    stop = _end_of_data(sheet, kinds, first)
    notes = [
        f"row {sheet.numbers[at]} is not data and was left out: {_excerpt(sheet.row(at))}"
        for at in (
            *range(first if header_at is None else header_at + 1, first),
            *range(stop, len(sheet.numbers)),
        )
        if not _is_legend(sheet.row(at), header)
    ]
    _refuse_wide_rows(sheet, header, first, stop)
    kinds += [GAP] * (len(header) - len(kinds))
    top = first if header_at is None else header_at
    below = [sheet.row(at) for at in range(stop, len(sheet.numbers))]
    kept = _without_repeats(sheet, header, first, stop)
    return Body(
        sheet, header, kinds, kept, notes, sheet.head[:top], sheet.head[top + 1 : first], below
    )


def _is_legend(row: Sequence[str], header: Sequence[str]) -> bool:
    """Such as `P: PV system power (W)`, which explains a column."""
    name, colon, _ = row[0].partition(":")
    return bool(colon and name in header) or name.startswith("PVGIS (c)")


def _excerpt(row: Sequence[str]) -> str:
    return quoted(" ".join(cell.strip() for cell in row).strip())


def _matches(row: Sequence[str], name: str) -> list[int]:
    def loose(text: str) -> str:
        return re.sub(r"[\s_\-]+", "", fold(text).strip("#'\" "))

    for form in (str.strip, fold, loose):
        wanted = form(name)
        if found := [index for index, cell in enumerate(row) if form(cell) == wanted]:
            return found
    return []


def _column_kinds(head: Sequence[Sequence[str]]) -> list[str]:
    """Judged on the later rows, which lie below any title."""
    data = [row for row in head if any(kind_of(cell) in (NUMBER, TIME) for cell in row[:50])]
    if not data:
        raise NoSuchColumn("holds no numbers; check the file, and its delimiter")
    sample = data[len(data) // 3 :][-15:]
    kinds = []
    for index in range(max(map(len, sample))):
        counts = Counter(kind_of(row[index]) for row in sample if index < len(row))
        counts.pop(GAP, None)
        kinds.append(max(counts, key=lambda kind: (counts[kind], kind != TEXT), default=GAP))
    return kinds


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _named_header(head: Sequence[Sequence[str]], name: str) -> int | None:
    """A title may repeat the name, so take the fullest row that has it."""
    found = [at for at, row in enumerate(head) if _matches(row, name)]
    if is_number(name):
        return found[0] if found and found[0] < 5 else None
    return max(found, key=lambda at: _filled(head[at]), default=None)


def _fits(row: Sequence[str], kinds: Sequence[str]) -> tuple[int, int]:
    """How many cells are the number or time that their column holds, and how many are text."""
    pairs = [
        (kind_of(c), kind) for c, kind in zip(row, kinds, strict=False) if kind in (NUMBER, TIME)
    ]
    return sum(found == kind for found, kind in pairs), sum(found == TEXT for found, _ in pairs)


def _first_data_row(head: Sequence[Sequence[str]], kinds: Sequence[str], header: int | None) -> int:
    width = sum(kind in (NUMBER, TIME) for kind in kinds)
    for at in range(0 if header is None else header + 1, len(head)):
        fitting, text = _fits(head[at], kinds)
        if header is not None:
            # Below a header only a row of units is passed over; a mistyped value must be refused.
            timed = TIME in kinds or any(map(is_counter, head[header]))
            if fitting or not (text or timed) or (width == 1 and not _is_unit(head[at])):
                return at
        elif _is_header_of_numbers(head[at], kinds):
            continue
        elif fitting > text or (not text and all(is_gap(cell) for cell in head[at])):
            # A date alone above the header is a title.
            below = _fits(head[at + 1], kinds) if at + 1 < len(head) else (1, 0)
            if fitting == width or below[0] or not below[1]:
                return at
    raise NoSuchColumn("has no rows of numbers below its header")


def _is_header_of_numbers(row: Sequence[str], kinds: Sequence[str]) -> bool:
    """Such as `time,1,2`, or the `,0` that pandas writes above a series with no name."""
    return kinds[0] == TIME and not re.search("[0-9]", row[0])


def _is_unit(row: Sequence[str]) -> bool:
    return bool(re.fullmatch(r"[\[(].*[\])]|.*\b[kM]Wh?|p\.?u\.?|%", "".join(row).strip()))


def _header_above(head: Sequence[Sequence[str]], first: int, kinds: Sequence[str]) -> int | None:
    """The fullest of the rows just above the data; of equals the upper, as units lie below."""
    above = range(max(first - 2, 0), first)
    width = sum(kind != GAP for kind in kinds)
    if first and head[first - 2][0].startswith("#") and _filled(head[first - 1]) >= width:
        return first - 1  # a comment may hold more commas than the header below it
    if width == 1:
        return max(above, default=None)
    # One cell over several columns is a title, unless it is beside an index with no name.
    headers = (at for at in above if _filled(head[at]) > 1 or not head[at][0].strip())
    return max(headers, key=lambda at: _filled(head[at]), default=None)


def _end_of_data(sheet: Sheet, kinds: Sequence[str], first: int) -> int:
    """Totals and source lines start with a word where the data has a number or a time."""
    stop = len(sheet.numbers)
    while stop > max(first + 1, len(sheet.numbers) - _MOST_FOOTER_ROWS):
        row = sheet.row(stop - 1)
        lead = next(cell.strip() for cell in (*row, "-") if cell.strip())
        fitting, text = _fits(row, kinds)
        wordy = kind_of(lead) == TEXT and not lead[0].isdigit()
        remark = not fitting and (text < len(kinds) or len(lead.split()) > 1 or len(kinds) > 1)
        if not wordy or not (remark or (_SUMMARY.match(lead) and (text or kinds[0] == TEXT))):
            break
        stop -= 1
    return stop


def _refuse_wide_rows(sheet: Sheet, header: Sequence[str], first: int, stop: int) -> None:
    """A delimiter inside a cell shifts the rest of its row into the wrong columns."""
    if sheet.delimiter is None:
        return
    lengths = sheet.lengths[first:stop]
    width = len(header) or Counter(lengths).most_common(1)[0][0]
    if max(lengths) <= width:
        return
    longer = (at for at, length in enumerate(lengths, first) if length > width)
    if wide := [sheet.numbers[at] for at in longer if _filled(sheet.row(at)[width:])]:
        raise InputError(
            f"row{'s' * (len(wide) > 1)} {listed(wide, 8)}: more cells than the {width} columns; "
            f"put quotes round a cell that holds {sheet.delimiter!r}, or name every column"
        )


def _without_repeats(
    sheet: Sheet, header: Sequence[str], first: int, stop: int
) -> slice | list[int]:
    """Exports joined end to end repeat their header."""
    index = next((i for i, name in enumerate(header) if kind_of(name) == TEXT), None)
    if (
        index is None
        or sheet.typed
        or header[index] not in (cells := sheet.column(index))[first:stop]
    ):
        return slice(first, stop)
    name = header[index]
    return [at for at in range(first, stop) if cells[at] != name or sheet.row(at) != header]
