"""What a campaign adds up to: its verdict, its summary and its tables, written to its folder."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from reports import load_results, statistics
from reports.layout import TEXT, read_table
from reports.statistics import Design, Verdict
from scenarios import Scenario
from sim.campaign.finished_runs import FinishedRuns, gather
from sim.campaign.folder import save_conclusions
from sim.campaign.options import Options
from sim.campaign.store import Store
from sim.campaign.tables import campaign_tables
from sim.events import calibrate
from sim.events.causes import CAUSES
from sim.loop.outages import unused_times_note
from sim.plant.meter import mean_bill
from sim.results.folder import RESULT_NAMES, plain
from sim.results.provenance import summary_header

MEANS = ("realised_cost", "planned_cost", "load_mwh", "shed_mwh")
SUMS = ("periods_without_guarantee", "timed_out_windows", "solve_seconds")


@dataclass(frozen=True, eq=False)
class Findings:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    """Empty when no run finished."""


def is_precise(store: Store, design: Design, runs: int, precision: float) -> bool:
    counts = gather(store, runs).counts("limit:any")
    found = statistics.rate(counts, design, open_ended=True)
    return found.high - found.low <= precision


def conclude(store: Store, options: Options, design: Design, runs: int, mend: bool) -> Findings:
    """Judge the runs that are done, of the `runs` wanted. The summary is written last."""
    scenario, finished = store.scenario, gather(store, runs)
    done, risk = len(finished.runs), scenario.settings.uncertainty.risk
    exposed = sorted(period for period, runs in finished.exposed.items() if runs > risk * done)
    doubts = list(_doubts(runs, done, exposed))

    def judge(limit: str) -> Verdict:
        # With probes, a period lacks events only if it began islanded, with no grid to lose.
        promised = None if options.events_per_period else scenario.periods
        verdict = statistics.judge(
            finished.counts(f"limit:{limit}"),
            risk,
            design,
            periods=promised,
            open_ended=True,
        )
        return _doubted(verdict, doubts)

    summary: dict[str, Any] = summary_header(scenario, "campaign") | {
        "complete": done == runs,
        "runs": runs,
        "runs_done": done,
        "failed_runs": [store.failed[run] for run in sorted(store.failed)],
        "events_per_period": options.events_per_period,
        "periods": scenario.periods,
        "exposed_periods": exposed,
        "replayed": design.replayed,
        "cycle_periods": design.cycle_periods,
        "confidence": statistics.CONFIDENCE,
    }
    tables = {}
    if finished.first:
        verdict = judge("any")
        summary |= _verdict_entries(verdict, finished) | _run_entries(finished)
        summary |= _dynamics_entries(store, finished, design)
        summary["precision"] = _precision_entry(options, verdict)
        summary["notes"] += filter(None, [unused_times_note(scenario), *_notes(summary, finished)])
        tables = campaign_tables(scenario, finished, judge)
        if mend:
            summary["mend"] = _mend(scenario, plain(summary), tables)
    else:
        summary |= {"verdict": statistics.UNDECIDED, "verdict_reason": "No run finished."}
    save_conclusions(store.folder, summary, tables)
    return Findings(plain(summary), tables)


def saved_findings(folder: Path) -> Findings:
    """Those of a finished campaign, as the release that made it wrote them."""
    results = load_results(folder)
    paths = [folder / name for name in RESULT_NAMES if name.endswith(".csv")]
    tables = {path.stem: read_table(path, text=TEXT) for path in paths if path.exists()}
    return Findings(results.summary, tables)


def _mend(
    scenario: Scenario, summary: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> dict[str, Any] | None:
    """Searches the states of the representative run."""
    from sim.mend.search import find_mend  # a client that only hands out work needs no solver

    shortfalls = tables["shortfalls"]
    own = shortfalls[shortfalls["run"] == summary["representative_run"]]
    return find_mend(scenario, summary, tables["periods"], own)


def _doubts(runs: int, done: int, exposed: list[int]) -> Iterator[str]:
    if done < runs:  # and those that failed, or were slow, may be just the hard ones
        yield f"{runs - done} of {runs} runs did not finish"
    if exposed:
        yield f"{len(exposed)} of the periods had no guarantee in more runs than the risk allows"


def _doubted(verdict: Verdict, doubts: list[str]) -> Verdict:
    if not doubts:
        return verdict
    if verdict.verdict != statistics.HOLDS:
        return replace(verdict, reason=f"{verdict.reason} Also, {' and '.join(doubts)}.")
    reason = f"The promise is not confirmed, because {' and '.join(doubts)}. {verdict.reason}"
    return replace(verdict, verdict=statistics.UNDECIDED, reason=reason)


def _verdict_entries(verdict: Verdict, finished: FinishedRuns) -> dict[str, Any]:
    shares = verdict.by_period.set_index("period")["share"]
    return verdict.to_dict() | {
        "insecure_events": verdict.overall.failures,
        "probes": finished.counts("limit:any")["probes"].sum(),
        "worst_period": shares.idxmax() if len(shares) else None,
        "causes": {cause: finished.counts(f"cause:{cause}")["failures"].sum() for cause in CAUSES},
    }


def _run_entries(finished: FinishedRuns) -> dict[str, Any]:
    runs = finished.runs
    least = 0 if runs["realised_cost"].gt(0).all() else -math.inf  # a site that exports may earn
    cost = statistics.mean(runs["realised_cost"], within=(least, math.inf))
    return {
        **{name: runs[name].astype(float).mean(skipna=False) for name in MEANS},
        "realised_cost_interval": [cost.low, cost.high],
        "costs": {item: runs[f"cost_{item}"].mean() for item in finished.first["totals"]["costs"]},
        "bill": mean_bill(finished.bills) if all(finished.bills) else None,
        **{name: runs[name].sum() for name in SUMS},
        "representative_run": finished.first["run"],
        "uncertainty": finished.first["uncertainty"],
    }


def _dynamics_entries(store: Store, finished: FinishedRuns, design: Design) -> dict[str, Any]:
    entries: dict[str, Any] = {"models": None, "outages": None}
    entries["calibration"] = calibrate.describe(store.scenario)
    if "linear_any" in finished.names("limit:"):
        linear, detailed, worse, better = map(
            finished.counts, ("limit:linear_any", "limit:any", "detailed_worse", "detailed_better")
        )
        entries["models"] = {
            "linear": statistics.rate(linear, design, open_ended=True).to_dict(),
            "detailed": statistics.rate(detailed, design, open_ended=True).to_dict(),
            "difference": statistics.paired_difference(
                worse, better, design, open_ended=True
            ).to_dict(),
        }
    if store.scenario.settings.islanding.duration_hours is not None:
        runs = len(finished.runs)
        entries["outages"] = statistics.outage_summary(
            finished.outages, runs, design, load_mwh=finished.runs["load_mwh"].max()
        )
    return entries


def _precision_entry(options: Options, verdict: Verdict) -> dict[str, Any] | None:
    if options.precision is None:
        return None
    width = verdict.overall.high - verdict.overall.low
    return {"target": options.precision, "width": width, "reached": width <= options.precision}


def _notes(summary: dict[str, Any], finished: FinishedRuns) -> Iterator[str]:
    if summary["timed_out_windows"]:
        runs = finished.runs["timed_out_windows"].gt(0).sum()
        yield (
            f"scheduler.time_limit_s cut solves short in {runs} of {summary['runs_done']} runs "
            "(see runs.csv), so another machine or number of workers may get other events"
        )
    everywhere = [summary["versions"], *finished.versions]
    mixed = [name for name in everywhere[0] if len({found.get(name) for found in everywhere}) > 1]
    if mixed:
        yield (
            f"the runs were not all made with this version of {', '.join(mixed)}, "
            "so repeating the campaign here may give other events"
        )
    if summary["complete"] and (precision := summary["precision"]) and not precision["reached"]:
        yield (
            f"after {summary['runs']} runs the interval is {precision['width']:.3g} wide, not "
            f"{precision['target']:g}; raise --runs and add --resume to go on"
        )
