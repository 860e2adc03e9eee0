"""From a schedule's file to one value of each quantity for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import Findings, InputError
from scenarios.files import fold
from scenarios.scenario import Scenario
from scenarios.schema.series import SeriesTable
from scenarios.series import gaps
from scenarios.series.column import Column
from scenarios.series.read import Reader
from scenarios.series.units import Quantity
from sim.audit import timing
from sim.audit.mapping import Term, file_table, find_terms

_HOURS = "time_h"
_QUANTITIES: dict[str, Quantity] = {"mw": "power", "on": "flag"}


@dataclass(frozen=True, eq=False)
class Schedule:
    """A dispatch as its file states it."""

    scenario: Scenario
    """With the schedule's start, step and length."""
    file: str
    columns: dict[str, np.ndarray]
    """By their names in `periods.csv`. A stored energy is NaN where the file states none."""
    rows: np.ndarray
    """The row of the file in which each period starts; 0 where `fill` made it up."""
    notes: tuple[str, ...]

    @cached_property
    def on_grid(self) -> np.ndarray:
        """Whether the grid was there for the whole of each period."""
        return self.columns.get("islanded_h", np.zeros(len(self.rows))) <= 0

    @cached_property
    def settled(self) -> np.ndarray:
        """Whether it was there in the period before as well."""
        return self.on_grid & np.append(True, self.on_grid[:-1])

    def of_each(self, names: Sequence[str], suffix: str) -> np.ndarray:
        """[period, name], with NaN for a column that the file lacks."""
        absent = np.full(len(self.rows), np.nan)
        columns = [self.columns.get(f"{name}_{suffix}", absent) for name in names]
        return np.reshape(columns, (len(names), len(self.rows))).T

    def table(self) -> pd.DataFrame:
        """Under the usual names and units, so that it can be audited again with no map."""
        return pd.DataFrame(
            {_HOURS: np.arange(len(self.rows)) * self.scenario.step_h} | self.columns
        )


def read_schedule(scenario: Scenario, path: Path, mapping: Mapping[str, Any]) -> Schedule:
    reader, common = Reader(path.parent, scenario.zone), file_table(path.name, mapping)
    headers = reader.headers(common)
    times_h = None
    if common.time_column is None and _HOURS in map(fold, headers):
        times_h = _times_h(reader, common)
        common = common.model_copy(update={"time_column": len(times_h) > 1 and _HOURS})
    terms = find_terms(scenario.settings, mapping, common, headers)
    columns = _read_columns(reader, terms, scenario.settings.time.step_minutes)
    read = [term for parts in columns.values() for term in parts if isinstance(term, Column)]
    first = _refuse_unlike(read, path)

    notes = [note for column in read for note in column.notes]
    with (found := Findings()).gather():
        step_s = timing.period_step_s(first.step_s)
        if not (periods := len(first.values) * first.step_s // step_s):
            raise InputError(f"covers less than one period of {step_s // 60} minutes; add rows")
    found.raise_problems(path.name)
    if step_s > first.step_s:
        notes.append(
            f"{path.name}: its rows are averaged over {step_s // 60} minutes, the shortest period; "
            "fluctuation_fraction describes what varies faster"
        )
    span = timing.span_of(first, step_s, periods, scenario.settings.time.start)
    if times_h is not None:
        span = replace(span, start=None, start_h=float(np.nanmin(times_h)))
    values = {
        name: _per_period(name, _sum(parts, len(first.values)), first.step_s, span)
        for name, parts in columns.items()
    }
    assert first.rows is not None
    rows = first.rows[np.arange(periods) * step_s // first.step_s]
    fitted = timing.over_span(scenario, span, notes)
    return Schedule(fitted, path.name, values, rows, tuple(dict.fromkeys(notes)))


def _read_columns(
    reader: Reader, terms: dict[str, list[Term]], step_minutes: int
) -> dict[str, list[Column | float]]:
    found, columns = Findings(), {}
    for name, parts in terms.items():
        with found.gather():
            columns[name] = [
                _column(reader, name, term, step_minutes) if isinstance(term, SeriesTable) else term
                for term in parts
            ]
    # A fault in the times is found again with each column.
    faults = {problem.partition(": ")[2]: problem for problem in reversed(found.problems)}
    if faults:
        raise InputError(*reversed(faults.values()))
    return columns


def _column(reader: Reader, name: str, table: SeriesTable, step_minutes: int) -> Column:
    """In MW, MWh or Mvar. Rows with no times are the scenario's periods."""
    keys, scale = table.model_dump(exclude_unset=True), table.scale
    if abs(scale) == 1:  # a mere sign leaves the header's unit in force
        keys.pop("scale", None)
    quantity = _QUANTITIES.get(name.rpartition("_")[2], "plain")
    column = reader.read(SeriesTable.model_validate(keys), quantity)
    assert column.reading is not None
    if not column.reading.stamp and table.step_minutes is None:
        keys["step_minutes"] = step_minutes
        column = reader.read(SeriesTable.model_validate(keys), quantity)
    assert column.reading is not None
    unit = column.reading.file_unit
    if name.endswith("_mwh") and unit and unit.kind == "energy" and "scale" not in keys:
        scale *= unit.size
    if not name.endswith("_mwh") and (blank := np.isnan(column.values)).any():
        raise InputError(
            f"{column.reading.source}: has {gaps.described(column, blank)}; supply the values, or "
            f"add --map fill=previous{gaps.other_cause(column, blank)}"
        )
    return replace(column, values=column.values * scale)


def _refuse_unlike(columns: list[Column], path: Path) -> Column:
    """The first column, once all are known to cover the same times."""
    if not columns:
        raise InputError(f"{path.name}: none of its columns is used; --map at least one")
    first, *others = columns
    for other in others:
        if len({(len(c.values), c.step_s, c.start_s, c.clock_s) for c in (first, other)}) > 1:
            sources = (c.reading.source for c in (first, other) if c.reading)
            raise InputError(
                f"{' and '.join(sources)} cover different times; give both the same rows"
            )
    return first


def _times_h(reader: Reader, common: SeriesTable) -> np.ndarray:
    keys = common.model_dump(include={"file", "sheet", "delimiter", "decimal", "encoding", "where"})
    table = SeriesTable.model_validate(keys | {"column": _HOURS, "time_column": False})
    times_h = reader.read(table).values
    if np.nanmin(times_h) < 0:
        raise InputError(f"{common.file}: {_HOURS} is below 0; count it from the scenario's start")
    return times_h


def _sum(terms: list[Column | float], rows: int) -> np.ndarray:
    parts = [term.values if isinstance(term, Column) else np.full(rows, term) for term in terms]
    return np.sum(parts, axis=0) + 0.0


def _per_period(name: str, values: np.ndarray, row_step_s: int, span: timing.Span) -> np.ndarray:
    """Power is a mean over the period, and stored energy is that at its end."""
    if row_step_s >= span.step_s:
        split = values[:, None].repeat(row_step_s // span.step_s, axis=1)
        if name.endswith("_mwh"):
            split[:, :-1] = np.nan
        return split.ravel()
    joined = values[: span.periods * span.step_s // row_step_s].reshape(span.periods, -1)
    return joined[:, -1] if name.endswith("_mwh") else joined.mean(axis=1)
