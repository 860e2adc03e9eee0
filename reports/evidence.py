"""What the events show, in one shape for a run and a campaign."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from reports import layout, statistics
from reports.results import Results
from reports.statistics.outages import OUTCOMES

SAMPLE_EVENTS, SAMPLE_ISLANDINGS = 100_000, 200
QUANTITIES = ("rocof_hz_per_s", "deviation_hz")
PROMISED_LIMITS = (
    *("any", "rocof", "deviation", "reserve"),
    *("grid_forming", "reactive", "overload", "island_voltage"),
)
NOT_LIMITS = (*OUTCOMES, "linear_any")
"""Rows of a campaign's rates that the sections on dynamics show."""
SAMPLED = (
    *(name for name in layout.EVENT_COLUMNS if name not in ("event_id", "cause")),
    "linear_deviation_hz",
)

NO_INERTIA_MWS_PER_HZ = 1e-5
"""Less is a solver's rounding. Dividing by it gives millions of Hz/s, which mean nothing."""

T = TypeVar("T")


def _once(compute: Callable[[Results], T]) -> Callable[[Results], T]:
    """Several figures need the same digest, and a campaign's takes a pass over its events."""
    known: WeakKeyDictionary[Results, T] = WeakKeyDictionary()

    @wraps(compute)
    def cached(results: Results) -> T:
        if results not in known:
            known[results] = compute(results)
        return known[results]

    return cached


def frequency_limit(results: Results, quantity: str) -> float:
    key = "rocof_limit_hz_per_s" if quantity == "rocof_hz_per_s" else "deviation_limit_hz"
    return results.settings["frequency"][key]


def design(results: Results) -> statistics.Design:
    summary = results.summary
    replayed = summary.get("replayed", (summary.get("uncertainty") or {}).get("replayed"))
    return statistics.Design(bool(replayed), summary["step_h"], summary.get("cycle_periods"))


def overall(results: Results) -> dict[str, Any]:
    """The insecure share behind the verdict, with its interval."""
    return results.summary["probe_insecure" if results.kind == "run" else "insecure"]


def causes(results: Results) -> list[tuple[str, int]]:
    """The commonest first."""
    found = [item for item in results.summary.get("causes", {}).items() if item[1]]
    return sorted(found, key=lambda item: -item[1])


@_once
def limit_rates(results: Results) -> pd.DataFrame:
    """A row per limit over all periods: `limit`, `events`, `violations`, `rate`, `low`, `high`."""
    rates = _run_limit_rates(results) if results.kind == "run" else _campaign_limit_rates(results)
    return rates[~(rates["limit"].isin(_idle_limits(results)) & (rates["violations"] == 0))]


def _idle_limits(results: Results) -> list[str]:
    """Those of a network or of a kind of device that the site does not have."""
    absent = [kind for kind in layout.DEVICE_COLUMNS if not results.settings.get(kind)]
    absent += ["voltage", "line"] * (len(results.feeder) < 2)
    columns = (name.removeprefix("probes_violates_") for name in results.periods)
    return [name for name in {*columns, *results.rates["limit"]} if name.split("_")[0] in absent]


def _campaign_limit_rates(results: Results) -> pd.DataFrame:
    rates = results.rates
    return rates[rates["period"].isna() & ~rates["limit"].isin(NOT_LIMITS) & (rates["events"] > 0)]


def _run_limit_rates(results: Results) -> pd.DataFrame:
    columns = {"any": "probes_insecure"}
    columns |= {limit: f"probes_{limit}_broken" for limit in PROMISED_LIMITS[1:]}
    columns |= {
        name.removeprefix("probes_violates_"): name
        for name in results.periods
        if name.startswith("probes_violates_")
    }
    rows = []
    for limit, column in columns.items():
        if column in results.periods and len(counts := _probe_counts(results, column)):
            rate = statistics.rate(counts, design(results))
            rows.append([limit, rate.events, rate.failures, rate.share, rate.low, rate.high])
    return pd.DataFrame(rows, columns=["limit", "events", "violations", "rate", "low", "high"])


@_once
def period_rates(results: Results) -> pd.DataFrame:
    """The insecure share of each period that was tested, with the `verdict` on it."""
    if results.kind != "run":
        rates = results.rates
        kept = rates["period"].notna() & (rates["limit"] == "any") & (rates["events"] > 0)
        return rates[kept].astype({"period": int})
    counts = _probe_counts(results, "probes_insecure")
    judged = statistics.judge(counts, results.summary["risk"], design(results))
    return judged.by_period.rename(columns={"failures": "violations", "share": "rate"})


def outcome_rates(results: Results) -> dict[str, dict[str, Any]]:
    """Under the detailed model, the share of each outcome. A run has only its saved probes."""
    if results.kind == "campaign":
        rates = results.rates[results.rates["period"].isna()].rename(columns={"rate": "share"})
        return {row["limit"]: row for row in rates.to_dict("records") if row["limit"] in OUTCOMES}
    if "outcome" not in (probes := results.probes):
        return {}
    counts = {name: statistics.tally(probes, probes["outcome"] == name) for name in OUTCOMES}
    return {name: statistics.rate(each, design(results)).to_dict() for name, each in counts.items()}


def _probe_counts(results: Results, column: str) -> pd.DataFrame:
    return statistics.probe_counts(results.periods, results.periods[column])


