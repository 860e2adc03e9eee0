"""CSV, Excel and Parquet files as grids of text."""

import contextlib
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from scenarios import files, limits
from scenarios.errors import InputError, choices, quoted
from scenarios.series.numbers import is_number
from scenarios.series.stamps import layout_of

HEAD_ROWS = 200
DELIMITERS = ("\t", ";", "|", ",")
_FULL_WIDTH = re.compile("[－-：]")
_COMMA_NUMBER = re.compile(r"\s*-?[0-9]+(?:\.[0-9]{3})*(?:,[0-9]+)?\s*")


class Typed(NamedTuple):
    """A column below its header, as the file stores it."""

    values: np.ndarray
    """Floats or `datetime64[s]`."""
    zone: str | None = None
    """If set, the times are in UTC and were shown in this zone."""


@dataclass(frozen=True)
class Sheet:
    """Rows with nothing in them are left out."""

    head: Sequence[Sequence[str]]
    """The first rows, which hold any title and header."""
    column: Callable[[int], list[str]]
    row: Callable[[int], Sequence[str]]
    numbers: Sequence[int]
    """Of each row, as an editor or a spreadsheet shows them."""
    lengths: Sequence[int]
    """Of each row, in cells."""
    delimiter: str | None = None
    typed: Callable[[int], Typed | None] | None = None
    """A short cut past the text, for a format whose columns have types."""


