"""`islandproof new`: copy a bundled example to edit."""

import argparse
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from sim.commands import cli


def new_scenario(example: str, folder: str | os.PathLike[str]) -> Path:
    """Copy an example with the JSON Schema beside it, and return its scenario file.

    The folder may hold other files, such as the user's data. None is ever overwritten.
    """
    from scenarios import bundled
    from scenarios.errors import InputError, choices, listed, quoted

    examples, target = bundled.examples(), Path(os.path.expanduser(folder))  # noqa: PTH111
    if example not in examples:
        raise InputError(f"there is no example {quoted(example)}; {choices(example, examples)}")
    originals = [*sorted(examples[example].parent.iterdir()), bundled.JSON_SCHEMA]
    contents = {path.name: path.read_bytes() for path in originals if path.is_file()}
    directive = f"#:schema ./{bundled.JSON_SCHEMA.name}\n".encode()
    contents[bundled.SCENARIO_FILE] = directive + contents[bundled.SCENARIO_FILE]
    if taken := [name for name in contents if os.path.lexists(target / name)]:
        raise InputError(f"{folder}: already holds {listed(taken)}; choose another folder")
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}); choose another") from None
    _write_all_or_none(target, contents)
    return target / bundled.SCENARIO_FILE


def _write_all_or_none(folder: Path, contents: dict[str, bytes]) -> None:
    written = []
    try:
        for name, content in contents.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise


def main(argv: Sequence[str] | None = None) -> int:
    # Listed from the disk, so that --help does not wait for the schema to be imported.
    bundled = Path(__file__).parents[1] / "scenarios" / "examples"
    names = ", ".join(sorted(path.parent.name for path in bundled.glob("*/scenario.toml")))
    parser = cli.new_parser("new")
    parser.add_argument("example", metavar="EXAMPLE", help=f"one of {names}")
    parser.add_argument("folder", metavar="DIR", help="where to put it; nothing is overwritten")
    return cli.execute(parser, argv, _act)


def _act(args: argparse.Namespace) -> int:
    path = new_scenario(args.example, args.folder)
    print(path)
    print(f"Edit it, then try: islandproof check {shlex.quote(str(path))}", file=sys.stderr)
    return cli.DONE


if __name__ == "__main__":
    sys.exit(main())
