"""Diesel generators: section III-D2 of Yang et al."""

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.model.chance import (
    add_recourse,
    margin_of,
    norm_bound,
    pay_worst_case,
    transform,
)
from scheduler.model.commitment import (
    add_commitment,
    add_commitment_counts,
    add_start_stop_hull,
    commitment_bounds,
    like_units,
    ramp_limits_mw,
)
from scheduler.model.controls import mvar_per_mw
from scheduler.model.core import DOWN, UP, Affine, Control, Fleet, ScheduleModel, flat
from scheduler.model.penalties import hard_limit_price


def add_diesels(model: ScheduleModel) -> None:
    if not model.settings.diesel:
        return
    add_commitment(model)
    add_commitment_counts(model)
    add_diesel_reserve(model)
    add_diesel_output(model)
    add_diesel_ramps(model)
    add_start_stop_hull(model)
    add_diesel_reactive(model)
    add_fuel_tank(model)


def add_diesel_reserve(model: ScheduleModel) -> None:
    """A running diesel lends its inertia, and governor reserve in each direction that is held."""
    diesels, on = model.settings.diesel, model.variables["diesel.on"]
    rating_mw = model.each(diesels, "p_max_mw")
    inertia = model.each(diesels, "inertia_s") * rating_mw / model.settings.frequency.nominal_hz
    fleet = model.fleets["diesel"] = Fleet({}, {}, cp.multiply(inertia, on))
    for direction, serving in _serving(model, on).items():
        reserve = model.variable(f"diesel.reserve_{direction}_mw", on.shape)
        most = cp.multiply(model.each(diesels, "reserve_max_mw"), serving)
        model.require(f"diesel.reserve_{direction}", reserve <= most)
        model.pay(model.each(diesels, "reserve_cost_per_mwh"), reserve)
        fleet.reserve_mw[direction] = reserve
        fleet.inertia[direction] = cp.multiply(inertia, serving)


def add_diesel_output(model: ScheduleModel) -> None:
    """Output, recourse and reserve together stay between the minimum and the rating."""
    diesels, on = model.settings.diesel, model.variables["diesel.on"]
    low_mw, high_mw = model.each(diesels, "p_min_mw"), model.each(diesels, "p_max_mw")
    mw = model.variable("diesel.mw", on.shape, upper=high_mw)
    slope, spread = add_recourse(model, "diesel", len(diesels))
    margin, reserve = margin_of(model, spread), model.fleets["diesel"].reserve_mw
    model.require("diesel.p_max", mw + margin + reserve[UP] <= cp.multiply(high_mw, on))
    model.require("diesel.p_min", mw - margin - reserve[DOWN] >= cp.multiply(low_mw, on))
    model.controls["diesel_mw"] = Control(mw, slope)
    model.pay(model.each(diesels, "energy_cost_per_mwh"), mw)
    pay_worst_case(model, model.each(diesels, "energy_cost_per_mwh"), slope, spread)


def add_diesel_ramps(model: ScheduleModel) -> None:
    """One chance constraint on this period's errors stacked on the last period's.

    The `p_min` terms change nothing for a whole commitment, and tighten a fractional one.
    """
    mw, on, start, stop = (model.variables[f"diesel.{x}"] for x in ("mw", "on", "start", "stop"))
    ramp_mw, start_stop_mw = ramp_limits_mw(model)
    low_mw = model.each(model.settings.diesel, "p_min_mw")
    low_before_mw = low_mw.copy()
    low_before_mw[0] = np.minimum(
        low_mw[0], np.where(model.state.diesel_on, model.state.diesel_mw, np.inf)
    )
    rise = mw - model.before(mw, model.state.diesel_mw)
    up_mw, down_mw = ramp_mw.copy(), ramp_mw.copy()
    if model.state.ramp_left_mw is not None:
        up_mw[0], down_mw[0] = model.state.ramp_left_mw
    high_mw = model.each(model.settings.diesel, "p_max_mw")
    # The limits on output already keep a unit to a ramp that spans its whole range.
    range_mw = high_mw - low_mw
    range_mw[0] = high_mw[0]
    binds = (np.minimum(up_mw, down_mw) < range_mw) | (start_stop_mw < high_mw)
    binds[0] |= model.state.diesel_mw > high_mw[0]
    if not binds.any():
        return
    margin = margin_of(model, _ramp_spread(model, binds))
    room_up, room_down = (cp.multiply(way, on - start) - margin for way in (up_mw, down_mw))
    room_up = room_up + cp.multiply(start_stop_mw, start) - cp.multiply(low_before_mw, stop)
    room_down = room_down + cp.multiply(start_stop_mw, stop) - cp.multiply(low_mw, start)
    model.require("diesel.ramp_up", cp.multiply(binds, room_up - rise) >= 0)
    model.require("diesel.ramp_down", cp.multiply(binds, room_down + rise) >= 0)


