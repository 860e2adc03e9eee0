"""A battery's energy: its balance and limits, what backs its reserve, and where it is to end."""

import numpy as np

from scheduler import algebra as cp
from scheduler.model.chance import margin_of
from scheduler.model.core import DOWN, UP, Affine, ScheduleModel
from scheduler.model.inverters import design_slope_hz_per_s
from scheduler.model.penalties import (
    below_any_load_price,
    frequency_price,
    hard_limit_price,
    preference_price,
)
from scheduler.model.ratings import battery_ratings
from scheduler.model.tariff import demand_price_per_mwh
from scheduler.promise import response_hours

_METER_TOLERANCE_MWH = 1e-6
_TIE_BREAK = 1e-3
"""Of the dearest energy: far less than a round trip loses."""


def add_stored_energy(model: ScheduleModel) -> None:
    add_energy_balance(model)
    low_mwh, high_mwh = add_energy_limits(model)
    if model.secure and (model.guards or model.state.islanded):
        add_energy_backing(model, low_mwh, high_mwh)
    if model.state.islanded:
        keep_charged(model)
    elif not model.sizing:
        add_final_energy(model)
        store_surplus_first(model)


def add_energy_balance(model: ScheduleModel) -> None:
    """The paper assumes hourly periods; we scale by their length."""
    charge, discharge = (model.variables[f"battery.{x}_mw"] for x in ("charge", "discharge"))
    stored = model.variable("battery.mwh", charge.shape)
    if model.sizing:
        model.variable("battery.first_mwh", charge.shape[1])
    hours, (gain, drain) = model.duration_h[:, None], _rates(model)
    change = cp.multiply(hours * gain, charge) - cp.multiply(hours * drain, discharge)
    model.require("battery.energy", stored == stored_before(model) + change)


def add_energy_limits(model: ScheduleModel) -> tuple[Affine, Affine]:
    """They hold at both ends of a period, and under `secure` after the worst recourse too.

    Returns the limits that are left for this period, after the last period's recourse: it has
    happened by the time that this one is planned again.
    """
    stored, ratings = model.variables["battery.mwh"], battery_ratings(model)
    strayed = _strayed_mwh(model)
    carried = model.before(strayed, np.zeros(1))
    low = ratings.low_mwh * model.growth.energy + carried
    high = ratings.high_mwh * model.growth.energy - carried
    outside = _outside_limits_mwh(model)
    below = above = 0.0
    if outside.any():
        price = _recovery_price(model) / model.duration_h
        below = model.give_way("battery_energy_min", stored.shape, price, "MWh")
        above = model.give_way("battery_energy_max", stored.shape, price, "MWh")
        model.require("battery.energy_min", stored_before(model) + below >= low)
        model.require("battery.energy_max", stored_before(model) - above <= high)
        # It may take its time to come back, but goes no further out.
        model.require("battery.energy_min", stored >= ratings.low_mwh + outside.clip(max=0))
        model.require("battery.energy_max", stored <= ratings.high_mwh + outside.clip(min=0))
        below, above = (below * (outside < 0), above * (outside > 0))
    model.require("battery.energy_min", stored - strayed + below >= low)
    model.require("battery.energy_max", stored + strayed - above <= high)
    return low - below, high + above


def add_energy_backing(model: ScheduleModel, low_mwh: Affine, high_mwh: Affine) -> None:
    """At either end of a period, after the worst recourse, the response can still be sustained.

    Each end has its own slack, so a period that starts too low still recharges for the next.
    """
    stored, strayed = model.variables["battery.mwh"], _strayed_mwh(model)
    giving, taking = _backing_mwh(model)
    hours, price = sustain_h(model), frequency_price(model) / 2
    before = stored_before(model)
    for end, up_mwh, down_mwh in (
        ("start", before - low_mwh, high_mwh - before),
        ("end", stored - strayed - low_mwh, high_mwh - stored - strayed),
    ):
        for way, needed, room in ((UP, giving, up_mwh), (DOWN, taking, down_mwh)):
            limit, short = "reserve_energy" if way == UP else "reserve_room", 0.0
            if model.guards:
                short = model.give_way(limit, stored.shape, price, "MWh", hours, f"{limit}.{end}")
            model.require("battery.reserve_energy", needed <= room + hours * short)
    if model.guards and model.periods > 1 and model.spread.std.any() and not model.sizing:
        _add_cushion(model, giving + low_mwh - before, taking + before - high_mwh)


