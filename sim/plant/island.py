"""An island's steady state: its own sources cover the load, in active and in reactive power."""

from dataclasses import dataclass, replace

import numpy as np

from dynamics.batches import take
from dynamics.power_flow import Flow
from sim.plant.balance import Injections, net_demand, solve_flow
from sim.plant.fleet import Fleet, Range
from sim.plant.requests import Requests
from sim.plant.site import Site

BALANCE_TOLERANCE = 1e-9
"""In MW and Mvar."""
ROUNDING_MVAR = 1e-6
"""A shortage so small is a solver's rounding, and sheds no load."""
MAX_ROUNDS = 60
RELIEF_POINTS, RELIEF_ROUNDS = 32, 5


@dataclass(frozen=True, eq=False)
class _Slack:
    """The grid-forming source that holds the island's voltage."""

    device: int
    node: int
    voltage_pu: float


def balance_island(
    site: Site, requests: Requests, planned: Injections, planned_voltage_pu: np.ndarray
) -> tuple[Injections, Flow, np.ndarray]:
    """Move the sources until nothing is left for the slack; say which draws stay energised."""
    slack = _slack(site, requests.online, planned_voltage_pu)
    if slack is None:
        energised = np.zeros(len(planned.sink_mw), dtype=bool)
        return *_darken(site, planned, solve_flow(site, planned), energised), energised

    moved, flow = _balance(site, slack, requests, planned)
    short = np.flatnonzero(np.abs(flow.slack_mvar) > ROUNDING_MVAR)
    if short.size:
        relief, lacking = np.zeros(len(planned.sink_mw)), np.sign(flow.slack_mvar[short])
        relief[short] = _least_relief(
            site, slack, take(requests, short), take(planned, short), lacking
        )
        moved, flow = _balance(site, slack, *_relieved(site, requests, planned, relief))
    moved.device_mvar[:, slack.device] += flow.slack_mvar
    energised = (
        flow.converged
        & (np.abs(flow.slack_mw) <= BALANCE_TOLERANCE)
        & (np.abs(flow.slack_mvar) <= ROUNDING_MVAR)
        & (moved.sink_mw > -BALANCE_TOLERANCE)
    )
    moved = replace(moved, sink_mw=np.maximum(moved.sink_mw, 0))
    return *_darken(site, moved, flow, energised), energised


def _slack(site: Site, online: np.ndarray, planned_voltage_pu: np.ndarray) -> _Slack | None:
    """The largest source that can form the island in every draw."""
    fleet, feeder = site.fleet, site.feeder
    able = np.flatnonzero(fleet.forms_grid(np.logical_and.reduce(online)))
    if not able.size:
        return None
    device = int(able[fleet.rating_mw[able].argmax()])
    node = int(fleet.nodes[device])
    wanted_pu = np.nan_to_num(planned_voltage_pu[node], nan=1.0)
    voltage_pu = min(max(wanted_pu, feeder.voltage_min_pu[node]), feeder.voltage_max_pu[node])
    return _Slack(device, node, voltage_pu)


def _balance(
    site: Site, slack: _Slack, requests: Requests, planned: Injections
) -> tuple[Injections, Flow]:
    """The flow's `slack_mvar` is then the reactive power that no device could supply."""
    # The lossless gap first: the whole of it might be more than the AC flow can carry.
    extra_mw, extra_mvar = (each.sum(axis=1) for each in net_demand(site, planned, slack.node))
    wanted_mvar = planned.device_mvar.sum(axis=1) + extra_mvar
    for _ in range(MAX_ROUNDS):
        moved = _share_active(site, requests, planned, extra_mw)
        mvar, left_mvar = _share_reactive(site.fleet, requests, moved.device_mw, wanted_mvar)
        moved = replace(moved, device_mvar=mvar)
        flow = solve_flow(site, moved, slack.node, slack.voltage_pu)
        exhausted = (moved.sink_mw < 0) & (flow.slack_mw > 0)
        unbalanced = (np.abs(flow.slack_mw) > BALANCE_TOLERANCE) & ~exhausted
        if not (unbalanced | (np.abs(flow.slack_mvar - left_mvar) > BALANCE_TOLERANCE)).any():
            break
        extra_mw = extra_mw + flow.slack_mw * unbalanced
        wanted_mvar = mvar.sum(axis=1) + flow.slack_mvar
    return moved, flow


def _share_active(
    site: Site, requests: Requests, planned: Injections, extra_mw: np.ndarray
) -> Injections:
    """What the devices cannot find is shed, and what they cannot back off is spilled."""
    limits_mw = requests.lowest_mw, requests.highest_mw
    device_mw, left_mw = _spread(site.fleet, planned.device_mw, limits_mw, extra_mw)
    served_scale, unmet_mw = _shed(site, planned.served_scale, site.group_mw, left_mw.clip(0))
    sink_mw = -np.where(left_mw > 0, unmet_mw, left_mw)
    return Injections(device_mw, planned.device_mvar, served_scale, sink_mw)


