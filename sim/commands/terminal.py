"""What `run` prints, and the pieces that other commands share with it."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from reports import advice, evidence, load_results
from reports.conclusion import conclude, essential_load
from reports.results import Results
from reports.units import Units
from reports.words import count, interval, percent
from sim.results.returned import Result

WIDTH, LABEL_WIDTH = 100, 12
_TYPEWRITER = str.maketrans("−–", "--")

Entries = Iterator[tuple[str, str]]


def describe_run(result: Result) -> str:
    """From the saved folder, so that the terminal and the report cannot disagree."""
    assert result.folder is not None
    results = load_results(result.folder)
    return "\n".join(
        [*verdict_lines(results), "", *lines(_run_entries(results)), *closing(results)]
    )


def verdict_lines(results: Results) -> list[str]:
    """The answer, what to do, and why."""
    _, label, sentence = conclude(results)
    steps = advice.what_to_do(results)
    shown = [entry("Verdict", f"{label.upper()}. {sentence}")]
    shown += lines(zip(["What to do", *[""] * len(steps)], steps, strict=False))
    if options := advice.set_options(results):
        shown.append(path_entry("To try it", printable(options)))
    reasons = [advice.without_guarantee(results)]
    if advice.fails_where_promised(results):
        reasons += [advice.when_insecure(results), advice.why_insecure(results)]
    why = " ".join(filter(None, reasons))
    return shown + lines([("Why", why), ("Load shed", advice.load_not_served(results))])


def _run_entries(results: Results) -> Entries:
    summary, units = results.summary, Units.of(results)
    yield "Statistics", statistics_line(results)
    if models := summary.get("models"):
        detailed, linear = (percent(models[name]["share"]) for name in ("detailed", "linear"))
        yield "Models", f"{detailed} insecure in the detailed model, {linear} with linear ramps"
    if (outages := summary.get("outages")) and outages["count"]:
        yield "Outages", _outages(results, units)
    elif summary["events"]:
        yield "Islandings", f"{summary['events']} happened, {summary['insecure_events']} insecure"
    planned = summary["planned_cost"]
    against = "" if planned is None else f", {units.money(planned)} planned"
    yield "Cost", f"{units.money(summary['realised_cost'])} realised{against}"


def statistics_line(results: Results) -> str:
    summary, found = results.summary, evidence.overall(results)
    if not found["events"]:
        return "no islanding was simulated"
    text = (
        f"{found['failures']:,} of {count(found['events'], 'islanding')} insecure: "
        f"{percent(found['share'])} ({percent(found['confidence'])} interval {interval(found)})"
    )
    if evidence.design(results).replayed:
        return f"{text}, on measured data"
    return f"{text}; worst period {percent(summary['worst_period_insecure_share'])}"


def _outages(results: Results, units: Units) -> str:
    outages = results.outages
    ends = outages["outcome"].value_counts()
    return (
        f"{ends.get('seamless', 0)} seamless, {ends.get('shedding', 0)} with shedding, "
        f"{ends.get('blackout', 0)} blackout; {outages['observed_h'].sum():.3g} h islanded; "
        f"{units.amount(round(outages['energy_not_served_mwh'].sum(), 6), 'MWh')} not served; "
        f"{essential_load(results)} was carried through {outages['critical_survived'].sum()} of "
        f"{len(outages)}"
    )


def closing(results: Results) -> list[str]:
    """What was computed, and where it is."""
    summary = results.summary
    parts = [f"{count(summary['periods'], 'period')} of {summary['step_h'] * 60:g} min"]
    parts += [count(summary.get("runs", 0), "run")] * (results.kind == "campaign")
    parts += [f"{summary['formulation']} formulation"]
    if results.kind != "schedule" and len(results.feeder) > 1:
        parts.append(f"{'AC' if summary['power_flow'] == 'ac' else 'lossless'} power flow")
    scenario = f"{summary['name']}: {', '.join(parts)}"
    return [entry("Scenario", scenario), path_entry("Results", results.folder)]


def lines(entries: Iterable[tuple[str, str]]) -> list[str]:
    """An entry with no text is left out."""
    return [entry(label, text) for label, text in entries if text]


def entry(label: str, text: str) -> str:
    return textwrap.fill(
        printable(" ".join(text.split())),
        WIDTH,
        initial_indent=label.ljust(LABEL_WIDTH),
        subsequent_indent=" " * LABEL_WIDTH,
        break_on_hyphens=False,
    )


def path_entry(label: str, path: Path | str | None) -> str:
    """Never wrapped, so that it can be copied."""
    return f"{label:<{LABEL_WIDTH}}{path}"


def printable(name: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in name.translate(_TYPEWRITER))


def table(columns: Sequence[Sequence[str]], left: int = 0) -> list[str]:
    """The first `left` columns are set to the left, and the others to the right."""
    padded = [
        [
            (str.ljust if at < left else str.rjust)(cell, max(map(len, column)))
            for cell in map(printable, column)
        ]
        for at, column in enumerate(columns)
    ]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
