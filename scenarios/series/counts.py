"""Times written as numbers: serial dates, and counts of hours or periods."""

import re
from collections.abc import Sequence

import numpy as np

from scenarios.errors import InputError
from scenarios.series.times import DAY_S, HOUR_S

_EXCEL_DAYS_TO_1970 = 25_569
_HOUR_LABEL = re.compile(
    r"\s*(?:he?\s?)?([0-9]{1,2})[abx*]?(?::00(?::00)?|\s*[-–]\s*[0-9]{1,2}[ab]?)?(?:\s*dst|\*)?\s*",
    re.IGNORECASE,
)
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


def counts(cells: Sequence[str]) -> np.ndarray | None:
    """None unless every cell is a number, and none is negative."""
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    return values if len(values) and ((values >= 0) & (values < 1e19)).all() else None


def labelled_hours(cells: Sequence[str]) -> np.ndarray | None:
    """From `07:00`, `07 - 08` or `HE07`. The hour that repeats may be `02X` or `02:00 DST`."""
    labels = {cell: _HOUR_LABEL.fullmatch(cell) for cell in set(cells)}
    return counts([label[1] if (label := labels[cell]) else "" for cell in cells])


def stride(values: np.ndarray) -> float | None:
    """The step of a counter. None for one that starts again, or for a measurement."""
    distinct = np.unique(values)
    if len(distinct) < max(2, 0.75 * len(values)):
        return None
    step = float(np.quantile(np.diff(distinct), 0.5, method="lower"))
    strides = np.diff(distinct) / max(step, 1e-3)
    even = np.abs(strides - strides.round()).max() <= 0.2 and 0 < strides.sum() < 3 * len(values)
    return step if even else None


def period_s(periods_a_day: float) -> int:
    """A day may be an hour short or long."""
    for count in _PERIODS_A_DAY:
        if abs(periods_a_day * DAY_S / count - DAY_S) <= HOUR_S:
            return DAY_S // count
    raise InputError(f"its periods count to {periods_a_day:g}; give their length in step_minutes")


def as_stamps(values: np.ndarray) -> list[str] | None:
    """Digits such as 2025033114, Excel's days or Unix time, as ISO text."""
    low, high = values.min(), values.max()
    for digits in (8, 10, 12, 14):
        days = values // 10 ** (digits - 8)
        month, day = days // 100 % 100, days % 100
        is_date = (days > 1.9e7) & (days < 2.2e7) & (month >= 1) & (month <= 12) & (day <= 31)
        if (is_date & (day >= 1)).all():
            padded = (f"{value:.0f}".ljust(14, "0") for value in values.tolist())
            return [f"{text[:8]}T{text[8:]}" for text in padded]
    per_second = next((10**n for n in (0, 3, 6, 9) if 3e8 < low / 10**n <= high / 10**n < 4e9), 0)
    if per_second:
        seconds, suffix = values / per_second, "Z"
    elif 30_000 < low <= high < 70_000:
        seconds, suffix = (values - _EXCEL_DAYS_TO_1970) * DAY_S, ""
    else:
        return None
    stamps = np.round(seconds).astype(np.int64).astype("datetime64[s]").astype(str)
    return [stamp + suffix for stamp in stamps.tolist()]
