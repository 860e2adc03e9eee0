"""The options, error messages and exit statuses that all commands share."""

import argparse
import codecs
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sim.results.provenance import command_line

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

DONE, UNFINISHED, BAD_INPUT, BROKEN = 0, 1, 2, 3
LOOK_ALIKES = str.maketrans({"→": "->", "·": " ", "…": "~", "∞": "inf", "€": "EUR"})

COMMANDS = {
    "run": ("sim.run", "one rolling co-simulation, with its verdict and report"),
    "schedule": ("sim.schedule", "the first window alone: the day-ahead plan"),
    "campaign": ("sim.campaign", "many runs, with many islandings probed in each period"),
    "study": ("sim.study", "a comparison, such as the paper's case studies"),
    "audit": ("sim.audit", "judge a dispatch that was made elsewhere"),
    "step": ("sim.step", "one period's orders for a site controller, as JSON"),
    "size": ("sim.size", "the cheapest equipment that keeps the promise"),
    "check": ("sim.check", "validate and describe a scenario, without solving"),
    "new": ("sim.new", "copy a bundled example to edit"),
    "report": ("sim.report", "build the report again from saved results"),
}


def new_parser(command: str) -> argparse.ArgumentParser:
    summary = COMMANDS[command][1]
    return argparse.ArgumentParser(
        prog=f"islandproof {command}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="Exit status: 0 done, 1 could not finish, 2 bad input, "
        "3 guarantee broken (with --strict).",
        allow_abbrev=False,
    )


def add_scenario_options(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """SCENARIO, --set and --seed, which `load` reads."""
    about = "a TOML file or a bundled example's name"
    if default is None:
        parser.add_argument("scenario", metavar="SCENARIO", help=about)
    else:
        about += f" (default: {default})"
        parser.add_argument("scenario", metavar="SCENARIO", nargs="?", default=default, help=about)
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a scenario key, as in plant.power_flow=ac; may be repeated",
    )
    parser.add_argument("--seed", type=whole_number(0), metavar="N", help="replace the seed")


def add_output_options(parser: argparse.ArgumentParser, strict: bool = True) -> None:
    """--out, --overwrite, --no-report, --quiet and --strict."""
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="results folder (default: a new one in results/)")
    add("--overwrite", action="store_true", help="replace earlier results in DIR")
    add("--no-report", dest="report", action="store_false", help="do not build report.html")
    add("--quiet", action="store_true", help="show no progress bar")
    if strict:
        add("--strict", action="store_true", help="exit with status 3 if the guarantee is broken")


def add_mend_option(parser: argparse.ArgumentParser) -> None:
    about = "where the promise fails, do not search for the least change that mends it"
    parser.add_argument("--no-mend", dest="mend", action="store_false", help=about)


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    """An argparse type."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least or (most is not None and int(text) > most):
            allowed = f"{least} or more" if most is None else f"from {least} to {most}"
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, {allowed}")
        return int(text)

    return parse


def load(args: argparse.Namespace) -> "Scenario":
    """The scenario that the options name. Its notes go to standard error."""
    from scenarios import load_scenario

    scenario = load_scenario(args.scenario, args.overrides, seed=args.seed)
    for note in scenario.notes:
        warn(note)
    return scenario


def as_scenario(source: "Scenario | str | Path") -> "Scenario":
    """Lets the Python API take what `load_scenario` takes."""
    from scenarios import Scenario, load_scenario

    return source if isinstance(source, Scenario) else load_scenario(source)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def execute(
    parser: argparse.ArgumentParser,
    argv: Sequence[str] | None,
    action: Callable[[argparse.Namespace], int],
) -> int:
    """Parse `argv` and call `action`. An expected failure becomes a message and an exit status."""
    words = [str(word) for word in (sys.argv[1:] if argv is None else argv)]
    _tolerate_any_text()
    try:
        args = parser.parse_args(words)
    except SystemExit as stop:
        return BAD_INPUT if stop.code else DONE
    token = command_line.set(f"{parser.prog} {shlex.join(words)}")
    try:
        status = action(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNFINISHED
    except KeyboardInterrupt as stop:
        return _fail(UNFINISHED, stop, "interrupted")
    except Exception as error:
        return _explain(error)
    finally:
        command_line.reset(token)


def _explain(error: Exception) -> int:
    from scenarios.errors import InputError

    if isinstance(error, InputError):
        return _fail(BAD_INPUT, error, *error.problems)
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return _fail(UNFINISHED, error, f"{where}{error.strerror or error}")
    if isinstance(error, MemoryError):
        return _fail(UNFINISHED, error, "out of memory")
    from scheduler import SolverError

    if isinstance(error, SolverError):
        return _fail(UNFINISHED, error, str(error))
    raise error


def _fail(status: int, error: BaseException, *messages: str) -> int:
    for message in messages:
        print(f"error: {message}", file=sys.stderr)
    for note in getattr(error, "__notes__", ()):
        print(f"note: {note}", file=sys.stderr)
    return status


def _tolerate_any_text() -> None:
    """A device's name must not crash a terminal or pipe whose encoding lacks its letters."""
    if hasattr(sys.stdout, "reconfigure"):
        codecs.register_error("look_alike", _look_alike)
        sys.stdout.reconfigure(errors="look_alike")


def _look_alike(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(LOOK_ALIKES)
    return text.encode("ascii", "backslashreplace").decode(), error.end
