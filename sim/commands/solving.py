"""What `run` and `schedule` share: one scenario goes in, and one results folder comes out."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sim.commands import cli
from sim.results.returned import Result

if TYPE_CHECKING:
    from scenarios.scenario import Scenario


class Answer(NamedTuple):
    result: Result
    description: str
    broken: bool
    """Whether `--strict` fails."""


def main(
    kind: str,
    argv: Sequence[str] | None,
    solve: Callable[["Scenario", Path, argparse.Namespace], Answer],
    add_options: Callable[[argparse.ArgumentParser], None] = cli.add_mend_option,
) -> int:
    """The whole command. `solve` fills the folder, but for its report."""

    def command(args: argparse.Namespace) -> int:
        resume = getattr(args, "resume", False)
        scenario = _load_to_resume(args, kind) if resume else cli.load(args)
        from sim.commands import terminal
        from sim.commands.reporting import try_report
        from sim.results.folder import output_folder

        name = scenario.settings.name
        with output_folder(args.out, name, kind, args.overwrite or resume) as folder:
            answer = solve(scenario, folder, args)
        for note in answer.result.summary["notes"]:
            if note not in scenario.notes:
                cli.warn(note)
        # The answer comes first, because the report takes seconds to build.
        try:
            print(answer.description, flush=True)
        finally:
            page = try_report(folder) if args.report else None
        if page:
            print(terminal.path_entry("Report", page))
        return cli.BROKEN if args.strict and answer.broken else cli.DONE

    parser = cli.new_parser(kind)
    cli.add_scenario_options(parser)
    cli.add_output_options(parser)
    add_options(parser)
    return cli.execute(parser, argv, command)


def _load_to_resume(args: argparse.Namespace, kind: str) -> "Scenario":
    """Also sets `args.out`. The folder may stand for SCENARIO, or else be the latest one."""
    from sim.results.folder import MANIFESTS, holds_results
    from sim.results.resuming import latest_folder

    named = Path(args.scenario).expanduser()
    folder = named.parent if named.name == "scenario.toml" else named
    if (manifest := folder / MANIFESTS[kind]).exists():
        args.scenario, args.out = str(manifest.with_name("scenario.toml")), args.out or folder
    elif holds_results(folder):
        args.out = args.out or folder
    scenario = cli.load(args)
    args.out = args.out or latest_folder(scenario, kind)
    return scenario
