"""`islandproof study`: comparisons of day-ahead plans, each judged on the plant."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.commands import cli

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.scenario import Scenario

__all__ = ["run_study"]

STUDIES = ("paper",)
DEFAULT_SCENARIO = "paper33"


@dataclass(frozen=True, eq=False)
class StudyResult:
    summary: dict[str, Any] = field(repr=False)
    """Under `experiments`: each one's method, findings, tables and figures."""
    tables: dict[str, "pd.DataFrame"] = field(repr=False)
    """By the name of each CSV file under `study/`, without its suffix."""
    markdown: str = field(repr=False)
    folder: Path | None = None
    report: Path | None = None


def run_study(
    name: str = "paper",
    scenario: "Scenario | str | Path" = DEFAULT_SCENARIO,
    out: str | Path | None = None,
    *,
    full: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
) -> StudyResult:
    """Run every experiment of a study. With `out`, the results and report are written there.

    An interrupted study saves the experiments that it has finished.
    """
    from scenarios import InputError

    if name not in STUDIES:
        raise InputError(f"{name!r} is not a study; choose from: {', '.join(STUDIES)}")
    from sim.study.runner import run_paper_study

    scenario = cli.as_scenario(scenario)
    return run_paper_study(scenario, out, full, overwrite, report, progress)


def main(argv: Sequence[str] | None = None) -> int:
    parser = cli.new_parser("study")
    parser.add_argument(
        "name", metavar="NAME", choices=STUDIES, help="paper: the published case studies, and ours"
    )
    cli.add_scenario_options(parser, default=DEFAULT_SCENARIO)
    parser.add_argument(
        "--full",
        action="store_true",
        help="the paper's 10 repeats and 10,000 test draws (default: 2 and 2,000)",
    )
    cli.add_output_options(parser, strict=False)
    return cli.execute(parser, argv, _command)


def _command(args: argparse.Namespace) -> int:
    scenario = cli.load(args)
    from sim.results.folder import output_folder

    with output_folder(args.out, scenario.settings.name, "study", args.overwrite) as folder:
        result = run_study(
            args.name,
            scenario,
            folder,
            full=args.full,
            overwrite=args.overwrite,
            report=args.report,
            progress=not args.quiet,
        )
    print(result.markdown)
    print(f"Results: {result.folder}" + (f"\nReport:  {result.report}" if result.report else ""))
    return cli.DONE
