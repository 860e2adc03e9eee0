"""Where a window keeps its stored energy. All its batteries count as one store."""

from dataclasses import dataclass

import numpy as np

from scheduler.program import Program
from scheduler.solvers.apart import Apart


@dataclass(frozen=True, eq=False)
class Store:
    is_stored: np.ndarray
    """Marks the columns whose sum, in each period, is the level at its end."""
    capacity: float

    @classmethod
    def of(cls, program: Program, sources: np.ndarray) -> "Store | None":
        """Among these columns of the program, unless it is all settled."""
        if program.stored is None:
            return None
        variable, capacity = program.stored
        is_stored = np.isin(sources, program.columns_of(variable)[:-1])
        return cls(is_stored, capacity) if is_stored.any() and capacity > 0 else None

    def ends(self, apart: Apart) -> np.ndarray:
        """[start or end, copy]: those that add up to a period's level. What no period takes over
        is not counted, so the level is zero before the first and after the last."""
        is_taken_over = self.is_stored[apart.columns] & (apart.ages == 1)
        is_handed_on = np.isin(apart.columns, apart.columns[is_taken_over]) & (apart.ages == 0)
        return np.stack([is_taken_over, is_handed_on])
