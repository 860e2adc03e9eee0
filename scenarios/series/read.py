"""From a series table that names a file to a column of numbers."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from scenarios import files, limits
from scenarios.errors import Findings, InputError, listed, quoted
from scenarios.schema.series import SeriesTable
from scenarios.series import day_rows, selection, solar, spacing, time_columns, titles, units
from scenarios.series.assemble import assembled
from scenarios.series.axis import Axis, find_axis
from scenarios.series.column import Column, Reading
from scenarios.series.layout import NUMBER, TIME, Body, NoSuchColumn, find_body
from scenarios.series.numbers import evidence, parse_numbers
from scenarios.series.sheets import Sheet, read_sheets
from scenarios.series.units import Quantity

_FLAGS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0, "": np.nan}
_ONLY_FOR_VALUES = {"column", "scale", "unit", "fill", "cumulative"}


class Reader:
    """Reads columns. Each file is opened once, and its times are worked out once."""

    def __init__(self, folder: Path, site_zone: tzinfo | None = None) -> None:
        self.folder = folder
        self.site_zone = site_zone
        """Of stamps for which neither the file nor its table gives a zone."""
        self._sheets: dict[tuple, list[Sheet]] = {}
        self._axes: dict[tuple, Axis | None] = {}

    def read(self, table: SeriesTable, quantity: Quantity = "plain") -> Column:
        """In MW or per MWh if the unit is known, and before `scale`."""
        if table.tilt_deg is not None:
            return self._solar_output(table)
        with (found := Findings()).gather():
            body, at = self._find(table)
        found.raise_problems(str(table.file))
        name = quoted(body.title(at).strip()) if body.header else str(at + 1)
        reading = Reading(str(table.file), name, f"{table.file}, column {name}", fill=table.fill)
        with found.gather():
            column = self._column(body, at, table, quantity, reading)
        found.raise_problems(reading.source)
        used_rows = len(body.under_header) * (units.IN_A_ROW in (column.reading or reading).unit)
        notes = [f"{table.file}: {note}" for note in body.notes[used_rows:]]
        notes += [f"{reading.source}: {note}" for note in column.notes]
        return replace(column, notes=tuple(notes))

    def headers(self, table: SeriesTable) -> list[str]:
        """Of the sheet that has the table's column, or else of the longest."""
        with (found := Findings()).gather():
            sheet = max(self._open(table), key=lambda each: len(each.numbers))
            body = self._find(table)[0] if table.column else find_body(sheet, None)
        found.raise_problems(str(table.file))
        return [name.strip() for name in body.header]

    def _bytes(self, table: SeriesTable) -> bytes:
        return files.read_bytes(files.locate(str(table.file), self.folder), limits.SERIES_BYTES)

    def _open(self, table: SeriesTable) -> list[Sheet]:
        options = (table.sheet, table.delimiter, table.decimal, table.encoding)
        if (key := (table.file, *options)) not in self._sheets:
            data = self._bytes(table)
            if solar.is_epw(data[:20_000].decode("latin-1")):
                raise InputError(
                    "an EPW weather file; for a solar plant's output, give its tilt_deg and "
                    "azimuth_deg in place of column"
                )
            self._sheets[key] = read_sheets(data, *options)
        return self._sheets[key]

    def _find(self, table: SeriesTable) -> tuple[Body, int]:
        hits, misses = [], []
        for sheet in self._open(table):
            try:
                hits.append(_find_in(sheet, table))
            except NoSuchColumn as error:
                misses.append((len(sheet.numbers), error))
        if len(hits) > 1:
            raise InputError(f"{len(hits)} sheets have this column; name one with sheet")
        if not hits:
            raise max(misses, key=lambda miss: miss[0])[1]
        return hits[0]

    def _axis(self, body: Body, at: int, table: SeriesTable) -> Axis | None:
        sheets = self._open(table)
        sheet = next((place for place, each in enumerate(sheets) if each is body.sheet), None)
        key = (table.model_dump_json(exclude=_ONLY_FOR_VALUES), sheet, *body.header)
        known = self._axes.get(key)
        if known is None or at in known.columns:
            self._axes[key] = find_axis(body, at, table, self.site_zone)
        return self._axes[key]

    def _column(
        self, body: Body, at: int, table: SeriesTable, quantity: Quantity, reading: Reading
    ) -> Column:
        found = Findings()
        with found.gather():
            values, in_cells = _values(body, at, table.decimal, quantity)
        with found.gather():
            axis = self._axis(body, at, table)
        found.raise_problems()
        if np.isnan(values).all():
            raise InputError("has no values; check the column")
        named = (in_cells, "its cells") if in_cells else units.unit_in_file(body, at, quantity)
        unit, reading = _unit(named, table, quantity, _described(reading, body, at, axis, table))
        if axis is None:
            slots = spacing.in_order(values, body.rows, one_column=len(body.kinds) == 1)
        elif several := selection.several_series(body, axis.position, (at, *axis.columns)):
            raise InputError(several)
        else:
            energy = unit is not None and unit.kind == "energy"
            slots = spacing.on_grid(values, body.rows, axis, table, energy)
        return assembled(slots, axis, table, unit, reading)

    def _solar_output(self, table: SeriesTable) -> Column:
        """As a share of the plant's capacity."""
        with (found := Findings()).gather():
            weather = solar.read_weather(files.decode(self._bytes(table), table.encoding)[0])
            share, axis = solar.output_share(weather, table), solar.axis_of(weather)
            rows = range(weather.first_row, weather.first_row + len(share))
            reading = Reading(
                str(table.file),
                f"{weather.kind} weather at {weather.latitude:g}°, {weather.longitude:g}°",
                str(table.file),
                unit=f"the output of panels tilted {table.tilt_deg:g}° and facing "
                f"{solar.facing_deg(weather, table):g}°, times capacity_mw",
                fill=table.fill,
            )
            column = assembled(
                spacing.on_grid(share, rows, axis, table), axis, table, None, reading
            )
        found.raise_problems(str(table.file))
        return column


