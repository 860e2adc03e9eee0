"""The plant under plain set points, in any period of a plan and for many draws at once.

It shares no equation with the scheduler. Recourse is clipped to what each device can give, and
the power flow then decides the exchange with the grid. Only the export limit is held: the fast
layer, the delay and the handover of a rolling run are in `sim.plant.controller`.
"""

from dataclasses import replace

import numpy as np

from dynamics.batches import in_blocks, take
from dynamics.power_flow import block_size
from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.outcome import Outcome, follow
from sim.plant.recourse import ask
from sim.plant.requests import Requests
from sim.plant.site import Site, site_of
from sim.plant.state import planned_state
from sim.plant.steering import Steering, hold_export_limit
from sim.weather.conditions import Conditions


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
    site, before = site_of(scenario), planned_state(plan, state, period)

    def block(rows: slice) -> Outcome:
        drawn = take(conditions, rows)
        requests = ask(site, plan, period, before, drawn)
        if not before.islanded:
            requests = within_export_limit(site, plan, period, drawn, requests)
        return follow(site, plan, period, before, drawn, requests, keep_nodes)

    return in_blocks(len(conditions.residual_mw), 4 * block_size(site.feeder), block)


def within_export_limit(
    site: Site, plan: Plan, period: int, seen: Conditions, requests: Requests
) -> Requests:
    if np.isinf(site.export_limit_mw):
        return requests
    given_mw = requests.asked_mw.clip(requests.lowest_mw, requests.highest_mw)
    steering = Steering(site, requests, seen.load_scale * (1 - plan.shed_share[period]), given_mw)
    hold_export_limit(site, steering)
    held = steering.mw != given_mw
    return replace(requests, asked_mw=np.where(held, steering.mw, requests.asked_mw))
