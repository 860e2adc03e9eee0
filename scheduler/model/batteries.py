"""A battery's power: section III-D3 of Yang et al., and as it really is under `secure`."""

import numpy as np

from scheduler import algebra as cp
from scheduler.model.chance import add_recourse, margin_of, pay_worst_case
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, Control, ScheduleModel, flat
from scheduler.model.inverters import add_peak_response, add_summed_response
from scheduler.model.ratings import battery_ratings
from scheduler.model.stored_energy import add_stored_energy


def add_batteries(model: ScheduleModel) -> None:
    batteries = model.settings.battery
    if not batteries:
        return
    add_battery_power(model)
    power_mw = battery_ratings(model).power_mw
    if model.secure:
        forming = model.each(batteries, "grid_forming") if model.state.islanded else 1
        held_mw = add_peak_response(
            model, "battery", batteries, power_mw, 2 * power_mw * forming, model.growth.power
        )
        add_swing_headroom(model, held_mw)
        add_battery_reactive(model, held_mw)
    else:
        most_mw = dict.fromkeys(DIRECTIONS, power_mw)
        add_mode_headroom(
            model, add_summed_response(model, "battery", batteries, power_mw, most_mw)
        )
    add_stored_energy(model)


def add_battery_power(model: ScheduleModel) -> None:
    """One participation factor serves both modes, since only one is in use at a time."""
    batteries, power_mw = model.settings.battery, battery_ratings(model).power_mw
    price = model.each(batteries, "energy_cost_per_mwh")
    charge, discharge = (
        model.variable(f"battery.{x}_mw", power_mw.shape, 0, power_mw, grows=model.growth.power)
        for x in ("charge", "discharge")
    )
    model.variable("battery.charging", power_mw.shape, 0, 1, "deferred", model.growth.power)
    slope, spread = add_recourse(model, "battery", len(batteries))
    model.controls["battery_mw"] = Control(discharge - charge, slope)
    model.pay(price, charge + discharge)
    pay_worst_case(model, price, slope, spread)


def add_mode_headroom(model: ScheduleModel, held_mw: dict[str, Affine]) -> None:
    """As published: upward reserve only while discharging, downward only while charging."""
    power_mw = battery_ratings(model).power_mw
    charge, discharge, charging, spread = (
        model.variables[f"battery.{x}"] for x in ("charge_mw", "discharge_mw", "charging", "spread")
    )
    charge_margin = model.variable("battery.charge_margin_mw", charge.shape)
    discharge_margin = model.variable("battery.discharge_margin_mw", charge.shape)
    model.require("battery.margin", charge_margin + discharge_margin == margin_of(model, spread))
    model.require(
        "battery.charge_max",
        charge + charge_margin + held_mw[DOWN] <= cp.multiply(power_mw, charging),
    )
    model.require(
        "battery.discharge_max",
        discharge + discharge_margin + held_mw[UP] <= cp.multiply(power_mw, 1 - charging),
    )


def add_swing_headroom(model: ScheduleModel, held_mw: dict[str, Affine]) -> None:
    """The whole swing is headroom: stopping a charge is upward reserve."""
    power_mw = battery_ratings(model).power_mw
    charge, discharge, charging, spread = (
        model.variables[f"battery.{x}"] for x in ("charge_mw", "discharge_mw", "charging", "spread")
    )
    margin = margin_of(model, spread)
    model.require("battery.mode", charge <= cp.multiply(power_mw, charging))
    model.require("battery.mode", discharge <= cp.multiply(power_mw, model.growth.power - charging))
    power_mw = power_mw * model.growth.power
    model.require("battery.discharge_max", discharge - charge + margin + held_mw[UP] <= power_mw)
    model.require("battery.charge_max", charge - discharge + margin + held_mw[DOWN] <= power_mw)


def add_battery_reactive(model: ScheduleModel, held_mw: dict[str, Affine]) -> None:
    """A grid-forming battery gives reactive power, within its apparent-power rating.

    `battery.mvar_range` is what it could still give, either way, with its whole response delivered.
    """
    batteries = model.settings.battery
    rating_mva = battery_ratings(model).apparent_mva
    most_mvar = rating_mva * model.each(batteries, "grid_forming")
    if not model.has_reactive or not any(battery.grid_forming for battery in batteries):
        return
    grows = model.growth.power
    mvar = model.variable("battery.mvar", most_mvar.shape, -most_mvar, most_mvar, grows=grows)
    model.controls["battery_mvar"] = Control(mvar, np.zeros((mvar.size, len(model.spread.errors))))
    range_mvar = model.variable("battery.mvar_range", mvar.shape, upper=most_mvar, grows=grows)
    largest_mw = model.variable("battery.largest_mw", mvar.shape)
    net_mw = model.controls["battery_mw"].mean
    margin = margin_of(model, model.variables["battery.spread"])
    for way, sign in ((UP, 1), (DOWN, -1)):
        model.require("battery.apparent_power", sign * net_mw + margin + held_mw[way] <= largest_mw)
        model.require("battery.apparent_power", sign * mvar <= range_mvar)
    sides = cp.vstack([flat(largest_mw), flat(range_mvar)])
    model.require("battery.apparent_power", cp.SOC(flat(rating_mva * grows), sides, axis=0))
