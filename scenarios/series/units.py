"""The unit of a column, as the table or the file gives it, and its factor to MW or per MWh."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from scenarios.series import titles
from scenarios.series.layout import TEXT, Body
from scenarios.series.numbers import is_gap
from scenarios.series.times import HOUR_S

Quantity = Literal["power", "price", "plain", "flag"]


class Unit(NamedTuple):
    name: str
    kind: Literal["power", "energy", "price"]
    size: float
    """In MW, in MWh or per MWh."""

    def suits(self, quantity: Quantity) -> bool:
        return quantity == ("power" if self.kind == "energy" else self.kind)

    def factor(self, step_s: int) -> float:
        return self.size * HOUR_S / step_s if self.kind == "energy" else self.size


_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}
UNITS = {
    unit.name.lower(): unit
    for unit in (
        *(Unit(f"{prefix}W", "power", size) for prefix, size in _PREFIXES.items()),
        *(Unit(f"{prefix}Wh", "energy", size) for prefix, size in _PREFIXES.items()),
        Unit("J", "energy", 1e-6 / HOUR_S),
        Unit("per MWh", "price", 1.0),
        Unit("per kWh", "price", 1e3),
        Unit("cents per kWh", "price", 10.0),
    )
}

_CENTS = r"(?:(?<![a-z])(?:c|ct|cts|c€|€ct|€c|(?:euro?)?cents?|p|pence|øre|öre|ore|rp)\.?|¢)"
_PER = r"[\s_]*(?:/|per|pro|par|por)[\s_]*"
_MONEY = r"price|preis|prix|prijs|precio|pris|cost|tariff|rate|lmp|eur|usd|gbp|[$€£]"
# Not a rating such as `5 kW array`, nor a ratio such as `W/m2` or `kW per kWp`.
_POWER = re.compile(
    r"(?<![a-z\d/])(?<!\d )(?<!per )(?:[kmg]wh?|wh|(?<=[(\[])[wj](?=[)\]])|(?<=.[ _])w$|^w$)"
    r"(?![a-z\d])(?!\s*(?:/|per\b)\s*(?:m|k|w))(?![ _]m\^?[2²])"
)


# A small m is milli, which dashboards do write.
_IN_A_CELL = re.compile(r"(.*\d)\s*([kKMG]?Wh?)\s*")
_CELLS_TO_SEE = 50
_IN_WORDS = re.compile(r"\b(?:(k)ilo|(m)ega)watts?(?:[ -]?(h)ours?)?\b")
IN_A_ROW = "its row of units"


def unit_named(name: str) -> Unit:
    return UNITS[name.lower()]


def unit_in(text: str, quantity: Quantity) -> Unit | None:
    """From `Energy (kWh)`, `pv_kw` or `ct/kWh`. One in brackets counts before any other."""
    text = re.sub(r"\b([kmg])[ _](?=wh?\b)", r"\1", text.strip().lower())
    text = _IN_WORDS.sub(r"\1\2w\3", text)
    if price := _price_unit(text):
        return price
    found = list(_POWER.finditer(text))
    found = [each for each in found if text[: each.start()].endswith(("(", "["))] or found
    if not found:
        return None
    unit = UNITS[found[-1][0]]
    is_price = quantity == "price" and unit.kind == "energy" and re.search(_MONEY, text)
    if is_price and re.search(rf"{_CENTS}[\s_]*kwh", text):
        return UNITS["cents per kwh"]
    return UNITS.get(f"per {found[-1][0]}") if is_price else unit


def _price_unit(text: str) -> Unit | None:
    if re.search(rf"{_CENTS}{_PER}kwh", text):
        return UNITS["cents per kwh"]
    found = re.search(rf"{_PER}([km])wh", text)
    return UNITS[f"per {found[1]}wh"] if found else None


def split_off(cells: Sequence[str]) -> tuple[list[str], np.ndarray, Unit] | None:
    """Of cells such as `950 W` and `1.2 kW`: the numbers, their factors to one unit, and that."""
    if not any(map(_IN_A_CELL.fullmatch, cells[:_CELLS_TO_SEE])):
        return None
    found = [_IN_A_CELL.fullmatch(cell) for cell in cells]
    own = [UNITS[each[2].lower()] if each else None for each in found]
    first = next(filter(None, own))
    if not all(u.kind == first.kind if u else is_gap(c) for u, c in zip(own, cells, strict=True)):
        return None
    factors = np.array([(unit or first).size / first.size for unit in own])
    return [each[1] if each else "" for each in found], factors, first


def unit_in_file(body: Body, at: int, quantity: Quantity) -> tuple[Unit, str] | None:
    """The unit, and where the file gives it."""
    title = body.title(at).strip()
    # `EnergyKWh` and `powerKw` hide their unit in the last word.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[KkMG][Ww][Hh]?$)", " ", title)
    name = re.escape(title)
    places = {
        "its header": [spaced],
        IN_A_ROW: [row[at] for row in body.under_header if at < len(row)],
        "its column of units": _unit_cells(body),
        "its notes": [
            *re.findall(rf"(?m)(?<![\w-]){name} in (\S+?)(?:,|$)", body.remarks),
            *re.findall(rf"(?m)^{name}:.*(\([^()]*\))", body.remarks),
            *re.findall(r"(?mi)^(?:uom|units?|einheit|eenheid)[:,\s]+(\S+?)[,\s]*$", body.remarks),
        ]
        if title
        else [],
    }
    units = ((unit_in(text, quantity), by) for by, texts in places.items() for text in texts)
    return next(((unit, by) for unit, by in units if unit), None)


def _unit_cells(body: Body) -> list[str]:
    """What a column of units holds, if that is the same on every row."""
    names = ("unit", "units", "uom", "unit of measure", "einheit", "eenheid", "unité", "unidad")
    for index, kind in enumerate(body.kinds):
        if kind == TEXT and titles.plain(body.title(index)) in names:
            cells = {cell.strip() for cell in body.cells(index)} - {""}
            return list(cells) if len(cells) == 1 else []
    return []
