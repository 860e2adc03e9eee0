"""What happens when the devices follow their set points: outputs, flows and load served."""

from dataclasses import dataclass

import numpy as np

from dynamics.power_flow import Flow
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.balance import Injections, solve_flow
from sim.plant.island import balance_island
from sim.plant.limits import FAMILIES, violated
from sim.plant.requests import Requests, withheld_mw
from sim.plant.site import Site
from sim.weather.conditions import Conditions


@dataclass(frozen=True, eq=False)
class Outcome:
    """One period as it happened. The first axis of each array is the draw; all are finite.

    Import, devices and static generators sum to load, loss, residual and spilled power.
    """

    before: State
    """At the start of the period."""
    running: tuple[bool, ...]
    """Each diesel's commitment, which is the same in every draw."""
    duration_h: float
    online: np.ndarray
    """[draw, diesel]: those on line at the draw's instant, as one that is starting is not."""
    diesel_mw: np.ndarray
    battery_mw: np.ndarray
    """Discharge is positive."""
    renewable_mw: np.ndarray
    device_mvar: np.ndarray
    """[draw, device]"""
    terminal_pu: np.ndarray
    """[draw, diesel or battery]: complex voltage. It has no columns under `paper`."""
    available_mw: np.ndarray
    battery_mwh: np.ndarray
    """At the end of the period."""
    earlier_mwh: np.ndarray
    """How much more the batteries hold at the draw's instant than had its power been steady."""
    withheld_mw: np.ndarray
    """What the batteries were asked for, within their ratings, and had no energy or room for."""
    served_scale: np.ndarray
    """[draw, load group]: the factor on the group's MW and Mvar at each node."""
    served_mw: np.ndarray
    """[draw, load group]"""
    unserved_mw: np.ndarray
    """[draw, load group]: shed by the plan, or because an island could not carry it."""
    import_mw: np.ndarray
    import_mvar: np.ndarray
    loss_mw: np.ndarray
    residual_mw: np.ndarray
    spilled_mw: np.ndarray
    """An island's surplus that no device could back off."""
    energised: np.ndarray
    """False for an island with no grid-forming source or no balance: it serves nothing."""
    converged: np.ndarray
    """False where the power flow has no solution. Lossless figures then stand in."""
    min_voltage_pu: np.ndarray
    max_voltage_pu: np.ndarray
    max_loading: np.ndarray
    voltage_pu: np.ndarray
    """[draw, node]; has no columns unless `keep_nodes`."""
    loading: np.ndarray
    """[draw, node]: apparent power over the limit of the branch that feeds the node. Likewise."""
    violated: np.ndarray
    """[draw, family], in the order of `FAMILIES`."""

    @property
    def diesel_on(self) -> np.ndarray:
        return np.array(self.running, dtype=bool)

    @property
    def device_mw(self) -> np.ndarray:
        return np.hstack([self.diesel_mw, self.battery_mw, self.renewable_mw])

    @property
    def load_mw(self) -> np.ndarray:
        return self.served_mw.sum(axis=1)

    @property
    def shed_mw(self) -> np.ndarray:
        return self.unserved_mw.sum(axis=1)

    @property
    def violations(self) -> dict[str, np.ndarray]:
        return dict(zip(FAMILIES, self.violated.T, strict=True))


def follow(
    site: Site,
    plan: Plan,
    period: int,
    before: State,
    conditions: Conditions,
    requests: Requests,
    keep_nodes: bool = True,
) -> Outcome:
    """`conditions` are the true ones, whatever `requests` was worked out from."""
    on = plan.diesel_on[period].astype(bool)
    hours = float(plan.forecast.duration_h[period])
    given, flow, energised = _balance(site, plan, period, before, conditions, requests)

    diesel_mw, battery_mw, renewable_mw = (given.device_mw[:, kind] for kind in site.fleet.kinds)
    totals_mw = site.group_mw
    loading = flow.branch_mva / site.feeder.limit_mva
    no_nodes = np.empty((len(loading), 0))
    return Outcome(
        before=before,
        running=tuple(on.tolist()),
        duration_h=hours,
        online=requests.online,
        diesel_mw=diesel_mw,
        battery_mw=battery_mw,
        renewable_mw=renewable_mw,
        device_mvar=given.device_mvar,
        terminal_pu=flow.phasor_pu,
        available_mw=conditions.available_mw,
        battery_mwh=site.fleet.stored_mwh(before.battery_mwh, battery_mw, hours),
        earlier_mwh=np.zeros_like(battery_mw),
        withheld_mw=withheld_mw(site.fleet, requests),
        served_scale=given.served_scale,
        served_mw=given.served_scale * totals_mw,
        unserved_mw=(conditions.load_scale - given.served_scale) * totals_mw,
        import_mw=flow.slack_mw,
        import_mvar=flow.slack_mvar,
        loss_mw=flow.loss_mw,
        residual_mw=given.sink_mw * (not before.islanded),
        spilled_mw=given.sink_mw * before.islanded,
        energised=energised,
        converged=flow.converged,
        min_voltage_pu=flow.voltage_pu.min(axis=1),
        max_voltage_pu=flow.voltage_pu.max(axis=1),
        max_loading=loading.max(axis=1),
        voltage_pu=flow.voltage_pu if keep_nodes else no_nodes,
        loading=loading if keep_nodes else no_nodes,
        violated=violated(site, plan, period, before, requests, flow),
    )


def _balance(
    site: Site,
    plan: Plan,
    period: int,
    before: State,
    conditions: Conditions,
    requests: Requests,
) -> tuple[Injections, Flow, np.ndarray]:
    device_mw = np.clip(requests.asked_mw, requests.lowest_mw, requests.highest_mw)
    clipped = Injections(
        device_mw=device_mw,
        device_mvar=site.fleet.reactive_mvar(requests.online, requests.asked_mvar, device_mw),
        served_scale=conditions.load_scale * (1 - plan.shed_share[period]),
        sink_mw=conditions.residual_mw * (not before.islanded),
    )
    if before.islanded:
        return balance_island(site, requests, clipped, plan.voltage_pu[period])
    return clipped, solve_flow(site, clipped), np.ones(len(device_mw), dtype=bool)
