"""Synthetic forecast errors, in standard deviations.

The last axis of every array is the error vector of `Forecast`: renewables, load, residual.
"""

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import RESIDUAL_ERROR
from sim.weather.streams import stream

# Shocks are drawn a block at a time, so that a period's do not depend on the run's length.
BLOCK_PERIODS = 256


class ErrorProcess:
    """z[t] = φ·z[t − 1] + √(1 − φ²)·shock[t], from z[0] = shock[0]: unit variance throughout."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        self._keys = scenario.settings.uncertainty
        self._seed, self._run = scenario.settings.seed, run
        self.correlation = _correlation(self._keys.site_correlation, scenario)
        self.size = len(self.correlation)
        self.persistence = np.full(self.size, self._keys.autocorrelation_per_hour**scenario.step_h)
        self.persistence[RESIDUAL_ERROR] = 0.0
        self._root = _symmetric_root(self.correlation)
        self._realised: list[np.ndarray] = []

    def realised(self, period: int) -> np.ndarray:
        """The error that this run meets in a period."""
        while len(self._realised) <= period:
            done = len(self._realised)
            rng = stream(self._seed, self._run, "weather", done // BLOCK_PERIODS)
            shocks = self.shocks(BLOCK_PERIODS, rng)
            self._realised.extend(self.follow(self._realised[-1] if done else None, shocks))
        return self._realised[period]

    def before(self, period: int) -> np.ndarray | None:
        """The last error measured; there is none before the run."""
        return self.realised(period - 1) if period else None

    def step(self, last: np.ndarray | None, shock: np.ndarray) -> np.ndarray:
        if last is None:
            return shock
        return self.persistence * last + np.sqrt(1 - self.persistence**2) * shock

    def follow(self, last: np.ndarray | None, shocks: np.ndarray) -> np.ndarray:
        """The errors that come after `last` under shocks whose first axis is the period."""
        path = np.empty_like(shocks)
        for lead, shock in enumerate(shocks):
            last = path[lead] = self.step(last, shock)
        return path

    def moments(self, last: np.ndarray | None, periods: int) -> tuple[np.ndarray, ...]:
        """Mean, covariance and lag covariance of the periods after `last`, given `last`."""
        memory = self.persistence ** np.arange(1, periods + 1)[:, None]
        if last is None:
            last, memory = np.zeros(self.size), np.zeros_like(memory)
        covariance = self.correlation * (1 - memory[:, :, None] * memory[:, None, :])
        lag_covariance = np.zeros_like(covariance)
        lag_covariance[1:] = self.persistence[:, None] * covariance[:-1]
        return memory * last, covariance, lag_covariance

    def training_paths(self, last: np.ndarray | None, first: int, periods: int) -> np.ndarray:
        """[sample, period, error]. Successive windows share the draws of the periods they share."""
        streams = (stream(self._seed, self._run, "training", first + k) for k in range(periods))
        shocks = np.array([self.shocks(self._keys.training_samples, rng) for rng in streams])
        return self.follow(last, shocks).swapaxes(0, 1)

    def shocks(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """[draw, error], with zero mean and covariance `correlation`, whatever the law."""
        if self._keys.distribution == "skewed":
            return self._skewed_factors(count, rng) @ self._root
        shocks = rng.standard_normal((count, self.size)) @ self._root
        if self._keys.distribution == "student-t":
            freedom = self._keys.degrees_of_freedom
            shocks *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (count, 1)))
        return shocks

    def _skewed_factors(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent gamma variates, skewed so that each mixture of them has `skewness`."""
        wanted = np.full(self.size, self._keys.skewness)
        skewness = np.linalg.lstsq(self._root**3, wanted, rcond=0.05)[0]
        shape = 4 / np.maximum(skewness**2, 1e-8)
        factors = (rng.standard_gamma(shape, (count, self.size)) - shape) / np.sqrt(shape)
        return np.where(skewness < 0, -factors, factors)


def _correlation(given: float | tuple[tuple[float, ...], ...], scenario: Scenario) -> np.ndarray:
    sites = len(scenario.settings.renewable)
    matrix = np.zeros((sites + 2, sites + 2))
    matrix[:sites, :sites] = given
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _symmetric_root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