def add_diesel_reactive(model: ScheduleModel) -> None:
    """Reactive limits. Under `secure` the set point does not follow the errors."""
    diesels, on = model.settings.diesel, model.variables["diesel.on"]
    low_mvar, high_mvar = model.each(diesels, "q_min_mvar"), model.each(diesels, "q_max_mvar")
    if model.secure and not model.has_reactive:
        low_mvar = high_mvar = np.zeros(on.shape)
    mvar = model.variable("diesel.mvar", on.shape, low_mvar.clip(max=0), high_mvar.clip(min=0))
    slope: Affine = np.zeros((on.size, len(model.spread.errors)))
    margin: Affine = 0.0
    if not model.secure:
        most = max((mvar_per_mw(site.power_factor) for site in model.settings.renewable), default=0)
        slope, spread = add_recourse(model, "diesel.reactive", len(diesels), most)
        margin = margin_of(model, spread)
    model.require("diesel.q_max", mvar + margin <= cp.multiply(high_mvar, on))
    model.require("diesel.q_min", mvar - margin >= cp.multiply(low_mvar, on))
    model.controls["diesel_mvar"] = Control(mvar, slope)


def add_fuel_tank(model: ScheduleModel) -> None:
    """An island has only what is in the tank."""
    diesels, left_l = model.settings.diesel, fuel_left_l(model)
    if not model.state.islanded or left_l == np.inf:
        return
    on, mw = (model.variables[f"diesel.{x}"] for x in ("on", "mw"))
    per_mwh = model.each(diesels, "fuel_l_per_mwh")
    litres_per_h = cp.sum(per_mwh * mw + model.each(diesels, "fuel_l_per_hour") * on, axis=1)
    # In MWh of fuel, so that this row is of the size of the others.
    unit_l = float(per_mwh.max())
    short = model.give_way("fuel", model.periods, hard_limit_price(model), "l/h", unit_l)
    model.require(
        "diesel.fuel", model.duration_h @ (litres_per_h / unit_l - short) <= left_l / unit_l
    )


def fuel_left_l(model: ScheduleModel) -> float:
    tank_l, left_l = model.settings.fuel.tank_l, model.state.fuel_l
    return np.inf if tank_l is None else tank_l if left_l is None else max(left_l, 0.0)


def may_run(model: ScheduleModel) -> bool:
    return bool(model.settings.diesel) and bool(commitment_bounds(model)[1].any())


def on_line(model: ScheduleModel) -> Affine:
    """[period, diesel]: running, and synchronised before the period's grace time is over."""
    on, start = (model.variables[f"diesel.{x}"] for x in ("on", "start"))
    late = _hands_over(model) * (model.each(model.settings.diesel, "start_delay_s") > model.grace_s)
    return on - late * start if late.any() else on


