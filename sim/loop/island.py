"""How an outage begins, and what it did to the load."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import takewhile

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import State
from sim.events.islanding import Aftermath
from sim.loop.outages import Outage
from sim.loop.period_rows import Row
from sim.loop.segment import stop_diesels
from sim.plant.fleet import Fleet
from sim.plant.site import Site

OUTAGE_COLUMNS = [
    *("event_id", "run", "period", "start_h", "start_hour", "duration_h", "observed_h"),
    *("cut_short", "secure", "outcome", "blackout_h", "energy_not_served_mwh"),
    *("critical_not_served_mwh", "critical_survived_h", "critical_survived"),
    *("onset_outcome", "failed_starts", "fuel_burnt_l"),
]
SERVED_WITHIN = 1e-4
"""Load counts as served when less than this share of it is missing."""


@dataclass(frozen=True, eq=False)
class Onset:
    """The first seconds of a real outage."""

    outage: Outage
    period: int
    secure: bool
    aftermath: Aftermath
    first_segment: int
    """Index of the outage's first segment among those of the run."""
    failed_starts: set[str] = field(default_factory=set)
    """The diesels that have failed to start so far."""


def island_state(site: Site, state: State, aftermath: Aftermath) -> State:
    """The state that the island is planned from: the governors have already moved the diesels."""
    diesels = site.fleet.names[site.fleet.diesels]
    settled = replace(
        state,
        islanded=True,
        diesel_mw=np.array(aftermath.diesel_mw, dtype=float),
        fuel_l=site.tank_l if np.isfinite(site.tank_l) else None,
    )
    return stop_diesels(settled, np.array([name in aftermath.tripped for name in diesels], bool))


def reconnected_state(fleet: Fleet, state: State) -> State:
    """Standby diesels stop at once, whatever their minimum up time, and the tank is filled."""
    return stop_diesels(replace(state, islanded=False, islanded_h=0.0, fuel_l=None), fleet.standby)


def outage_row(
    scenario: Scenario, run: int, onset: Onset, segments: Iterator[Row], end_h: float
) -> Row:
    """`segments` are those of the run from the last before the outage. It ended at `end_h`."""
    outage = onset.outage
    assert outage.duration_h is not None
    # Even back-to-back outages have a connected segment between them, if one of no length.
    rows = [next(segments), *takewhile(lambda row: row["mode"] != "connected", segments)]
    before, *own = (_with_critical_load(scenario, row) for row in rows)
    observed_h = min(outage.duration_h, end_h - outage.start_h)
    lost_h = _critical_lost_at_h(onset, before, own)
    return {
        "event_id": outage.event_id,
        "run": run,
        "period": onset.period,
        "start_h": outage.start_h,
        "start_hour": _hour_of_day(scenario, outage.start_h),
        "duration_h": outage.duration_h,
        "observed_h": observed_h,
        "cut_short": observed_h < outage.duration_h - 1e-9,
        "secure": onset.secure,
        "outcome": _worst_outcome(onset.aftermath.outcome, own),
        "blackout_h": sum(row["blackout_h"] for row in own),
        "energy_not_served_mwh": sum(row["shed_mw"] * row["duration_h"] for row in own),
        "critical_not_served_mwh": sum(row["critical_shed_mw"] * row["duration_h"] for row in own),
        "critical_survived_h": observed_h if lost_h is None else lost_h,
        "critical_survived": lost_h is None,
        "onset_outcome": onset.aftermath.outcome,
        "failed_starts": len(onset.failed_starts),
        "fuel_burnt_l": sum(row["fuel_burnt_l"] for row in own),
    }


def _worst_outcome(at_onset: str, own: Sequence[Row]) -> str:
    if any(row["blackout_h"] > 0 for row in own):
        return "blackout"
    cut = any(row["duration_h"] > 0 and _is_loss(row["shed_mw"], row["load_mw"]) for row in own)
    return "shedding" if cut and at_onset == "seamless" else at_onset


def _with_critical_load(scenario: Scenario, row: Row) -> Row:
    """Where no load is marked critical all of it counts, or survival would mean nothing."""
    if any(group.critical for group in scenario.load_groups):
        return row
    return row | {"critical_load_mw": row["load_mw"], "critical_shed_mw": row["shed_mw"]}


def _critical_lost_at_h(onset: Onset, before: Row, own: Sequence[Row]) -> float | None:
    """Hours into the outage at which critical load, or the whole supply, was first lost."""
    critical_mw = before["critical_load_mw"] - before["critical_shed_mw"]
    other_mw = before["load_mw"] - before["shed_mw"] - critical_mw
    cut_mw = onset.aftermath.shed_mw + onset.aftermath.tripped_load_mw
    relays_took_mw = min(cut_mw - other_mw, critical_mw)
    if onset.aftermath.outcome == "blackout" or _is_loss(relays_took_mw, critical_mw):
        return 0.0
    for row in own:
        if row["mode"] == "blackout" or _is_loss(row["critical_shed_mw"], row["critical_load_mw"]):
            return row["time_h"] - own[0]["time_h"]
    return None


def _is_loss(missing_mw: float, load_mw: float) -> bool:
    return load_mw > 0 and missing_mw > SERVED_WITHIN * load_mw


def _hour_of_day(scenario: Scenario, time_h: float) -> int:
    start = scenario.settings.time.start
    return int(time_h % 24) if start is None else (start + timedelta(hours=time_h)).hour
