"""The sections on the detailed dynamics and on real outages."""

from collections.abc import Iterator
from typing import Any

from reports import evidence, figures, statistics, words
from reports.blocks import Block, Column, Figure, Section, Table, rate_columns
from reports.conclusion import has_critical_load
from reports.results import Results
from reports.units import Units
from reports.words import count, percent

MOST_OUTAGES = 20


def model_sentence(results: Results) -> str:
    if not (found := results.summary.get("models")) or not found["detailed"]["events"]:
        return ""
    linear, detailed = found["linear"], found["detailed"]
    text = (
        f"With governors and relays, {percent(detailed['share'])} of the events were insecure; "
        f"with the scheduler's linear ramps, {percent(linear['share'])} of the same events."
    )
    if results.summary["verdict"] == statistics.BROKEN and found["difference"]["low"] > 0:
        return f"{text} The detailed model breaks the promise, and the ramps understate the risk."
    return text


def models(results: Results) -> Section:
    return Section("Detailed dynamics", list(_models(results)))


def _models(results: Results) -> Iterator[Block]:
    if sentence := model_sentence(results):
        found = results.summary["models"]
        difference = found["difference"]
        yield (
            f"{sentence} {count(difference['worse'], 'event')} failed in the detailed model alone, "
            f"and {difference['better']:,} with the ramps alone. The verdict uses the detailed one."
        )
        caption = "Above the diagonal, the ramps understate the deviation."
        yield Figure(figures.linear_against_detailed, "The same events in both models", caption)
        rows = [
            found["linear"],
            found["detailed"],
            difference | {"share": difference.get("difference")},
        ]
        names = Column("Model", ["Linear ramps", "Detailed", "Difference"])
        yield Table("models", "Insecure share by model", [names, *rate_columns("Insecure", rows)])
    if rates := evidence.outcome_rates(results):
        rows = list(rates.values())
        columns = [Column("Outcome", map(words.OUTCOMES.get, rates)), *rate_columns("Share", rows)]
        yield Table("outcomes", f"How {count(rows[0]['events'], 'event')} ended", columns)
    if calibration := results.summary.get("calibration"):
        columns = [
            Column("Key", calibration),
            Column("Value (unit in the key)", calibration.values()),
        ]
        caption = "Derived from the devices' own parameters, in place of the scenario's values."
        yield Table("calibration", "What the scheduler was given", columns, caption)


def outage_sentence(results: Results) -> str:
    found = results.summary.get("outages")
    if not found:
        return ""
    if not found["count"]:
        return "Outages were simulated in full, but none happened."
    lost_mwh = round(found["energy_not_served_mwh"]["total"], 5)
    seamless, carried = found["seamless"], found["critical_survived"]
    text = (
        f"{seamless['failures']:,} of {count(found['count'], 'outage')} were seamless "
        f"({percent(seamless['share'])}, interval {words.interval(seamless)}). "
        f"Energy not served came to {Units.of(results).amount(lost_mwh, 'MWh')}."
    )
    if not has_critical_load(results):
        return text
    return f"{text} The critical load was carried through {carried['failures']:,} of them."


def outages(results: Results) -> Section:
    return Section("Outages", list(_outages(results)))


def _outages(results: Results) -> Iterator[Block]:
    found = results.summary.get("outages")
    if not found or not found["count"]:
        return
    critical, cut = has_critical_load(results), found.get("cut_short")
    yield " ".join(
        [outage_sentence(results)]
        + [f"An outage that outlasted the run ({cut:,} did) counts for as long as it was seen."]
        * bool(cut)
        + ["The scenario marks no load as critical."] * (not critical)
    )
    names = words.OUTCOMES | ({"critical_survived": "Critical load carried"} if critical else {})
    rows = [found[key] for key in names]
    columns = [
        Column("Outcome", names.values()),
        Column("Outages", (row["failures"] for row in rows)),
    ]
    yield Table("outage_outcomes", "How the outages went", [*columns, *rate_columns("Share", rows)])
    yield _energy_table(found, critical)
    if critical:
        caption = "Among the outages that lasted at least so long."
        yield Figure(figures.survival_by_length, "Critical load against outage length", caption)
        yield Figure(figures.survival_by_start_hour, "Critical load against start hour")
        yield from _survival_tables(results)
    yield _outage_table(results, critical)


def _energy_table(found: dict[str, Any], critical: bool) -> Table:
    names = {"energy_not_served_mwh": "All load"}
    names |= {"critical_not_served_mwh": "Critical load"} if critical else {}
    means = [found[key]["per_outage"] for key in names]
    ends = {"mean": "Mean per outage", "low": "Interval from", "high": "Interval to"}
    columns = [
        Column("Load", names.values()),
        Column("In all (MWh)", (found[key]["total"] for key in names), 3),
        *(
            Column(f"{text} (MWh)", [mean.get(end) for mean in means], 3)
            for end, text in ends.items()
        ),
    ]
    alone = "One run gives no interval; a campaign does." * (means[0].get("low") is None)
    return Table("energy_not_served", "Energy not served", columns, alone)


def _survival_tables(results: Results) -> Iterator[Table]:
    for survival, header in (
        (statistics.survival_by_length, "Outage length (h)"),
        (statistics.survival_by_start_hour, "Start hour (h)"),
    ):
        table = survival(results.outages, evidence.design(results))
        columns = [Column(header, table.iloc[:, 0]), Column("Outages", table["outages"])]
        columns += rate_columns("Carried", table.to_dict("records"))
        title = f"Critical load by {header[:-4].lower()}"
        yield Table(survival.__name__, title, columns, most_rows=0)


def _outage_table(results: Results, critical: bool) -> Table:
    rows = results.outages.sort_values("energy_not_served_mwh", ascending=False, kind="stable")
    columns = [
        Column("Event", rows["event_id"]),
        Column("Start", map(words.Clock.of(results).at, rows["start_h"])),
        Column("Length seen (h)", rows["observed_h"], 2),
        Column("Outcome", rows["outcome"]),
        Column("Not served (MWh)", rows["energy_not_served_mwh"], 3),
    ]
    columns += [Column("Critical load carried (h)", rows["critical_survived_h"], 2)] * critical
    return Table(
        "outages", "Each outage, the most energy lost first", columns, most_rows=MOST_OUTAGES
    )
