"""`--set KEY=VALUE`: change a scenario's data before it is validated."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from scenarios import files
from scenarios.document import parse_toml, plain
from scenarios.errors import Findings, InputError, choices, quoted
from scenarios.schema.grid import SET_BY_TARIFF

Overrides = Sequence[str] | Mapping[str, Any]
_NAMED_ROWS = (["diesel"], ["battery"], ["renewable"], ["load", "group"])
_SEGMENT = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^."']+?))\s*(?:\.(?=.)|$)""")
_REPLACED = {
    ("network", "case"): ("file", "case_options"),
    ("network", "file"): ("case", "case_options"),
    ("grid", "tariff"): SET_BY_TARIFF,
    ("grid", "price_per_mwh"): ("tariff",),
}


def apply_overrides(
    data: dict[str, Any], overrides: Overrides, folder: Path, found: Findings
) -> None:
    """In order, so that the last one wins. None removes a key."""
    for key, value in _pairs(overrides, found):
        with found.gather(f"--set {key}"):
            path = _segments(key)
            _set(data, path, _anchored(path[-1], plain(value), folder))


def _pairs(overrides: Overrides, found: Findings) -> Iterator[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        yield from overrides.items()
        return
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        with found.gather(f"--set {quoted(text)}"):
            if not equals or not value.strip():
                raise InputError("write it as KEY=VALUE, such as plant.power_flow=ac")
            yield key.strip(), parse_value(key.strip(), value.strip())


def parse_value(key: str, text: str) -> Any:
    """A TOML value, or else a bare word."""
    try:
        parsed = parse_toml(f"value = {text}")
    except InputError:
        if text.startswith(("[", "{", '"', "'")):
            raise InputError("not a valid TOML value; mind its quotes and brackets") from None
        return float(text) if re.fullmatch(r"[-+]?(\.[0-9]+|[0-9]+\.)", text) else text
    if len(parsed) > 1:
        raise InputError("give one value")
    is_name = key.rpartition(".")[2] in ("name", "sheet") and not text.startswith(('"', "'"))
    return text if is_name else parsed["value"]


def _segments(key: str) -> list[str]:
    segments, at = [], 0
    while match := _SEGMENT.match(key, at):
        segments.append(match[match.lastindex or 0])
        at = match.end()
    if at < len(key) or not segments:
        raise InputError("not a dotted key, such as diesel.dg1.min_up_hours")
    return segments


def _anchored(key: str, value: Any, folder: Path) -> Any:
    """A file that is not beside the scenario is looked for where the command was typed."""
    if isinstance(value, dict):
        return {inner: _anchored(inner, item, folder) for inner, item in value.items()}
    is_path = key in ("file", "tariff") and isinstance(value, str)
    if is_path and not files.exists(files.locate(value, folder)):
        here = files.locate(value, Path.cwd())
        return str(here) if files.exists(here) else value
    return value


def _set(data: dict[str, Any], path: list[str], value: Any) -> None:
    table, at = data, 0
    while at < len(path) - 1:
        if path[: at + 1] in _NAMED_ROWS:
            rows = table.get(path[at], [])
            index, at = _named_row(rows, path, at + 1)
            if at == len(path):
                return _replace_row(rows, index, value)
            table = rows[index]
            continue
        table = table.setdefault(path[at], {})
        at += 1
        if not isinstance(table, dict):
            raise InputError(f"{'.'.join(path[:at])} is not a table; set it as a whole")
    if value is not None and table.get(path[-1]) != value:
        for other in _REPLACED.get((".".join(path[:-1]), path[-1]), ()):
            table.pop(other, None)
    if value is None:
        table.pop(path[-1], None)
    else:
        table[path[-1]] = value
    return None


def _named_row(rows: Any, path: list[str], at: int) -> tuple[int, int]:
    """The row's index, and where the path goes on. A name may itself hold dots."""
    listed = enumerate(rows if isinstance(rows, list) else [])
    names = {str(row.get("name")).strip(): i for i, row in listed if isinstance(row, dict)}
    for stop in range(len(path), at, -1):
        if (name := ".".join(path[at:stop])) in names:
            return names[name], stop
    raise InputError(f"no {path[at - 1]} is named {quoted(path[at])}; {choices(path[at], names)}")


def _replace_row(rows: list[Any], index: int, value: Any) -> None:
    if value is None:
        del rows[index]
    elif isinstance(value, dict):
        rows[index] = {"name": rows[index]["name"]} | value
    else:
        raise InputError("add the key to change after the name")
