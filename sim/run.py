"""`islandproof run`: one rolling co-simulation, with its verdict and report."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sim.commands import cli, solving
from sim.results.returned import RunResult

if TYPE_CHECKING:
    from scenarios.scenario import Scenario
    from sim.events.probes import Prober
    from sim.events.step import Step
    from sim.loop.simulation import Simulation


def run_simulation(
    scenario: "Scenario | str | Path",
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
    mend: bool = True,
) -> RunResult:
    """Simulate a scenario, probe each period, and judge the promise.

    With `out`, the results and their report are written there. If the run is interrupted or
    fails, the periods already done are written before the exception goes on. With `mend`, a
    promise that fails starts a search for the least change that mends it.
    """
    from sim.commands.progress import progress_bar
    from sim.commands.reporting import try_report
    from sim.results.folder import claim_folder

    scenario = cli.as_scenario(scenario)
    folder = None if out is None else claim_folder(out, "", "run", overwrite)
    with progress_bar(scenario.periods, "period", progress) as bar:
        from sim.events.probes import Prober
        from sim.loop.simulation import Simulation

        prober = Prober(scenario)

        def on_period(step: "Step") -> None:
            prober.probe(step)
            bar.update()

        simulation = Simulation(scenario, on_period=on_period)
        try:
            simulation.run()
        except BaseException as error:
            bar.close()
            if folder is not None and simulation.periods_done:
                _finish(scenario, simulation, prober, folder)
                error.add_note(
                    f"{simulation.periods_done} of {scenario.periods} periods are saved in "
                    f"{folder}; `islandproof report` builds their report"
                )
            raise
    result = _finish(scenario, simulation, prober, folder, mend)
    return replace(result, report=try_report(folder)) if folder and report else result


def _finish(
    scenario: "Scenario",
    simulation: "Simulation",
    prober: "Prober",
    folder: Path | None,
    mend: bool = False,
) -> RunResult:
    from sim.events.traces import join_traces
    from sim.mend.search import find_mend
    from sim.results.folder import save_results, uninterrupted
    from sim.results.summary import summarise_run

    with uninterrupted():
        run, done = simulation.trajectory(), simulation.periods_done
        periods, probes = run.periods.join(prober.columns(done)), prober.sample(done)
        summary = summarise_run(scenario, run, periods)
        if mend:
            summary["mend"] = find_mend(scenario, summary, periods, run.shortfalls)
        tables = {
            "periods": periods,
            "segments": run.segments,
            "events": run.events if len(run.events) else probes.head(0),
            "probes": probes,
            "worst_events": prober.worst(done),
            "traces": join_traces([run.traces, prober.traces(done)]),
            "outages": run.outages,
            "shortfalls": run.shortfalls,
            "nodes": run.nodes,
        }
        result = RunResult(summary=summary, **tables, folder=folder)
        if scenario.settings.islanding.duration_hours is None:
            del tables["segments"]
        if folder is not None:
            save_results(folder, scenario, summary, tables)
    return result


def main(argv: Sequence[str] | None = None) -> int:
    return solving.main("run", argv, _answer)


def _answer(scenario: "Scenario", folder: Path, args: argparse.Namespace) -> solving.Answer:
    from sim.commands.terminal import describe_run

    result = run_simulation(
        scenario,
        folder,
        overwrite=args.overwrite,
        report=False,
        progress=not args.quiet,
        mend=args.mend,
    )
    broken = result.summary["verdict"] == "broken" or bool(result.summary["exposed_periods"])
    return solving.Answer(result, describe_run(result), broken)


if __name__ == "__main__":
    sys.exit(main())
