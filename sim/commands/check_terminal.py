"""What `islandproof check` shows, from the facts that its `--json` prints."""

from collections.abc import Iterator
from typing import Any

Facts = dict[str, Any]


def as_text(facts: Facts) -> str:
    start = f" from {facts['start']}" if facts["start"] else ""
    zone = f" ({facts['timezone']})" if facts["timezone"] else ""
    warnings = len(facts["notes"])
    lines = [
        f"{facts['name']}: valid"
        + f", with {warnings} warning{'s' * (warnings > 1)}" * bool(warnings),
        "",
        f"Run        {facts['periods']} periods of {facts['step_minutes']} minutes{start}{zone}",
        *_network_lines(facts),
        f"Load       {facts['mean_load_mw']:.4g} MW on average over the run, "
        f"{facts['peak_load_mw']:.4g} MW in the highest period",
        *_device_table(facts),
        *_table(("Series", "Least", "Mean", "Most"), list(_series_rows(facts["series"]))),
    ]
    for key, reading in facts["readings"].items():
        lines += ["", f"How {key} was read", *_reading_lines(reading)]
    lines += _table(("Calibrated key", "Value"), list(facts["calibration"].items()))
    return "\n".join(lines)


def _network_lines(facts: Facts) -> list[str]:
    if not facts["has_network"]:
        return ["Network    none: the load and all devices are on one bus"]
    static = f", {facts['static_mw']:.4g} MW of static generation" if facts["static_mw"] else ""
    load = f", {facts['load_mw']:.4g} MW of load" if facts["load_mw"] else ", no load of its own"
    return [f"Network    {facts['buses']} buses{load}{static}", f"Base flow  {_flow_text(facts)}"]


def _flow_text(facts: Facts) -> str:
    if facts["import_mw"] is None:
        return "no solution"
    loading = f", loading up to {facts['max_loading']:.0%}" if facts["max_loading"] else ""
    return (
        f"imports {facts['import_mw']:.4g} MW, loses {facts['loss_mw'] * 1000:.4g} kW, "
        f"lowest {facts['min_voltage_pu']:.4f} pu at bus {facts['min_voltage_bus']}{loading}"
    )


def _device_table(facts: Facts) -> list[str]:
    columns = {"Device": "name", "Kind": "kind", "Bus": "bus", "MW": "rating_mw"}
    if all(device["bus"] is None for device in facts["devices"]):
        del columns["Bus"]
    rows = [(*(d[key] for key in columns.values()), _ability(d)) for d in facts["devices"]]
    last = "In an island" if any(row[-1] for row in rows) else ""
    return _table((*columns, last), rows)


def _ability(device: Facts) -> str:
    derived = device["derived"]
    if device["kind"] == "battery":
        source = " (derived from its droop and response lag)" * bool(derived)
        return f"inertia constant up to {device['inertia_max_s']:.4g} s{source}"
    if device["kind"] == "diesel":
        which = "derived" if len(derived) > 1 else f"{''.join(derived)} derived"
        source = f" ({which} for a machine rated at 0.8 power factor)" * bool(derived)
        low, high = device["q_min_mvar"], device["q_max_mvar"]
        return f"reactive power from {low:.4g} to {high:.4g} Mvar{source}"
    return ""


def _series_rows(series: dict[str, list[float | None]]) -> Iterator[tuple]:
    for key, values in series.items():
        known = [value for value in values if value is not None]
        yield (key, min(known), sum(known) / len(known), max(known)) if known else (key, *"---")


def _reading_lines(reading: Facts) -> list[str]:
    columns = ", ".join(reading["time_columns"])
    times = f"from {columns}, " * bool(columns) + f"every {reading['step_minutes']:g} minutes"
    first = [
        f"{v['time']}  {v['value']:.6g}" + f"  (row {v['row']})" * bool(v["row"])
        for v in reading["first"]
    ]
    parts = {
        "File": reading["file"],
        "Values": reading["column"] + f", where {reading['where']}" * bool(reading["where"]),
        "Unit": reading["unit"] + f"; times {reading['scale']:g}" * (reading["scale"] != 1),
        "Times": f"{times}; {reading['calendar']}",
        "Zone": reading["zone"],
        "Stamps mark": reading["stamp"],
        "Run begins": f"\n{'':15}".join(first),
    }
    return [f"  {name:<13}{text}" for name, text in parts.items() if text]


def _table(header: tuple, rows: list[tuple]) -> list[str]:
    if not rows:
        return []
    cells = [list(map(_cell, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)]


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)
