"""Results folders: choosing one, and writing into it without losing anything."""

import json
import math
import os
import re
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from scenarios.atomic import write_whole
from scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.scenario import Scenario

KINDS = ("schedule", "run", "campaign", "sweep", "study")

TABLES = ("periods", "events", "traces", "nodes", "shortfalls", "outages", "segments", "probes")
RESULT_NAMES = (
    *(f"{table}.csv" for table in TABLES),
    *("scenario.toml", "feeder.csv", "inputs", "report.html", "figures", "tables", "events"),
    *(f"{table}.csv" for table in ("rates", "runs", "causes", "distributions", "worst_events")),
    *("sweep.csv", "values", "checkpoints", "replays", "study"),
    # Last, so that a folder whose clearing is cut short is still recognised as results.
    "summary.json",
)
"""All that a command may write at the top of a folder, and so all that --overwrite removes."""


def claim_folder(out: str | Path | None, name: str, kind: str, overwrite: bool = False) -> Path:
    """A writable folder in which nothing would be overwritten unasked. Deletes nothing.

    Call it before any solving. With `out` None, it makes a new folder under `results/`.
    """
    try:
        if out is None:
            return _fresh_folder(name, kind)
        folder = Path(out).expanduser()
        _refuse_occupied(folder, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        where = out or "results"
        raise InputError(
            f"{where}: cannot make this folder ({error.strerror}); choose another with --out"
        ) from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot write in this folder; choose another with --out")
    return folder


@contextmanager
def output_folder(out: Path | None, name: str, kind: str, overwrite: bool) -> Iterator[Path]:
    """`claim_folder` for a command, which leaves no empty folder of its own making behind."""
    existed = out is not None and os.path.lexists(out.expanduser())
    folder = claim_folder(out, name, kind, overwrite)
    try:
        yield folder
    finally:
        if not existed:
            with suppress(OSError):
                folder.rmdir()


def _fresh_folder(name: str, kind: str) -> Path:
    safe_name = re.sub(r"[^\w-]+", "-", name)[:40].strip("-") or "scenario"
    stem = f"{safe_name}-{kind}-{datetime.now():%Y%m%d-%H%M%S}"
    Path("results").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _refuse_occupied(folder: Path, overwrite: bool) -> None:
    if holds_results(folder):
        if not overwrite:
            raise InputError(
                f"{folder}: already holds results; choose another --out, "
                "or add --overwrite to replace them"
            )
    elif taken := [name for name in RESULT_NAMES if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: is not a results folder, and results would replace its "
            f"{', '.join(taken)}; choose a new or empty folder with --out"
        )


def holds_results(folder: Path) -> bool:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and "format" in summary and summary.get("kind") in KINDS


def clear_results(folder: Path) -> None:
    """Remove the earlier results from a claimed folder, and leave the user's own files."""
    if not holds_results(folder):
        return
    for path in (folder / name for name in RESULT_NAMES):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, so that it cannot cut the saving short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous or signal.SIG_DFL)
    if held:
        signal.raise_signal(signal.SIGINT)


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    text = json.dumps(plain(data), indent=2, allow_nan=False)
    write_whole(path, f"{text}\n".encode())


def plain(value: Any) -> Any:
    """`value` in strict JSON types: NumPy's become Python's, and NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write `table` without its index. No header or cell reads as a spreadsheet formula."""
    from reports.safe_csv import to_csv_text

    write_whole(path, to_csv_text(table).encode())


def feeder_table(scenario: "Scenario") -> "pd.DataFrame":
    import pandas as pd

    feeder = scenario.feeder
    devices: list[list[str]] = [[] for _ in range(feeder.nodes)]
    for name, node in scenario.device_nodes.items():
        devices[node].append(name)
    return pd.DataFrame(
        {
            "node": range(feeder.nodes),
            "name": feeder.node_names,
            "parent": pd.array([None, *feeder.parent[1:]], dtype="Int64"),
            "branch": [None, *feeder.branch_names[1:]],
            "voltage_min_pu": feeder.voltage_min_pu,
            "voltage_max_pu": feeder.voltage_max_pu,
            "limit_mva": [limit if math.isfinite(limit) else None for limit in feeder.limit_mva],
            "devices": ["; ".join(names) for names in devices],
        }
    )


def save_results(
    folder: Path,
    scenario: "Scenario",
    summary: Mapping[str, Any],
    tables: Mapping[str, "pd.DataFrame"],
) -> None:
    """Fill a claimed folder. Earlier results go only once the new ones are whole on the disk."""
    from scenarios import save_scenario

    with uninterrupted(), TemporaryDirectory(prefix=".partial-", dir=folder) as temporary:
        staged = Path(temporary)
        save_scenario(scenario, staged)
        for name, table in {**tables, "feeder": feeder_table(scenario)}.items():
            (staged / name).parent.mkdir(exist_ok=True)
            write_csv(staged / f"{name}.csv", table)
        write_json(staged / "summary.json", summary)
        clear_results(folder)
        for path in sorted(staged.iterdir(), key=lambda path: path.name == "summary.json"):
            path.replace(folder / path.name)
