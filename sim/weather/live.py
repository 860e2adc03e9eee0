"""The forecast for a real site, whose past is what was measured and not a seeded draw."""

from dataclasses import replace

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler.inputs import Forecast
from sim.weather.errors import ErrorProcess
from sim.weather.meters import find_meters
from sim.weather.provider import Weather


def live_forecast(scenario: Scenario, period: int, last_mw: np.ndarray) -> Forecast:
    """For the window from `period`, which may lie beyond the scenario's duration.

    `last_mw` is the mean of the period before, for each renewable and then the load; NaN where it
    was not measured. Errors persist from it only if all that are uncertain were measured.
    """
    _refuse_stale_meters(scenario, period)
    settings = scenario.settings
    time = settings.time.model_copy(update={"duration_hours": (period + 1) * scenario.step_h})
    keys = settings.uncertainty
    if keys.distribution == "bootstrap":  # which would put drawn readings in place of the real ones
        keys = keys.model_copy(update={"distribution": "gaussian"})
    settings = settings.model_copy(update={"time": time, "uncertainty": keys})
    weather = _LiveWeather(replace(scenario, settings=settings), period, last_mw)
    return weather.forecast(period, rolling=True)


class _LiveWeather(Weather):
    def __init__(self, scenario: Scenario, period: int, last_mw: np.ndarray) -> None:
        super().__init__(scenario, 0)
        errors = self._stated.standard_errors(period - 1, last_mw) if period else None
        self._stated.process = _MeasuredErrors(scenario, errors)


class _MeasuredErrors(ErrorProcess):
    def __init__(self, scenario: Scenario, last: np.ndarray | None) -> None:
        super().__init__(scenario, 0)
        self._last = last

    def realised(self, period: int) -> np.ndarray:
        return np.zeros(self.size) if self._last is None else np.nan_to_num(self._last)

    def before(self, period: int) -> np.ndarray | None:
        return None if self._last is None or np.isnan(self._last).any() else self._last


def _refuse_stale_meters(scenario: Scenario, period: int) -> None:
    problems = []
    for meter in find_meters(scenario):
        if period and (stop := meter.actual.stop_period) is not None and stop < period:
            problems.append(
                f"{meter.key}.actual_mw ends {(period - stop) * scenario.step_h:g} h before this "
                "period, so the readings that its forecast starts from are stale; extend the series"
            )
    for key, series in scenario.series.items():
        stop = series.stop_period
        if key.endswith(".latest_forecast_mw") and stop is not None and stop <= period:
            problems.append(
                f"{key} has no value for this period, so it is stale; extend the series"
            )
    if problems:
        raise InputError(*problems)
