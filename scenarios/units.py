"""From devices as stated to the units that run: counts spelt out, and defaults derived."""

import math
from typing import Any

from scenarios import limits
from scenarios.schema import Battery, Device, Diesel, Settings
from scenarios.schema.devices import RATED_POWER_FACTOR

DEVICE_KINDS = ("diesel", "battery", "renewable")
_USUAL_DROOP = 0.01
_ABSORBED_MVAR_PER_MW = 0.3


def unit_names(device: Device) -> list[str]:
    if device.count is None:
        return [device.name]
    return [f"{device.name}{number}" for number in range(1, device.count + 1)]


def as_units(stated: Settings) -> Settings:
    """A table for each unit. What was left out, and follows from other keys, is filled in."""
    secure = stated.scheduler.formulation == "secure"
    tables: dict[str, Any] = {
        kind: tuple(
            device.model_copy(update={"name": name, "count": None, **_derived(device, secure)})
            for device in getattr(stated, kind)
            for name in unit_names(device)
        )
        for kind in DEVICE_KINDS
    }
    units = sum(map(len, tables.values()))
    limits.require_at_most(units, limits.DEVICES, "devices", "merge those on one bus")
    return stated.model_copy(update=tables)


def derived_keys(stated: Settings) -> dict[str, list[str]]:
    """The keys that `as_units` fills in, by the name of each unit."""
    secure = stated.scheduler.formulation == "secure"
    devices = (device for kind in DEVICE_KINDS for device in getattr(stated, kind))
    return {name: list(_derived(each, secure)) for each in devices for name in unit_names(each)}


def _derived(device: Device, secure: bool) -> dict[str, float]:
    values = {}
    # A rating is None only in a scenario that is being refused for that.
    if secure and isinstance(device, Diesel) and device.p_max_mw:
        rated_mvar = round(device.p_max_mw * math.tan(math.acos(RATED_POWER_FACTOR)), 12)
        least_mvar = round(-_ABSORBED_MVAR_PER_MW * device.p_max_mw, 12)
        values = {"q_max_mvar": rated_mvar, "q_min_mvar": least_mvar}
    if secure and isinstance(device, Battery) and device.grid_forming:
        # Droop behind a first-order filter is a swing equation with this inertia constant.
        values = {"inertia_max_s": device.response_lag_s / (2 * (device.droop or _USUAL_DROOP))}
    return {key: value for key, value in values.items() if key not in device.model_fields_set}
