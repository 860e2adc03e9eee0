"""Results folders: choosing one, and writing into it without losing anything."""

import json
import math
import os
import re
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.atomic import UNSAVED, new_folder, replace_together, write_whole
from scenarios.errors import InputError
from sim.results.lock import locked

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.scenario import Scenario

KINDS = ("schedule", "run", "campaign", "sweep", "study", "size")
CSV_ROWS = 2000

TABLES = ("periods", "events", "traces", "nodes", "shortfalls", "outages", "segments", "probes")
SUMMARY, CHECKPOINTS = "summary.json", "checkpoints"
RUN_CHECKPOINT = "run-checkpoint"
MANIFESTS = {
    "campaign": Path(CHECKPOINTS, "campaign.json"),
    "run": Path(RUN_CHECKPOINT, "run.json"),
}
"""By command, the file that shows that there is work to resume."""
REPORT_NAMES = ("report.html", "figures", "tables")
BEING_REPLACED = "results-being-replaced"
"""Where earlier results wait while the campaign that overwrites them is unfinished."""
RESULT_NAMES = (
    *(f"{table}.csv" for table in TABLES),
    *("scenario.toml", "feeder.csv", "inputs", "events", *REPORT_NAMES),
    *(f"{table}.csv" for table in ("rates", "runs", "causes", "distributions", "worst_events")),
    *("sweep.csv", "values", CHECKPOINTS, RUN_CHECKPOINT, "replays", "study"),
    *("plan.json", "findings.csv", "sized.toml", BEING_REPLACED),
    # Last, because it marks the set as whole.
    SUMMARY,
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


def quoted(folder: Path) -> str:
    """As it must be typed on this system's command line."""
    return f'"{folder}"' if sys.platform == "win32" else shlex.quote(str(folder))


def _fresh_folder(name: str, kind: str) -> Path:
    safe_name = re.sub(r"[^\w-]+", "-", name)[:40].strip("-") or "scenario"
    Path("results").mkdir(exist_ok=True)
    return new_folder(Path("results"), f"{safe_name}-{kind}")


def _refuse_occupied(folder: Path, overwrite: bool) -> None:
    taken = [name for name in RESULT_NAMES if os.path.lexists(folder / name)]
    if holds_results(folder):
        state = "already holds results"
    elif not taken:
        return
    elif any("format" in read_json(folder / manifest) for manifest in MANIFESTS.values()):
        state = "holds unfinished results, which --resume continues"
    elif whole := [*filter(holds_results, folder.glob(f"{UNSAVED}-results-*"))]:
        state = f"was left half written, and its results are whole in {max(whole)}"
    elif any(folder.glob(".replaced-*")):
        state = "was left half written"
    else:
        raise InputError(
            f"{folder}: is not a results folder, and results would replace its "
            f"{', '.join(taken)}; choose a new or empty folder with --out"
        )
    if not overwrite:
        raise InputError(
            f"{folder}: {state}; choose another --out, or add --overwrite to replace them"
        )


def holds_results(folder: Path) -> bool:
    return bool(saved_summary(folder))


def saved_summary(folder: Path) -> dict[str, Any]:
    """Empty where the folder holds no results."""
    summary = read_json(folder / SUMMARY)
    return summary if "format" in summary and summary.get("kind") in KINDS else {}


def read_json(path: Path) -> dict[str, Any]:
    """Empty where the file is missing, or holds no JSON object."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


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

    # A piece at a time, since a year's table takes several times its own room as text.
    firsts = range(0, max(len(table), 1), CSV_ROWS)
    pieces = (to_csv_text(table.iloc[at : at + CSV_ROWS], header=at == 0) for at in firsts)
    write_whole(path, (piece.encode() for piece in pieces))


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
    files: Mapping[str, bytes] | None = None,
    keep: Sequence[str] = (),
) -> None:
    """Fill a claimed folder, in place of any earlier results. Every command saves through this.

    `tables` go by their paths without `.csv`, and other `files` by their paths. Whatever fails,
    the earlier results stay, and a note on the error says where the new ones are.
    The names in `keep` are left as they are.
    """
    from scenarios import save_scenario

    sheets = {f"{name}.csv": table for name, table in tables.items()}
    sheets["feeder.csv"] = feeder_table(scenario)
    others = files or {}
    if unknown := {Path(name).parts[0] for name in (*sheets, *others)} - set(RESULT_NAMES):
        raise ValueError(f"add {', '.join(sorted(unknown))} to RESULT_NAMES")

    def fill(staged: Path) -> None:
        save_scenario(scenario, staged)
        for name in (*sheets, *others):
            (staged / name).parent.mkdir(parents=True, exist_ok=True)
        for name, table in sheets.items():
            write_csv(staged / name, table)
        for name, content in others.items():
            write_whole(staged / name, content)
        write_json(staged / SUMMARY, summary)

    with uninterrupted(), locked(folder):
        replace_together(
            folder, [name for name in RESULT_NAMES if name not in keep], fill, "results"
        )
