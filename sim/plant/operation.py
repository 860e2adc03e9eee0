"""The plant: what a plan really does to the microgrid in one period, for many draws at once.

It shares no equation with the scheduler. Recourse is clipped to what each device can give, and
the power flow then decides the exchange with the grid.
"""

from dynamics.batches import in_blocks, take
from dynamics.power_flow import block_size
from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.outcome import Outcome, follow
from sim.plant.recourse import ask
from sim.plant.site import site_of
from sim.plant.state import planned_state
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
        return follow(site, plan, period, before, drawn, requests, keep_nodes)

    return in_blocks(len(conditions.residual_mw), 4 * block_size(site.feeder), block)
