"""The sections on how the results were made."""

import shlex
from collections.abc import Iterator
from typing import Any

from reports import figures, layout, words
from reports.blocks import Block, Column, Command, Facts, Figure, Section, Table
from reports.results import Results
from reports.sections.operation import one_run
from reports.words import count, number, percent

METHODS = {
    "elliptical-wasserstein": "an elliptical Wasserstein set",
    "empirical-wasserstein": "a Wasserstein set around sampled errors",
    "gaussian": "Gaussian errors",
    "moment": "every distribution of the same mean and covariance",
}
SOLVERS = {"highs": "the built-in search on HiGHS", "scip": "SCIP", "gurobi": "Gurobi"}
DISTRIBUTIONS = {
    "gaussian": "Gaussian",
    "student-t": "Student-t",
    "bootstrap": "resampled measured",
}
LEFT_OUT = (
    "Faults, fast voltage transients, unbalance, and a device failing as the grid drops. The whole "
    "microgrid has one frequency. This is a simulation, not a site test."
)
MOMENTS = {
    "exact": "known exactly",
    "sampled": "estimated from samples",
    "history": "learnt from past data alone",
}
FORMULATIONS = {
    "secure": "Secure: it allows for feeder losses and holds reserve both ways, under one risk.",
    "paper": "As published: no feeder losses, one direction of reserve, a risk for each limit.",
}


def solver(results: Results) -> Section:
    summary = results.summary
    windows = results.periods.dropna(subset="status").head(
        1 if results.kind == "schedule" else None
    )
    keys = results.settings["scheduler"]
    solver = keys.get("solver")
    text = (
        f"{one_run(results)}The solver was {SOLVERS.get(solver, solver)}, with a target gap of "
        f"{percent(keys.get('gap'))} and a limit of {number(keys.get('time_limit_s'))} s a window. "
        "Times include building the model."
    )
    if results.kind == "campaign":
        text += f" All runs together spent {number(summary.get('solve_seconds'))} s solving."
    if cut := summary.get("timed_out_windows"):
        text += f" The time limit stopped {count(cut, 'solve')}."
        text += " A faster or slower machine may therefore get other results."
    groups = windows.groupby(["status", "plan_source"], sort=False)
    times, gaps = groups["solve_seconds"], groups["gap"].max()
    columns = [
        Column("Status", (words.STATUSES.get(status, status) for status, _ in gaps.index)),
        Column("Plan used", (words.plain(source) for _, source in gaps.index)),
        Column("Windows", groups.size()),
        Column("Largest gap (%)", 100 * gaps, 3),
        Column("Median time (s)", times.median(), 2),
        Column("Longest (s)", times.max(), 2),
        Column("In all (s)", times.sum(), 2),
    ]
    return Section("Solver", [text, Table("solver", "Windows by status", columns)])


def forecast_errors(results: Results) -> Section:
    found = results.settings["uncertainty"] | (results.summary.get("uncertainty") or {})
    method, moments = found.get("method", ""), found.get("moments", "")
    text = (
        f"The scheduler guards against {METHODS.get(method, method)}, with the errors' mean and "
        f"covariance {MOMENTS.get(moments, moments)}. "
    )
    if meters := found.get("forecast_from_past"):
        text += f"Forecast from its own meter's past: {', '.join(meters)}. "
    if found.get("replayed"):
        text += "The plant replayed the measured series."
    elif results.kind != "schedule":
        drawn = found.get("distribution", "")
        text += f"The plant drew {DISTRIBUTIONS.get(drawn, drawn)} errors."
    margin = found.get("pooled_margin") if results.kind != "schedule" else None
    pooled = (
        f"The past supports a margin of {margin:.2f} standard deviations on the errors' total. "
        "The plans kept that wherever the radius would have asked for more."
        if margin
        else ""
    )
    facts = Facts([("Radius", _radius(found)), ("Coverage", _coverage(found)), ("Margin", pooled)])
    caption = "Past days, each predicted from the days before it."
    figure = Figure(figures.radius_coverage, "Coverage against radius", caption)
    return Section("Forecast errors", [text, facts, figure])


def _radius(found: dict[str, Any]) -> str:
    if "wasserstein" not in found.get("method", "") or isinstance(found.get("radius"), str):
        return ""
    if found.get("radius_source") != "auto":
        return f"{number(found.get('radius'))}, as given in the scenario."
    text = f"{number(found['radius'])}, chosen by validation on the history, in time order."
    if (low := found.get("radius_min")) != (high := found.get("radius_max")):
        text += f" Chosen anew each day, it ran from {number(low)} to {number(high)}."
    return text


def _coverage(found: dict[str, Any]) -> str:
    sentences = []
    if found.get("coverage") is not None:
        sentences.append(
            f"The set covered {percent(found['coverage'])} of "
            f"{count(found.get('validation_samples', 0), 'held-out period')}, against a target of "
            f"{percent(found.get('target_coverage'))}."
        )
    if found.get("run_coverage") is not None:
        sentences.append(
            f"It covered {percent(found['run_coverage'])} of the periods studied here."
        )
    return " ".join(sentences)


