"""`islandproof step`: its options, and the answer on standard output."""

import argparse
import atexit
import json
import math
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sim.commands import cli
from sim.step.api import MAX_AGE_S, plan_step

_PROCESS_S = 0.75
"""Kept back from a deadline for Python's own start and exit."""


def main(argv: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    parser = cli.new_parser("step")
    cli.add_scenario_options(parser)
    add = parser.add_argument
    add("--state", required=True, metavar="FILE", help="the state as JSON; - for standard input")
    add("--deadline", type=_seconds, metavar="SECONDS", help="answer within this time")
    add("--live", action="store_true", help="refuse a state that is incomplete or not of now")
    add(
        "--max-age",
        type=_seconds,
        default=MAX_AGE_S,
        metavar="SECONDS",
        help=f"age at which a measurement is stale (default: {MAX_AGE_S:g})",
    )
    add("--strict", action="store_true", help="exit with status 3 if there is no guarantee")
    add("--schema", action=_PrintSchema, choices=("state", "plan"), help="print a JSON Schema")
    return cli.execute(parser, argv, lambda args: _command(args, started))


def _command(args: argparse.Namespace, started: float) -> int:
    scenario = cli.load(args)
    state = _standard_input() if args.state == "-" else args.state
    from sim.step.deadline import solver_is_running

    left_s = None
    if args.deadline is not None:
        usable_s = args.deadline - min(_PROCESS_S, args.deadline / 4)
        left_s = max(started + usable_s - time.monotonic(), 0)
    answer = plan_step(scenario, state, deadline_s=left_s, live=args.live, max_age_s=args.max_age)
    for note in answer["notes"]:
        cli.warn(note)
    print(json.dumps(answer, indent=2, allow_nan=False), flush=True)
    status = cli.BROKEN if args.strict and not answer["guaranteed"] else cli.DONE
    if solver_is_running():
        # The caller waits for the process to end, and the process must not wait for the solver.
        atexit.register(lambda: os._exit(status) if solver_is_running() else None)
    return status


def _standard_input() -> dict[str, Any]:
    from scenarios.errors import Findings
    from sim.step.reading import parse_json

    with (found := Findings()).gather():
        stream = getattr(sys.stdin, "buffer", None)
        state = parse_json(stream.read() if stream else sys.stdin.read().encode())
    found.raise_problems("standard input")
    return state


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")
    return seconds


class _PrintSchema(argparse.Action):
    """Like --help, it needs no other argument."""

    def __call__(self, parser: argparse.ArgumentParser, _: Any, name: Any, __: Any = None) -> None:
        print(Path(__file__).with_name(f"{name}.schema.json").read_text(encoding="utf-8"), end="")
        parser.exit()
