"""The page of an audit: a run's, with the parts about our own scheduler replaced."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from reports import audit, days, evidence, figures, words
from reports.blocks import Block, Column, Facts, Figure, Headline, Section, Status, Table, Tile
from reports.conclusion import conclude
from reports.figures.calendar import MOST_DAYS, month_by_hour
from reports.results import Results
from reports.sections import bill, frequency, headline, island, long_run, operation, provenance
from reports.sections.timeline import timeline
from reports.units import Units
from reports.words import count, percent

MOST_ROWS = 48
TITLES = {"Holds": "The schedule rides through", "Broken": "The schedule does not ride through"}
ORIGINS = {
    "schedule": "as the schedule states it",
    "meter": "as the scenario has it metered",
    "forecast": "the scenario's forecast, with its stated errors",
}
_OF_OUR_OWN_RUNS = ("islandings", "causes")


def first_screen(results: Results) -> Headline:
    summary, found = results.summary, results.summary["audit"]
    tone, label, sentence = conclude(results)
    overall = evidence.overall(results)
    tiles = [
        Tile(
            "Hours that ride through",
            percent(found["ride_through_share"]),
            f"of {found['hours']:,g} h",
        ),
        Tile(
            "Insecure islandings",
            percent(overall["share"]),
            f"{overall['failures']:,} of {overall['events']:,} simulated",
        ),
        Tile("Cost of the schedule", Units.of(results).money(summary["realised_cost"])),
        Tile("Rows that cannot be as stated", f"{found['rows_with_findings']:,}"),
    ]
    facts = [
        ("When", audit.when(results)),
        ("Why", " ".join(audit.why(results))),
        ("Evidence", summary["verdict_reason"]),
        ("Other limits", headline.other_limits(results)),
        ("Dynamics", island.model_sentence(results)),
        ("The test", headline.promise(results)),
        ("Caution", " ".join(headline.see_notes(results))),
    ]
    status = Status(tone, TITLES.get(label, label))
    return Headline(status, sentence, tiles, timeline(results), facts, audit.what_to_do(results))


def sections(results: Results) -> list[Section]:
    of_a_run = [
        frequency.measured(results),
        frequency.rates(results),
        island.models(results),
        operation.dispatch(results),
        Section("Inertia and reserves", list(_services(results))),
        operation.feeder(results),
        Section("Cost", list(_cost(results))),
        bill.bill(results),
        Section("Assumptions", [_assumptions(results)]),
        provenance.repeating(results),
    ]
    of_a_run = [
        replace(
            part, blocks=[b for b in part.blocks if getattr(b, "name", "") not in _OF_OUR_OWN_RUNS]
        )
        for part in of_a_run
    ]
    if days.is_long(results):
        of_a_run = long_run.condensed(results, of_a_run)
    return [
        Section("Riding through", list(_riding_through(results))),
        Section("Rows that cannot be as stated", list(_findings(results))),
        *of_a_run,
    ]


def _riding_through(results: Results) -> Iterator[Block]:
    periods, clock, failing = results.periods, words.Clock.of(results), audit.failing(results)
    yield (
        f"A period rides through when at most {percent(results.summary['risk'])} of its "
        f"{count(periods['probes'].max(), 'simulated islanding')} break a limit. Its window is the "
        "range of imports that would hold with the devices as scheduled, if only the load changed."
    )
    unit = "month" if clock.length_h > 24 * MOST_DAYS else "day"
    fails = 100 * (~periods["guaranteed"].astype(bool)).where(periods["probes"] > 0).astype(float)
    draw = partial(month_by_hour, values=fails, label="Periods that fail (%)", alarm=100)
    title = f"Periods that would not ride through, by {unit} and hour"
    yield Figure(draw, title, name="failing_by_month_and_hour")
    if days.is_long(results):
        draw = partial(month_by_hour, values=audit.excess_mw(periods), how="max", alarm=0)
        title, label = "How far the import was from one that would hold", "Largest distance (MW)"
        yield Figure(partial(draw, label=label), title, name="excess_by_month_and_hour")
    else:
        yield Figure(figures.exchange, "The exchange and its window", "Export is below zero.")

    groups = audit.by_limit(results)
    columns = [
        Column("Limit", [audit.limit_name(limit) for limit, _ in groups]),
        Column("Hours", [len(rows) * clock.step_h for _, rows in groups]),
        Column(
            "Median change that holds (MW)", [audit.excess_mw(r).median() for _, r in groups], 3
        ),
        Column("Largest (MW)", [audit.excess_mw(rows).max() for _, rows in groups], 3),
    ]
    yield Table("limits", "The limits that break", columns, "The change is that of the import.")
    if len(failing):
        yield "Each period that fails is listed below, with its row in the schedule's file."
    columns = [
        Column("Row", failing["row"], 0),
        Column("Period from", list(map(clock.at, failing["time_h"]))),
        Column("Limit", failing["broken_limit"].map(audit.limit_name)),
        Column("Insecure (%)", 100 * failing["insecure_share"], 1),
        Column("Import (MW)", failing["import_mw"], 3),
        Column("Would have held at (MW)", failing["held_at_import_mw"], 3),
    ]
    caption = "An export is negative. A dash means that no change of the import alone would do."
    yield Table("failing_periods", "The periods that fail", columns, caption, MOST_ROWS)


def _findings(results: Results) -> Iterator[Block]:
    if (rows := audit.findings(results)).empty:
        return
    yield (
        "Where a device cannot follow its row, it gives what it can and the grid takes the "
        "difference. The import that is judged is always the one that the power flow gives."
    )
    columns = [
        Column("Row", rows["row"], 0),
        Column("Period from", list(map(words.Clock.of(results).at, rows["time_h"]))),
        Column("Finding", rows["message"]),
    ]
    yield Table(
        "findings", f"Findings in {results.summary['audit']['schedule']}", columns, "", MOST_ROWS
    )


def _services(results: Results) -> Iterator[Block]:
    yield (
        "The schedule sets nothing aside, so these are what the devices are configured for. Each "
        "reserve is limited to the headroom that the device has half way through the period."
    )
    yield Figure(figures.inertia, "Inertia by source")
    yield Figure(figures.reserves, "Primary reserve by source", "Downward reserve is below zero.")


def _cost(results: Results) -> Iterator[Block]:
    yield (
        f"At the scenario's prices the schedule costs "
        f"{Units.of(results).money(results.summary['realised_cost'])}. Nothing is paid for reserve "
        "or inertia, and the energy left in the batteries is not valued."
    )
    yield from operation.cost(results).blocks[1:]


def _assumptions(results: Results) -> Facts:
    found = results.summary["audit"]
    sources = [
        f"{name} is {ORIGINS.get(origin, origin)}" for name, origin in found["sources"].items()
    ]
    (of_a_run,) = provenance.assumptions(results).blocks
    assert isinstance(of_a_run, Facts)
    return Facts(
        [
            (
                "Schedule",
                f"The devices follow {found['schedule']} from the start of each period. They do "
                "not answer forecast errors, so the grid takes those.",
            ),
            ("Conditions", f"{'; '.join(sources)}."),
            (
                "Response",
                "Each device gives its configured inertia and droop, up to its real headroom.",
            ),
            *(fact for fact in of_a_run.items if fact[0] not in ("Scheduler", "Islandings")),
        ]
    )
