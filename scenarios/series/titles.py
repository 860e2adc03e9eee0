"""What a column's header says about time."""

import re

from scenarios.files import fold
from scenarios.series.times import HOUR_S

_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_REMARK = r"(?: ?[(\[].*)?"
_TIME = re.compile(
    rf"(?:date|time|time ?stamp|date ?time|datum|zeit|zeitstempel|mtu|utc|epoch)(?: utc)?{_REMARK}"
)
_SHORT = r"(?:time|t|zeit) ?[(\[ ](?:{})[)\]]?"  # `min` and `s` alone may be measurements
_MARKET = "(?:(?:delivery|trading|settlement|operating|opr|oper|market) ?)?"
_UNITS = {
    HOUR_S: f"{_MARKET}(?:hours?|hr?|he|stunden?|heures?|uur|h?ora)|"
    f"(?:hour|hr) ?(?:ending|end|beginning|number)|hour of day|{_SHORT.format('h|hrs?|hours?')}",
    60: f"minute[sn]?|{_SHORT.format('mins?|minutes?')}",
    1: f"seconds?|{_SHORT.format('s|secs?|seconds?')}",
}
_PERIOD = re.compile(
    rf"(?:(?:\w+ ?)?period[eo]?|{_MARKET}interval|step|isp|ptu|quarter(?:[ -]?hour)?|qh|"
    rf"viertelstunde|kwartier|cuarto|time){_REMARK}"
)
_END = re.compile(r"\bend|end(?:e|ed|ing|time)?\b|\b(?:he|to|bis|until|tot|fin|fim|hasta)\b")
# The Australian market operator's names for the end of an interval.
_MARKET_END = re.compile(r"settlement ?date|interval datetime")
_CALENDAR = {
    "year": ("year", "yr", "jahr", "année", "año", "ano", "anno", "jaar"),
    "month": ("month", "mo", "mon", "monat", "mois", "mes", "mês", "mese", "maand"),
    "day": ("day", "dy", "day of month", "tag", "jour", "día", "dia", "giorno", "dag"),
}


def plain(title: str) -> str:
    """`GMTIntervalEnd` and `gmt_interval_end` are both `gmt interval end`."""
    return fold(_WORD_START.sub(" ", title).replace("_", " "))


def is_time(title: str) -> bool:
    return bool(_TIME.fullmatch(plain(title)))


def is_end(title: str) -> bool:
    """`Hour Ending`, `period_end`, `Datum bis`."""
    return bool(_END.search(plain(title)))


def is_market_end(title: str) -> bool:
    """True only of stamps with a time of day: elsewhere a settlement date is just a date."""
    return bool(_MARKET_END.fullmatch(plain(title)))


def is_start(title: str) -> bool:
    return bool(re.search(r"start|begin|\b(?:from|von|van|ab|début|desde|hb)\b", plain(title)))


def is_middle(title: str) -> bool:
    return bool(re.search(r"\b(?:mid|middle|midpoint|cent(?:er|re)d?)\b", plain(title)))


def is_period(title: str) -> bool:
    return bool(_PERIOD.fullmatch(plain(title)))


def is_counter(title: str) -> bool:
    return bool(unit_s(title)) or is_period(title) or plain(title) in ("index", "t")


def calendar_part(title: str) -> str | None:
    """`year`, `month` or `day`."""
    return next((part for part, names in _CALENDAR.items() if plain(title) in names), None)


def unit_s(title: str) -> int | None:
    """Of `hour`, `time (min)` or `t_s`."""
    for seconds, names in _UNITS.items():
        if re.fullmatch(f"(?:{names}){_REMARK}", plain(title)):
            return seconds
    return None
