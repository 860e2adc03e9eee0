"""What really happens in a period, as opposed to what was forecast."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Conditions:
    """A batch of outcomes for one period. The first axis of each array is the draw."""

    available_mw: np.ndarray
    """[draw, renewable], within [0, capacity]"""
    load_scale: np.ndarray
    """[draw, load group], before any shedding"""
    residual_mw: np.ndarray
    """[draw]: extra import at the point of coupling"""
