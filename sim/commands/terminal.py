"""What `run` and `schedule` print."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from reports.statistics.verdict import percent
from reports.words import stretches
from sim.results.returned import Result, RunResult

WIDTH, LABEL_WIDTH = 100, 12
MOST_SHORTFALLS, MOST_SPANS = 12, 8
SHED_WORTH_SHOWING_MW = 1e-6

CAUSES = {
    "losses": "feeder losses that the schedule left out",
    "forecast_tail": "forecast errors beyond the margin",
    "reserve_shortfall": "reserve that was scheduled but not available",
    "relaxed_period": "periods without guarantee",
    "dynamics": "devices slower than the scheduler assumes, or relays",
    "schedule": "a schedule that does not secure its own exchange",
}
ADVICE = {
    "losses": "scheduler.formulation=secure allows for losses",
    "dynamics": "dynamics.calibrate=true fits the scheduler's timing to the devices",
}
STATUSES = {
    "optimal": "optimal",
    "time_limit": "time limit reached, with a plan that keeps every limit",
    "time_limit_no_plan": "time limit reached with no plan; raise scheduler.time_limit_s",
    "infeasible": "infeasible: no plan keeps every limit",
    "solver_error": "the solver failed",
}
PRICE_HEADERS = {
    "energy": "energy_per_mwh",
    "inertia": "inertia_per_mws_per_hz_h",
    **{
        f"{p} {way}": f"{p}_reserve_{way}_per_mwh"
        for p in ("fast", "slow")
        for way in ("up", "down")
    },
}


def describe_run(result: RunResult) -> str:
    summary = result.summary
    title = f"{_title(summary)}, {summary['power_flow']} power flow"
    lines = [title, "", entry("Verdict", summary["verdict"].upper())]
    lines += [entry(label, text) for label, text in _run_entries(result)]
    return "\n".join([*lines, *_without_guarantee(result), path_entry("Results", result.folder)])


def _run_entries(result: RunResult) -> Iterator[tuple[str, str]]:
    summary = result.summary
    yield "Probes", summary["verdict_reason"]
    if summary["worst_period_insecure_share"]:
        yield from when_and_why(summary)
    if models := summary["models"]:
        detailed, linear = (percent(models[name]["share"]) for name in ("detailed", "linear"))
        yield "Models", f"{detailed} insecure in the detailed model, {linear} with linear ramps"
    happened = f"{summary['events']} happened, {summary['insecure_events']} insecure"
    yield "Islandings", happened if summary["events"] else "none happened"
    if summary["outages"] and summary["outages"]["count"]:
        yield "Outages", _outages(result.outages)
    planned = summary["planned_cost"]
    against = "" if planned is None else f", {planned:,.2f} planned"
    yield "Cost", f"{summary['realised_cost']:,.2f} realised{against}"
    yield from _shedding(result)


def when_and_why(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Of a run or a campaign in which some events were insecure."""
    share = percent(summary["worst_period_insecure_share"])
    when = f"worst in {_spans([summary['worst_period']], summary)}, with {share} insecure"
    if summary["broken_periods"]:
        when = f"above the risk in {_spans(summary['broken_periods'], summary)}; {when}"
    yield "When", when
    yield "Why", _causes(summary)


def _causes(summary: dict[str, Any]) -> str:
    counts = summary["causes"]
    found = sorted((cause for cause in counts if counts[cause]), key=counts.get, reverse=True)
    total = sum(counts.values())
    text = "; ".join(f"{CAUSES[cause]} ({percent(counts[cause] / total)})" for cause in found)
    tried = {"losses": summary["formulation"] == "secure", "dynamics": summary["calibration"]}
    if summary["verdict"] == "broken" and found[0] in ADVICE and not tried[found[0]]:
        text += f". --set {ADVICE[found[0]]}"
    return text


def _outages(outages: pd.DataFrame) -> str:
    ends = outages["outcome"].value_counts()
    return (
        f"{ends.get('seamless', 0)} seamless, {ends.get('shedding', 0)} with shedding, "
        f"{ends.get('blackout', 0)} blackout; {outages['observed_h'].sum():.3g} h islanded; "
        f"{outages['energy_not_served_mwh'].sum():.3f} MWh not served; "
        f"critical load carried through {outages['critical_survived'].sum()} of {len(outages)}"
    )


