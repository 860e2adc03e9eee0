"""The Python functions behind `islandproof campaign`."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.campaign.options import RUNS, value_problems
from sim.commands import cli

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class CampaignResult:
    """The events stay on disk, under `folder / "events"`."""

    summary: dict[str, Any] = field(repr=False)
    tables: "dict[str, pd.DataFrame]" = field(repr=False)
    """By the names of their files: `rates`, `runs` and so on; of a sweep, `sweep`."""
    folder: Path
    report: Path | None = None


@dataclass(frozen=True, eq=False)
class Replay:
    event: dict[str, Any]
    trace: "pd.DataFrame" = field(repr=False)
    differences: list[str]
    """The columns in which it differs from the saved event; normally none."""


def run_campaign(
    scenario: "Scenario | str | Path",
    out: str | Path | None = None,
    *,
    runs: int | None = None,
    events_per_period: int | None = None,
    precision: float | None = None,
    sweep: str | Mapping[str, Sequence[Any]] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    redo: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
    mend: bool = True,
) -> CampaignResult:
    """Make rolling runs, probe each of their periods, and judge the promise.

    The arguments are the command's options. Events stream to disk, so with no `out` a new folder
    is made under `results/`. A run that fails is listed in `summary["failed_runs"]`.
    """
    from scenarios import InputError
    from sim.results.resuming import RESUME_OR_OVERWRITE

    problems = list(value_problems(runs, events_per_period, workers, precision))
    if workers is not None and cluster is not None:
        problems.append("--workers is for this machine and --cluster uses Dask's; give only one")
    if resume and overwrite:
        problems.append(RESUME_OR_OVERWRITE)
    if redo and not resume:
        problems.append("--redo makes the runs of a saved campaign again; add --resume")
    if problems:
        raise InputError(*problems)
    scenario = cli.as_scenario(scenario)

    from sim.commands.reporting import try_report
    from sim.results.folder import plain
    from sim.workers.cluster import ClusterPool
    from sim.workers.pools import local_pool

    asked = {"runs": runs, "events_per_period": events_per_period, "precision": precision}
    given = {name: value for name, value in plain(asked).items() if value is not None}
    pool = local_pool(workers, runs or RUNS, _warm_up) if cluster is None else ClusterPool(cluster)
    with closing(pool):
        from sim.campaign.lifecycle import Manner, conduct
        from sim.campaign.sweep import assignments

        if sweep is not None:
            given["sweep"] = assignments(sweep)
        place = None if out is None else Path(out).expanduser()
        manner = Manner(resume, redo, overwrite, report, progress, mend)
        folder, found = conduct(scenario, place, given, manner, pool)
    page = try_report(folder) if report and found.tables else None
    return CampaignResult(found.summary, found.tables, folder, page)


def _warm_up() -> None:
    from scheduler import Scheduler  # noqa: F401
    from sim.campaign import tasks  # noqa: F401


def replay_event(folder: str | Path, event_id: str) -> Replay:
    """Compute one event of a campaign again, by solving its run up to the event's period."""
    from sim.campaign.replay import replay

    return Replay(*replay(Path(folder).expanduser(), event_id))
