"""The mean and spread of each site's output at one lead, by regression on its past."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from scheduler.history.record import LEAST_SPREAD, NO_OUTPUT, Record, natural_spread

LAGS = 2
REWEIGHTINGS = 3
# A site with fewer rows of output than this keeps its forecast, with a wide spread.
LEAST_ROWS = 24
UNKNOWN_SPREAD = 0.3
# A short history has seen few kinds of weather, so the fit of the spread is blended with one in
# which every term has a say: in these proportions, with the weight of so many rows.
PRIOR_SHARES = np.array([4, 1, 0, 2, 2, 4, 1, 1, 0])
PRIOR_ROWS = 300


@dataclass(frozen=True, eq=False)
class Cases:
    """What was known when each forecast was made. Arrays are [case, site] or [case, site, term]."""

    issued: np.ndarray
    mean_terms: np.ndarray
    spread_terms: np.ndarray
    """Never negative. The first is `natural_spread` of the forecast."""


@dataclass(frozen=True, eq=False)
class LeadModel:
    """Weights are [site, term], or [case, site, term] to give each case its own lead."""

    mean_weights: np.ndarray
    spread_weights: np.ndarray
    rests: np.ndarray

    def predict(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """Mean and standard deviation. A site at rest, like solar at night, has no spread."""
        mean = np.clip(cases.issued + (cases.mean_terms * self.mean_weights).sum(axis=-1), 0, 1)
        spread = np.clip((cases.spread_terms * self.spread_weights).sum(axis=-1), LEAST_SPREAD, 0.5)
        resting = self.rests & (cases.issued < NO_OUTPUT)
        return np.where(resting, cases.issued, mean), np.where(resting, 0.0, spread)


def cases_at(record: Record, now: np.ndarray, lead: np.ndarray | int) -> Cases:
    """Forecasts made as the rows `now` start, for `lead` rows later."""
    first_period = np.broadcast_to(np.equal(lead, 0), now.shape)[:, None]
    issued = np.where(first_period, record.latest[now], record.day_ahead[now + lead])
    earlier = np.where(first_period, record.latest[now - 1], record.day_ahead[now + lead - 1])
    shape, ramp = natural_spread(issued), issued - earlier
    update = record.latest[now] - record.day_ahead[now]
    last = record.actual[now - 1]
    last_error = last - record.latest[now - 1]
    last_update = record.latest[now - 1] - record.day_ahead[now - 1]
    # Errors carry over in proportion as the level changes, which matters as the sun rises.
    last_shape = natural_spread(record.latest[now - 1]) + 0.02
    relative = last_error / last_shape
    known = np.nan_to_num(relative)
    mean_terms = [
        shape,
        shape * issued,
        shape * record.recent_bias[now - 1],
        shape * relative,
        shape * (known.sum(axis=1, keepdims=True) - known),
        shape * update / (natural_spread(record.day_ahead[now]) + 0.02),
        shape * last_update / last_shape,
        np.where(first_period, last_error, 0),
        np.where(first_period, record.actual[now - LAGS] - record.latest[now - LAGS], 0),
        ramp,
    ]
    spread_terms = [
        shape,
        np.ones_like(shape),
        shape**2,
        np.abs(ramp),
        *(shape * unrest[now - 1] for unrest in record.recent_unrest),
        np.where(first_period, np.abs(last_error), 0),
        np.where(first_period, np.abs(update), 0),
        # Data coarser than the step only move in some periods, and all the error falls in those.
        shape * (ramp != 0),
    ]
    # A gap in the past leaves a term at zero: that information is simply missing.
    return Cases(issued, *(np.nan_to_num(np.stack(t, axis=-1)) for t in (mean_terms, spread_terms)))


def fit_lead(cases: Cases, actual: np.ndarray, rests: np.ndarray, shrinkage: float) -> LeadModel:
    """`shrinkage` pulls the mean towards the issued forecast, with the weight of so many cases."""
    error = actual - cases.issued
    usable = np.isfinite(error) & ~(rests & (cases.issued < NO_OUTPUT))
    fits = [
        _fit_site(cases.mean_terms[rows, k], cases.spread_terms[rows, k], error[rows, k], shrinkage)
        for k, rows in enumerate(usable.T)
    ]
    mean_weights, spread_weights = map(np.array, zip(*fits, strict=True))
    return LeadModel(mean_weights, spread_weights, rests)


def _fit_site(
    mean_terms: np.ndarray, spread_terms: np.ndarray, error: np.ndarray, shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Alternate weighted least squares for the mean and for the size of what it leaves."""
    mean_weights, spread_weights = np.zeros(mean_terms.shape[1]), np.zeros(spread_terms.shape[1])
    if len(error) < LEAST_ROWS:
        spread_weights[0] = UNKNOWN_SPREAD
        return mean_weights, spread_weights
    spread = spread_terms[:, 0] + 0.02
    for _ in range(REWEIGHTINGS):
        mean_weights = _ridge(mean_terms / spread[:, None], error / spread, shrinkage)
        residual = error - mean_terms @ mean_weights
        # Absolute residuals, as a few storms would decide a fit to their squares.
        spread_weights = _size_fit(spread_terms / spread[:, None], np.abs(residual) / spread)
        spread = np.maximum(spread_terms @ spread_weights, LEAST_SPREAD)
    return mean_weights, spread_weights * np.sqrt(np.mean((residual / spread) ** 2))


def _ridge(terms: np.ndarray, target: np.ndarray, shrinkage: float) -> np.ndarray:
    gram = terms.T @ terms
    penalty = gram.diagonal() * shrinkage / len(target) + 1e-9
    return np.linalg.solve(gram + np.diag(penalty), terms.T @ target)


def _size_fit(terms: np.ndarray, size: np.ndarray) -> np.ndarray:
    typical = terms.mean(axis=0)
    shares = np.where(typical > 1e-3 * typical[0], PRIOR_SHARES, 0)
    prior = size.mean() * shares / shares.sum() / np.maximum(typical, 1e-12)
    return (PRIOR_ROWS * prior + len(size) * _non_negative(terms, size)) / (PRIOR_ROWS + len(size))


def _non_negative(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Through the normal equations, whose size does not grow with the history."""
    gram = terms.T @ terms
    root = np.linalg.cholesky(gram + np.diag(gram.diagonal() * 1e-6 + 1e-9))
    return nnls(root.T, np.linalg.solve(root, terms.T @ target))[0]
