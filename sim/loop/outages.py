"""When the grid drops and for how long. Nothing here depends on the microgrid or its schedule."""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.scenario import Scenario
from scenarios.schema.islanding import OutageLength
from sim.weather.streams import stream


@dataclass(frozen=True)
class Outage:
    event_id: str
    start_h: float
    duration_h: float | None
    """None when the islanding is only measured."""


def draw_outages(scenario: Scenario, run: int = 0) -> list[Outage]:
    """The islandings of one run, in order. A longer run starts with the same ones.

    One that arrives during an outage is left out, since the grid is already down.
    """
    settings = scenario.settings
    outages: list[Outage] = []
    back_h = 0.0
    for arrival, start_h in enumerate(arrival_times_h(scenario, run)):
        if start_h < back_h - 1e-10:
            continue
        length = settings.islanding.duration_hours
        if isinstance(length, OutageLength):
            length = draw_length_h(length, stream(settings.seed, run, "outage length", arrival))
        outages.append(Outage(f"r{run}-i{len(outages)}", start_h, length))
        back_h = start_h + (length or 0.0)
    return outages


def arrival_times_h(scenario: Scenario, run: int) -> list[float]:
    islanding = scenario.settings.islanding
    end_h = scenario.periods * scenario.settings.time.step_minutes / 60
    if islanding.times_hours is not None:
        return sorted(time_h for time_h in islanding.times_hours if time_h < end_h)
    if islanding.rate_per_day == 0:
        return []
    rng = stream(scenario.settings.seed, run, "islanding times")
    times_h, now_h = [], 0.0
    while (now_h := now_h + rng.exponential(24 / islanding.rate_per_day)) < end_h:
        times_h.append(now_h)
    return times_h


def draw_length_h(length: OutageLength, rng: np.random.Generator) -> float:
    if length.distribution == "uniform":
        assert length.min_hours is not None and length.max_hours is not None
        return rng.uniform(length.min_hours, length.max_hours)
    assert length.mean_hours is not None
    if length.std_hours is None:
        return rng.exponential(length.mean_hours)
    log_variance = math.log1p((length.std_hours / length.mean_hours) ** 2)
    return rng.lognormal(math.log(length.mean_hours) - log_variance / 2, math.sqrt(log_variance))


def unused_times_note(scenario: Scenario, run: int = 0) -> str | None:
    """Names the listed islandings that cannot happen, so that none is dropped in silence."""
    unused = list(scenario.settings.islanding.times_hours or ())
    if not unused:
        return None
    for outage in draw_outages(scenario, run):
        unused.remove(outage.start_h)
    if not unused:
        return None
    hours = ", ".join(f"{time_h:.12g}" for time_h in sorted(unused))
    return (
        f"islanding.times_hours: no islanding at {hours} h, "
        "when the run is over or the grid is already down"
    )
