"""A scenario's measured series as a `Record`, checked for what the run will ask of them."""

from collections.abc import Iterator

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario, Series
from scenarios.schema import Renewable
from scenarios.schema.uncertainty import MIN_HISTORY_DAYS
from scheduler.history.record import Record


def read_record(scenario: Scenario) -> Record:
    """Of the renewables that have `actual_mw`, from the start of the history to the last window."""
    sites = [site for site in scenario.settings.renewable if site.actual_mw is not None]
    starts = [scenario.series[f"renewable.{s.name}.actual_mw"].first_period or 0 for s in sites]
    most = round(scenario.settings.uncertainty.history_days * 24 / scenario.step_h)
    first = min(max(*starts, -most), 0)
    beyond_h = max(scenario.settings.time.horizon_hours, scenario.settings.uncertainty.block_hours)
    stop = scenario.periods + round(beyond_h / scenario.step_h)

    def shares(key: str) -> np.ndarray:
        columns = [_padded(site_series(scenario, s, key), first, stop) for s in sites]
        return np.clip(np.column_stack(columns) / [s.capacity_mw for s in sites], 0, 1)

    keys = ("forecast_mw", "latest_forecast_mw", "actual_mw")
    record = Record(first, scenario.step_h, *map(shares, keys))
    _refuse_short_history(scenario, record)
    return record


def site_series(scenario: Scenario, site: Renewable, key: str) -> Series:
    """A renewable's series; its day-ahead forecast stands in for a latest one."""
    day_ahead = scenario.series[f"renewable.{site.name}.forecast_mw"]
    return scenario.series.get(f"renewable.{site.name}.{key}", day_ahead)


def coverage_problems(scenario: Scenario) -> Iterator[str]:
    """Series that end before the run has done with them."""
    bootstrap = scenario.settings.uncertainty.distribution == "bootstrap"
    for site in scenario.settings.renewable:
        drawn = bootstrap and site.actual_mw is not None
        needed = {
            "latest_forecast_mw": 1 if drawn else scenario.periods,
            "actual_mw": 0 if drawn else scenario.periods,
        }
        for key, periods in needed.items():
            if getattr(site, key) is None:
                continue
            missing = np.isnan(_padded(site_series(scenario, site, key), 0, periods))
            if missing.any():
                other = ', or draw it from history with uncertainty.distribution = "bootstrap"'
                yield (
                    f"renewable.{site.name}.{key}: has no value at hour "
                    f"{missing.argmax() * scenario.step_h:g} of the run; extend the series, change "
                    f"time.start or time.duration_hours{other if key == 'actual_mw' else ''}"
                )


def _refuse_short_history(scenario: Scenario, record: Record) -> None:
    keys = scenario.settings.uncertainty
    if keys.moments != "history" and keys.distribution != "bootstrap":
        return
    days = record.complete[: -record.first_period].sum() * scenario.step_h / 24
    if days < MIN_HISTORY_DAYS - 1e-9:
        key = "moments" if keys.moments == "history" else "distribution"
        raise InputError(
            f'uncertainty.{key}: too little history for "{getattr(keys, key)}": it needs '
            f"{MIN_HISTORY_DAYS} days before time.start in which every renewable with actual_mw "
            f"has dated forecasts and actuals, and there are {np.floor(days * 100) / 100:g}; "
            "start later, or add earlier rows"
        )


def _padded(series: Series, first: int, stop: int) -> np.ndarray:
    """NaN where the series has no value. One without dates has no past."""
    periods = np.arange(first, stop)
    known = periods >= (series.first_period or 0)
    if series.stop_period is not None:
        known &= periods < series.stop_period
    values = np.full(len(periods), np.nan)
    if known.any():
        values[known] = series.window(int(periods[known][0]), int(known.sum()))
    return values
