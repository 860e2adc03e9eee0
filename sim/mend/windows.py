"""Which windows to solve again, and the state in which each began."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from reports.words import ENERGY_SHORTFALLS
from scenarios.scenario import Scenario
from scenarios.schema import Settings
from scheduler.inputs import State, initial_state

MOST_WINDOWS = 6
SHED_MW = 1e-6


@dataclass(frozen=True)
class Window:
    first: int
    stop: int
    """A change passes if it secures the periods from `first` to just before this one."""
    on_plant: bool = False
    """Whether the plan's word is not enough, because it was the plant that failed."""


def failing_windows(
    scenario: Scenario, summary: dict[str, Any], periods: pd.DataFrame, shortfalls: pd.DataFrame
) -> tuple[list[Window], list[int]]:
    """The worst windows first, and every period that a change should mend."""
    islanded = periods.get("islanded_h", 0 * periods["period"]).to_numpy() > 0
    exposed = ~islanded | periods["period"].isin(summary.get("exposed_periods", ()))
    lacking = ~periods["guaranteed"].astype(bool) & exposed
    lacking &= ~_recharging(scenario, islanded, shortfalls)
    shed_mw = periods["shed_mw"].where(~islanded, 0)
    failed = periods["period"][lacking | (shed_mw > SHED_MW)].tolist()
    windows: list[Window] = []
    for period in _worst_first(failed, shortfalls, shed_mw):
        if len(windows) < MOST_WINDOWS and not any(w.first <= period < w.stop for w in windows):
            windows.append(_around(scenario, period, islanded))
    broken = _broken_despite_the_plan(summary, periods)
    probed = [Window(period, period + 1, on_plant=True) for period in broken[: MOST_WINDOWS // 2]]
    return probed + windows, sorted({*failed, *broken})


def _recharging(scenario: Scenario, islanded: np.ndarray, shortfalls: pd.DataFrame) -> np.ndarray:
    """Periods that lack only the energy that an outage used. Time mends those."""
    batteries = scenario.settings.battery
    hours = max((battery.energy_max_mwh / battery.power_mw for battery in batteries), default=0)
    reach = math.ceil(hours / scenario.step_h) + 2
    recent = pd.Series(islanded).rolling(reach, min_periods=1).max().to_numpy(bool)
    drained = shortfalls.loc[shortfalls["limit"].isin(ENERGY_SHORTFALLS), "period"]
    return recent & np.isin(np.arange(len(islanded)), drained)


def _worst_first(failed: list[int], shortfalls: pd.DataFrame, shed_mw: pd.Series) -> list[int]:
    """Each limit's worst period comes before any limit's second worst."""
    names = ["period", "limit", "amount"]
    shed = [(period, "shed", mw) for period, mw in shed_mw[shed_mw > SHED_MW].items()]
    rows = pd.DataFrame([*shed, *shortfalls[names].itertuples(index=False)], columns=names)
    rows = rows[rows["period"].isin(failed)].astype({"amount": float})
    ranks = rows.groupby("limit")["amount"].rank(method="first", ascending=False)
    ordered = rows.loc[ranks.sort_values(kind="stable").index, "period"]
    return [int(period) for period in dict.fromkeys([*ordered, *failed])]


def _around(scenario: Scenario, period: int, islanded: np.ndarray) -> Window:
    """It starts early enough for the plan to prepare, and keeps clear of outages."""
    horizon, done = scenario.window_periods(period), len(islanded)
    outages = np.flatnonzero(islanded)
    earliest = max(outages[outages < period] + 1, default=0)
    first = int(max(earliest, period - horizon + 1, min(period - horizon // 4, done - horizon)))
    latest = min(outages[outages >= period] + 1, default=done)
    return Window(first, int(min(first + scenario.window_periods(first), latest)))


def _broken_despite_the_plan(summary: dict[str, Any], periods: pd.DataFrame) -> list[int]:
    if summary.get("verdict") != "broken":
        return []
    rows = periods[periods["guaranteed"].astype(bool)]
    broken = rows["period"].isin(summary["broken_periods"])
    if "insecure_share" not in rows:
        return rows.loc[broken, "period"].tolist()
    if not broken.any() and not summary["exposed_periods"]:
        broken = rows["insecure_share"] > summary["risk"]
    return rows[broken].sort_values("insecure_share", ascending=False)["period"].tolist()


def state_at(first: int, periods: pd.DataFrame, ran: Settings, changed: Scenario) -> State:
    """As it was logged, with any added charge still in the batteries and any new device at rest."""
    state = initial_state(changed)
    if not first:
        return state
    before, settings = periods.iloc[first - 1], changed.settings
    stored_mwh = state.battery_mwh.copy()
    for at, (old, new) in enumerate(zip(ran.battery, settings.battery, strict=False)):
        stored_mwh[at] = min(
            before[f"{old.name}_mwh"] + new.initial_mwh - old.initial_mwh, new.energy_max_mwh
        )
    output_mw = np.zeros(len(settings.diesel))
    for at, diesel in enumerate(settings.diesel):
        # A lone diesel that is given a `count` becomes the first of its units.
        name = diesel.name if f"{diesel.name}_on" in before else diesel.name.removesuffix("1")
        if before.get(f"{name}_on") and not diesel.standby:
            output_mw[at] = np.clip(before[f"{name}_mw"], diesel.p_min_mw + 1e-9, diesel.p_max_mw)
    return replace(
        state,
        battery_mwh=stored_mwh,
        diesel_on=output_mw > 0,
        diesel_mw=output_mw,
        diesel_hours=np.full(len(output_mw), np.inf),
    )
