"""The plant: what a plan really does to the microgrid in one period, for many draws at once.

It shares no equation with the scheduler. Recourse is clipped to what each device can give, and
the power flow then decides the exchange with the grid.
"""

from dataclasses import dataclass, replace

import numpy as np

from dynamics.batches import in_blocks, take
from dynamics.power_flow import Flow, block_size
from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant import devices
from sim.plant.balance import Injections, balance_island, solve_flow
from sim.plant.limits import FAMILIES, violated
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
    diesel_mw: np.ndarray
    battery_mw: np.ndarray
    """Discharge is positive."""
    renewable_mw: np.ndarray
    available_mw: np.ndarray
    battery_mwh: np.ndarray
    """At the end of the period."""
    withheld_mw: np.ndarray
    """What the batteries were asked for, within their ratings, and had no energy or room for."""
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


def operate(
    scenario: Scenario,
    plan: Plan,
    state: State,
    conditions: Conditions,
    period: int = 0,
    *,
    keep_nodes: bool = True,
) -> Outcome:
    """Apply one period of a plan under each draw of the conditions.

    `state` is the one that the plan was made from. A later period starts from what the plan
    expects of the period before it.
    """
    before = _planned_state(plan, state, period)
    return in_blocks(
        len(conditions.residual_mw),
        4 * block_size(scenario.feeder),
        lambda rows: _operate(scenario, plan, period, before, take(conditions, rows), keep_nodes),
    )


def state_after(
    scenario: Scenario, outcome: Outcome, hours: float | None = None, draw: int = 0
) -> State:
    """The state once `hours` of the period have passed: by default, all of it."""
    hours = outcome.duration_h if hours is None else hours
    stored_mwh = devices.stored_mwh(
        scenario.settings.battery, outcome.before.battery_mwh, outcome.battery_mw[draw], hours
    )
    on = outcome.diesel_on & outcome.energised[draw]
    return _advance(outcome.before, on, outcome.diesel_mw[draw].copy(), stored_mwh, hours)


def _planned_state(plan: Plan, state: State, period: int) -> State:
    for past in range(period):
        on, hours = plan.diesel_on[past].astype(bool), plan.forecast.duration_h[past]
        state = _advance(state, on, plan.diesels.mw[past], plan.battery_mwh[past], hours)
    return state


def _advance(
    state: State, on: np.ndarray, diesel_mw: np.ndarray, battery_mwh: np.ndarray, hours: float
) -> State:
    diesel_hours = np.where(on == state.diesel_on, state.diesel_hours, 0.0) + hours
    return replace(
        state,
        diesel_on=on,
        diesel_mw=diesel_mw,
        diesel_hours=diesel_hours,
        battery_mwh=battery_mwh,
        ramp_left_mw=None,
    )


def _operate(
    scenario: Scenario,
    plan: Plan,
    period: int,
    before: State,
    conditions: Conditions,
    keep_nodes: bool,
) -> Outcome:
    on = plan.diesel_on[period].astype(bool)
    hours = float(plan.forecast.duration_h[period])
    requests = devices.requests(scenario, plan, period, before, conditions)
    given, flow, energised = _balance(scenario, plan, period, before, conditions, requests)

    diesel_mw, battery_mw, renewable_mw = (
        given.device_mw[:, kind] for kind in devices.kinds(scenario)
    )
    totals_mw = devices.group_totals_mw(scenario)
    loading = flow.branch_mva / scenario.feeder.limit_mva
    no_nodes = np.empty((len(loading), 0))
    return Outcome(
        before=before,
        running=tuple(on.tolist()),
        duration_h=hours,
        diesel_mw=diesel_mw,
        battery_mw=battery_mw,
        renewable_mw=renewable_mw,
        available_mw=conditions.available_mw,
        battery_mwh=devices.stored_mwh(
            scenario.settings.battery, before.battery_mwh, battery_mw, hours
        ),
        withheld_mw=devices.withheld_mw(scenario, requests),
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
        violated=violated(scenario, plan, period, before, requests, given, flow),
    )


def _balance(
    scenario: Scenario,
    plan: Plan,
    period: int,
    before: State,
    conditions: Conditions,
    requests: devices.Requests,
) -> tuple[Injections, Flow, np.ndarray]:
    on = plan.diesel_on[period].astype(bool)
    device_mw = np.clip(requests.asked_mw, requests.lowest_mw, requests.highest_mw)
    clipped = Injections(
        device_mw=device_mw,
        device_mvar=devices.reactive_mvar(scenario, on, requests.asked_mvar, device_mw),
        served_scale=conditions.load_scale * (1 - plan.shed_share[period]),
        sink_mw=conditions.residual_mw * (not before.islanded),
    )
    if before.islanded:
        return balance_island(scenario, on, requests, clipped, plan.voltage_pu[period])
    return clipped, solve_flow(scenario, clipped), np.ones(len(device_mw), dtype=bool)
