"""Refusing to mix a resumed campaign with runs of another scenario, or of another model."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios import InputError, Scenario
from sim import __version__
from sim.campaign.folder import MANIFEST, saved_options
from sim.campaign.options import Options, resume_problems
from sim.campaign.store import saved_releases
from sim.results.folder import MANIFESTS, saved_summary
from sim.results.provenance import same_model
from sim.results.resuming import refuse_changes


def resumed_options(folder: Path, scenario: Scenario, given: dict[str, Any]) -> Options | None:
    """The saved options with those `given` in place. None where there is nothing to resume."""
    saved = saved_options(folder)
    if saved is None:
        _refuse_other_results(folder)
        return None
    asked = replace(saved, **given)
    refuse_changes(folder, folder, scenario, "campaign", *resume_problems(saved, asked))
    return asked


def other_releases(folder: Path) -> list[str]:
    """Those that made some of the saved runs, and whose model is not this release's."""
    if releases := saved_releases(folder):
        releases.add(saved_summary(folder).get("versions", {}).get("islandproof", __version__))
    return sorted(str(release) for release in releases if not same_model(release))


def refuse_more_runs(folder: Path, options: Options, releases: list[str]) -> None:
    if options != saved_options(folder) or not saved_summary(folder).get("complete"):
        raise InputError(
            f"{folder}: its runs were made by islandproof {' and '.join(releases)}, whose model "
            f"differs from that of {__version__}, so new runs cannot be mixed with them; add "
            "--redo to make the earlier runs again with this release, or choose another --out"
        )


def _refuse_other_results(folder: Path) -> None:
    """With no manifest, only a campaign that was stopped before it began may be started over."""
    if (folder / MANIFESTS["run"]).exists():
        raise InputError(
            f"{folder}: holds an unfinished `run`, which `islandproof run --resume` continues; "
            "choose another --out"
        )
    if not (summary := saved_summary(folder)):
        return
    if summary["kind"] not in ("campaign", "sweep") or "verdict" in summary:
        raise InputError(
            f"{folder}: holds results of `{summary['kind']}` with no {MANIFEST.as_posix()}, so "
            "there is nothing to resume; choose another --out"
        )
    if any(folder.glob("events/*")) or any(folder.glob("values/*")):
        raise InputError(
            f"{folder / MANIFEST}: is missing, so the saved runs cannot be checked; "
            "start again with --overwrite, or choose another --out"
        )
