"""The top of a campaign's folder: beginning it, reopening it, and writing its conclusions."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios import InputError, Scenario, save_scenario
from scenarios.atomic import discard, mirror, replace_together
from sim.campaign.options import Options
from sim.results.folder import (
    BEING_REPLACED,
    MANIFESTS,
    REPORT_NAMES,
    RESULT_NAMES,
    SUMMARY,
    holds_results,
    saved_summary,
    uninterrupted,
    write_csv,
    write_json,
)
from sim.results.provenance import FORMAT, summary_header

MANIFEST = MANIFESTS["campaign"]


def begin(folder: Path, scenario: Scenario, options: Options) -> None:
    """Write what a resumed campaign is checked against.

    Earlier results stay whole in a folder of their own until `drop_replaced`.
    """

    def fill(staged: Path) -> None:
        save_scenario(scenario, staged)
        _save_options(staged, options)
        header = summary_header(scenario, "sweep" if options.sweep else "campaign")
        write_json(staged / SUMMARY, header | {"complete": False})

    folder.mkdir(parents=True, exist_ok=True)
    names, kept = [name for name in RESULT_NAMES if name != BEING_REPLACED], folder / BEING_REPLACED
    keeping = _has_finished_work(folder) and not holds_results(kept)
    with uninterrupted():
        try:
            if keeping:
                discard(kept, SUMMARY)
                mirror(folder, kept, names)
            replace_together(folder, names, fill, None)
        except BaseException:
            if keeping and holds_results(folder):  # the earlier results are back in their place
                discard(kept, SUMMARY)
            raise


def _has_finished_work(folder: Path) -> bool:
    summary = saved_summary(folder)
    if summary.get("kind") in ("campaign", "sweep") and "verdict" not in summary:
        return any(folder.glob("**/checkpoints/run-*"))
    return bool(summary)


def drop_replaced(folder: Path) -> None:
    discard(folder / BEING_REPLACED, SUMMARY)


def reopen(folder: Path, options: Options) -> None:
    """The conclusions so far stay, marked as unfinished, until new ones replace them."""
    summary = saved_summary(folder)
    if summary.get("complete") and options != saved_options(folder):
        write_json(folder / SUMMARY, summary | {"complete": False})
    _save_options(folder, options)


def save_conclusions(
    folder: Path, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> None:
    """Replace the tables and the summary, and remove the report that they outdate."""

    def fill(staged: Path) -> None:
        for name, table in tables.items():
            write_csv(staged / f"{name}.csv", table)
        write_json(staged / SUMMARY, summary)

    names = [*REPORT_NAMES, *(f"{name}.csv" for name in tables), SUMMARY]
    with uninterrupted():
        replace_together(folder, names, fill, None)


def _save_options(folder: Path, options: Options) -> None:
    (folder / MANIFEST).parent.mkdir(exist_ok=True)
    write_json(folder / MANIFEST, {"format": FORMAT, **asdict(options)})


def saved_options(folder: Path) -> Options | None:
    """None where no campaign has begun."""
    try:
        saved = json.loads((folder / MANIFEST).read_bytes())
        if (found := saved.pop("format")) <= FORMAT:
            return Options(**saved | {"sweep": tuple(saved["sweep"])})
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{folder / MANIFEST}: is damaged; "
            "start again with --overwrite, or choose another --out"
        ) from None
    raise InputError(
        f"{folder / MANIFEST}: is in format {found}, and this version reads format "
        f"{FORMAT}; upgrade islandproof"
    )
