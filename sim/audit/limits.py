"""Naming the one limit behind an insecure islanding that breaks several."""

from collections.abc import Mapping

import numpy as np

LIMITS = (
    *("power_flow", "grid_forming", "reserve", "rocof", "nadir", "protection"),
    *("reactive", "overload", "island_voltage"),
)
"""The most basic first: without enough reserve, for one, every later limit breaks as well."""
NO_LIMIT = np.array(None)
_NAMES = np.array([*LIMITS, None], dtype=object)
_IN_EVENTS = {"nadir": "deviation"}


def first_broken_index(broken: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each draw, a place in `LIMITS`, or one past its end if nothing broke."""
    index = np.full(len(broken["reserve"]), len(LIMITS))
    for at, limit in reversed(list(enumerate(LIMITS))):
        index[broken.get(_IN_EVENTS.get(limit, limit), False)] = at
    return index


def first_broken(broken: Mapping[str, np.ndarray]) -> np.ndarray:
    return _NAMES[first_broken_index(broken)]