def _share_reactive(
    fleet: Fleet, requests: Requests, device_mw: np.ndarray, wanted_mvar: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    limits_mvar = fleet.range_mvar(requests.online, device_mw)
    mvar = np.clip(requests.asked_mvar, *limits_mvar)
    return _spread(fleet, mvar, limits_mvar, wanted_mvar - mvar.sum(axis=1))


def _spread(
    fleet: Fleet, outputs: np.ndarray, limits: Range, extra: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take `extra` from the grid-forming sources by their room, then from the other devices.

    Gives the new outputs, and what is left of `extra`.
    """
    sign, left = np.where(extra < 0, -1.0, 1.0)[:, None], np.abs(extra)
    room = np.abs(np.where(sign > 0, limits[1], limits[0]) - outputs)
    outputs = outputs.copy()
    for tier in (fleet.can_form, ~fleet.can_form):
        share, left = _use(room[:, tier].sum(axis=1), left)
        outputs[:, tier] += sign * share * room[:, tier]
    return outputs, sign[:, 0] * left


def _shed(
    site: Site, served_scale: np.ndarray, group_size: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut `wanted`, in the unit of `group_size`, by priority. Gives also what is still wanted."""
    load = served_scale * group_size
    ranks = np.array([group.shed_rank for group in site.load_groups])
    for rank in np.unique(ranks):
        tier = (ranks == rank) & (load > 0)
        share, wanted = _use((load * tier).sum(axis=1), wanted)
        served_scale = served_scale * (1 - share * tier)
    return served_scale, wanted


def _use(room: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the room that is taken, as a column, and what is still wanted."""
    taken = np.minimum(room, wanted)
    share = np.divide(taken, room, out=np.zeros_like(room), where=room > 0)
    return share[:, None], wanted - taken


def _relieved(
    site: Site, requests: Requests, planned: Injections, relief: np.ndarray
) -> tuple[Requests, Injections]:
    """An island that is short of reactive power gives up active power, by a `relief` of 0 to 2.

    Up to 1, the batteries' active power is held back, which frees their inverters. Other devices
    make it up, or else load is shed. From 1 to 2, load is shed for its own reactive demand.
    """
    fleet = site.fleet
    most_mw = np.full(planned.device_mw.shape, np.inf)
    most_mw[:, fleet.batteries] = np.outer((1 - relief).clip(0), fleet.rating_mw[fleet.batteries])
    lowest_mw, highest_mw, device_mw = (
        mw.clip(-most_mw, most_mw)
        for mw in (requests.lowest_mw, requests.highest_mw, planned.device_mw)
    )
    group_mva = np.hypot(site.group_mw, site.group_mvar) * (site.group_mw >= 0)
    cut_mva = (relief - 1).clip(0) * (planned.served_scale * group_mva).sum(axis=1)
    served_scale, _ = _shed(site, planned.served_scale, group_mva, cut_mva)
    return (
        replace(requests, lowest_mw=lowest_mw, highest_mw=highest_mw),
        replace(planned, device_mw=device_mw, served_scale=served_scale),
    )


def _least_relief(
    site: Site, slack: _Slack, requests: Requests, planned: Injections, lacking: np.ndarray
) -> np.ndarray:
    """`lacking` is the sign of the missing Mvar. Each round narrows in on where that ends."""
    draws = np.arange(len(lacking))
    rows = draws.repeat(RELIEF_POINTS)
    repeated = take(requests, rows), take(planned, rows)
    low, step = np.zeros(len(draws)), 2.0
    for _ in range(RELIEF_ROUNDS):
        step /= RELIEF_POINTS
        tried = low[:, None] + step * np.arange(1, RELIEF_POINTS + 1)
        _, flow = _balance(site, slack, *_relieved(site, *repeated, tried.ravel()))
        enough = flow.slack_mvar.reshape(tried.shape) * lacking[:, None] <= BALANCE_TOLERANCE
        enough[:, -1] = True
        low = tried[draws, enough.argmax(axis=1)] - step
    return low + step


def _darken(
    site: Site, injections: Injections, flow: Flow, energised: np.ndarray
) -> tuple[Injections, Flow]:
    """Nothing flows in a dead island. Its static generation counts as spilled."""
    dark, alive = ~energised, energised[:, None]
    lit = Injections(
        device_mw=injections.device_mw * alive,
        device_mvar=injections.device_mvar * alive,
        served_scale=injections.served_scale * alive,
        sink_mw=np.where(dark, site.feeder.static_mw.sum(), injections.sink_mw),
    )
    return lit, Flow(
        slack_mw=np.zeros_like(flow.slack_mw),
        slack_mvar=np.zeros_like(flow.slack_mvar),
        loss_mw=(flow.loss_mw - flow.slack_mw) * energised,
        voltage_pu=flow.voltage_pu * alive,
        branch_mva=flow.branch_mva * alive,
        converged=flow.converged,
        phasor_pu=flow.phasor_pu * alive,
    )
