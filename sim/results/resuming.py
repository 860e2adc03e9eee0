"""What resuming a run and resuming a campaign share: finding the folder, and refusing changes."""

from pathlib import Path

from scenarios import InputError, Scenario, differences, load_scenario
from sim.results.folder import MANIFESTS, read_json, saved_summary

RESUME_OR_OVERWRITE = "--resume keeps earlier results and --overwrite removes them; give only one"
ADVICE = "to resume, undo these changes; to keep them, choose another --out or use --overwrite"


def latest_folder(scenario: Scenario, kind: str) -> Path:
    """Of the folders under `results/` with work of this name to resume, the one touched last."""
    found = [
        (manifest.stat().st_mtime_ns, folder)
        for manifest in Path("results").glob(f"*/{MANIFESTS[kind].as_posix()}")
        for folder in [manifest.parents[1]]
        if (saved_summary(folder) | read_json(manifest)).get("name") == scenario.settings.name
    ]
    if not found:
        what = "unfinished run" if kind == "run" else kind
        raise InputError(
            f"--resume: results/ holds no {what} named {scenario.settings.name!r}; "
            "name its folder with --out"
        )
    return max(found)[1]


def refuse_changes(folder: Path, saved: Path, scenario: Scenario, kind: str, *others: str) -> None:
    """`saved` is the folder that holds the scenario with which the work began."""
    changes = [*differences(load_scenario(saved / "scenario.toml"), scenario), *others]
    if changes:
        lines = [f"{folder}: changed since the {kind} began: {change}" for change in changes]
        raise InputError(*lines, ADVICE)
