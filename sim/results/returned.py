"""What `run_simulation` and `plan_schedule` return."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from scheduler.plan import Plan

RUN_TABLES = (
    *("periods", "segments", "events", "probes", "worst_events"),
    *("traces", "outages", "shortfalls", "nodes"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a results folder holds, under the names of its files."""

    summary: dict[str, Any] = field(repr=False)
    periods: "pd.DataFrame" = field(repr=False)
    shortfalls: "pd.DataFrame" = field(repr=False)
    nodes: "pd.DataFrame" = field(repr=False)
    folder: Path | None = None
    report: Path | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class RunResult(Result):
    segments: "pd.DataFrame" = field(repr=False)
    events: "pd.DataFrame" = field(repr=False)
    probes: "pd.DataFrame" = field(repr=False)
    worst_events: "pd.DataFrame" = field(repr=False)
    traces: "pd.DataFrame" = field(repr=False)
    outages: "pd.DataFrame" = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScheduleResult(Result):
    plan: "Plan" = field(repr=False)


def stored_run(folder: Path) -> RunResult:
    from reports import load_results

    results = load_results(folder)
    tables = {name: getattr(results, name) for name in RUN_TABLES}
    return RunResult(summary=results.summary, **tables, folder=folder)
