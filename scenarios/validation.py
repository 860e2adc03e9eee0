"""From plain data to settings, with a message for every key that is wrong."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from scenarios import keys, limits
from scenarios.errors import InputError, listed, nearest, quoted
from scenarios.schema import Settings
from scenarios.schema.base import Table, as_tuples
from scenarios.units import DEVICE_KINDS

KeyPath = tuple[str | int, ...]

_TYPES = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list",
    "model_type": "a table",
    "dict_type": "a table",
    "datetime_type": "a date and time, such as 2025-02-16T00:00:00Z",
    "too_short": "a longer list",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Validated:
    settings: Settings
    """If there are problems, what could be saved: a wrong key has its default, or None if it
    has none. That lets buses and files be checked in the same pass."""
    problems: Sequence[str] = ()
    wrong: frozenset[KeyPath] = frozenset()

    def sound(self, *path: str | int) -> bool:
        """Whether nothing at or under this path is wrong."""
        return not any(w[: len(path)] == path or path[: len(w)] == w for w in self.wrong)


def validate(data: dict[str, Any]) -> Validated:
    _refuse_later_format(data)
    _refuse_too_many(data)
    huge = dict.fromkeys(_huge(data), f"is beyond the limit of {limits.MAGNITUDE:g}; correct it")
    errors: dict[KeyPath, list[ErrorDetails]] = defaultdict(list)
    try:
        settings = Settings.model_validate(data)
    except ValidationError as failure:
        for error in failure.errors(include_url=False):
            errors[_key_path(error, data)].append(error)
    if not errors and not huge:
        return Validated(settings)
    # A union reports each of its members; the one that got further in is the one meant.
    inner = {path[:length] for path in errors for length in range(len(path))}
    messages = huge | {p: _message(p, each, data) for p, each in errors.items() if p not in inner}
    wrong = frozenset(messages)
    return Validated(
        _salvage(Settings, data, (), wrong), list(_lines(messages, errors, data)), wrong
    )


def _refuse_later_format(data: dict[str, Any]) -> None:
    """Said alone: advice on the keys of a later format would be wrong."""
    if type(given := data.get("format")) is int and given > 1:
        raise InputError(
            f"format: is {given}, and this version reads format 1; upgrade islandproof"
        )


def _refuse_too_many(data: dict[str, Any]) -> None:
    def count(table: Any, key: str) -> int:
        rows = table.get(key) if isinstance(table, dict) else None
        return len(rows) if isinstance(rows, list) else 0

    devices = sum(count(data, kind) for kind in DEVICE_KINDS)
    limits.require_at_most(devices, limits.DEVICES, "devices", "merge those on one bus")
    limits.require_at_most(
        count(data.get("load"), "group"), limits.LOAD_GROUPS, "load groups", "merge some"
    )
    if not data:
        raise InputError("is empty; `islandproof new secure33 DIR` copies an example to start from")


def _huge(value: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _huge(item, (*path, key))
    elif isinstance(value, int | float) and abs(value) > limits.MAGNITUDE and path != ("seed",):
        yield path


def _key_path(error: ErrorDetails, data: Any) -> KeyPath:
    """pydantic's location without the names that it gives to members of a union."""
    path: list[str | int] = []
    for part in error["loc"]:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            path.append(part)
            data = data[part]
    last = error["loc"][-1:]
    defaulted = error["type"] == "value_error" and last and last[0] in _fields_at(tuple(path))
    if (error["type"] == "missing" or defaulted) and isinstance(data, dict):
        path += last if tuple(path[-1:]) != last else ()
    return tuple(path)


def _fields_at(path: KeyPath) -> dict[str, Any]:
    tables: list[type[Table]] = [Settings]
    for part in path:
        if isinstance(part, str):
            fields = (t.model_fields[part] for t in tables if part in t.model_fields)
            tables = [table for field in fields for table in keys.tables_in(field.annotation)]
    return {key: field for table in tables for key, field in table.model_fields.items()}


def dotted(path: KeyPath, data: Any) -> str:
    """With a device's name in place of its position, as `--set` takes it."""
    text = ""
    for part in path:
        data = data[int(part)] if isinstance(data, list) else data.get(part, {})
        name = data.get("name") if isinstance(data, dict) else None
        if isinstance(part, str):
            text += f".{part if part.isprintable() and len(part) < 80 else quoted(part)}"
        elif isinstance(name, str) and name.strip() and name.isprintable():
            text += f".{name[:100]}"
        else:
            text += f"[{part + 1}]"
    return text.removeprefix(".")


