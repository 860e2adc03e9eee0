"""Errors as the scenario states them, in MW: `moments = "exact"` and `"sampled"`."""

import numpy as np

from scenarios.scenario import Scenario
from scheduler.history.forecaster import Outlook
from scheduler.history.record import Record
from scheduler.inputs import LOAD_ERROR, RESIDUAL_ERROR
from sim.weather.conditions import Conditions
from sim.weather.errors import ErrorProcess
from sim.weather.record import site_series


class StatedErrors:
    """`record` holds what the sites with `actual_mw` meet, in place of their synthetic errors."""

    def __init__(self, scenario: Scenario, run: int, record: Record | None) -> None:
        self._scenario, self._record = scenario, record
        self._sites = scenario.settings.renewable
        self.process = ErrorProcess(scenario, run)
        self.capacity_mw = np.array([site.capacity_mw for site in self._sites])
        self.measured_sites = np.flatnonzero([site.actual_mw is not None for site in self._sites])

    def outlook(self, period: int, count: int) -> Outlook:
        """Its mean is each renewable's power, then the load's error as a share of the load."""
        keys, last = self._scenario.settings.uncertainty, self._last_measured(period)
        mean, covariance, lag = self.process.moments(last, count)
        std_mw, samples = self._std_mw(period, count), None
        if keys.moments == "sampled" or keys.method == "empirical-wasserstein":
            paths = self.process.training_paths(last, period, count)
            centred = paths - paths.mean(axis=0)
            samples = centred * std_mw
            if keys.moments == "sampled":
                mean, covariance = paths.mean(axis=0), _sample_covariance(centred, centred)
                if keys.autocorrelation_per_hour:
                    lag[1:] = _sample_covariance(centred[:, 1:], centred[:, :-1])
        lag[1:] *= std_mw[1:, :, None] * std_mw[:-1, None, :]
        issued_mw = self._day_ahead_mw(period, count)
        issued_mw[0] = self._latest_mw(period)
        load_bias = self._scenario.settings.load.error_std_fraction * mean[:, LOAD_ERROR]
        expected = np.column_stack([issued_mw + (mean * std_mw)[:, :LOAD_ERROR], load_bias])
        return Outlook(expected, covariance * std_mw[:, :, None] * std_mw[:, None, :], lag, samples)

    def conditions(self, period: int, errors: np.ndarray) -> Conditions:
        """What [draw, error] standard errors come to."""
        errors_mw = errors * self._std_mw(period, 1)
        load_error = self._scenario.settings.load.error_std_fraction * errors[:, [LOAD_ERROR]]
        return Conditions(
            np.clip(self._latest_mw(period) + errors_mw[:, :LOAD_ERROR], 0, self.capacity_mw),
            self.load_scale(period, 1) * np.maximum(1 + load_error, 0),
            errors_mw[:, RESIDUAL_ERROR],
        )

    def unmeasured_covariance(self, period: int) -> np.ndarray:
        """Of a window's first period, with zeros for the measured sites."""
        std_mw = self._std_mw(period, 1)[0]
        std_mw[self.measured_sites] = 0
        covariance = self.process.moments(np.zeros(self.process.size), 1)[1][0]
        return covariance * np.outer(std_mw, std_mw)

    def load_scale(self, first: int, count: int) -> np.ndarray:
        return np.column_stack([g.scale.window(first, count) for g in self._scenario.load_groups])

    def _last_measured(self, period: int) -> np.ndarray | None:
        last = self.process.before(period)
        if last is None or self._record is None:
            return last
        last, sites, row = last.copy(), self.measured_sites, period - 1 - self._record.first_period
        error_mw = (self._record.actual[row] - self._record.latest[row]) * self.capacity_mw[sites]
        std_mw = self._std_mw(period - 1, 1)[0, sites]
        last[sites] = error_mw / np.where(std_mw > 0, std_mw, np.inf)
        return last

    def _latest_mw(self, period: int) -> np.ndarray:
        latest_mw = np.empty(len(self._sites))
        for k, site in enumerate(self._sites):
            if site.actual_mw is None:
                series = site_series(self._scenario, site, "latest_forecast_mw")
                latest_mw[k] = series.window(period, 1)[0]
        if self._record is not None:
            shares = self._record.latest[period - self._record.first_period]
            latest_mw[self.measured_sites] = shares * self.capacity_mw[self.measured_sites]
        return latest_mw

    def _day_ahead_mw(self, first: int, count: int) -> np.ndarray:
        series = (site_series(self._scenario, site, "forecast_mw") for site in self._sites)
        columns = [each.window(first, count) for each in series]
        return np.array(columns, dtype=float).reshape(len(self._sites), count).T

    def _std_mw(self, first: int, count: int) -> np.ndarray:
        """[period, error], with nothing known of earlier errors."""
        settings, groups = self._scenario.settings, self._scenario.load_groups
        load_mw = self.load_scale(first, count) @ [group.mw.sum() for group in groups]
        fractions = [site.error_std_fraction for site in self._sites]
        return np.column_stack(
            [
                self._day_ahead_mw(first, count) * fractions,
                load_mw * settings.load.error_std_fraction,
                np.full(count, settings.grid.residual_std_mw),
            ]
        )


def _sample_covariance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("sti,stj->tij", left, right) / (len(left) - 1)
