"""Readings taken at instants: those logged on each change, and a meter's running total."""

import numpy as np

from scenarios import limits
from scenarios.series.times import DAY_S


def is_irregular(moments_s: np.ndarray) -> bool:
    """Whether the times keep to no one spacing, even allowing for missing rows."""
    spacings = np.diff(np.unique(moments_s))
    if len(spacings) < 2:
        return False
    return bool((spacings % spacings.min()).any() or (spacings == spacings.min()).mean() < 0.5)


def edges_over(moments_s: np.ndarray, step_s: int) -> np.ndarray:
    """Of the whole steps that hold these moments."""
    first, last = moments_s[0] // step_s, moments_s[-1] // step_s
    limits.require_at_most(last - first, limits.SERIES_ROWS, "steps", "set a longer step_minutes")
    return np.arange(first, last + 2) * step_s


def time_weighted_means(
    moments_s: np.ndarray, values: np.ndarray, edges_s: np.ndarray, held: bool
) -> np.ndarray:
    """Each reading holds until the next, or else the value moves to it in a straight line."""
    cuts_s = np.union1d(moments_s, edges_s)
    if held:
        pieces = values[(np.searchsorted(moments_s, cuts_s[:-1], side="right") - 1).clip(0)]
    else:
        pieces = np.interp((cuts_s[:-1] + cuts_s[1:]) / 2, moments_s, values)
    firsts = np.searchsorted(cuts_s, edges_s[:-1])
    return np.add.reduceat(pieces * np.diff(cuts_s), firsts) / np.diff(edges_s)


def long_silent(moments_s: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
    """The steps that begin more than a day after the latest reading."""
    latest = (np.searchsorted(moments_s, edges_s[:-1], side="right") - 1).clip(0)
    return edges_s[:-1] - moments_s[latest] > DAY_S


def rises(totals: np.ndarray) -> np.ndarray:
    """From each reading to the next. NaN where the meter was reset."""
    steps = np.diff(totals)
    return np.where(steps < 0, np.nan, steps)
