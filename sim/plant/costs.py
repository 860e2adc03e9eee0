"""What operating the microgrid really cost, item by item."""

import numpy as np

from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.outcome import Outcome
from sim.plant.requests import scheduled
from sim.plant.site import Site

SWITCHING = ("start", "stop")
RUNNING = ("no_load", "diesel_energy", "battery_energy", "reserve", "inertia")
METERED = ("exchange", "demand", "fixed")
"""What `sim.plant.meter` charges."""
ITEMS = (*SWITCHING, *RUNNING, *METERED, "shedding")


def switching_costs(fleet: Fleet, started: np.ndarray, stopped: np.ndarray) -> dict[str, float]:
    return {"start": float(fleet.start_cost @ started), "stop": float(fleet.stop_cost @ stopped)}


def running_costs_per_hour(
    site: Site, plan: Plan, outcome: Outcome, weights: np.ndarray | None = None
) -> dict[str, float]:
    """Energy is paid as delivered; inertia and reserves are paid as scheduled.

    `weights` say how long each row of `outcome` lasted.
    """
    fleet = site.fleet
    energy = fleet.energy_cost_per_mwh * np.average(np.abs(outcome.device_mw), 0, weights)
    return {
        "no_load": float(fleet.no_load_cost_per_hour @ outcome.diesel_on),
        "diesel_energy": float(energy[fleet.diesels].sum()),
        "battery_energy": float(energy[fleet.batteries].sum()),
        "reserve": _reserve_cost(site, plan),
        "inertia": _inertia_cost(site, plan),
    }


def _reserve_cost(site: Site, plan: Plan) -> float:
    """The paper's tariff, unlike `secure`, pays renewables only for upward response."""
    up_mw, down_mw = (scheduled(plan, 0, f"reserve_{way}_mw") for way in ("up", "down"))
    if site.paper:
        down_mw[site.fleet.renewables] = 0.0
    return float(site.fleet.reserve_cost_per_mwh @ (up_mw + down_mw))


def _inertia_cost(site: Site, plan: Plan) -> float:
    """Virtual inertia is priced by the power held for it: 2·H·RoCoF in each direction paid for."""
    fleet = site.fleet
    ways = np.full(len(fleet.names), 2)
    if site.paper:
        up_mw, down_mw = (scheduled(plan, 0, f"reserve_{way}_mw") for way in ("up", "down"))
        ways[fleet.batteries], ways[fleet.renewables] = 1, up_mw.sum() >= down_mw.sum()
    held_mw = 2 * scheduled(plan, 0, "inertia_mws_per_hz") * site.rocof_limit_hz_per_s
    return float(fleet.inertia_cost_per_mwh @ (ways * held_mw))
