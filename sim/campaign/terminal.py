"""What `campaign` prints."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from reports.statistics.verdict import percent, percent_decimals
from sim.campaign.api import CampaignResult, Replay
from sim.campaign.tables import DETAILED
from sim.commands import terminal

MOST_FAILURES = 5
Entries = Iterator[tuple[str, str]]


def describe(result: CampaignResult) -> str:
    summary = result.summary
    name = terminal.printable(summary["name"])
    runs = "1 run" if summary["runs"] == 1 else f"{summary['runs']:,} runs"
    lines = [f"{name}: {runs}, {summary['events_per_period']:,} probes a period", ""]
    if summary["kind"] == "sweep":
        lines += [*_sweep_table(summary["key"], result.tables["sweep"]), ""]
    else:
        lines += [terminal.entry(*entry) for entry in _campaign_entries(result)]
    lines += [terminal.entry(*entry) for entry in _failures(summary["failed_runs"])]
    paths = ("Results", result.folder), ("Report", result.report)
    return "\n".join(lines + [terminal.path_entry(label, path) for label, path in paths if path])


def describe_replay(replay: Replay, path: Path) -> str:
    width = max(map(len, replay.event)) + 2
    lines = [f"{name:<{width}}{value}".rstrip() for name, value in replay.event.items()]
    same = "differs from" if replay.differences else "equals"
    return "\n".join([*lines, "", f"It {same} the saved event. Its trace is in {path}"])


def _campaign_entries(result: CampaignResult) -> Entries:
    summary = result.summary
    yield "Verdict", summary["verdict"].upper()
    yield "Evidence", summary["verdict_reason"]
    if not result.tables:
        return
    if precision := summary["precision"]:
        width, target = percent(precision["width"]), percent(precision["target"])
        yield "Precision", f"the interval is {width} wide; {target} was asked for"
    if summary["insecure_events"]:
        yield from terminal.when_and_why(summary)
        worst = result.tables["worst_events"]["event_id"][0]
        yield "Worst", f"{worst}, which --replay computes again"
    if summary["events"]:
        yield "Violations", _violations(result.tables["rates"])
    if models := summary["models"]:
        detailed, linear = (_share(models[name]) for name in ("detailed", "linear"))
        yield "Models", f"{detailed} insecure in the detailed model; {linear} with linear ramps"
    if (outages := summary["outages"]) and outages["count"]:
        yield "Outages", _outages(outages)
    yield from _totals(summary)


def _violations(rates: pd.DataFrame) -> str:
    overall = rates[rates["period"].isna() & ~rates["limit"].isin(["any", *DETAILED])]
    seen = overall[overall["violations"] > 0]
    shares = [f"{row.limit} {percent(row.rate)}" for row in seen.itertuples()]
    return ", ".join(shares) or f"none of any of {len(overall)} limits"


def _outages(outages: dict[str, Any]) -> str:
    return (
        f"{outages['count']:,}, of which {_share(outages['seamless'])} seamless; critical load "
        f"carried through {_share(outages['critical_survived'])}; "
        f"{outages['energy_not_served_mwh']['per_outage']['mean']:.3g} MWh not served in each"
    )


def _totals(summary: dict[str, Any]) -> Entries:
    low, high = summary["realised_cost_interval"]
    interval = "" if low is None else f" ({low:,.2f} to {high:,.2f})"
    yield "Cost", f"{summary['realised_cost']:,.2f} a run{interval}"
    if round(summary["shed_mwh"], 6):
        yield "Load shed", f"{summary['shed_mwh']:.4g} of {summary['load_mwh']:.4g} MWh a run"
    if lacking := summary["periods_without_guarantee"]:
        periods = summary["runs_done"] * summary["periods"]
        yield "Guarantee", f"none in {lacking:,} of {periods:,} periods; see shortfalls.csv"


def _failures(failed: list[dict[str, Any]]) -> Entries:
    if failed:
        yield "Failed", f"{len(failed)} of the runs; --resume tries them again"
    for run in failed[:MOST_FAILURES]:
        value = f" of {run['value']}" if "value" in run else ""
        yield "", f"run {run['run']}{value}: {run['error']}"
    if len(failed) > MOST_FAILURES:
        yield "", f"and {len(failed) - MOST_FAILURES} more in summary.json"


def _share(rate: dict[str, Any]) -> str:
    return f"{percent(rate['share'])} ({percent(rate['low'])} to {percent(rate['high'])})"


def _sweep_table(key: str, table: pd.DataFrame) -> list[str]:
    def cell(row: pd.Series, names: list[str], scale: float, form: str) -> str:
        middle, *ends = (f"{scale * row[n]:{form}}" if pd.notna(row[n]) else "" for n in names)
        return f"{middle} ({ends[0]} to {ends[1]})" if ends and ends[0] else middle or "-"

    def change(name: str) -> list[str]:
        return [f"{name}_difference{end}" for end in ("", "_low", "_high")]

    places = max(2, percent_decimals([*table["insecure_share"], *table["high"]]))
    rows = [[key, "verdict", "insecure, %", "change", "cost a run", "change"]]
    rows += [
        [
            row["value"],
            row["verdict"],
            cell(row, ["insecure_share", "low", "high"], 100, f".{places}f"),
            cell(row, change("share"), 100, f"+z.{places}f"),
            cell(row, ["realised_cost"], 1, ",.2f"),
            cell(row, change("cost"), 1, "+z,.2f"),
        ]
        for _, row in table.iterrows()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
