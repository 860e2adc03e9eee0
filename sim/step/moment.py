"""Where a state's time falls among the scenario's periods, and whether it is stale."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from scenarios import limits
from scenarios.errors import InputError, quoted
from scenarios.scenario import Scenario
from sim.step.state_format import StateDocument

_EARLY_H = 1 / 3600
"""A state from the last second of a period asks for the next period's orders."""


@dataclass(frozen=True)
class Moment:
    time_h: float
    period: int
    left_h: float
    """Until the period ends."""


def find_moment(scenario: Scenario, given: StateDocument) -> Moment:
    if (given.time is None) == (given.time_h is None):
        raise InputError("give the time as either time_h or time")
    key = "time_h" if given.time is None else "time"
    time_h = given.time_h if given.time_h is not None else _hours_in(scenario, str(given.time))
    period = int((time_h + _EARLY_H) // scenario.step_h)
    if period < 0:
        raise InputError(
            f"{key}: is {-time_h:g} h before the scenario starts, so the state is stale or the "
            "clock is wrong; send the present time, or change time.start"
        )
    if period >= limits.PERIODS:
        raise InputError(
            f"{key}: is more than {limits.PERIODS:,} periods after the scenario starts; "
            "check the clock, or move time.start forward"
        )
    start_h = period * scenario.step_h
    late_h = max(time_h - start_h, 0.0)
    return Moment(start_h + late_h, period, scenario.step_h - late_h)


def require_present(scenario: Scenario, moment: Moment, max_age_s: float) -> None:
    """Against this computer's clock. A state may lie up to one period ahead of it."""
    start = scenario.settings.time.start
    if start is None:
        raise InputError("--live compares dates, and the scenario has none; set time.start")
    now = datetime.now(start.tzinfo)
    age_s = (now - start).total_seconds() - moment.time_h * 3600
    clock = f"this computer's clock, which reads {now.isoformat(timespec='seconds')}"
    if age_s > max_age_s:
        raise InputError(
            f"time: the state is stale: it is {age_s:.0f} s behind {clock}, and --max-age allows "
            f"{max_age_s:g} s; send fresh measurements"
        )
    if -age_s > scenario.step_h * 3600:
        raise InputError(f"time: is {-age_s:.0f} s ahead of {clock}; check both clocks and zones")


def _hours_in(scenario: Scenario, text: str) -> float:
    start = scenario.settings.time.start
    if start is None:
        raise InputError("time: the scenario has no dates; give time_h, or set time.start")
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        example = start.isoformat(timespec="seconds")
        raise InputError(f"time: is {quoted(text)}; write it like {example}") from None
    if start.tzinfo and not moment.tzinfo:
        example = moment.replace(tzinfo=start.tzinfo).isoformat()
        raise InputError(f"time: has no offset, though the scenario has; write it like {example}")
    if moment.tzinfo and not start.tzinfo:
        raise InputError(
            "time: has an offset, though the scenario's times have none; leave it out, or add one "
            "to time.start"
        )
    return (moment - start) / timedelta(hours=1)
