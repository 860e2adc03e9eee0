"""`islandproof schedule`: the first window alone, which is the day-ahead plan."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.commands import cli, solving
from sim.results.returned import ScheduleResult

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.scenario import Scenario
    from scheduler.plan import Plan


def plan_schedule(
    scenario: "Scenario | str | Path",
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    mend: bool = True,
) -> ScheduleResult:
    """Solve the first window. With `out`, the results and their report are written there.

    A window with no solution is a result too: see `summary["status"]` and `shortfalls`.
    With `mend`, the least change that would give it one is then sought, for `summary["mend"]`.
    """
    from sim.commands.reporting import try_report
    from sim.results.folder import claim_folder, plain, save_results
    from sim.results.provenance import summary_header

    scenario = cli.as_scenario(scenario)
    folder = None if out is None else claim_folder(out, "", "schedule", overwrite)
    from scheduler import Scheduler
    from scheduler.inputs import initial_state
    from sim.events import calibrate
    from sim.mend.search import find_mend
    from sim.plant.meter import bill_of
    from sim.results.plan_document import plan_file
    from sim.weather.provider import make_weather

    weather = make_weather(scenario)
    scheduler = Scheduler(calibrate.for_scheduler(scenario))
    plan = scheduler.plan(initial_state(scenario), weather.forecast(0), bound=True)
    tables = _tables(scenario, plan)
    summary = plain(
        summary_header(scenario, "schedule")
        | _totals(plan, tables["periods"])
        | {"bill": bill_of(scenario, tables["periods"], plan.forecast.periods)}
        | {"shortfalls": tables["shortfalls"].to_dict("records")}
        | {"uncertainty": weather.describe(), "calibration": calibrate.describe(scenario)}
    )
    if mend:
        summary["mend"] = find_mend(scenario, summary, tables["periods"], tables["shortfalls"])
    page = None
    if folder is not None:
        files = {"plan.json": plan_file(scenario, plan, initial_state(scenario))}
        save_results(folder, scenario, summary, tables, files)
        page = try_report(folder) if report else None
    return ScheduleResult(summary=summary, **tables, plan=plan, folder=folder, report=page)


def _tables(scenario: "Scenario", plan: "Plan") -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    from sim.loop import period_rows

    periods, shortfalls = [], []
    for t in range(plan.forecast.periods):
        time_h = t * scenario.settings.time.step_minutes / 60
        blank = period_rows.blank_row(scenario, t, time_h, scenario.step_h)
        periods.append(
            blank
            | period_rows.planned_columns(scenario, plan, t)
            | period_rows.window_columns(plan, t)
        )
        shortfalls += period_rows.shortfall_rows(plan, t, t, time_h)
    return {
        "periods": pd.DataFrame(periods),
        "shortfalls": pd.DataFrame(shortfalls, columns=period_rows.SHORTFALL_COLUMNS),
        "nodes": period_rows.node_table(range(len(periods)), plan.voltage_pu),
    }


def _totals(plan: "Plan", periods: "pd.DataFrame") -> dict[str, Any]:
    solve = plan.solve
    # A relaxed plan is cheap because it breaks limits: its cost must not pass for the optimum.
    solved = solve.status in ("optimal", "time_limit")
    return {
        "complete": True,
        "periods": len(periods),
        "periods_done": len(periods),
        "status": solve.status,
        "plan_source": solve.source,
        "cost": solve.cost if solved else None,
        "bound": solve.bound,
        "gap": (solve.cost - solve.bound) / max(abs(solve.cost), 1.0) if solved else None,
        "search_gap": solve.gap,
        "planned_cost": solve.cost,
        "solve_seconds": solve.seconds,
        "timed_out_windows": int(solve.timed_out),
        "periods_without_guarantee": (~periods["guaranteed"]).sum(),
        "load_mwh": periods["load_mw"] @ periods["duration_h"],
        "shed_mwh": periods["shed_mw"] @ periods["duration_h"],
    }


def main(argv: Sequence[str] | None = None) -> int:
    return solving.main("schedule", argv, _answer)


def _answer(scenario: "Scenario", folder: Path, args: argparse.Namespace) -> solving.Answer:
    from sim.commands.schedule_terminal import describe_schedule

    result = plan_schedule(scenario, folder, overwrite=args.overwrite, report=False, mend=args.mend)
    broken = result.summary["periods_without_guarantee"] > 0
    return solving.Answer(result, describe_schedule(result), broken)


if __name__ == "__main__":
    sys.exit(main())
