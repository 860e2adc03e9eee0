"""The utility's meter: what the realised exchange costs, and the bill by month and item."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.scenario import EXPORT_PRICE, IMPORT_PRICE, Scenario
from scenarios.tariffs.calendar import month_name

if TYPE_CHECKING:
    import pandas as pd

BillLine = dict[str, Any]
"""`month`, `item`, `quantity`, `unit` and `cost`."""

_USUAL_INTERVAL_H = 0.25
_INSTANT_H = 1e-7


@dataclass
class _Month:
    peak_mw: np.ndarray
    """For each demand charge, as are the next two."""
    earlier_peak_mw: np.ndarray
    rate_per_mw: np.ndarray
    share: float = 0.0
    """How much of the month has been metered."""
    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class Meter:
    """Is told the import of each stretch of a run, in order. An outage is an import of zero."""

    def __init__(self, scenario: Scenario, count: int | None = None) -> None:
        """`count` is the number of periods billed, by default the run's."""
        count = count or scenario.periods
        self._tariff = tariff = replace(scenario.tariff, periods=count)
        self._step_h, periods = scenario.step_h, np.arange(count)
        self._month_of = tariff.calendar.months(periods).tolist()
        self._rates_per_mw = tariff.demand_rates_per_mw(periods)
        self._bought = scenario.series[IMPORT_PRICE].window(0, count)
        sold = scenario.series.get(EXPORT_PRICE, scenario.series[IMPORT_PRICE])
        self._sold = sold.window(0, count)
        minutes = tariff.charges.demand_minutes
        self._interval_h = minutes / 60 if minutes else min(self._step_h, _USUAL_INTERVAL_H)
        self._interval, self._interval_mwh = 0, 0.0
        self._months: dict[int, _Month] = {}

    def peaks_mw(self, period: int) -> np.ndarray:
        """The highest demand so far in that period's month, for each demand charge."""
        return self._month(self._month_of[period]).peak_mw

    def record(
        self, period: int, time_h: float, hours: float, import_mw: float
    ) -> dict[str, float]:
        """What a stretch within one period adds to the bill, by item of cost."""
        number = self._month_of[period]
        month, span = self._month(number), self._tariff.calendar.span(number)
        flow = "import" if import_mw >= 0 else "export"
        price = (self._bought if import_mw >= 0 else self._sold)[period]
        share = hours / (len(span) * self._step_h)
        added = {
            "exchange": float(price * import_mw * hours),
            "demand": self._raise_peaks(number, period, self._demand_mw(time_h, hours, import_mw)),
            "fixed": self._tariff.charges.fixed.in_month(number) * share,
        }
        month.share += share
        month.sums[f"{flow}_mwh"] += abs(import_mw) * hours
        month.sums[flow] += added["exchange"]
        month.sums["demand"] += added["demand"]
        month.sums["fixed"] += added["fixed"]
        if time_h + hours > min(span.stop, len(self._month_of)) * self._step_h - _INSTANT_H:
            added["fixed"] += self._raise_to_minimum(number)
        return added

    def bill(self) -> list[BillLine]:
        """The lines add up to all that `record` has returned."""
        keys = ("item", "quantity", "unit", "cost")
        return [
            {"month": month_name(number), **dict(zip(keys, line, strict=True))}
            for number in self._months
            for line in self._lines(number)
        ]

    def _month(self, number: int) -> _Month:
        if number not in self._months:
            earlier_mw = self._tariff.peak_so_far_mw * (number == self._month_of[0])
            span = self._tariff.calendar.span(number)
            rates = self._tariff.demand_rates_per_mw(np.array(span)).max(axis=0)
            self._months[number] = _Month(earlier_mw, earlier_mw, rates)
        return self._months[number]

    def _demand_mw(self, time_h: float, hours: float, import_mw: float) -> float:
        """The highest mean import over the meter's intervals that this stretch reaches into."""
        highest_mwh, end_h = 0.0, time_h + hours
        while time_h < end_h - _INSTANT_H:
            interval = math.floor((time_h + _INSTANT_H) / self._interval_h)
            if interval != self._interval:
                self._interval, self._interval_mwh = interval, 0.0
            until_h = min((interval + 1) * self._interval_h, end_h)
            self._interval_mwh += max(import_mw, 0.0) * (until_h - time_h)
            highest_mwh, time_h = max(highest_mwh, self._interval_mwh), until_h
        return highest_mwh / self._interval_h

    def _raise_peaks(self, number: int, period: int, demand_mw: float) -> float:
        month = self._months[number]
        before_mw = month.peak_mw
        month.peak_mw = np.maximum(before_mw, demand_mw * (self._rates_per_mw[period] > 0))
        rise = float(month.rate_per_mw @ (month.peak_mw - before_mw))
        return rise and rise * self._tariff.demand_share(number)

    def _raise_to_minimum(self, number: int) -> float:
        month = self._months[number]
        if not (least := self._tariff.charges.minimum.in_month(number) * month.share):
            return 0.0
        billed = sum(
            month.sums[item] for item in ("import", "export", "demand", "fixed", "minimum")
        )
        lacking = max(least - billed, 0.0)
        month.sums["minimum"] += lacking
        return lacking

    def _lines(self, number: int) -> Iterator[tuple[str, float, str, float]]:
        month, tariff = self._months[number], self._tariff
        yield "import", month.sums["import_mwh"], "MWh", month.sums["import"]
        yield "export", month.sums["export_mwh"], "MWh", month.sums["export"]
        rates = month.rate_per_mw * tariff.demand_share(number)
        for name, rate, peak_mw in zip(tariff.demand_names, rates, month.peak_mw, strict=True):
            if rate:
                yield f"demand_{name}", float(peak_mw), "MW", float(rate * peak_mw)
        if earlier := float(rates @ month.earlier_peak_mw):
            yield "demand_before_run", float(month.earlier_peak_mw.max()), "MW", -earlier
        for item in ("fixed", "minimum"):
            if getattr(tariff.charges, item).in_month(number):
                yield item, month.share, "month", month.sums[item]


def bill_of(
    scenario: Scenario, stretches: "pd.DataFrame", count: int | None = None
) -> list[BillLine]:
    """From a table like `periods.csv` or `segments.csv`."""
    meter = Meter(scenario, count)
    columns = (stretches[name].tolist() for name in ("period", "time_h", "duration_h", "import_mw"))
    for period, time_h, hours, import_mw in zip(*columns, strict=True):
        meter.record(period, time_h, hours, import_mw)
    return meter.bill()


def mean_bill(bills: Sequence[Sequence[BillLine]]) -> list[BillLine]:
    """Over runs of one scenario, whose bills have the same lines."""
    return [
        lines[0] | {key: float(np.mean([x[key] for x in lines])) for key in ("quantity", "cost")}
        for lines in zip(*bills, strict=True)
    ]


def bill_notes(scenario: Scenario, bill: Sequence[BillLine]) -> Iterator[str]:
    net_mwh: dict[str, float] = defaultdict(float)
    for line in bill:
        net_mwh[line["month"]] += {"import": 1, "export": -1}.get(line["item"], 0) * line[
            "quantity"
        ]
    surplus = [month for month, mwh in net_mwh.items() if mwh < 0]
    if surplus and scenario.tariff.charges.net_metering:
        yield (
            f"grid.tariff: exports exceed imports in {', '.join(surplus)}. The surplus is credited "
            "at the full price, where net metering usually carries it over or pays less; "
            "grid.export_price_per_mwh sets another price"
        )
