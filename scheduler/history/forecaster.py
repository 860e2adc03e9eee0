"""Forecasts and their errors, learnt from the measured past.

Every fit and forecast reads the record through `Record.seen_at`, which hides the future.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from scheduler.history.first_guess import first_guess
from scheduler.history.fit import LAGS, LeadModel, cases_at, fit_lead
from scheduler.history.record import Record

# Days of rows behind the earliest fit whose forecasts are scored.
WARM_UP_DAYS = 4
# A site with no forecast of its own gets a first guess until it has this many days of cases.
NEW_FOR_DAYS = 3
# One forecast looks back this far: to the same time last week, and a little more.
RECENT_DAYS = 8
LONG_HISTORY_DAYS = 14
FITTED_LEADS = 9
MOST_PATHS = 500
# The share that a rolling plan allows for, at these leads, of the variance that later readings will
# reveal. The whole of it at short leads would run diesels hard against a calm that seldom comes,
# and a small share at long leads would stop diesels that must soon be started again.
HEDGE_HOURS, HEDGE_SHARES = (2.0, 6.0), (0.1, 1.0)


@dataclass(frozen=True, eq=False)
class Outlook:
    """Moments over a window, with the axes of their namesakes in `Forecast`."""

    mean: np.ndarray
    covariance: np.ndarray
    lag_covariance: np.ndarray
    samples: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """One day of first-period forecasts, each made before its outcome by a fit from before."""

    error: np.ndarray
    """[instant, site]: actual minus expected."""
    spread: np.ndarray
    correlation: np.ndarray
    instants_per_period: int = 1

    @property
    def periods(self) -> int:
        return len(self.error) // self.instants_per_period


class Lead:
    """The fit for one lead, and the standardised errors that it leaves."""

    def __init__(self, past: Record, lead: int) -> None:
        # Beyond the first period, cases minutes apart say much the same: take one an hour.
        per_hour = max(round(1 / past.step_h), 1)
        now = np.arange(len(past.actual) - 1 - lead, LAGS - 1, -per_hour if lead else -1)
        cases = cases_at(past, now, lead)
        # Errors far ahead overlap, so that each day holds few independent cases.
        shrinkage = 8 + 10 * lead * past.step_h
        self.model = fit_lead(past, cases, now + lead, shrinkage)
        mean, spread = self.model.predict(past, cases)
        errors = _standardised(past.readings[now + lead] - mean[:, None], spread[:, None])
        self.correlation = _correlation(errors.reshape(-1, len(past.most)))
        self.cases = np.isfinite(past.actual[now + lead] + cases.issued).sum(axis=0)
        """[site]: how many it was fitted on."""


class LaterLeads:
    """The fits for the leads from the second period to the end of a day, from one past."""

    def __init__(self, past: Record, first: Lead) -> None:
        self._past = past
        # Neighbouring leads have much the same fit, so the far ones share theirs.
        fitted = np.unique(np.geomspace(1, max(past.day - 1, 1), FITTED_LEADS).round().astype(int))
        fits = {int(lead): Lead(past, int(lead)) for lead in fitted}
        later = (fitted[np.abs(fitted - lead).argmin()] for lead in range(1, max(past.day, 2)))
        self.leads = [first, *(fits[lead] for lead in later)]

    @cached_property
    def paths(self) -> np.ndarray:
        """[case, lead, site] in standard deviations; zero at rest and in gaps."""
        past, reach = self._past, len(self.leads)
        now = np.arange(len(past.actual) - reach, LAGS - 1, -1)
        now = now[:: max(-(-len(now) // MOST_PATHS), 1) | 1]
        paths = np.zeros((max(len(now), 1), reach, len(past.most)))
        for lead, fit in enumerate(self.leads):
            mean, spread = fit.model.predict(past, cases_at(past, now, lead))
            paths[: len(now), lead] = _standardised(past.actual[now + lead] - mean, spread)
        return paths

    @cached_property
    def _links(self) -> np.ndarray:
        """Correlations between each lead's whitened errors and those of the lead before.

        No singular value exceeds 1, so any two covariances joined by one are jointly valid.
        """
        paths = self.paths.swapaxes(0, 1)
        white = paths @ _power(paths.swapaxes(1, 2) @ paths, -0.5)
        return white[1:].swapaxes(1, 2) @ white[:-1]

    def lag_correlation(self, correlation: np.ndarray, leads: np.ndarray) -> np.ndarray:
        roots = _power(correlation, 0.5)
        lag = np.zeros_like(roots)
        lag[1:] = roots[1:] @ self._links[leads[1:] - 1] @ roots[:-1]
        return lag


class Forecaster:
    """Fitted on at most `days` of the past: the first lead daily, and the others weekly.

    A forecast depends only on its period, and not on which others were asked for before it.
    """

    def __init__(self, record: Record, days: float) -> None:
        self._record = record
        self.day = record.day
        self._behind = round(days * self.day)
        self._first = lru_cache(maxsize=8)(self._fit_first)
        self._later = lru_cache(maxsize=1)(self._fit_later)
        self.trial = lru_cache(maxsize=None)(self._trial)

    def outlook(self, period: int, count: int, samples: int = 0, rolling: bool = False) -> Outlook:
        """For the window that starts at `period`, in each site's own unit.

        In a `rolling` run, a later period will be planned again from a fresh measurement. Its
        spread is then that of a first period, with a share of what that measurement will reveal.
        """
        today = period - period % self.day
        first, later = self._first(today), self._later(self._last_refit(today))
        seen = self._record.seen_at(period, min(self._behind, RECENT_DAYS * self.day), ahead=count)
        now = period - seen.first_period
        # With the last measurement missing, nothing is as sharp as a short lead's fit assumes.
        last = len(later.leads) - 1
        nearest = 0 if np.isfinite(seen.actual[now - 1]).all() else last
        leads = np.clip(np.arange(count), nearest, last)
        fits = [later.leads[lead] if lead else first for lead in leads]
        model = LeadModel(
            np.array([fit.model.mean_weights for fit in fits]),
            np.array([fit.model.spread_weights for fit in fits]),
            first.model.rests,
        )
        cases = cases_at(seen, np.full(count, now), np.arange(count))
        mean, spread = model.predict(seen, cases)
        if rolling:
            near = replace(model, spread_weights=first.model.spread_weights).predict(seen, cases)[1]
            revealed = np.maximum(spread[1:] ** 2 - near[1:] ** 2, 0)
            hedged = np.interp(seen.step_h * np.arange(1, count), HEDGE_HOURS, HEDGE_SHARES)
            spread[1:] = np.sqrt(spread[1:] ** 2 - (1 - hedged[:, None]) * revealed)
        correlation = np.array([fit.correlation for fit in fits])
        lag = later.lag_correlation(correlation, leads)
        new = seen.unforecast & (first.cases < NEW_FOR_DAYS * self.day) | np.isnan(mean).any(axis=0)
        if new.any():
            guess, doubt = first_guess(seen, now, count)
            mean, spread = np.where(new, guess, mean), np.where(new, doubt, spread)
            linked = np.outer(~new, ~new)
            correlation, lag = np.where(linked, correlation, np.eye(len(new))), lag * linked
        lag[1:] *= spread[1:, :, None] * spread[:-1, None, :]
        drawn = None
        if samples:
            chosen = np.linspace(0, len(later.paths) - 1, samples).round().astype(int)
            drawn = later.paths[chosen][:, leads] * spread
            drawn -= drawn.mean(axis=0)
        return Outlook(mean, correlation * spread[:, :, None] * spread[:, None, :], lag, drawn)

    def trials_before(self, period: int) -> list[Trial]:
        """The scored days that had ended when the day of `period` began, oldest first."""
        today = period - period % self.day
        days = range(today - self._behind // self.day * self.day, today, self.day)
        trials = (self.trial(start, start + self.day) for start in days)
        return [trial for trial in trials if trial is not None]

    def _trial(self, start: int, stop: int) -> Trial | None:
        """The periods from `start`, judged at `stop`. None if too little came before them."""
        if self._complete_before(start) < WARM_UP_DAYS * self.day:
            return None
        first = self._first(start)
        seen = self._record.seen_at(stop, min(self._behind, RECENT_DAYS * self.day) + stop - start)
        now = np.arange(start, stop) - seen.first_period
        now = now[now < len(seen.actual)]
        now = now[seen.complete[now]]
        if not len(now):
            return None
        mean, spread = first.model.predict(seen, cases_at(seen, now, 0))
        error, instants = seen.readings[now] - mean[:, None], seen.readings.shape[1]
        spread = np.repeat(spread, instants, axis=0)
        return Trial(error.reshape(spread.shape), spread, first.correlation, instants)

    def _complete_before(self, period: int) -> int:
        now = max(period - self._record.first_period, 0)
        return int(self._record.complete[max(now - self._behind, 0) : now].sum())

    def _last_refit(self, today: int) -> int:
        """A day adds little to a long history, and fitting every lead takes time."""
        monday = today - today % (7 * self.day)
        return monday if self._complete_before(monday) >= LONG_HISTORY_DAYS * self.day else today

    def _fit_first(self, start: int) -> Lead:
        return Lead(self._record.seen_at(start, self._behind), 0)

    def _fit_later(self, start: int) -> LaterLeads:
        return LaterLeads(self._record.seen_at(start, self._behind), self._first(start))


def _standardised(error: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.nan_to_num(error / np.where(spread > 0, spread, np.inf))


def _correlation(errors: np.ndarray) -> np.ndarray:
    gram = errors.T @ errors
    size = np.sqrt(np.maximum(gram.diagonal(), 1e-12))
    correlation = gram / np.outer(size, size)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    """Of symmetric matrices, on their range: they may be singular."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > 1e-10 * np.maximum(values[..., -1:], 1e-12)
    powers = np.where(kept, np.where(kept, values, 1) ** exponent, 0)
    return vectors * powers[..., None, :] @ vectors.swapaxes(-1, -2)
