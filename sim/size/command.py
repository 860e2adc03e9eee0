"""`islandproof size`: its options, what it prints, and its exit status."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from sim.commands import cli
from sim.size.api import SIZED, size_equipment


def main(argv: Sequence[str] | None = None) -> int:
    parser = cli.new_parser("size")
    cli.add_scenario_options(parser)
    add = parser.add_argument
    add("--workers", type=cli.whole_number(1), metavar="W", help="processes (default: one a core)")
    add(
        "--no-verify",
        dest="verify",
        action="store_false",
        help="skip the rolling runs: quick, but the sizes and costs are only planned ones",
    )
    add(
        "--no-compare",
        dest="compare",
        action="store_false",
        help="skip the other designs, the net present value and the cost against risk",
    )
    cli.add_output_options(parser)
    return cli.execute(parser, argv, _size)


def _size(args: argparse.Namespace) -> int:
    scenario = cli.load(args)
    from sim.commands import terminal
    from sim.commands.reporting import try_report
    from sim.results.folder import output_folder

    with output_folder(args.out, scenario.settings.name, "size", args.overwrite) as folder:
        result = size_equipment(
            scenario,
            folder,
            workers=args.workers,
            verify=args.verify,
            compare=args.compare,
            overwrite=args.overwrite,
            report=False,
            progress=not args.quiet,
        )
    for note in result.summary["notes"][len(scenario.notes) :]:
        cli.warn(note)
    try:
        print(_describe(folder), flush=True)
    finally:
        page = try_report(folder) if args.report else None
    if page:
        print(terminal.path_entry("Report", page))
    outcome = result.summary["outcome"]
    if args.strict and outcome in ("none", "unconfirmed"):
        return cli.BROKEN
    return cli.UNFINISHED if outcome == "none" else cli.DONE


def _describe(folder: Path) -> str:
    """In the report's words, so that the two cannot disagree."""
    from reports import load_results
    from reports.sections import sizing
    from sim.commands import terminal

    results = load_results(folder)
    headline = sizing.headline(results)
    entries = [("Answer", f"{headline.status.text}. {headline.sentence}")]
    entries += [("What to do", " ".join(headline.steps)), *headline.facts]
    shown = [*terminal.lines(entries), ""]
    if len(results.summary["designs"]) > 1 or results.summary["sizes"]:
        shown += [*terminal.table(sizing.side_by_side(results), left=1), ""]
    if results.summary["sizes"]:
        shown.append(terminal.path_entry("Scenario", folder / SIZED))
    return "\n".join([*shown, terminal.path_entry("Results", folder)])