def handover_gap_mw(model: ScheduleModel) -> dict[str, Affine]:
    """What the diesels have still to take up, or to give up, when the grace time is over.

    The grid makes up the difference, so an islanding then loses it too.
    """
    diesels = model.settings.diesel
    if not model.guards_fully or not may_run(model):
        return {UP: 0.0, DOWN: 0.0}
    loading_s = np.maximum(model.each(diesels, "loading_time_s"), 1e-6)
    rating_mw = model.each(diesels, "p_max_mw")
    moved_mw, started_mw = (
        rating_mw * np.clip(seconds / loading_s, 0, 1)
        for seconds in (model.grace_s, model.grace_s - model.each(diesels, "start_delay_s"))
    )
    slow = (_hands_over(model) > 0) & (started_mw < rating_mw * (1 - 1e-9))
    if not slow.any():
        return {UP: 0.0, DOWN: 0.0}
    mw, on, start, stop = (model.variables[f"diesel.{x}"] for x in ("mw", "on", "start", "stop"))
    before_mw, running = model.before(mw, model.state.diesel_mw), on - start
    low_mw, most_mw = (model.each(diesels, key) for key in ("p_min_mw", "reserve_max_mw"))
    # A unit that is starting has no more room for recourse than it has output above its minimum.
    top_mw = mw + margin_of(model, model.variables["diesel.spread"]) - rating_mw * running
    top_mw = top_mw - (2 * started_mw - low_mw) * start
    # The bounds after the first follow from it for one unit. They tighten the sum of like units.
    beyond_mw = {
        UP: [
            mw - before_mw - moved_mw * running - started_mw * start,
            mw - rating_mw * running - started_mw * start,
            top_mw / 2,
            (top_mw + model.fleets["diesel"].reserve_mw[UP] - most_mw * start) / 2,
        ],
        DOWN: [
            before_mw - mw - moved_mw * (running + stop),
            before_mw - rating_mw * running - moved_mw * stop,
        ],
    }
    labels = like_units(model)
    has_twin = np.bincount(labels)[labels] > 1
    gaps = {}
    for way, (late_mw, *implied_mw) in beyond_mw.items():
        late = slow & ((way == UP) | (moved_mw < rating_mw))
        gap_mw = model.variable(f"diesel.handover_{way}_mw", mw.shape, upper=late * rating_mw)
        model.require("diesel.handover", late * (gap_mw - late_mw) >= 0)
        for each in implied_mw if has_twin.any() else ():
            model.require("diesel.handover", (late & has_twin) * (gap_mw - each) >= 0)
        gaps[way] = cp.sum(gap_mw, axis=1)
    # So does this one, which shows a period by itself what a start in it would leave to the grid.
    least_mw = (low_mw - started_mw).clip(0) * start
    model.require(
        "diesel.handover", slow * (model.variables["diesel.handover_up_mw"] - least_mw) >= 0
    )
    return gaps


def _hands_over(model: ScheduleModel) -> np.ndarray:
    """[period, 1]. A run begins with its first plan in place."""
    periods = model.forecast.first_period + np.arange(model.periods)
    return 1.0 * model.guards_fully * (periods > 0)[:, None]


def _serving(model: ScheduleModel, on: Affine) -> dict[str, Affine]:
    """Which diesels serve each direction. The paper holds one: this is the hull of x·u."""
    if model.secure:
        return dict.fromkeys((UP, DOWN), on_line(model))
    importing = model.variables["importing"] @ np.ones((1, on.shape[1]))
    upward = model.variable("diesel.on_importing", on.shape, upper=1)
    model.require("diesel.on_importing", upward <= on)
    model.require("diesel.on_importing", upward <= importing)
    model.require("diesel.on_importing", on - upward <= 1 - importing)
    return {UP: upward, DOWN: on - upward}


def _ramp_spread(model: ScheduleModel, binds: np.ndarray) -> Affine:
    spread, factors = model.variables["diesel.spread"], model.variables["diesel.factors"]
    if model.spread.pair_root is None:
        pair = cp.vstack([flat(spread), flat(model.before(spread, np.zeros(1)))]).T
    else:
        earlier = sparse.eye_array(spread.size, k=-spread.shape[1], format="csr") @ factors
        pair = transform(model.spread.pair_root, cp.hstack([factors, -earlier]))
    return norm_bound(model, "diesel.ramp_spread", cp.multiply(binds.reshape(-1, 1), pair))
