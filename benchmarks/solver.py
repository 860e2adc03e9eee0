"""Windows and rolling days on the default solver, as ratios to the yardstick Y in the same run.

Y takes a few minutes. It needs the `bench` extra, idle cores and a POSIX system.
"""

import statistics
import time

from benchmarks.isolated import isolated
from benchmarks.yardstick import solve_with_scip
from scenarios import Scenario, load_scenario
from scheduler import Scheduler
from scheduler.inputs import initial_state
from scheduler.plan import Solve
from sim.loop.simulation import simulate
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


def secure_to_paper() -> float:
    """The windows take turns, so that a slow spell of the machine falls on both."""
    pairs = [[cold_window(load_scenario(name)).seconds for name in NAMES] for _ in range(REPEATS)]
    return statistics.median(secure_s / paper_s for paper_s, secure_s in pairs)


def rolling_day(name: str) -> tuple[float, float, float]:
    """Seconds, plant and probes included; the realised cost; and the widest gap."""
    scenario = load_scenario(name)
    started = time.perf_counter()
    periods = simulate(scenario).periods
    if set(periods["status"]) != {"optimal"}:
        raise SystemExit(f"{name} left a window unproven: {set(periods['status'])}")
    return time.perf_counter() - started, periods["cost"].sum(), periods["gap"].max()


def main() -> None:
    (cost, yardstick_s), peak_mb = isolated(solve_with_scip, load_scenario("paper33"))
    print("| Job | Seconds | Y / seconds | Cost | Gap | Peak MB |\n|---|---|---|---|---|---|")
    figures = f"{yardstick_s:.0f} | 1 | {cost:.2f} | | {peak_mb:.0f}"
    print(f"| Y: `paper33` window, CVXPY to SCIP | {figures} |", flush=True)
    for job, label in ((median_window, "cold window"), (rolling_day, "rolling day")):
        for name in NAMES:
            (seconds, cost, gap), peak_mb = isolated(job, name)
            figures = f"{seconds:.2f} | {yardstick_s / seconds:.1f} | {cost:.2f} | {gap:.2%}"
            print(f"| `{name}` {label} | {figures} | {peak_mb:.0f} |", flush=True)
    print(f"\nA cold `secure` window takes {secure_to_paper():.2f} times as long as a `paper` one.")


if __name__ == "__main__":
    main()
