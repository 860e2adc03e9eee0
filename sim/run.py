"""`islandproof run`: one rolling co-simulation, with its verdict and report."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sim.commands import cli, solving
from sim.results.returned import RUN_TABLES, RunResult, stored_run

if TYPE_CHECKING:
    from scenarios.scenario import Scenario
    from sim.loop.probed_run import ProbedRun
    from sim.results.checkpoint import Checkpoint


def run_simulation(
    scenario: "Scenario | str | Path",
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    report: bool = True,
    progress: bool = False,
    mend: bool = True,
) -> RunResult:
    """Simulate a scenario, probe each period, and judge the promise.

    With `out`, the results and their report are written there, and the run is saved as it goes,
    so that `resume` can continue it however it was stopped. If it is interrupted or fails, the
    periods already done are written before the exception goes on. With `mend`, a promise that
    fails starts a search for the least change that mends it.
    """
    from scenarios import InputError
    from sim.commands.reporting import try_report
    from sim.results.checkpoint import saved_state
    from sim.results.folder import claim_folder, holds_results
    from sim.results.lock import locked
    from sim.results.resuming import RESUME_OR_OVERWRITE, latest_folder

    if resume and overwrite:
        raise InputError(RESUME_OR_OVERWRITE)
    scenario = cli.as_scenario(scenario)
    if out is None and not resume:
        return _simulate(scenario, None, None, progress, mend)
    folder = claim_folder(out or latest_folder(scenario, "run"), "", "run", overwrite or resume)
    with locked(folder):
        saved = saved_state(folder, scenario) if resume else None
        if resume and saved is None and holds_results(folder):
            result = stored_run(folder)
        else:
            result = _simulate(scenario, folder, saved, progress, mend)
    return replace(result, report=try_report(folder)) if report else result


def _simulate(
    scenario: "Scenario", folder: Path | None, saved: bytes | None, progress: bool, mend: bool
) -> RunResult:
    from sim.commands.progress import progress_bar
    from sim.loop.probed_run import ProbedRun
    from sim.mend.search import find_mend
    from sim.results.checkpoint import Checkpoint
    from sim.results.folder import uninterrupted

    checkpoint = folder and Checkpoint(folder, scenario, saved is not None, cli.warn)

    def after_period() -> None:
        bar.update()
        if checkpoint:
            checkpoint.offer(run.state)

    run = ProbedRun(scenario, saved, after_period)
    with progress_bar(
        scenario.periods, "period", progress, done=run.simulation.periods_done
    ) as bar:
        try:
            run.simulation.run()
            result = _result(scenario, run, folder)
        except BaseException as error:
            bar.close()
            if checkpoint and run.simulation.periods_done:
                with uninterrupted():
                    error.add_note(_save_unfinished(scenario, run, checkpoint))
            raise
    try:
        if mend:
            found = find_mend(scenario, result.summary, result.periods, result.shortfalls)
            result.summary["mend"] = found
    finally:
        _save(scenario, result)
    return result


def _save_unfinished(scenario: "Scenario", run: "ProbedRun", checkpoint: "Checkpoint") -> str:
    """Returns a note on what is where. Part of a run must not replace whole results."""
    from sim.results.folder import RUN_CHECKPOINT, quoted, saved_summary

    folder, notes = checkpoint.folder, []
    checkpoint.write()
    done = f"{run.simulation.periods_done} of {scenario.periods} periods"
    if saved_summary(folder).get("complete"):
        notes.append(f"the run stopped after {done}, so {folder} keeps its earlier results")
    else:
        try:
            _save(scenario, _result(scenario, run, folder), keep=[RUN_CHECKPOINT])
            notes.append(f"{done} are saved in {folder}; `islandproof report` builds their report")
        except OSError as error:
            notes += [f"the results of {done} could not be saved: {error}"]
            notes += getattr(error, "__notes__", [])
    if checkpoint.exists:
        notes.append(f"to go on: islandproof run {quoted(folder)} --resume")
    return "; ".join(notes)


def _result(scenario: "Scenario", run: "ProbedRun", folder: Path | None) -> RunResult:
    from sim.events.traces import join_traces
    from sim.results.summary import summarise_run

    prober, done = run.prober, run.simulation.periods_done
    happened = run.simulation.trajectory()
    periods, probes = happened.periods.join(prober.columns(done)), prober.sample(done)
    summary = summarise_run(scenario, happened, periods)
    if summary["complete"]:
        summary["margins"] = prober.tolerances.table(done, happened.weather)
    return RunResult(
        summary=summary,
        periods=periods,
        segments=happened.segments,
        events=happened.events if len(happened.events) else probes.head(0),
        probes=probes,
        worst_events=prober.worst(done),
        traces=join_traces([happened.traces, prober.traces(done)]),
        outages=happened.outages,
        shortfalls=happened.shortfalls,
        nodes=happened.nodes,
        folder=folder,
    )


def _save(scenario: "Scenario", result: RunResult, keep: Sequence[str] = ()) -> None:
    from sim.results.folder import save_results

    tables = {name: getattr(result, name) for name in RUN_TABLES}
    if scenario.settings.islanding.duration_hours is None:
        del tables["segments"]
    if result.folder is not None:
        save_results(result.folder, scenario, result.summary, tables, keep=keep)


def main(argv: Sequence[str] | None = None) -> int:
    return solving.main("run", argv, _answer, _add_options)


def _add_options(parser: argparse.ArgumentParser) -> None:
    cli.add_mend_option(parser)
    about = "continue a run that was stopped; its folder may stand for SCENARIO"
    parser.add_argument("--resume", action="store_true", help=about)


def _answer(scenario: "Scenario", folder: Path, args: argparse.Namespace) -> solving.Answer:
    from sim.commands.terminal import describe_run

    result = run_simulation(
        scenario,
        folder,
        overwrite=args.overwrite,
        resume=args.resume,
        report=False,
        progress=not args.quiet,
        mend=args.mend,
    )
    broken = result.summary["verdict"] == "broken" or bool(result.summary["exposed_periods"])
    return solving.Answer(result, describe_run(result), broken)


if __name__ == "__main__":
    sys.exit(main())
