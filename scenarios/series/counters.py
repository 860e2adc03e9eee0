"""Columns that count hours, minutes or periods: within a date, or with no date at all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.schema.series import SeriesTable
from scenarios.series import titles
from scenarios.series.counts import counts, labelled_hours, period_s
from scenarios.series.layout import Body
from scenarios.series.marks import Mark
from scenarios.series.times import HOUR_S

_PARTS_OF_AN_HOUR = (2, 3, 4, 6, 12)


class Counted(NamedTuple):
    seconds: np.ndarray
    columns: tuple[int, ...]
    mark: Mark | None
    """None if they spell a time of day, which may mark any point of its interval."""


def counted_into_day(
    days_s: np.ndarray, body: Body, others: Sequence[int], table: SeriesTable
) -> Counted | None:
    """From a column of the day's hours or, if those recur, of its periods."""
    if len(np.unique(days_s)) == len(days_s) > 2:
        return None  # daily values
    hours = next(filter(None, (counted_hours(body, i, others, table) for i in others)), None)
    if hours and len(np.unique(days_s + hours.seconds)) > 0.6 * len(days_s):
        return hours
    for index in (i for i in others if titles.is_period(body.title(i))):
        periods = counts(body.cells(index))
        if hours and index in hours.columns:
            break
        if periods is not None and 1 < periods.max() <= 1500:
            first = min(periods.min(), 1)
            step_s = table.step_s or period_s(periods.max() - first + 1)
            return Counted(
                (periods - first) * step_s, (index,), Mark("start", "periods are numbered")
            )
    return hours


def counted_hours(
    body: Body, index: int, others: Sequence[int], table: SeriesTable
) -> Counted | None:
    """From hours counted from 0 or from 1, and any minutes or quarters beside them."""
    if titles.unit_s(title := body.title(index)) != HOUR_S:
        return None
    numbers = counts(body.cells(index))
    hours = labelled_hours(body.cells(index)) if numbers is None else numbers
    if hours is None or hours.max() > 1e6:
        return None
    hours_s, ends = np.round(hours * 60) * 60, table.stamp == "end"
    step_s = _least_step(hours_s)
    from_one = hours.min() > 0 and (
        hours.max() >= 24 or (numbers is not None and hours_s.min() == step_s)
    )
    columns: tuple[int, ...] = (index,)
    within_s, mark = np.zeros(1), None
    if minutes := _beside(body, [i for i in others if titles.plain(body.title(i)) == "minute"]):
        columns, within_s = (index, minutes[0]), minutes[1] * 60
        if (np.ptp(within_s) and (ends or within_s.max() == HOUR_S)) or within_s.min() == HOUR_S:
            within_s, ends = within_s - _least_step(within_s), False
            mark = Mark("start", "minutes are numbered by their end")
    elif parts := _parts_of_the_hour(body, others, hours):
        columns, within_s = (index, parts[0]), parts[1]
    if from_one or ends or titles.is_end(title):
        mark = Mark("start", "hours are numbered by their end, so hour 1 starts at 00:00")
        return Counted(hours_s - step_s + within_s, columns, mark)
    return Counted(hours_s + within_s, columns, mark)


def _beside(body: Body, candidates: Sequence[int]) -> tuple[int, np.ndarray] | None:
    columns = ((index, counts(body.cells(index))) for index in candidates)
    return next(((index, values) for index, values in columns if values is not None), None)


def _parts_of_the_hour(
    body: Body, others: Sequence[int], hours: np.ndarray
) -> tuple[int, np.ndarray] | None:
    """Quarters 1 to 4, or five-minute intervals 1 to 12, that start again every hour."""
    for index in (i for i in others if titles.is_period(body.title(i))):
        parts = counts(body.cells(index))
        if parts is None or (first := parts.min()) > 1 or (parts % 1).any():
            continue
        count = parts.max() - first + 1
        # A tariff's periods are also few, but each of them holds for hours on end.
        changes_within_hours = ((np.diff(hours) == 0) & (np.diff(parts) != 0)).any()
        if count in _PARTS_OF_AN_HOUR and changes_within_hours:
            return index, (parts - first) * (HOUR_S // count)
    return None


def _least_step(seconds: np.ndarray) -> float:
    return min(np.diff(np.unique(seconds)), default=HOUR_S)
