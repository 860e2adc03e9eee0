"""The sections on what the frequency did, and how often a limit broke."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports import evidence, figures, words
from reports.blocks import Block, Column, Figure, Section, Table, percents, rate_columns
from reports.figures.frequency import MOST_POINTS, MOST_TRACES
from reports.results import Results
from reports.words import number, percent

MOST_EVENTS = 40
BASES = {
    "runs": "They allow for the events of one run being alike.",
    "states": "They cover the states that were reached. Other weather may lead to other states.",
    "hours": "They allow for neighbouring hours of measured weather being alike.",
}


def measured(results: Results) -> Section:
    return Section("Frequency", list(_measured(results)))


def _measured(results: Results) -> Iterator[Block]:
    drawn = evidence.sample(results)
    if drawn.events.empty:
        yield "No islanding happened and none was probed, so no frequency was measured."
        return
    yield (
        "A probe opens the breaker in simulation, under one draw of the forecast errors, and "
        "leaves the run as it was. RoCoF is the rate of change of frequency; the deviation is the "
        f"nadir or the zenith. {_extremes(results)}"
    )
    total = evidence.overall(results)["events"]
    shown = min(MOST_POINTS, int((drawn.events["kind"] == "probe").sum()))
    points = f"A sample of {shown:,} probes, and the worst." if 0 < shown < total else ""
    yield Figure(figures.rocof_by_event, "RoCoF, event by event", points)
    yield Figure(figures.deviation_by_event, "Deviation, event by event", points)
    spread = "Losing an import lowers the frequency."
    if len(drawn.events) < total:
        spread += f" Percentiles are of a sample of {len(drawn.events):,} events."
    yield Figure(figures.rocof_by_hour, "RoCoF by hour", spread)
    yield Figure(figures.deviation_by_hour, "Deviation by hour", spread)
    worst = evidence.worst_events(results).head(MOST_TRACES)
    details = "Details are in the table below."
    if worst["deviation_hz"].isna().any():
        details += " One that is never arrested drifts on past the limit after its trace ends."
    yield Figure(figures.traces, "The worst events", details)
    yield Figure(figures.insecure_by_period, "Insecure share by period", _period_caption(results))
    yield _event_table(results, "worst_events", "The worst events", worst)
    if results.kind == "run":
        yield _event_table(results, "islandings", "Islandings that happened", results.events)


def _extremes(results: Results) -> str:
    extremes, parts = evidence.sample(results).extremes, []
    for quantity, name, unit in (
        ("rocof_hz_per_s", "RoCoF", "Hz/s"),
        ("deviation_hz", "deviation", "Hz"),
    ):
        most = extremes[[f"min_{quantity}", f"max_{quantity}"]].abs().to_numpy().max()
        limit = f"limit {evidence.frequency_limit(results, quantity):g} {unit}"
        if np.isfinite(most):
            parts.append(f"the largest {name} was {number(most, 3)} {unit} ({limit})")
        elif name == "RoCoF":
            parts.append("some met no inertia at all")
        else:
            parts.append(
                f"in {extremes['sum_unarrested'].sum():,} the frequency was never arrested"
            )
    saved = words.count(extremes["sum_events"].sum(), "event")
    if results.kind == "run":
        saved += " saved (a sample, the worst, and those that happened)"
    return f"Of {saved}, {parts[0]}, and {parts[1]}."


def _period_caption(results: Results) -> str:
    if evidence.design(results).replayed:
        return "Each period saw its measured weather once, so no period is judged alone."
    return "From every event. The intervals hold for all periods at once."


def _event_table(results: Results, name: str, title: str, events: pd.DataFrame) -> Table:
    clock = words.Clock.of(results)
    limits = events.get("broken_limits", events["cause"])
    columns = [
        Column("Event", events["event_id"]),
        Column("Time", map(clock.at, events["time_h"])),
        Column("Import (MW)", events["import_mw"], 3),
        Column("Inertia (MW·s/Hz)", events["inertia_mws_per_hz"], 3),
        Column("RoCoF (Hz/s)", evidence.unbounded(events)["rocof_hz_per_s"], 3),
        Column("Promised (±Hz/s)", events["promised_rocof_hz_per_s"], 3),
        Column("Deviation (Hz)", events["deviation_hz"], 3),
        Column("Promised (±Hz)", events["promised_deviation_hz"], 3),
    ]
    if "settling_hz" in events:
        columns.append(Column("Settles at (Hz)", events["settling_hz"], 2))
    if "outcome" in events:
        columns.append(Column("Outcome", events["outcome"]))
    columns.append(Column("Limits broken", map(_broken, limits)))
    if events["cause"].notna().any():
        columns.append(Column("Cause", events["cause"].map(words.plain, na_action="ignore")))
    dash = "A dash for the deviation means that it was never arrested." * bool(
        events["deviation_hz"].isna().any()
    )
    return Table(name, title, columns, dash, MOST_EVENTS)


def _broken(limits: object) -> str:
    if words.missing(limits):
        return "none"
    return words.plain(limits).replace("+", ", ").replace("rocof", "RoCoF")


def rates(results: Results) -> Section:
    return Section("Violation rates", list(_rates(results)))


def _rates(results: Results) -> Iterator[Block]:
    table, found = evidence.limit_rates(results), evidence.overall(results)
    if table.empty:
        return
    risk = percent(results.summary["risk"])
    yield (
        f"The guarantee is about the first row, whose share may be at most {risk} in each period. "
        "The rows after the limits of an islanding count the draws in which any device, bus or "
        "branch of a kind passed its limit. Each of those has the risk to itself, so together "
        "they may exceed it. "
        f"Intervals are at {100 * found['confidence']:.4g}% confidence. "
        f"{BASES.get(found['basis'], '')}"
    )
    yield Figure(
        figures.violation_rates, "Share of events that broke each limit", "Bars are the intervals."
    )
    columns = [
        Column("Limit", map(words.limit_name, table["limit"])),
        Column("Violations", table["violations"], 0),
        *rate_columns("Share", table.to_dict("records"), "rate"),
    ]
    yield Table(
        "violation_rates", f"Violations in {words.count(found['events'], 'event')}", columns
    )
    causes = dict(evidence.causes(results))
    columns = [
        Column("Cause", map(words.cause_name, causes)),
        Column("Events", causes.values(), 0),
        Column(
            "Share (%)", percents(events / sum(causes.values()) for events in causes.values()), 2
        ),
        Column("How it was shown", (words.CAUSES.get(cause, ("", ""))[1] for cause in causes)),
    ]
    caption = "Each insecure event was computed again with one thing put right at a time."
    yield Table("causes", "Why events were insecure", columns, caption)
    by_period, clock = evidence.period_rates(results), words.Clock.of(results)
    columns = [
        Column("Period from", (clock.at(period * clock.step_h) for period in by_period["period"])),
        Column("Events", by_period["events"], 0),
        Column("Insecure", by_period["violations"], 0),
        *rate_columns("Share", by_period.to_dict("records"), "rate"),
        Column("Verdict", by_period["verdict"]),
    ]
    yield Table("insecure_by_period", "The insecure share by period", columns, most_rows=0)
