"""From JSON text or a caller's dict to a state whose form has been checked."""

import json
import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from scenarios import document, files, limits
from scenarios.errors import InputError, choices, quoted
from sim.step.state_format import DeviceState, Forecasts, StateDocument

Source = Mapping[str, Any] | str | os.PathLike[str]

_TABLES_BY_DEPTH: tuple[type[BaseModel], ...] = (StateDocument, Forecasts, DeviceState)
EXAMPLE = '{"time_h": 5, "devices": {"bess1": {"mwh": 0.3}}}'


def read_state(source: Source) -> StateDocument:
    if isinstance(source, Mapping):
        data = source
    else:
        path = files.locate(os.fspath(source), Path())
        data = parse_json(files.read_bytes(path, limits.SCENARIO_BYTES))
    data = document.plain(data)
    if type(given := data.get("format")) is int and given > 1:
        raise InputError(
            f"format: is {given}, and this version reads format 1; upgrade islandproof"
        )
    if isinstance(data.get("time"), datetime):
        data["time"] = data["time"].isoformat()
    try:
        return StateDocument.model_validate(data)
    except ValidationError as failure:
        raise InputError(*dict.fromkeys(map(_problem, failure.errors()))) from None


def parse_json(content: bytes) -> dict[str, Any]:
    text, _ = files.decode(content)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats) if text.strip() else None
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}); correct it"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        data = None
    if not isinstance(data, dict):
        raise InputError(f"holds no state; give a JSON object such as {EXAMPLE}")
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would silently keep the last of two readings for one device."""
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"{quoted(key)} is given twice; give it once")
        data[key] = value
    return data


def _problem(error: ErrorDetails) -> str:
    path = error["loc"]
    if path[0] == "peak_mw":  # each member of its union reports an error of its own
        return "peak_mw: give a number that is at least 0, or one for each demand charge by name"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{shown(part)}" for part in path)[1:]
    if error["type"] == "extra_forbidden":
        table = _TABLES_BY_DEPTH[len(path) - 1]
        return f"{key}: unknown key; {choices(str(path[-1]), table.model_fields)}"
    wanted = {
        "model_type": "an object",
        "dict_type": "an object",
        "too_short": "at least one value",
        "bool_parsing": "true or false",
        "bool_type": "true or false",
        "greater_than_equal": f"a number that is at least {error.get('ctx', {}).get('ge', 0):g}",
        "less_than_equal": "a smaller number",
    }.get(error["type"], error["msg"].removeprefix("Input should be ").replace("valid ", ""))
    return f"{key}: is {json.dumps(error['input'], default=str)[:60]}; give {wanted}"


def shown(name: str) -> str:
    """A caller's key, fit for a message."""
    return name if name.isprintable() and len(name) < 80 else quoted(name)
