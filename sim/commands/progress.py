"""A progress bar on standard error."""

import sys

from tqdm import tqdm


def progress_bar(
    total: int | None, unit: str, shown: bool, name: str | None = None, done: int = 0
) -> tqdm:
    """In a log file, where a bar cannot redraw itself, it updates only every half minute."""
    live = sys.stderr.isatty()
    return tqdm(
        desc=name,
        total=total,
        initial=done,
        unit=unit,
        disable=not shown,
        leave=not live,
        mininterval=0.1 if live else 30,
        maxinterval=10 if live else 30,
        dynamic_ncols=live,
    )