def _find_in(sheet: Sheet, table: SeriesTable) -> tuple[Body, int]:
    column = table.column
    if column in (None, day_rows.READING) and (readings := day_rows.as_readings(sheet)):
        sheet, column = readings, day_rows.READING
    try:
        body = find_body(sheet, column)
        at = body.find(column) if column else _only_column(body, table)
    except InputError:
        if column != day_rows.READING and day_rows.as_readings(sheet):
            raise InputError(
                "has a day to a row, so it needs no column; leave column out, and choose a "
                "meter or channel with where if there are several"
            ) from None
        raise
    return selection.selected(body, table.where or {}), at


def _described(
    reading: Reading, body: Body, at: int, axis: Axis | None, table: SeriesTable
) -> Reading:
    used = axis.columns if axis else ()
    unused = (
        index
        for index, kind in enumerate(body.kinds)
        if (kind == TIME and time_columns.has_dates(body, index))
        or titles.calendar_part(body.title(index)) == "month"
    )
    dates_at = None if axis and (axis.dated or axis.year) else next(unused, None)
    return replace(
        reading,
        time_columns=tuple(
            quoted(body.title(i).strip()) if body.header else str(i + 1) for i in used
        ),
        where=", ".join(f"{name} = {wanted!r}" for name, wanted in (table.where or {}).items()),
        ignored_dates=""
        if dates_at in (None, at)
        else "".join(body.sample(dates_at or 0)[:1]).strip(),
    )


def _unit(
    named: tuple[units.Unit, str] | None, table: SeriesTable, quantity: Quantity, reading: Reading
) -> tuple[units.Unit | None, Reading]:
    """The file's own unit counts only if the table gives neither `unit` nor `scale`."""
    unit, by = named or (None, "")
    if table.unit is not None:
        stated = units.unit_named(table.unit)
        other = unit if unit and unit.suits(quantity) and unit != stated else None
        return stated, replace(reading, unit=f"{table.unit}, from unit", file_unit=other)
    if unit and unit.suits(quantity) and not table.has_scale:
        return unit, replace(reading, unit=f"{unit.name}, from {by}")
    worth_telling = unit and (unit.suits(quantity) or (by == "its header" and unit.size != 1))
    return None, replace(reading, file_unit=unit if worth_telling else None)


def _only_column(body: Body, table: SeriesTable) -> int:
    labels = {body.find(name) for name in table.where or {}}
    numeric = [i for i, kind in enumerate(body.kinds) if kind == NUMBER and i not in labels]
    numeric = [i for i in numeric if not titles.is_counter(body.title(i))]
    numeric = [i for i in numeric if not titles.calendar_part(body.title(i))] or numeric
    if len(numeric) == 2 and numeric[0] == 0 and body.header and not body.title(0).strip():
        return numeric[1]  # pandas and R leave their row numbers unnamed
    if len(numeric) != 1:
        shown = numeric or range(len(body.kinds))
        names = listed(quoted(body.title(i)) if body.header else i + 1 for i in shown)
        raise NoSuchColumn(f"has {len(numeric) or 'no'} columns of numbers; set column ({names})")
    return numeric[0]


def _values(
    body: Body, at: int, decimal: str | None, quantity: Quantity
) -> tuple[np.ndarray, units.Unit | None]:
    """With their unit, if every cell gives one."""
    words = [cell.strip().lower() for cell in body.cells(at)] if quantity == "flag" else []
    if words and _FLAGS.keys() >= set(words):
        return np.array([_FLAGS[word] for word in words]), None
    typed = body.typed(at)
    if typed and typed.values.dtype == float and not (abs(typed.values) > limits.MAGNITUDE).any():
        return typed.values, None
    written = body.cells(at)
    parts = units.split_off(written) if quantity == "power" else None
    cells, factors, unit = parts or (written, 1.0, None)
    return parse_numbers(cells, body.rows, decimal, lambda: _decimal(body, cells)) * factors, unit


def _decimal(body: Body, cells: Sequence[str]) -> str | None:
    """The decimal mark that the other columns show."""
    head = [cell for index in range(len(body.kinds)) for cell in body.sample(index)]
    if len(marks := evidence(head)) == 1:
        return next(iter(marks))
    # Where commas separate the cells, a point is a decimal point. A comma could still be either.
    commas = any("," in cell for cell in cells)
    return "." if body.sheet.delimiter == "," and not commas else None
