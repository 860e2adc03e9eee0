"""`size_equipment`: from a scenario to its results folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.commands import cli

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

SIZED = "sized.toml"


@dataclass(frozen=True, eq=False, kw_only=True)
class SizeResult:
    summary: dict[str, Any] = field(repr=False)
    sizes: dict[str, dict[str, float]] | None
    """By device and key. None if no size in the ranges will do."""
    scenario: "Scenario | None" = field(repr=False)
    """With those sizes, ready to run."""
    folder: Path | None = None
    report: Path | None = None


def size_equipment(
    scenario: "Scenario | str | Path",
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    verify: bool = True,
    compare: bool = True,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
) -> SizeResult:
    """Find the equipment of least life-cycle cost that keeps the promise, and verify it.

    `verify=False` skips every rolling run, and `compare=False` the other designs and risks.
    With `out`, the results, `sized.toml` and the report are written there.
    """
    from sim.commands.reporting import try_report
    from sim.results.folder import claim_folder, save_results
    from sim.size.space import Space, unexpanded

    if workers is not None and workers < 1:
        raise ValueError(f"workers is {workers}; give 1 or more, or None for one a core")
    space = Space.of(cli.as_scenario(scenario))
    folder = None if out is None else claim_folder(out, "", "size", overwrite)
    from sim.size.designs import find_designs
    from sim.size.summary import summarise

    found = find_designs(space, workers, verify=verify, compare=compare, progress=progress)
    summary, design = summarise(space, found), found.design
    if folder is not None:
        trial = found.answer.trial
        tables = {"periods": trial.periods, "shortfalls": trial.shortfalls} if trial else {}
        files = {SIZED: space.as_toml(design)} if design else {}
        save_results(folder, unexpanded(space.base), summary, tables, files)
    return SizeResult(
        summary=summary,
        sizes=summary["sizes"],
        scenario=space.sized(design) if design else None,
        folder=folder,
        report=try_report(folder) if folder and report else None,
    )
