"""Batteries: section III-D3 of Yang et al., and as they really are under `secure`."""

import numpy as np

from scheduler import algebra as cp
from scheduler.model.chance import add_recourse, margin_of, pay_worst_case
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, Control, ScheduleModel
from scheduler.model.inverters import add_inverter_response
from scheduler.model.penalties import hard_limit_price, preference_price

_METER_TOLERANCE_MWH = 1e-6


def add_batteries(model: ScheduleModel) -> None:
    batteries = model.settings.battery
    if not batteries:
        return
    add_battery_power(model)
    add_battery_energy(model)
    power_mw = model.each(batteries, "power_mw")
    most_mw = 2 * power_mw if model.secure else power_mw
    if model.state.islanded:
        most_mw = most_mw * model.each(batteries, "grid_forming")
    held_mw = add_inverter_response(
        model, "battery", batteries, power_mw, dict.fromkeys(DIRECTIONS, most_mw)
    )
    if model.secure:
        add_swing_headroom(model, held_mw)
        add_energy_backing(model, held_mw)
    else:
        add_mode_headroom(model, held_mw)
    if model.state.islanded:
        add_battery_reactive(model)
    else:
        add_final_energy(model)


def add_battery_power(model: ScheduleModel) -> None:
    """One participation factor serves both modes, since only one is in use at a time."""
    batteries = model.settings.battery
    power_mw, price = (
        model.each(batteries, "power_mw"),
        model.each(batteries, "energy_cost_per_mwh"),
    )
    charge = model.variable("battery.charge_mw", power_mw.shape, upper=power_mw)
    discharge = model.variable("battery.discharge_mw", power_mw.shape, upper=power_mw)
    model.variable("battery.charging", power_mw.shape, upper=1, kind="deferred")
    slope, spread = add_recourse(model, "battery", len(batteries))
    model.controls["battery_mw"] = Control(discharge - charge, slope)
    model.pay(price, charge + discharge)
    pay_worst_case(model, price, slope, spread)


def add_battery_energy(model: ScheduleModel) -> None:
    """The paper assumes hourly periods; we scale by their length.

    The limits hold at both ends of a period, so one that starts outside them has no solution.
    """
    batteries = model.settings.battery
    charge, discharge = (model.variables[f"battery.{x}_mw"] for x in ("charge", "discharge"))
    stored = model.variable("battery.mwh", charge.shape)
    hours = model.duration_h[:, None]
    gain = cp.multiply(hours * model.each(batteries, "charge_efficiency"), charge)
    drain = cp.multiply(hours / model.each(batteries, "discharge_efficiency"), discharge)
    model.require("battery.energy", stored == _stored_before(model) + gain - drain)
    price = hard_limit_price(model) / model.duration_h
    below = model.give_way("battery_energy_min", stored.shape, price, "MWh")
    above = model.give_way("battery_energy_max", stored.shape, price, "MWh")
    low, high = model.each(batteries, "energy_min_mwh"), model.each(batteries, "energy_max_mwh")
    model.require("battery.energy_min", stored + below >= low)
    model.require("battery.energy_max", stored - above <= high)
    if model.relaxation is not None or _outside_limits_mwh(model).any():
        model.require("battery.energy_min", _stored_before(model) + below >= low)
        model.require("battery.energy_max", _stored_before(model) - above <= high)


def add_final_energy(model: ScheduleModel) -> None:
    """The window ends at the scenario's initial energy, or as near as it can get."""
    batteries = model.settings.battery
    target = [np.clip(b.initial_mwh, b.energy_min_mwh, b.energy_max_mwh) for b in batteries]
    miss = model.variable("battery.final_miss_mwh", (2, len(batteries)))
    final = model.variables["battery.mwh"][-1]
    model.require("battery.final_energy", final + miss[0] - miss[1] == np.array(target))
    model.penalties.append(preference_price(model) * cp.sum(miss))


