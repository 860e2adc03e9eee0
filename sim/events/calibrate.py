"""Deriving the scheduler's linear ramps from the devices' own parameters.

A droop answers the frequency; a ramp answers the clock. They are reconciled in two stages.
Until the islanding is detected and every droop asks for its whole reserve, the deviation stays
within `margin_hz`. From then on each device makes at least its step response, and the ramps are
chosen never to have delivered more energy than that. The scheduler gets the rest of the limit.
"""

from dataclasses import replace
from math import nan

from scenarios.scenario import Scenario
from scenarios.schema import Battery, Diesel, Frequency, Renewable, Settings
from scenarios.schema.dynamics import full_response_hz
from scenarios.units import DEVICE_KINDS

SHORTEST_RAMP_S = 0.01
GAIN_MARGIN = 1.5

Source = Diesel | Battery | Renewable


def for_scheduler(scenario: Scenario) -> Scenario:
    """The scenario as the scheduler is to see it. The plant keeps the user's own."""
    settings = scenario.settings
    if not settings.dynamics.calibrate:
        return scenario
    tables: dict[str, object] = {
        kind: tuple(
            device.model_copy(update=_device_changes(settings, device))
            for device in getattr(settings, kind)
        )
        for kind in DEVICE_KINDS
    }
    tables["frequency"] = scheduler_frequency(settings)
    # Switched off, so that calibrating the result again changes nothing. The calibrated ramps
    # start only once the margin is spent, so they say nothing of the RoCoF's window.
    tables["dynamics"] = settings.dynamics.model_copy(
        update={"calibrate": False, "rocof_window_s": 0.0}
    )
    return replace(scenario, settings=settings.model_copy(update=tables))


def describe(scenario: Scenario) -> dict[str, float]:
    """What the calibration gives the scheduler, by dotted key. Empty when it is off."""
    settings = scenario.settings
    if not settings.dynamics.calibrate:
        return {}
    values = {f"frequency.{key}": value for key, value in _frequency_changes(settings).items()}
    for kind in DEVICE_KINDS:
        for device in getattr(settings, kind):
            changes = _device_changes(settings, device)
            values |= {f"{kind}.{device.name}.{key}": value for key, value in changes.items()}
    return {key: float(f"{value:.12g}") for key, value in values.items()}


def margin_hz(settings: Settings) -> float:
    """The deviation that may pass before the calibrated ramps start."""
    if not settings.dynamics.calibrate:
        return 0.0
    undetected_hz = settings.frequency.rocof_limit_hz_per_s * settings.dynamics.detection_delay_s
    return max(full_response_hz(settings), undetected_hz)


def scheduler_frequency(settings: Settings) -> Frequency:
    """The ramps and limits that the scheduler works to."""
    if not settings.dynamics.calibrate:
        return settings.frequency
    return settings.frequency.model_copy(update=_frequency_changes(settings))


def fixed_gain_mw_per_hz(settings: Settings, device: Source) -> float | None:
    """The gain of a device that has a droop of its own."""
    if device.droop is None:
        return None
    return rating_mw(device) / (device.droop * settings.frequency.nominal_hz)


def droop_gain_mw_per_hz(settings: Settings, device: Source, reserve_mw: float) -> float:
    """The device's own droop, or the gain that asks for its whole reserve at `full_response_hz`."""
    span_hz = full_response_hz(settings) - device.deadband_hz
    # Only the linear model admits a deadband that wide, and no gain then matches its ramp.
    return fixed_gain_mw_per_hz(settings, device) or (reserve_mw / span_hz if span_hz > 0 else nan)


def rating_mw(device: Source) -> float:
    if isinstance(device, Diesel):
        return device.p_max_mw
    return device.power_mw if isinstance(device, Battery) else device.capacity_mw


def _frequency_changes(settings: Settings) -> dict[str, float]:
    """A ramp as slow as the slowest device: no earlier to start, and no earlier on average."""
    changes = {"deviation_limit_hz": settings.frequency.deviation_limit_hz - margin_hz(settings)}
    ramps = [
        _governor_ramp_s(diesel, reserve_mw)
        for diesel in settings.diesel
        if (reserve_mw := _usable_reserve_mw(settings, diesel))
    ]
    if ramps:
        delay_s = max(start_s for start_s, _ in ramps)
        mean_s = max(start_s + length_s / 2 for start_s, length_s in ramps)
        changes |= {"governor_delay_s": delay_s, "governor_ramp_s": 2 * (mean_s - delay_s)}
    lags_s = [device.response_lag_s for device in (*settings.battery, *settings.renewable)]
    if lags_s:
        changes["inverter_ramp_s"] = max(2 * max(lags_s), SHORTEST_RAMP_S)
    return changes


def _governor_ramp_s(diesel: Diesel, reserve_mw: float) -> tuple[float, float]:
    """Start and length of a ramp that never leads the diesel's step response in energy.

    A lag τ is never behind a ramp of 2τ, nor behind a wait of τ. So the slowest stage becomes the
    ramp, and the others become the wait.
    """
    travel_s = reserve_mw / (diesel.governor_rate_mw_per_s or float("inf"))
    *others_s, slowest_s = sorted([diesel.governor_lag_s, diesel.engine_lag_s, travel_s / 2])
    return sum(others_s), 2 * slowest_s


def _usable_reserve_mw(settings: Settings, device: Source) -> float | None:
    """A fixed droop calls for only so much by the time that the margin is spent."""
    gain = fixed_gain_mw_per_hz(settings, device)
    if gain is None and isinstance(device, Diesel):
        return min(device.reserve_max_mw, stable_reserve_mw(settings, device))
    if gain is None:
        return device.reserve_max_mw
    called_mw = gain * max(margin_hz(settings) - device.deadband_hz, 0.0)
    return called_mw if device.reserve_max_mw is None else min(called_mw, device.reserve_max_mw)


def stable_reserve_mw(settings: Settings, diesel: Diesel) -> float:
    """The gain follows the reserve, and too high a gain makes the governor hunt.

    On the diesel's own inertia H, with lags a and b, the loop 2H·s·(a·s + 1)·(b·s + 1) + gain is
    stable while gain < 2H·(1/a + 1/b), by Routh's criterion.
    """
    if min(diesel.governor_lag_s, diesel.engine_lag_s) == 0:
        return float("inf")
    inertia_mws_per_hz = diesel.inertia_s * diesel.p_max_mw / settings.frequency.nominal_hz
    hunting_mw_per_hz = (
        2 * inertia_mws_per_hz * (1 / diesel.governor_lag_s + 1 / diesel.engine_lag_s)
    )
    return hunting_mw_per_hz / GAIN_MARGIN * (full_response_hz(settings) - diesel.deadband_hz)


def _device_changes(settings: Settings, device: Source) -> dict[str, float]:
    changes = {}
    reserve_mw = _usable_reserve_mw(settings, device)
    if reserve_mw is not None and reserve_mw != device.reserve_max_mw:
        changes["reserve_max_mw"] = reserve_mw
    if not isinstance(device, Diesel) and device.inertia_max_s > 0:
        # Delayed inertia misses the first instant, and an inverter's needs a grid to be formed.
        prompt = device.grid_forming or device.measurement_delay_s == 0
        if not (prompt and any(battery.grid_forming for battery in settings.battery)):
            changes["inertia_max_s"] = 0.0
    return changes
