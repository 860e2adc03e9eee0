"""What the devices give when they follow a schedule as far as they can."""

from dataclasses import dataclass

import numpy as np

from scenarios.schema import Battery, Diesel
from sim.audit.findings import RowFindings
from sim.audit.reading import Schedule
from sim.plant.site import site_of

TOLERANCE = 0.005
"""Of a device's rating. A smaller excess is put down to rounding or a meter, and not reported."""
ENERGY_TOLERANCE = 0.02
"""Of a battery's capacity, for the change of its stored energy over one row."""
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Followed:
    """The first axis of each array is the period."""

    diesel_on: np.ndarray
    mw: np.ndarray
    """[period, device]"""
    mvar: np.ndarray
    start_mwh: np.ndarray
    """[period, battery]: stored as the period starts."""
    uncurtailed: np.ndarray
    """[period, renewable]: whether it gives all that it can, and so moves with the weather."""


def follow_schedule(schedule: Schedule, available_mw: np.ndarray, found: RowFindings) -> Followed:
    settings, fleet = schedule.scenario.settings, site_of(schedule.scenario).fleet
    mw = schedule.of_each(fleet.names, "mw").copy()
    on = np.zeros((len(mw), len(settings.diesel)), dtype=bool)
    for k, diesel in enumerate(settings.diesel):
        on[:, k] = _commitment(schedule, diesel, found)
        mw[:, k] = _diesel_mw(schedule, diesel, on[:, k], found)
    start_mwh = np.zeros((len(mw), len(settings.battery)))
    for k, battery in enumerate(settings.battery):
        mw[:, fleet.batteries.start + k], start_mwh[:, k] = _battery(schedule, battery, found)
    for k, site in enumerate(settings.renewable):
        most_mw = available_mw[:, k]
        # An idle plant's meter shows its own consumption, so the lower limit gets more leeway.
        stated_mw = schedule.columns[f"{site.name}_mw"]
        limits = _Limits(found, f"{site.name}_mw", site.capacity_mw)
        limits.at_least(stated_mw, -10 * TOLERANCE * site.capacity_mw, "below_minimum", shown=0.0)
        mw[:, fleet.renewables.start + k] = limits.at_most(stated_mw, most_mw, "not_available")
    mw[:, fleet.renewables] = mw[:, fleet.renewables].clip(0)
    return Followed(
        diesel_on=on,
        mw=mw,
        mvar=_mvar(schedule, on, mw, found),
        start_mwh=start_mwh,
        uncurtailed=mw[:, fleet.renewables] >= (1 - TOLERANCE) * available_mw,
    )


@dataclass(frozen=True)
class _Limits:
    """Holds one column within limits, and reports the rows that pass them."""

    found: RowFindings
    column: str
    rating: float
    unit: str = "MW"

    def at_most(self, values: np.ndarray, most: np.ndarray | float, problem: str) -> np.ndarray:
        beyond = values > most + TOLERANCE * self.rating
        self.found.add(beyond, self.column, problem, values, most, self.unit)
        return np.minimum(values, most)

    def at_least(
        self,
        values: np.ndarray,
        least: np.ndarray | float,
        problem: str,
        shown: float | None = None,
    ) -> np.ndarray:
        beyond = values < least - TOLERANCE * self.rating
        self.found.add(
            beyond, self.column, problem, values, least if shown is None else shown, self.unit
        )
        return np.maximum(values, least)


def _commitment(schedule: Schedule, diesel: Diesel, found: RowFindings) -> np.ndarray:
    """It is followed as stated, whatever rule it breaks."""
    column, step_h = f"{diesel.name}_on", schedule.scenario.step_h
    if column in schedule.columns:
        on = schedule.columns[column] > 0.5
    else:
        column = f"{diesel.name}_mw"
        on = schedule.columns[column] > TOLERANCE * diesel.p_max_mw
    found.add(on & diesel.standby & schedule.settled, column, "standby", 1, 0, "")
    found.add(~on & diesel.must_run & schedule.settled, column, "must_run", 0, 1, "")
    # The first spell began before the schedule did, and an outage may trip a diesel at any time.
    switches = np.flatnonzero(np.diff(on)) + 1
    spell_h, outages = np.full(len(on), np.inf), np.append(0, np.cumsum(~schedule.on_grid))
    calm = outages[switches[1:]] == outages[switches[:-1] - 1]
    spell_h[switches[1:][calm]] = np.diff(switches)[calm] * step_h
    for problem, ended, least_h in (
        ("min_up", ~on, diesel.min_up_hours),
        ("min_down", on, diesel.min_down_hours),
    ):
        found.add(ended & (spell_h < least_h - _NOISE), column, problem, spell_h, least_h, "h")
    return on


