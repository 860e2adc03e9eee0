"""Sweeps: one campaign for each value of a key, compared on common random numbers."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from reports import statistics
from reports.statistics import Design
from scenarios import InputError, Scenario, override
from sim.campaign.findings import Findings
from sim.campaign.folder import save_conclusions
from sim.campaign.store import Store
from sim.results.folder import plain
from sim.results.provenance import summary_header

SHOWN = (
    *("verdict", "risk", "runs_done", "events", "insecure_share", "low", "high"),
    *("worst_period_insecure_share", "realised_cost", "periods_without_guarantee", "shed_mwh"),
)
DIFFERENCES = [
    f"{name}_difference{end}" for name in ("share", "cost") for end in ("", "_low", "_high")
]
PAIRED_ON = ["event_id", "run", "period", "time_h", "kind"]


def assignments(sweep: str | Mapping[str, Sequence[Any]]) -> tuple[str, ...]:
    """`KEY=V1,V2`, or `{KEY: [V1, V2]}`, as one `KEY=VALUE` for each value."""
    if isinstance(sweep, str):
        key, _, text = sweep.partition("=")
        values = [value.strip() for value in _split(text)]
    elif not isinstance(sweep, Mapping):
        key, values = "", []
    elif len(sweep) == 1:
        ((key, given),) = sweep.items()
        several = isinstance(given, Iterable) and not isinstance(given, str)
        values = [_as_toml(value) for value in given] if several else []
    else:
        raise InputError(f"--sweep varies one key, not {len(sweep)}")
    if not key.strip() or len(values) < 2 or not all(values):
        raise InputError(
            f"--sweep {sweep}: give a key and two or more values, as in uncertainty.risk=0.01,0.05"
        )
    if repeated := sorted({value for value in values if values.count(value) > 1}):
        raise InputError(f"--sweep {sweep}: {', '.join(repeated)} is there twice; list it once")
    return tuple(f"{key.strip()}={value}" for value in values)


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{key} = {json.dumps(item)}" for key, item in plain(value).items())
        return f"{{{', '.join(pairs)}}}"
    return value if isinstance(value, str) else json.dumps(plain(value))


def _split(text: str) -> Iterator[str]:
    """At the commas that are outside lists, tables and quotes."""
    depth, quote, start = 0, "", 0
    for at, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "'\"":
            quote = letter
        elif letter == "," and depth == 0:
            yield text[start:at]
            start = at + 1
        else:
            depth += (letter in "[{") - (letter in "]}")
    yield text[start:]


def variants(scenario: Scenario, changes: Sequence[str]) -> list[Scenario]:
    found, problems = [], []
    for change in changes:
        key, _, value = change.partition("=")
        try:
            found.append(override(scenario, {key: None} if value == "null" else [change]))
        except InputError as error:
            problems += [f"--sweep {change}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    return found


def value_folder(folder: Path, index: int) -> Path:
    """Numbered, since a value is the user's text and need not be a safe name."""
    return folder / "values" / str(index)


def conclude_sweep(
    folder: Path,
    scenario: Scenario,
    changes: Sequence[str],
    campaigns: Sequence[tuple[Store, Design, Findings]],
) -> Findings:
    """Write `sweep.csv` and the summary. Each value is compared with the first."""
    key, values = changes[0].partition("=")[0], [change.partition("=")[2] for change in changes]
    summaries = [findings.summary for *_, findings in campaigns]
    rows = []
    for index, (value, summary) in enumerate(zip(values, summaries, strict=True)):
        entries = summary.get("insecure", {}) | summary
        row = {"value": value, "folder": value_folder(Path(), index).as_posix()}
        row |= {name: entries.get(name) for name in SHOWN}
        rows.append(row | (_differences(campaigns[0], campaigns[index]) if index else {}))
    table = pd.DataFrame(rows, columns=["value", "folder", *SHOWN, *DIFFERENCES])
    summary = summary_header(scenario, "sweep") | _combined(key, values, summaries)
    summary["notes"] = list(scenario.notes) + [
        f"{key}={value}: {note}"
        for value, each in zip(values, summaries, strict=True)
        for note in each["notes"]
        if note not in scenario.notes
    ]
    save_conclusions(folder, summary, {"sweep": table})
    return Findings(plain(summary), {"sweep": table})


def _combined(key: str, values: list[str], summaries: list[dict[str, Any]]) -> dict[str, Any]:
    verdicts = [summary["verdict"] for summary in summaries]
    worst_first = statistics.BROKEN, statistics.UNDECIDED, statistics.HOLDS
    labelled = list(zip(values, summaries, strict=True))
    return {
        "complete": all(summary["complete"] for summary in summaries),
        "key": key,
        "values": values,
        **{name: summaries[0][name] for name in ("runs", "events_per_period", "confidence")},
        "events": sum(summary.get("events", 0) for summary in summaries),
        "verdict": min(verdicts, key=worst_first.index),
        "verdict_reason": "; ".join(f"{key}={v}: {s['verdict']}" for v, s in labelled) + ".",
        "exposed_periods": sorted({p for each in summaries for p in each["exposed_periods"]}),
        "failed_runs": [{"value": v, **run} for v, s in labelled for run in s["failed_runs"]],
    }


def _differences(
    first: tuple[Store, Design, Findings], other: tuple[Store, Design, Findings]
) -> dict[str, float | None]:
    if not (first[2].tables and other[2].tables):
        return {}
    before, after = (
        each[2].tables["runs"].set_index("run")["realised_cost"] for each in (first, other)
    )
    cost = statistics.mean((after - before).dropna())
    found: list[float | None] = [None, None, None]
    if first[0].scenario.step_h == other[0].scenario.step_h:  # or the periods are not the same
        design = first[1] if first[1].replayed else other[1]
        worse, better = _discordant(first[0].folder / "events", other[0].folder / "events")
        share = statistics.paired_difference(worse, better, design, open_ended=True)
        if share.pairs:
            found = [share.difference, share.low, share.high]
    return dict(zip(DIFFERENCES, (*found, cost.mean, cost.low, cost.high), strict=True))


def _discordant(first: Path, other: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts of the shared events that fail under one value alone, a pair of files at a time."""
    none = statistics.tally(pd.DataFrame(), [])
    worse, better = [none], [none]
    for path in sorted(first.glob("run-*.parquet")):
        if (other / path.name).exists():
            pairs = _read(path).merge(_read(other / path.name), on=PAIRED_ON)
            worse.append(statistics.tally(pairs, pairs["secure_x"] & ~pairs["secure_y"]))
            better.append(statistics.tally(pairs, ~pairs["secure_x"] & pairs["secure_y"]))
    return _summed(worse), _summed(better)


def _read(path: Path) -> pd.DataFrame:
    with pq.ParquetFile(path) as file:
        return file.read([*PAIRED_ON, "secure"]).to_pandas()


def _summed(counts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(counts).groupby(["run", "period"], as_index=False).sum()
