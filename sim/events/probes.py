"""Islandings that are only measured, so that a run with few real ones still tests every period."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from scenarios.scenario import Scenario
from scenarios.schema import Frequency
from sim.events.causes import CAUSES
from sim.events.islanding import measure, trace
from sim.events.judgement import FREQUENCY_LIMITS, ISLAND_LIMITS
from sim.events.packed import BLOCK, PackedList, TableBuilder
from sim.events.step import Step
from sim.events.tolerances import Tolerances
from sim.events.traces import Curve, join_traces, trace_table
from sim.plant.controller import control
from sim.weather.conditions import Conditions, Instants
from sim.weather.streams import stream

BATCH = 10_000
SAMPLE_PER_PERIOD, SAMPLE_PER_RUN = 100, 50_000
TRACES = 5
FLAGS = (
    *(f"{limit}_broken" for limit in (*FREQUENCY_LIMITS, *ISLAND_LIMITS)),
    "ride_through_exceeded",
)
REALISED = ("secure", "rocof_hz_per_s", "deviation_hz")

Measured = dict[str, np.ndarray]


@dataclass(eq=False)
class Worst:
    severity: tuple[bool, float]
    """Whether it is insecure, and the share of its limit that RoCoF or deviation takes up."""
    period: int
    row: Measured
    curve: Curve | Callable[[], Curve]
    """Few stay among the worst for long, so the trace is computed only when it is needed."""

    def trace(self) -> Curve:
        if callable(self.curve):
            self.curve = self.curve()
        return self.curve

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"curve": self.trace()}


class Prober:
    """Counts every probe, and keeps a fair sample of them, and the worst with their traces."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._keep = sample_size(scenario.periods)
        self._periods: PackedList[tuple[int, dict[str, Any], dict[str, int]]] = PackedList()
        """The period, what its realised draw gave, and its counts."""
        self._samples: PackedList[Measured] = PackedList()
        self._worst: list[Worst] = []
        self.tolerances = Tolerances(scenario)

    def probe(self, step: Step) -> None:
        scenario, plan = self._scenario, step.plan
        if step.islanded or plan is None:
            return
        self.tolerances.consider(step)
        counts: Counter[str] = Counter()
        worst: list[Worst] = []
        for batch, instants in enumerate(self._draws(step)):
            elapsed_h = instants.elapsed_h
            outcome = control(scenario, plan, step.state, instants, keep_nodes=False)
            measured = measure(scenario, plan, outcome, elapsed_h=elapsed_h)
            counts.update({k: int(flags.sum()) for k, flags in counted_flags(measured).items()})
            rows = partial(self._rows, step.period, batch * BATCH, measured, elapsed_h)
            if batch == 0:
                self._samples.append(rows(np.arange(min(self._keep, len(elapsed_h)))))
                realised = {name: measured[name][0] for name in REALISED}
            draw, severity = self._severest(measured)
            tracer = partial(trace, scenario, plan, outcome, draw, 0, elapsed_h[draw])
            worst = [*worst, Worst(severity, step.period, rows(np.array([draw])), tracer)]
            worst = heapq.nlargest(1, worst, key=attrgetter("severity"))
        self._worst = heapq.nlargest(TRACES, self._worst + worst, key=attrgetter("severity"))
        self._periods.append((step.period, realised, dict(counts)))

    def _draws(self, step: Step) -> Iterator[Instants]:
        """Instants within the period. The very first one has the realised means."""
        settings = self._scenario.settings
        total = settings.islanding.probes_per_period
        for first in range(0, total, BATCH):
            count = min(BATCH, total - first)
            rng = stream(settings.seed, 0, "run probes", step.period, first)
            elapsed_h = rng.uniform(0, self._scenario.step_h, count)
            conditions = step.weather.probes(step.period, count, rng)
            if first == 0:
                conditions = _starting_with(step.weather.actual(step.period), conditions)
            yield step.weather.instants(step.period, conditions, elapsed_h, rng)

    def _rows(
        self, period: int, first: int, measured: Measured, elapsed_h: np.ndarray, draws: np.ndarray
    ) -> Measured:
        """Some `draws` of a batch that starts at the period's draw number `first`."""
        periods = np.full(len(draws), period)
        ids = id_columns(self._scenario.step_h, periods, first + draws, elapsed_h[draws])
        return ids | {name: values[draws] for name, values in measured.items()}

    def _severest(self, measured: Measured) -> tuple[int, tuple[bool, float]]:
        insecure = ~measured["secure"]
        used = share_of_limits(self._scenario.settings.frequency, measured)
        draw = int(np.lexsort((np.abs(measured["rocof_hz_per_s"]), used, insecure))[-1])
        return draw, (bool(insecure[draw]), float(used[draw]))

    def columns(self, done: int) -> pd.DataFrame:
        """The probes' columns of `periods.csv`, for the first `done` periods."""
        firsts, tallies = {}, TableBuilder()
        for period, first, counted in self._periods:
            firsts[period] = first
            tallies.add(counted)
        realised = pd.DataFrame([firsts.get(p, {}) for p in range(done)], columns=REALISED)
        counts = tallies.table().set_axis(list(firsts)).reindex(range(done)).fillna(0).astype(int)
        counts.insert(2, "insecure_share", counts["probes_insecure"] / counts["probes"])
        return pd.concat([realised, counts], axis=1)

    def sample(self, done: int) -> pd.DataFrame:
        samples = (sample for sample in self._samples if sample["period"][0] < done)
        blocks = iter(lambda: list(islice(samples, BLOCK)), [])
        return pd.concat(map(stacked, blocks), ignore_index=True)

    def worst(self, done: int) -> pd.DataFrame:
        """Of all the probes, and at most one from a period."""
        return stacked([worst.row for worst in self._worst if worst.period < done])

    def traces(self, done: int) -> pd.DataFrame:
        kept = [worst for worst in self._worst if worst.period < done]
        return join_traces([trace_table(each.row["event_id"][0], *each.trace()) for each in kept])


