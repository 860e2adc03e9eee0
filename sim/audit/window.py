"""The imports that each period would survive, found by islanding the plant again and again.

The devices stay where the schedule has them, and the load at the point of coupling changes.
"""

from dataclasses import dataclass, replace

import numpy as np

from dynamics.batches import take
from sim.audit.limits import NO_LIMIT, first_broken
from sim.audit.plant import AuditedPlant
from sim.events.islanding import judge
from sim.events.judgement import Judgement
from sim.events.margin import with_more_import
from sim.plant.outcome import Outcome
from sim.plant.site import site_of

HALVINGS = 11
"""An edge errs on the safe side, by at most 0.05% of the devices' headroom."""


@dataclass(frozen=True, eq=False)
class Windows:
    """One entry for each period. The edges are NaN where no import would be secure."""

    least_mw: np.ndarray
    most_mw: np.ndarray
    least_set_by: np.ndarray
    most_set_by: np.ndarray
    for_want_of_energy: np.ndarray
    """Whether the stated import fails, and would hold with every battery half full."""


def find_windows(plant: AuditedPlant, stated: Outcome) -> Windows:
    """`stated` has one draw for each period of a batch.

    A window holds for all of its period but the share that `risk` allows at either end, so a
    battery that is empty only in the last seconds does not close it.
    """
    fleet, risk = site_of(plant.scenario).fleet, plant.scenario.settings.uncertainty.risk
    ends_mwh = [
        fleet.stored_mwh(stated.before.battery_mwh, stated.battery_mw, share * stated.duration_h)
        for share in (risk / 2, 1 - risk / 2)
    ]
    lowest, highest = (_storing(stated, pick(*ends_mwh)) for pick in (np.minimum, np.maximum))
    secure = _judged(plant, lowest, 0.0).secure & _judged(plant, highest, 0.0).secure
    inside_mw = _secure_change_mw(plant, lowest, highest, secure)
    up_mw, up_set_by = _edge(plant, lowest, inside_mw, 1)
    down_mw, down_set_by = _edge(plant, highest, inside_mw, -1)
    half_mwh = (fleet.energy_min_mwh + fleet.energy_max_mwh) / 2
    half_full = _storing(stated, np.broadcast_to(half_mwh, stated.battery_mw.shape))
    return Windows(
        least_mw=stated.import_mw + down_mw,
        most_mw=stated.import_mw + up_mw,
        least_set_by=down_set_by,
        most_set_by=up_set_by,
        for_want_of_energy=~secure & _judged(plant, half_full, 0.0).secure,
    )


def _storing(outcome: Outcome, stored_mwh: np.ndarray) -> Outcome:
    return replace(outcome, before=replace(outcome.before, battery_mwh=stored_mwh))


def _judged(plant: AuditedPlant, outcome: Outcome, change_mw: np.ndarray | float) -> Judgement:
    return judge(plant.scenario, plant.response, with_more_import(outcome, change_mw), 0, 0.0)


def _secure_change_mw(
    plant: AuditedPlant, lowest: Outcome, highest: Outcome, secure: np.ndarray
) -> np.ndarray:
    """A change of the import that lands inside the window; NaN where none was found.

    Least is lost where the import is just the load that trips, or half of that if it trips late.
    """
    change_mw = np.where(secure, 0.0, np.nan)
    tripping_mw = lowest.served_mw[:, site_of(plant.scenario).group_trips].sum(axis=1)
    for share in (1.0, 0.5) if tripping_mw.any() else (1.0,):
        if (rows := np.flatnonzero(np.isnan(change_mw))).size:
            tried_mw = (share * tripping_mw - lowest.import_mw)[rows]
            parts = (_storing(take(o, rows), o.before.battery_mwh[rows]) for o in (lowest, highest))
            holds = np.logical_and(*(_judged(plant, part, tried_mw).secure for part in parts))
            change_mw[rows[holds]] = tried_mw[holds]
    return change_mw


def _edge(
    plant: AuditedPlant, outcome: Outcome, inside_mw: np.ndarray, sign: int
) -> tuple[np.ndarray, np.ndarray]:
    """The furthest change that is secure in one direction, and the limit that breaks beyond it."""
    held_mw = np.nan_to_num(inside_mw)
    opening = _judged(plant, outcome, held_mw).opening
    room_mw = (opening.up_mw if sign > 0 else opening.down_mw).sum(axis=1)
    damped_mw = opening.load_mw * plant.scenario.settings.dynamics.load_damping / 10
    balanced_mw = opening.tripping_mw - outcome.import_mw
    failed_mw = balanced_mw + sign * (1.01 * (room_mw + damped_mw) + 1e-4)
    set_by = np.full(len(held_mw), "reserve", dtype=object)
    for _ in range(HALVINGS):
        tried_mw = (held_mw + failed_mw) / 2
        judged = _judged(plant, outcome, tried_mw)
        held_mw = np.where(judged.secure, tried_mw, held_mw)
        failed_mw = np.where(judged.secure, failed_mw, tried_mw)
        set_by = np.where(judged.secure, set_by, first_broken(judged.broken))
    found = np.isfinite(inside_mw)
    return np.where(found, held_mw, np.nan), np.where(found, set_by, NO_LIMIT)
