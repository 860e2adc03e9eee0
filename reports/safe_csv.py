"""CSV that a spreadsheet opens as text and numbers, never as formulas.

A text cell or header that starts like a formula gets an apostrophe in front. Reading takes it off
again, so names survive the round trip.
"""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def escape(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(cell: object) -> object:
    escaped = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return str(cell)[1:] if escaped else cell


def to_csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    escaped = _map_text(frame, escape)
    text = escaped.to_csv(index=False, header=header, lineterminator="\n")
    # A carriage return would start a new row, and is quoted only if lines end with one.
    return (
        escaped.to_csv(index=False, header=header, lineterminator="\r\n") if "\r" in text else text
    )


def read_csv(path: Path, text_columns: Iterable[str] = ()) -> pd.DataFrame:
    """Only an empty cell is missing: a device may be called `NA` or `null`."""
    frame = pd.read_csv(
        path,
        keep_default_na=False,
        na_values=[""],
        dtype=dict.fromkeys(text_columns, object),
        float_precision="round_trip",
        low_memory=False,
    )
    return _map_text(frame, unescape)


def _map_text(frame: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    frame = frame.rename(columns=change)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            cells = frame.iloc[:, position].astype(object)
            # Few texts need changing, and a long table repeats the same few.
            texts = {cell for cell in cells.tolist() if isinstance(cell, str)}
            changes = any(change(text) != text for text in texts)
            frame.isetitem(position, cells.map(change) if changes else cells.infer_objects())
    return frame
