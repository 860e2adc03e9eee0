"""From a controller's measurements to the scheduler's state, refusing what cannot be true."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.errors import Findings, InputError, choices, listed
from scenarios.scenario import Scenario
from scenarios.schema import Battery, Diesel
from scenarios.tariffs.resolve import peaks_by_charge
from scenarios.tariffs.tariff import Tariff
from scheduler.inputs import State, initial_state
from sim.events.calibrate import Source, rating_mw
from sim.step.reading import shown
from sim.step.state_format import DeviceState, StateDocument

METER_ERROR = 0.1
"""A reading may pass a rating by this share of it before it counts as impossible."""
_IDLE_SHARE = 0.02
"""Of its rating: what the meter of a stopped diesel may show."""
_OWN_KEYS = {
    "diesel": {"on", "hours", "ready_in_s"},
    "battery": {"mwh"},
    "renewable": {"available_mw"},
}


def device_readings(
    scenario: Scenario, given: StateDocument, max_age_s: float, found: Findings
) -> dict[str, DeviceState]:
    """By the scenario's own spelling of each name."""
    settings = scenario.settings
    known = {d.name: (kind, d) for kind in _OWN_KEYS for d in getattr(settings, kind)}
    readings = {}
    for spelling, reading in given.devices.items():
        name, key = unicodedata.normalize("NFC", spelling.strip()), f"devices.{shown(spelling)}"
        if name not in known:
            found.problems.append(f"{key}: no device has this name; {choices(name, known)}")
            continue
        found.problems += [f"{key}.{p}" for p in _problems(*known[name], reading, max_age_s)]
        readings[name] = reading
    return readings


def measured_state(
    scenario: Scenario,
    given: StateDocument,
    readings: dict[str, DeviceState],
    found: Findings,
    *,
    live: bool,
) -> State:
    settings, state = scenario.settings, initial_state(scenario)
    unmeasured = [d.name for d in (*settings.diesel, *settings.battery) if d.name not in readings]
    if unmeasured and live:
        found.problems.append(
            f"devices: nothing is measured of {listed(unmeasured)}; add each one's state, or mark "
            'it "available": false'
        )
    elif unmeasured:
        found.notes.append(
            f"the state leaves out {listed(unmeasured)}, so the scenario's initial state is assumed"
        )
    on, mw, hours = state.diesel_on.copy(), state.diesel_mw.copy(), state.diesel_hours.copy()
    for k, diesel in enumerate(settings.diesel):
        if diesel.name in readings:
            with found.gather():
                on[k], mw[k], hours[k] = _diesel_state(diesel, readings[diesel.name])
    mwh = state.battery_mwh.copy()
    for k, battery in enumerate(settings.battery):
        if battery.name in readings:
            with found.gather():
                mwh[k] = _stored_mwh(battery, readings[battery.name], found.notes)
    if given.islanded_h and not given.islanded:
        found.problems.append("islanded_h: is above 0 on the grid; set islanded, or leave it out")
    return replace(
        state,
        diesel_on=on,
        diesel_mw=mw,
        diesel_hours=hours,
        battery_mwh=mwh,
        islanded=given.islanded,
        islanded_h=given.islanded_h,
        fuel_l=_fuel_l(settings.fuel.tank_l, given.fuel_l, found),
        unavailable=frozenset(name for name, each in readings.items() if not each.available),
    )


def last_means_mw(
    scenario: Scenario, given: StateDocument, readings: dict[str, DeviceState]
) -> np.ndarray:
    """Of each renewable and then the load; NaN where the state has none."""
    sites = (readings.get(site.name, DeviceState()) for site in scenario.settings.renewable)
    return np.array([*(each.available_mw for each in sites), given.load_mw], dtype=float)