def _add_cushion(model: ScheduleModel, up_mwh: Affine, down_mwh: Affine) -> None:
    """Later periods keep a little more than they need, unless that is dear.

    Otherwise one error beyond the risk, or a new forecast, would leave the next period short.
    """
    power_mw, drain = battery_ratings(model).power_mw, _rates(model)[1]
    share = power_mw / np.maximum(power_mw.sum(axis=1, keepdims=True), 1e-12)
    error_mw = np.linalg.norm(model.error_margin_mw(slice(None)), axis=1, keepdims=True)
    news_mwh = sustain_h(model) * drain * np.minimum(share * error_mw, power_mw)
    carried = model.before(_strayed_mwh(model), np.zeros(1))
    lacking = model.variable("battery.cushion_lacking_mwh", (model.periods - 1, share.shape[1]))
    model.require("battery.cushion", (up_mwh + carried + news_mwh)[1:] <= lacking)
    model.require("battery.cushion", (down_mwh + carried)[1:] <= lacking)
    model.penalties.append(2 * model.dearest_per_mwh() * cp.sum(lacking))


def add_final_energy(model: ScheduleModel) -> None:
    """The window ends at the target, or as near as it can get."""
    target_mwh = _target_mwh(model)
    miss = model.variable("battery.final_miss_mwh", (2, len(target_mwh)))
    final = model.variables["battery.mwh"][-1]
    model.require("battery.final_energy", final + miss[0] - miss[1] == target_mwh)
    # Ending higher needs no diesel to prevent it, and must not deter a charge for `critical_hours`.
    above = 2 * model.dearest_per_mwh() if model.secure else preference_price(model)
    below = _spare_the_peak(model) if demand_price_per_mwh(model) else preference_price(model)
    model.penalties.append(cp.sum(below * miss[0]) + above * cp.sum(miss[1]))
    if model.secure and model.guards and model.relaxation:
        # Draining the battery would only put off a shortfall, and leave nothing for an outage.
        drained = model.variable("slack.battery_drained", len(target_mwh))
        kept_mwh = np.minimum(target_mwh, model.state.battery_mwh)
        model.require("battery.final_energy", final + drained >= kept_mwh)
        model.penalties.append(1.2 * frequency_price(model).max() * cp.sum(drained))


def _spare_the_peak(model: ScheduleModel) -> np.ndarray:
    """Under a demand charge, a window must give back the energy that it began with, and no more.

    Windows end at every hour, also just after the battery has shaved a peak. Reaching the target
    then would raise the month's peak, so it is worth only a recharge at the cheapest price, which
    this returns for each battery.
    """
    batteries = model.settings.battery
    kept_mwh = _target_mwh(model, at_most_mwh=model.state.battery_mwh)
    dip = model.variable("battery.final_dip_mwh", len(batteries))
    model.require("battery.final_energy", model.variables["battery.mwh"][-1] + dip >= kept_mwh)
    price = preference_price(model) + 2 * demand_price_per_mwh(model)
    model.penalties.append(price * cp.sum(dip))
    cheapest = max(model.forecast.price_per_mwh.min(), 0)
    drawn = cheapest + model.each(batteries, "energy_cost_per_mwh")[0]
    return drawn / _rates(model)[0][0] + 10 * _TIE_BREAK * model.dearest_per_mwh()


def store_surplus_first(model: ScheduleModel) -> None:
    """Under a flat price, it costs the same to store a surplus, or to spend it, now or later.

    Now is better: the later surplus may not come, and a full battery has no room if it does.
    """
    if not (model.secure and model.settings.renewable and model.periods > 1):
        return
    ratings, stored = battery_ratings(model), model.variables["battery.mwh"][0]
    surplus = model.forecast.renewable_mw[0].sum() > model.demand_mw[0].sum()
    away_mwh = model.variable("battery.from_wish_mwh", stored.shape)
    wish = ratings.high_mwh[0] - stored if surplus else stored - _target_mwh(model)
    model.require("battery.wish", away_mwh >= wish)
    model.penalties.append(_TIE_BREAK * model.dearest_per_mwh() * cp.sum(away_mwh))


def keep_charged(model: ScheduleModel) -> None:
    """An island keeps its target, or works towards it, with any fuel but with no load."""
    stored, target_mwh = model.variables["battery.mwh"], _target_mwh(model)
    lacking = model.variable("battery.lacking_mwh", stored.shape)
    dip = model.variable("battery.dip_mwh", len(target_mwh))
    model.require("battery.keep_charged", stored + lacking >= target_mwh)
    kept_mwh = np.minimum(target_mwh, model.state.battery_mwh)
    model.require("battery.keep_charged", stored + dip >= kept_mwh)
    price = below_any_load_price(model) / 2
    model.discourage(price / model.duration_h.sum(), lacking)
    model.penalties.append(price * cp.sum(dip))


def most_stored_mwh(model: ScheduleModel) -> float:
    """In all the batteries. One that starts too full goes no further out."""
    return float(np.maximum(battery_ratings(model).high_mwh[0], model.state.battery_mwh).sum())


