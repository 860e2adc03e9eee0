"""Probes: islandings under fresh errors, drawn given what the scheduler knew.

They are drawn in chunks, each from a random stream of its own. An event therefore depends on
neither the worker that computes it nor the order of the work, and can be computed again alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.events.islanding import measure, trace
from sim.plant.controller import control
from sim.weather.conditions import Instants
from sim.weather.provider import Weather
from sim.weather.streams import stream

CHUNK_DRAWS = 4096
"""Part of the format: changing it changes every probe."""
BATCH_DRAWS = 65_536
"""Most probes in one task and one file. This bounds the memory of every process."""

Columns = dict[str, np.ndarray]
Decision = tuple[State, Plan]


@dataclass(frozen=True)
class Chunk:
    period: int
    first: int
    count: int


def chunk_of(period: int, draw: int, per_period: int) -> Chunk:
    first = draw - draw % CHUNK_DRAWS
    return Chunk(period, first, min(CHUNK_DRAWS, per_period - first))


def batches(periods: int, per_period: int) -> Iterator[list[Chunk]]:
    """Every chunk of a run, in order and grouped into tasks."""
    batch: list[Chunk] = []
    draws = 0
    for period in range(periods):
        for first in range(0, per_period, CHUNK_DRAWS):
            chunk = chunk_of(period, first, per_period)
            if draws + chunk.count > BATCH_DRAWS:
                yield batch
                batch, draws = [], 0
            batch.append(chunk)
            draws += chunk.count
    if batch:
        yield batch


@dataclass(frozen=True, eq=False)
class Probes:
    """One chunk's draws, ready to go through the plant."""

    scenario: Scenario
    run: int
    chunk: Chunk
    decision: Decision
    instants: Instants

    def measure(self) -> Columns:
        scenario, chunk, (state, plan) = self.scenario, self.chunk, self.decision
        outcome = control(scenario, plan, state, self.instants, keep_nodes=False)
        draws = range(chunk.first, chunk.first + chunk.count)
        stem = f"r{self.run}-p{chunk.period}-d"
        return {
            "event_id": np.array([f"{stem}{draw}" for draw in draws], dtype=object),
            "run": np.full(chunk.count, self.run),
            "period": np.full(chunk.count, chunk.period),
            "time_h": np.full(chunk.count, chunk.period * scenario.step_h),
            "kind": np.array(["probe"], dtype=object).repeat(chunk.count),
            **measure(scenario, plan, outcome, elapsed_h=self.instants.elapsed_h),
        }

    def trace(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        state, plan = self.decision
        instant = self.instants.rows(np.array([row]))
        outcome = control(self.scenario, plan, state, instant)
        return trace(self.scenario, plan, outcome, elapsed_h=instant.elapsed_h)


def draw_probes(
    scenario: Scenario, run: int, chunk: Chunk, decision: Decision, weather: Weather
) -> Probes:
    key = (scenario.settings.seed, run)
    errors = stream(*key, "probe errors", chunk.period, chunk.first)
    times = stream(*key, "probe instants", chunk.period, chunk.first)
    means = weather.probes(chunk.period, chunk.count, errors)
    elapsed_h = times.uniform(0, scenario.step_h, chunk.count)
    instants = weather.instants(chunk.period, means, elapsed_h, errors)
    return Probes(scenario, run, chunk, decision, instants)
