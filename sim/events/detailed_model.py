"""The plant as the detailed model takes it, and that model's event columns."""

from itertools import compress

import numpy as np

from dynamics import presets, protection
from dynamics.detailed import Events, Response, System
from dynamics.island import Unit
from dynamics.swing import FREQUENCY_TOLERANCE, Swing
from scenarios.scenario import Scenario
from scenarios.schema import Battery, Diesel, Renewable
from scenarios.schema.dynamics import ROCOF_WINDOWS_S
from scheduler.plan import Plan
from sim.events.calibrate import droop_gain_mw_per_hz
from sim.events.headroom import Headroom
from sim.plant.outcome import Outcome
from sim.plant.requests import scheduled
from sim.plant.site import site_of

WINDOW_COLUMNS = ("instant", "100ms", "500ms", "1s")


def system(scenario: Scenario, plan: Plan, period: int) -> System:
    settings = scenario.settings
    nominal_hz = settings.frequency.nominal_hz
    names = running_names(scenario, plan.diesel_on[period].astype(bool))
    return System(
        units=_units(scenario, plan, period),
        relays=protection.elements(settings.protection, nominal_hz, names),
        detection_delay_s=settings.dynamics.detection_delay_s,
        damping_per_hz=settings.dynamics.load_damping / nominal_hz,
        duration_s=settings.dynamics.duration_s,
    )


def events(outcome: Outcome, headroom: Headroom) -> Events:
    arrays = (outcome.device_mw, headroom.up_mw, headroom.down_mw)
    return Events(outcome.import_mw, outcome.load_mw, *(mw[:, running(outcome)] for mw in arrays))


def running(outcome: Outcome) -> np.ndarray:
    """The devices that are the model's units: all but the diesels that are off."""
    inverters = outcome.battery_mw.shape[1] + outcome.renewable_mw.shape[1]
    return np.concatenate([outcome.diesel_on, np.ones(inverters, dtype=bool)])


def running_names(scenario: Scenario, diesel_on: np.ndarray) -> list[str]:
    settings = scenario.settings
    diesels = compress(settings.diesel, diesel_on)
    return [device.name for device in (*diesels, *settings.battery, *settings.renewable)]


def _units(scenario: Scenario, plan: Plan, period: int) -> list[Unit]:
    settings = scenario.settings
    on = plan.diesel_on[period].astype(bool)
    fleet = site_of(scenario).fleet
    up_mw, down_mw, virtual = (
        np.maximum(scheduled(plan, period, field), 0)
        for field in ("reserve_up_mw", "reserve_down_mw", "inertia_mws_per_hz")
    )

    def gains(index: int, device: Diesel | Battery | Renewable) -> tuple[float, float, float]:
        up, down = (droop_gain_mw_per_hz(settings, device, mw[index]) for mw in (up_mw, down_mw))
        return up, down, device.deadband_hz

    def governor(index: int, diesel: Diesel) -> Unit:
        # With no governor lag, the rate limit acts on the engine's.
        lags_s = [lag_s for lag_s in (diesel.governor_lag_s, diesel.engine_lag_s) if lag_s > 0]
        return Unit(
            *gains(index, diesel),
            lag_s=lags_s[0],
            rate_mw_per_s=diesel.governor_rate_mw_per_s or np.inf,
            second_lag_s=sum(lags_s[1:]),
            physical_mws_per_hz=fleet.physical_mws_per_hz[index],
            forms_grid=True,
        )

    def inverter(index: int, device: Battery | Renewable) -> Unit:
        return Unit(
            *gains(index, device),
            lag_s=device.response_lag_s,
            virtual_mws_per_hz=virtual[index],
            measurement_s=0.0 if device.grid_forming else device.measurement_delay_s,
            forms_grid=fleet.can_form[index],
        )

    inverters: list[Battery | Renewable] = [*settings.battery, *settings.renewable]
    units = [governor(index, diesel) for index, diesel in enumerate(settings.diesel) if on[index]]
    return units + [inverter(index, device) for index, device in enumerate(inverters, len(on))]


def swing(scenario: Scenario, response: Response) -> Swing:
    window = ROCOF_WINDOWS_S.index(scenario.settings.dynamics.rocof_window_s)
    return Swing(
        rocof_hz_per_s=response.rocof_hz_per_s[:, window],
        deviation_hz=response.deviation_hz,
        deviation_time_s=response.deviation_time_s,
        covered=response.covered,
    )


def outcomes(response: Response, converged: np.ndarray) -> np.ndarray:
    """A feeder whose power flow has no solution has collapsed before the breaker opens."""
    names = np.array(["seamless", "shedding", "blackout"], dtype=object)
    return names[np.where(response.blackout | ~converged, 2, response.shed_mw > 0)]


def frequency_columns(scenario: Scenario, response: Response) -> dict[str, np.ndarray]:
    settings = scenario.settings
    settling_hz = settings.frequency.nominal_hz + response.settling_hz
    lowest_hz, highest_hz = settings.frequency.nominal_hz + response.extremes_hz.T
    level = presets.ride_through(settings.protection)
    rocof_hz_per_s = response.rocof_hz_per_s[:, ROCOF_WINDOWS_S.index(level.window_s)]
    return {
        "settling_hz": settling_hz,
        **{
            f"rocof_{window}_hz_per_s": values
            for window, values in zip(WINDOW_COLUMNS, response.rocof_hz_per_s.T, strict=True)
        },
        "ride_through_exceeded": (lowest_hz < level.transient_hz[0])
        | (highest_hz > level.transient_hz[1])
        | (settling_hz < level.continuous_hz[0])
        | (settling_hz > level.continuous_hz[1])
        | (np.abs(rocof_hz_per_s) > level.rocof_hz_per_s + FREQUENCY_TOLERANCE),
    }
