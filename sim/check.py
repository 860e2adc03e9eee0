"""`islandproof check`: validate and describe a scenario, without solving a schedule."""

import argparse
import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sim.commands import cli
from sim.commands.check_terminal import as_text

if TYPE_CHECKING:
    from scenarios.feeder import Feeder
    from scenarios.scenario import Scenario, Series

_NO_FLOW = (
    "network: the AC flow has no solution at the file's own load; "
    "check that loads are in MW and impedances in the file format's unit"
)
# Devices may well carry a feeder that its own load would overload, but seldom twice over.
_SUSPECT_LOADING = 2.0
_DEVICE_KEYS = {
    "diesel": ("p_max_mw", "q_min_mvar", "q_max_mvar"),
    "battery": ("power_mw", "inertia_max_s"),
    "renewable": ("capacity_mw",),
}


def check_scenario(scenario: "Scenario") -> dict[str, Any]:
    """What `--json` prints. Raises InputError if the series cannot support a run."""
    from scenarios.feeder import one_bus
    from scenarios.readings import readings
    from sim.events import calibrate

    _check_measurements(scenario)
    settings, feeder = scenario.settings, scenario.feeder
    flow = _base_flow(feeder)
    return {
        "format": 1,
        "name": settings.name,
        "has_network": feeder.buses != one_bus().buses or bool(feeder.load_mw.any()),
        "buses": len(feeder.buses) or feeder.nodes,
        "nodes": feeder.nodes,
        "transformers": len(feeder.transformers),
        "load_mw": float(feeder.load_mw.sum()),
        "load_mvar": float(feeder.load_mvar.sum()),
        "static_mw": float(feeder.static_mw.sum()),
        **flow,
        "start": settings.time.start and settings.time.start.isoformat(),
        "timezone": settings.time.timezone,
        "periods": scenario.periods,
        "step_minutes": settings.time.step_minutes,
        **_load_figures(scenario),
        "devices": _devices(scenario),
        "series": _series(scenario),
        "readings": readings(scenario),
        "calibration": calibrate.describe(scenario),
        "notes": [*scenario.notes, *_flow_notes(flow, scenario.notes)],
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


def _flow_notes(flow: dict[str, Any], notes: Sequence[str]) -> list[str]:
    if flow["import_mw"] is None:
        return [_NO_FLOW]
    if flow["max_loading"] < _SUSPECT_LOADING or any("overloaded" in note for note in notes):
        return []
    return [
        f"network: at the file's own load a branch is overloaded, with a loading of "
        f"{flow['max_loading']:,.0%}; check the units of its loads and ratings"
    ]


def _load_figures(scenario: "Scenario") -> dict[str, float]:
    """Over the run: as metered if that is all that is known, and else as forecast."""
    if scenario.settings.load.forecast_from_past:
        metered = _run_values(scenario.series["load.actual_mw"], scenario.periods)
        load_mw = [value for value in metered if value is not None] or [0.0]
    else:
        groups = (g.mw.sum() * g.scale.window(0, scenario.periods) for g in scenario.load_groups)
        load_mw = [float(sum(period)) for period in zip(*groups, strict=True)] or [0.0]
    return {"mean_load_mw": sum(load_mw) / len(load_mw), "peak_load_mw": max(load_mw)}


def _devices(scenario: "Scenario") -> list[dict[str, Any]]:
    from scenarios.units import derived_keys

    derived = derived_keys(scenario.stated or scenario.settings)
    return [
        {
            "name": device.name,
            "kind": kind,
            "bus": device.bus,
            "rating_mw": getattr(device, rating),
            **{key: getattr(device, key) for key in others},
            "derived": derived.get(device.name, []),
        }
        for kind, (rating, *others) in _DEVICE_KEYS.items()
        for device in getattr(scenario.settings, kind)
    ]


def _series(scenario: "Scenario") -> dict[str, list[float | None]]:
    """`load.scale` is left out where the load is given in MW, since it then does nothing."""
    load = scenario.settings.load
    in_groups = not scenario.feeder.load_mw.any() and load.scale == 1
    idle = "load.scale" if load.mw is not None or load.forecast_from_past or in_groups else None
    return {k: _run_values(s, scenario.periods) for k, s in scenario.series.items() if k != idle}


def _run_values(series: "Series", periods: int) -> list[float | None]:
    """None where a measured series does not reach."""
    if series.first_period is None:
        return series.window(0, periods).tolist()
    values, first = series.values.tolist(), series.first_period
    return [values[k - first] if 0 <= k - first < len(values) else None for k in range(periods)]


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
