"""A year of metered data against a week of it: time for each period, and peak memory.

    python -m benchmarks.year PATH/TO/rye/scenario.toml

The scenario's series must cover the 8,280 hours from `START`, as those of the Rye microgrid do.
Each run probes every period and saves its results, and builds no report. It needs a POSIX system.
"""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.isolated import isolated

START, HOURS, WEEK = "2020-01-01T13:00:00Z", 8280, 168


def run(path: Path, hours: int) -> tuple[float, float, float]:
    """Seconds of processor time, the share of the time that the scheduler took, and MB saved."""
    import sim

    scenario = sim.load_scenario(path, [f"time.start={START}", f"time.duration_hours={hours}"])
    with tempfile.TemporaryDirectory() as folder:
        start, clock = time.process_time(), time.perf_counter()
        summary = sim.run_simulation(scenario, folder, report=False, mend=False).summary
        scheduling = summary["solve_seconds"] / (time.perf_counter() - clock)
        disk = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
        return time.process_time() - start, scheduling, disk / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--hours", type=int, default=HOURS, help="of the long run")
    args = parser.parse_args()
    print("| Hours | Seconds | In the scheduler | Peak memory, MB | Results, MB |")
    print("|---|---|---|---|---|")
    measured = []
    for hours in (min(WEEK, args.hours), args.hours):
        (seconds, scheduling, disk_mb), peak_mb = isolated(run, args.scenario, hours)
        measured.append((seconds / hours, peak_mb))
        print(f"| {hours:,} | {seconds:.0f} | {scheduling:.0%} | {peak_mb:.0f} | {disk_mb:.0f} |")
    (week_s, week_mb), (year_s, year_mb) = measured
    print("\n| Ratio, long run to week | Measured | Target |\n|---|---|---|")
    print(f"| Time for each period | {year_s / week_s:.2f} | at most 1.2 |")
    print(f"| Peak memory | {year_mb / week_mb:.2f} | at most 1.5 |")


if __name__ == "__main__":
    main()
