"""What each device can really give at the instant of an islanding."""

from dataclasses import dataclass

import numpy as np

from dynamics.swing import RampEvents, without_noise
from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.outcome import Outcome
from sim.plant.requests import scheduled
from sim.plant.site import Site


@dataclass(frozen=True, eq=False)
class Headroom:
    """As [draw, device], and never negative."""

    up_mw: np.ndarray
    down_mw: np.ndarray
    online: np.ndarray
    """[draw, diesel]"""


def real_headroom(
    fleet: Fleet, outcome: Outcome, elapsed_h: np.ndarray, duration_s: float
) -> Headroom:
    """From each output to the device's limits.

    A battery may swing from charging to discharging, as far as the energy stored `elapsed_h`
    into the period can sustain for the whole event.
    """
    output_mw = outcome.device_mw
    stored_mwh = fleet.stored_mwh(
        outcome.before.battery_mwh, outcome.battery_mw, elapsed_h[:, None]
    )
    lowest_mw, highest_mw = fleet.range_mw(
        outcome.online, stored_mwh, outcome.available_mw, duration_s / 3600
    )
    return Headroom(
        np.maximum(highest_mw - output_mw, 0), np.maximum(output_mw - lowest_mw, 0), outcome.online
    )


def delivered(
    site: Site, plan: Plan, period: int, import_mw: np.ndarray, headroom: Headroom | None
) -> tuple[np.ndarray, np.ndarray]:
    """Inertia and primary reserve as [draw, device], in the direction that each draw needs.

    Headroom serves virtual inertia first, at 2·H·(RoCoF limit) MW, and then primary response,
    each up to what was scheduled. With no `headroom`, the schedule is taken at its word.
    """
    diesels = site.fleet.diesels
    exporting = (without_noise(import_mw) < 0)[:, None]
    up_mw, down_mw, inertia = (
        np.maximum(scheduled(plan, period, field), 0)
        for field in ("reserve_up_mw", "reserve_down_mw", "inertia_mws_per_hz")
    )
    reserve_mw = np.where(exporting, down_mw, up_mw)
    if headroom is None:
        return np.broadcast_to(inertia, reserve_mw.shape), reserve_mw
    room_mw = np.where(exporting, headroom.down_mw, headroom.up_mw)
    mw_per_inertia = 2 * site.rocof_limit_hz_per_s
    inertia[diesels] = 0.0
    inertia = np.minimum(inertia, room_mw / mw_per_inertia)
    reserve_mw = np.clip(room_mw - inertia * mw_per_inertia, 0, reserve_mw)
    inertia[:, diesels] = site.fleet.physical_mws_per_hz * headroom.online
    return inertia, reserve_mw


def ramp_events(
    site: Site, plan: Plan, period: int, import_mw: np.ndarray, headroom: Headroom | None
) -> RampEvents:
    inertia, reserve_mw = delivered(site, plan, period, import_mw, headroom)
    diesels = site.fleet.diesels.stop
    return RampEvents(
        import_mw=import_mw,
        inertia_mws_per_hz=inertia.sum(axis=1),
        governor_reserve_mw=reserve_mw[:, :diesels].sum(axis=1),
        inverter_reserve_mw=reserve_mw[:, diesels:].sum(axis=1),
    )