def stacked(parts: list[Measured]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _starting_with(first: Conditions, draws: Conditions) -> Conditions:
    names = [field.name for field in fields(Conditions)]
    return Conditions(*(np.concatenate([getattr(first, n), getattr(draws, n)[1:]]) for n in names))


def sample_size(periods: int) -> int:
    """How many probes of each period are saved."""
    return int(np.clip(SAMPLE_PER_RUN // periods, 1, SAMPLE_PER_PERIOD))


def id_columns(
    step_h: float, periods: np.ndarray, draws: np.ndarray, elapsed_h: np.ndarray
) -> Measured:
    ids = [f"r0-p{p}-d{draw}" for p, draw in zip(periods.tolist(), draws.tolist(), strict=True)]
    return {
        "event_id": np.array(ids, dtype=object),
        "run": np.zeros(len(ids), dtype=int),
        "period": periods,
        "time_h": periods * step_h + elapsed_h,
        "kind": np.full(len(ids), "probe", dtype=object),
    }


def share_of_limits(limits: Frequency, measured: Measured) -> np.ndarray:
    """How much of its limit the RoCoF or the deviation takes up, whichever is more."""
    rocof = np.abs(measured["rocof_hz_per_s"]) / limits.rocof_limit_hz_per_s
    deviation = np.abs(measured["deviation_hz"]) / limits.deviation_limit_hz
    return np.fmax(rocof, np.where(np.isnan(deviation), np.inf, deviation))


def counted_flags(measured: Measured) -> Measured:
    """For each of the probes' counts in `periods.csv`, the draws that it counts."""
    insecure = ~measured["secure"]
    flags = {"probes": np.ones_like(insecure), "probes_insecure": insecure}
    for name, values in measured.items():
        if name in FLAGS or name.startswith("violates_"):
            flags[f"probes_{name}"] = values
    causes = measured["cause"][insecure].astype(str)
    for cause in CAUSES:
        flags[f"probes_cause_{cause}"] = caused = insecure.copy()
        caused[insecure] = causes == cause
    if "linear_secure" in measured:
        flags["probes_linear_insecure"] = ~measured["linear_secure"]
        flags["probes_both_insecure"] = ~measured["linear_secure"] & insecure
    return flags
