"""pandapower's tables as plain rows, from a JSON file or from a net in memory.

pandapower's own loader imports the modules that a file names, so it is never used on a file.
"""

import functools
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from scenarios import limits
from scenarios.errors import InputError, quoted

_REQUIRED: Any = object()
_DESCRIPTIVE = ("res_", "_")
_STEP_TABLES = {"trafo": "trafo_characteristic_table", "shunt": "shunt_characteristic_table"}


@dataclass(frozen=True)
class Row:
    table: str
    index: int
    cells: Mapping[str, Any]
    """Missing values are left out."""
    columns: Collection[str] = ()

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}"

    @property
    def name(self) -> str:
        name = self.cells.get("name", "")
        return str(int(name) if isinstance(name, float) and name.is_integer() else name)

    def number(self, column: str, default: Any = _REQUIRED) -> float:
        value = self.cells.get(column)
        if value is None and default is not _REQUIRED:
            return default
        if value is None:
            raise InputError(f"{column} is missing")
        if not isinstance(value, int | float) or not abs(value) <= limits.MAGNITUDE:
            raise InputError(f"{column} is {quoted(value)}, which is not a usable number")
        return float(value)

    def positive(self, column: str, default: Any = _REQUIRED) -> float:
        value = self.number(column, default)
        if value < 1 / limits.MAGNITUDE:
            raise InputError(f"{column} is {value:g} and must be above 0")
        return value

    def flag(self, column: str, default: bool) -> bool:
        value = self.cells.get(column, default)
        if value not in (True, False):
            raise InputError(f"{column} is {quoted(value)} and must be true or false")
        return bool(value)


@dataclass(frozen=True)
class Tables:
    rows: Mapping[str, list[Row]]
    frequency_hz: float
    options: Row
    """The `user_pf_options`, which `runpp` uses in place of its defaults."""

    def __getitem__(self, table: str) -> list[Row]:
        return self.rows.get(table, [])

    def at_step(self, row: Row, column: str) -> Row:
        """What a transformer's or shunt's own table gives for the step that `column` holds."""
        table, curve = _STEP_TABLES[row.table], row.number("id_characteristic_table")
        if (entry := self._steps.get((table, curve, step := row.number(column)))) is None:
            raise InputError(f"{table} has no step {step:g} for id_characteristic {curve:g}")
        return entry

    @functools.cached_property
    def _steps(self) -> dict[tuple[str, float, float], Row]:
        return {
            (table, row.number("id_characteristic", None), row.number("step", None)): row
            for table in _STEP_TABLES.values()
            for row in self[table]
        }


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("nested too deeply, or holds a huge number; export it again") from None


def tables_from_json(document: Any) -> Tables:
    net = _unwrap(document)
    if not isinstance(net, dict) or "bus" not in net:
        raise InputError("not a pandapower network; save one with pandapower.to_json")
    frames = {
        name: _unwrap(entry)
        for name, entry in net.items()
        if isinstance(entry, dict)
        and entry.get("_class") == "DataFrame"
        and not name.startswith(_DESCRIPTIVE)
    }
    return _tables(frames, _unwrap(net.get("f_hz", 50.0)), _unwrap(net.get("user_pf_options")))


def tables_from_net(net: Mapping[str, Any]) -> Tables:
    frames = {
        name: frame.astype(object).where(frame.notna(), None).to_dict("split")
        for name, frame in net.items()
        if hasattr(frame, "columns") and len(frame) and not name.startswith(_DESCRIPTIVE)
    }
    return _tables(frames, net.get("f_hz", 50.0), net.get("user_pf_options"))


def _unwrap(entry: Any) -> Any:
    """The data inside pandapower's {_module, _class, _object}, which may be JSON text again."""
    if isinstance(entry, dict) and "_object" in entry:
        entry = entry["_object"]
        return parse_json(entry) if isinstance(entry, str) else entry
    return entry


def _tables(frames: Mapping[str, Any], frequency_hz: Any, options: Any) -> Tables:
    rows = {name: _rows(name, frame) for name, frame in frames.items()}
    if not rows.get("bus") or any("p_kw" in row.cells for row in rows.get("load", ())):
        raise InputError(
            "has no buses, or is from pandapower 1; open it in pandapower 2 or later and "
            "save it with pandapower.to_json"
        )
    given = {k: _unwrap(v) for k, v in options.items()} if isinstance(options, Mapping) else {}
    frequency_hz = Row("net", 0, {"f_hz": _plain(frequency_hz)}).positive("f_hz")
    return Tables(rows, frequency_hz, Row("user_pf_options", 0, _present(given)))


def _rows(table: str, frame: Any) -> list[Row]:
    limit = limits.FILE_BUSES if table == "bus" else limits.TABLE_ROWS
    try:
        records = _records(frame)
        limits.require_at_most(len(records), limit, f"rows in {table}", "export a smaller part")
        if table in _STEP_TABLES.values():
            records = list(enumerate(cells for _, cells in records))
        elif table != "bus" and not any("in_service" in c or "closed" in c for _, c in records):
            records = [(index, cells) for index, cells in records if _is_element(table, cells)]
        rows = [Row(table, int(index), _present(cells), cells.keys()) for index, cells in records]
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"table {quoted(table)} is damaged; export the network again") from None
    if len({row.index for row in rows}) < len(rows):
        raise InputError(f"table {quoted(table)} repeats an index; give each row its own")
    return sorted(rows, key=lambda row: row.index)


def _is_element(table: str, cells: Mapping[str, Any]) -> bool:
    """Coordinates, costs and measurements hang on no bus, and their indexes may be anything."""
    return table != "measurement" and any(str(key).endswith("bus") for key in cells)


def _records(frame: Any) -> list[tuple[Any, dict[str, Any]]]:
    """Index and cells of each row, from pandas' `split` or `columns` layout."""
    if "data" in frame and "columns" in frame:
        columns = [str(column) for column in frame["columns"]]
        pairs = zip(frame["index"], frame["data"], strict=True)
        return [(index, dict(zip(columns, row, strict=True))) for index, row in pairs]
    records: dict[str, dict[str, Any]] = {}
    for column, cells in frame.items():
        for index, value in cells.items():
            records.setdefault(index, {})[column] = value
    return list(records.items())


def _present(cells: Mapping[str, Any]) -> dict[str, Any]:
    return {
        column: _plain(value)
        for column, value in cells.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    }


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value