def add_mode_headroom(model: ScheduleModel, held_mw: dict[str, Affine]) -> None:
    """As published: upward reserve only while discharging, downward only while charging."""
    power_mw = model.each(model.settings.battery, "power_mw")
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
    power_mw = model.each(model.settings.battery, "power_mw")
    charge, discharge, charging, spread = (
        model.variables[f"battery.{x}"] for x in ("charge_mw", "discharge_mw", "charging", "spread")
    )
    margin = margin_of(model, spread)
    model.require("battery.mode", charge <= cp.multiply(power_mw, charging))
    model.require("battery.mode", discharge <= cp.multiply(power_mw, 1 - charging))
    model.require("battery.discharge_max", discharge - charge + margin + held_mw[UP] <= power_mw)
    model.require("battery.charge_max", charge - discharge + margin + held_mw[DOWN] <= power_mw)


def add_energy_backing(model: ScheduleModel, held_mw: dict[str, Affine]) -> None:
    """At either end of a period, after the worst recourse, the reserve can still be sustained.

    The last period's recourse counts too. It has happened by the time that this one is planned
    again, and a plan with no energy to spare for it would then have to shed load.
    """
    batteries = model.settings.battery
    stored, net_mw = model.variables["battery.mwh"], model.controls["battery_mw"].mean
    margin = margin_of(model, model.variables["battery.spread"])
    hours = np.broadcast_to(model.duration_h[:, None], stored.shape)
    outside = np.broadcast_to(_outside_limits_mwh(model), stored.shape)
    low = model.each(batteries, "energy_min_mwh") + outside.clip(max=0)
    high = model.each(batteries, "energy_max_mwh") + outside.clip(min=0)
    drain = 1 / model.each(batteries, "discharge_efficiency")
    gain = model.each(batteries, "charge_efficiency")
    # Recourse that only lessens a discharge saves energy at the larger of the two rates.
    strayed = cp.multiply(hours * drain, margin)
    sustain_h = model.settings.scheduler.reserve_minutes / 60
    giving = cp.multiply(sustain_h * drain, net_mw + margin + held_mw[UP])
    taking = cp.multiply(sustain_h * gain, margin + held_mw[DOWN] - net_mw)
    before, carried = _stored_before(model), model.before(strayed, np.zeros(1))
    low, high = low + carried, high - carried
    for needed, room in (
        (giving, before - low),
        (giving, stored - strayed - low),
        (taking, high - before),
        (taking, high - stored - strayed),
    ):
        model.require("battery.reserve_energy", needed <= room)
    model.require("battery.recourse_energy", stored - strayed >= low)
    model.require("battery.recourse_energy", stored + strayed <= high)
    if model.relaxation is not None and outside.any():
        # A battery that is on its way back must arrive whatever the recourse does.
        below, above = (model.variables[f"slack.battery_energy_{x}"] for x in ("min", "max"))
        model.require("battery.recourse_energy", before + below >= low - outside.clip(max=0))
        model.require("battery.recourse_energy", before - above <= high - outside.clip(min=0))


def add_battery_reactive(model: ScheduleModel) -> None:
    """In an island, a grid-forming battery also supplies reactive power."""
    batteries = model.settings.battery
    most_mvar = model.each(batteries, "power_mw") * model.each(batteries, "grid_forming")
    mvar = model.variable("battery.mvar", most_mvar.shape, -most_mvar, most_mvar)
    model.controls["battery_mvar"] = Control(mvar, np.zeros((mvar.size, len(model.spread.errors))))


def _stored_before(model: ScheduleModel) -> Affine:
    start_mwh = _within_limits_mwh(model) + _outside_limits_mwh(model)
    return model.before(model.variables["battery.mwh"], start_mwh)


def _within_limits_mwh(model: ScheduleModel) -> np.ndarray:
    low, high = np.array([(b.energy_min_mwh, b.energy_max_mwh) for b in model.settings.battery]).T
    return model.state.battery_mwh.clip(low, high)


def _outside_limits_mwh(model: ScheduleModel) -> np.ndarray:
    """How far each battery starts above (+) or below (−) its limits, rounding errors aside."""
    excess = model.state.battery_mwh - _within_limits_mwh(model)
    return np.where(np.abs(excess) > _METER_TOLERANCE_MWH, excess, 0.0)
