"""Giving the scenario the schedule's own start, step and length."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from scenarios import Scenario, override
from scenarios.errors import Findings, InputError
from scenarios.profiles import series_specs
from scenarios.series.column import Column
from scenarios.series.zones import EPOCH
from scenarios.units import unit_names

SHORTEST_STEP_S, LONGEST_STEP_S = 300, 3600


@dataclass(frozen=True)
class Span:
    """The time that a schedule covers."""

    step_s: int
    periods: int
    start: datetime | None
    """None if its rows have no dates."""
    start_h: float
    """Of undated rows, in hours from the start of the scenario."""


def period_step_s(row_step_s: int) -> int:
    """A period lasts 5 to 60 whole minutes, and shares its edges with the rows."""
    steps_s = range(SHORTEST_STEP_S, LONGEST_STEP_S + 1, 60)
    if row_step_s < SHORTEST_STEP_S:
        step_s = min((s for s in steps_s if s % row_step_s == 0), default=None)
    else:
        step_s = max((s for s in steps_s if row_step_s % s == 0), default=None)
    if step_s is None:
        raise InputError(
            f"its rows are {row_step_s:g} s apart, which fits no period of 5 to 60 whole minutes; "
            "resample it"
        )
    return step_s


def span_of(column: Column, step_s: int, periods: int, own_start: datetime | None) -> Span:
    """A time of day, or a date without a year, falls in the scenario's first day or year."""
    if column.start_s is not None:
        start = EPOCH + timedelta(seconds=column.start_s)
        start = start.replace(tzinfo=UTC).astimezone(column.zone or UTC) if column.in_utc else start
        return Span(step_s, periods, start, 0.0)
    if own_start is None or not (column.clock_s or column.year):
        return Span(step_s, periods, None, column.clock_s / 3600)
    origin = own_start.replace(hour=0, minute=0, second=0)
    origin = origin.replace(month=1, day=1) if column.year else origin
    return Span(step_s, periods, origin + timedelta(seconds=column.clock_s), 0.0)


def over_span(scenario: Scenario, span: Span, notes: list[str]) -> Scenario:
    """Series that repeat stay tied to the hours at which the scenario has them."""
    own = scenario.settings.time
    start, shift_h = _start_and_shift_h(scenario, span, notes)
    hours = span.periods * span.step_s / 3600
    if abs(hours - own.duration_hours) > 1e-3 and "duration_hours" in own.model_fields_set:
        notes.append(
            f"the schedule covers {hours:g} h in periods of {span.step_s // 60} minutes, and is "
            f"audited over that time in place of time.duration_hours, {own.duration_hours:g}"
        )
    changes: dict[str, Any] = {
        "time.step_minutes": span.step_s // 60,
        "time.duration_hours": hours,
        "time.horizon_hours": max(own.horizon_hours * 3600 // span.step_s, 1) * span.step_s / 3600,
        "time.start": start,
        # An audit measures islandings, and follows none into an outage.
        "islanding.duration_hours": None,
    }
    with (found := Findings()).gather("the scenario does not fit the schedule's times"):
        fitted = override(scenario, changes)
        if turned := _turned(fitted, shift_h):
            fitted = override(fitted, turned)
            # Doubts about where such a series starts were settled by turning it.
            kept = (
                n for n in fitted.notes if n in scenario.notes or n.split(": ")[0] not in turned
            )
            fitted = replace(fitted, notes=tuple(kept))
    found.raise_problems()
    return fitted


def _start_and_shift_h(
    scenario: Scenario, span: Span, notes: list[str]
) -> tuple[datetime | None, float]:
    """The audit's start, and how long after the scenario's it is."""
    own, start = scenario.settings.time.start, span.start
    if start is None:
        return own and own + timedelta(hours=span.start_h), span.start_h
    if own is None:
        own = start.replace(hour=0, minute=0, second=0)
        if start != own:
            notes.append(
                f"the schedule starts at {start:%H:%M} and the scenario has no time.start, so the "
                "scenario's series are taken to start at midnight"
            )
    elif own.tzinfo and not start.tzinfo:
        zone = own.tzinfo
        start = start.replace(tzinfo=zone)
        notes.append(
            f"the schedule's timestamps have no zone, so {zone} is used; "
            "--map timezone=ZONE sets it"
        )
    elif start.tzinfo and not own.tzinfo:
        start = start.replace(tzinfo=None)
        notes.append(
            f"the scenario's times have no zone, so the schedule starts at {start.isoformat()} on "
            "its clock; give time.start an offset if that is another clock"
        )
    elif own.tzinfo:
        start = start.astimezone(scenario.zone or own.tzinfo)
    return start, (start - own) / timedelta(hours=1)


def _turned(scenario: Scenario, shift_h: float) -> dict[str, Any]:
    """Each series without dates, starting `shift_h` into its cycle."""
    stated, minutes = scenario.stated or scenario.settings, scenario.settings.time.step_minutes
    first_units = {f"renewable.{s.name}": unit_names(s)[:1] for s in stated.renewable}
    shift, changes = shift_h / scenario.step_h, {}
    for key, _, _ in series_specs(stated) if shift_h else ():
        owner, _, name = key.rpartition(".")
        units = [f"renewable.{unit}" for unit in first_units.get(owner, [])] or [owner]
        series = scenario.series.get(f"{units[0]}.{name}")
        if series is None or series.first_period is not None or len(series.values) == 1:
            continue
        # Where the rows start in the middle of a step, each period takes part of two values.
        whole, part = divmod(round(shift, 6), 1)
        count = len(series.values)
        if part or whole % count:
            early, late = (series.window(int(whole) + lag, count) for lag in (0, 1))
            values = np.asarray(early + part * (late - early))
            changes[key] = {"values": values, "step_minutes": minutes}
    return changes
