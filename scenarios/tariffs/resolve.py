"""From the keys of `[grid]` to the run's tariff and its prices of energy."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timezone, tzinfo

import numpy as np

from scenarios.errors import InputError, choices, quoted
from scenarios.scenario import EXPORT_PRICE, IMPORT_PRICE
from scenarios.schema import Settings
from scenarios.schema.grid import Grid
from scenarios.schema.inputs import Time
from scenarios.series.periods import Series
from scenarios.tariffs.calendar import DAY_S, HOUR_S, Calendar
from scenarios.tariffs.tariff import FLAT, TABLE, Charges, Recurring, Tariff
from scenarios.tariffs.urdb import Rates

_PRICED_S = 366 * DAY_S
"""A controller may ask for a period after the run's end, so prices are worked out this far."""


def resolve_tariff(
    settings: Settings, zone: tzinfo | None, rates: Rates | None, notes: list[str]
) -> tuple[Tariff, dict[str, Series]]:
    """The tariff, and the prices that its file gives. `zone` is that of the site's clock."""
    grid, time = settings.grid, settings.time
    tariff = _tariff(grid, time, zone, rates)
    notes += _notes(grid, time, tariff, rates)
    return tariff, _energy_prices(rates, tariff, time.horizon_hours) if rates else {}


def _tariff(grid: Grid, time: Time, zone: tzinfo | None, rates: Rates | None) -> Tariff:
    calendar = Calendar.starting(time.start, time.step_minutes * 60, zone)
    if rates is None:
        rate = grid.demand_charge_per_mw_month
        demand = {FLAT: np.full(TABLE, rate)} if rate else {}
        charges = Charges(demand, fixed=Recurring(grid.fixed_charge_per_month))
    else:
        netted = rates.charges.net_metering and grid.export_price_per_mwh is None
        charges = replace(rates.charges, net_metering=netted)
    return Tariff(
        calendar,
        charges,
        periods=round(time.duration_hours * 60 / time.step_minutes),
        peak_so_far_mw=peaks_by_charge(grid.peak_so_far_mw, list(charges.demand_per_mw)),
        prorated=grid.prorate_demand_charges,
        name=rates.name if rates else "",
    )


def peaks_by_charge(given: float | dict[str, float], names: list[str]) -> np.ndarray:
    """One peak for each demand charge, from one for all or from a table by name."""
    if not isinstance(given, dict):
        return np.full(len(names), float(given))
    for name in given.keys() - names:
        raise InputError(
            f"grid.peak_so_far_mw: no demand charge is named {quoted(name)}; {choices(name, names)}"
        )
    return np.array([given.get(name, 0.0) for name in names])


def _energy_prices(rates: Rates, tariff: Tariff, horizon_hours: float) -> dict[str, Series]:
    calendar = tariff.calendar
    ahead = round(horizon_hours * HOUR_S / calendar.step_s)
    periods = np.arange(max(tariff.periods, _PRICED_S // calendar.step_s) + ahead)
    tables = [rates.import_per_mwh, rates.export_per_mwh, *rates.charges.demand_per_mw.values()]
    if any(np.ptp(table, axis=2).any() for table in tables) and np.any(
        calendar.clock_s(periods) % HOUR_S + calendar.step_s > HOUR_S
    ):
        raise InputError(
            "grid.tariff: its rates change on the hour, but some periods would straddle one; "
            "choose a time.step_minutes that divides 60, and start on the local hour"
        )
    slots = calendar.slots(periods)
    return {
        IMPORT_PRICE: Series(rates.import_per_mwh[slots], 0),
        EXPORT_PRICE: Series(rates.export_per_mwh[slots], 0),
    }


def _notes(grid: Grid, time: Time, tariff: Tariff, rates: Rates | None) -> Iterator[str]:
    if rates is None:
        if grid.peak_so_far_mw and not grid.demand_charge_per_mw_month:
            yield "grid.peak_so_far_mw: has no effect without grid.demand_charge_per_mw_month"
        return
    yield from (f"grid.tariff: {note}" for note in rates.notes)
    if rates.export_note and grid.export_price_per_mwh is None and grid.export_limit_mw != 0:
        yield f"grid.tariff: {rates.export_note}; grid.export_price_per_mwh sets their price"
    if time.start is None:
        yield "grid.tariff: the run has no date, so it starts on Monday 1 January; set time.start"
    elif time.start.tzinfo and isinstance(zone := tariff.calendar.zone, timezone):
        yield (
            f"grid.tariff: its hours are read in {zone}, with no clock changes; "
            "set time.timezone to the site's, such as America/Chicago"
        )
    minutes = rates.charges.demand_minutes
    if rates.charges.demand_per_mw and minutes and minutes < time.step_minutes:
        yield (
            f"grid.tariff: demand is metered over {minutes:g} minutes, and periods of "
            f"{time.step_minutes} minutes hide shorter peaks; set time.step_minutes to see them"
        )