def describe_schedule(result: Result) -> str:
    summary = result.summary
    lines = [_title(summary), "", *_window_table(result.periods), ""]
    lines.append(
        entry("Status", f"{STATUSES[summary['status']]} ({summary['solve_seconds']:.1f} s)")
    )
    if summary["cost"] is None:
        plan = "relaxed" if summary["plan_source"] == "relaxed" else "fallback"
        lines.append(entry("Cost", f"none; the table shows a {plan} plan"))
    else:
        bound = "" if summary["bound"] is None else f" (bound {summary['bound']:,.2f})"
        lines.append(entry("Cost", f"{summary['cost']:,.2f}{bound}"))
    lines += [entry(label, text) for label, text in _shedding(result)]
    return "\n".join([*lines, *_without_guarantee(result), path_entry("Results", result.folder)])


def _window_table(periods: pd.DataFrame) -> list[str]:
    # Where a limit gave way, the prices are those of its penalty.
    priced = periods.filter(like="marginal_").where(periods["guaranteed"], axis=0)
    columns = {
        "time": [_clock(time_h) for time_h in periods["time_h"]],
        "import": _numbers(periods["import_mw"], 3),
        "from": _numbers(-periods["export_limit_mw"], 3),
        "set by": list(periods["export_limit_set_by"]),
        "to": _numbers(periods["import_limit_mw"], 3),
        "set by ": list(periods["import_limit_set_by"]),
        **{head: _numbers(priced[f"marginal_{key}"], 2) for head, key in PRICE_HEADERS.items()},
    }
    cells = [[head.strip(), *values] for head, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True)]
    marks = ["", *("" if kept else "  no guarantee" for kept in periods["guaranteed"])]
    window_at, prices_at = (sum(widths[:count]) + 2 * count for count in (2, 6))
    groups = f"{'MW  ':>{window_at}}{'secure window, MW':<{prices_at - window_at}}"
    groups += "prices per MWh; inertia per MW s/Hz and hour"
    return [groups, *(line + mark for line, mark in zip(lines, marks, strict=True))]


def _without_guarantee(result: Result) -> Iterator[str]:
    summary, periods = result.summary, result.periods
    lacking = periods[~periods["guaranteed"]]
    if lacking.empty:
        return
    when = _spans(lacking["period"].tolist(), summary)
    yield entry("Guarantee", f"none in {len(lacking)} of {len(periods)} periods: {when}")
    for gave in result.shortfalls.head(MOST_SHORTFALLS).itertuples():
        mend = f"{gave.amount:.4g} {gave.unit} would mend it"
        yield entry("", f"{_clock(gave.time_h)}  {gave.limit} gave way; {mend}")
    if (more := len(result.shortfalls) - MOST_SHORTFALLS) > 0:
        yield entry("", f"and {more} more in shortfalls.csv")
    fallen = lacking[lacking["plan_source"].isin(["previous_plan", "hold"])]
    for status, rows in fallen.groupby("status"):
        yield entry("", f"{_spans(rows['period'].tolist(), summary)}  fallback: {STATUSES[status]}")
    if "blackout_h" in lacking and (dark := lacking.loc[lacking["blackout_h"] > 0, "period"]).size:
        yield entry("", f"{_spans(dark.tolist(), summary)}  had a blackout")


def _shedding(result: Result) -> Iterator[tuple[str, str]]:
    summary, periods = result.summary, result.periods
    if shed := periods.loc[periods["shed_mw"] > SHED_WORTH_SHOWING_MW, "period"].tolist():
        energy = f"{summary['shed_mwh']:.4g} of {summary['load_mwh']:.4g} MWh"
        yield "Load shed", f"{energy}, in {_spans(shed, summary)}"


def path_entry(label: str, path: Path | None) -> str:
    """Never wrapped, so that the path can be copied."""
    return f"{label:<{LABEL_WIDTH}}{path}"


def _title(summary: dict[str, Any]) -> str:
    length = f"{summary['periods']} x {summary['step_h'] * 60:g} min"
    return f"{printable(summary['name'])}: {length}, {summary['formulation']} formulation"


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def entry(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=label.ljust(LABEL_WIDTH),
        subsequent_indent=" " * LABEL_WIDTH,
        break_on_hyphens=False,
    )


def _spans(periods: Sequence[int], summary: dict[str, Any]) -> str:
    """Runs of consecutive periods, as `00:00-03:00, 07:00-08:00`."""
    step_h = summary["step_h"]
    texts = [f"{_clock(a * step_h)}-{_clock(b * step_h)}" for a, b in stretches(periods)]
    more = f" and {len(texts) - MOST_SPANS} more" if len(texts) > MOST_SPANS else ""
    return ", ".join(texts[:MOST_SPANS]) + more


def _clock(time_h: float) -> str:
    """Hours and minutes from the start of the run."""
    return "{:02d}:{:02d}".format(*divmod(round(time_h * 60), 60))


def _numbers(values: pd.Series, decimals: int) -> list[str]:
    return ["-" if math.isnan(value) else f"{value:z.{decimals}f}" for value in values]
