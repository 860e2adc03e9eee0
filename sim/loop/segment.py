"""A stretch of time under one plan: a whole period, unless the grid drops or returns in it."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.devices import column, ramp_range_mw
from sim.plant.operation import Outcome, state_after
from sim.weather.conditions import Conditions


@dataclass(frozen=True, eq=False)
class Segment:
    period: int
    time_h: float
    state: State
    """At its start."""
    conditions: Conditions
    plan: Plan | None
    """None in a blackout, as is `outcome`."""
    outcome: Outcome | None

    @property
    def mode(self) -> str:
        if self.plan is None:
            return "blackout"
        return "island" if self.state.islanded else "connected"

    def state_after(self, scenario: Scenario, hours: float) -> State:
        if self.outcome is None:
            return replace(self.state, diesel_hours=self.state.diesel_hours + hours)
        return state_after(scenario, self.outcome, hours)

    def ramp_left_mw(self, scenario: Scenario) -> np.ndarray | None:
        """For the plan that cuts this one short: the plans of a period share one ramp."""
        outcome, diesels = self.outcome, scenario.settings.diesel
        if outcome is None:
            return None
        low_mw, high_mw = ramp_range_mw(scenario, self.state, outcome.diesel_on, outcome.duration_h)
        whole_mw = column(diesels, "ramp_mw_per_hour") * scenario.step_h
        left_mw = np.array([high_mw - outcome.diesel_mw[0], outcome.diesel_mw[0] - low_mw])
        return left_mw.clip(0, np.minimum(whole_mw, column(diesels, "p_max_mw")))


def stop_diesels(state: State, stopped: np.ndarray | bool) -> State:
    """The state once these diesels have tripped. Their minimum down time starts now."""
    tripped = state.diesel_on & stopped
    return replace(
        state,
        diesel_on=state.diesel_on & ~tripped,
        diesel_mw=np.where(tripped, 0.0, state.diesel_mw),
        diesel_hours=np.where(tripped, 0.0, state.diesel_hours),
    )
