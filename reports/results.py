"""A results folder as DataFrames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from reports import layout
from scenarios.errors import InputError

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

BATCH_ROWS = 65_536


@dataclass(frozen=True, eq=False)
class Results:
    """Each table is the CSV file of its name, and is empty where the folder has no such file."""

    folder: Path
    summary: dict[str, Any] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    """`scenario.toml` as plain tables."""
    periods: pd.DataFrame = field(repr=False)
    probes: pd.DataFrame = field(repr=False)
    traces: pd.DataFrame = field(repr=False)
    shortfalls: pd.DataFrame = field(repr=False)
    nodes: pd.DataFrame = field(repr=False)
    feeder: pd.DataFrame = field(repr=False)
    outages: pd.DataFrame = field(repr=False)
    segments: pd.DataFrame = field(repr=False)
    rates: pd.DataFrame = field(repr=False)
    causes: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    worst_events: pd.DataFrame = field(repr=False)
    sweep: pd.DataFrame = field(repr=False)
    _events: pd.DataFrame = field(repr=False)
    whole: "Results | None" = field(default=None, repr=False)
    """Where these are an excerpt, the results that it was cut from."""

    @property
    def kind(self) -> str:
        """`schedule`, `run`, `campaign`, `sweep` or `study`."""
        return self.summary["kind"]

    @cached_property
    def events(self) -> pd.DataFrame:
        """A run's real islandings, or all of a campaign's events, read on first use."""
        batches = list(self.event_batches())
        return pd.concat(batches, ignore_index=True) if batches else self._events

    def event_batches(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """`events` a piece at a time, for a campaign too large to hold at once."""
        if len(self._events):
            yield self._events if columns is None else self._events.filter(items=columns)
        for path, file in self._event_files():
            names = file.schema_arrow.names
            chosen = None if columns is None else [name for name in columns if name in names]
            try:
                for batch in file.iter_batches(BATCH_ROWS, columns=chosen, use_threads=False):
                    yield batch.to_pandas(use_threads=False)
            except (OSError, ValueError) as error:
                raise layout.damaged(path, f"is not valid Parquet ({error})") from None

    def table(self, name: str) -> pd.DataFrame:
        """Any other CSV file, such as a study's, by its path within the folder."""
        return layout.read_table(layout.inside(self.folder, name))

    def _event_files(self) -> Iterator[tuple[Path, "ParquetFile"]]:
        for path in sorted((self.folder / "events").glob("[!._]*.parquet")):
            from pyarrow.parquet import ParquetFile

            try:
                file = ParquetFile(path)
            except (OSError, ValueError) as error:
                raise layout.damaged(path, f"is not valid Parquet ({error})") from None
            with file:
                yield path, file


def load_results(folder: str | Path) -> Results:
    """Read what a command wrote. A damaged folder, or a newer format, is an `InputError`."""
    folder = Path(folder).expanduser()
    summary = layout.read_summary(folder)
    kind = summary["kind"]
    settings = layout.read_settings(folder, required=kind not in ("sweep", "study"))
    has_tables = kind != "study" and not layout.stopped_early(summary)
    tables: dict[str, pd.DataFrame] = {}
    problems: list[str] = []
    for name, columns in layout.COLUMNS.items():
        path = folder / f"{name}.csv"
        wanted = layout.period_columns(settings, kind) if name == "periods" else columns
        tables[name] = pd.DataFrame(columns=list(wanted))
        if has_tables and (path.exists() or name in layout.REQUIRED_TABLES[kind]):
            try:
                tables[name] = layout.read_table(path, wanted, layout.TEXT)
            except InputError as error:
                problems += error.problems
    if problems := problems or list(_count_problems(folder, summary, tables)):
        raise InputError(*problems)
    return Results(folder, summary, settings, _events=tables.pop("events"), whole=None, **tables)


def _count_problems(
    folder: Path, summary: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    """A file that lost whole rows still parses, but no longer agrees with the summary."""
    if layout.stopped_early(summary):
        return
    counts = {"periods": summary.get("periods_done", summary.get("periods"))}
    if summary["kind"] == "run":
        counts["events"] = summary.get("events")
    if summary["kind"] == "sweep":
        counts = {"sweep": len(summary["values"])}
    if summary["kind"] in ("run", "campaign"):
        counts["outages"] = (summary.get("outages") or {}).get("count")
    for name, expected in counts.items():
        if expected not in (None, rows := len(tables[name])) and summary["kind"] != "study":
            what = f"has {rows:,} rows, but summary.json counts {expected}"
            yield str(layout.damaged(folder / f"{name}.csv", what))
