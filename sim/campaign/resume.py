"""Finding the campaign to resume, and refusing to mix it with another."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios import InputError, Scenario, differences, load_scenario
from sim import __version__
from sim.campaign.folder import MANIFEST, saved_options
from sim.campaign.options import Options, resume_problems
from sim.campaign.store import saved_releases
from sim.results.folder import saved_summary
from sim.results.provenance import same_model

ADVICE = "to resume, undo these changes; to keep them, choose another --out or use --overwrite"


def latest_folder(scenario: Scenario) -> Path:
    """Of the campaigns of this name under `results/`, the one begun or resumed last."""
    found = [
        (manifest.stat().st_mtime_ns, manifest.parents[1])
        for manifest in Path("results").glob(f"*/{MANIFEST.as_posix()}")
        if saved_summary(manifest.parents[1]).get("name") == scenario.settings.name
    ]
    if not found:
        raise InputError(
            f"--resume: results/ holds no campaign named {scenario.settings.name!r}; "
            "name its folder with --out"
        )
    return max(found)[1]


def resumed_options(folder: Path, scenario: Scenario, given: dict[str, Any]) -> Options | None:
    """The saved options with those `given` in place. None where there is nothing to resume."""
    saved = saved_options(folder)
    if saved is None:
        _refuse_other_results(folder)
        return None
    asked = replace(saved, **given)
    refuse_changes(folder, scenario, *resume_problems(saved, asked))
    return asked


def refuse_changes(folder: Path, scenario: Scenario, *others: str) -> None:
    changes = [*differences(load_scenario(folder / "scenario.toml"), scenario), *others]
    if changes:
        lines = [f"{folder}: changed since the campaign began: {change}" for change in changes]
        raise InputError(*lines, ADVICE)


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
