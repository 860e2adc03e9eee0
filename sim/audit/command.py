"""`islandproof audit`: its options, and what it prints."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sim.audit.api import audit_schedule
from sim.commands import solving

if TYPE_CHECKING:
    from scenarios.scenario import Scenario


def main(argv: Sequence[str] | None = None) -> int:
    return solving.main("audit", argv, _answer, _add_options)


def _add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--schedule", required=True, metavar="FILE", help="the dispatch: CSV, Excel or Parquet")
    add(
        "--map",
        action="append",
        default=[],
        metavar="NAME=COLUMN",
        help="where the file has a quantity, as in bess_mw=Battery, or how to read it, as in "
        "unit=kW; may be repeated",
    )
    add("--map-file", metavar="TOML", help="the same, as the keys of a TOML file")


def _answer(scenario: "Scenario", folder: Path, args: argparse.Namespace) -> solving.Answer:
    from sim.audit.mapping import read_mapping
    from sim.audit.terminal import describe_audit

    result = audit_schedule(
        scenario,
        args.schedule,
        folder,
        columns=read_mapping(args.map_file, args.map),
        overwrite=args.overwrite,
        report=False,
        progress=not args.quiet,
    )
    broken = result.summary["verdict"] == "broken" or not result.periods["guaranteed"].all()
    return solving.Answer(result, describe_audit(folder), broken)
