"""What really happens in a period, as opposed to what was forecast."""

from dataclasses import dataclass, replace

import numpy as np

from dynamics.batches import take


@dataclass(frozen=True, eq=False)
class Conditions:
    """A batch of outcomes for one period. The first axis of each array is the draw."""

    available_mw: np.ndarray
    """[draw, renewable], within [0, capacity]"""
    load_scale: np.ndarray
    """[draw, load group], before any shedding"""
    residual_mw: np.ndarray
    """[draw]: extra import at the point of coupling"""


@dataclass(frozen=True, eq=False)
class Instants:
    """Moments within one period. The first axis of each array is the draw."""

    elapsed_h: np.ndarray
    """Since the period began."""
    true: Conditions
    seen: Conditions
    """What the site controller believes: late, and without the fast fluctuation."""
    previous: Conditions | None = None
    """As the period before ended, in one row; None at the start of a run."""
    sub_steps: "Instants | None" = None
    """The start of each sub-step of the realised period, where it has more than one."""

    def rows(self, rows: slice | np.ndarray) -> "Instants":
        true = take(self.true, rows)
        seen = true if self.seen is self.true else take(self.seen, rows)
        return replace(self, elapsed_h=self.elapsed_h[rows], true=true, seen=seen)
