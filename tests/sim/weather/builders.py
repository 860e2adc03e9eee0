"""Dated series whose errors follow a known law."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from scenarios import load_scenario
from scenarios.scenario import Series

BIAS_MW, SHOCK_MW, MEMORY, CORRELATION = 0.1, 0.04, 0.8, 0.6


def wind(days, seed=0, freedom=None):
    """Forecasts and actuals, [hour, site]: biased AR(1) errors, correlated between two sites."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    forecast = 1.1 + 0.4 * np.sin(hours[:, None] / [7.0, 11.0])
    shocks = rng.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], len(hours))
    if freedom:
        shocks *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (len(hours), 1)))
    return forecast, forecast + BIAS_MW + lfilter([SHOCK_MW], [1, -MEMORY], shocks, axis=0)


def solar(days, seed=0):
    _, cloud = wind(days, seed)
    sun = np.maximum(np.sin((np.arange(24 * days) % 24 - 6) * np.pi / 12), 0).round(6)[:, None]
    return sun * [1.0, 1.0], sun * (1 + cloud - wind(days, seed)[0])


def dated(forecast, actual, history_days, latest=None, **uncertainty):
    """secure33 with these series for its renewables; the run takes all rows after the history."""
    keys = {"moments": "history", **uncertainty}
    overrides = {f"uncertainty.{key}": value for key, value in keys.items()}
    overrides["time.duration_hours"] = len(forecast) - round(24 * history_days)
    given = {"forecast_mw": forecast, "actual_mw": actual, "latest_forecast_mw": latest}
    series = {
        f"renewable.{name}.{key}": Series(values[:, k], -round(24 * history_days))
        for key, values in given.items()
        for k, name in enumerate(("res1", "res2"))
        if values is not None
    }
    scenario = load_scenario("secure33", overrides | dict.fromkeys(series, 1.0))
    return replace(scenario, series={**scenario.series, **series})


def stacked(forecast, period):
    """The covariance of a period's errors with those of the period before."""
    lag = forecast.lag_covariance[period]
    return np.block([[forecast.covariance[period], lag], [lag.T, forecast.covariance[period - 1]]])
