"""Which columns of a file give each quantity of a schedule, in what unit and with what sign."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scenarios import document, files, limits
from scenarios.errors import Findings, InputError, choices, listed, quoted
from scenarios.files import fold
from scenarios.overrides import parse_value
from scenarios.schema import Settings
from scenarios.schema.series import SeriesTable
from scenarios.series.units import unit_named
from sim.events.calibrate import Source

Term = SeriesTable | float
"""A column or a constant. A quantity is the sum of its terms."""

SITE_COLUMNS = ("import_mw", "load_mw", "shed_mw", "residual_mw", "islanded_h")
FILE_KEYS = (
    *("unit", "step_minutes", "time_column", "timezone", "day_first", "stamp", "where", "fill"),
    *("decimal", "delimiter", "encoding", "sheet"),
)
"""Series keys that may be given once for all columns."""
_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0}


def read_mapping(path: str | os.PathLike[str] | None, pairs: Sequence[str] = ()) -> dict[str, Any]:
    """The keys of a TOML file, and then `NAME=VALUE` strings, as `--map` takes them."""
    found, mapping = Findings(), {}
    if path is not None:
        with found.gather(os.fspath(path)):
            mapping = document.read_toml(files.locate(os.fspath(path), Path()), found.notes)
    for text in pairs:
        name, equals, value = text.partition("=")
        with found.gather(f"--map {quoted(text)}"):
            if not equals or not value.strip():
                raise InputError("write it as NAME=COLUMN, such as bess_mw=Battery")
            mapping[name.strip()] = parse_value(name.strip(), value.strip())
    found.raise_problems()
    return mapping


def required_columns(settings: Settings) -> list[str]:
    return [f"{device.name}_mw" for device in settings.devices]


def known_columns(settings: Settings) -> list[str]:
    sources: list[Source] = [*settings.diesel, *settings.battery, *settings.renewable]
    return [
        *required_columns(settings),
        *(f"{diesel.name}_on" for diesel in settings.diesel),
        *(f"{battery.name}_mwh" for battery in settings.battery),
        *(f"{device.name}_mvar" for device in (*settings.diesel, *settings.battery)),
        *(f"{site.name}_available_mw" for site in settings.renewable),
        *(
            f"{device.name}_reserve_{way}_mw"
            for device in sources
            for way in ("up", "down")
            if device.droop is not None
        ),
        *SITE_COLUMNS,
    ]


def file_table(file: str, mapping: Mapping[str, Any]) -> SeriesTable:
    """The file, with the keys that say how all of its columns are to be read."""
    common = {key: mapping[key] for key in FILE_KEYS if key in mapping}
    with (found := Findings()).gather("--map"):
        table = _table({"file": file} | common)
    found.raise_problems()
    return table


def find_terms(
    settings: Settings, mapping: Mapping[str, Any], common: SeriesTable, headers: Sequence[str]
) -> dict[str, list[Term]]:
    """For each quantity that the mapping names or that the file has under its usual name."""
    known, found, terms = known_columns(settings), Findings(), {}
    found.problems += [
        f"--map {quoted(key)}: is no column of a schedule; {choices(key, [*known, *FILE_KEYS])}"
        for key in mapping
        if key not in known and key not in FILE_KEYS
    ]
    by_folded = {fold(header).lstrip("'"): header for header in headers}
    for name in known:
        given = mapping[name] if name in mapping else next(_usual(name, by_folded), None)
        if given is not None:
            with found.gather(f"--map {name}"):
                parts = given if isinstance(given, list | tuple) and given else [given]
                terms[name] = [_term(name, part, common) for part in parts]
    missing = [name for name in required_columns(settings) if name not in {*terms, *mapping}]
    if missing:
        found.problems.append(
            f"{common.file}: has no column {listed(missing)}; say which column holds each, as in "
            f"--map {missing[0]}=HEADER, or --map {missing[0]}=0 for a device that stays idle. "
            f"Its headers are {listed(map(quoted, headers), 20) or 'missing'}"
        )
    found.raise_problems()
    return terms


def _usual(name: str, by_folded: Mapping[str, str]) -> Iterator[str | dict[str, str]]:
    """`bess_mw`, or else `bess_kw`, and likewise for energy and reactive power."""
    if fold(name) in by_folded:
        yield by_folded[fold(name)]
    if unit := re.fullmatch(r"(.*_)m(w|wh|var)", name):
        header = by_folded.get(fold(f"{unit[1]}k{unit[2]}"))
        if header is not None:
            yield {"column": header, "unit": f"k{unit[2].replace('w', 'W')}"}


def _term(name: str, given: Any, common: SeriesTable) -> Term:
    if isinstance(given, int | float) and abs(given) <= limits.MAGNITUDE:
        return float(given)
    if not isinstance(given, str | Mapping):
        raise InputError(
            'give a header, a number, a table such as { column = "Battery", unit = "kW", '
            "scale = -1 }, or a list of these to add up"
        )
    own = {"column": given} if isinstance(given, str) else dict(given)
    if "column" not in own:
        raise InputError("has no column; give its header or its position")
    keys = common.model_dump(exclude_unset=True) | own
    if name.endswith("_mw"):
        table = _table(keys)
        if table.unit and not unit_named(table.unit).suits("power"):
            raise InputError(f"unit: is {quoted(table.unit)}; give one of power, such as kW")
        return table
    # The reader takes a unit of energy for energy in each interval, which a charge is not.
    unit, table = keys.pop("unit", None), _table(keys)
    if unit is None or not name.endswith(("_mwh", "_mvar")):
        return table
    if (prefix := re.fullmatch(r"([kM]?)(?:Wh?|var)", str(unit))) is None:
        wanted = "Wh, kWh or MWh" if name.endswith("_mwh") else "var, kvar or Mvar"
        raise InputError(f"unit: is {quoted(unit)}; give {wanted}, or convert it with scale")
    return table.model_copy(update={"scale": table.scale * _PREFIXES[prefix[1]]})


def _table(keys: dict[str, Any]) -> SeriesTable:
    try:
        return SeriesTable.model_validate(keys)
    except ValidationError as failure:
        problems = {}
        for error in failure.errors():
            key = str(error["loc"][0]) if error["loc"] else "table"
            if error["type"] == "extra_forbidden":
                problems[key] = f"unknown key; {choices(key, SeriesTable.model_fields)}"
            else:
                problems.setdefault(key, error["msg"].removeprefix("Value error, "))
        raise InputError(*(f"{key}: {text}" for key, text in problems.items())) from None
