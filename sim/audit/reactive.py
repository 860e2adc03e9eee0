"""Reactive set points for a schedule that states none, as most tools' schedules do not.

They are zero, unless the island's voltage or current holds only with the grid-forming sources
already carrying the reactive load. A schedule is not failed for a choice that it never made.
"""

from dataclasses import replace

import numpy as np

from sim.audit.plant import AuditedPlant
from sim.audit.reading import Schedule
from sim.events.islanding import BLOCK_DRAWS, judge
from sim.events.judgement import ELECTRICAL_LIMITS
from sim.events.margin import with_more_import
from sim.plant.site import site_of


def with_reactive_support(
    plant: AuditedPlant, schedule: Schedule
) -> tuple[AuditedPlant, list[str]]:
    """The plant with support in the periods that need it, and a note if any does."""
    site, followed = site_of(plant.scenario), plant.followed
    free = np.isnan(schedule.of_each(site.fleet.names, "mvar")) & site.fleet.can_form
    if site.paper or not free.any():
        return plant, []
    shared_mvar, needed = followed.mvar.copy(), np.zeros(len(free), dtype=bool)
    supported = replace(plant, followed=replace(followed, mvar=shared_mvar))
    for periods in plant.batches(schedule.on_grid, BLOCK_DRAWS):
        faults, lost_mvar = _faults(plant, periods)
        if (rows := np.flatnonzero(faults.any(axis=0))).size:
            failing = periods[rows]
            ranges_mvar = site.fleet.range_mvar(followed.diesel_on[failing], followed.mw[failing])
            shared_mvar[failing] += _shares_mvar(
                lost_mvar[rows], *(r * free[failing] for r in ranges_mvar)
            )
            needed[failing] = (faults[:, rows] & ~_faults(supported, failing)[0]).any(axis=0)
    if not needed.any():
        return plant, []
    shared_mvar[~needed] = followed.mvar[~needed]
    return supported, [
        f"{schedule.file}: states no reactive power. In {needed.sum():,} of {len(needed):,} "
        "periods the island's voltage or current holds only if the grid-forming sources already "
        "carry the reactive load, so that is assumed; --map DEVICE_mvar=0 judges one without it"
    ]


def _faults(plant: AuditedPlant, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Faults as [stated or with no MW lost, period], and the Mvar that each period would lose."""
    site, outcome = site_of(plant.scenario), plant.operate(periods, plant.backdrop.stated(periods))
    tripping_mw = outcome.served_mw[:, site.group_trips].sum(axis=1)
    faults = []
    for point in (outcome, with_more_import(outcome, tripping_mw - outcome.import_mw)):
        broken = judge(plant.scenario, plant.response, point, 0, outcome.duration_h / 2).broken
        faults.append(np.logical_or.reduce([broken[limit] for limit in ELECTRICAL_LIMITS]))
    tripping_mvar = outcome.served_scale @ (site.group_mvar * site.group_trips)
    return np.array(faults), outcome.import_mvar - tripping_mvar


def _shares_mvar(wanted_mvar: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """[period, device], in proportion to each one's range in the direction wanted."""
    room_mvar = np.where(wanted_mvar[:, None] > 0, most.clip(0), least.clip(max=0))
    total_mvar = room_mvar.sum(axis=1)
    used = np.divide(wanted_mvar, total_mvar, out=np.zeros_like(total_mvar), where=total_mvar != 0)
    return room_mvar * used.clip(0, 1)[:, None]
