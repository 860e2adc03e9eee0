"""Fill a column's gaps, and say where they are."""

import numpy as np

from scenarios.errors import listed
from scenarios.series import zones
from scenarios.series.column import Column
from scenarios.series.times import HOUR_S


def filled(values: np.ndarray, fill: str | float) -> np.ndarray:
    gaps = np.isnan(values)
    known, values = np.flatnonzero(~gaps), values.copy()
    if fill == "interpolate":
        values[gaps] = np.interp(np.flatnonzero(gaps), known, values[known])
    elif fill == "previous":
        before = np.searchsorted(known, np.flatnonzero(gaps)) - 1
        values[gaps] = values[known[before.clip(0)]]
    else:
        values[gaps] = fill
    return values


def described(column: Column, gaps: np.ndarray) -> str:
    """`3 gaps (rows 2, 4; rows missing after row 4, first at 2025-01-01 03:00)`."""
    rows, parts = np.zeros(len(gaps), int) if column.rows is None else column.rows, []
    if len(blank := np.unique(rows[gaps & (rows > 0)])):
        parts.append(row_list(blank))
    if len(skips := np.flatnonzero(gaps[1:] & (rows[1:] == 0) & (rows[:-1] > 0))):
        text = f"rows missing after {row_list(np.unique(rows[skips]))}"
        if column.start_s is not None:
            first_s = column.start_s + (skips[0] + 1) * column.step_s
            text += f", first at {zones.moment_text(first_s, column.in_utc)}"
        parts.append(text)
    where = f" ({'; '.join(parts)})" if parts else ""
    return f"{gaps.sum()} gap{'s' * int(gaps.sum() > 1)}{where}"


def other_cause(column: Column, gaps: np.ndarray) -> str:
    """The end of a message, where missing rows may be no real gap."""
    if column.rows is None or not len(missing := np.flatnonzero(gaps & (column.rows == 0))):
        return ""
    if column.reading and column.reading.where and len(missing) > gaps.size / 20:
        return "; if other rows hold these times, list all of their labels in where"
    if column.start_s is None or column.in_utc or len(missing) * column.step_s != HOUR_S:
        return ""
    return zones.clock_change_hint(column.start_s + missing[0] * column.step_s)


def row_list(numbers: np.ndarray) -> str:
    """With long runs shortened: `rows 3, 4, 10 to 80`."""
    numbers = np.sort(numbers)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    texts = (f"{r[0]} to {r[-1]}" if len(r) > 3 else ", ".join(map(str, r)) for r in runs)
    return f"row{'s' * (len(numbers) > 1)} {listed(texts)}"