def _lines(
    messages: dict[KeyPath, str], errors: dict[KeyPath, list[ErrorDetails]], data: Any
) -> Iterator[str]:
    suggested = {
        (*path[:-1], nearest(str(path[-1]), _fields_at(path[:-1])))
        for path, each in errors.items()
        if each[0]["type"] == "extra_forbidden"
    }
    per_list: dict[KeyPath, int] = defaultdict(int)
    for path, message in messages.items():
        if path in suggested and path in errors and errors[path][0]["type"] == "missing":
            continue  # misspelt, which has been said
        if isinstance(path[-1], int):
            per_list[path[:-1]] += 1
            if per_list[path[:-1]] > 10:
                continue
        yield f"{dotted(path, data)}: {message}"
    for path, count in per_list.items():
        if count > 10:
            yield f"{dotted(path, data)}: {count - 10} more of its entries are wrong"


def _message(path: KeyPath, errors: list[ErrorDetails], data: Any) -> str:
    first, given = errors[0], errors[0]["input"]
    if first["type"] == "extra_forbidden":
        return f"unknown key; {_suggestion(path)}"
    if first["type"] == "missing":
        return "missing; add it"
    if custom := next((e for e in errors if e["type"] == "value_error"), None):
        return str(custom["ctx"]["error"])
    field = _fields_at(path[:-1]).get(str(path[-1]))
    if field is not None and keys.is_rows(field.annotation):
        return f"must be a list of tables; head each one [[{dotted(path, data)}]]"
    if path == ("format",):
        return f"is {_shown(given)}, but this version of islandproof reads format 1"
    bounded = [error for error in errors if _BOUNDS.keys() & error.get("ctx", {}).keys()]
    wanted = " or ".join(dict.fromkeys(_wanted(error) for error in bounded or errors))
    numeric = isinstance(given, str) and given.strip().replace(".", "", 1).lstrip("-").isdigit()
    return f"is {_shown(given)}; give {wanted}" + (", with no quotes" if numeric else "")


def _wanted(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    if bound := next((key for key in _BOUNDS if key in context), None):
        return f"a number {'that is ' * (bound[1] == 'e')}{_BOUNDS[bound]} {context[bound]:g}"
    if error["type"] == "literal_error":
        return str(context["expected"]).replace("False", "false")
    return _TYPES.get(error["type"], error["msg"].removeprefix("Input should be "))


def _shown(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list" if value else "an empty list"
    if isinstance(value, str):
        return quoted(value)
    return str(value).lower() if isinstance(value, bool) else str(value)[:60]


def _suggestion(path: KeyPath) -> str:
    key, known = str(path[-1]), _fields_at(path[:-1])
    homes = [heading or "the top" for heading, t in keys.sections() if key in t.model_fields]
    mends = [f"did you mean {close!r}?"] if (close := nearest(key, known)) else []
    if homes:
        mends.append(f"{'Or move' if mends else 'move'} it to {' or '.join(homes)}")
    return " ".join(mends) or f"the keys here are {listed(known, 40)}"


def _salvage(table: type[Table], data: Any, path: KeyPath, wrong: frozenset[KeyPath]) -> Any:
    data = data if isinstance(data, dict) else {}
    with contextlib.suppress(ValidationError):
        if not any(bad[: len(path)] == path for bad in wrong):
            return table.model_validate(data)
    values: dict[str, Any] = {}
    for key, field in table.model_fields.items():
        here, given, kind = (*path, key), data.get(key), field.annotation
        if keys.is_section(kind):
            values[key] = _salvage(keys.tables_in(kind)[0], given, here, wrong)
        elif keys.is_rows(kind):
            rows = enumerate(given if isinstance(given, list) else [])
            inner = keys.tables_in(kind)[0]
            values[key] = tuple(_salvage(inner, row, (*here, i), wrong) for i, row in rows)
        elif given is not None and not any(bad[: len(here)] == here for bad in wrong):
            with contextlib.suppress(ValidationError):
                values[key] = TypeAdapter(cast(Any, kind)).validate_python(as_tuples(given))
        if field.is_required():
            values.setdefault(key, None)
    return table.model_construct(**values)
