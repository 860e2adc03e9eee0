"""How far each assumption can be wrong before the risk is passed."""

from typing import Any

from reports import words
from reports.blocks import Column, Section, Table
from reports.results import Results

ASSUMPTIONS = {
    "fluctuation": "Fast fluctuation",
    "forecast_error": "Forecast error",
    "control_delay": "Control delay",
    "inertia": "Inertia",
    "governor_speed": "Governor speed",
}


def margins(results: Results) -> Section:
    found, blocks = results.summary.get("margins"), []
    if found:
        rows = found["rows"]
        where = "in any of them" if found["scope"] == "period" else "over all of them together"
        columns = [
            Column("Assumption", [ASSUMPTIONS[row["assumption"]] for row in rows]),
            Column("As planned", [_value(row, row["assumed"]) for row in rows]),
            Column("The promise holds", [_reach(row) for row in rows]),
        ]
        caption = (
            f"The plans of {words.count(found['periods'], 'guaranteed period')} were kept, and "
            f"probed {found['probes']:,} times on a plant with one assumption wrong. Each limit is "
            f"where the insecure share passes the risk {where}. The sample is small, so read the "
            "figures as a guide. The frequency follows the linear ramps."
        )
        blocks.append(Table("margins", "Margins on the assumptions", columns, caption))
    return Section("How wrong can the assumptions be?", blocks)


def _value(row: dict[str, Any], value: float) -> str:
    if row["unit"] == "s":
        return f"{value:.0f} s" if value >= 10 else f"{value:.2g} s"
    if row["unit"] == "share of load":
        return f"{100 * value:.2g}% of the load" if value else "none"
    if value == 1:
        return "as stated"
    return f"{value:.3g} times as large" if value > 1 else f"{value:.0%} of the stated value"


def _reach(row: dict[str, Any]) -> str:
    limit = row["limit"]
    if limit is None:
        return "not even as planned"
    if not row["risk_passed"]:
        return f"even at {_value(row, limit)}"
    if limit == row["assumed"]:
        return "only as planned"
    return f"{'up' if limit > row['assumed'] else 'down'} to {_value(row, limit)}"
