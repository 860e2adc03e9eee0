"""All the finished runs of one scenario, added up from their checkpoints."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sim.campaign.event_tally import EventTally
from sim.campaign.store import Store
from sim.plant.meter import BillLine


@dataclass(frozen=True, eq=False)
class FinishedRuns:
    cells: pd.DataFrame
    """A row per run and period that had events: `run`, `period`, and each count of a tally."""
    runs: pd.DataFrame
    """A row per run, with its totals."""
    tally: EventTally
    shortfalls: pd.DataFrame
    outages: pd.DataFrame
    first: dict[str, Any]
    """The checkpoint of the first run, which stands for the others where one is shown."""
    versions: list[dict[str, Any]]
    """Each distinct set of package versions that made a run."""
    exposed: Counter[int]
    """By period, the runs that were on the grid with no guarantee."""
    bills: list[list[BillLine]]
    """Of each run; empty for one that was stored before bills were kept."""

    def counts(self, name: str) -> pd.DataFrame:
        """In the form that `reports.statistics` takes."""
        table = self.cells.reindex(
            columns=["run", "period", "events", "probes", name], fill_value=0
        )
        return table.rename(columns={name: "failures"})

    def names(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self.cells if name.startswith(prefix)]


def gather(store: Store, below: int) -> FinishedRuns:
    """Reads one run at a time and in order, so that neither memory nor sums depend on arrival."""
    tally, cells, runs, versions = EventTally(), [], [], []
    stacked: dict[str, list[pd.DataFrame]] = {"shortfalls": [], "outages": []}
    first: dict[str, Any] = {}
    exposed: Counter[int] = Counter()
    bills = []
    for run in sorted(number for number in store.done if number < below):
        record = store.read(run)
        first = first or record | {"run": run}
        part = EventTally.from_json(record["digest"])
        tally.add(part)
        exposed.update(record["exposed_periods"])
        cells += [_cells(run, part)] if part.counts else []
        bills.append(record["totals"].pop("bill", []))
        runs.append(_run_row(run, record["totals"], part))
        for name, tables in stacked.items():
            table = pd.DataFrame(record["tables"][name])
            if len(table) or not tables:
                tables.append(_with_run(table, run))
        if record["versions"] not in versions:
            versions.append(record["versions"])
    joined = pd.concat(cells, ignore_index=True) if cells else pd.DataFrame()
    shortfalls, outages = map(_stack, stacked.values())
    counted, totals = joined.fillna(0).astype(int), pd.DataFrame(runs)
    return FinishedRuns(
        counted, totals, tally, shortfalls, outages, first, versions, exposed, bills
    )


def _cells(run: int, tally: EventTally) -> pd.DataFrame:
    rows: dict[int, dict[str, int]] = {}
    for (period, name), count in tally.counts.items():
        rows.setdefault(period, {"run": run, "period": period})[name] = count
    return pd.DataFrame(rows.values())


def _run_row(run: int, totals: dict[str, Any], tally: EventTally) -> dict[str, Any]:
    sums: Counter[str] = Counter()
    for (_, name), count in tally.counts.items():
        sums[name] += count
    events, insecure = sums["events"], sums["limit:any"]
    return {
        "run": run,
        "events": events,
        "insecure_events": insecure,
        "insecure_share": insecure / events if events else math.nan,
        **{name: value for name, value in totals.items() if name != "costs"},
        **{f"cost_{item}": value for item, value in totals["costs"].items()},
    }


def _with_run(table: pd.DataFrame, run: int) -> pd.DataFrame:
    if "run" not in table:
        table.insert(0, "run", run)
    return table


def _stack(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """An empty table is kept only for its header: joined with others, it would change types."""
    filled = [table for table in tables if len(table)] or tables
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
