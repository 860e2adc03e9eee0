"""Plans for when the solver gives none. Neither is ever guaranteed."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import Forecast, State
from scheduler.model.controls import mvar_per_mw
from scheduler.plan import PRICES, Dispatch, Plan, Solve
from scheduler.promise import make_promise


def rest_of(plan: Plan, forecast: Forecast, solve: Solve) -> Plan | None:
    """What remains of an earlier plan, with the forecast that its recourse refers to."""
    done = forecast.first_period - plan.forecast.first_period
    if not 0 <= done < plan.forecast.periods:
        return None
    rest = _without_first(
        done, replace(plan, shortfalls=(), forecast=replace(plan.forecast, samples=None))
    )
    duration_h = np.append(forecast.duration_h[0], rest.forecast.duration_h[1:])
    return replace(
        rest,
        forecast=replace(rest.forecast, first_period=forecast.first_period, duration_h=duration_h),
        solve=solve,
        guaranteed=np.zeros_like(rest.guaranteed),
        shortfalls=tuple(
            replace(each, period=each.period - done)
            for each in plan.shortfalls
            if each.period >= done
        ),
    )


def hold(scenario: Scenario, state: State, forecast: Forecast, solve: Solve) -> Plan:
    """Diesels stay as they are, batteries rest and renewables run free, with no reserve."""
    settings, periods = scenario.settings, forecast.periods
    errors = forecast.covariance.shape[1]
    on = np.tile(state.diesel_on.astype(bool), (periods, 1))
    kinetic_mws = np.array([diesel.inertia_s * diesel.p_max_mw for diesel in settings.diesel])
    diesels = replace(
        _idle(periods, len(settings.diesel), errors),
        mw=on * state.diesel_mw,
        inertia_mws_per_hz=on * kinetic_mws / settings.frequency.nominal_hz,
    )
    own_error = np.tile(np.eye(len(settings.renewable), errors), (periods, 1, 1))
    ratio = np.array([mvar_per_mw(site.power_factor) for site in settings.renewable])
    renewables = replace(
        _idle(periods, len(settings.renewable), errors),
        mw=forecast.renewable_mw,
        mw_per_error=own_error,
        mvar=forecast.renewable_mw * ratio,
        mvar_per_error=own_error * ratio[:, None],
    )
    load_mw = forecast.load_scale @ [group.mw.sum() for group in scenario.load_groups]
    supply_mw = diesels.mw.sum(axis=1) + renewables.mw.sum(axis=1) + scenario.feeder.static_mw.sum()
    import_mw = load_mw - supply_mw
    slope = np.append(-np.ones(errors - 2), [1, 1])
    zero, unknown = np.zeros(periods), np.full(periods, np.nan)
    losing_import, losing_export = (
        make_promise(settings.frequency, worst, diesels.inertia_mws_per_hz.sum(axis=1), zero, zero)
        for worst in (import_mw, -import_mw)
    )
    return Plan(
        forecast=forecast,
        solve=solve,
        diesel_on=on,
        diesels=diesels,
        batteries=_idle(periods, len(settings.battery), errors),
        renewables=renewables,
        battery_mwh=np.tile(state.battery_mwh, (periods, 1)),
        shed_share=np.zeros_like(forecast.load_scale),
        import_mw=import_mw,
        import_std_mw=np.sqrt((forecast.covariance @ slope @ slope).clip(0)),
        import_mvar=unknown,
        loss_mw=zero,
        voltage_pu=np.full((periods, scenario.feeder.nodes), scenario.feeder.source_voltage_pu),
        losing_import=losing_import,
        losing_export=losing_export,
        cost=unknown,
        prices=dict.fromkeys(PRICES, unknown),
        guaranteed=np.zeros(periods, dtype=bool),
        shortfalls=(),
        nadir_cone_slack=unknown,
    )


def _idle(periods: int, devices: int, errors: int) -> Dispatch:
    zero, no_slope = np.zeros((periods, devices)), np.zeros((periods, devices, errors))
    return Dispatch(zero, no_slope, zero, no_slope, zero, zero, zero)


def _without_first(periods: int, value: Any) -> Any:
    """Every array and tuple in a plan runs over its periods."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value,
            **{f.name: _without_first(periods, getattr(value, f.name)) for f in fields(value)},
        )
    if isinstance(value, Mapping):
        return {key: _without_first(periods, each) for key, each in value.items()}
    return value[periods:] if isinstance(value, np.ndarray | tuple) else value
