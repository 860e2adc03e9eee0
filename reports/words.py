"""Numbers, times and names as the page writes them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reports.results import Results
from reports.statistics.verdict import percent as _percent

NONE = "–"
MOST_SPANS, LONGEST_LABEL = 6, 26
_UNDATED_START = datetime(2001, 1, 1)
"""The months of an undated run are those of a common year."""

LIMITS = {
    "any": "Any islanding limit",
    "grid_forming": "A grid-forming source",
    "reactive": "Island's reactive power",
    "overload": "Short-time rating",
    "island_voltage": "Island's voltage",
    "rocof": "RoCoF",
    "deviation": "Nadir or zenith",
    "reserve": "Steady-state reserve",
    "line": "Line loading",
    "substation": "Substation loading",
    "diesel_reactive": "Diesel reactive power",
}
SET_BY = {"rocof": "RoCoF"}
SHORTFALLS = {
    "rocof_import": "inertia to keep RoCoF within its limit when the import is lost",
    "rocof_export": "inertia to keep RoCoF within its limit when the export is lost",
    "inertia_floor": "the minimum inertia",
    "nadir": "response to keep the nadir within its limit",
    "zenith": "response to keep the zenith within its limit",
    "reserve_up": "upward reserve to replace the import",
    "reserve_down": "downward reserve to absorb the export",
    "reserve_energy": "stored energy behind the reserve",
    "reserve_room": "free room in a battery behind the downward reserve",
    "critical_energy": "energy to carry the critical load for critical_hours",
    "voltage_step": "reactive power to hold the voltage at islanding",
    "export_limit": "room below the export limit",
    "island_reactive": "reactive power in the island",
    "fuel": "fuel",
    "grid_forming": "a running diesel or grid-forming inverter to form the island",
    "reactive": "reactive power to replace the grid's",
    "overload": "apparent-power rating for the step at islanding",
    "voltage_min": "voltage at the lowest bus",
    "voltage_max": "room below the upper voltage limit",
    "line": "line capacity",
    "substation": "capacity at the grid connection",
    "battery_energy_min": "charge to reach a battery's minimum",
    "battery_energy_max": "room in a battery",
    "critical_load": "power to carry the critical load through an outage",
    "island_supply": "supply in the island",
    "island_surplus": "room for the island's surplus",
}
"""Each finishes the phrase "the plan was short of"."""
ENERGY_SHORTFALLS = ("reserve_energy", "battery_energy_min", "critical_energy")
"""Those that recharging can end."""
CAUSES = {
    "losses": (
        "Feeder losses",
        "The event passes once the losses that the plan did not foresee are taken out.",
    ),
    "forecast_tail": (
        "Forecast error beyond the margin",
        "It passes once the exchange is brought back to the range that the plan allowed for.",
    ),
    "reserve_shortfall": (
        "Reserve that was not really there",
        "It passes once every device gives the inertia and reserve that were scheduled.",
    ),
    "grid_forming": (
        "Nothing to form the island",
        "No diesel was running, and no grid-forming battery could take over.",
    ),
    "reactive": (
        "Too little reactive power",
        "The frequency held, but the grid-forming sources could not replace the grid's Mvar.",
    ),
    "overload": (
        "An overloaded source",
        "The frequency held, but the first step of power passed a source's short-time rating.",
    ),
    "island_voltage": (
        "Voltage outside its limits",
        "The frequency held, but a bus left its voltage limits just after the breaker opened.",
    ),
    "relaxed_period": (
        "Periods without guarantee",
        "None of the corrections helps, and the plan already fell short of a limit.",
    ),
    "dynamics": (
        "Device dynamics or relays",
        "It passes with the linear ramps that the scheduler assumes.",
    ),
    "schedule": (
        "The schedule itself",
        "None of the corrections helps: the plan does not secure its own exchange.",
    ),
}
STATUSES = {
    "optimal": "optimal",
    "time_limit": "time limit, with a plan",
    "time_limit_no_plan": "time limit, with no plan",
    "infeasible": "infeasible",
    "solver_error": "solver error",
}
OUTCOMES = {"seamless": "Seamless", "shedding": "With load shed", "blackout": "Blackout"}


def missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def plain(key: Any) -> str:
    return str(key).replace("_", " ")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def lower(text: str) -> str:
    return text[:1].lower() + text[1:]


def short(name: object, longest: int = LONGEST_LABEL) -> str:
    """Long names lose their middle: they most often differ at an end."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    half = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[-half:]}"


def name_and_unit(header: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+) \(([^()]+)\)", header)
    return (found[1], found[2]) if found else (header, "")