@dataclass(frozen=True, eq=False)
class Sample:
    """Events to draw. One that is not arrested has an infinite deviation."""

    events: pd.DataFrame
    """A fair sample, in random order."""
    islandings: pd.DataFrame
    """Those that really happened; a campaign's first few."""
    extremes: pd.DataFrame
    """By hour, over every saved event: each quantity's range, and how many were not arrested."""


@_once
def sample(results: Results) -> Sample:
    """One pass over the events, in memory that does not grow with their number."""
    rng = np.random.default_rng(0)
    if results.kind == "campaign" and "insecure" in results.summary:
        return _sample_campaign(results, rng)
    islandings = unbounded(results.events)
    events = unbounded(results.probes) if len(results.probes) else islandings
    unsampled = ~results.worst_events["event_id"].isin(results.probes["event_id"])
    saved = (results.probes, results.events, results.worst_events[unsampled])
    extremes = _merged([_extremes(unbounded(table)) for table in saved])
    return Sample(events.sample(frac=1, random_state=rng), islandings, extremes)


def _sample_campaign(results: Results, rng: np.random.Generator) -> Sample:
    expected = results.summary["insecure"]["events"]
    keep, seen, real = SAMPLE_EVENTS / max(expected, 1), 0, 0
    kept, islandings = [], []
    extremes = _extremes(empty := unbounded(results.probes))
    for batch in _large_batches(results):
        batch, seen = unbounded(batch), seen + len(batch)
        kept.append(batch[rng.random(len(batch)) < keep])
        if real < SAMPLE_ISLANDINGS:
            islandings.append(batch[batch["kind"] == "islanding"].head(SAMPLE_ISLANDINGS - real))
            real += len(islandings[-1])
        extremes = _merged([extremes, _extremes(batch)])
    if seen < expected:
        what = f"holds {seen:,} events, but summary.json counts {expected:,}"
        raise layout.damaged(results.folder / "events", what)
    events = pd.concat(kept or [empty]).sample(frac=1, random_state=rng)
    return Sample(events, pd.concat(islandings or [empty]), extremes)


def _large_batches(results: Results) -> Iterator[pd.DataFrame]:
    """A campaign may have thousands of small files, and pandas is slow to start on each."""
    waiting, rows = [], 0
    for batch in results.event_batches(SAMPLED):
        waiting.append(batch)
        if (rows := rows + len(batch)) >= SAMPLE_EVENTS:
            yield pd.concat(waiting, ignore_index=True)
            waiting, rows = [], 0
    if waiting:
        yield pd.concat(waiting, ignore_index=True)


def unbounded(events: pd.DataFrame) -> pd.DataFrame:
    """With the `hour`, an infinite deviation where the frequency was never arrested, and an
    infinite RoCoF where an insecure event met no inertia."""
    falls = np.where(events["import_mw"].to_numpy(float) > 0, -np.inf, np.inf)
    filled = {
        name: np.where(events[name].isna(), falls, events[name].to_numpy(float))
        for name in ("deviation_hz", "linear_deviation_hz", "rocof_hz_per_s")
        if name in events
    }
    secure, rocof = events["secure"].astype(bool), filled["rocof_hz_per_s"]
    weightless = ~secure & (events["inertia_mws_per_hz"].to_numpy(float) < NO_INERTIA_MWS_PER_HZ)
    filled["rocof_hz_per_s"] = np.where(weightless, np.copysign(np.inf, rocof), rocof)
    hour = np.floor(events["time_h"].to_numpy(float) + 1e-9).astype(int)
    return events.assign(**filled, hour=hour, secure=secure)


def _extremes(events: pd.DataFrame) -> pd.DataFrame:
    hours = events.groupby("hour")[list(QUANTITIES)]
    unarrested = np.isinf(events["deviation_hz"]).groupby(events["hour"])
    counts = pd.DataFrame({"sum_events": unarrested.size(), "sum_unarrested": unarrested.sum()})
    return pd.concat(
        [hours.min().add_prefix("min_"), hours.max().add_prefix("max_"), counts], axis=1
    )


def _merged(extremes: list[pd.DataFrame]) -> pd.DataFrame:
    """Each column's name starts with the function that merges it."""
    hours = pd.concat(extremes).groupby(level=0)
    return hours.agg({name: name[:3] for name in extremes[0]})


def hourly_spread(results: Results, quantity: str) -> pd.DataFrame:
    """By hour of the run: `min`, `p05`, `median`, `p95` and `max`."""
    drawn = sample(results)
    quantiles = {
        hour: np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf")
        for hour, values in drawn.events.groupby("hour")[quantity]
    }
    spread = pd.DataFrame.from_dict(quantiles, "index", float, ["p05", "median", "p95"])
    spread = spread.reindex(drawn.extremes.index)
    return spread.assign(**{end: drawn.extremes[f"{end}_{quantity}"] for end in ("min", "max")})


def worst_events(results: Results) -> pd.DataFrame:
    """The events that have a trace, the one that used most of a limit first."""
    tables = [results.worst_events, *([results.events] if results.kind == "run" else [])]
    traced = [table[table["event_id"].isin(results.traces["event_id"])] for table in tables]
    events = pd.concat([table for table in traced if len(table)] or traced[:1], ignore_index=True)
    rocof, deviation = (
        events[name].astype(float).abs().fillna(np.inf) / frequency_limit(results, name)
        for name in QUANTITIES
    )
    ranked = events.assign(_used=np.maximum(rocof, deviation), _rocof=rocof)
    ranked = ranked.sort_values(["secure", "_used", "_rocof"], ascending=[True, False, False])
    return ranked[events.columns]
