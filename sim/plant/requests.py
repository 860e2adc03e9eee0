"""The set points that reach the devices, and the limits within which they are followed."""

from dataclasses import dataclass

import numpy as np

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.fleet import Fleet, Range


@dataclass(frozen=True, eq=False)
class Requests:
    """As [draw, device]: diesels, then batteries, then renewables."""

    asked_mw: np.ndarray
    asked_mvar: np.ndarray
    lowest_mw: np.ndarray
    highest_mw: np.ndarray
    online: np.ndarray
    """[draw, diesel]: those whose breaker is closed, and so give inertia, reserve and Mvar."""


def scheduled(plan: Plan, period: int | np.ndarray, field: str) -> np.ndarray:
    """One field of `Dispatch` along the device axis."""
    dispatches = (plan.diesels, plan.batteries, plan.renewables)
    return np.concatenate(
        [getattr(dispatch, field)[period] for dispatch in dispatches], np.ndim(period)
    )


def planned_headroom_mw(plan: Plan, period: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the plan keeps free above and below each device's output, for its whole response."""
    up_mw, down_mw = [], []
    for kind in (plan.diesels, plan.batteries, plan.renewables):
        up_mw.append(kind.reserve_up_mw if kind.headroom_up_mw is None else kind.headroom_up_mw)
        down_mw.append(
            kind.reserve_down_mw if kind.headroom_down_mw is None else kind.headroom_down_mw
        )
    return np.hstack(up_mw)[period], np.hstack(down_mw)[period]


def ramp_range_mw(fleet: Fleet, before: State, on: np.ndarray, hours: float) -> Range:
    ramp_mw = before.ramp_left_mw
    if ramp_mw is None:
        ramp_mw = np.tile(fleet.ramp_mw_per_hour * hours, (2, 1))
    running = on & before.diesel_on.astype(bool)
    up_mw, down_mw = np.where(running, ramp_mw, fleet.start_stop_ramp_mw)
    return before.diesel_mw - down_mw, before.diesel_mw + up_mw


def withheld_mw(fleet: Fleet, requests: Requests) -> np.ndarray:
    """What the batteries were asked for, within their ratings, and had no energy or room for."""
    batteries = fleet.batteries
    power_mw = fleet.rating_mw[batteries]
    rated_mw = requests.asked_mw[:, batteries].clip(-power_mw, power_mw)
    given_mw = rated_mw.clip(requests.lowest_mw[:, batteries], requests.highest_mw[:, batteries])
    return (rated_mw - given_mw).sum(axis=1)
