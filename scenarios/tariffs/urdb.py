"""The rates of a Utility Rate Database tariff. What would change the bill is read or refused."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios import limits
from scenarios.errors import Findings, InputError, listed, quoted
from scenarios.tariffs.tariff import FLAT, TABLE, Charges, Recurring
from scenarios.tariffs.urdb_record import Record, read_record

_KILO = 1000.0
_RATCHET = "a demand ratchet"
_NOT_MODELLED = {
    "demandratchetpercentage": _RATCHET,
    "lookbackpercent": f"{_RATCHET} (lookback)",
    "coincidentratestructure": "a coincident-peak demand charge",
    "demandreactivepowercharge": "a reactive power charge",
    "annualmincharge": "an annual minimum charge",
}
_READ = {
    *("energyratestructure", "demandratestructure"),
    *(f"{kind}{day}schedule" for kind in ("energy", "demand") for day in ("weekday", "weekend")),
    *("flatdemandstructure", "flatdemandmonths", "demandwindow", "fueladjustmentsmonthly"),
    *("fixedchargefirstmeter", "fixedmonthlycharge", "mincharge", "minmonthlycharge"),
}
_WITHOUT_EFFECT = {"fixedchargeeaaddl", "coincidentrateschedule"}
"""The site has one meter, and a schedule without rates charges nothing."""
_PRICE_LIKE = re.compile(r"charge|structure|ratchet|adjust|sell|tax|credit|rate$")
_REMARKS = re.compile(r"(unit|units|comments|attrs|labels)$")
_REMOVE = "which is not modelled; remove it from the file to be billed without it"


@dataclass(frozen=True, eq=False)
class Rates:
    name: str
    import_per_mwh: np.ndarray
    """A `TABLE`, as is the export price."""
    export_per_mwh: np.ndarray
    charges: Charges
    notes: tuple[str, ...]
    export_note: str
    """What had to be assumed about exports."""


def read_rates(text: str) -> Rates:
    """Raises one InputError that names every field that is malformed or not modelled."""
    record, found = read_record(text), Findings()
    if not any(key in record for key in _READ if key.endswith("structure")):
        raise InputError(
            "has no energyratestructure or other rates; download it from the Utility Rate "
            "Database with detail=full"
        )
    found.problems += _unmodelled(record)
    bought = sold = np.zeros(TABLE)
    demand: dict[str, np.ndarray] = {}
    with found.gather():
        bought, sold = _energy_prices(record)
    with found.gather():
        demand |= _flat_demand(record)
    with found.gather():
        demand |= _time_of_use_demand(record)
    with found.gather():
        fixed = _recurring(
            record, "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge"
        )
    with found.gather():
        minimum = _recurring(record, "mincharge", "minchargeunits", "minmonthlycharge")
    with found.gather():
        minutes = _number(record.get("demandwindow", 0), "demandwindow")
        if not 0 <= minutes <= 1440:
            raise InputError(f"demandwindow: is {minutes:g}; give minutes, such as 15")
    with found.gather():
        net_metering, export_note = _export_rule(record, has_sell_rate=bool(sold.any()))
    found.raise_problems()
    name = ": ".join(str(record[key]) for key in ("utility", "name") if key in record)
    charges = Charges(demand, minutes or None, fixed, minimum, net_metering)
    sold = bought if net_metering else sold
    return Rates(" ".join(name.split()), bought, sold, charges, _notes(record), export_note)


def _unmodelled(record: Record) -> Iterator[str]:
    for key, value in record.items():
        if key in _READ | _WITHOUT_EFFECT or not _has_an_amount(value):
            continue
        if key in _NOT_MODELLED:
            yield f"{key}: is {_NOT_MODELLED[key]}, {_REMOVE}"
        elif _PRICE_LIKE.search(key) and not _REMARKS.search(key):
            yield f"{quoted(key)}: looks like a charge, {_REMOVE}"
    if str(record.get("minchargeunits")).endswith("year") and _has_an_amount(
        record.get("mincharge")
    ):
        yield f"mincharge: is {_NOT_MODELLED['annualmincharge']}, {_REMOVE}"


def _has_an_amount(value: Any) -> bool:
    if isinstance(value, dict):
        return any(_has_an_amount(inner) for key, inner in value.items() if key != "max")
    if isinstance(value, list):
        return any(map(_has_an_amount, value))
    try:
        return float(value) != 0
    except (TypeError, ValueError, OverflowError):
        return False


def _notes(record: Record) -> tuple[str, ...]:
    remarks = [key for key, value in record.items() if key.endswith("attrs") and value]
    text = (
        f"the free text under {listed(remarks)} is not billed; if a rider or discount there "
        "applies to this site, add it to the rates' adj"
    )
    return (text,) if remarks else ()


def _export_rule(record: Record, has_sell_rate: bool) -> tuple[bool, str]:
    """Whether exports are credited at the price of imports, and what was assumed."""
    rule = str(record.get("dgrules") or "").strip()
    if rule.lower() == "net metering" or (not rule and record.get("usenetmetering") is True):
        return True, ""
    if rule.lower() in ("net billing instantaneous", "net billing hourly"):
        return False, "" if has_sell_rate else "gives no sell rate, so exports earn nothing"
    if rule:
        raise InputError(f"dgrules: is {quoted(rule)}, {_REMOVE}")
    if has_sell_rate or record.get("usenetmetering") is False:
        return False, ""
    return True, "says nothing of exports, so they are credited at the price of imports"


def _energy_prices(record: Record) -> tuple[np.ndarray, np.ndarray]:
    fuel = np.zeros(12)
    if record.get("fueladjustmentsmonthly"):
        fuel = _monthly(record, "fueladjustmentsmonthly")
    bought = sold = np.zeros(TABLE)
    if record.get("energyratestructure"):
        rates, sell_rates = _period_rates(record, "energyratestructure", "kWh")
        schedule = _schedule(record, "energy", len(rates))
        for at in np.unique(schedule).tolist():
            if not record["energyratestructure"][at]:
                raise InputError(f"energyratestructure, period {at + 1}: is in use; give its rate")
        bought, sold = rates[schedule], sell_rates[schedule]
    return _KILO * (bought + fuel[:, None, None]), _KILO * sold


def _flat_demand(record: Record) -> dict[str, np.ndarray]:
    rates = _demand_rates(record, "flatdemandstructure", "flatdemandunit")
    if not rates.any():
        return {}
    months = np.zeros(12)
    if "flatdemandmonths" in record or len(rates) > 1:
        months = _monthly(record, "flatdemandmonths")
    by_month = rates[_indices(months, "flatdemandmonths", len(rates))]
    return {FLAT: np.broadcast_to(by_month[:, None, None], TABLE)}


def _time_of_use_demand(record: Record) -> dict[str, np.ndarray]:
    """Periods are named from 1, as the database's pages show them."""
    rates = _demand_rates(record, "demandratestructure", "demandrateunit")
    if not rates.any():
        return {}
    schedule = _schedule(record, "demand", len(rates))
    tables = {f"period_{at + 1}": rate * (schedule == at) for at, rate in enumerate(rates)}
    return {name: table for name, table in tables.items() if table.any()}


