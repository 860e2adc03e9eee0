"""Which of the scheduler's chance constraints a draw violated.

Devices are judged on what they were asked for, before clipping; the network on the real flow.
"""

import numpy as np

from dynamics.power_flow import Flow
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.requests import Requests, planned_headroom_mw, ramp_range_mw, scheduled
from sim.plant.site import Site

NETWORK_FAMILIES = ("voltage", "line", "substation")
FAMILIES = (
    "diesel_power",
    "diesel_reactive",
    "diesel_ramp",
    "battery_power",
    "battery_energy",
    "renewable_reserve",
    *NETWORK_FAMILIES,
)
TOLERANCE = 1e-5
"""In the limit's own unit: MW, Mvar, MVA, MWh or per unit."""


def violated(
    site: Site,
    plan: Plan,
    period: int,
    before: State,
    requests: Requests,
    flow: Flow,
) -> np.ndarray:
    """[draw, family]: whether any member of the family passed its limit."""
    flags = {
        **_reserve_room(site, plan, period, requests, flow.slack_mw[:, None]),
        **_operating_range(site.fleet, plan, period, before, requests),
        **_network(site, flow),
    }
    return np.column_stack([flags[family] for family in FAMILIES])


def _outside(
    values: np.ndarray, lowest: np.ndarray | float, highest: np.ndarray | float
) -> np.ndarray:
    outside = (values < lowest - TOLERANCE) | (values > highest + TOLERANCE)
    return np.logical_or.reduce(outside, axis=1)


def _reserve_room(
    site: Site, plan: Plan, period: int, requests: Requests, import_mw: np.ndarray
) -> dict[str, np.ndarray]:
    """Each device must leave room for its response. `paper` adds inertial power to the reserve."""
    fleet = site.fleet
    diesels, batteries, renewables = fleet.kinds
    up_mw, down_mw = planned_headroom_mw(plan, period)
    if site.paper:
        inertial_mw = 2 * scheduled(plan, period, "inertia_mws_per_hz") * site.rocof_limit_hz_per_s
        inertial_mw[..., diesels] = 0.0
        up_mw = up_mw + inertial_mw * (import_mw > TOLERANCE)
        down_mw = down_mw + inertial_mw * (import_mw < -TOLERANCE)

    def lacks_room(kind: slice, lowest: np.ndarray | float, highest: np.ndarray) -> np.ndarray:
        asked_mw = requests.asked_mw[:, kind]
        return _outside(asked_mw, lowest + down_mw[..., kind], highest - up_mw[..., kind])

    power_mw = fleet.rating_mw[batteries]
    return {
        "diesel_power": lacks_room(diesels, *fleet.diesel_range_mw(requests.online)),
        "battery_power": lacks_room(batteries, -power_mw, power_mw),
        "renewable_reserve": lacks_room(renewables, 0.0, requests.highest_mw[:, renewables]),
    }


def _operating_range(
    fleet: Fleet,
    plan: Plan,
    period: int,
    before: State,
    requests: Requests,
) -> dict[str, np.ndarray]:
    diesels, batteries, _ = fleet.kinds
    on, hours = plan.diesel_on[period].astype(bool), float(plan.forecast.duration_h[period])
    reactive_mvar = fleet.diesel_range_mvar(requests.online)
    ramp_mw = ramp_range_mw(fleet, before, on, hours)
    end_mwh = fleet.stored_mwh(before.battery_mwh, requests.asked_mw[:, batteries], hours)
    return {
        "diesel_reactive": _outside(requests.asked_mvar[:, diesels], *reactive_mvar),
        "diesel_ramp": _outside(requests.asked_mw[:, diesels], *ramp_mw),
        "battery_energy": _outside(end_mwh, fleet.energy_min_mwh, fleet.energy_max_mwh),
    }


def _network(site: Site, flow: Flow) -> dict[str, np.ndarray]:
    feeder = site.feeder
    # The grid sets the voltage of node 0, so no schedule answers for it.
    voltage = _outside(flow.voltage_pu[:, 1:], feeder.voltage_min_pu[1:], feeder.voltage_max_pu[1:])
    exchange_mva = np.hypot(flow.slack_mw, flow.slack_mvar)[:, None]
    return {
        "voltage": voltage | ~flow.converged,
        "line": _outside(flow.branch_mva, 0.0, feeder.limit_mva),
        "substation": _outside(exchange_mva, 0.0, site.substation_mva),
    }
