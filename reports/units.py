"""The units that a reader sees: kW for a small site, and the scenario's currency.

Files keep MW. Only the terminal, the page and the labels of figures change.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from reports import words
from reports.results import Results

SMALL_SITE_MW = 0.95
"""A site whose load and exchange stay below this is shown in kW. It is short of 1, so that a site
of 1 MW does not change its units with the weather."""
_MEGA = re.compile(r"\bM(?=W|VA|var)")
_PER_MEGA = re.compile(r"(/|per )M(W|VA|var)")


@dataclass(frozen=True)
class Units:
    kilo: bool = False
    currency: str = ""

    @classmethod
    def of(cls, results: Results) -> "Units":
        results = results.whole or results
        peak_mw = results.periods[["load_mw", "import_mw"]].astype(float).abs().max(axis=None)
        if results.kind == "sweep":
            peak_mw = _swept_peak_mw(results)
        return cls(bool(peak_mw < SMALL_SITE_MW), str(results.settings.get("currency", "")))

    def convert(self, unit: str) -> tuple[str, float]:
        """A unit written with MW and $, as shown, and the factor that goes with it."""
        factor = 1.0
        if self.kilo and _MEGA.search(unit):
            unit, factor = _MEGA.sub("k", unit), 1e-3 if _PER_MEGA.search(unit) else 1e3
        if not self.currency:
            unit = unit.replace("$/h per", "per h and").replace("$/", "per ")
        return unit.replace("$", self.currency).strip(), factor

    def label(self, text: str) -> tuple[str, float]:
        """`convert` for a label that ends in its unit, as `Import (MW)` does."""
        name, unit = words.name_and_unit(text)
        unit, factor = self.convert(unit)
        return f"{name} ({unit})" if unit else name, factor

    def amount(self, value: float, unit: str) -> str:
        unit, factor = self.convert(unit)
        return f"{words.number(value * factor)} {unit}".strip()

    def extent(self, values: Iterable[float], unit: str) -> str:
        """From the least to the most, or one figure where they read the same."""
        unit, factor = self.convert(unit)
        known = sorted(round(value, 5) for value in values if not math.isnan(value)) or [math.nan]
        ends = dict.fromkeys(words.number(factor * end) for end in (known[0], known[-1]))
        return f"{' to '.join(ends)} {unit}"

    def money(self, value: float | None) -> str:
        """A sign such as € goes before the figure, and a code such as NOK after it."""
        if value is None or not math.isfinite(value):
            return words.NONE
        sign = "−" if round(value, 2) < 0 else ""
        figure = f"{abs(value):,.{0 if abs(value) >= 1e5 else 2}f}"
        if self.currency[-1:].isalpha() or len(self.currency) > 3:
            return f"{sign}{figure} {self.currency}"
        return f"{sign}{self.currency}{figure}"


def _swept_peak_mw(results: Results) -> float:
    """A sweep keeps its periods in the folder of each value, which may have been left behind."""
    name = f"{results.sweep['folder'].iloc[0]}/periods.csv" if len(results.sweep) else ""
    if not (results.folder / name).is_file():
        return math.nan
    return results.table(name).filter(["load_mw", "import_mw"]).abs().max(axis=None)
