"""What a results folder must hold, and reading its files with a clear error when it does not."""

import json
import os
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from reports import safe_csv, shapes
from scenarios.errors import InputError

FORMAT = 1
MEND = "restore the folder from a copy, or make the results again"

REQUIRED_TABLES = {
    "schedule": ("periods", "shortfalls", "nodes", "feeder"),
    "run": ("periods", "shortfalls", "nodes", "feeder", "events", "probes", "traces"),
    "campaign": ("periods", "shortfalls", "nodes", "feeder", "rates", "runs", "worst_events"),
    "sweep": ("sweep",),
    "study": (),
    "size": (),
}

EVENT_COLUMNS = (
    *("event_id", "kind", "period", "time_h", "import_mw", "inertia_mws_per_hz", "secure", "cause"),
    *("rocof_hz_per_s", "deviation_hz", "promised_rocof_hz_per_s", "promised_deviation_hz"),
)
COLUMNS = {
    "periods": (
        *("period", "time_h", "duration_h", "import_mw", "planned_import_mw", "import_std_mw"),
        *("import_limit_mw", "export_limit_mw", "import_limit_set_by", "export_limit_set_by"),
        *("load_mw", "shed_mw", "loss_mw", "price_per_mwh", "cost", "planned_cost", "guaranteed"),
        *("status", "plan_source", "gap", "solve_seconds", "inertia_mws_per_hz"),
        *("min_voltage_pu", "max_voltage_pu"),
    ),
    "events": EVENT_COLUMNS,
    "probes": EVENT_COLUMNS,
    "worst_events": EVENT_COLUMNS,
    "traces": ("event_id", "time_s", "deviation_hz"),
    "shortfalls": ("period", "time_h", "limit", "amount", "unit"),
    "nodes": ("period", "node", "voltage_pu", "loading"),
    "feeder": ("node", "name", "parent", "branch", "voltage_min_pu", "voltage_max_pu", "devices"),
    "outages": (
        *("event_id", "start_h", "start_hour", "observed_h", "outcome", "energy_not_served_mwh"),
        *("critical_survived_h", "critical_survived"),
    ),
    "segments": (
        *("time_h", "duration_h", "mode", "import_mw", "planned_import_mw"),
        *("import_limit_mw", "export_limit_mw"),
    ),
    "rates": ("limit", "period", "events", "violations", "rate", "low", "high", "risk", "verdict"),
    "causes": ("period", "cause", "events"),
    "runs": ("run", "realised_cost", "planned_cost", "solve_seconds"),
    "sweep": (
        *("value", "folder", "verdict", "risk", "events", "insecure_share", "low", "high"),
        *("worst_period_insecure_share", "realised_cost", "periods_without_guarantee", "shed_mwh"),
        *(f"{name}_difference{end}" for name in ("share", "cost") for end in ("", "_low", "_high")),
    ),
}
AUDITED_SCHEDULE = "inputs/audited/schedule.csv"
FINDING_COLUMNS = ("row", "time_h", "message")
TEXT = frozenset(
    {"event_id", "kind", "cause", "broken_limits", "outcome", "status", "plan_source", "mode"}
    | {"import_limit_set_by", "export_limit_set_by", "limit", "unit", "verdict", "broken_limit"}
    | {"name", "branch", "devices", "value", "folder"}
)
DEVICE_COLUMNS = {
    "diesel": ("on",),
    "battery": ("mwh",),
    "renewable": ("deloading",),
}
SHARED_DEVICE_COLUMNS = ("mw", "inertia_mws_per_hz", "reserve_up_mw", "reserve_down_mw")


def damaged(path: Path, what: str) -> InputError:
    return InputError(f"{path}: {what}; {MEND}")


