"""The first seconds under a new plan, while diesels start, stop and move to their set points."""

from dataclasses import replace

import numpy as np

from scheduler.inputs import State
from sim.plant.fleet import Fleet
from sim.plant.requests import Requests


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
