"""What each kind of results shows, and in what order."""

from reports import days, layout, words
from reports.audit import is_audit
from reports.blocks import Headline, Section
from reports.results import Results
from reports.sections import (
    audit,
    bill,
    frequency,
    headline,
    island,
    long_run,
    margins,
    operation,
    provenance,
    sizing,
    study,
    sweep,
)

Contents = tuple[Headline, list[Section]]


def compose(results: Results) -> Contents:
    if layout.stopped_early(results.summary):
        return headline.stopped_early(results), [provenance.repeating(results)]
    if results.kind == "study":
        return study.headline(results), [*study.experiments(results), provenance.repeating(results)]
    if results.kind == "size":
        return sizing.headline(results), sizing.sections(results)
    if results.kind == "sweep":
        return sweep.headline(results), [
            sweep.comparison(results),
            provenance.assumptions(results),
            provenance.repeating(results),
        ]
    if is_audit(results):
        return audit.first_screen(results), audit.sections(results)
    tested = results.kind != "schedule"
    parts = [
        *([frequency.measured(results), frequency.rates(results)] if tested else []),
        margins.margins(results),
        operation.shortfalls(results),
        operation.window(results),
        island.models(results),
        island.outages(results),
        operation.dispatch(results),
        operation.services(results),
        operation.feeder(results),
        operation.cost(results),
        bill.bill(results),
        provenance.solver(results),
        provenance.forecast_errors(results),
        provenance.assumptions(results),
        provenance.repeating(results),
    ]
    if days.is_long(results):
        parts = long_run.condensed(results, parts)
    return headline.of_run(results) if tested else headline.of_schedule(results), parts


def subtitle(results: Results) -> str:
    """One line that says what was computed."""
    summary = results.summary
    if results.kind == "study" or layout.stopped_early(summary):
        setting = f", {summary['setting']} setting" if summary.get("setting") else ""
        return f"{results.kind.capitalize()}{setting}"
    if results.kind == "sweep":
        return f"Sweep of {summary['key']}, {words.count(summary['runs'], 'run')} for each value"
    clock = words.Clock.of(results)
    if results.kind == "size":
        return f"Sizing on {words.number(clock.length_h)} h in {60 * clock.step_h:g}-minute periods"
    what = {
        "schedule": "Schedule",
        "run": "Audit of a schedule" if is_audit(results) else "Rolling run",
        "campaign": f"Campaign of {words.count(summary.get('runs', 0), 'run')}",
    }[results.kind]
    start = f" from {clock.origin}" if clock.start else ""
    parts = [
        what,
        f"{words.number(clock.length_h)} h{start} in {60 * clock.step_h:g}-minute periods",
        *[f"{summary.get('formulation')} formulation"] * (not is_audit(results)),
    ]
    if results.kind != "schedule" and operation.has_network(results):
        parts.append(
            "AC power flow" if summary.get("power_flow") == "ac" else "lossless power flow"
        )
    return " · ".join(parts)
