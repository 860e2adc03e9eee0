"""The JSON Schema and the key reference, both made from the schema.

`python -m scenarios.reference` rewrites them in a checkout.
"""

import json
from math import inf
from pathlib import Path
from typing import Any

from scenarios import bundled, keys
from scenarios.schema import Settings
from scenarios.schema.base import Table

PAGE = Path(__file__).parents[1] / "docs" / "keys.md"

_INTRODUCTION = """\
# Scenario keys

Every key of a [scenario file](scenario.md). A *series* is a number, a list of hourly values or a
[series table](#series-table). Costs are in any one currency. `python -m scenarios.reference`
makes this page and `scenarios/scenario.schema.json` from the code.
"""
_NOUNS = {"number": "number", "integer": "whole number", "string": "text", "object": "table"}
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_INLINE_HEADINGS = {"SeriesTable": "Series table", "OutageLength": "Outage length table"} | {
    f"{kind}Size": f"{kind} size table" for kind in ("Diesel", "Battery", "Renewable")
}


def json_schema() -> dict[str, Any]:
    schema = _for_toml(Settings.model_json_schema())
    # TOML's dates may lack the offset or the time that JSON's `date-time` demands.
    start = schema["$defs"]["Time"]["properties"]["start"]
    del start["format"]
    start["x-toml-type"] = "datetime"
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _for_toml(node: Any) -> Any:
    """TOML has no null, and an editor shows a key's own name better than a generated title."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {k: _for_toml(v) for k, v in node.items() if v is not None and k != "title"}
    if isinstance(kept.get("description"), str):
        kept["description"] = " ".join(kept["description"].split())
    if "$ref" in kept:
        kept.pop("default", None)
    if len(kept.get("anyOf", ())) == 1:
        kept = kept.pop("anyOf")[0] | kept
    return kept


def key_page() -> str:
    schema = json_schema()
    tables = [(f"`{heading}`" if heading else "Top level", t) for heading, t in keys.sections()]
    inline = dict.fromkeys(
        inner
        for _, table in tables
        for field in table.model_fields.values()
        for inner in keys.tables_in(field.annotation)
        if inner not in dict(tables).values()
    )
    tables += [(_INLINE_HEADINGS.get(table.__name__, table.__name__), table) for table in inline]
    parts = (_section(h, table, schema["$defs"].get(table.__name__, schema)) for h, table in tables)
    return "\n".join([_INTRODUCTION, *parts])


def _section(heading: str, table: type[Table], schema: dict[str, Any]) -> str:
    lines = [f"## {heading}", ""]
    if table.__doc__:
        lines += [" ".join(table.__doc__.split()), ""]
    lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    # A table's own keys come before those that it inherits, but for its name and bus.
    own = ("name", "bus", *table.__annotations__) if "bus" in table.model_fields else ()
    for key in dict.fromkeys((*own, *table.model_fields)):
        field, entry = table.model_fields[key], schema["properties"][key]
        if not keys.is_section(field.annotation) and not keys.is_rows(field.annotation):
            default = f"`{json.dumps(entry['default'])}`" if "default" in entry else ""
            cells = (f"`{key}`", _kind(entry), "required" if field.is_required() else default)
            row = (cell.replace("|", "\\|") for cell in (*cells, entry.get("description", "")))
            lines.append(f"| {' | '.join(row)} |")
    return "\n".join([*lines, ""])


def _kind(entry: dict[str, Any]) -> str:
    if entry.get("x-toml-type") == "datetime":
        return "date and time"
    if "oneOf" in entry:
        return "series"
    if "anyOf" in entry:
        return " or ".join(map(_kind, entry["anyOf"]))
    if "enum" in entry or "const" in entry:
        return ", ".join(f"`{json.dumps(each)}`" for each in entry.get("enum") or [entry["const"]])
    if "$ref" in entry:
        return "table"
    if entry["type"] == "array":
        return f"[{_kind(entry['items'])}, …]"
    if entry["type"] == "boolean":
        return "`true`, `false`"
    if "minimum" in entry and entry["minimum"] == entry.get("maximum"):
        return f"`{entry['minimum']}`"
    given = [(sign, entry[key]) for key, sign in _BOUNDS.items() if entry.get(key, inf) < 1e15]
    bounds = ", ".join(f"{sign} {round(bound, 4):,.10g}" for sign, bound in given)
    return f"{_NOUNS[entry['type']]} {bounds}".strip()


def generated() -> dict[Path, str]:
    return {bundled.JSON_SCHEMA: json.dumps(json_schema(), indent=1) + "\n", PAGE: key_page()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
        print(path)
