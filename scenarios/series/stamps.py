"""The ways in which a timestamp is written. Each works on a shape, in which digits are zeros."""

import functools
import re
from typing import NamedTuple

from scenarios.series.shapes import shape

LONGEST = 120

# English, German, French, Dutch, Spanish and Italian.
_MONTH_NAMES = (
    "january januar jänner janvier januari enero gennaio",
    "february februar février februari febrero febbraio",
    "march märz mrz mars maart mrt marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août augustus agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
OFFSET_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11,
}  # fmt: skip

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,?\s+)?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>0000|00)(?![0:])"
_DATES = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    rf"(?P<first>00?)(?P<dot>\.)\s?(?P<second>00?)\.\s?{_YEAR}",
    rf"(?P<first>00?)[-/](?P<second>00?)[-/]{_YEAR}",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/\s]*{_NAME}[-/,\s]*{_YEAR}",
    rf"{_NAME}[-/\s]*(?P<day>00?)(?:st|nd|rd|th)?[-/,\s]+{_YEAR}",
    rf"(?P<year>0000)[-/\s]{_NAME}[-/\s](?P<day>00?)",
)
_NO_YEAR = (
    r"(?P<first>00?)/(?P<second>00?)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-\s]{_NAME}",
    rf"{_NAME}\s+(?P<day>00?)(?:st|nd|rd|th)?",
)
_NO_YEAR_BEFORE_A_TIME = (
    r"(?P<first>00)-(?P<second>00)",
    r"(?P<first>00?)(?P<dot>\.)(?P<second>00?)\.",
    rf"{_NAME}-(?P<day>00?)",
)
_HALF = r"\s*(?P<half>[ap])\.?m\b\.?"
_CLOCK = (
    r"(?P<hour>00?)(?:[ab](?=:))?(?:[:h.](?P<minute>00)(?:[:.](?P<sec>00)(?:[.,](?P<tenth>0)0*)?)?"
    rf"|(?=\s*[ap]\.?m\b))(?:{_HALF})?(?:\s*(?:uhr|dst|\*))?"
)
_ZONE = (
    r"\s*\(?(?P<zone>[a-z]+(?:/[a-z_]+)+|[a-z]{1,5})?"
    r"(?:\s?(?P<sign>[-+−])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?\)?(?:\[[a-z_/]+\])?"
)
_COMPACT = (
    r"(?P<year>0000)(?P<month>00)(?P<day>00)"
    r"(?:[T_:]|\s(?=00:))(?P<hour>00):?(?P<minute>00)(?::?(?P<sec>00))?"
)
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:T|_|,?\s+(?:at\s+)?){_CLOCK}{_ZONE})?" for date in _DATES),
        *(rf"{_CLOCK},?\s+{date}" for date in _DATES),
        _COMPACT + _ZONE,
        *(rf"{date}[T ](?P<hour>00)\*?" for date in _DATES[:3]),
        rf"(?=00?(?:[ab]?:|\s*[ap])){_CLOCK}",
        *(rf"{date}(?:,?\s+{_CLOCK})?" for date in _NO_YEAR),
        *(rf"{date},?\s+{_CLOCK}" for date in _NO_YEAR_BEFORE_A_TIME),
    )
]
_RANGE = re.compile(r"\s(?:[-–—]|to|bis)\s|[-–—/]")


class Layout(NamedTuple):
    """Where a stamp's numbers lie in its cell, and what its words say."""

    spans: dict[str, tuple[int, int]]
    month: int | None
    half: str
    """`a`, `p` or nothing."""
    zone: str
    offset_sign: int
    """0 if there is no numeric offset."""
    dotted: bool
    """Dates with dots are day first unless the scenario says otherwise."""

    @property
    def has_date(self) -> bool:
        return "day" in self.spans or "first" in self.spans


def layout_of(cell: str) -> Layout | None:
    """Of a stamp, or of the start of a range."""
    found = layouts(shape(cell))
    return found[0] if found else None


@functools.lru_cache(maxsize=4096)
def layouts(text: str) -> tuple[Layout, ...]:
    """One layout for a stamp, two for a range, none for anything else."""
    if len(text) > LONGEST:
        return ()
    if single := _layout(text, 0, len(text)):
        return (single,)
    return range_layouts(text)


def range_layouts(text: str) -> tuple[Layout, ...]:
    for dash in _RANGE.finditer(text):
        start, end = _layout(text, 0, dash.start()), _layout(text, dash.end(), len(text))
        if start and end and (start.has_date or not end.has_date):
            return start, end
    return ()


def _layout(text: str, begin: int, end: int) -> Layout | None:
    core = text[begin:end].strip().lstrip("'")
    begin = text.index(core, begin)
    match = next(
        filter(None, (p.fullmatch(text, begin, begin + len(core)) for p in _PATTERNS)), None
    )
    if match is None:
        return None
    words = {name: word for name, word in match.groupdict().items() if word}
    month = _month(words["name"]) if "name" in words else None
    if "name" in words and month is None:
        return None
    spans = {name: match.span(name) for name, word in words.items() if word[0] == "0"}
    sign = {"": 0, "+": 1}.get(words.get("sign", ""), -1)
    half, zone = words.get("half", "").lower(), words.get("zone", "")
    return Layout(spans, month, half, zone, sign, "dot" in words)


def _month(word: str) -> int | None:
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word.lower()) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None