def _problems(kind: str, device: Source, reading: DeviceState, max_age_s: float) -> Iterator[str]:
    for other, keys in _OWN_KEYS.items():
        for key in sorted(keys & reading.model_fields_set) if other != kind else ():
            yield f"{key}: is for a {other}, and this is a {kind}; leave it out"
    if not reading.available:
        return
    if reading.age_s > max_age_s:
        yield (
            f"age_s: the measurement is stale: it is {reading.age_s:g} s old, and --max-age allows "
            f'{max_age_s:g} s; send a fresh one, or mark the device "available": false'
        )
    most_mw = rating_mw(device)
    least_mw, slack_mw = -most_mw * (kind == "battery"), METER_ERROR * most_mw
    for key in ("mw", "available_mw"):
        mw = getattr(reading, key)
        if mw is not None and not least_mw - slack_mw <= mw <= most_mw + slack_mw:
            yield (
                f"{key}: is {mw:g}, which is impossible: its range is {least_mw:zg} to "
                f"{most_mw:g} MW; check the meter, its sign and its unit"
            )


def _diesel_state(diesel: Diesel, reading: DeviceState) -> tuple[bool, float, float]:
    """Whether it runs, its output, and the hours since that began."""
    key, hours = f"devices.{diesel.name}", np.inf if reading.hours is None else reading.hours
    if not reading.available:
        return False, 0.0, hours
    starting = reading.ready_in_s is not None
    loaded = (reading.mw or 0.0) > _IDLE_SHARE * diesel.p_max_mw
    if reading.on is None and reading.mw is None and not starting:
        raise InputError(f"{key}: says nothing of whether it runs; give on and mw")
    if loaded and (reading.on is False or starting):
        what = "still starting" if starting else "off"
        raise InputError(f"{key}: is {what} and gives {reading.mw:g} MW; correct one of the two")
    if starting or not (loaded or reading.on):
        return False, 0.0, hours
    if reading.mw is None:
        raise InputError(f"{key}.mw: missing; a running diesel ramps from its present output")
    return True, min(max(reading.mw, 0.0), diesel.p_max_mw), hours


def _stored_mwh(battery: Battery, reading: DeviceState, notes: list[str]) -> float:
    """A charge a little outside the limits is a fact to plan from, not an error."""
    key, mwh, full_mwh = f"devices.{battery.name}.mwh", reading.mwh, battery.energy_max_mwh
    if not reading.available:
        return float(np.clip(mwh or battery.target_mwh, battery.energy_min_mwh, full_mwh))
    if mwh is None:
        raise InputError(f"{key}: missing; give the stored energy")
    if not -METER_ERROR * full_mwh <= mwh <= (1 + METER_ERROR) * full_mwh:
        raise InputError(
            f"{key}: is {mwh:g}, which is impossible: the battery holds 0 to {full_mwh:g} MWh; "
            "check the meter and its unit"
        )
    if not battery.energy_min_mwh - 1e-6 <= mwh <= full_mwh + 1e-6:
        notes.append(
            f"{key}: is {mwh:g}, outside its limits of {battery.energy_min_mwh:g} to {full_mwh:g}"
        )
    return min(max(mwh, 0.0), full_mwh)


def _fuel_l(tank_l: float | None, fuel_l: float | None, found: Findings) -> float | None:
    if fuel_l is None:
        return None
    if tank_l is None:
        found.notes.append("fuel_l: has no effect, because the scenario sets no fuel.tank_l")
        return None
    if fuel_l > (1 + METER_ERROR) * tank_l:
        found.problems.append(
            f"fuel_l: is {fuel_l:g}, which is impossible: fuel.tank_l is {tank_l:g}; "
            "check the gauge and its unit"
        )
    return min(fuel_l, tank_l)


def month_peaks_mw(
    tariff: Tariff, period: int, given: float | dict[str, float] | None, found: Findings
) -> np.ndarray:
    """For each demand charge."""
    names = tariff.demand_names
    if given is None:
        first, now = tariff.calendar.months(np.array([0, period]))
        if names and period:
            assumed = "grid.peak_so_far_mw" if first == now else "zero"
            found.notes.append(
                f"the state has no peak_mw, so the month's peak is taken as {assumed}"
            )
        return tariff.peak_so_far_mw * (first == now)
    try:
        return peaks_by_charge(given, names)
    except InputError as error:
        raise InputError(str(error).replace("grid.peak_so_far_mw", "peak_mw", 1)) from None
