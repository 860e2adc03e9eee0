"""The `islandproof` command, which hands over to one of its subcommands."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from sim import __version__
from sim.commands.cli import BAD_INPUT, COMMANDS, execute


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] in COMMANDS:
        return importlib.import_module(COMMANDS[words[0]][0]).main(words[1:])
    listing = "\n".join(f"  {name:<10}{about}" for name, (_, about) in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="islandproof",
        description="Does a microgrid schedule hold the frequency if the grid drops at any moment?",
        epilog=f"commands:\n{listing}\n\nTry: islandproof run secure33",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"islandproof {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see below")
    if not words:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    return execute(parser, words[:1], lambda _: BAD_INPUT)


if __name__ == "__main__":
    sys.exit(main())
