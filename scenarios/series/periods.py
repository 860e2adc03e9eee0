"""A series lined up with the periods of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios import limits


@dataclass(frozen=True, eq=False)
class Series:
    """One value per period. Period 0 starts the run; negative periods are history."""

    values: np.ndarray
    first_period: int | None = None
    """The period of `values[0]` in a dated series. An undated one starts at 0 and repeats."""
    within: np.ndarray | None = None
    """[period, sub-step], where the source is finer than the step. The sub-steps are of equal
    length, and each row's mean is that period's entry in `values`."""

    def __post_init__(self) -> None:
        for name in ("values", "within"):
            if (given := getattr(self, name)) is not None:
                frozen = np.array(given, dtype=float)
                frozen.flags.writeable = False
                object.__setattr__(self, name, frozen)

    @property
    def stop_period(self) -> int | None:
        """The first period that a dated series no longer covers."""
        return None if self.first_period is None else self.first_period + len(self.values)

    @property
    def substeps(self) -> int:
        """How many values each period has at the source's own resolution."""
        return 1 if self.within is None else self.within.shape[1]

    def window(self, first: int, count: int) -> np.ndarray:
        return self.values[self._rows(first, count)]

    def window_within(self, first: int, count: int, substeps: int | None = None) -> np.ndarray:
        """[period, sub-step], for any series. `substeps` is a multiple of its own."""
        fine = self.values[:, None] if self.within is None else self.within
        repeats, left = divmod(substeps or self.substeps, self.substeps)
        if left:
            raise ValueError(f"{substeps} sub-steps are no multiple of {self.substeps}")
        return fine[self._rows(first, count)].repeat(repeats, axis=1)

    def at_least(self, floor: float) -> "Series":
        within = None if self.within is None else self.within.clip(floor)
        if within is None or np.array_equal(within, self.within):  # type: ignore[arg-type]
            return Series(self.values.clip(floor), self.first_period, within)
        return Series(within.mean(axis=1), self.first_period, within)

    def _rows(self, first: int, count: int) -> np.ndarray:
        periods = np.arange(first, first + count)
        if self.first_period is None:
            return periods % len(self.values)
        if first < self.first_period:
            raise IndexError(f"period {first} is before the series starts")
        return periods - self.first_period


def weighted_sum(terms: Sequence[tuple[float, Series]]) -> Series:
    """Over the periods that all of the dated series cover, or else over a common cycle."""
    dated = [each for _, each in terms if each.first_period is not None]
    first = max((each.first_period or 0 for each in dated), default=None)
    if first is None:
        count = min(math.lcm(*(len(each.values) for _, each in terms)), limits.PERIODS * 2)
    else:
        count = min(each.stop_period or 0 for each in dated) - first
    values = np.sum([w * each.window(first or 0, count) for w, each in terms], axis=0)
    substeps = math.lcm(*(each.substeps for _, each in terms))
    if substeps == 1:
        return Series(values, first)
    fine = [w * each.window_within(first or 0, count, substeps) for w, each in terms]
    return Series(values, first, np.sum(fine, axis=0))
