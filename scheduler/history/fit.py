"""The mean and spread of each site's output at one lead, by regression on its past.

The mean is that of the period. The spread is that of a random instant in it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from scheduler.history.record import LEAST_SPREAD, NO_OUTPUT, Record

LAGS = 2
REWEIGHTINGS = 3
# A site with fewer rows of output than this keeps its forecast, with a wide spread.
LEAST_ROWS = 24
UNKNOWN_SPREAD = 0.3
# A short history has seen few kinds of weather, so the fit of the spread is blended with one in
# which every term has a say: in these proportions, with the weight of so many rows.
PRIOR_SHARES = np.array([4, 2, 4, 0, 1, 2, 1, 1, 2])
PRIOR_ROWS = 300


@dataclass(frozen=True, eq=False)
class Cases:
    """What was known when each forecast was made. Arrays are [case, site] or [case, site, term]."""

    issued: np.ndarray
    mean_terms: np.ndarray
    relative_terms: np.ndarray
    """Terms of the spread that grow with the `natural_spread` of the expected value."""
    absolute_terms: np.ndarray
    """Its other terms. None of either kind is negative."""

    def spread_terms(self, record: Record, mean: np.ndarray) -> np.ndarray:
        shape = record.natural_spread(mean)[..., None]
        return np.concatenate([shape * self.relative_terms, self.absolute_terms], axis=-1)


@dataclass(frozen=True, eq=False)
class LeadModel:
    """Weights are [site, term], or [case, site, term] to give each case its own lead."""

    mean_weights: np.ndarray
    spread_weights: np.ndarray
    rests: np.ndarray

    def predict(self, record: Record, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """Mean and standard deviation. A site at rest, like solar at night, has no spread."""
        mean = _mean(record, cases, self.mean_weights)
        spread = (cases.spread_terms(record, mean) * self.spread_weights).sum(axis=-1)
        spread = np.clip(spread, LEAST_SPREAD, record.most / 2)
        resting = self.rests & (cases.issued < NO_OUTPUT)
        return np.where(resting, cases.issued, mean), np.where(resting, 0.0, spread)


def cases_at(record: Record, now: np.ndarray, lead: np.ndarray | int) -> Cases:
    """Forecasts made as the rows `now` start, for `lead` rows later."""
    natural_spread = record.natural_spread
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
    known = _known(relative)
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
        record.newest[now - 1] - last,
        _error_a_week_before(record, now, now + lead),
    ]
    relative_terms = [
        np.ones_like(shape),
        *(unrest[now - 1] for unrest in record.recent_unrest),
        shape,
    ]
    absolute_terms = [
        np.ones_like(shape),
        np.abs(ramp),
        np.where(first_period, np.abs(last_error), 0),
        np.where(first_period, np.abs(update), 0),
        np.sqrt(record.variance_within[now - 1]),
    ]
    terms = (mean_terms, relative_terms, absolute_terms)
    return Cases(issued, *(_known(np.stack(each, axis=-1)) for each in terms))


def _error_a_week_before(record: Record, now: np.ndarray, target: np.ndarray) -> np.ndarray:
    """It tells a weekend from a working day, where there is no forecast to do so."""
    rows = target - 7 * record.day
    usable = ((rows >= 0) & (rows < now))[:, None] & record.unforecast & np.isinf(record.most)
    rows = rows.clip(0)
    return np.where(usable, record.actual[rows] - record.day_ahead[rows], 0)


def _known(values: np.ndarray) -> np.ndarray:
    """A gap in the past leaves a term at zero: that information is simply missing."""
    return np.where(np.isnan(values), 0.0, values)


def _mean(record: Record, cases: Cases, weights: np.ndarray) -> np.ndarray:
    return np.clip(cases.issued + (cases.mean_terms * weights).sum(axis=-1), 0, record.most)


def fit_lead(record: Record, cases: Cases, rows: np.ndarray, shrinkage: float) -> LeadModel:
    """Alternate weighted least squares for the mean and for the size of what it leaves.

    `rows` hold the outcomes of the cases. `shrinkage` pulls the mean towards the issued forecast,
    with the weight of so many cases.
    """
    actual, variance = record.actual[rows], record.variance_within[rows]
    error = actual - cases.issued
    usable = np.isfinite(error) & ~(record.rests & (cases.issued < NO_OUTPUT))
    sites = [(k, own) for k, own in enumerate(usable.T) if own.sum() >= LEAST_ROWS]
    moves = [(k, _moving(own, actual[:, k], record.actual[rows - 1, k])) for k, own in sites]
    mean_weights = np.zeros(cases.mean_terms.shape[1:])
    spread_weights = np.zeros((len(mean_weights), len(PRIOR_SHARES)))
    spread_weights[:, 0] = UNKNOWN_SPREAD
    spread = record.natural_spread(cases.issued) + 0.02
    for _ in range(REWEIGHTINGS):
        for k, own in sites:
            scale = spread[own, k]
            terms = cases.mean_terms[own, k] / scale[:, None]
            mean_weights[k] = _ridge(terms, error[own, k] / scale, shrinkage)
        mean = _mean(record, cases, mean_weights)
        # Sizes and not their squares, as a few storms would decide a fit to the squares.
        size, terms = np.sqrt((actual - mean) ** 2 + variance), cases.spread_terms(record, mean)
        for k, own in moves:
            scale = spread[own, k]
            spread_weights[k] = _size_fit(terms[own, k] / scale[:, None], size[own, k] / scale)
        spread = np.maximum((terms * spread_weights).sum(axis=-1), LEAST_SPREAD)
    for k, own in moves:
        spread_weights[k] *= np.sqrt(np.mean((size[own, k] / spread[own, k]) ** 2))
    return LeadModel(mean_weights, spread_weights, record.rests)


def _moving(usable: np.ndarray, actual: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The cases that the spread is learnt from. A meter that is read less often than once a period
    repeats its value, and the repeats would hide how far it moves when it does."""
    repeats = usable & (actual == before)
    coarse = (repeats & (actual > 0)).sum() > 0.4 * (usable & (actual > 0)).sum()
    moved = usable & ~repeats
    return moved if coarse and moved.sum() >= LEAST_ROWS else usable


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
