"""An audit from end to end: follow the schedule, check its balance, and island each period."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dynamics.batches import scattered
from scenarios.errors import InputError
from sim.audit.balance import check_exchange
from sim.audit.conditions import Backdrop
from sim.audit.findings import RowFindings
from sim.audit.following import follow_schedule
from sim.audit.plant import AuditedPlant
from sim.audit.probing import Probed, probe_schedule
from sim.audit.reactive import with_reactive_support
from sim.audit.reading import Schedule
from sim.audit.response import response_plan
from sim.audit.window import Windows, find_windows
from sim.events.islanding import BLOCK_DRAWS
from sim.plant.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Audit:
    schedule: Schedule
    plant: AuditedPlant
    stated: Outcome
    """With one draw for each period, under the period's mean conditions."""
    windows: Windows
    probed: Probed
    findings: RowFindings
    notes: list[str]


def judge_schedule(schedule: Schedule, advance: Callable[[int], object]) -> Audit:
    """`advance` is told how many more periods are done."""
    if not schedule.on_grid.any():
        raise InputError(f"{schedule.file}: every row has islanded_h, so there is no grid to lose")
    found, backdrop = RowFindings(schedule), Backdrop(schedule)
    followed = follow_schedule(schedule, backdrop.available_mw, found)
    plant = AuditedPlant(schedule.scenario, backdrop, followed, response_plan(schedule))
    plant, notes = with_reactive_support(plant, schedule)

    batches = list(plant.batches(np.ones(len(schedule.rows), dtype=bool), BLOCK_DRAWS))
    outcomes = [plant.operate(each, backdrop.stated(each), keep_nodes=True) for each in batches]
    windows = scattered([find_windows(plant, each) for each in outcomes], batches)
    stated = scattered(outcomes, batches)
    stated = replace(stated, before=replace(stated.before, battery_mwh=followed.start_mwh))
    notes += check_exchange(schedule, backdrop, stated, found)

    advance(int((~schedule.on_grid).sum()))
    causes = _causes(schedule, stated, windows)
    probed = probe_schedule(plant, schedule.on_grid, windows, causes, advance)
    return Audit(schedule, plant, stated, windows, probed, found, notes)


def _causes(schedule: Schedule, stated: Outcome, windows: Windows) -> np.ndarray:
    """For each period: why a probe of it would break a limit of frequency."""

    def inside(import_mw: np.ndarray) -> np.ndarray:
        return (windows.least_mw <= import_mw) & (import_mw <= windows.most_mw)

    causes = np.full(len(schedule.rows), "schedule", dtype=object)
    lossless_mw = stated.import_mw - stated.loss_mw
    overlooked = inside(lossless_mw) & inside(schedule.columns.get("import_mw", lossless_mw))
    causes[overlooked | ~stated.converged] = "losses"
    causes[inside(stated.import_mw)] = "forecast_tail"
    return causes
