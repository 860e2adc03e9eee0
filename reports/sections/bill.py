"""The utility's bill, by month and item."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from reports import words
from reports.blocks import Column, Section, Table
from reports.results import Results
from reports.units import Units

ITEMS = {
    "import": "Imported energy",
    "export": "Export credit",
    "demand_flat": "Demand charge",
    "demand_before_run": "Demand already incurred",
    "fixed": "Fixed charge",
    "minimum": "Raised to the minimum",
}
_OPENINGS = {
    "size": "Over the data of the verifying run, the utility bills",
    "schedule": "If the plan is followed exactly, the utility bills",
    "campaign": "For an average run, the utility bills",
}


def bill(results: Results) -> Section:
    lines = results.summary.get("bill") or []
    if not lines:
        return Section("Utility bill", [])
    total = Units.of(results).money(sum(line["cost"] for line in lines))
    text = f"{_OPENINGS.get(results.kind, 'The utility bills')} {total}."
    if any(line["item"].startswith("demand") for line in lines):
        prorated = results.kind == "size" or results.settings.get("grid", {}).get(
            "prorate_demand_charges"
        )
        text += (
            " A month that is covered in part pays that part of its demand charges."
            if prorated
            else " Demand charges are for whole months, however little of a month is covered."
        )
    return Section("Utility bill", [text, *bill_tables(lines, _is_dated(results))])


def _is_dated(results: Results) -> bool:
    return "start" in results.settings.get("time", {})


def bill_tables(lines: Sequence[dict[str, Any]], dated: bool) -> list[Table]:
    """A run with no date starts on 1 January of no year in particular."""
    table = pd.DataFrame(lines)
    table = table[table["item"].isin({"import", *table.loc[table["quantity"] > 1e-6, "item"]})]
    items = sorted(dict.fromkeys(table["item"]), key=_place)
    costs, amounts = (
        table.pivot(index="month", columns="item", values=name)[items]
        for name in ("cost", "quantity")
    )
    months = [f"{pd.Period(month).strftime('%b %Y' if dated else '%B')}" for month in costs.index]
    if len(months) > 1:
        costs.loc["Total"] = costs.sum()
    by_item = [
        Column("Month", [*months, "Total"][: len(costs)]),
        *(Column(f"{item_name(item)} ($)", costs[item], 2) for item in items),
        Column("Total ($)", costs.sum(axis=1), 2),
    ]
    units = dict(zip(table["item"], table["unit"], strict=True))
    metered = [
        Column(f"{_metered_name(item)} ({units[item]})", amounts[item], 3)
        for item in items
        if units[item] != "month"
    ]
    return [
        Table("bill", "Bill by month and item", by_item),
        Table("metered", "What the meter read", [Column("Month", months), *metered]),
    ]


def item_name(item: str) -> str:
    return ITEMS.get(item) or words.capital(words.plain(item)).replace(" period", ", period")


def _metered_name(item: str) -> str:
    names = {"import": "Imported", "export": "Exported", "demand_flat": "Highest import"}
    names["demand_before_run"] = "Highest before the run"
    return names.get(item) or item_name(item).replace("Demand", "Highest import")


def _place(item: str) -> tuple[int, int, str]:
    """A tariff's own demand periods follow the flat charge."""
    return list(ITEMS).index(item if item in ITEMS else "demand_flat"), item not in ITEMS, item
