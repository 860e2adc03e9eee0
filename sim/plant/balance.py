"""Who covers the difference between supply and demand: the grid, or an island's own sources."""

from dataclasses import dataclass, replace

import numpy as np

from dynamics.power_flow import Flow, ac_flow, linear_flow
from scenarios.scenario import Scenario
from sim.plant import devices
from sim.plant.devices import Requests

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
    scenario: Scenario, injections: Injections, slack: int = 0, voltage_pu: float | None = None
) -> Flow:
    """The plant's flow. Where it has no solution, lossless figures stand in, still flagged."""
    feeder = scenario.feeder
    mw, mvar = _net_demand(scenario, injections, slack)
    solver = ac_flow if scenario.settings.plant.power_flow == "ac" else linear_flow
    flow = solver(feeder, mw, mvar, slack, voltage_pu)
    failed = ~flow.converged
    if failed.any():
        stand_in = linear_flow(feeder, mw[failed], mvar[failed], slack, voltage_pu)
        flow.loss_mw[failed] = feeder.shunt_mw.sum()
        flow.slack_mw[failed] = mw[failed].sum(axis=1) + feeder.shunt_mw.sum()
        flow.slack_mvar[failed] = mvar[failed].sum(axis=1) + feeder.shunt_mvar.sum()
        flow.voltage_pu[failed] = np.nan_to_num(stand_in.voltage_pu)
        flow.branch_mva[failed] = np.nan_to_num(stand_in.branch_mva)
    return flow


def _net_demand(
    scenario: Scenario, injections: Injections, slack: int
) -> tuple[np.ndarray, np.ndarray]:
    """Built as [node, draw], which is how the sweep reads it."""
    feeder, draws = scenario.feeder, len(injections.sink_mw)
    mw = np.repeat(-feeder.static_mw[:, None].astype(float), draws, axis=1)
    mvar = np.repeat(-feeder.static_mvar[:, None].astype(float), draws, axis=1)
    for group, scale in zip(scenario.load_groups, injections.served_scale.T, strict=True):
        nodes = np.flatnonzero((group.mw != 0) | (group.mvar != 0))
        mw[nodes] += group.mw[nodes, None] * scale
        mvar[nodes] += group.mvar[nodes, None] * scale
    for index, device in enumerate(scenario.settings.devices):
        mw[scenario.device_nodes[device.name]] -= injections.device_mw[:, index]
        mvar[scenario.device_nodes[device.name]] -= injections.device_mvar[:, index]
    mw[slack] += injections.sink_mw
    return mw.T, mvar.T


def island_leader(scenario: Scenario, diesel_on: np.ndarray) -> int | None:
    """The device that holds an island's voltage: the largest that can."""
    settings = scenario.settings
    rating_mw = [d.p_max_mw for d in settings.diesel] + [b.power_mw for b in settings.battery]
    able = np.flatnonzero(devices.forms_grid(scenario, diesel_on))
    return int(max(able, key=lambda index: rating_mw[index])) if able.size else None


def balance_island(
    scenario: Scenario,
    diesel_on: np.ndarray,
    requests: Requests,
    planned: Injections,
    planned_voltage_pu: np.ndarray,
) -> tuple[Injections, Flow, np.ndarray]:
    """Move the sources until nothing is left for the slack; say which draws stay energised."""
    feeder = scenario.feeder
    leader = island_leader(scenario, diesel_on)
    if leader is None:
        energised = np.zeros(len(planned.sink_mw), dtype=bool)
        return *_darken(scenario, planned, solve_flow(scenario, planned), energised), energised

    slack = scenario.device_nodes[scenario.settings.devices[leader].name]
    wanted_pu = np.nan_to_num(planned_voltage_pu[slack], nan=1.0)
    voltage_pu = min(max(wanted_pu, feeder.voltage_min_pu[slack]), feeder.voltage_max_pu[slack])
    # The lossless gap first: the whole of it might be more than the AC flow can carry.
    extra_mw = _net_demand(scenario, planned, slack)[0].sum(axis=1)
    for _ in range(MAX_ROUNDS):
        moved = _share_out(scenario, diesel_on, requests, planned, extra_mw)
        flow = solve_flow(scenario, moved, slack, voltage_pu)
        exhausted = (moved.sink_mw < 0) & (flow.slack_mw > 0)
        unbalanced = np.abs(flow.slack_mw) > BALANCE_TOLERANCE_MW
        if not (unbalanced & ~exhausted).any():
            break
        extra_mw = extra_mw + flow.slack_mw * (unbalanced & ~exhausted)
    moved.device_mvar[:, leader] += flow.slack_mvar
    energised = flow.converged & ~unbalanced & (moved.sink_mw > -BALANCE_TOLERANCE_MW)
    moved = replace(moved, sink_mw=np.maximum(moved.sink_mw, 0))
    return *_darken(scenario, moved, flow, energised), energised


def _share_out(
    scenario: Scenario,
    diesel_on: np.ndarray,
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
    forming = devices.forms_grid(scenario, diesel_on)
    for tier in (forming, ~forming):
        share, left_mw = _use(room_mw[:, tier].sum(axis=1), left_mw)
        device_mw[:, tier] += sign * share * room_mw[:, tier]

    served_scale = planned.served_scale.copy()
    load_mw = served_scale * devices.group_totals_mw(scenario) * (sign > 0)
    ranks = np.array([group.shed_rank for group in scenario.load_groups])
    for rank in np.unique(ranks):
        tier = (ranks == rank) & (load_mw > 0)
        share, left_mw = _use((load_mw * tier).sum(axis=1), left_mw)
        served_scale *= 1 - share * tier
    mvar = devices.reactive_mvar(scenario, diesel_on, requests.asked_mvar, device_mw)
    return Injections(device_mw, mvar, served_scale, sink_mw=-sign[:, 0] * left_mw)


def _use(room_mw: np.ndarray, wanted_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the room that is taken, as a column, and what is still wanted."""
    taken_mw = np.minimum(room_mw, wanted_mw)
    share = np.divide(taken_mw, room_mw, out=np.zeros_like(room_mw), where=room_mw > 0)
    return share[:, None], wanted_mw - taken_mw


def _darken(
    scenario: Scenario, injections: Injections, flow: Flow, energised: np.ndarray
) -> tuple[Injections, Flow]:
    """Nothing flows in a dead island. Its static generation counts as spilled."""
    dark, alive = ~energised, energised[:, None]
    lit = Injections(
        device_mw=injections.device_mw * alive,
        device_mvar=injections.device_mvar * alive,
        served_scale=injections.served_scale * alive,
        sink_mw=np.where(dark, scenario.feeder.static_mw.sum(), injections.sink_mw),
    )
    return lit, Flow(
        slack_mw=np.zeros_like(flow.slack_mw),
        slack_mvar=np.zeros_like(flow.slack_mvar),
        loss_mw=(flow.loss_mw - flow.slack_mw) * energised,
        voltage_pu=flow.voltage_pu * alive,
        branch_mva=flow.branch_mva * alive,
        converged=flow.converged,
    )
