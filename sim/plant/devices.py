"""What each device is asked for in a period, and what it can really give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.scenario import Scenario
from scenarios.schema import Battery, Device
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.weather.conditions import Conditions


@dataclass(frozen=True, eq=False)
class Requests:
    """As [draw, device]: diesels, then batteries, then renewables."""

    asked_mw: np.ndarray
    asked_mvar: np.ndarray
    lowest_mw: np.ndarray
    highest_mw: np.ndarray


def kinds(scenario: Scenario) -> tuple[slice, slice, slice]:
    """Where the diesels, the batteries and the renewables lie along the device axis."""
    first = len(scenario.settings.diesel)
    second = first + len(scenario.settings.battery)
    return slice(0, first), slice(first, second), slice(second, None)


def column(tables: Sequence[Device], key: str) -> np.ndarray:
    """One key of several devices. A limit that is left out is infinite."""
    values = [getattr(table, key) for table in tables]
    return np.array([np.inf if value is None else value for value in values], dtype=float)


def scheduled(plan: Plan, period: int, field: str) -> np.ndarray:
    """One field of `Dispatch` along the device axis."""
    dispatches = (plan.diesels, plan.batteries, plan.renewables)
    return np.concatenate([getattr(dispatch, field)[period] for dispatch in dispatches])


def forms_grid(scenario: Scenario, diesel_on: np.ndarray) -> np.ndarray:
    """The devices that can carry an island alone: running diesels and grid-forming batteries."""
    settings = scenario.settings
    batteries = column(settings.battery, "grid_forming")
    return np.concatenate([diesel_on, batteries, np.zeros(len(settings.renewable))]) > 0


def requests(
    scenario: Scenario, plan: Plan, period: int, before: State, conditions: Conditions
) -> Requests:
    """The plan's affine recourse, beside the power, ramp and energy limits that will clip it."""
    settings = scenario.settings
    hours = float(plan.forecast.duration_h[period])
    errors_mw = _errors_mw(scenario, plan, period, conditions, before.islanded)
    asked_mw, asked_mvar = (
        scheduled(plan, period, unit)
        + np.einsum("de,ke->dk", errors_mw, scheduled(plan, period, f"{unit}_per_error"))
        for unit in ("mw", "mvar")
    )
    lowest_mw, highest_mw = np.zeros_like(asked_mw), np.zeros_like(asked_mw)
    diesels, batteries, renewables = kinds(scenario)
    on = plan.diesel_on[period].astype(bool)
    # Should a ramp leave the range between p_min and p_max, the range wins.
    lowest_mw[:, diesels], highest_mw[:, diesels] = np.clip(
        ramp_range_mw(scenario, before, on, hours), *diesel_range_mw(scenario, on)
    )
    lowest_mw[:, batteries], highest_mw[:, batteries] = battery_range_mw(
        settings.battery, before.battery_mwh, hours
    )
    highest_mw[:, renewables] = conditions.available_mw
    return Requests(asked_mw, asked_mvar, lowest_mw, highest_mw)


def withheld_mw(scenario: Scenario, requests: Requests) -> np.ndarray:
    _, batteries, _ = kinds(scenario)
    power_mw = column(scenario.settings.battery, "power_mw")
    rated_mw = requests.asked_mw[:, batteries].clip(-power_mw, power_mw)
    given_mw = rated_mw.clip(requests.lowest_mw[:, batteries], requests.highest_mw[:, batteries])
    return (rated_mw - given_mw).sum(axis=1)


def _errors_mw(
    scenario: Scenario, plan: Plan, period: int, conditions: Conditions, islanded: bool
) -> np.ndarray:
    """ξ as the recourse measures it: the load's error is that of the load still served."""
    served_mw = group_totals_mw(scenario) * (1 - plan.shed_share[period])
    load_mw = ((conditions.load_scale - plan.forecast.load_scale[period]) * served_mw).sum(axis=1)
    renewable_mw = conditions.available_mw - plan.forecast.renewable_mw[period]
    return np.column_stack([renewable_mw, load_mw, conditions.residual_mw * (not islanded)])


def group_totals_mw(scenario: Scenario) -> np.ndarray:
    return np.array([group.mw.sum() for group in scenario.load_groups])


def diesel_range_mw(scenario: Scenario, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    diesels = scenario.settings.diesel
    return column(diesels, "p_min_mw") * on, column(diesels, "p_max_mw") * on


def reactive_range_mvar(scenario: Scenario, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    diesels = scenario.settings.diesel
    return column(diesels, "q_min_mvar") * on, column(diesels, "q_max_mvar") * on


def ramp_range_mw(
    scenario: Scenario, before: State, on: np.ndarray, hours: float
) -> tuple[np.ndarray, np.ndarray]:
    diesels = scenario.settings.diesel
    ramp_mw = before.ramp_left_mw
    if ramp_mw is None:
        ramp_mw = np.tile(column(diesels, "ramp_mw_per_hour") * hours, (2, 1))
    running = on & before.diesel_on.astype(bool)
    up_mw, down_mw = np.where(running, ramp_mw, column(diesels, "start_stop_ramp_mw"))
    return before.diesel_mw - down_mw, before.diesel_mw + up_mw


def battery_range_mw(
    batteries: Sequence[Battery], stored_mwh: np.ndarray, hours: float
) -> tuple[np.ndarray, np.ndarray]:
    """The hardest charge (negative) and discharge that can be kept up for `hours`."""
    space_mwh = column(batteries, "energy_max_mwh") - stored_mwh
    usable_mwh = stored_mwh - column(batteries, "energy_min_mwh")
    charge_mw = space_mwh / column(batteries, "charge_efficiency") / hours
    discharge_mw = usable_mwh * column(batteries, "discharge_efficiency") / hours
    power_mw = column(batteries, "power_mw")
    return -np.clip(charge_mw, 0, power_mw), np.clip(discharge_mw, 0, power_mw)


def stored_mwh(
    batteries: Sequence[Battery], start_mwh: np.ndarray, mw: np.ndarray, hours: float | np.ndarray
) -> np.ndarray:
    charge_mw = np.maximum(-mw, 0) * column(batteries, "charge_efficiency")
    discharge_mw = np.maximum(mw, 0) / column(batteries, "discharge_efficiency")
    return start_mwh + (charge_mw - discharge_mw) * hours


def reactive_mvar(
    scenario: Scenario, on: np.ndarray, asked_mvar: np.ndarray, output_mw: np.ndarray
) -> np.ndarray:
    """Diesels stay within their limits, and renewables keep their power factor."""
    diesels, _, renewables = kinds(scenario)
    mvar_per_mw = np.tan(np.arccos(column(scenario.settings.renewable, "power_factor")))
    mvar = asked_mvar.copy()
    mvar[:, diesels] = np.clip(mvar[:, diesels], *reactive_range_mvar(scenario, on))
    mvar[:, renewables] = output_mw[:, renewables] * mvar_per_mw
    return mvar
