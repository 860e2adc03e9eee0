"""`islandproof check`: validate and describe a scenario, without solving a schedule."""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from sim.commands import cli

if TYPE_CHECKING:
    from scenarios.feeder import Feeder
    from scenarios.scenario import Scenario, Series

_NO_FLOW = (
    "network: the AC flow has no solution at the file's own load; "
    "check that loads are in MW and impedances in the file format's unit"
)


def check_scenario(scenario: "Scenario") -> dict[str, Any]:
    """What `--json` prints. Raises InputError if the series cannot support a run."""
    from sim.events import calibrate

    _check_measurements(scenario)
    settings, feeder = scenario.settings, scenario.feeder
    flow = _base_flow(feeder)
    return {
        "format": 1,
        "name": settings.name,
        "buses": len(feeder.buses) or feeder.nodes,
        "nodes": feeder.nodes,
        "transformers": len(feeder.transformers),
        "load_mw": float(feeder.load_mw.sum()),
        "load_mvar": float(feeder.load_mvar.sum()),
        "static_mw": float(feeder.static_mw.sum()),
        **flow,
        "start": settings.time.start and settings.time.start.isoformat(),
        "periods": scenario.periods,
        "step_minutes": settings.time.step_minutes,
        "devices": _devices(scenario),
        "series": {key: _run_values(s, scenario.periods) for key, s in scenario.series.items()},
        "calibration": calibrate.describe(scenario),
        "notes": [*scenario.notes, *([_NO_FLOW] if flow["import_mw"] is None else [])],
    }


def _check_measurements(scenario: "Scenario") -> None:
    """Whether measured series reach far enough, and hold enough history, is for the weather."""
    if any(key.endswith((".actual_mw", ".latest_forecast_mw")) for key in scenario.series):
        from sim.weather.provider import make_weather

        make_weather(scenario)


def _base_flow(feeder: "Feeder") -> dict[str, Any]:
    """Of the network as its file gives it: no devices and no scaling."""
    from dynamics.power_flow import ac_flow

    flow = ac_flow(feeder, feeder.load_mw - feeder.static_mw, feeder.load_mvar - feeder.static_mvar)
    voltage_pu = flow.voltage_pu[0]
    figures = {
        "import_mw": float(flow.slack_mw[0]),
        "import_mvar": float(flow.slack_mvar[0]),
        "loss_mw": float(flow.loss_mw[0]),
        "min_voltage_pu": float(voltage_pu.min()),
        "min_voltage_bus": feeder.node_names[voltage_pu.argmin()],
        "max_voltage_pu": float(voltage_pu.max()),
        "max_loading": float((flow.branch_mva[0] / feeder.limit_mva).max()),
    }
    return figures if flow.converged[0] else dict.fromkeys(figures)


def _devices(scenario: "Scenario") -> list[dict[str, Any]]:
    ratings = {"diesel": "p_max_mw", "battery": "power_mw", "renewable": "capacity_mw"}
    return [
        {"name": device.name, "kind": kind, "bus": device.bus, "rating_mw": getattr(device, rating)}
        for kind, rating in ratings.items()
        for device in getattr(scenario.settings, kind)
    ]


def _run_values(series: "Series", periods: int) -> list[float | None]:
    """None where a measured series does not reach."""
    if series.first_period is None:
        return series.window(0, periods).tolist()
    values, first = series.values.tolist(), series.first_period
    return [values[k - first] if 0 <= k - first < len(values) else None for k in range(periods)]


def as_text(facts: dict[str, Any]) -> str:
    start = f" from {facts['start']}" if facts["start"] else ""
    static = f", {facts['static_mw']:.4g} MW of static generation" if facts["static_mw"] else ""
    lines = [
        f"{facts['name']}: valid",
        "",
        f"Run        {facts['periods']} periods of {facts['step_minutes']} minutes{start}",
        f"Network    {facts['buses']} buses, {facts['load_mw']:.4g} MW of load{static}",
        f"Base flow  {_flow_text(facts)}",
    ]
    devices = [(d["name"], d["kind"], d["bus"], d["rating_mw"]) for d in facts["devices"]]
    lines += _table(("Device", "Kind", "Bus", "MW"), devices)
    lines += _table(("Series", "Least", "Mean", "Most"), list(_series_rows(facts["series"])))
    lines += _table(("Calibrated key", "Value"), list(facts["calibration"].items()))
    return "\n".join(lines)


def _flow_text(facts: dict[str, Any]) -> str:
    if facts["import_mw"] is None:
        return "no solution"
    loading = f", loading up to {facts['max_loading']:.0%}" if facts["max_loading"] else ""
    return (
        f"imports {facts['import_mw']:.4g} MW, loses {facts['loss_mw'] * 1000:.4g} kW, "
        f"lowest {facts['min_voltage_pu']:.4f} pu at bus {facts['min_voltage_bus']}{loading}"
    )


def _series_rows(series: dict[str, list[float | None]]) -> Iterator[tuple]:
    for key, values in series.items():
        known = [value for value in values if value is not None]
        yield (key, min(known), sum(known) / len(known), max(known)) if known else (key, *"---")


def _table(header: tuple, rows: list[tuple]) -> list[str]:
    if not rows:
        return []
    cells = [
        [f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)]


def main(argv: Sequence[str] | None = None) -> int:
    parser = cli.new_parser("check")
    cli.add_scenario_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every series' values")
    return cli.execute(parser, argv, _act)


def _act(args: argparse.Namespace) -> int:
    scenario = cli.load(args)
    facts = check_scenario(scenario)
    for note in facts["notes"][len(scenario.notes) :]:
        cli.warn(note)
    print(json.dumps(facts, allow_nan=False) if args.json else as_text(facts))
    return cli.DONE


if __name__ == "__main__":
    sys.exit(main())
