"""The plant under its site controller, at instants of the period that is being applied.

The realised run, its islandings and every probe go through `control`.
"""

from dataclasses import replace

import numpy as np

from dynamics.batches import in_blocks
from dynamics.power_flow import block_size
from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.handover import during_handover, passing_from_last_period
from sim.plant.operation import within_export_limit
from sim.plant.outcome import Outcome, follow
from sim.plant.recourse import ask
from sim.plant.redispatch import redispatch
from sim.plant.requests import Requests
from sim.plant.site import site_of
from sim.weather.conditions import Instants


def control(
    scenario: Scenario,
    plan: Plan,
    state: State,
    instants: Instants,
    start_h: float = 0.0,
    *,
    handover: bool = True,
    keep_nodes: bool = True,
) -> Outcome:
    """The first period of a plan, which was made from `state`, at each of the instants.

    `start_h` is how far into the period the plan was given. With no `handover`, the diesels are
    taken to be at their set points.
    """
    site = site_of(scenario)
    # A run begins with its first plan in place.
    begins = plan.forecast.first_period == 0 and start_h == 0
    ordered_h = start_h if handover and not (site.paper or state.islanded or begins) else None
    if ordered_h == 0:
        instants = passing_from_last_period(site.fleet, plan, state, instants)

    def block(rows: slice) -> Outcome:
        drawn = instants.rows(rows)
        if state.islanded:  # its sources answer the frequency, with no controller's delay
            requests = ask(site, plan, 0, state, drawn.true)
        else:
            requests = _orders(scenario, plan, state, drawn, ordered_h)
        return follow(site, plan, 0, state, drawn.true, requests, keep_nodes)

    outcome = in_blocks(len(instants.elapsed_h), 4 * block_size(site.feeder), block)
    if instants.sub_steps is None or not len(state.battery_mwh):
        return outcome
    earlier = control(scenario, plan, state, instants.sub_steps, handover=False, keep_nodes=False)
    starts_h = instants.sub_steps.elapsed_h.clip(start_h) - start_h
    step = np.searchsorted(starts_h, instants.elapsed_h - start_h + 1e-9) - 1
    return replace(outcome, earlier_mwh=_earlier_mwh(site.fleet, outcome, earlier, starts_h, step))


def _earlier_mwh(
    fleet: Fleet, outcome: Outcome, sub_steps: Outcome, starts_h: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """What the sub-steps before each draw's own `step` stored, beyond what its own power would."""
    none_mwh = np.zeros((1, len(fleet.energy_max_mwh)))
    gains_mwh = fleet.stored_mwh(none_mwh, sub_steps.battery_mw[:-1], np.diff(starts_h)[:, None])
    steady_mwh = fleet.stored_mwh(none_mwh, outcome.battery_mw, starts_h[step, None])
    return np.vstack([none_mwh, gains_mwh]).cumsum(axis=0)[step] - steady_mwh


def _orders(
    scenario: Scenario, plan: Plan, state: State, instants: Instants, ordered_h: float | None
) -> Requests:
    """The controller decides on what it sees. A renewable then meets what is really available."""
    site, seen = site_of(scenario), instants.seen
    renewables, requests = site.fleet.renewables, ask(site, plan, 0, state, seen)
    if site.paper:
        asked_mw = within_export_limit(site, plan, 0, seen, requests).asked_mw.copy()
        followed = plan.renewables.mw_per_error[0].diagonal()
    else:
        if ordered_h is not None:
            elapsed_s = 3600 * (instants.elapsed_h - ordered_h)
            requests = during_handover(site.fleet, state, requests, elapsed_s)
        asked_mw, curtailed = redispatch(scenario, plan, state, seen, requests)
        # A curtailed plant holds a limit in MW. Any other gives all but its reserve.
        followed = np.where(curtailed, 0.0, 1.0)
    asked_mw[:, renewables] += followed * (instants.true.available_mw - seen.available_mw)
    highest_mw = requests.highest_mw.copy()
    highest_mw[:, renewables] = instants.true.available_mw
    return replace(requests, asked_mw=asked_mw, highest_mw=highest_mw)
