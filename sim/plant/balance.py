"""The power flow under given injections. Its slack covers the difference."""

from dataclasses import dataclass

import numpy as np

from dynamics.power_flow import Flow, ac_flow, linear_flow
from sim.plant.site import Site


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
        held = np.flatnonzero((group.mw != 0) | (group.mvar != 0))
        nodes = slice(held[0], held[-1] + 1) if held.size else slice(0)  # quicker than a list
        mw[nodes] += group.mw[nodes, None] * scale
        mvar[nodes] += group.mvar[nodes, None] * scale
    for index, node in enumerate(site.fleet.nodes):
        mw[node] -= injections.device_mw[:, index]
        mvar[node] -= injections.device_mvar[:, index]
    mw[slack] += injections.sink_mw
    return mw.T, mvar.T
