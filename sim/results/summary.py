"""What a run adds up to: its totals and its verdict."""

import math
from typing import Any

import pandas as pd

from reports import statistics
from reports.conclusion import shed_on_grid_mwh
from reports.statistics import probe_counts
from scenarios.scenario import Scenario
from sim.events import calibrate
from sim.events.causes import CAUSES
from sim.loop.log import Trajectory
from sim.loop.outages import unused_times_note
from sim.plant import costs
from sim.plant.meter import BillLine, bill_notes
from sim.results.folder import plain
from sim.results.provenance import summary_header

SPILL_WORTH_A_NOTE_MWH = 1e-6


def totals(trajectory: Trajectory) -> dict[str, Any]:
    timed_out = int(trajectory.segments["timed_out"].sum())
    return period_totals(trajectory.periods, trajectory.bill) | {"timed_out_windows": timed_out}


def period_totals(periods: pd.DataFrame, bill: list[BillLine]) -> dict[str, Any]:
    return {
        "realised_cost": float(periods["cost"].sum()),
        "planned_cost": float(periods["planned_cost"].sum(skipna=False)),
        "costs": {item: float(periods[f"cost_{item}"].sum()) for item in costs.ITEMS},
        "bill": bill,
        "load_mwh": _energy_mwh(periods, "load_mw"),
        "shed_mwh": _energy_mwh(periods, "shed_mw"),
        "periods_without_guarantee": int((~periods["guaranteed"]).sum()),
        "solve_seconds": float(periods["solve_seconds"].sum()),
    }


def exposed_periods(segments: pd.DataFrame) -> list[int]:
    """Those in which the microgrid was on the grid with no guarantee against losing it."""
    exposed = (segments["mode"] == "connected") & ~segments["guaranteed"]
    return sorted(set(segments.loc[exposed, "period"].tolist()))


def design_of(scenario: Scenario, replayed: bool) -> statistics.Design:
    """Undated actuals repeat, and a repeated hour is no new evidence."""
    actuals = [series for key, series in scenario.series.items() if key.endswith(".actual_mw")]
    repeats = bool(actuals) and all(series.first_period is None for series in actuals)
    cycle = math.lcm(*(len(series.values) for series in actuals)) if repeats else None
    return statistics.Design(replayed, scenario.step_h, cycle)


def summarise_run(
    scenario: Scenario, trajectory: Trajectory, periods: pd.DataFrame
) -> dict[str, Any]:
    """`summary.json` of a run. `periods` has the probes' columns."""
    design = design_of(scenario, trajectory.weather.replayed)
    header = summary_header(scenario, "run")
    header["notes"] += _notes(scenario, trajectory)
    real_outages = scenario.settings.islanding.duration_hours is not None
    exposed = exposed_periods(trajectory.segments)
    summary = header | {
        **evidence(scenario, periods, trajectory.events, exposed, design),
        **totals(trajectory),
        "outages": statistics.outage_summary(trajectory.outages, 1, design)
        if real_outages
        else None,
        "uncertainty": trajectory.weather.describe(),
        "calibration": calibrate.describe(scenario),
    }
    return plain(summary | {"shed_on_grid_mwh": shed_on_grid_mwh(summary)})


def evidence(
    scenario: Scenario,
    periods: pd.DataFrame,
    events: pd.DataFrame,
    exposed: list[int],
    design: statistics.Design,
) -> dict[str, Any]:
    """What the probes and the islandings show."""
    insecure = ~events["secure"].astype(bool)
    return {
        "complete": len(periods) == scenario.periods,
        "periods": scenario.periods,
        "periods_done": len(periods),
        **_verdict(scenario, periods, exposed, design),
        "events": len(insecure),
        "insecure_events": insecure.sum(),
        "insecure_share": insecure.mean(),
        "causes": {cause: periods[f"probes_cause_{cause}"].sum() for cause in CAUSES},
        "models": _models(periods, design) if "probes_linear_insecure" in periods else None,
    }


def _verdict(
    scenario: Scenario, periods: pd.DataFrame, exposed: list[int], design: statistics.Design
) -> dict[str, Any]:
    judged = statistics.judge(
        probe_counts(periods, periods["probes_insecure"]),
        scenario.settings.uncertainty.risk,
        design,
    )
    verdict, reason = judged.verdict, judged.reason
    doubts = []
    if exposed:
        doubts.append(f"{len(exposed)} of {len(periods)} periods had no guarantee")
    if len(periods) < scenario.periods:
        doubts.append(f"the run stopped after {len(periods)} of {scenario.periods} periods")
    if doubts and verdict == statistics.HOLDS:
        verdict = statistics.UNDECIDED
        reason = f"The promise is not confirmed, because {' and '.join(doubts)}. {reason}"
    return {
        "verdict": verdict,
        "verdict_scope": judged.scope,
        "verdict_reason": reason,
        "cycle_periods": design.cycle_periods,
        "broken_periods": judged.to_dict()["broken_periods"],
        "exposed_periods": exposed,
        "probes": judged.overall.events,
        "probe_insecure_share": judged.overall.share,
        "probe_insecure": judged.overall.to_dict(),
        "worst_period": periods["insecure_share"].idxmax(),
        "worst_period_insecure_share": judged.worst_period_share,
    }


def _models(periods: pd.DataFrame, design: statistics.Design) -> dict[str, Any]:
    """The linear ramp beside the detailed model, on the same probes."""
    linear, detailed = periods["probes_linear_insecure"], periods["probes_insecure"]
    both = periods["probes_both_insecure"]
    worse, better = probe_counts(periods, detailed - both), probe_counts(periods, linear - both)
    return {
        "linear": statistics.rate(probe_counts(periods, linear), design).to_dict(),
        "detailed": statistics.rate(probe_counts(periods, detailed), design).to_dict(),
        "difference": statistics.paired_difference(worse, better, design).to_dict(),
    }


def _notes(scenario: Scenario, trajectory: Trajectory) -> list[str]:
    periods = trajectory.periods
    notes = [unused_times_note(scenario)]
    notes += bill_notes(scenario, trajectory.bill)
    if unsolved := trajectory.unsolved_periods:
        notes.append(
            f"the power flow has no solution in {len(unsolved)} of {len(periods)} periods, first "
            f"in period {unsolved[0]}: the feeder cannot carry that power. Their imports, voltages "
            "and costs are those of a lossless feeder"
        )
    if (spilled_mwh := _energy_mwh(periods, "spilled_mw")) > SPILL_WORTH_A_NOTE_MWH:
        notes.append(
            f"the island made {spilled_mwh:.3g} MWh that no load or battery could take; "
            "it would need a dump load"
        )
    if periods["timed_out"].any():
        notes.append(
            "scheduler.time_limit_s cut some solves short, so another machine may get other results"
        )
    return [note for note in notes if note]


def _energy_mwh(periods: pd.DataFrame, column: str) -> float:
    return float(periods[column] @ periods["duration_h"])