def limit_name(key: str) -> str:
    return LIMITS.get(key) or capital(plain(key))


def cause_name(key: str) -> str:
    return CAUSES[key][0] if key in CAUSES else capital(plain(key))


def shortfall_name(key: str) -> str:
    if key.startswith("ac_"):
        return f"{shortfall_name(key[3:])} in the AC flow"
    return SHORTFALLS.get(key) or plain(key)


def number(value: float | None, decimals: int | None = None) -> str:
    """Without `decimals`, three significant figures, or every whole digit."""
    if value is None or math.isnan(value):
        return NONE
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if abs(value) >= 1e12:
        return f"{value:.3g}".replace("-", "−")
    if decimals is not None:
        return f"{value:z,.{decimals}f}".replace("-", "−")
    if 0 < abs(value) < 1e-5:
        return f"{value:.2g}".replace("-", "−")
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    text = number(value, decimals)
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float | None) -> str:
    """A share short of 1 never reads as 100%."""
    if share is None or math.isnan(share):
        return NONE
    text = _percent(share)
    return ">99.9%" if text == "100%" and share < 1 else text.replace("-", "−")


def interval(rate: dict[str, Any]) -> str:
    return f"{percent(rate['low'])} to {percent(rate['high'])}"


def count(how_many: float, noun: str) -> str:
    return f"{how_many:,.0f} {noun}{'' if how_many == 1 else 's'}"


def listing(items: Sequence[str], most: int = MOST_SPANS) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def stretches(periods: Iterable[int]) -> list[tuple[int, int]]:
    """Runs of consecutive periods, each as its first and the one after its last."""
    chosen = {int(period) for period in periods}
    firsts = sorted(period for period in chosen if period - 1 not in chosen)
    stops = sorted(period + 1 for period in chosen if period + 1 not in chosen)
    return list(zip(firsts, stops, strict=True))


@dataclass(frozen=True)
class Clock:
    """Dated scenarios tell the time at their start's UTC offset; others count from 00:00."""

    step_h: float
    length_h: float
    start: datetime | None

    @classmethod
    def of(cls, results: Results, summary: dict[str, Any] | None = None) -> "Clock":
        """For a sweep, `summary` is that of one of its campaigns."""
        summary = summary or results.summary
        start, step_h = results.settings.get("time", {}).get("start"), summary["step_h"]
        dated = start if isinstance(start, datetime) else None
        return cls(step_h, step_h * summary["periods"], dated)

    def at(self, time_h: float) -> str:
        minutes = math.floor(time_h * 60 + 1e-6)
        if self.start:
            moment = self.start + timedelta(minutes=minutes)
            return f"{moment.day} {moment:%b %H:%M}"
        if self.length_h <= 24:
            return "{:02d}:{:02d}".format(*divmod(minutes, 60))
        day, minutes = divmod(minutes, 24 * 60)
        return "day {} {:02d}:{:02d}".format(day + 1, *divmod(minutes, 60))

    def span(self, first: int, stop: int) -> str:
        start, end = self.at(first * self.step_h), self.at(stop * self.step_h)
        return f"{start}–{end[-5:] if start[:-5] == end[:-5] else end}"

    def spans(self, periods: Iterable[int]) -> str:
        return listing([self.span(*stretch) for stretch in stretches(periods)])

    def moments(self, time_h: ArrayLike) -> pd.DatetimeIndex:
        start = self.start.replace(tzinfo=None) if self.start else _UNDATED_START
        minutes = np.floor(np.asarray(time_h, dtype=float) * 60 + 1e-6)
        return pd.Timestamp(start) + pd.to_timedelta(minutes, unit="min")

    def months(self, moments: pd.DatetimeIndex) -> np.ndarray:
        """The name of each moment's month."""
        codes, firsts = pd.factorize(moments.to_period("M"))
        if self.start:
            return np.array([first.strftime("%b %Y") for first in firsts])[codes]
        year = ", year {}" * (self.length_h > 8760)
        names = [m.strftime("%b") + year.format(m.year - _UNDATED_START.year + 1) for m in firsts]
        return np.array(names)[codes]

    def days(self, moments: pd.DatetimeIndex) -> np.ndarray:
        """The name of each moment's day."""
        codes, firsts = pd.factorize(moments.normalize())
        if self.start:
            return np.array([f"{first.day} {first:%b %Y}" for first in firsts])[codes]
        return np.array([f"Day {(first - _UNDATED_START).days + 1}" for first in firsts])[codes]

    @property
    def origin(self) -> str:
        if not self.start:
            return "the start"
        return f"{self.start.day} {self.start:%b %Y %H:%M %Z}".strip()
