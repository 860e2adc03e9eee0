"""What `campaign` prints."""

from pathlib import Path
from typing import Any

import pandas as pd

from reports import layout, load_results
from reports.conclusion import conclude_sweep, swept_verdicts
from reports.results import Results
from reports.statistics.verdict import percent, percent_decimals
from reports.units import Units
from reports.words import count
from sim.campaign.api import CampaignResult, Replay
from sim.campaign.tables import DETAILED
from sim.commands import terminal
from sim.commands.terminal import Entries

MOST_FAILURES = 5


def describe(result: CampaignResult) -> str:
    summary, results = result.summary, load_results(result.folder)
    failures = terminal.lines(_failures(summary["failed_runs"]))
    if layout.stopped_early(summary):
        lines = [terminal.entry("Verdict", f"UNFINISHED. {summary['verdict_reason']}"), *failures]
        lines.append(terminal.path_entry("Results", result.folder))
    elif summary["kind"] == "sweep":
        _, label, sentence = conclude_sweep(results)
        runs = f"{count(summary['runs'], 'run')} for each value"
        lines = [terminal.entry("Verdict", f"{label.upper()}. {sentence}"), ""]
        lines += [*_sweep_table(results), "", *failures]
        lines += [terminal.entry("Scenario", f"{summary['name']}: {runs}")]
        lines += [terminal.path_entry("Results", result.folder)]
    else:
        lines = [*terminal.verdict_lines(results), "", *terminal.lines(_campaign_entries(results))]
        lines += [*failures, *terminal.closing(results)]
    return "\n".join(lines + [terminal.path_entry("Report", result.report)] * bool(result.report))


def describe_replay(replay: Replay, path: Path) -> str:
    width = max(map(len, replay.event)) + 2
    lines = [f"{name:<{width}}{value}".rstrip() for name, value in replay.event.items()]
    same = "differs from" if replay.differences else "equals"
    return "\n".join([*lines, "", f"It {same} the saved event. Its trace is in {path}"])


def _campaign_entries(results: Results) -> Entries:
    summary, units = results.summary, Units.of(results)
    yield "Statistics", terminal.statistics_line(results)
    if precision := summary["precision"]:
        width, target = percent(precision["width"]), percent(precision["target"])
        yield "Precision", f"the interval is {width} wide; {target} was asked for"
    if summary["insecure_events"]:
        worst = results.worst_events["event_id"][0]
        yield "Worst", f"{worst}, which --replay computes again"
    if summary["events"]:
        yield "Violations", _violations(results.rates)
    if models := summary["models"]:
        detailed, linear = (_share(models[name]) for name in ("detailed", "linear"))
        yield "Models", f"{detailed} insecure in the detailed model; {linear} with linear ramps"
    if (outages := summary["outages"]) and outages["count"]:
        yield "Outages", _outages(outages, units)
    low, high = summary["realised_cost_interval"]
    interval = "" if low is None else f" ({units.money(low)} to {units.money(high)})"
    yield "Cost", f"{units.money(summary['realised_cost'])} a run{interval}"


def _violations(rates: pd.DataFrame) -> str:
    overall = rates[rates["period"].isna() & ~rates["limit"].isin(["any", *DETAILED])]
    seen = overall[overall["violations"] > 0]
    shares = [f"{row.limit} {percent(row.rate)}" for row in seen.itertuples()]
    return ", ".join(shares) or f"none of any of {len(overall)} limits"


def _outages(outages: dict[str, Any], units: Units) -> str:
    each = units.amount(outages["energy_not_served_mwh"]["per_outage"]["mean"], "MWh")
    return (
        f"{outages['count']:,}, of which {_share(outages['seamless'])} seamless; critical load "
        f"carried through {_share(outages['critical_survived'])}; {each} not served in each"
    )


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


def _sweep_table(results: Results) -> list[str]:
    table, units = results.sweep.assign(verdict=swept_verdicts(results)), Units.of(results)

    def cell(row: pd.Series, names: list[str], scale: float, form: str) -> str:
        middle, *ends = (f"{scale * row[n]:{form}}" if pd.notna(row[n]) else "" for n in names)
        return f"{middle} ({ends[0]} to {ends[1]})" if len(set(ends)) > 1 else middle or "-"

    def change(name: str) -> list[str]:
        return [f"{name}_difference{end}" for end in ("", "_low", "_high")]

    places = max(2, percent_decimals([*table["insecure_share"], *table["high"]]))
    energy, to_energy = units.convert("MWh")
    cost = ", ".join(filter(None, ["cost a run", units.currency]))
    heads = ["verdict", f"shed, {energy}", "insecure, %", "change", cost, "change"]
    rows = [[results.summary["key"], *heads]]
    rows += [
        [
            row["value"],
            row["verdict"],
            cell(row, ["shed_mwh"], to_energy, "z,.3f"),
            cell(row, ["insecure_share", "low", "high"], 100, f".{places}f"),
            cell(row, change("share"), 100, f"+z.{places}f"),
            cell(row, ["realised_cost"], 1, ",.2f"),
            cell(row, change("cost"), 1, "+z,.2f"),
        ]
        for _, row in table.iterrows()
    ]
    return terminal.table(list(zip(*rows, strict=True)), left=2)
