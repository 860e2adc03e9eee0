"""Sizes, and why they were chosen, as the page and the terminal say them."""

from collections.abc import Iterator
from typing import Any

from reports import words
from reports.results import Results
from reports.units import Units

Sizes = dict[str, dict[str, float]]

DESIGNS = {
    "baseline": "Buy nothing",
    "ordinary": "Least cost",
    "outage": "With outage hours",
    "secure": "Secure",
}
RATINGS = {
    "power_mw": ("power", "MW"),
    "energy_max_mwh": ("energy", "MWh"),
    "capacity_mw": ("capacity", "MW"),
    "count": ("units", ""),
}
_HOURS_NAMED = 6


def design_name(results: Results, name: str) -> str:
    owns_some = any(choice["least"] for choice in results.summary["choices"])
    return "Smallest allowed" if name == "baseline" and owns_some else DESIGNS.get(name, name)


def whole_money(units: Units, value: float | None) -> str:
    return units.money(value if value is None or abs(value) < 1000 else round(value)).replace(
        ".00", ""
    )


def rating(units: Units, key: str, size: float) -> str:
    """To four figures, as it was chosen: three could fall short of it."""
    if key == "count":
        return f"{size:.0f}"
    unit, factor = units.convert(RATINGS[key][1])
    return f"{size * factor:,.4g} {unit}" if size * factor < 1e4 else f"{size * factor:,.0f} {unit}"


def equipment(results: Results, name: str, sizes: dict[str, float]) -> str:
    """One device's ratings."""
    units, table = Units.of(results), _table(results, name)
    if not all(sizes.values()):
        return "none"
    if "count" in sizes:
        return f"{sizes['count']:.0f} × {rating(units, 'power_mw', table['p_max_mw'])}"
    each = " / ".join(rating(units, key, size) for key, size in sizes.items())
    return f"{table['count']} × {each}" if table.get("count", 1) > 1 else each


def purchase(results: Results, sizes: Sizes) -> str:
    bought = [
        f"{name} ({equipment(results, name, own)})"
        for name, own in sizes.items()
        if all(own.values())
    ]
    left = [name for name, own in sizes.items() if not all(own.values())]
    text = f"Buy {words.listing(bought, len(bought))}." if bought else "Buy nothing."
    return f"{text} Leave out {words.listing(left)}." if bought and left else text


def why(results: Results, choice: dict[str, Any]) -> str:
    """What set one size."""
    set_by, units = choice.get("set_by"), Units.of(results)
    if set_by is None:
        return ""
    hours = words.Clock.of(results).spans(choice["periods"][:_HOURS_NAMED])
    if set_by == "least":
        text = "It does not pay for itself, and no limit needs it."
        text = "The bottom of its range is enough." if choice["least"] else text
    elif set_by == "most":
        text = "The top of its range: more might pay."
    elif set_by == "needed":
        text = "With one fewer, no design in the ranges keeps every limit."
    elif choice["key"] == "count":
        fewer = whole_money(units, choice.get("one_fewer_costs"))
        text = f"With one fewer, the best design costs {fewer} more over its life."
    elif set_by == "savings":
        text = "Savings on the running costs" + (f", most of all at {hours}." if hours else ".")
    else:
        text = f"The need for {words.shortfall_name(set_by)}" + (f", at {hours}." if hours else ".")
    if choice["size"] != choice["planned_size"]:
        planned = rating(units, choice["key"], choice["planned_size"])
        text += f" It was enlarged from {planned}, which failed the verifying run."
    return text


def what_lacks(results: Results) -> Iterator[str]:
    """Of the design that was last tried. shortfalls.csv has more than these first few."""
    units, clock = Units.of(results), words.Clock.of(results)
    for (limit, unit), rows in [*results.shortfalls.groupby(["limit", "unit"], sort=False)][:3]:
        yield (
            f"It is short of {words.shortfall_name(str(limit))} by up to "
            f"{units.amount(rows['amount'].max(), str(unit))}, at {clock.spans(rows['period'])}."
        )
    if (shed_mwh := results.summary["verification"]["shed_mwh"]) > 1e-6:
        yield f"It leaves {units.amount(shed_mwh, 'MWh')} of load unserved."


def _table(results: Results, name: str) -> dict[str, Any]:
    kinds = (results.settings.get(kind, ()) for kind in ("diesel", "battery", "renewable"))
    return next((table for tables in kinds for table in tables if table["name"] == name), {})
