"""`radius = "auto"`: the least Wasserstein radius that would have covered the past."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv, gammaincc, ndtr

from scheduler.ambiguity import ellipsoid_radius, tail_multiplier
from scheduler.history.forecaster import Trial
from scheduler.history.record import LEAST_SPREAD
from scheduler.inputs import LOAD_ERROR

RADII = (0.0, *(float(f"{radius:.2g}") for radius in np.logspace(-4, 2, 121)))


class Validation:
    """How often held-out errors miss the set that a radius gives.

    Under `secure` a miss is an error outside the ellipsoid. Under `paper` it is the renewables'
    total past its one-sided bound, on the worse side. Errors with no record count as Gaussian
    with `stated_covariance`, so that a period misses with a probability, not by a draw.
    `renewable_mw` is each site's capacity, and zero for the load.
    """

    def __init__(
        self,
        trials: Sequence[Trial],
        renewable_mw: np.ndarray,
        stated_covariance: np.ndarray,
        *,
        formulation: str,
        method: str,
        risk: float,
    ) -> None:
        self._joint, self._method, self._risk = formulation == "secure", method, risk
        self._day = np.repeat(np.arange(len(trials)), [trial.periods for trial in trials])
        self.periods = len(self._day)
        self._distance2, self._rank = np.hstack([_mahalanobis(trial) for trial in trials])
        self._stated_rank = int(np.linalg.matrix_rank(stated_covariance, hermitian=True))
        # The paper's model has no error but the renewables'.
        self._stated_variance = max(float(stated_covariance[:LOAD_ERROR, :LOAD_ERROR].sum()), 0.0)
        self._total_mw = np.concatenate([trial.error @ renewable_mw for trial in trials])
        variance = np.concatenate([total_variance(trial, renewable_mw) for trial in trials])
        self._total_std_mw = np.sqrt(np.maximum(variance, 0) + self._stated_variance)
        self._metering_mw = LEAST_SPREAD * (renewable_mw.sum() or 1.0)

    def least_radius(self, confidence: float) -> float:
        """Zero for a method that has no radius."""
        if self._method in ("gaussian", "moment"):
            return 0.0
        index = bisect_left(RADII, True, key=lambda r: self.miss_bound(r, confidence) <= self._risk)
        return RADII[min(index, len(RADII) - 1)]

    def miss_rate(self, radius: float) -> float:
        return float(self.misses(radius).mean(axis=1).max())

    def miss_bound(self, radius: float, confidence: float) -> float:
        """An upper confidence bound on the miss rate."""
        return max(miss_upper_bound(side, self._day, confidence) for side in self.misses(radius))

    def misses(self, radius: float) -> np.ndarray:
        """[side, period]: the share of the period's instants that miss."""
        missed = self._outside_ellipsoid(radius) if self._joint else self._past_bounds(radius)
        return missed.reshape(len(missed), self.periods, -1).mean(axis=2)

    def _outside_ellipsoid(self, radius: float) -> np.ndarray:
        ranks, which = np.unique(self._rank + self._stated_rank, return_inverse=True)
        edges = [ellipsoid_radius(self._method, self._risk, radius, max(int(n), 1)) for n in ranks]
        room = np.square(edges)[which] - self._distance2
        if not self._stated_rank:
            return (room < 0).astype(float)[None]
        return gammaincc(self._stated_rank / 2, np.maximum(room, 0) / 2)[None]

    def _past_bounds(self, radius: float) -> np.ndarray:
        std_mw = np.where(self._total_std_mw > 0, self._total_std_mw, self._metering_mw)
        bound_mw = tail_multiplier(self._method, self._risk, radius) * std_mw
        excess_mw = np.array([self._total_mw, -self._total_mw]) - bound_mw
        if not self._stated_variance:
            return (excess_mw > 0).astype(float)
        return ndtr(excess_mw / math.sqrt(self._stated_variance))


def periods_needed(risk: float, confidence: float) -> int:
    """Fewer held-out periods cannot show a miss rate within `risk`, even with no miss."""
    return math.floor(math.log(1 - confidence) / math.log(1 - risk)) + 1


def miss_upper_bound(misses: np.ndarray, day: np.ndarray, confidence: float) -> float:
    """Clopper–Pearson, on as many independent periods as the spread between days suggests."""
    rate, periods = float(misses.mean()), float(len(misses))
    if rate >= 1:
        return 1.0
    if rate > 0:
        between_days = float(np.sum(np.bincount(day, misses - rate) ** 2))
        periods /= max(between_days / (periods * rate * (1 - rate)), 1.0)
    return float(betaincinv(rate * periods + 1, (1 - rate) * periods, confidence))


def _mahalanobis(trial: Trial) -> np.ndarray:
    """Each period's squared distance and the rank of its covariance.

    Output from a site that was given no spread is measured against the least spread.
    """
    active = trial.spread > 0
    standard = trial.error / np.where(active, trial.spread, LEAST_SPREAD)
    values, vectors = np.linalg.eigh(trial.correlation * (active[:, :, None] & active[:, None, :]))
    spanned = values > 1e-9
    along = np.einsum("pi,pij->pj", standard, vectors)
    distance2 = np.sum(along**2 / np.where(spanned, values, 1), axis=1)
    return np.array([distance2, spanned.sum(axis=1)])


def total_variance(trial: Trial, renewable_mw: np.ndarray) -> np.ndarray:
    spread_mw = trial.spread * renewable_mw
    return np.einsum("pi,ij,pj->p", spread_mw, trial.correlation, spread_mw)
