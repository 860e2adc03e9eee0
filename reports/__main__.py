"""`python -m reports DIR`: build the report again from saved results."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from scenarios.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m reports",
        description="Build report.html, figures/ and tables/ again from saved results.",
        epilog="Exit status: 0 done, 1 could not finish, 2 bad input.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    folder = parser.parse_args(argv).folder
    if hasattr(sys.stdout, "reconfigure"):  # the folder's name may have letters that it lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from reports.build import build_report

        print(build_report(folder))
    except InputError as error:
        return _fail(2, *error.problems)
    except OSError as error:
        _fail(1, f"{error.filename or folder}: {error.strerror or error}")
        for note in getattr(error, "__notes__", ()):
            print(f"note: {note}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _fail(1, "interrupted")
    return 0


def _fail(status: int, *messages: str) -> int:
    for message in messages:
        print(f"error: {message}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