def assumptions(results: Results) -> Section:
    if not results.settings:
        return Section("", [])
    settings, limits = results.settings, results.settings["frequency"]
    formulation = settings["scheduler"].get("formulation")
    horizon = f"It looks {number(settings['time'].get('horizon_hours'))} h ahead."
    delay_s, slow_s, fast_s = (
        number(limits.get(f"{key}_s"))
        for key in ("governor_delay", "governor_ramp", "inverter_ramp")
    )
    ramps = f"Diesels wait {delay_s} s and ramp for {slow_s} s; inverters ramp for {fast_s} s."
    if results.summary.get("calibration"):
        ramps = "Calibrated to the devices, as listed under Detailed dynamics."
    ac, simulated = settings["plant"].get("power_flow") == "ac", results.kind != "schedule"
    plant = (
        f"A {'balanced AC' if ac else 'lossless linear'} power flow, with each device held to its "
        f"real limits. {_dynamics(settings)}"
    )
    swept = "These are the scenario's own settings, before the swept key is replaced."
    facts = [
        ("Sweep", swept * (results.kind == "sweep")),
        ("Scheduler", f"{FORMULATIONS.get(formulation, formulation)} {horizon}"),
        ("Its ramps", ramps),
        ("Plant", plant * simulated),
        ("Islandings", _islandings(settings.get("islanding", {})) * simulated),
        ("Left out", LEFT_OUT),
        ("Units", "Import is positive. Money is in the currency of the scenario's prices."),
    ]
    return Section("Assumptions", [Facts(facts)])


def _dynamics(settings: dict[str, Any]) -> str:
    if settings.get("dynamics", {}).get("model") != "detailed":
        return "The swing equation uses those ramps, with no relays."
    preset = settings.get("protection", {}).get("preset", "none")
    own = settings.get("protection", {}).get("relay")
    relays = (
        f"relays set to {preset}" if preset != "none" else "its own relays" if own else "no relays"
    )
    window_s = settings["dynamics"].get("rocof_window_s")
    rocof = f"over {window_s:g} s" if window_s else "at each instant"
    return f"The swing equation has governors, inverter lags and {relays}. RoCoF is taken {rocof}."


def _islandings(keys: dict[str, Any]) -> str:
    when = f"At random, {keys.get('rate_per_day', 0):g} a day on average."
    if "times_hours" in keys:
        when = f"At {count(len(keys['times_hours']), 'listed time')}."
    length = keys.get("duration_hours")
    if length is None:
        return f"{when} Each is measured, and the run goes on connected."
    lasts = (
        f"for {length:g} h"
        if isinstance(length, int | float)
        else f"for a random time ({length['distribution']})"
    )
    return f"{when} The microgrid then runs as an island {lasts}."


def repeating(results: Results) -> Section:
    return Section("Repeating this", list(_repeating(results)))


def _repeating(results: Results) -> Iterator[Block]:
    summary = results.summary
    if summary.get("command"):
        yield "These results were made by:"
        yield Command(summary["command"])
    if command := _from_folder(results):
        yield "The results folder holds the scenario and its inputs. Within it, this repeats them:"
        yield Command(command)
    versions = (summary.get("versions") or {}).items()
    yield Facts(
        [
            ("Seed", str(summary.get("seed", ""))),
            ("Made", str(summary.get("created", "")).replace("T", " ").replace("+00:00", " UTC")),
            ("Versions", ", ".join(f"{name} {version}" for name, version in versions if version)),
            *(("Note", str(note)) for note in summary.get("notes") or ()),
        ]
    )
    failed = summary.get("failed_runs") or []
    keys = [key for key in ("value", "run", "error") if any(key in run for run in failed)]
    columns = [Column(key.capitalize(), [run.get(key) for run in failed]) for key in keys]
    yield Table("failed_runs", "Runs that failed", columns)


def _from_folder(results: Results) -> str:
    summary, parts = results.summary, ["islandproof", results.kind, "scenario.toml"]
    if not results.settings:
        return ""
    if "audit" in summary:
        parts[1:] = ["audit", "scenario.toml", "--schedule", layout.AUDITED_SCHEDULE]
    elif results.kind == "study":
        if "study" not in summary:
            return ""
        parts[2:2] = [summary["study"]]
        parts += ["--full"] * (summary.get("setting") == "full")
    elif results.kind in ("campaign", "sweep"):
        if "events_per_period" not in summary:
            return ""
        parts[1] = "campaign"
        parts += ["--runs", summary["runs"], "--events-per-period", summary["events_per_period"]]
        if target := (summary.get("precision") or {}).get("target"):
            parts += ["--precision", target]
        if "values" in summary:
            parts += ["--sweep", f"{summary['key']}={','.join(summary['values'])}"]
    return shlex.join(map(str, parts))
