"""How far a site controller may move from a plan before voltage or current sets the limit."""

from dataclasses import replace

import numpy as np

from scheduler.model.core import DOWN, UP
from scheduler.model.island_sources import forming_batteries
from scheduler.model.opening import Stress
from scheduler.model.ratings import battery_ratings
from scheduler.plan import Dispatch, Promise
from scheduler.window import Window

_HALVINGS = 7
_TOLERANCE = 1e-4


def within_electrical_limits(
    window: Window, promises: list[Promise], batteries: Dispatch
) -> tuple[list[Promise], Dispatch]:
    """The loaded solution's secure window and batteries' headroom, which the frequency gave,
    narrowed to what the opening allows. The promises are for an import, then an export."""
    opening, model = window.first_step.opening, window.model
    if opening is None:
        return promises, batteries
    upward = opening.corners.upward
    ways = (upward, ~upward)

    def stress_at(extra_mw: np.ndarray) -> Stress:
        up_mw, down_mw = extra_mw[:, :, None]
        return opening.stress(window.feeder, np.where(upward, up_mw, -down_mw))

    def excess(stress: Stress) -> np.ndarray:
        """[limit, way, period]"""
        return np.array([[x[:, way].max(axis=1) for way in ways] for x in stress.excess().values()])

    spare_mw = np.array([(p.limit_mw - p.worst_mw).clip(0) for p in promises])
    # Where nothing can be lost one way, the window still reaches past zero.
    idle_mw = np.array([-model.worst_loss_mw[way].value for way in (UP, DOWN)]).clip(0)
    low_mw = high_mw = spare_mw + idle_mw
    stress = stress_at(high_mw)
    at_edge = excess(stress)
    narrowed = at_edge.max(axis=0) > _TOLERANCE
    if narrowed.any():
        low_mw = high_mw * ~narrowed
        for _ in range(_HALVINGS):
            middle_mw = (low_mw + high_mw) / 2
            fails = excess(stress_at(middle_mw)).max(axis=0) > _TOLERANCE
            low_mw, high_mw = (
                np.where(fails, low_mw, middle_mw),
                np.where(fails, middle_mw, high_mw),
            )
        stress = stress_at(low_mw)
    names = np.array(list(stress.excess()))[at_edge.argmax(axis=0)]
    promises = [
        replace(
            promise,
            limit_mw=promise.limit_mw - (spare_mw[k] - (low_mw[k] - idle_mw[k]).clip(0)),
            set_by=tuple(np.where(narrowed[k], names[k], promise.set_by).tolist()),
        )
        for k, promise in enumerate(promises)
    ]
    return promises, _with_room_for_current(window, batteries, stress)


def _with_room_for_current(window: Window, batteries: Dispatch, stress: Stress) -> Dispatch:
    """The Mvar that an island needs take part of a battery's rating, and so does the first step."""
    model, opening = window.model, window.first_step.opening
    assert opening is not None
    forming = forming_batteries(model)
    if not forming:
        return batteries
    ratings, own = battery_ratings(model), slice(-len(forming), None)
    range_mvar = model.variables["battery.mvar_range"].value if model.has_reactive else 0.0
    lasting_mw = np.sqrt((ratings.apparent_mva**2 - range_mvar**2).clip(0))
    brief_mw = np.sqrt((opening.formers.overload_mva**2 - stress.mvar**2).clip(0))[:, :, own]
    most_mw, headroom = np.minimum(ratings.power_mw, lasting_mw), []
    for sign, peak_mw in ((1, batteries.headroom_up_mw), (-1, batteries.headroom_down_mw)):
        room_mw = np.array(peak_mw)
        step_mw = (sign * stress.step_mw[:, :, own] - brief_mw).max(axis=1)
        room_mw[:, forming] = np.maximum(room_mw[:, forming], step_mw + most_mw[:, forming])
        headroom.append(room_mw)
    return replace(
        batteries, headroom_up_mw=headroom[0], headroom_down_mw=headroom[1], most_mw=most_mw
    )
