"""The charges that are billed by the month. The prices of energy are series of the scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scenarios.tariffs.calendar import Calendar, days_in

FLAT = "flat"
"""The name of the demand charge that applies at every hour."""
TABLE = (12, 2, 24)
"""The shape of a table of rates: month of the year, weekday or weekend, and hour."""


@dataclass(frozen=True)
class Recurring:
    """An amount that is due every month."""

    per_month: float = 0.0
    per_day: float = 0.0

    def in_month(self, month: int) -> float:
        return self.per_month + self.per_day * days_in(month)


@dataclass(frozen=True, eq=False)
class Charges:
    demand_per_mw: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For each demand charge, a `TABLE` of its monthly rate; zero at hours that it leaves out."""
    demand_minutes: float | None = None
    """The interval over which the meter averages the import, if the tariff states one."""
    fixed: Recurring = Recurring()
    minimum: Recurring = Recurring()
    """A month's bill is raised to this."""
    net_metering: bool = False


@dataclass(frozen=True, eq=False)
class Tariff:
    calendar: Calendar
    charges: Charges
    periods: int
    """Of the run, which is what is billed."""
    peak_so_far_mw: np.ndarray
    """For each demand charge, in the run's first month."""
    prorated: bool = False
    name: str = ""

    @property
    def demand_names(self) -> list[str]:
        return list(self.charges.demand_per_mw)

    def demand_rates_per_mw(self, periods: np.ndarray) -> np.ndarray:
        """[period, demand charge]: the monthly rate, where that period's import counts for it."""
        slots = self.calendar.slots(periods)
        rates = [table[slots] for table in self.charges.demand_per_mw.values()]
        return np.reshape(rates, (-1, len(periods))).T

    def billed_span(self, month: int) -> range:
        """The periods of the run in a month."""
        span = self.calendar.span(month)
        return range(max(span.start, 0), min(span.stop, self.periods))

    def covered_share(self, month: int) -> float:
        return len(self.billed_span(month)) / len(self.calendar.span(month))

    def demand_share(self, month: int) -> float:
        """How much of a month's demand charges the run pays."""
        return self.covered_share(month) if self.prorated else 1.0
