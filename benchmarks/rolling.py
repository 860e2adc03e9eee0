"""CPU seconds of a rolling window, building the model included, against PyPSA in the same run.

Each case runs in the real loop, with no outages. PyPSA gets every so many of the same windows,
each just after we have solved it, so that a change in the machine's speed touches both alike.
"""

import argparse
import gc
import statistics
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.peer import peer_seconds
from scenarios import Scenario, load_scenario, override
from scheduler import Scheduler
from scheduler.inputs import Forecast, State
from scheduler.plan import Plan, Solve
from sim.loop.simulation import simulate

HOURS = {"secure33": 24, "campus": 24, "rts33": 24, "rye": 168}
PEER_WINDOWS = 12


@dataclass(frozen=True)
class Timed:
    solve: Solve
    seconds: float
    peer_seconds: float | None


def timed_windows(scenario: Scenario) -> list[Timed]:
    windows: list[Timed] = []
    untimed, every = Scheduler.plan, max(scenario.periods // PEER_WINDOWS, 1)

    def plan(scheduler: Scheduler, state: State, forecast: Forecast) -> Plan:
        started = time.process_time()
        made = untimed(scheduler, state, forecast)
        seconds, peer_s = time.process_time() - started, None
        if not windows:
            peer_seconds(scenario, state, forecast)  # its first call loads more modules
        if len(windows) % every == 0:
            peer_s = peer_seconds(scenario, state, forecast)
            gc.collect()
        windows.append(Timed(made.solve, seconds, peer_s))
        return made

    with mock.patch.object(Scheduler, "plan", plan):
        simulate(scenario)
    return windows


def row(name: str, scenario: Scenario) -> str:
    windows = timed_windows(scenario)
    peer_s = statistics.mean(each.peer_seconds for each in windows if each.peer_seconds)
    ours_s = statistics.mean(each.seconds for each in windows)
    relaxed = sum(each.solve.source == "relaxed" for each in windows)
    cells = [f"`{name}`", len(windows), relaxed, f"{ours_s:.3f}", f"{peer_s:.2f}"]
    cells += [f"{peer_s / ours_s:.1f}", f"{np.max([each.solve.gap for each in windows]):.2%}"]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(HOURS), help="examples, or case folders")
    parser.add_argument("--cases", type=Path, default=Path("../shared/cases"))
    parser.add_argument("--hours", type=float, help="the length of each run")
    args = parser.parse_args()
    print("| Case | Windows | Relaxed | Ours (s) | PyPSA (s) | Times faster | Widest gap |")
    print("|---|---|---|---|---|---|---|")
    for name in args.names:
        file = args.cases / name / "scenario.toml"
        if name in HOURS and name != "secure33" and not file.exists():
            print(f"| `{name}` | {file} is absent | | | | | |")
            continue
        changes = {
            "time.duration_hours": args.hours or HOURS.get(name, 24),
            "islanding.rate_per_day": 0,
            "islanding.probes_per_period": 1,
        }
        print(
            row(name, override(load_scenario(file if file.exists() else name), changes)), flush=True
        )


if __name__ == "__main__":
    main()
