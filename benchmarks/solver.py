"""Cold windows of the paper's system, against the yardstick Y in the same run.

Y takes a few minutes. It needs the `bench` extra, idle cores and a POSIX system.
"""

import argparse
import statistics

from benchmarks.isolated import isolated
from scenarios import Scenario, load_scenario
from scheduler import Scheduler
from scheduler.inputs import initial_state
from scheduler.plan import Solve
from sim.weather.provider import make_weather

REPEATS = 5
NAMES = ("paper33", "secure33")


def cold_window(scenario: Scenario) -> Solve:
    return (
        Scheduler(scenario).plan(initial_state(scenario), make_weather(scenario).forecast(0)).solve
    )


def median_window(name: str) -> tuple[float, float, float]:
    """Seconds, cost and gap."""
    solves = [cold_window(load_scenario(name)) for _ in range(REPEATS)]
    return statistics.median(solve.seconds for solve in solves), solves[0].cost, solves[0].gap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-yardstick", action="store_true", help="leave out Y and the ratios")
    yardstick_s = 0.0
    print("| Job | Seconds | Y / seconds | Cost | Gap | Peak MB |\n|---|---|---|---|---|---|")
    if not parser.parse_args().no_yardstick:
        (cost, yardstick_s), peak_mb = isolated(_yardstick)
        figures = f"{yardstick_s:.0f} | 1 | {cost:.2f} | | {peak_mb:.0f}"
        print(f"| Y: `paper33` window, CVXPY to SCIP | {figures} |", flush=True)
    for name in NAMES:
        (seconds, cost, gap), peak_mb = isolated(median_window, name)
        ratio = f"{yardstick_s / seconds:.0f}" if yardstick_s else ""
        figures = f"{seconds:.2f} | {ratio} | {cost:.2f} | {gap:.2%}"
        print(f"| `{name}` cold window | {figures} | {peak_mb:.0f} |", flush=True)


def _yardstick() -> tuple[float, float]:
    from benchmarks.yardstick import solve_with_scip  # CVXPY would count in the others' memory

    return solve_with_scip(load_scenario("paper33"))


if __name__ == "__main__":
    main()
