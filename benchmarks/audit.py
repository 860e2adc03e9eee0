"""An audit of a year of 15-minute rows at 100 probes each, against as many events in a campaign.

Each figure is the processor time of the whole command, without its report and on one core. The
schedule is the example's own day-ahead plan, repeated. Its load and renewable power are left to
the scenario, so every probe draws its errors. `python -m benchmarks.audit 30` audits 30 days.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from sim import load_results, load_scenario, plan_schedule

EXAMPLES = ("secure33", "hospital")
ROWS_A_HOUR, PROBES = 4, 100


def cpu_seconds(*words: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", *map(str, words), "--quiet", "--no-report"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def write_schedule(example: str, rows: int, path: Path) -> None:
    settings = load_scenario(example).settings
    names = [f"{device.name}_mw" for device in settings.devices]
    day = plan_schedule(example, mend=False).periods[names]
    table = day.iloc[np.arange(rows) // ROWS_A_HOUR % len(day)]
    table.assign(time_h=np.arange(rows) / ROWS_A_HOUR).to_csv(path, index=False)


def compare(example: str, days: int, folder: Path) -> str:
    rows = days * 24 * ROWS_A_HOUR
    write_schedule(example, rows, folder / "schedule.csv")
    audit_s = cpu_seconds(
        *("sim.audit", example, "--schedule", folder / "schedule.csv", "--out", folder / "audit"),
        f"--set=islanding.probes_per_period={PROBES}",
    )
    campaign_s = cpu_seconds(
        *("sim.campaign", example, "--runs=1", "--workers=1", "--out", folder / "campaign"),
        f"--events-per-period={rows * PROBES // 24}",
        "--no-mend",
    )
    solving_s = load_results(folder / "campaign").summary["solve_seconds"]
    probes = load_results(folder / "audit").summary["probes"]
    figures = f"{audit_s:.1f} | {campaign_s:.1f} | {solving_s:.1f} | {audit_s / campaign_s:.2f}"
    return f"| `{example}` | {probes:,} | {figures} |"


def main() -> None:
    days = int(sys.argv[1]) if sys.argv[1:] else 365
    print("| Example | Islandings | Audit, s | Campaign, s | Its solving, s | Ratio (target: 2) |")
    print("|---|---|---|---|---|---|")
    for example in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            print(compare(example, days, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
