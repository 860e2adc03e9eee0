"""The small tables of a campaign folder, from which a report needs no single event."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from reports import statistics
from reports.statistics import Verdict
from reports.statistics.outages import OUTCOMES
from scenarios.scenario import Scenario
from sim.campaign.event_tally import LAST_BIN, NO_VALUE, EventTally, bin_widths
from sim.campaign.finished_runs import FinishedRuns
from sim.events.judgement import FREQUENCY_LIMITS, ISLAND_LIMITS
from sim.events.traces import TRACE_COLUMNS
from sim.plant.limits import FAMILIES
from sim.results.folder import feeder_table

ISLANDING = ("any", *FREQUENCY_LIMITS, *ISLAND_LIMITS)
DETAILED = (*OUTCOMES, "linear_any")
RATE_COLUMNS = [
    *("limit", "period", "time_h", "events", "violations"),
    *("rate", "low", "high", "basis", "risk", "verdict"),
]

Judge = Callable[[str], Verdict]
"""Gives the verdict on a limit."""


def campaign_tables(
    scenario: Scenario, finished: FinishedRuns, judge: Judge
) -> dict[str, pd.DataFrame]:
    worst = finished.tally.worst
    return {
        "rates": _rates(scenario, finished, judge),
        "causes": _causes(scenario, finished.tally),
        "distributions": _distributions(scenario, finished.tally),
        "runs": finished.runs,
        "worst_events": pd.DataFrame([event["row"] for event in worst] or {"event_id": []}),
        "traces": pd.DataFrame(
            [
                (e["row"]["event_id"], *point)
                for e in worst
                for point in zip(*e["trace"], strict=True)
            ],
            columns=TRACE_COLUMNS,
        ),
        "periods": pd.DataFrame(finished.first["tables"]["periods"]),
        "nodes": pd.DataFrame(finished.first["tables"]["nodes"]),
        "feeder": feeder_table(scenario),
        "shortfalls": finished.shortfalls,
        "outages": finished.outages,
    }


def _rates(scenario: Scenario, finished: FinishedRuns, judge: Judge) -> pd.DataFrame:
    found, risk = finished.names("limit:"), scenario.settings.uncertainty.risk
    families = [family for family in FAMILIES if family in found]
    rows = []
    for limit in (*ISLANDING, *families, *(name for name in DETAILED if name in found)):
        judged = judge(limit)
        overall = vars(judged.overall) | {"period": None, "verdict": judged.verdict}
        for row in (overall, *judged.by_period.to_dict("records")):
            # In a family the risk is promised for each member, so their union may exceed it.
            if limit in OUTCOMES or (limit in families and row["verdict"] != statistics.HOLDS):
                row["verdict"] = None
            rows.append(row | {"limit": limit, "risk": np.nan if limit in OUTCOMES else risk})
    table = pd.DataFrame(rows).astype({"period": "Int64", "share": float})
    table["time_h"] = table["period"].astype(float) * scenario.step_h
    return table.rename(columns={"failures": "violations", "share": "rate"})[RATE_COLUMNS]


def _causes(scenario: Scenario, tally: EventTally) -> pd.DataFrame:
    rows = [
        (period, period * scenario.step_h, name.removeprefix("cause:"), events)
        for (period, name), events in sorted(tally.counts.items())
        if name.startswith("cause:")
    ]
    return pd.DataFrame(rows, columns=["period", "time_h", "cause", "events"])


def _distributions(scenario: Scenario, tally: EventTally) -> pd.DataFrame:
    widths = bin_widths(scenario)
    rows = [
        (quantity, period, *_edges(number, widths[quantity]), events)
        for (quantity, period, number), events in sorted(tally.bins.items())
    ]
    return pd.DataFrame(rows, columns=["quantity", "period", "low", "high", "events"])


def _edges(number: int, width: float) -> tuple[float, float]:
    if number == NO_VALUE:
        return np.nan, np.nan
    low = -np.inf if number < -LAST_BIN else round(number * width, 12)
    high = np.inf if number == LAST_BIN else round((number + 1) * width, 12)
    return low, high
