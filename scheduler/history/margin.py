"""How many standard deviations a rolling run must keep, given its site controller.

The controller pools the errors: one renewable's surplus makes up for another's shortfall, and what
is left over is curtailed. So a plan need not cover a whole ellipsoid of errors. It must cover the
net shortfall of power, and a fall in the load, which no curtailment may be there to answer.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from scheduler.history.forecaster import Trial
from scheduler.history.radius import miss_upper_bound, total_variance

# Of the risk. The last quarter is left for the diesels' handover.
SHORTFALL_SHARE, SURPLUS_SHARE = 0.5, 0.25
STEP, MOST = 0.05, 12.0


def least_margin(
    trials: Sequence[Trial],
    import_mw: np.ndarray,
    stated_variance_mw2: float,
    risk: float,
    confidence: float,
) -> float:
    """The least that the held-out errors support, and never less than Gaussian ones would need.

    `import_mw` is the import that one unit more of each site adds, so negative for a renewable.
    `stated_variance_mw2` is that of the errors with no meter, which count as Gaussian.
    """
    margins = np.r_[np.arange(ndtri(1 - SURPLUS_SHARE * risk), MOST, STEP), np.inf]
    tails = [(import_mw, stated_variance_mw2, SHORTFALL_SHARE * risk)]
    if (import_mw > 0).any():
        tails.append((-import_mw.clip(0), 0.0, SURPLUS_SHARE * risk))
    return max(float(margins[_first_enough(trials, margins, confidence, *tail)]) for tail in tails)


def _first_enough(
    trials: Sequence[Trial],
    margins: np.ndarray,
    confidence: float,
    weights_mw: np.ndarray,
    stated_mw2: float,
    risk: float,
) -> int:
    """The first of `margins` that the weighted sum of the errors passes seldom enough."""
    day = np.repeat(np.arange(len(trials)), [trial.periods for trial in trials])
    total_mw = np.concatenate([trial.error @ weights_mw for trial in trials])
    variance = np.concatenate([total_variance(trial, weights_mw) for trial in trials])
    std_mw = np.sqrt(np.maximum(variance, 0) + stated_mw2)

    def enough(margin: float) -> bool:
        excess_mw = total_mw - margin * std_mw
        missed = ndtr(excess_mw / np.sqrt(stated_mw2)) if stated_mw2 else excess_mw > 0
        return miss_upper_bound(missed.reshape(len(day), -1).mean(axis=1), day, confidence) <= risk

    return bisect_left(margins, True, hi=len(margins) - 1, key=enough)
