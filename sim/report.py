"""`islandproof report DIR`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from sim.commands import cli


def main(argv: Sequence[str] | None = None) -> int:
    parser = cli.new_parser("report")
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    return cli.execute(parser, argv, _build)


def _build(args: argparse.Namespace) -> int:
    from reports import build_report

    print(build_report(args.folder))
    return cli.DONE


if __name__ == "__main__":
    sys.exit(main())
