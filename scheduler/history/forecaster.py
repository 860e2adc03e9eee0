"""Forecast errors learnt from the measured past: `moments = "history"`.

Every fit and forecast reads the record through `Record.seen_at`, which hides the future.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheduler.history.fit import LAGS, Cases, LeadModel, cases_at, fit_lead
from scheduler.history.record import Record

# Days of rows behind the earliest fit whose forecasts are scored.
WARM_UP_DAYS = 4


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
    """[period, site]: actual minus expected."""
    spread: np.ndarray
    correlation: np.ndarray


class Lead:
    """The fit for one lead, and the standardised errors that it leaves."""

    def __init__(self, past: Record, lead: int) -> None:
        self._past, self._lead = past, lead
        # Beyond the first period, cases minutes apart say much the same: take one an hour.
        per_hour = max(round(1 / past.step_h), 1)
        now = np.arange(len(past.actual) - 1 - lead, LAGS - 1, -per_hour if lead else -1)
        cases, actual = cases_at(past, now, lead), past.actual[now + lead]
        # Errors far ahead overlap, so that each day holds few independent cases.
        shrinkage = 8 + 10 * lead * past.step_h
        self.model = fit_lead(cases, actual, past.rests, shrinkage)
        self.correlation = _correlation(self._standardise(cases, actual))

    def errors(self, now: np.ndarray) -> np.ndarray:
        """[case, site] in standard deviations; zero at rest and in gaps."""
        cases = cases_at(self._past, now, self._lead)
        return self._standardise(cases, self._past.actual[now + self._lead])

    def _standardise(self, cases: Cases, actual: np.ndarray) -> np.ndarray:
        mean, spread = self.model.predict(cases)
        return np.nan_to_num((actual - mean) / np.where(spread > 0, spread, np.inf))


class DailyFit:
    """All leads up to a day, from one past. Later leads use the last one's fit."""

    def __init__(self, past: Record, day: int) -> None:
        self.leads = [Lead(past, lead) for lead in range(day + 1)]
        self.correlation = np.array([lead.correlation for lead in self.leads])
        now = np.arange(len(past.actual) - 1 - day, LAGS - 1, -max(day // 24, 1))
        # [case, lead, site]
        self.paths = np.stack([lead.errors(now) for lead in self.leads], axis=1)

    def model(self, leads: np.ndarray) -> LeadModel:
        models = [self.leads[lead].model for lead in leads]
        return LeadModel(
            np.array([model.mean_weights for model in models]),
            np.array([model.spread_weights for model in models]),
            models[0].rests,
        )

    @cached_property
    def _links(self) -> np.ndarray:
        """Correlations between each lead's whitened errors and those of the lead before.

        No singular value exceeds 1, so any two covariances joined by one are jointly valid.
        """
        paths = self.paths.swapaxes(0, 1)
        white = paths @ _power(paths.swapaxes(1, 2) @ paths, -0.5)
        return white[1:].swapaxes(1, 2) @ white[:-1]

    def lag_correlation(self, leads: np.ndarray) -> np.ndarray:
        roots = _power(self.correlation[leads], 0.5)
        lag = np.zeros_like(roots)
        lag[1:] = roots[1:] @ self._links[leads[1:] - 1] @ roots[:-1]
        return lag


class Forecaster:
    """Refitted at the start of each day of the run, on at most `days` of the past."""

    def __init__(self, record: Record, days: float) -> None:
        self._record = record
        self.day = round(24 / record.step_h)
        self._behind = round(days * self.day)
        self._fit: tuple[int, DailyFit] | None = None
        self._trials: dict[int, Trial | None] = {}

    def outlook(self, period: int, count: int, samples: int = 0) -> Outlook:
        """For the window that starts at `period`, as shares of capacity."""
        fit = self._daily_fit(period - period % self.day)
        seen = self._record.seen_at(period, self._behind, ahead=count)
        now = period - seen.first_period
        cases = cases_at(seen, np.full(count, now), np.arange(count))
        # With the last measurement missing, nothing is as sharp as a short lead's fit assumes.
        nearest = 0 if seen.complete[now - 1] else self.day
        leads = np.clip(np.arange(count), nearest, self.day)
        mean, spread = fit.model(leads).predict(cases)
        lag = fit.lag_correlation(leads)
        lag[1:] *= spread[1:, :, None] * spread[:-1, None, :]
        drawn = None
        if samples:
            chosen = np.linspace(0, len(fit.paths) - 1, samples).round().astype(int)
            drawn = fit.paths[chosen][:, leads] * spread
            drawn -= drawn.mean(axis=0)
        covariance = fit.correlation[leads] * spread[:, :, None] * spread[:, None, :]
        return Outlook(mean, covariance, lag, drawn)

    def trials_before(self, period: int) -> list[Trial]:
        """The scored days that had ended when the day of `period` began, oldest first."""
        today = period - period % self.day
        days = range(today - self._behind // self.day * self.day, today, self.day)
        for start in days:
            if start not in self._trials:
                self._trials[start] = self.trial(start, start + self.day)
        return [trial for start in days if (trial := self._trials[start]) is not None]

    def trial(self, start: int, stop: int) -> Trial | None:
        """The periods from `start`, judged at `stop`. None if too little came before them."""
        if start <= self._record.first_period:
            return None
        past = self._record.seen_at(start, self._behind)
        if past.complete.sum() < WARM_UP_DAYS * self.day:
            return None
        first = Lead(past, 0)
        seen = self._record.seen_at(stop, self._behind)
        now = np.arange(start, stop) - seen.first_period
        now = now[seen.complete[now]]
        mean, spread = first.model.predict(cases_at(seen, now, 0))
        return Trial(seen.actual[now] - mean, spread, first.correlation) if len(now) else None

    def _daily_fit(self, start: int) -> DailyFit:
        if self._fit is None or self._fit[0] != start:
            past = self._record.seen_at(start, self._behind)
            self._fit = start, DailyFit(past, self.day)
        return self._fit[1]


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
