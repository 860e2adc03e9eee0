"""The page of a sweep: one campaign for each value of a key."""

from collections.abc import Iterator

from reports import figures, statistics, words
from reports.blocks import (
    Column,
    Figure,
    Findings,
    Headline,
    Section,
    Status,
    Table,
    Tile,
    percents,
    rate_columns,
)
from reports.conclusion import NO_ENERGY_MWH, conclude_sweep, swept_verdicts, value_summary
from reports.results import Results
from reports.sections.headline import failed_runs, see_notes
from reports.statistics.verdict import percent_decimals
from reports.units import Units
from reports.words import count, percent

TONES = {statistics.HOLDS: "good", statistics.BROKEN: "bad"}


def headline(results: Results) -> Headline:
    summary, table = results.summary, results.sweep
    money = Units.of(results).money
    verdicts = swept_verdicts(results)
    held, broken = (table[verdicts == word] for word in (statistics.HOLDS, statistics.BROKEN))
    tone, label, sentence = conclude_sweep(results)
    cheapest = Tile("Cheapest value that held", "none")
    if len(held):
        best = held.loc[held["realised_cost"].idxmin()]
        cheapest = Tile(
            "Cheapest value that held", best["value"], f"{money(best['realised_cost'])} a run"
        )
    shares, costs = table["insecure_share"].astype(float), table["realised_cost"].astype(float)
    tiles = [
        Tile("Islandings simulated", f"{summary.get('events', 0):,}", "over all values"),
        Tile("Highest insecure share", percent(shares.max()), f"lowest {percent(shares.min())}"),
        Tile("Highest cost of a run", money(costs.max()), f"lowest {money(costs.min())}"),
        cheapest,
    ]
    unfinished = f"Some runs did not finish; --resume does the rest. {failed_runs(results)}"
    facts = [("Unfinished", "" if summary.get("complete", True) else unfinished)]
    facts += [("Why", " ".join(_why(results, row) for row in broken.head(3).to_dict("records")))]
    facts += [("Evidence", _evidence(results)), ("Caution", " ".join(_cautions(results)))]
    promise = (
        "In every period, the chance that losing the grid breaks a frequency limit is at most the "
        "risk. The values are compared on the same random numbers."
    )
    return Headline(Status(tone, label), sentence, tiles, facts=[*facts, ("The promise", promise)])


def _evidence(results: Results) -> str:
    summary = results.summary
    return (
        f"Each value had {count(summary['runs'], 'run')}, probed with "
        f"{count(summary['events_per_period'], 'simulated islanding')} a period. The comparison "
        "below gives each verdict's interval and scope."
    )


def _cautions(results: Results) -> Iterator[str]:
    table = results.sweep
    lossless = [
        value_summary(results, row).get("power_flow") == "linear"
        for row in table.to_dict("records")
    ]
    for chosen, text in (
        (lossless, "The plant was lossless"),
        (table["shed_mwh"] > NO_ENERGY_MWH, "Load was shed"),
        (table["periods_without_guarantee"] > 0, "Some periods had no guarantee"),
    ):
        if any(chosen):
            yield f"{text} with {words.listing(list(table['value'][chosen]))}."
    yield from see_notes(results)


def _why(results: Results, row: dict) -> str:
    summary = value_summary(results, row)
    if not any((causes := summary.get("causes", {})).values()):
        return ""
    cause = max(causes, key=causes.get)
    clock = words.Clock.of(results, summary)
    when = f", at {clock.spans(broken)}" if (broken := summary.get("broken_periods")) else ""
    share = percent(causes[cause] / sum(causes.values()))
    return f"With {row['value']}: {words.cause_name(cause).lower()} ({share} of failures){when}."


def comparison(results: Results) -> Section:
    table, key = results.sweep, results.summary["key"]
    rows = table.to_dict("records")
    values = Column(key, table["value"])
    columns = [
        values,
        Column("Verdict", verdicts := swept_verdicts(results)),
        Column("Events", table["events"], 0),
        *rate_columns("Insecure", rows, "insecure_share"),
        Column("Worst period (%)", percents(table["worst_period_insecure_share"])),
        Column("Risk (%)", percents(table["risk"])),
        Column("Cost of a run ($)", table["realised_cost"], 2),
        Column("Periods without guarantee", table["periods_without_guarantee"], 0),
        Column("Not served (MWh a run)", table["shed_mwh"], 3),
    ]
    differences = [Column(key, table["value"][1:])]
    places = max(2, percent_decimals([*table["share_difference"], *table["high"]]))
    for name, header, unit, scale, decimals in (
        ("share", "Insecure share", "points", 100, places),
        ("cost", "Cost", "$", 1, 2),
    ):
        for end, text in (("", header), ("_low", "Interval from"), ("_high", "Interval to")):
            changes = scale * table[f"{name}_difference{end}"][1:].astype(float)
            differences.append(Column(f"{text} ({unit})", changes, decimals))
    findings = [
        (
            Status(TONES.get(verdict, "unsure"), words.capital(verdict)),
            f"{key} = {row['value']}",
            f"{value_summary(results, row).get('verdict_reason', '')} Details: {row['folder']}/.",
        )
        for row, verdict in zip(rows, verdicts, strict=True)
    ]
    paired = "On the same events and runs, which makes the intervals narrower."
    return Section(
        "Comparison",
        [
            Figure(figures.sweep_risk, "Insecure share by value", "Bars are the intervals."),
            Figure(figures.sweep_cost, "Cost against measured risk"),
            Table("sweep", "Results by value", columns),
            Table("differences", f"Change from {rows[0]['value']}", differences, paired),
            Findings(findings),
        ],
    )
