"""A series lined up with the periods of a run."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Series:
    """One value per period. Period 0 starts the run; negative periods are history."""

    values: np.ndarray
    first_period: int | None = None
    """The period of `values[0]` in a dated series. An undated one starts at 0 and repeats."""

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=float)
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    @property
    def stop_period(self) -> int | None:
        """The first period that a dated series no longer covers."""
        return None if self.first_period is None else self.first_period + len(self.values)

    def window(self, first: int, count: int) -> np.ndarray:
        periods = np.arange(first, first + count)
        if self.first_period is None:
            return self.values[periods % len(self.values)]
        if first < self.first_period:
            raise IndexError(f"period {first} is before the series starts")
        return self.values[periods - self.first_period]