def read_sheets(
    data: bytes, sheet: str | None, delimiter: str | None, decimal: str | None, encoding: str | None
) -> list[Sheet]:
    """The content tells the format, since exports often carry the wrong extension."""
    if data.startswith(b"PK\x03\x04"):
        return _excel(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an old or encrypted Excel file; save it as .xlsx or CSV")
    if sheet is not None:
        raise InputError("not an Excel workbook, so it has no sheets; leave sheet out")
    if data.startswith(b"PAR1"):
        return [_parquet(data)]
    return [_delimited(files.decode(data, encoding)[0], delimiter, decimal)]


def from_rows(rows: list[Any], numbers: Sequence[int], delimiter: str | None = None) -> Sheet:
    filled = [bool(row and (row[0].strip() or "".join(row).strip())) for row in rows]
    if not all(filled):
        rows, numbers = (list(itertools.compress(each, filled)) for each in (rows, numbers))
    lengths = list(map(len, rows))
    _require_size(len(rows), max(lengths, default=0))

    def column(index: int) -> list[str]:
        try:
            return list(map(itemgetter(index), rows))
        except IndexError:
            return [row[index] if index < len(row) else "" for row in rows]

    return Sheet(rows[:HEAD_ROWS], column, rows.__getitem__, numbers, lengths, delimiter)


def _require_size(rows: int, columns: int, cells: int = 0) -> None:
    mend = "keep only what is needed"
    limits.require_at_most(rows, limits.SERIES_ROWS, "rows", mend)
    limits.require_at_most(columns, limits.SERIES_COLUMNS, "columns", mend)
    limits.require_at_most(cells, limits.SERIES_CELLS, "cells", mend)


def _delimited(text: str, delimiter: str | None, decimal: str | None) -> Sheet:
    _require_size(text.count("\n"), 0)
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    lines = _narrow(text).split("\n")
    if "#" in text:
        lines = _without_comments(lines)
    delimiter = delimiter or _delimiter(lines, decimal)
    _require_size(0, 0, text.count(delimiter or "\n"))
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = _reader(lines, delimiter or "\0")
    try:
        # Tuples of text are not tracked by the garbage collector, which halves the time.
        rows = list(map(tuple, reader))
        if len(rows) == len(lines):
            return from_rows(rows, range(1, len(rows) + 1), delimiter)
        # A quoted cell runs over several lines.
        reader = _reader([f"{line}\n" for line in lines], delimiter or "\0")
        numbered = [(tuple(row), reader.line_num) for row in reader]
    except csv.Error:
        raise InputError(f"row {reader.line_num} is damaged; look for an unclosed quote") from None
    return from_rows([row for row, _ in numbered], [line for _, line in numbered], delimiter)


def _narrow(text: str) -> str:
    """East Asian keyboards type digits and their punctuation at full width."""
    return text if text.isascii() else _FULL_WIDTH.sub(lambda c: chr(ord(c[0]) - 0xFEE0), text)


def _without_comments(lines: list[str]) -> list[str]:
    """Blank the comments among the data. Those above it may hold the header."""
    data = next((i for i, line in enumerate(lines) if line.strip() and line[0] != "#"), 0)
    comment = re.compile(r"#(?![A-Z/0]+[!?]?(?:[,;\t|]|$))")  # but not #N/A or #DIV/0!
    return lines[:data] + ["" if comment.match(line) else line for line in lines[data:]]


def _reader(lines: Sequence[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: Sequence[str], decimal: str | None) -> str | None:
    """Of those that split most lines, the one that leaves most cells as numbers or times.

    Text may hold any of them, as `BZN|DE-LU` does. Commas lose a tie, since they mark decimals.
    """
    sample = list(itertools.islice(filter(str.strip, lines), HEAD_ROWS))
    data = [line for line in sample if re.search("[0-9]", line)] or sample
    readable = {}
    for delimiter in DELIMITERS:
        with contextlib.suppress(csv.Error):
            rows = [next(_reader([line], delimiter)) for line in data[-50:]]
            if sum(len(row) > 1 for row in rows) > len(rows) / 2:
                cells = (cell for row in rows for cell in row[:50])
                readable[delimiter] = sum(is_number(c) or bool(layout_of(c)) for c in cells)
    best = max(readable, key=readable.__getitem__, default=None)
    return None if best == "," and not _commas_split(sample, decimal) else best


def _commas_split(sample: Sequence[str], decimal: str | None) -> bool:
    """False for one column of numbers such as 0,58."""
    first = next((i for i, line in enumerate(sample) if _COMMA_NUMBER.fullmatch(line)), None)
    if first is None or any(line.count(",") > 1 for line in sample[first:]):
        return True
    if any("," in line and not _COMMA_NUMBER.fullmatch(line) for line in sample[first:]):
        return True
    if first > 0:
        return len(next(_reader([sample[first - 1]], ","))) > 1
    if decimal is None:
        raise InputError(
            f"{quoted(sample[0])} is ambiguous, since it may be one number or two; "
            'set decimal = "," for one or delimiter = "," for two'
        )
    return decimal != ","


def _text(value: Any) -> str:
    """A typed cell, in a form that has one reading only."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return "" if value is None else _narrow(str(value).replace("\0", ""))


@contextlib.contextmanager
def _reading(kind: str) -> Iterator[None]:
    """The libraries raise many kinds of exception for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file ({error}); save it again") from None


def _excel(data: bytes, name: str | None) -> list[Sheet]:
    import openpyxl

    with _reading("Excel"):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            raise InputError("a zip archive or an .ods file; unpack it, or save it as .xlsx or CSV")
        unpacked = sum(part.file_size for part in parts)
        limits.require_at_most(unpacked, 2 * limits.SERIES_BYTES, "bytes unpacked", "split it")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        tabs = [
            t for t in book.worksheets if name is None or files.fold(t.title) == files.fold(name)
        ]
        if not tabs:
            raise InputError(f"has no sheet {quoted(name)}; {choices(name or '', book.sheetnames)}")
        return [_worksheet(tab) for tab in tabs]


def _worksheet(tab: Any) -> Sheet:
    tab.reset_dimensions()  # some writers record the wrong ones
    rows: list[tuple[str, ...]] = []
    cells = 0
    for row in tab.iter_rows(values_only=True):
        cells += len(row)
        _require_size(len(rows), 0, cells)
        texts = list(map(_text, row))
        while texts and not texts[-1]:
            texts.pop()
        rows.append(tuple(texts))
    return from_rows(rows, range(1, len(rows) + 1))


def _parquet(data: bytes) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _reading("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(data))
        count, width = file.metadata.num_rows, file.metadata.num_columns
        _require_size(count, width, count * width)
        table = _periods_as_stamps(file.read(use_threads=False))

    def texts(values: Any) -> list[str]:
        with _reading("Parquet"):
            if pa.types.is_timestamp(values.type):
                suffix = "Z" if values.type.tz else ""
                stamps = values.to_numpy().astype("datetime64[s]").astype(str).tolist()
                return [stamp + suffix for stamp in stamps]
            if pa.types.is_decimal(values.type):
                values = values.cast(pa.float64())
            return list(map(_text, values.to_pylist()))

    def typed(index: int) -> Typed | None:
        values = table.column(index)
        if pa.types.is_floating(values.type) or pa.types.is_integer(values.type):
            return Typed(values.to_numpy().astype(float))
        if pa.types.is_timestamp(values.type) and not values.null_count:
            return Typed(values.to_numpy().astype("datetime64[s]"), values.type.tz)
        return None

    def rows(first: int, length: int) -> list[tuple[str, ...]]:
        return list(zip(*map(texts, table.slice(first, length).columns), strict=True))

    names = table.column_names
    return Sheet(
        head=[names, *rows(0, 20)],
        column=lambda index: [names[index], *texts(table.column(index))],
        row=lambda index: rows(index - 1, 1)[0] if index else names,
        numbers=range(count + 1),
        lengths=[len(names)] * (count + 1),
        typed=typed,
    )


def _periods_as_stamps(table: Any) -> Any:
    """pandas stores a period as a count, which would pass for a value."""
    import pandas as pd
    import pyarrow as pa

    for column in (table.schema.pandas_metadata or {}).get("columns", []):
        kind, name = str(column.get("numpy_type")), column.get("field_name")
        if kind.startswith("period[") and name in table.column_names:
            counts = table[name].cast(pa.int64()).to_numpy()
            starts = pd.PeriodIndex.from_ordinals(counts, freq=kind[7:-1]).to_timestamp()
            table = table.set_column(table.column_names.index(name), name, pa.array(starts))
    return table
