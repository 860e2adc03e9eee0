"""How one cold `secure33` window grows with ten times the buses or devices, and with 96 periods."""

import argparse
from dataclasses import fields, replace

import numpy as np

from benchmarks.isolated import isolated
from benchmarks.solver import cold_window
from scenarios import Scenario, load_scenario, override

TIMES = 10
_SHARED_OUT = ("resistance_pu", "reactance_pu", "load_mw", "load_mvar")
_SIZES = (
    "_mw",
    "_mvar",
    "_mw_per_hour",
    "min_mwh",
    "max_mwh",
    "initial_mwh",
    "_cost",
    "t_per_hour",
)


def more_buses(scenario: Scenario) -> Scenario:
    """Each line is cut into ten, and its load is spread along it."""
    feeder = scenario.feeder
    origin = np.append(0, np.repeat(np.arange(1, feeder.nodes), TIMES))
    arrays = {
        field.name: value[origin] / (TIMES if field.name in _SHARED_OUT else 1)
        for field in fields(feeder)
        if isinstance(value := getattr(feeder, field.name), np.ndarray)
    }
    arrays["parent"] = np.arange(len(origin)) - 1
    arrays["parent"][1::TIMES] = feeder.parent[1:] * TIMES
    names = tuple(f"{node / TIMES:g}" for node in range(len(origin)))
    finer = replace(feeder, node_names=names, branch_names=names, **arrays)
    (group,) = scenario.load_groups
    return replace(
        scenario,
        feeder=finer,
        load_groups=(replace(group, mw=finer.load_mw, mvar=finer.load_mvar),),
        device_nodes={name: node * TIMES for name, node in scenario.device_nodes.items()},
    )


def more_devices(scenario: Scenario) -> Scenario:
    """Each device becomes ten of a tenth its size, with energy costs a few percent apart."""
    tables = scenario.settings.model_dump(exclude_none=True, exclude={"network"})
    tables["load"]["scale"] = scenario.series["load.scale"].values.tolist()
    for kind in ("diesel", "battery", "renewable"):
        tables[kind] = [_part(scenario, whole, i) for whole in tables[kind] for i in range(TIMES)]
    return load_scenario(tables, network=scenario.feeder)


def _part(scenario: Scenario, whole: dict, index: int) -> dict:
    part = {
        key: value / TIMES if key.endswith(_SIZES) and isinstance(value, float) else value
        for key, value in whole.items()
    }
    if "forecast_mw" in whole:
        forecast = scenario.series[f"renewable.{whole['name']}.forecast_mw"]
        part["forecast_mw"] = (forecast.values / TIMES).tolist()
    else:
        part["energy_cost_per_mwh"] *= 1 + 0.01 * (index - TIMES / 2)
    return part | {"name": f"{whole['name']}_{index}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("buses", "devices", "periods"), default="")
    only, base = parser.parse_args().only, load_scenario("secure33")
    grown = {
        "321 buses": more_buses(base),
        "70 devices": more_devices(base),
        "96 periods": override(base, {"time.step_minutes": 15}),
    }
    cases = {"33 buses, 7 devices, 24 periods": base}
    cases |= {label: scenario for label, scenario in grown.items() if label.endswith(only)}
    print("| Case | Seconds | Ratio | Status | Gap | Peak MB |\n|---|---|---|---|---|---|")
    base_s = None
    for label, scenario in cases.items():
        solve, peak_mb = isolated(cold_window, scenario)
        base_s = base_s or solve.seconds
        figures = f"{solve.seconds:.2f} | {solve.seconds / base_s:.1f} | {solve.status}"
        print(f"| {label} | {figures} | {solve.gap:.2%} | {peak_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
