"""The days of a long run: which were the worst, and one of them as results of its own."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd

from reports import words
from reports.conclusion import NO_ENERGY_MWH
from reports.results import Results

LONG_H = 14 * 24
"""Beyond this, a figure over the whole run has more periods than it has room for."""


def is_long(results: Results) -> bool:
    return len(results.periods) * results.summary["step_h"] > LONG_H


def totals(results: Results, by: str) -> pd.DataFrame:
    """A row for each of the run's `days` or `months`, by name and in order."""
    periods, clock = results.periods, words.Clock.of(results)
    hours, counts = periods["duration_h"], periods.reindex(columns=["probes", "probes_insecure"])
    promised = results.settings["scheduler"].get("security") != "none"
    summed = counts.assign(
        periods=1,
        without_guarantee=~periods["guaranteed"].astype(bool) & promised,
        load_mwh=periods["load_mw"] * hours,
        shed_mwh=periods["shed_mw"] * hours,
        import_mwh=periods["import_mw"].clip(lower=0) * hours,
        cost=periods["cost"],
    )
    names = getattr(clock, by)(clock.moments(periods["time_h"]))
    table = summed.groupby(names, sort=False).sum()
    return table.assign(
        first=periods["period"].groupby(names).min(),
        peak_import_mw=periods["import_mw"].groupby(names).max(),
        insecure_share=table["probes_insecure"] / table["probes"],
    )


def worst_days(results: Results) -> dict[str, list[str]]:
    """Up to three days, each with the reasons for which it was chosen."""
    days = totals(results, "days")
    reasons = (
        ("insecure_share", 0, "the highest share of insecure islandings"),
        ("shed_mwh", NO_ENERGY_MWH, "the most load not served"),
        ("without_guarantee", 0, "the most periods without guarantee"),
        ("peak_import_mw", 0, "the highest import"),
        ("cost", -float("inf"), "the highest cost"),
    )
    chosen: dict[str, list[str]] = {}
    for column, least, reason in reasons:
        if days[column].max() > least and (
            (day := days[column].idxmax()) in chosen or len(chosen) < 3
        ):
            chosen.setdefault(day, []).append(reason)
    return chosen


def excerpt(results: Results, first: int, count: int) -> Results:
    """`count` periods from `first`, timed from their own start, for figures of the dispatch."""
    start_h, settings = first * results.summary["step_h"], dict(results.settings)

    def part(table: pd.DataFrame) -> pd.DataFrame:
        if "period" not in table:
            return table
        rows = table[table["period"].between(first, first + count - 1)].reset_index(drop=True)
        return rows.assign(period=rows["period"] - first, time_h=rows["time_h"] - start_h)

    if start := words.Clock.of(results).start:
        settings["time"] = settings["time"] | {"start": start + timedelta(hours=start_h)}
    if first:
        before = results.periods.iloc[first - 1]
        settings["battery"] = [
            battery | {"initial_mwh": before[f"{battery['name']}_mwh"]}
            for battery in settings.get("battery", ())
        ]
    return replace(
        results,
        summary=results.summary | {"periods": count},
        settings=settings,
        periods=part(results.periods),
        segments=part(results.segments),
        whole=results,
    )
