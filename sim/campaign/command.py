"""`islandproof campaign`: its options and its exit status."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from sim.campaign import options
from sim.campaign.api import replay_event, run_campaign
from sim.commands import cli

CHANGING = ("overrides", "seed", "runs", "events_per_period", "precision", "sweep")


def main(argv: Sequence[str] | None = None) -> int:
    parser = cli.new_parser("campaign")
    cli.add_scenario_options(parser)
    add = parser.add_argument
    add(
        "--runs",
        type=cli.whole_number(1),
        metavar="N",
        help=f"independent rolling runs (default: {options.RUNS}); "
        f"with --precision, the most to make (default: {options.RUNS_WITH_PRECISION})",
    )
    add(
        "--events-per-period",
        type=cli.whole_number(0),
        metavar="K",
        help=f"islandings probed in each period of a run (default: {options.EVENTS_PER_PERIOD})",
    )
    add(
        "--precision",
        type=float,
        metavar="WIDTH",
        help="add runs until the insecure share's interval is this narrow, as in 0.01",
    )
    add(
        "--sweep",
        action="append",
        metavar="KEY=V1,V2",
        help="compare values of a scenario key on the same random numbers",
    )
    add("--workers", type=cli.whole_number(1), metavar="W", help="processes (default: one a core)")
    add("--cluster", metavar="ADDRESS", help="use this Dask scheduler, as in tcp://HOST:8786")
    add(
        "--resume",
        action="store_true",
        help="finish a campaign, or add runs to it; its folder may stand for SCENARIO",
    )
    add(
        "--redo",
        action="store_true",
        help="with --resume: make the saved runs again, as is needed after an upgrade",
    )
    add(
        "--replay",
        metavar="EVENT_ID",
        help="compute one event again, with its trace; give the campaign's folder as SCENARIO",
    )
    cli.add_output_options(parser)
    cli.add_mend_option(parser)
    return cli.execute(parser, argv, lambda args: (_run if args.replay is None else _replay)(args))


def _named_campaign(args: argparse.Namespace) -> Path | None:
    """The campaign's folder, where SCENARIO is that folder or the scenario saved in it."""
    named = Path(args.scenario).expanduser()
    folder = named.parent if named.name == "scenario.toml" else named
    return folder if (folder / "checkpoints").is_dir() else None


def _run(args: argparse.Namespace) -> int:
    from scenarios import InputError

    if args.sweep and len(args.sweep) > 1:
        raise InputError("--sweep varies one key; give it once, and fix the other keys with --set")
    if args.resume and (folder := _named_campaign(args)):
        args.scenario, args.out = str(folder / "scenario.toml"), args.out or folder
    scenario = cli.load(args)
    passed: tuple[str, ...] = ("runs", "events_per_period", "precision", "workers", "cluster")
    passed += ("resume", "redo", "overwrite", "mend")
    result = run_campaign(
        scenario,
        args.out,
        sweep=args.sweep and args.sweep[0],
        report=args.report,
        progress=not args.quiet,
        **{name: getattr(args, name) for name in passed},
    )
    from sim.campaign.terminal import describe

    summary = result.summary
    for note in summary["notes"][len(scenario.notes) :]:
        cli.warn(note)
    print(describe(result))
    if args.strict and (summary["verdict"] == "broken" or summary["exposed_periods"]):
        return cli.BROKEN
    return cli.DONE if summary["complete"] else cli.UNFINISHED


def _replay(args: argparse.Namespace) -> int:
    from scenarios import InputError

    named = _named_campaign(args)
    folder = named or args.out or Path(args.scenario).expanduser()
    if named and any(getattr(args, name) not in (None, []) for name in CHANGING):
        raise InputError("--replay takes every setting from the campaign's folder; give no others")
    replay = replay_event(folder, args.replay)

    from sim.campaign.terminal import describe_replay
    from sim.results.folder import write_csv

    path = (args.out or folder) / "replays" / f"{args.replay}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(path, replay.trace)
    if replay.differences:
        cli.warn(
            f"it differs from the saved event in {', '.join(replay.differences)}; a solver's time "
            "limit, other package versions or an edited scenario.toml can cause that"
        )
    print(describe_replay(replay, path))
    return cli.UNFINISHED if replay.differences else cli.DONE
