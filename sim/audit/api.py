"""The Python function behind `islandproof audit`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from sim.commands import cli
from sim.results.returned import RunResult

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.scenario import Scenario
    from sim.audit.reading import Schedule

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class AuditResult(RunResult):
    findings: "pd.DataFrame" = field(repr=False)
    """The rows that the devices cannot follow, or that do not balance."""


def audit_schedule(
    scenario: "Scenario | str | Path",
    schedule: "PathLike | pd.DataFrame",
    out: str | Path | None = None,
    *,
    columns: Mapping[str, Any] | PathLike | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
) -> AuditResult:
    """Island every period of a dispatch that was made elsewhere, and judge it as a run is judged.

    `schedule` is a series file or a DataFrame. `columns` says which of its columns holds each
    quantity, as a dict or a TOML file. With `out`, the results and their report are written there.
    """
    from reports.layout import AUDITED_SCHEDULE
    from reports.safe_csv import to_csv_text
    from sim.audit.judging import judge_schedule
    from sim.audit.mapping import read_mapping
    from sim.audit.tables import audit_results
    from sim.commands.progress import progress_bar
    from sim.commands.reporting import try_report
    from sim.results.folder import claim_folder, save_results

    mapping = columns if isinstance(columns, Mapping) else read_mapping(columns)
    stated = _read(cli.as_scenario(scenario), schedule, mapping)
    folder = None if out is None else claim_folder(out, "", "run", overwrite)
    with progress_bar(stated.scenario.periods, "period", progress) as bar:
        audit = judge_schedule(stated, bar.update)
    summary, tables = audit_results(audit)
    segments = tables["periods"].assign(mode="connected")
    result = AuditResult(summary=summary, **tables, segments=segments, folder=folder)
    if folder is None:
        return result
    files = {AUDITED_SCHEDULE: to_csv_text(stated.table()).encode()}
    save_results(folder, stated.scenario, summary, tables, files)
    return replace(result, report=try_report(folder)) if report else result


def _read(
    scenario: "Scenario", schedule: "PathLike | pd.DataFrame", mapping: Mapping[str, Any]
) -> "Schedule":
    import pandas as pd

    from scenarios import files
    from sim.audit.reading import read_schedule

    if not isinstance(schedule, pd.DataFrame):
        return read_schedule(scenario, files.locate(os.fspath(schedule), Path()), mapping)
    # Through a file, so that a table meets the same rules for times and units.
    with TemporaryDirectory() as folder:
        path = Path(folder, "DataFrame")
        timed = isinstance(schedule.index, pd.DatetimeIndex)
        label = "time" if timed else schedule.index.name
        schedule.to_csv(path, index=label is not None, index_label=label)
        return read_schedule(scenario, path, mapping)
