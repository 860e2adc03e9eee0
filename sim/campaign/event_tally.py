"""A tally of events: counts, histograms and the worst few. Tallies add up, and stay small."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reports.statistics.outages import OUTCOMES
from scenarios.scenario import Scenario
from sim.events.judgement import FREQUENCY_LIMITS, ISLAND_LIMITS

WORST_KEPT = 10
LAST_BIN = 1000
"""Bins from here outwards, on either side, are merged into one."""
NO_VALUE = 10**6
"""The bin of a deviation that was never arrested."""

Columns = Mapping[str, np.ndarray]
Event = dict[str, Any]
"""`row` (its columns), `severity`, and `trace` (times and deviations)."""


@dataclass
class EventTally:
    counts: Counter[tuple[int, str]] = field(default_factory=Counter)
    """By period and name."""
    bins: Counter[tuple[str, int, int]] = field(default_factory=Counter)
    """By quantity, period and bin."""
    worst: list[Event] = field(default_factory=list)

    def add(self, other: "EventTally") -> None:
        self.counts.update(other.counts)
        self.bins.update(other.bins)
        self.worst = worst_of(self.worst + other.worst)

    def count(self, scenario: Scenario, period: int, columns: Columns) -> None:
        """Take in some events of one period."""
        for name, flags in _flags(columns):
            self.counts[period, name] += int(np.count_nonzero(flags))
        for quantity, width in bin_widths(scenario).items():
            index = np.clip(np.floor(columns[quantity] / width), -LAST_BIN - 1, LAST_BIN)
            found = np.unique(np.nan_to_num(index, nan=NO_VALUE).astype(int), return_counts=True)
            for number, events in zip(*found, strict=True):
                self.bins[quantity, period, int(number)] += int(events)

    def to_json(self) -> dict[str, Any]:
        return {
            "counts": sorted([*key, value] for key, value in self.counts.items()),
            "bins": sorted([*key, value] for key, value in self.bins.items()),
            "worst": self.worst,
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "EventTally":
        counts = Counter({(period, name): value for period, name, value in data["counts"]})
        bins = Counter({(name, period, bin_): value for name, period, bin_, value in data["bins"]})
        return cls(counts, bins, data["worst"])


def _flags(columns: Columns) -> Iterator[tuple[str, np.ndarray]]:
    """Names with the prefix `limit:` become the rows of `rates.csv`."""
    insecure = ~columns["secure"]
    yield "events", np.ones(len(insecure), dtype=bool)
    yield "probes", columns["kind"] == "probe"
    yield "limit:any", insecure
    for limit in (*FREQUENCY_LIMITS, *ISLAND_LIMITS):
        yield f"limit:{limit}", columns[f"{limit}_broken"]
    for name in columns:
        if name.startswith("violates_"):
            yield f"limit:{name.removeprefix('violates_')}", columns[name]
    causes = columns["cause"][insecure]
    for cause in set(causes):
        yield f"cause:{cause}", causes == cause
    if "linear_secure" in columns:
        for outcome in OUTCOMES:
            yield f"limit:{outcome}", columns["outcome"] == outcome
        yield "limit:linear_any", ~columns["linear_secure"]
        yield "detailed_worse", insecure & columns["linear_secure"]
        yield "detailed_better", ~insecure & ~columns["linear_secure"]


def bin_widths(scenario: Scenario) -> dict[str, float]:
    limits = scenario.settings.frequency
    return {
        "rocof_hz_per_s": limits.rocof_limit_hz_per_s / 100,
        "deviation_hz": limits.deviation_limit_hz / 100,
        "import_mw": (float(np.abs(scenario.feeder.load_mw).sum()) or 1.0) / 500,
    }


def worst_event(scenario: Scenario, columns: Columns) -> tuple[int, Event]:
    """The row that is insecure, then furthest towards a limit, then loses the most power."""
    limits = scenario.settings.frequency
    rocof = np.abs(columns["rocof_hz_per_s"]) / limits.rocof_limit_hz_per_s
    deviation = np.abs(columns["deviation_hz"]) / limits.deviation_limit_hz
    use = np.maximum(rocof, deviation)
    keys = ~columns["secure"], np.where(np.isnan(use), np.inf, use), np.abs(columns["import_mw"])
    index = int(np.lexsort(keys[::-1])[-1])
    row = {name: values[index : index + 1].tolist()[0] for name, values in columns.items()}
    return index, {"row": row, "severity": [float(key[index]) for key in keys]}


def rank(event: Event) -> tuple[Any, ...]:
    """Sorts the worst first. Ties go by place, so that no order of arrival can matter."""
    row = event["row"]
    return *(-key for key in event["severity"]), row["run"], row["period"], row["event_id"]


def worst_of(events: list[Event]) -> list[Event]:
    """At most one from each period of a run, whose events would all look alike."""
    kept: dict[tuple[int, int], Event] = {}
    for event in sorted(events, key=rank):
        kept.setdefault((event["row"]["run"], event["row"]["period"]), event)
    return list(kept.values())[:WORST_KEPT]
