"""A stretch of time under one plan: a whole period, unless the grid drops or returns in it."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.outcome import Outcome
from sim.plant.requests import ramp_range_mw
from sim.plant.state import state_after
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

    def state_after(self, fleet: Fleet, hours: float) -> State:
        if self.outcome is None:
            return replace(self.state, diesel_hours=self.state.diesel_hours + hours)
        return state_after(fleet, self.outcome, hours)

    def ramp_left_mw(self, fleet: Fleet, step_h: float) -> np.ndarray | None:
        """For the plan that cuts this one short: the plans of a period share one ramp."""
        outcome = self.outcome
        if outcome is None:
            return None
        low_mw, high_mw = ramp_range_mw(fleet, self.state, outcome.diesel_on, outcome.duration_h)
        whole_mw = fleet.ramp_mw_per_hour * step_h
        left_mw = np.array([high_mw - outcome.diesel_mw[0], outcome.diesel_mw[0] - low_mw])
        return left_mw.clip(0, np.minimum(whole_mw, fleet.rating_mw[fleet.diesels]))


def stop_diesels(state: State, stopped: np.ndarray | bool) -> State:
    """The state once these diesels have tripped. Their minimum down time starts now."""
    tripped = state.diesel_on & stopped
    return replace(
        state,
        diesel_on=state.diesel_on & ~tripped,
        diesel_mw=np.where(tripped, 0.0, state.diesel_mw),
        diesel_hours=np.where(tripped, 0.0, state.diesel_hours),
    )
