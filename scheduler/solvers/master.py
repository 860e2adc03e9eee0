"""What a mixed-integer solver is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from scheduler.program import Program

_COST_NOISE = 1e-5
_USUAL_GAP = 0.02

Ending = Literal["finished", "time_limit", "failed"]


@dataclass(frozen=True, eq=False)
class Proposal:
    outcome: Ending
    x: np.ndarray | None
    """The best point found, below the cutoff or close to it."""
    bound: float
    """No point costs less. It is the cutoff, perhaps infinite, when none lies below that."""
    is_guess: bool = False
    """The point is only rounded. If its plan is no better, the master needs to learn nothing."""


Proposer = Callable[[float, float], Proposal]
"""Takes a cutoff on the cost and the seconds allowed. From one call to the next the cutoff never
rises, and the program only narrows. A master may stop at the first point that it finds."""

Master = Callable[[Program, float], Proposer]
"""Begins the search of a program, to a relative gap."""


def relative_gap(objective: float, bound: float) -> float:
    """Absolute for a cost under 1, which may be zero. A wrong bound would make it negative."""
    return (objective - bound) / max(abs(objective), 1.0)


def cutoff_below(objective: float, gap: float) -> float:
    """If nothing costs less than this, the objective is within the gap, with a little to spare."""
    return objective - 0.98 * max(gap * max(abs(objective), 1.0), _COST_NOISE)


def gap_above(bound: float, cutoff: float) -> float:
    """What is left to prove, or a usual amount while no good plan is known."""
    return min(cutoff - bound, _USUAL_GAP * abs(bound))
