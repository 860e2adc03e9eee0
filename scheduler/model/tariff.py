"""What the exchange with the grid costs: energy either way, and the months' demand charges."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.scenario import EXPORT_PRICE
from scheduler import algebra as cp
from scheduler.model.chance import pay_worst_case
from scheduler.model.core import Affine, ScheduleModel, flat

_PEAK_DEVIATIONS = 2.0
"""The highest of a month's thirty daily errors lies about this many σ above the mean."""
_MEAN_ABOVE_ZERO = 0.4
"""The mean of the positive part of a standard normal variable."""


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one month, as far as a window reaches into it."""

    month: int
    charge: int
    periods: np.ndarray
    """Those of the window whose import counts."""
    rate_per_mw: float
    so_far_mw: float
    weight: float
    """The window's share of what is left of the month's bill."""


def pay_for_exchange(model: ScheduleModel, slope: Affine) -> None:
    """`slope` is the import's response to the errors."""
    import_mw, spread = (model.variables[name] for name in ("import_mw", "import_spread"))
    price = model.forecast.price_per_mwh
    model.pay(price, import_mw)
    pay_worst_case(model, price[:, None], slope, spread)
    _credit_exports(model, import_mw, flat(spread))
    if not model.sizing:  # which pays once for each month, over all its models
        add_demand_charges(model)


def _credit_exports(model: ScheduleModel, import_mw: Affine, std_mw: Affine) -> None:
    """The exchange has been paid at the price of imports, so exports owe the difference."""
    series = model.scenario.series.get(EXPORT_PRICE)
    if series is None or model.settings.grid.export_limit_mw == 0:
        return
    lost = model.forecast.price_per_mwh - series.window(model.forecast.first_period, model.periods)
    if not lost.any():
        return
    export_mw = model.variable("tariff.export_mw", model.periods, upper=np.where(lost, np.inf, 0))
    model.pay(lost, export_mw)
    if len(at := np.flatnonzero(lost > 0)):
        model.require("tariff.export", export_mw[at] >= -import_mw[at])
        # An exchange planned near zero errs into export half of the time.
        expected_mw = _MEAN_ABOVE_ZERO * std_mw - import_mw / 2
        model.require("tariff.export_by_error", export_mw[at] >= expected_mw[at])
    if len(at := np.flatnonzero(lost < 0)):
        # Exports earn more than imports cost, so the plan must not do both at once.
        most_import_mw, most_export_mw = _exchange_bounds_mw(model)
        may = (lost < 0).astype(float)
        exporting = model.variable("tariff.exporting", model.periods, upper=may, kind="binary")
        bought_mw = import_mw + export_mw
        model.require("tariff.sells", export_mw[at] <= (most_export_mw * exporting)[at])
        model.require("tariff.buys", bought_mw[at] <= (most_import_mw * (1 - exporting))[at])
        model.require("tariff.buys_nothing_back", bought_mw[at] >= 0)


def _exchange_bounds_mw(model: ScheduleModel) -> tuple[np.ndarray, np.ndarray]:
    """The most import and the most export that the devices allow in each period."""
    settings, feeder = model.settings, model.scenario.feeder
    other_mw = np.abs([feeder.static_mw, feeder.shunt_mw]).sum()
    other_mw += sum(battery.power_mw for battery in settings.battery)
    if model.sizing:  # the ratings may grow
        other_mw = 2 * other_mw + sum(site.capacity_mw for site in settings.renewable)
    drawn_mw = model.demand_mw.clip(0).sum(axis=1) + other_mw
    given_mw = model.forecast.renewable_mw.sum(axis=1) - model.demand_mw.clip(None, 0).sum(axis=1)
    given_mw = given_mw + other_mw + sum(diesel.p_max_mw for diesel in settings.diesel)
    with_losses = 1.0 if feeder.nodes == 1 else 1.5
    grid = settings.grid
    limit_mw = np.inf if grid.export_limit_mw is None else grid.export_limit_mw
    return with_losses * drawn_mw + 0.01 * model.size_mw, np.minimum(given_mw, limit_mw)


def billed_demand_mw(model: ScheduleModel) -> Affine:
    """The import that a peak must allow for. Shed load counts, so that shedding saves nothing."""
    demand_mw: Affine = model.variables["import_mw"]
    if "load.shed_share" in model.variables:
        demand_mw = demand_mw + cp.sum(model.demand_mw * model.variables["load.shed_share"], axis=1)
    return demand_mw + _PEAK_DEVIATIONS * flat(model.variables["import_spread"])


def add_demand_charges(model: ScheduleModel) -> None:
    """A higher peak serves every day that is left of the month, so a window bears only its share.

    Charged in full, each day's plan would burn a month's worth of fuel to shave that day.
    """
    for at, peak in enumerate(window_peaks(model)):
        rise_mw = model.variable(f"tariff.peak_rise_mw.{at}", 1)
        model.require(
            "tariff.peak", billed_demand_mw(model)[peak.periods] <= peak.so_far_mw + rise_mw
        )
        model.penalties.append(peak.weight * peak.rate_per_mw * rise_mw)


def demand_price_per_mwh(model: ScheduleModel) -> float:
    """The most that importing less in one period can save in demand charges."""
    return (
        sum(peak.weight * peak.rate_per_mw for peak in window_peaks(model)) / model.scenario.step_h
    )


def window_peaks(model: ScheduleModel) -> Iterator[Peak]:
    tariff, first = model.scenario.tariff, model.forecast.first_period
    if not tariff.demand_names or model.state.islanded:
        return
    periods = first + np.arange(model.periods)
    months, rates = tariff.calendar.months(periods), tariff.demand_rates_per_mw(periods)
    for month in np.unique(months).tolist():
        inside, span = months == month, tariff.calendar.span(month)
        # The bill ends with the run, but for a window that starts after it.
        billed = first < tariff.periods and span.start < tariff.periods
        stop = min(span.stop, tariff.periods) if billed else span.stop
        share = tariff.demand_share(month) if billed else 1.0
        weight = min(inside.sum() / (stop - periods[inside][0]), 1.0)
        so_far_mw = model.state.peak_mw if month == months[0] else None
        for charge, rate in enumerate(rates.T):
            if len(counted := np.flatnonzero(inside & (rate > 0))):
                earlier_mw = 0.0 if so_far_mw is None else float(so_far_mw[charge])
                rate_per_mw = share * float(rate[counted[0]])
                yield Peak(month, charge, counted, rate_per_mw, earlier_mw, weight)


def monthly_costs(model: ScheduleModel) -> np.ndarray:
    """What the solved plan adds to the demand and fixed charges in each period, at full price."""
    costs = fixed_costs(model)
    for peak in window_peaks(model):
        import_mw = model.variables["import_mw"].value[peak.periods]
        costs[peak.periods] += peak.rate_per_mw * np.diff(
            np.maximum.accumulate([peak.so_far_mw, *import_mw])
        )
    return costs


def fixed_costs(model: ScheduleModel) -> np.ndarray:
    tariff, costs = model.scenario.tariff, np.zeros(model.periods)
    if tariff.charges.fixed.per_month or tariff.charges.fixed.per_day:
        months = tariff.calendar.months(model.forecast.first_period + np.arange(model.periods))
        for month in np.unique(months).tolist():
            hours = len(tariff.calendar.span(month)) * model.scenario.step_h
            per_hour = tariff.charges.fixed.in_month(month) / hours
            costs += per_hour * model.duration_h * (months == month)
    return costs
