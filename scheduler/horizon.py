"""From the measured state and the forecast to those that a window is planned on."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from scenarios.schema import Settings
from scheduler.inputs import Forecast, State

_TIME_TOLERANCE_H = 1e-6


def without_unavailable(
    settings: Settings, state: State, forecast: Forecast
) -> tuple[State, Forecast]:
    """A diesel that is out of service has stopped, and such a renewable has nothing to give."""
    if not state.unavailable:
        return state, forecast
    able = np.array([d.name not in state.unavailable for d in settings.diesel], dtype=bool)
    state = replace(state, diesel_on=state.diesel_on & able, diesel_mw=state.diesel_mw * able)
    kept = np.array([*(site.name not in state.unavailable for site in settings.renewable), 1, 1])
    pairs, lag, samples = np.outer(kept, kept), forecast.lag_covariance, forecast.samples
    return state, replace(
        forecast,
        renewable_mw=forecast.renewable_mw * kept[:-2],
        covariance=forecast.covariance * pairs,
        lag_covariance=None if lag is None else lag * pairs,
        samples=None if samples is None else samples * kept,
    )


def rationed(settings: Settings, state: State, forecast: Forecast) -> Forecast:
    """An island's window ends when the outage that it plans for does, and then starts again."""
    length_h = settings.islanding.plan_for_hours or settings.scheduler.critical_hours
    if not state.islanded or not length_h:
        return forecast
    left_h = length_h - (state.islanded_h + _TIME_TOLERANCE_H) % length_h + _TIME_TOLERANCE_H
    ends_h = np.cumsum(forecast.duration_h)
    count = min(int(np.searchsorted(ends_h, left_h - _TIME_TOLERANCE_H)) + 1, forecast.periods)
    beyond_h = left_h - ends_h[count - 1]
    if beyond_h > _TIME_TOLERANCE_H:
        return _with_mean_period(forecast, beyond_h)
    shorter = forecast.first(count)
    duration_h = shorter.duration_h.copy()
    duration_h[-1] += beyond_h * (beyond_h < -_TIME_TOLERANCE_H)
    return replace(shorter, duration_h=duration_h)


def _with_mean_period(forecast: Forecast, hours: float) -> Forecast:
    """What lies beyond the forecast is one long period, like the mean of the window."""
    longer: dict[str, Any] = {}
    for name in (field.name for field in fields(forecast)):
        values = getattr(forecast, name)
        if isinstance(values, np.ndarray) and name != "samples":
            mean = np.average(values, axis=0, weights=forecast.duration_h)
            longer[name] = np.concatenate([values, [mean * ("covariance" not in name)]])
    longer["duration_h"][-1] = hours
    return replace(forecast, **longer, samples=None)
