"""The first seconds under a new plan, while diesels start, stop and move to their set points."""

from dataclasses import replace

import numpy as np

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.fleet import Fleet
from sim.plant.requests import Requests
from sim.weather.conditions import Conditions, Instants

LONGEST_PASSAGE = 0.01
"""Of a period: slower diesels than that lag behind the load."""


def passing_from_last_period(
    fleet: Fleet, plan: Plan, before: State, instants: Instants
) -> Instants:
    """Load and renewables do not jump as a period starts: they move over while the diesels do."""
    previous, starting = instants.previous, plan.diesel_on[0] > before.diesel_on
    moves = np.abs(plan.diesels.mw[0] - before.diesel_mw) / fleet.rating_mw[fleet.diesels]
    handover_s = moves * fleet.loading_time_s + starting * fleet.start_delay_s
    hours = min(handover_s.max(initial=0) / 3600, LONGEST_PASSAGE * plan.forecast.duration_h[0])
    if previous is None or not (instants.elapsed_h < hours).any():
        return instants
    left = np.maximum(1 - instants.elapsed_h / hours, 0)[:, None]
    available_mw = left * (previous.available_mw - instants.seen.available_mw)
    load_scale = left * (previous.load_scale - instants.seen.load_scale)

    def moved(now: Conditions) -> Conditions:
        return replace(
            now,
            available_mw=(now.available_mw + available_mw).clip(
                0, fleet.rating_mw[fleet.renewables]
            ),
            load_scale=(now.load_scale + load_scale).clip(0),
        )

    return replace(instants, true=moved(instants.true), seen=moved(instants.seen))


def during_handover(
    fleet: Fleet, before: State, requests: Requests, elapsed_s: np.ndarray
) -> Requests:
    """`requests`, with each diesel held to what it can have reached `elapsed_s` after its order.

    One that starts is off line until its delay has passed, and then takes load. One that stops
    sheds its load first. Both move at `p_max_mw / loading_time_s`, as a running one does.
    """
    diesels, was_on, on = fleet.diesels, before.diesel_on.astype(bool), requests.online
    moving_s = elapsed_s[:, None] - fleet.start_delay_s * ~was_on
    loading_s = np.maximum(fleet.loading_time_s, 1e-9)
    reach_mw = np.maximum(moving_s, 0) * fleet.rating_mw[diesels] / loading_s
    reach_mw = np.where((moving_s >= 0) & (fleet.loading_time_s == 0), np.inf, reach_mw)
    reached = before.diesel_mw - reach_mw, before.diesel_mw + reach_mw
    lowest_mw, highest_mw = requests.lowest_mw.copy(), requests.highest_mw.copy()
    for limit_mw in (lowest_mw, highest_mw):
        limit_mw[:, diesels] = limit_mw[:, diesels].clip(*reached)
    online = np.where(on, moving_s >= 0, lowest_mw[:, diesels] > 0)
    return replace(requests, lowest_mw=lowest_mw, highest_mw=highest_mw, online=online)
