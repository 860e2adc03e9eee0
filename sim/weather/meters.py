"""A scenario's metered series as a `Record`, checked for what the run will ask of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario, Series
from scenarios.schema.uncertainty import MIN_HISTORY_DAYS
from scenarios.series.periods import weighted_sum
from scheduler.history.fit import LAGS
from scheduler.history.record import Record, usual_day


@dataclass(frozen=True, eq=False)
class Meter:
    """A renewable or the total load, with `actual_mw`."""

    key: str
    error: int
    """Its place in the error vector of `Forecast`."""
    unit_mw: float
    """A renewable's capacity, or the usual size of the load."""
    is_load: bool
    actual: Series
    day_ahead: Series | None
    latest: Series | None


def find_meters(scenario: Scenario) -> list[Meter]:
    """The renewables in their order, then the load."""
    settings, series, meters = scenario.settings, scenario.series, []
    for at, site in enumerate(settings.renewable):
        if site.actual_mw is not None:
            key = f"renewable.{site.name}"
            forecasts = (series.get(f"{key}.forecast_mw"), series.get(f"{key}.latest_forecast_mw"))
            actual = series[f"{key}.actual_mw"]
            meters.append(Meter(key, at, site.capacity_mw, False, actual, *forecasts))
    if settings.load.actual_mw is not None:
        actual, at = series["load.actual_mw"], len(settings.renewable)
        stated = weighted_sum([(group.mw.sum(), group.scale) for group in scenario.load_groups])
        day_ahead = None if settings.load.forecast_from_past else stated
        unit_mw = _usual_load_mw(scenario, actual if day_ahead is None else day_ahead)
        meters.append(Meter("load", at, unit_mw, True, actual, day_ahead, None))
    return meters


def _usual_load_mw(scenario: Scenario, load: Series) -> float:
    """The mean of the week before the run, or else what the meter shows as the run starts."""
    past_mw = padded(load, -round(7 * 24 / scenario.step_h), 0, 1)
    opening_mw = padded(load, 0, 1, load.substeps)[0, 0]
    known_mw = past_mw[np.isfinite(past_mw)]
    usual_mw = known_mw.mean() if known_mw.size else opening_mw
    if usual_mw > 0:
        return float(usual_mw)
    settings = scenario.settings
    ratings_mw = [d.p_max_mw for d in settings.diesel] + [b.power_mw for b in settings.battery]
    return 0.1 * max(ratings_mw, default=1.0)


def read_record(scenario: Scenario, meters: Sequence[Meter]) -> Record:
    """From the start of the history to the end of the data, or of the last window."""
    settings = scenario.settings
    most = round(settings.uncertainty.history_days * 24 / scenario.step_h)
    first = min(max(min(m.actual.first_period or 0 for m in meters), -most), -LAGS)
    beyond_h = max(settings.time.horizon_hours, settings.uncertainty.block_hours)
    last = max(scenario.periods, *(m.actual.stop_period or 0 for m in meters))
    stop = last + round(beyond_h / scenario.step_h)
    ceiling = np.array([np.inf if meter.is_load else 1.0 for meter in meters])

    def shares(series: Sequence[Series | None], substeps: int = 1) -> np.ndarray:
        columns = [padded(each, first, stop, substeps) for each in series]
        return np.clip(np.stack(columns, axis=-1) / [m.unit_mw for m in meters], 0, ceiling)

    substeps = math.lcm(*(meter.actual.substeps for meter in meters))
    readings = shares([meter.actual for meter in meters], substeps)
    on_their_way = int(settings.plant.control_delay_s * substeps / (3600 * scenario.step_h))
    record = Record(
        first_period=first,
        step_h=scenario.step_h,
        day_ahead=shares([meter.day_ahead for meter in meters])[:, 0],
        latest=shares([meter.latest or meter.day_ahead for meter in meters])[:, 0],
        actual=readings.mean(axis=1),
        readings=readings,
        newest=readings[:, max(substeps - 1 - on_their_way, 0)],
        most=ceiling,
        unforecast=np.array([meter.day_ahead is None for meter in meters]),
    )
    record = with_usual_days(record, meters)
    _refuse_short_history(scenario, record)
    return record


def with_usual_days(record: Record, meters: Sequence[Meter]) -> Record:
    """Where a meter has no forecast, the usual day of its own past stands in for one."""
    if not record.unforecast.any():
        return record
    day_ahead = np.where(record.unforecast, usual_day(record.actual, record.day), record.day_ahead)
    issued = np.array([bool(meter.latest or meter.day_ahead) for meter in meters])
    return replace(record, day_ahead=day_ahead, latest=np.where(issued, record.latest, day_ahead))


def coverage_problems(scenario: Scenario) -> Iterator[str]:
    """Series that end before the run has done with them."""
    bootstrap = scenario.settings.uncertainty.distribution == "bootstrap"
    for key, series in scenario.series.items():
        owner, _, name = key.rpartition(".")
        drawn = bootstrap and f"{owner}.actual_mw" in scenario.series
        needed = {
            "latest_forecast_mw": 1 if drawn else scenario.periods,
            "actual_mw": 0 if drawn else scenario.periods,
        }
        missing = np.isnan(padded(series, 0, needed.get(name, 0), 1))
        if missing.any():
            other = ', or draw it from history with uncertainty.distribution = "bootstrap"'
            yield (
                f"{key}: has no value at hour "
                f"{missing.argmax() * scenario.step_h:g} of the run; extend the series, change "
                f"time.start or time.duration_hours{other if name == 'actual_mw' else ''}"
            )


def starts_unaided(record: Record) -> bool:
    """With no forecast there is nothing to go by but the past, so any length of it must do."""
    return bool(record.unforecast.any())


def _refuse_short_history(scenario: Scenario, record: Record) -> None:
    keys = scenario.settings.uncertainty
    if keys.distribution == "bootstrap":
        key = "distribution"
    elif keys.moments == "history" and not starts_unaided(record):
        key = "moments"
    else:
        return
    known = np.isfinite(record.actual) & (record.unforecast | np.isfinite(record.latest))
    known &= record.unforecast | np.isfinite(record.day_ahead)
    days = known[: -record.first_period].all(axis=1).sum() * scenario.step_h / 24
    if days < MIN_HISTORY_DAYS - 1e-9:
        raise InputError(
            f'uncertainty.{key}: too little history for "{getattr(keys, key)}": it needs '
            f"{MIN_HISTORY_DAYS} days before time.start in which every actual_mw, and any "
            f"forecast of it, has dated values, and there are {np.floor(days * 100) / 100:g}; "
            "start later, or add earlier rows"
        )


def padded(series: Series | None, first: int, stop: int, substeps: int) -> np.ndarray:
    """[period, sub-step], NaN where the series has no value. One without dates has no past."""
    periods = np.arange(first, stop)
    values = np.full((len(periods), substeps), np.nan)
    if series is None:
        return values
    known = periods >= (series.first_period or 0)
    if series.stop_period is not None:
        known &= periods < series.stop_period
    if known.any():
        span = int(periods[known][0]), int(known.sum())
        means = series.window(*span)[:, None]
        values[known] = series.window_within(*span, substeps) if substeps > 1 else means
    return values
