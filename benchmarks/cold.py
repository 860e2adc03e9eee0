"""CPU seconds of the first window of each generated site, against PyPSA in the same run."""

import argparse
import sys
import time

import numpy as np

from benchmarks.peer import peer_seconds
from benchmarks.sites import SITES, first_state, plausible_site
from scheduler import Scheduler
from scheduler.plan import Solve
from sim.weather.provider import make_weather

MOST_RATIO = 3


def measure(seed: int, limit_s: float) -> tuple[float, float, Solve]:
    """Our seconds, PyPSA's, and how our search ended."""
    scenario = plausible_site(seed, {"scheduler.time_limit_s": limit_s})
    state, forecast = first_state(scenario), make_weather(scenario).forecast(0)
    started = time.process_time()
    solve = Scheduler(scenario).plan(state, forecast).solve
    return time.process_time() - started, peer_seconds(scenario, state, forecast), solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help=f"all {SITES} when left out")
    parser.add_argument("--every", type=int, default=1, help="take only every so many of them")
    parser.add_argument("--time-limit", type=float, default=120.0, help="of a window, in seconds")
    args = parser.parse_args()
    seeds = np.array(args.seeds or range(SITES))[:: args.every]
    measure(3, args.time_limit)  # first calls load more modules
    results = []
    for seed in seeds.tolist():
        results.append(measure(seed, args.time_limit))
        ours_s, peer_s, solve = results[-1]
        print(
            f"site {seed}: {ours_s:.2f} s, PyPSA {peer_s:.2f} s, gap {solve.gap:.2%}",
            file=sys.stderr,
        )
    ours, peer = np.array([result[:2] for result in results]).T
    solves = [result[2] for result in results]
    print("| | Median | 95th percentile | Worst |\n|---|---|---|---|")
    for label, values in (("Ours (s)", ours), ("PyPSA (s)", peer), ("Ours / PyPSA", ours / peer)):
        print(
            f"| {label} | {' | '.join(f'{x:.2f}' for x in np.percentile(values, [50, 95, 100]))} |"
        )
    print(f"\n{len(seeds)} sites, of which {sum(s.source == 'relaxed' for s in solves)} relaxed.")
    ended = np.array([f"{seed} (gap {s.gap:.2%})" for seed, s in zip(seeds, solves, strict=True)])
    for label, chosen in (
        (f"Over {MOST_RATIO} times PyPSA", seeds[ours > MOST_RATIO * peer]),
        (f"Unproven after {args.time_limit:g} s", ended[[s.timed_out for s in solves]]),
        ("Ended by numerical trouble", ended[[s.status == "solver_error" for s in solves]]),
    ):
        print(f"{label}: {', '.join(map(str, chosen)) or 'none'}.")


if __name__ == "__main__":
    main()
