"""Errors as the scenario states them, in MW: `moments = "exact"` and `"sampled"`."""

from collections.abc import Sequence

import numpy as np

from scenarios.scenario import Scenario, Series
from scheduler.history.forecaster import Outlook
from scheduler.history.record import Record
from scheduler.inputs import LOAD_ERROR, RESIDUAL_ERROR
from sim.weather.conditions import Conditions
from sim.weather.errors import ErrorProcess
from sim.weather.load_shares import LoadShares
from sim.weather.meters import Meter

_NO_FORECAST = Series(np.zeros(1))


class StatedErrors:
    """`record` holds what the `meters` meet, in place of their synthetic errors."""

    def __init__(
        self, scenario: Scenario, run: int, meters: Sequence[Meter], record: Record | None
    ) -> None:
        self._scenario, self._record = scenario, record
        self._sites = scenario.settings.renewable
        self.process, self.load = ErrorProcess(scenario, run), LoadShares(scenario)
        self.capacity_mw = np.array([site.capacity_mw for site in self._sites])
        self._metered = np.array([meter.error for meter in meters], dtype=int)
        self._unit_mw = np.array([meter.unit_mw for meter in meters])
        keys = [f"renewable.{site.name}" for site in self._sites]
        self._day_ahead = [scenario.series.get(f"{k}.forecast_mw", _NO_FORECAST) for k in keys]
        self.latest = [
            scenario.series.get(f"{key}.latest_forecast_mw", day_ahead)
            for key, day_ahead in zip(keys, self._day_ahead, strict=True)
        ]
        """Each renewable's forecast for the period about to start."""

    def outlook(self, period: int, count: int) -> Outlook:
        """Its mean is each renewable's power, then the total load."""
        keys, last = self._scenario.settings.uncertainty, self._last_measured(period)
        mean, covariance, lag = self.process.moments(last, count)
        issued_mw, samples = self._day_ahead_mw(period, count), None
        std_mw = self._std_mw(issued_mw)
        if keys.moments == "sampled" or keys.method == "empirical-wasserstein":
            paths = self.process.training_paths(last, period, count)
            centred = paths - paths.mean(axis=0)
            samples = centred * std_mw
            if keys.moments == "sampled":
                mean, covariance = paths.mean(axis=0), _sample_covariance(centred, centred)
                if keys.autocorrelation_per_hour:
                    lag[1:] = _sample_covariance(centred[:, 1:], centred[:, :-1])
        lag[1:] *= std_mw[1:, :, None] * std_mw[:-1, None, :]
        issued_mw[0, :-1] = self._latest_mw(period)
        expected = issued_mw + (mean * std_mw)[:, :RESIDUAL_ERROR]
        return Outlook(expected, covariance * std_mw[:, :, None] * std_mw[:, None, :], lag, samples)

    def conditions(self, period: int, errors: np.ndarray) -> Conditions:
        """What [draw, error] standard errors come to."""
        errors_mw = errors * self._std_mw(self._day_ahead_mw(period, 1))
        load_error = self._scenario.settings.load.error_std_fraction * errors[:, [LOAD_ERROR]]
        return Conditions(
            np.clip(self._latest_mw(period) + errors_mw[:, :LOAD_ERROR], 0, self.capacity_mw),
            self.load.stated(period, 1) * np.maximum(1 + load_error, 0),
            errors_mw[:, RESIDUAL_ERROR],
        )

    def standard_errors(self, period: int, measured_mw: np.ndarray) -> np.ndarray:
        """The errors that give these renewables and this load; 0 for a meter or a certain one."""
        day_ahead_mw = self._day_ahead_mw(period, 1)
        std_mw = self._std_mw(day_ahead_mw)[0]
        std_mw[self._metered] = 0
        error_mw = np.r_[measured_mw - np.r_[self._latest_mw(period), day_ahead_mw[0, -1]], 0.0]
        return np.divide(error_mw, std_mw, out=np.zeros_like(std_mw), where=std_mw > 0)

    def unmetered_covariance(self, period: int) -> np.ndarray:
        """Of a window's first period, with zeros for the meters."""
        std_mw = self._std_mw(self._day_ahead_mw(period, 1))[0]
        std_mw[self._metered] = 0
        covariance = self.process.moments(np.zeros(self.process.size), 1)[1][0]
        return covariance * np.outer(std_mw, std_mw)

    def _last_measured(self, period: int) -> np.ndarray | None:
        last = self.process.before(period)
        if last is None or self._record is None:
            return last
        last, row = last.copy(), period - 1 - self._record.first_period
        error_mw = (self._record.actual[row] - self._record.latest[row]) * self._unit_mw
        std_mw = self._std_mw(self._day_ahead_mw(period - 1, 1))[0, self._metered]
        last[self._metered] = np.nan_to_num(error_mw) / np.where(std_mw > 0, std_mw, np.inf)
        return last

    def _latest_mw(self, period: int) -> np.ndarray:
        latest_mw = np.zeros(len(self._sites) + 1)
        for k, series in enumerate(self.latest):
            if k not in self._metered:
                latest_mw[k] = series.window(period, 1)[0]
        if self._record is not None:
            shares = self._record.latest[period - self._record.first_period]
            latest_mw[self._metered] = np.nan_to_num(shares) * self._unit_mw
        return latest_mw[:-1]

    def _day_ahead_mw(self, first: int, count: int) -> np.ndarray:
        """[period, each renewable and then the load]"""
        load_mw = self.load.stated(first, count) @ self.load.group_mw
        return np.column_stack([*(each.window(first, count) for each in self._day_ahead), load_mw])

    def _std_mw(self, day_ahead_mw: np.ndarray) -> np.ndarray:
        """[period, error], with nothing known of earlier errors."""
        settings = self._scenario.settings
        fractions = [site.error_std_fraction for site in self._sites]
        fractions.append(settings.load.error_std_fraction)
        residual_mw = np.full(len(day_ahead_mw), settings.grid.residual_std_mw)
        return np.column_stack([day_ahead_mw * fractions, residual_mw])


def _sample_covariance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("sti,stj->tij", left, right) / (len(left) - 1)
