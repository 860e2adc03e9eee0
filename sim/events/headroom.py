"""What each device can really give at the instant of an islanding."""

from dataclasses import dataclass

import numpy as np

from dynamics.swing import RampEvents, without_noise
from scenarios.scenario import Scenario
from scheduler.plan import Plan
from sim.plant import devices
from sim.plant.devices import scheduled
from sim.plant.operation import Outcome


@dataclass(frozen=True, eq=False)
class Headroom:
    """As [draw, device], and never negative."""

    up_mw: np.ndarray
    down_mw: np.ndarray


def real_headroom(scenario: Scenario, outcome: Outcome, elapsed_h: np.ndarray) -> Headroom:
    """From each output to the device's limits.

    A battery may swing from charging to discharging, as far as the energy stored `elapsed_h`
    into the period can sustain for the whole event.
    """
    settings = scenario.settings
    diesels, batteries, renewables = devices.kinds(scenario)
    output_mw = outcome.device_mw
    lowest_mw, highest_mw = np.zeros_like(output_mw), np.zeros_like(output_mw)
    lowest_mw[:, diesels], highest_mw[:, diesels] = devices.diesel_range_mw(
        scenario, outcome.diesel_on
    )
    stored_mwh = devices.stored_mwh(
        settings.battery, outcome.before.battery_mwh, outcome.battery_mw, elapsed_h[:, None]
    )
    lowest_mw[:, batteries], highest_mw[:, batteries] = devices.battery_range_mw(
        settings.battery, stored_mwh, settings.dynamics.duration_s / 3600
    )
    highest_mw[:, renewables] = outcome.available_mw
    return Headroom(np.maximum(highest_mw - output_mw, 0), np.maximum(output_mw - lowest_mw, 0))


def physical_inertia_mws_per_hz(scenario: Scenario, diesel_on: np.ndarray) -> np.ndarray:
    """Of each diesel: its own spinning mass, whatever the plan believes."""
    diesels = scenario.settings.diesel
    energy_mws = np.array([diesel.inertia_s * diesel.p_max_mw for diesel in diesels])
    return energy_mws * diesel_on / scenario.settings.frequency.nominal_hz


def delivered(
    scenario: Scenario, plan: Plan, period: int, import_mw: np.ndarray, headroom: Headroom | None
) -> tuple[np.ndarray, np.ndarray]:
    """Inertia and primary reserve as [draw, device], in the direction that each draw needs.

    Headroom serves virtual inertia first, at 2·H·(RoCoF limit) MW, and then primary response,
    each up to what was scheduled. With no `headroom`, the schedule is taken at its word.
    """
    diesels, _, _ = devices.kinds(scenario)
    exporting = (without_noise(import_mw) < 0)[:, None]
    up_mw, down_mw, inertia = (
        np.maximum(scheduled(plan, period, field), 0)
        for field in ("reserve_up_mw", "reserve_down_mw", "inertia_mws_per_hz")
    )
    reserve_mw = np.where(exporting, down_mw, up_mw)
    if headroom is None:
        return np.broadcast_to(inertia, reserve_mw.shape), reserve_mw
    room_mw = np.where(exporting, headroom.down_mw, headroom.up_mw)
    mw_per_inertia = 2 * scenario.settings.frequency.rocof_limit_hz_per_s
    inertia[diesels] = 0.0
    inertia = np.minimum(inertia, room_mw / mw_per_inertia)
    reserve_mw = np.clip(room_mw - inertia * mw_per_inertia, 0, reserve_mw)
    inertia[:, diesels] = physical_inertia_mws_per_hz(scenario, plan.diesel_on[period])
    return inertia, reserve_mw


def ramp_events(
    scenario: Scenario, plan: Plan, period: int, import_mw: np.ndarray, headroom: Headroom | None
) -> RampEvents:
    inertia, reserve_mw = delivered(scenario, plan, period, import_mw, headroom)
    diesels = len(scenario.settings.diesel)
    return RampEvents(
        import_mw=import_mw,
        inertia_mws_per_hz=inertia.sum(axis=1),
        governor_reserve_mw=reserve_mw[:, :diesels].sum(axis=1),
        inverter_reserve_mw=reserve_mw[:, diesels:].sum(axis=1),
    )
