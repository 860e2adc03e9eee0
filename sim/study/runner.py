"""Runs the experiments in order, and saves what they give."""

import sys
from pathlib import Path
from typing import Any

from scenarios.scenario import Scenario
from sim.commands.progress import progress_bar
from sim.commands.reporting import try_report
from sim.results.folder import claim_folder, holds_results, plain, save_results
from sim.results.provenance import summary_header
from sim.study import StudyResult, cone, deloading, formulations, methods, security
from sim.study.experiment import FOLDER, Experiment
from sim.study.lab import FULL, QUICK, Lab
from sim.study.markdown import as_markdown

EXPERIMENTS = (cone.run, security.run, methods.run, deloading.run, formulations.run)


def run_paper_study(
    scenario: Scenario,
    out: str | Path | None,
    full: bool,
    overwrite: bool,
    report: bool,
    progress: bool,
) -> StudyResult:
    lab = Lab(scenario, FULL if full else QUICK)
    folder = None if out is None else claim_folder(out, "", "study", overwrite)
    done: list[Experiment] = []
    try:
        with progress_bar(len(EXPERIMENTS), "experiment", progress) as bar:
            lab.on_solve = lambda count: bar.set_postfix_str(f"plan {count}", sys.stderr.isatty())
            for experiment in EXPERIMENTS:
                done.append(experiment(lab))
                bar.update()
    except (KeyboardInterrupt, Exception) as error:
        # Part of a study must not replace a whole one.
        if folder is not None and done and not holds_results(folder):
            _conclude(scenario, lab, done, folder, report=False)
            error.add_note(f"{len(done)} of {len(EXPERIMENTS)} experiments are saved in {folder}")
        raise
    return _conclude(scenario, lab, done, folder, report)


def _conclude(
    scenario: Scenario, lab: Lab, done: list[Experiment], folder: Path | None, report: bool
) -> StudyResult:
    summary: dict[str, Any] = summary_header(scenario, "study") | {
        "study": "paper",
        "complete": len(done) == len(EXPERIMENTS),
        "setting": lab.setting.name,
        "plans_solved": lab.solves,
        "experiments": [experiment.describe() for experiment in done],
    }
    summary = plain(summary | {"notes": [*lab.notes(), *summary["notes"]]})
    tables = {name: data for experiment in done for name, data in experiment.data.items()}
    markdown, page = as_markdown(done, lab.notes()), None
    if folder is not None:
        files = {f"{FOLDER}/{name}": data for name, data in tables.items()}
        save_results(folder, scenario, summary, files, {f"{FOLDER}/tables.md": markdown.encode()})
        page = try_report(folder) if report else None
    return StudyResult(summary, tables, markdown, folder, page)