def stopped_early(summary: dict[str, Any]) -> bool:
    """Whether the command ended before it had added anything up, and left no table to trust."""
    first = {"campaign": "insecure", "sweep": "key", "study": "experiments"}.get(summary["kind"])
    return summary.get("complete") is False and first is not None and first not in summary


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; give the folder that holds summary.json")
    if not path.is_file():
        raise InputError(f"{folder}: has no summary.json; give a folder that islandproof wrote")
    try:
        summary = json.loads(path.read_bytes())
    except ValueError as error:
        raise damaged(path, f"is not valid JSON ({error})") from None
    if not isinstance(summary, dict) or type(summary.get("format")) is not int:
        raise damaged(path, "has no whole number under `format`")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{path}: is in format {summary['format']}, and this version reads format {FORMAT}; "
            "upgrade islandproof"
        )
    if summary.get("kind") not in tuple(shapes.SUMMARIES):
        raise damaged(path, f"`kind` is not one of {', '.join(shapes.SUMMARIES)}")
    _check(
        path,
        summary,
        shapes.HEADER if stopped_early(summary) else shapes.SUMMARIES[summary["kind"]],
    )
    if isinstance(outages := summary.get("outages"), dict) and outages.get("count"):
        _check(path, summary, {"outages": shapes.OUTAGES})
    return summary


def _check(path: Path, content: dict[str, Any], shape: dict[str, Any]) -> None:
    if bad := list(shapes.misfits(content, shape)):
        raise damaged(path, f"lacks a valid {', '.join(bad)}")


def read_settings(folder: Path, required: bool) -> dict[str, Any]:
    """As plain tables, so that keys from a later version do no harm."""
    path = folder / "scenario.toml"
    if not path.is_file():
        if required:
            raise damaged(path, "is missing")
        return {}
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise damaged(path, f"is not valid TOML ({error})") from None
    _check(path, settings, shapes.SETTINGS)
    return settings


def read_table(path: Path, columns: Iterable[str] = (), text: Iterable[str] = ()) -> pd.DataFrame:
    """`columns` must be there, and hold numbers or flags unless they are in `text`."""
    if not path.is_file():
        raise damaged(path, "is missing")
    if not _ends_with_newline(path):
        raise damaged(path, "is cut short")
    try:
        table = safe_csv.read_csv(path, text)
    except pd.errors.EmptyDataError:
        table = pd.DataFrame()
    except ValueError as error:
        raise damaged(path, f"is not a valid table ({str(error).strip()})") from None
    if table.empty:
        return table.reindex(columns=list(dict.fromkeys([*table.columns, *columns])))
    if problems := list(_column_problems(table, columns, set(text))):
        raise damaged(path, "; ".join(problems))
    return table


def _ends_with_newline(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
        return file.read() == b"\n"


def _column_problems(table: pd.DataFrame, columns: Iterable[str], text: set[str]) -> Iterator[str]:
    if missing := [name for name in columns if name not in table]:
        yield f"has no column {', '.join(missing)}"
    for name in columns:
        if name in table and name not in text and table[name].dtype.kind == "O":
            cells = table[name]
            flags = cells.astype(str).isin(["True", "False"])
            bad = pd.to_numeric(cells, errors="coerce").isna() & cells.notna() & ~flags
            if bad.any():
                yield f"line {bad.idxmax() + 2} has {cells[bad.idxmax()]!r} under {name}"


def period_columns(settings: dict[str, Any], kind: str) -> list[str]:
    if kind == "size":  # its periods are of the chosen devices, which are not the scenario's
        return list(COLUMNS["periods"])
    devices = [
        f"{device.get('name')}_{suffix}"
        for table, own in DEVICE_COLUMNS.items()
        for device in settings.get(table, ())
        for suffix in (*SHARED_DEVICE_COLUMNS, *own)
    ]
    probes = ["probes", "probes_insecure"] if kind == "run" else []
    return [*COLUMNS["periods"], *devices, *probes]


def inside(folder: Path, name: str) -> Path:
    """A path that the results give. It may not lead out of their folder."""
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise damaged(folder, f"names {name!r}, which lies outside it")
    return path
