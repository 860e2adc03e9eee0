"""The forecast for a step: the scenario's own, with the caller's fresh values in its place."""

from dataclasses import replace

import numpy as np

from scenarios.errors import Findings, InputError, choices
from scenarios.scenario import EXPORT_PRICE, IMPORT_PRICE, MEASURED, Scenario, Series
from scheduler.inputs import Forecast
from sim.step.measured import METER_ERROR
from sim.step.moment import Moment
from sim.step.reading import shown
from sim.step.state_format import Forecasts
from sim.weather.live import live_forecast
from sim.weather.load_shares import scaled_to_mw


def check_forecasts(scenario: Scenario, fresh: Forecasts, found: Findings) -> None:
    capacity_mw = {site.name: site.capacity_mw for site in scenario.settings.renewable}
    for name, values in fresh.renewable_mw.items():
        key = f"forecasts.renewable_mw.{shown(name)}"
        if name not in capacity_mw:
            found.problems.append(
                f"{key}: no renewable has this name; {choices(name, capacity_mw)}"
            )
        elif max(values) > (1 + METER_ERROR) * capacity_mw[name]:
            found.problems.append(
                f"{key}: reaches {max(values):g}, and capacity_mw is {capacity_mw[name]:g}; "
                "check the unit"
            )
    if fresh.export_price_per_mwh and EXPORT_PRICE not in scenario.series:
        found.problems.append(
            "forecasts.export_price_per_mwh: the scenario sells at the import price; "
            "set grid.export_price_per_mwh, or leave this out"
        )


def forecast_at(
    scenario: Scenario, moment: Moment, fresh: Forecasts, last_mw: np.ndarray
) -> Forecast:
    """Fresh values go into the scenario's series, so that their errors are sized to them.

    `last_mw` is the last period's mean for each renewable and then the load, or NaN.
    """
    period = moment.period
    horizon = round(scenario.settings.time.horizon_hours / scenario.step_h)
    given = {key: np.array(values[:horizon]) for key, values in _by_key(scenario, fresh).items()}
    scenario = _with_series(scenario, period, given)
    if fresh.load_mw:
        scenario = _with_load(scenario, period, np.array(fresh.load_mw[:horizon]))
    _require_coverage(scenario, period)
    forecast = live_forecast(_with_last_readings(scenario, period, last_mw), period, last_mw)
    return replace(
        _as_given(scenario, forecast, fresh),
        duration_h=np.append(moment.left_h, forecast.duration_h[1:]),
    )


def _by_key(scenario: Scenario, fresh: Forecasts) -> dict[str, list[float]]:
    given = {
        IMPORT_PRICE: fresh.price_per_mwh,
        EXPORT_PRICE: fresh.export_price_per_mwh,
    }
    for site in scenario.settings.renewable:
        values = [min(mw, site.capacity_mw) for mw in fresh.renewable_mw.get(site.name, ())]
        for key in ("forecast_mw", "latest_forecast_mw"):
            given[f"renewable.{site.name}.{key}"] = values
    return {key: values for key, values in given.items() if values and key in scenario.series}


def _with_series(scenario: Scenario, period: int, given: dict[str, np.ndarray]) -> Scenario:
    changed = {key: _patched(scenario, scenario.series[key], period, v) for key, v in given.items()}
    return replace(scenario, series={**scenario.series, **changed})


def _with_load(scenario: Scenario, period: int, load_mw: np.ndarray) -> Scenario:
    """The groups keep their shares of the total."""
    groups = scenario.load_groups
    own = np.column_stack([_held(group.scale, period, len(load_mw)) for group in groups])
    scale = scaled_to_mw(own, np.array([group.mw.sum() for group in groups]), load_mw)
    groups = tuple(
        replace(group, scale=_patched(scenario, group.scale, period, values))
        for group, values in zip(groups, scale.T, strict=True)
    )
    # The groups are all that is read of these series, but their ends would cut the window short.
    lengthened = {
        key: _held(series, period, len(load_mw))
        for key, series in scenario.series.items()
        if key.startswith("load.") and not key.endswith(MEASURED)
    }
    return _with_series(replace(scenario, load_groups=groups), period, lengthened)


def _with_last_readings(scenario: Scenario, period: int, last_mw: np.ndarray) -> Scenario:
    """A meter's file may lack the period that has only just ended."""
    owners = [*(f"renewable.{site.name}" for site in scenario.settings.renewable), "load"]
    lacking = {}
    for key, mw in zip((f"{owner}.actual_mw" for owner in owners), last_mw, strict=True):
        series = scenario.series.get(key)
        if series is not None and series.stop_period == period - 1 and np.isfinite(mw):
            within = (
                None if series.within is None else np.r_[series.within, [[mw] * series.substeps]]
            )
            lacking[key] = Series(np.append(series.values, mw), series.first_period, within)
    return replace(scenario, series={**scenario.series, **lacking})


def _as_given(scenario: Scenario, forecast: Forecast, fresh: Forecasts) -> Forecast:
    """A bias that was learnt for the scenario's own forecasts does not apply to the caller's."""
    renewable_mw, load_scale = forecast.renewable_mw.copy(), forecast.load_scale.copy()
    for k, site in enumerate(scenario.settings.renewable):
        values = fresh.renewable_mw.get(site.name, [])[: forecast.periods]
        renewable_mw[: len(values), k] = np.minimum(values, site.capacity_mw)
    load_mw = np.array((fresh.load_mw or [])[: forecast.periods])
    group_mw = np.array([group.mw.sum() for group in scenario.load_groups])
    load_scale[: len(load_mw)] = scaled_to_mw(load_scale[: len(load_mw)], group_mw, load_mw)
    return replace(forecast, renewable_mw=renewable_mw, load_scale=load_scale)


def _held(series: Series, first: int, count: int) -> np.ndarray:
    """Past the end of a dated series, its last value."""
    if series.first_period is None:
        return series.window(first, count)
    return series.values.take(np.arange(first, first + count) - series.first_period, mode="clip")


def _patched(scenario: Scenario, series: Series, period: int, values: np.ndarray) -> Series:
    first, stop = series.first_period or 0, series.stop_period
    if stop is None:
        stop = period + round(scenario.settings.time.horizon_hours / scenario.step_h)
    whole = _held(series, first, max(stop, period + len(values)) - first)
    whole[period - first : period - first + len(values)] = values
    return Series(whole, series.first_period)


def _require_coverage(scenario: Scenario, period: int) -> None:
    problems = [
        f"{key} ends {(period - series.stop_period) * scenario.step_h:g} h before this period, so "
        "the forecasts are stale; extend the series, or give fresh values under forecasts"
        for key, series in scenario.series.items()
        if series.stop_period is not None
        and series.stop_period <= period
        and not key.endswith(MEASURED)
    ]
    if problems:
        raise InputError(*problems)