def _diesel_mw(
    schedule: Schedule, diesel: Diesel, on: np.ndarray, found: RowFindings
) -> np.ndarray:
    column = f"{diesel.name}_mw"
    stated_mw, limits = schedule.columns[column], _Limits(found, column, diesel.p_max_mw)
    limits.at_most(stated_mw * ~on, 0.0, "output_while_off")
    limits.at_least(stated_mw * ~on, -10 * TOLERANCE * diesel.p_max_mw, "below_minimum", shown=0.0)
    mw = limits.at_most(stated_mw * on, diesel.p_max_mw, "above_rating")
    mw = limits.at_least(mw, diesel.p_min_mw * on, "below_minimum")
    if diesel.ramp_mw_per_hour is None and diesel.start_stop_ramp_mw is None:
        return mw
    ramp_mw = (diesel.ramp_mw_per_hour or np.inf) * schedule.scenario.step_h
    start_stop_mw = max(diesel.start_stop_ramp_mw or np.inf, diesel.p_min_mw)
    given, running, settled = mw.tolist(), on.tolist(), schedule.settled.tolist()
    for t in range(1, len(given)):
        if running[t] and settled[t]:
            reach_mw = ramp_mw if running[t - 1] else start_stop_mw
            given[t] = min(max(given[t], given[t - 1] - reach_mw), given[t - 1] + reach_mw)
    ramped_mw = np.array(given)
    found.add(abs(ramped_mw - mw) > TOLERANCE * diesel.p_max_mw, column, "ramp", mw, ramped_mw)
    stops = np.append(on[:-1] & ~on[1:] & schedule.settled[1:], False)
    limits.at_most(ramped_mw * stops, start_stop_mw, "ramp")
    return ramped_mw


def _battery(
    schedule: Schedule, battery: Battery, found: RowFindings
) -> tuple[np.ndarray, np.ndarray]:
    """Its power, and what it stores as each period starts. A stated energy overrules the sum."""
    column, step_h = f"{battery.name}_mw", schedule.scenario.step_h
    limits, full_mwh = _Limits(found, column, battery.power_mw), battery.energy_max_mwh
    mw = limits.at_most(schedule.columns[column], battery.power_mw, "above_rating")
    mw = limits.at_least(mw, -battery.power_mw, "above_rating")
    mwh_per_mw = step_h * np.where(
        mw < 0, battery.charge_efficiency, 1 / battery.discharge_efficiency
    )
    wanted_mwh = -mw * mwh_per_mw
    stated_mwh = schedule.of_each([battery.name], "mwh")[:, 0]

    first_mwh = _first_mwh(battery, wanted_mwh, stated_mwh)
    stored_mwh, starts, gains = first_mwh, [], []
    for wanted, stated in zip(
        wanted_mwh.tolist(), stated_mwh.clip(0, full_mwh).tolist(), strict=True
    ):
        gain = min(max(wanted, min(battery.energy_min_mwh - stored_mwh, 0)), full_mwh - stored_mwh)
        starts.append(stored_mwh)
        gains.append(gain)
        stored_mwh = stored_mwh + gain if np.isnan(stated) else stated
    start_mwh, given_mw = np.array(starts), -np.array(gains) / mwh_per_mw
    given_mw = np.where(np.array(gains) == wanted_mwh, mw, given_mw)
    limits.at_most(mw, np.where(mw > 0, given_mw, 0.0), "battery_empty")
    limits.at_least(mw, np.where(mw < 0, given_mw, 0.0), "battery_full")

    energy = _Limits(found, f"{battery.name}_mwh", full_mwh, "MWh")
    energy.at_most(stated_mwh, full_mwh, "energy_limit")
    energy.at_least(stated_mwh, min(battery.energy_min_mwh, battery.initial_mwh), "energy_limit")
    before_mwh = np.append(first_mwh, stated_mwh[:-1])
    expected_mwh = np.where(np.isnan(before_mwh), start_mwh, before_mwh) + wanted_mwh
    astray = abs(stated_mwh - expected_mwh) > ENERGY_TOLERANCE * full_mwh
    found.add(astray, energy.column, "energy_balance", stated_mwh, expected_mwh, "MWh")
    return given_mw, start_mwh


def _first_mwh(battery: Battery, gains_mwh: np.ndarray, stated_mwh: np.ndarray) -> float:
    """A schedule that states the stored energy need not start from the scenario's."""
    if not (known := np.flatnonzero(np.isfinite(stated_mwh))).size:
        return battery.initial_mwh
    implied_mwh = stated_mwh[known[0]] - gains_mwh[: known[0] + 1].sum()
    return float(np.clip(implied_mwh, 0, battery.energy_max_mwh))


def _mvar(schedule: Schedule, on: np.ndarray, mw: np.ndarray, found: RowFindings) -> np.ndarray:
    """Zero where the file states none. A renewable keeps its power factor."""
    fleet = site_of(schedule.scenario).fleet
    stated_mvar = schedule.of_each(fleet.names, "mvar")
    least, most = fleet.range_mvar(on, mw)
    for k, name in enumerate(fleet.names[: fleet.renewables.start]):
        limits = _Limits(found, f"{name}_mvar", fleet.apparent_mva[k], "Mvar")
        limits.at_least(stated_mvar[:, k], least[:, k], "reactive")
        limits.at_most(stated_mvar[:, k], most[:, k], "reactive")
    return np.nan_to_num(stated_mvar).clip(least, most)
