"""Building the report at the end of a command."""

from pathlib import Path

from sim.commands import cli


def try_report(folder: Path) -> Path | None:
    """Build the report. The results are saved by now, so a failure is only a warning."""
    try:
        from reports import build_report

        return build_report(folder)
    except KeyboardInterrupt as stop:
        stop.add_note(
            f"the results are saved; build their report with: islandproof report {folder}"
        )
        raise
    except Exception as error:
        cli.warn(
            f"the report could not be built ({type(error).__name__}: {error}). The results are "
            f"saved; try again with: islandproof report {folder}"
        )
        for note in getattr(error, "__notes__", ()):
            cli.warn(note)
        return None
