"""Numbers as spreadsheets write them: decimal commas, thousands separators, currency signs."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scenarios import limits
from scenarios.errors import InputError, listed, quoted
from scenarios.series.shapes import by_shape, pick, shape

GAPS = frozenset(
    ("", "-", "--", "–", "—", "n/e", "n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "#nv", "?")
) | {"unavailable", "unknown"}
LONGEST = 64

_CURRENCY = r"(?:[a-z]{0,2}\$|[€£¥₹₩₽]|eur|usd|gbp|chf|dkk|nok|sek|pln|czk|aud|cad|kr\.?|zł)"
_NUMBER = re.compile(
    rf"""(?P<open>\()?\s*(?P<sign>[-+−–])?\s*(?:{_CURRENCY}\s*){{0,2}}(?P<inner>[-+−–(])?\s*
    (?P<digits>[.,]?0(?:[0.,'’\s]*[0.,])?)(?P<exponent>e[-+]?0+)?(?P<after>-)?
    \s*(?:(?P<percent>%)|{_CURRENCY}(?:\s*/\s*mwh)?|mw|p\.?u\.?)?\s*(?P<close>\))?""",
    re.VERBOSE | re.IGNORECASE,
)
# Threes, or the twos of lakh and crore.
_GROUPED = r"(?:0{{1,3}}(?P<s>[{0}'’\s])(?:000(?P=s))*000|0{{1,2}}(?:,00)+,000(?!,)|0*)"
_WITH_MARK = {
    ".": re.compile(_GROUPED.format(",") + r"(?:\.0*)?"),
    ",": re.compile(_GROUPED.format(".") + r"(?:,0*)?"),
}


class Form(NamedTuple):
    """What all cells of one shape have in common."""

    digits: slice
    """With the exponent."""
    marks: str
    """The decimal marks with which it is well formed."""
    factor: float
    """Sign and percent."""
    separated: bool
    """Whether its value depends on the decimal mark."""
    plain: bool
    """Whether Python reads it as it is, given a decimal point."""


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS


def is_number(cell: str) -> bool:
    return _form(shape(cell)) is not None


@functools.lru_cache(maxsize=4096)
def _form(text: str) -> Form | None:
    # Excel keeps a number as text with a leading apostrophe, or as ="...".
    core = text.strip().lstrip("'=").strip('"').strip()
    match = len(core) <= LONGEST and _NUMBER.fullmatch(core)
    if not match or bool(match["close"]) != bool(match["open"] or match["inner"] == "("):
        return None
    signs = [match[name] for name in ("open", "sign", "inner", "after") if match[name]]
    marks = "".join(m for m, pattern in _WITH_MARK.items() if pattern.fullmatch(match["digits"]))
    if len(signs) > 1 or not marks:
        return None
    at = text.index(core)
    digits = slice(at + match.start("digits"), at + max(match.end("digits"), match.end("exponent")))
    factor = (-1 if signs and signs != ["+"] else 1) * (0.01 if match["percent"] else 1)
    separated = "." in match["digits"] or "," in match["digits"]
    if match["exponent"] and separated:
        # Never grouped, so it settles its own mark and says nothing of its neighbours'.
        marks, separated = "." if "." in match["digits"] else ",", False
        if not _WITH_MARK[marks].fullmatch(match["digits"]):
            return None
    plain = re.fullmatch(r"[-+]?0*\.?0*(?:[eE][-+]?0+)?", text.strip(" ")) is not None
    return Form(digits, marks, factor, separated, plain)


def evidence(cells: Sequence[str]) -> dict[str, str]:
    """For each decimal mark that some cell must be using, that cell."""
    return _evidence(cells, by_shape(cells).items())


def _evidence(cells: Sequence[str], groups: Iterable[tuple[str, np.ndarray]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text, positions in groups:
        if (form := _form(text)) is None or not form.separated:
            continue
        if len(form.marks) == 1:
            found.setdefault(form.marks, cells[positions[0]])
        elif zero_led := next(
            (c for c in pick(cells, positions) if c[form.digits][0] == "0"), None
        ):
            found.setdefault("." if "." in text[form.digits] else ",", zero_led)  # such as 0.125
    return found


def parse_numbers(
    cells: Sequence[str],
    rows: Sequence[int],
    decimal: str | None,
    elsewhere: Callable[[], str | None],
) -> np.ndarray:
    """NaN for a gap. `elsewhere` gives the file's decimal mark, if the column does not show it."""
    groups = by_shape(cells)
    forms = {text: _form(text) for text in groups}
    unreadable = [at for text, at in groups.items() if forms[text] is None and not is_gap(text)]
    _refuse(cells, rows, unreadable, "not a number; correct it, or leave it blank and set fill")
    usable = {text: form for text, form in forms.items() if form is not None}
    separated = [(text, groups[text]) for text, form in usable.items() if form.separated]
    decimal = decimal or (_decimal_mark(cells, rows, separated, elsewhere) if separated else ".")
    unfit = [at for text, at in separated if decimal not in usable[text].marks]
    _refuse(cells, rows, unfit, f"not a number with decimal = {decimal!r}; correct one of them")
    values = np.full(len(cells), np.nan)
    for text, form in usable.items():
        mark = form.marks if len(form.marks) == 1 else decimal
        values[groups[text]] = _convert(pick(cells, groups[text]), text, form, mark)
    huge = np.flatnonzero(np.abs(values) > limits.MAGNITUDE)
    _refuse(cells, rows, [huge] if len(huge) else [], "too large to be real; correct it")
    return values


def _decimal_mark(
    cells: Sequence[str],
    rows: Sequence[int],
    separated: list[tuple[str, np.ndarray]],
    elsewhere: Callable[[], str | None],
) -> str:
    found = _evidence(cells, separated)
    if len(found) > 1:
        places = " and ".join(f"{quoted(c)} in row {rows[cells.index(c)]}" for c in found.values())
        raise InputError(f"mixes decimal points and commas: {places}; use one of them throughout")
    if mark := next(iter(found), None) or elsewhere():
        return mark
    at = separated[0][1][0]
    raise InputError(
        f"row {rows[at]}: {quoted(cells[at])} is ambiguous, since its separator may mark decimals "
        'or thousands; set decimal = "." or decimal = ","'
    )


def _convert(cells: Sequence[str], text: str, form: Form, mark: str) -> np.ndarray:
    if form.plain and (mark == "." or "." not in text):
        return np.array(cells, dtype=float)
    separators = set(text[form.digits]) - set("0eE+-")
    table = str.maketrans(dict.fromkeys(separators) | {mark: "."})
    plain = "\0".join([cell[form.digits] for cell in cells]).translate(table).split("\0")
    values = np.array(plain, dtype=float)
    # Dividing gives the nearest double to 58%, where multiplying by 0.01 may not.
    return values / round(1 / form.factor)


def _refuse(cells: Sequence[str], rows: Sequence[int], groups: list[np.ndarray], why: str) -> None:
    if groups:
        positions = np.sort(np.concatenate(groups))
        where = listed((rows[at] for at in positions), 8)
        noun = "rows" if len(positions) > 1 else "row"
        raise InputError(f"{noun} {where}: {quoted(cells[positions[0]])} is {why}")
