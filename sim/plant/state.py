"""How the measured state moves on as time passes."""

from dataclasses import replace

import numpy as np

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.outcome import Outcome


def state_after(fleet: Fleet, outcome: Outcome, hours: float | None = None, draw: int = 0) -> State:
    """The state once `hours` of the period have passed: by default, all of it."""
    hours = outcome.duration_h if hours is None else hours
    stored_mwh = fleet.stored_mwh(outcome.before.battery_mwh, outcome.battery_mw[draw], hours)
    on = outcome.diesel_on & outcome.energised[draw]
    return _advance(outcome.before, on, outcome.diesel_mw[draw].copy(), stored_mwh, hours)


def planned_state(plan: Plan, state: State, period: int) -> State:
    """What the plan expects at the start of one of its periods."""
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