def _demand_rates(record: Record, key: str, unit_key: str) -> np.ndarray:
    if not record.get(key):
        return np.zeros(0)
    rates = _KILO * _period_rates(record, key, "kW")[0]
    if rates.any() and str(unit := record.get(unit_key) or "kW").lower() != "kw":
        raise InputError(
            f"{unit_key}: is {quoted(unit)}, and only demand in kW is modelled; "
            "convert the rates to kW in the file"
        )
    if rates.min() < 0:
        raise InputError(f"{key}: has a negative demand charge, {_REMOVE}")
    return rates


def _period_rates(record: Record, key: str, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Each period's rate with its adjustment, and its sell rate."""
    periods = record[key]
    if not isinstance(periods, list) or not all(
        isinstance(tiers, list) and all(isinstance(tier, dict) for tier in tiers)
        for tiers in periods
    ):
        raise InputError(f"{key}: must list periods, each a list of tiers with a rate")
    rates = []
    for at, tiers in enumerate(periods, 1):
        where = f"{key}, period {at}"
        distinct = {_tier_rates(tier, where, unit) for tier in tiers}
        if len(distinct) > 1:
            raise InputError(
                f"{where}: has {len(tiers)} tiers, and tiered rates are not modelled; "
                "keep only the tier in which the site's last unit falls"
            )
        rates.append(distinct.pop() if distinct else (0.0, 0.0))
    bought, sold = np.array(rates).T
    return bought, sold


def _tier_rates(tier: Record, where: str, unit: str) -> tuple[float, float]:
    # An energy tier's unit is that of its `max`: the rate is by the kWh in each of them.
    stated = str(tier.get("unit") or unit)
    if not re.fullmatch("kwh(/kw|/hp|/kva)?( daily)?" if unit == "kWh" else "kw", stated.lower()):
        raise InputError(f"{where}: its unit is {quoted(stated)}, and only {unit} is modelled")
    known = {"rate", "adj", "sell", "max", "unit"}
    if extra := [quoted(key) for key in tier.keys() - known if _has_an_amount(tier[key])]:
        raise InputError(f"{where}: has {listed(extra)}, {_REMOVE}")
    rate, adj, sell = (_number(tier.get(k) or 0, f"{where}, {k}") for k in ("rate", "adj", "sell"))
    return rate + adj, sell


def _schedule(record: Record, kind: str, periods: int) -> np.ndarray:
    """A `TABLE` of the period in force."""
    days = []
    for key in (f"{kind}weekdayschedule", f"{kind}weekendschedule"):
        rows = record.get(key, [[0] * 24] * 12 if periods == 1 else None)
        if (
            not isinstance(rows, list)
            or [isinstance(r, list) and len(r) for r in rows] != [24] * 12
        ):
            raise InputError(f"{key}: must have 12 rows, one a month, of 24 hours each")
        days.append(_indices(np.array([[_number(x, key) for x in r] for r in rows]), key, periods))
    return np.stack(days, axis=1)


def _monthly(record: Record, key: str) -> np.ndarray:
    values = record.get(key)
    if not isinstance(values, list) or len(values) != 12:
        raise InputError(f"{key}: must list 12 numbers, one a month")
    return np.array([_number(value or 0, key) for value in values])


def _indices(values: np.ndarray, key: str, periods: int) -> np.ndarray:
    if len(unknown := values[~np.isin(values, np.arange(periods))]):
        raise InputError(
            f"{key}: names period {unknown[0]:g}, but the rates are numbered 0 to {periods - 1}"
        )
    return values.astype(int)


def _recurring(record: Record, key: str, unit_key: str, older_key: str) -> Recurring:
    """The API's older versions have `older_key`, which is by the month."""
    if not (amount := _number(record.get(key, 0), key)):
        return Recurring(_number(record.get(older_key, 0), older_key))
    unit = str(record.get(unit_key) or "$/month")
    by_unit = {
        "month": Recurring(amount),
        "day": Recurring(per_day=amount),
        "year": Recurring(amount / 12),
    }
    if (recurring := by_unit.get(unit.rpartition("/")[2].strip().lower())) is None:
        raise InputError(f"{unit_key}: is {quoted(unit)}; give $/day, $/month or $/year")
    return recurring


def _number(value: Any, where: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= limits.MAGNITUDE:
        raise InputError(f"{where}: is {quoted(value)}; give a number")
    return number
