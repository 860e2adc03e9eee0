"""What an audit found, in sentences. The terminal and the page share them."""

import pandas as pd

from reports import layout, statistics, words
from reports.results import Results
from reports.units import Units
from reports.words import count, percent

LIMITS = {
    "reserve": ("Reserve", "the devices have too little reserve to replace the exchange"),
    "stored_energy": ("Stored energy", "a battery is too empty or too full to give its reserve"),
    "rocof": ("RoCoF", "the frequency changes faster than its limit"),
    "nadir": ("Nadir or zenith", "the frequency passes its limit before the reserve arrests it"),
    "grid_forming": ("No grid-forming source", "no running device can form the island"),
    "protection": ("Protection", "relays trip devices or shed load"),
    "reactive": ("Reactive power", "the island's sources cannot replace the grid's Mvar"),
    "overload": ("Short-time rating", "the first step of power overloads a source"),
    "island_voltage": ("Island's voltage", "a voltage leaves its limits as the breaker opens"),
    "power_flow": ("Power flow", "the feeder cannot carry the scheduled power"),
}
"""For each value of `broken_limit`: its name, and what goes wrong."""
_MENDS = {
    "stored_energy": "Keep some charge, and some room, in the battery at all times.",
    "grid_forming": "Keep a diesel running, or make a battery grid-forming.",
    "reactive": "Run another source, or correct the load's power factor.",
}
_LESS_EXCHANGE = (
    "In those periods, keep the exchange within its window, run another diesel, or let load "
    "trip with the breaker. periods.csv has each period's window and held_at_import_mw."
)


def is_audit(results: Results) -> bool:
    return "audit" in results.summary


def limit_name(key: str) -> str:
    return LIMITS[key][0] if key in LIMITS else words.capital(words.plain(key))


def failing(results: Results) -> pd.DataFrame:
    """The periods that would not ride through."""
    return results.periods[~results.periods["guaranteed"].astype(bool)]


def findings(results: Results) -> pd.DataFrame:
    path = results.folder / "findings.csv"
    return layout.read_table(path, layout.FINDING_COLUMNS, ("column", "problem", "unit", "message"))


def verdict(results: Results) -> tuple[str, str, str]:
    """A tone, a label and a sentence."""
    summary, failed_h = results.summary, len(failing(results)) * results.summary["step_h"]
    found, risk = summary["audit"], percent(summary["risk"])
    hours = " of ".join(f"{round(h, 2):,g}" for h in (found["hours"] - failed_h, found["hours"]))
    text = (
        f"the schedule would ride through the loss of the grid in "
        f"{percent(found['ride_through_share'])} of its hours ({hours}), at a risk of {risk}"
    )
    if summary["verdict"] == statistics.BROKEN:
        tone, label = "bad", "Broken"
    elif summary["verdict"] != statistics.HOLDS:
        tone, label = "unsure", "Not enough evidence"
        text += ", but the sample is too small to be sure of every period"
    else:
        tone, label = ("unsure", "Holds on average") if failed_h else ("good", "Holds")
    if rows := found["rows_with_findings"]:
        tone = "bad" if tone == "bad" else "unsure"
        text += f"; {count(rows, 'row')} of it cannot be as stated"
    return tone, label, text


def when(results: Results) -> str:
    periods = failing(results)["period"]
    return f"It fails at {words.Clock.of(results).spans(periods)}." if len(periods) else ""


def why(results: Results) -> list[str]:
    """A sentence for each limit, the commonest first, with its worst period as the example."""
    clock, sentences = words.Clock.of(results), []
    for limit, rows in by_limit(results):
        worst = worst_of(rows)
        held_mw, period = worst["held_at_import_mw"], int(worst["period"])
        mend = "no other import would have held"
        if pd.notna(held_mw):
            mend = f"it would have held at {_exchange(held_mw, results)}"
        if limit == "stored_energy":
            other = "" if pd.isna(held_mw) else f", or at {_exchange(held_mw, results)}"
            mend = f"it would have held with the battery half full{other}"
        sentences.append(
            f"For {words.number(len(rows) * clock.step_h)} h, "
            f"{LIMITS.get(limit, ('', words.plain(limit)))[1]}. "
            f"At {clock.span(period, period + 1)} (row {worst['row']}) there is "
            f"{_exchange(worst['import_mw'], results)}, and {mend}."
        )
    return sentences


def by_limit(results: Results) -> list[tuple[str, pd.DataFrame]]:
    return sorted(failing(results).groupby("broken_limit"), key=lambda group: -len(group[1]))


def worst_of(rows: pd.DataFrame) -> pd.Series:
    """The period that is furthest from an import that would hold."""
    return rows.loc[excess_mw(rows).fillna(-1).idxmax()]


def excess_mw(rows: pd.DataFrame) -> pd.Series:
    return (rows["import_mw"] - rows["held_at_import_mw"].astype(float)).abs()


def what_to_do(results: Results) -> list[str]:
    summary = results.summary
    steps = []
    if summary["audit"]["findings"]:
        steps.append("Check the rows in findings.csv against the scenario's ratings and the map.")
    limits = [limit for limit, _ in by_limit(results)]
    steps += dict.fromkeys(_MENDS.get(limit, _LESS_EXCHANGE) for limit in limits)
    if limits:
        steps.append("islandproof run shows what a schedule that keeps the limits would cost.")
    elif summary["verdict"] == statistics.UNDECIDED:
        replayed = (summary.get("uncertainty") or {}).get("replayed")
        steps.append(
            "Audit a longer schedule." if replayed else "Raise islanding.probes_per_period."
        )
    return steps or ["No change is needed."]


def _exchange(import_mw: float, results: Results) -> str:
    amount = Units.of(results).amount(abs(round(import_mw, 6)), "MW")
    return f"an {'import' if import_mw >= 0 else 'export'} of {amount}"
