"""Who covers the difference between supply and demand: the grid, or an island's own sources."""

from dataclasses import dataclass, replace

import numpy as np

from dynamics.power_flow import Flow, ac_flow, linear_flow
from sim.plant.fleet import Fleet
from sim.plant.requests import Requests
from sim.plant.site import Site

BALANCE_TOLERANCE_MW = 1e-9
MAX_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Injections:
    """The first axis of each array is the draw."""

    device_mw: np.ndarray
    device_mvar: np.ndarray
    served_scale: np.ndarray
    """[draw, load group], after shedding"""
    sink_mw: np.ndarray
    """Drawn at the slack node: the residual when connected, spilled power in an island."""


def solve_flow(
    site: Site, injections: Injections, slack: int = 0, voltage_pu: float | None = None
) -> Flow:
    """The plant's flow. Where it has no solution, lossless figures stand in, still flagged."""
    feeder = site.feeder
    mw, mvar = net_demand(site, injections, slack)
    solver = ac_flow if site.ac else linear_flow
    watched = [] if site.paper else site.fleet.nodes[: site.fleet.batteries.stop].tolist()
    flow = solver(feeder, mw, mvar, slack, voltage_pu, watched)
    failed = ~flow.converged
    if failed.any():
        stand_in = linear_flow(feeder, mw[failed], mvar[failed], slack, voltage_pu)
        flow.loss_mw[failed] = feeder.shunt_mw.sum()
        flow.slack_mw[failed] = mw[failed].sum(axis=1) + feeder.shunt_mw.sum()
        flow.slack_mvar[failed] = mvar[failed].sum(axis=1) + feeder.shunt_mvar.sum()
        flow.voltage_pu[failed] = np.nan_to_num(stand_in.voltage_pu)
        flow.branch_mva[failed] = np.nan_to_num(stand_in.branch_mva)
        flow.phasor_pu[failed] = 1.0
    return flow


def net_demand(site: Site, injections: Injections, slack: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Built as [node, draw], which is how the sweep reads it."""
    feeder, draws = site.feeder, len(injections.sink_mw)
    mw = np.repeat(-feeder.static_mw[:, None].astype(float), draws, axis=1)
    mvar = np.repeat(-feeder.static_mvar[:, None].astype(float), draws, axis=1)
    for group, scale in zip(site.load_groups, injections.served_scale.T, strict=True):
        nodes = np.flatnonzero((group.mw != 0) | (group.mvar != 0))
        mw[nodes] += group.mw[nodes, None] * scale
        mvar[nodes] += group.mvar[nodes, None] * scale
    for index, node in enumerate(site.fleet.nodes):
        mw[node] -= injections.device_mw[:, index]
        mvar[node] -= injections.device_mvar[:, index]
    mw[slack] += injections.sink_mw
    return mw.T, mvar.T


def _leader(fleet: Fleet, online: np.ndarray) -> int | None:
    """The device that holds an island's voltage: the largest that can in every draw."""
    able = np.flatnonzero(fleet.forms_grid(online.all(axis=0)))
    return int(able[fleet.rating_mw[able].argmax()]) if able.size else None


def balance_island(
    site: Site,
    requests: Requests,
    planned: Injections,
    planned_voltage_pu: np.ndarray,
) -> tuple[Injections, Flow, np.ndarray]:
    """Move the sources until nothing is left for the slack; say which draws stay energised."""
    feeder = site.feeder
    leader = _leader(site.fleet, requests.online)
    if leader is None:
        energised = np.zeros(len(planned.sink_mw), dtype=bool)
        return *_darken(site, planned, solve_flow(site, planned), energised), energised

    slack = int(site.fleet.nodes[leader])
    wanted_pu = np.nan_to_num(planned_voltage_pu[slack], nan=1.0)
    voltage_pu = min(max(wanted_pu, feeder.voltage_min_pu[slack]), feeder.voltage_max_pu[slack])
    # The lossless gap first: the whole of it might be more than the AC flow can carry.
    extra_mw = net_demand(site, planned, slack)[0].sum(axis=1)
    for _ in range(MAX_ROUNDS):
        moved = _share_out(site, requests, planned, extra_mw)
        flow = solve_flow(site, moved, slack, voltage_pu)
        exhausted = (moved.sink_mw < 0) & (flow.slack_mw > 0)
        unbalanced = np.abs(flow.slack_mw) > BALANCE_TOLERANCE_MW
        if not (unbalanced & ~exhausted).any():
            break
        extra_mw = extra_mw + flow.slack_mw * (unbalanced & ~exhausted)
    moved.device_mvar[:, leader] += flow.slack_mvar
    energised = flow.converged & ~unbalanced & (moved.sink_mw > -BALANCE_TOLERANCE_MW)
    moved = replace(moved, sink_mw=np.maximum(moved.sink_mw, 0))
    return *_darken(site, moved, flow, energised), energised


def _share_out(
    site: Site,
    requests: Requests,
    planned: Injections,
    extra_mw: np.ndarray,
) -> Injections:
    """Find `extra_mw` from the grid-forming sources, then the other devices, then the load."""
    sign = np.where(extra_mw < 0, -1.0, 1.0)[:, None]
    left_mw = np.abs(extra_mw)
    limit_mw = np.where(sign > 0, requests.highest_mw, requests.lowest_mw)
    room_mw = np.abs(limit_mw - planned.device_mw)
    device_mw = planned.device_mw.copy()
    forming = site.fleet.can_form
    for tier in (forming, ~forming):
        share, left_mw = _use(room_mw[:, tier].sum(axis=1), left_mw)
        device_mw[:, tier] += sign * share * room_mw[:, tier]

    served_scale = planned.served_scale.copy()
    load_mw = served_scale * site.group_mw * (sign > 0)
    ranks = np.array([group.shed_rank for group in site.load_groups])
    for rank in np.unique(ranks):
        tier = (ranks == rank) & (load_mw > 0)
        share, left_mw = _use((load_mw * tier).sum(axis=1), left_mw)
        served_scale *= 1 - share * tier
    mvar = site.fleet.reactive_mvar(requests.online, requests.asked_mvar, device_mw)
    return Injections(device_mw, mvar, served_scale, sink_mw=-sign[:, 0] * left_mw)


def _use(room_mw: np.ndarray, wanted_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the room that is taken, as a column, and what is still wanted."""
    taken_mw = np.minimum(room_mw, wanted_mw)
    share = np.divide(taken_mw, room_mw, out=np.zeros_like(room_mw), where=room_mw > 0)
    return share[:, None], wanted_mw - taken_mw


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
