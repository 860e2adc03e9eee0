"""Intervals that keep their confidence however often a campaign is judged and continued.

A user who adds runs until the verdict is clear gives chance a new try each time. So the chance of
error is shared out, in advance, over every number of runs that a campaign could have. The level
then depends on that number alone, and a resumed campaign equals one that ran unbroken.
"""

import math
from functools import lru_cache

from scipy.special import ndtr, ndtri

MIN_RUNS = 10
"""With fewer runs their spread cannot be estimated, and intervals are given the states visited."""
GROWTH = 1.5


@lru_cache(maxsize=256)
def tail_at(runs: int, tail: float) -> float:
    """The chance of error to allow a bound at this many runs, so that the chance of its ever being
    wrong, at any number of runs, is at most `tail`.

    This is Lan and DeMets' error spending. Most bounds that are wrong at n runs were wrong at n − 1
    already, and only new errors count against the budget, so the level may be looser than the
    budget for n by their ratio.
    """
    budget = tail * (_unspent(runs - 1) - _unspent(runs))
    level = budget
    for _ in range(6):
        level = min(budget / _share_of_new_errors(-ndtri(level) / math.sqrt(runs)), tail)
    return float(level)


def stops(max_runs: int) -> list[int]:
    """The numbers of runs at which a campaign that runs to a precision checks its interval."""
    counts = [min(MIN_RUNS, max_runs)]
    while counts[-1] < max_runs:
        counts.append(min(math.ceil(counts[-1] * GROWTH), max_runs))
    return counts


def _unspent(runs: int) -> float:
    """Falls from 1 to 0, and spends most where most campaigns end: from 3 to 100 runs."""
    return (1 + runs / 4) ** -0.5


def _share_of_new_errors(x: float) -> float:
    """Of the random walks that are beyond z·√n at step n, the share that were never beyond before.

    It is x²·ν(x)/2 at x = z/√n, with the usual closed form for Siegmund's overshoot factor ν.
    """
    half = x / 2
    density = math.exp(-(half**2) / 2) / math.sqrt(2 * math.pi)
    return float(x * (ndtr(half) - 0.5) / (half * ndtr(half) + density))
