"""Islandings through the AC plant, beside pandapower with SciPy, and beside power-grid-model."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import power_grid_model as pgm

from dynamics.power_flow import ac_flow
from scenarios import Scenario, load_scenario
from scenarios.feeder import Feeder
from scheduler import Scheduler
from scheduler.inputs import initial_state
from scheduler.plan import Plan
from sim.events.calibrate import for_scheduler
from sim.events.islanding import measure
from sim.plant.operation import operate
from sim.plant.outcome import Outcome
from sim.weather.conditions import Conditions
from sim.weather.provider import make_weather
from tests.dynamics.reference import ramp_event

EVENTS, LOOPED, FLOWS = 100_000, 40, 20_000
SHORT_WINDOW = {"time.horizon_hours": 2, "time.duration_hours": 2}


@dataclass
class Case:
    """The first period of a scenario's schedule."""

    scenario: Scenario
    plan: Plan

    @classmethod
    def of(cls, scenario: Scenario) -> "Case":
        forecast = make_weather(scenario).forecast(0)
        return cls(
            scenario, Scheduler(for_scheduler(scenario)).plan(initial_state(scenario), forecast)
        )

    def draw(self, count: int) -> Conditions:
        return make_weather(self.scenario).probes(0, count, np.random.default_rng(1))

    def operate(self, conditions: Conditions) -> Outcome:
        state = initial_state(self.scenario)
        return operate(self.scenario, self.plan, state, conditions, keep_nodes=False)

    def islandings(self, conditions: Conditions) -> dict[str, np.ndarray]:
        return measure(self.scenario, self.plan, self.operate(conditions))


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least processor time, in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def working_mb(work: Callable[[], Any]) -> float:
    """Peak memory beyond what the result itself holds."""
    tracemalloc.start()
    result = work()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - held) / 1e6


def peer_loop(case: Case, conditions: Conditions, ours: dict[str, np.ndarray]) -> Callable[[], Any]:
    """`runpp` and `solve_ivp` for each event. They are handed our clipped outputs and reserves,
    and spared the flow after the opening."""
    scenario, feeder = case.scenario, case.scenario.feeder
    outcome = case.operate(conditions)
    output_mw, output_mvar = outcome.device_mw, outcome.device_mvar
    net = pandapower.networks.case33bw()
    for device in scenario.settings.devices:
        pp.create_sgen(net, int(feeder.node_names[scenario.device_nodes[device.name]]), 0.0)
    held = ("inertia_mws_per_hz", "governor_reserve_mw", "inverter_reserve_mw")

    def event(draw: int) -> tuple[float, ...]:
        net.load.scaling = conditions.load_scale[draw, 0]
        net.sgen.p_mw, net.sgen.q_mvar = output_mw[draw], output_mvar[draw]
        pp.runpp(net, numba=False)
        import_mw = net.res_ext_grid.p_mw.iloc[0] + conditions.residual_mw[draw]
        reserves = (ours[name][draw] for name in held)
        return import_mw, *ramp_event(import_mw, *reserves, scenario.settings.frequency, rtol=1e-7)

    return lambda: np.array([event(draw) for draw in range(LOOPED)])


def grid_model(feeder: Feeder) -> pgm.PowerGridModel:
    """At 1 kV, an ohm is one per unit on 1 MVA."""
    count = feeder.nodes
    ids = np.arange(count)

    def table(kind: str, rows: int, **columns: Any) -> np.ndarray:
        array = pgm.initialize_array("input", kind, rows)
        for name, values in columns.items():
            array[name] = values
        return array

    ends = {"from_node": feeder.parent[1:], "to_node": ids[1:], "from_status": 1, "to_status": 1}
    series = {"r1": feeder.resistance_pu[1:], "x1": feeder.reactance_pu[1:], "c1": 0, "tan1": 0}
    return pgm.PowerGridModel(
        {
            "node": table("node", count, id=ids, u_rated=1e3),
            "line": table("line", count - 1, id=count + ids[1:], **ends, **series),
            "sym_load": table("sym_load", count, id=2 * count + ids, node=ids, status=1, type=0),
            "source": table("source", 1, id=3 * count, node=0, status=1, u_ref=1.0, sk=1e20),
        }
    )


def flow_rows(feeder: Feeder) -> list[str]:
    scale = np.random.default_rng(1).uniform(0.3, 1.1, (FLOWS, feeder.nodes))
    mw, mvar = feeder.load_mw * scale, feeder.load_mvar * scale
    ours_s, flow = best_of(5, lambda: ac_flow(feeder, mw, mvar))
    rows = [f"| AC flow alone | {1e6 * ours_s / FLOWS:.2f} | | |"]
    model = grid_model(feeder)
    update = {"sym_load": {"p_specified": 1e6 * mw, "q_specified": 1e6 * mvar}}
    for method in ("iterative_current", "newton_raphson"):
        seconds, result = best_of(
            3,
            lambda method=method: model.calculate_power_flow(  # type: ignore[misc]
                update_data=update,
                calculation_method=method,
                output_component_types={"node": ["u_pu"], "line": ["s_from"], "source": ["p"]},
            ),
        )
        apart_pu = np.abs(result["node"]["u_pu"] - flow.voltage_pu).max()
        rows.append(
            f"| power-grid-model's batch flow, `{method}` | {1e6 * seconds / FLOWS:.2f}"
            f" | {seconds / ours_s:.1f} | {apart_pu:.0e} pu |"
        )
    return rows


def main() -> None:
    case = Case.of(load_scenario("secure33", SHORT_WINDOW))
    conditions = case.draw(EVENTS)
    ours_s, ours = best_of(3, lambda: case.islandings(conditions))
    peer_s, peer = best_of(2, peer_loop(case, conditions, ours))
    names = ("import_mw", "rocof_hz_per_s", "deviation_hz")
    measured = np.column_stack([ours[name][:LOOPED] for name in names])
    if (np.isnan(measured) != np.isnan(peer[:, :3])).any():
        raise SystemExit("the two routes disagree on which events are arrested")
    apart_mw, _, apart_hz = np.nanmax(np.abs(measured - peer[:, :3]), axis=0)

    print("| Route | µs an event | Times ours | Largest difference |\n|---|---|---|---|")
    print(f"| Recourse, both AC flows, swing and cause | {1e6 * ours_s / EVENTS:.2f} | | |")
    print(
        f"| Loop of `pandapower.runpp` (no numba) and `solve_ivp` | {1e6 * peer_s / LOOPED:.0f}"
        f" | {peer_s / LOOPED / (ours_s / EVENTS):.0f} | {apart_mw:.0e} MW, {apart_hz:.0e} Hz |"
    )
    print(*flow_rows(case.scenario.feeder), sep="\n")

    print("\n| Events in one call | Working memory of the plant, MB | Of the swing, MB |")
    print("|---|---|---|")
    for count in (EVENTS, 10 * EVENTS):
        print(f"| {count:,} |", *(f"{mb:.0f} |" for mb in memory_mb(case, count)))


def memory_mb(case: Case, count: int) -> tuple[float, float]:
    conditions = case.draw(count)
    outcome = case.operate(conditions)
    return (
        working_mb(lambda: case.operate(conditions)),
        working_mb(lambda: measure(case.scenario, case.plan, outcome, elapsed_h=0.5)),
    )


if __name__ == "__main__":
    main()