def sustain_h(model: ScheduleModel) -> float:
    return response_hours(model.settings)


def stored_before(model: ScheduleModel) -> Affine:
    if model.sizing:
        stored = model.variables["battery.mwh"]
        return cp.vstack([model.variables["battery.first_mwh"], stored[:-1]])
    start_mwh = _within_limits_mwh(model) + _outside_limits_mwh(model)
    return model.before(model.variables["battery.mwh"], start_mwh)


def _backing_mwh(model: ScheduleModel) -> tuple[Affine, Affine]:
    """The energy that a lost import draws, and the room that a lost export fills.

    Inertial power, and a scheduled charge, need only outlast the event. An island's scheduled
    power is already in its balance.
    """
    fleet, (gain, drain) = model.fleets["battery"], _rates(model)
    charge, discharge = (model.variables[f"battery.{x}_mw"] for x in ("charge", "discharge"))
    lasting_h, event_h = sustain_h(model), model.settings.dynamics.duration_s / 3600
    up_mw, down_mw = fleet.reserve_mw[UP], fleet.reserve_mw[DOWN]
    if model.state.islanded:
        return lasting_h * drain * up_mw, lasting_h * gain * down_mw
    margin = margin_of(model, model.variables["battery.spread"])
    mw_per_inertia = 2 * design_slope_hz_per_s(model)
    backing = []
    for way, rate, lasting_mw, scheduled_mw in (
        (UP, drain, discharge - charge, discharge - charge),
        (DOWN, gain, -discharge, charge - discharge),
    ):
        # In MW over `lasting_h`, so that these rows are of the size of the others.
        needed = model.variable(f"battery.backing_{way}_mw", charge.shape)
        model.require(
            "battery.reserve_energy", needed >= lasting_mw + margin + fleet.reserve_mw[way]
        )
        for response_mw in (fleet.reserve_mw[way], mw_per_inertia * fleet.inertia[way]):
            event_mw = scheduled_mw + margin + response_mw
            model.require("battery.reserve_energy", needed >= event_h / lasting_h * event_mw)
        backing.append(lasting_h * rate * needed)
    return backing[0], backing[1]


def _target_mwh(model: ScheduleModel, at_most_mwh: np.ndarray | float = np.inf) -> np.ndarray:
    """Never so low that the period after the window, whatever its load, starts without reserve."""
    ratings = battery_ratings(model)
    power_mw, target_mwh = ratings.power_mw[-1], np.minimum(ratings.target_mwh[-1], at_most_mwh)
    if model.secure and (model.guards or model.state.islanded) and power_mw.any():
        scales = [group.scale.values.max() for group in model.scenario.load_groups]
        peak_mw = max(model.size_mw, model.group_mw @ scales)
        peak_mw += model.error_margin_mw(slice(None))[-1].sum()
        carried_mw = power_mw * min(peak_mw / power_mw.sum(), 1.0)
        ready_mwh = ratings.low_mwh[-1] + sustain_h(model) * carried_mw * _rates(model)[1][-1]
        target_mwh = np.maximum(target_mwh, np.minimum(ready_mwh, ratings.high_mwh[-1]))
    return np.where(power_mw > 0, target_mwh, model.state.battery_mwh)


def _strayed_mwh(model: ScheduleModel) -> Affine:
    """Recourse that only lessens a discharge saves energy at the larger of the two rates."""
    spread = model.variables["battery.spread"]
    if not model.secure:
        return np.zeros(spread.shape)
    return model.duration_h[:, None] * _rates(model)[1] * margin_of(model, spread)


def _recovery_price(model: ScheduleModel) -> np.ndarray:
    """Of each MWh outside the limits, in each period. It is never worth shedding load for."""
    if not model.secure:
        return hard_limit_price(model)
    if model.guards:
        return frequency_price(model) * model.duration_h / sustain_h(model)
    return np.full(model.periods, below_any_load_price(model) / model.periods / 2)


def _rates(model: ScheduleModel) -> tuple[np.ndarray, np.ndarray]:
    """MWh stored for each one drawn, and spent for each one delivered."""
    batteries = model.settings.battery
    drain = 1 / model.each(batteries, "discharge_efficiency")
    return model.each(batteries, "charge_efficiency"), drain


def _within_limits_mwh(model: ScheduleModel) -> np.ndarray:
    ratings = battery_ratings(model)
    return model.state.battery_mwh.clip(ratings.low_mwh[0], ratings.high_mwh[0])


def _outside_limits_mwh(model: ScheduleModel) -> np.ndarray:
    """How far each battery starts above (+) or below (−) its limits, rounding errors aside."""
    excess = model.state.battery_mwh - _within_limits_mwh(model)
    return np.where(np.abs(excess) > _METER_TOLERANCE_MWH, excess, 0.0)
