"""Intervals for the mean of skewed values, such as costs and energy not served.

Student's interval is far too narrow when a few runs make most of the total, because a small sample
seldom holds the worst runs. Each end here is a Bayesian bootstrap of the runs seen and of one more
run, imagined beyond them all. With that run at a known limit this is Gaffke's bound, which for
values of 0 and 1 is Clopper and Pearson's.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reports.statistics.intervals import CONFIDENCE, sums_by

DRAWS = 4000
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Mean:
    """A mean, with an interval where at least two independent values give one."""

    count: int
    mean: float | None
    low: float | None
    high: float | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def mean(
    values: ArrayLike,
    groups: ArrayLike | None = None,
    confidence: float = CONFIDENCE,
    within: tuple[float, float] = UNBOUNDED,
) -> Mean:
    """The mean of values, of which those with the same label in `groups` may be dependent.

    `within` is the range that no value can leave.
    """
    numbers = np.asarray(values, dtype=float)
    labels = np.arange(len(numbers)) if groups is None else np.asarray(groups)
    known = np.isfinite(numbers)
    numbers, labels = numbers[known], labels[known]
    if len(numbers) == 0:
        return Mean(0, None, None, None)
    average = float(numbers.mean())
    sizes = sums_by(labels, np.ones(len(numbers)))
    if len(sizes) < 2:
        return Mean(len(numbers), average, None, None)
    deviations = sums_by(labels, numbers - average) / sizes.mean()
    tail, (least, most) = (1 - confidence) / 2, within
    low = average - _margin(-deviations, max(average - least, 0), tail)
    high = average + _margin(deviations, max(most - average, 0), tail)
    return Mean(len(numbers), average, low, high)


def _margin(deviations: np.ndarray, room: float, tail: float) -> float:
    """How far above the sample's mean the true one may lie, at most `room`.

    The imagined run lies beyond the largest. The fewer runs carry the upper side, the further
    beyond it lies, and the less surely its place is known: the mean of k exponential values gives
    the scale only as far as a gamma variable of shape k allows.
    """
    above = np.maximum(deviations, 0)
    if not above.any():
        return 0.0
    largest = above.max()
    carriers = (above / largest).sum() ** 2 / np.sum((above / largest) ** 2)
    rng = np.random.default_rng(0)  # the same values always give the same interval
    beyond = max(len(deviations) / carriers - 1, 1) / rng.gamma(carriers, size=DRAWS)
    weights = rng.exponential(size=DRAWS)
    totals = weights * np.minimum(largest * (1 + beyond), max(room, largest))
    for value, repeats in zip(*np.unique(deviations, return_counts=True), strict=True):
        weight = rng.gamma(repeats, size=DRAWS)
        totals += weight * value
        weights += weight
    return min(float(np.quantile(totals / weights, 1 - tail)), room)
