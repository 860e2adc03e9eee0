"""A stretch of time under one plan: a whole period, unless an outage calls for another."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.loop.clock import SHORTEST_PLAN_H
from sim.plant.fleet import Fleet
from sim.plant.outcome import Outcome
from sim.plant.requests import ramp_range_mw
from sim.plant.state import state_after
from sim.plant.stretch import Stretch, mean_conditions
from sim.weather.conditions import Conditions
from sim.weather.provider import Weather


@dataclass(frozen=True, eq=False)
class Segment:
    period: int
    time_h: float
    state: State
    """At its start."""
    conditions: Conditions
    plan: Plan | None
    """None in a blackout, as are the next two."""
    outcome: Outcome | None
    """The mean of its sub-steps, as is `conditions`."""
    stretch: Stretch | None

    @property
    def mode(self) -> str:
        if self.plan is None:
            return "blackout"
        return "island" if self.state.islanded else "connected"

    def state_after(self, fleet: Fleet, hours: float) -> State:
        state = self.state
        islanded_h = state.islanded_h + hours * state.islanded
        if self.outcome is None or self.stretch is None:
            return replace(state, diesel_hours=state.diesel_hours + hours, islanded_h=islanded_h)
        return replace(
            state_after(fleet, self.outcome, hours),
            battery_mwh=self.stretch.stored_mwh(hours),
            islanded_h=islanded_h,
            fuel_l=self._fuel_after_l(fleet, hours),
        )

    def burn_l_per_hour(self, fleet: Fleet) -> float:
        outcome = self.outcome
        return fleet.burn_l_per_hour(outcome.diesel_on, outcome.diesel_mw[0]) if outcome else 0.0

    def fuel_lasts_h(self, fleet: Fleet) -> float:
        left_l, burn = self.state.fuel_l, self.burn_l_per_hour(fleet)
        return np.inf if left_l is None or burn == 0 else left_l / burn

    def _fuel_after_l(self, fleet: Fleet, hours: float) -> float | None:
        """Less than can be planned for counts as none."""
        if self.state.fuel_l is None:
            return None
        if self.fuel_lasts_h(fleet) < hours + SHORTEST_PLAN_H:
            return 0.0
        return self.state.fuel_l - self.burn_l_per_hour(fleet) * hours

    def lasting(self, hours: float, weather: Weather) -> "Segment":
        """With the means of its first `hours`."""
        start_h = self.time_h - self.period * weather.course(self.period).step_h
        conditions = mean_conditions(weather, self.period, start_h, hours)
        outcome = self.stretch.mean(hours) if self.stretch else None
        return replace(self, conditions=conditions, outcome=outcome)

    def metered_mw(self, hours: float) -> list[tuple[float, float, float]]:
        """The start, length and import of each sub-step within its first `hours`."""
        if self.stretch is None:
            return [(self.time_h, hours, 0.0)]
        spans_h = self.stretch.hours_of_parts(hours)
        starts_h = self.time_h + spans_h.cumsum() - spans_h
        steps = np.column_stack([starts_h, spans_h, self.stretch.parts.import_mw])
        return [(start_h, span_h, mw) for start_h, span_h, mw in steps.tolist() if span_h]

    def ramp_left_mw(self, fleet: Fleet, step_h: float) -> np.ndarray | None:
        """For the plan that cuts this one short: the plans of a period share one ramp."""
        outcome = self.outcome
        if outcome is None:
            return None
        low_mw, high_mw = ramp_range_mw(fleet, self.state, outcome.diesel_on, step_h)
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
