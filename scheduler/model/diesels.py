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
from scheduler.model.controls import mvar_per_mw
from scheduler.model.core import DOWN, UP, Affine, Control, Fleet, ScheduleModel, flat

_TIME_TOLERANCE_H = 1e-6
_LIKE_RATING = 1.2
"""A diesel counts as the same size as the next smaller one, up to this ratio."""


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


def add_commitment(model: ScheduleModel) -> None:
    """Starts, stops and minimum times. Hours already spent on or off carry into the window."""
    diesels, state = model.settings.diesel, model.state
    min_up_h, min_down_h = (
        model.each(diesels, "min_up_hours"),
        model.each(diesels, "min_down_hours"),
    )
    spent_h = state.diesel_hours + _starts_h(model)[:, None] + _TIME_TOLERANCE_H
    was_on = state.diesel_on.astype(bool)
    must_run, must_rest = was_on & (spent_h < min_up_h), ~was_on & (spent_h < min_down_h)
    on = model.variable("diesel.on", min_up_h.shape, 1.0 * must_run, 1.0 * ~must_rest, "binary")
    start = model.variable("diesel.start", on.shape, upper=1)
    stop = model.variable("diesel.stop", on.shape, upper=1)
    model.require("diesel.switching", start - stop == on - model.before(on, was_on))
    model.require("diesel.min_up", _recent(model, min_up_h[0]) @ flat(start) <= flat(on))
    model.require("diesel.min_down", _recent(model, min_down_h[0]) @ flat(stop) <= 1 - flat(on))
    model.pay_once(model.each(diesels, "start_cost"), start)
    model.pay_once(model.each(diesels, "stop_cost"), stop)
    model.pay(model.each(diesels, "no_load_cost_per_hour"), on)


def add_commitment_counts(model: ScheduleModel) -> None:
    """How often each size of diesel starts, and how many of a size run.

    They change no plan. A search that settles them first need not try each order of like units.
    """
    ratings_mw = np.array([diesel.p_max_mw for diesel in model.settings.diesel])
    ordered = np.sort(ratings_mw)
    smallest_mw = ordered[np.append(True, ordered[1:] > _LIKE_RATING * ordered[:-1])]
    alike = np.eye(len(smallest_mw))[np.searchsorted(smallest_mw, ratings_mw, side="right") - 1]
    units = alike.sum(axis=0)
    starts = model.variable("diesel.starts", len(units), upper=units * model.periods, kind="total")
    model.require(
        "diesel.counts", starts == cp.sum(model.variables["diesel.start"], axis=0) @ alike
    )
    if (several := units > 1).any():
        shape = (model.periods, int(several.sum()))
        running = model.variable("diesel.running", shape, upper=units[several], kind="count")
        model.require("diesel.counts", running == model.variables["diesel.on"] @ alike[:, several])


def add_diesel_reserve(model: ScheduleModel) -> None:
    """A running diesel lends its inertia, and governor reserve in each direction that is held."""
    diesels, on = model.settings.diesel, model.variables["diesel.on"]
    rating_mw = model.each(diesels, "p_max_mw")
    inertia = model.each(diesels, "inertia_s") * rating_mw / model.settings.frequency.nominal_hz
    fleet = model.fleets["diesel"] = Fleet({}, {})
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
    low_before_mw[0] = np.minimum(low_mw[0], model.state.diesel_mw)
    rise = mw - model.before(mw, model.state.diesel_mw)
    up_mw, down_mw = ramp_mw.copy(), ramp_mw.copy()
    if model.state.ramp_left_mw is not None:
        up_mw[0], down_mw[0] = model.state.ramp_left_mw
    margin = margin_of(model, _ramp_spread(model))
    room_up, room_down = (cp.multiply(way, on - start) - margin for way in (up_mw, down_mw))
    model.require(
        "diesel.ramp_up",
        rise <= room_up + cp.multiply(start_stop_mw, start) - cp.multiply(low_before_mw, stop),
    )
    model.require(
        "diesel.ramp_down",
        -rise <= room_down + cp.multiply(start_stop_mw, stop) - cp.multiply(low_mw, start),
    )


def add_start_stop_hull(model: ScheduleModel) -> None:
    """A diesel that has just started, or is about to stop, is still far from its rating.

    The ramps imply this for a whole commitment. Stating it shortens the search.
    """
    diesels = model.settings.diesel
    mw, on, start, stop = (model.variables[f"diesel.{x}"] for x in ("mw", "on", "start", "stop"))
    ramp_mw, start_stop_mw = ramp_limits_mw(model)
    high_mw, climbed_mw = model.each(diesels, "p_max_mw"), np.cumsum(ramp_mw, axis=0)
    later, earlier = _recent(model, model.each(diesels, "min_up_hours")[0]).nonzero()
    climbed, count = climbed_mw.ravel(), len(diesels)
    lacking = ((high_mw - start_stop_mw).ravel()[later] - climbed[later] + climbed[earlier]).clip(0)
    shape = (mw.size, mw.size)
    after_start = sparse.csr_array((lacking, (later, earlier)), shape=shape)
    # A stop in the period after `later` means that the unit ran in `earlier`, if those two are
    # closer than its minimum time.
    starts_h = np.repeat(np.append(0, np.cumsum(model.duration_h)), count)
    min_up_h = model.each(diesels, "min_up_hours").ravel()[later]
    certain = starts_h[later + count] - starts_h[earlier + count] + _TIME_TOLERANCE_H < min_up_h
    kept = (later + count < mw.size) & (certain | (later == earlier))
    before_stop = sparse.csr_array(
        (lacking[kept], (earlier[kept], later[kept] + count)), shape=shape
    )
    headroom = flat(cp.multiply(high_mw, on) - mw)
    model.require("diesel.after_start", after_start @ flat(start) <= headroom)
    model.require("diesel.before_stop", before_stop @ flat(stop) <= headroom)


def add_diesel_reactive(model: ScheduleModel) -> None:
    """Reactive limits. Under `secure` the set point does not follow the errors."""
    diesels, on = model.settings.diesel, model.variables["diesel.on"]
    low_mvar, high_mvar = model.each(diesels, "q_min_mvar"), model.each(diesels, "q_max_mvar")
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


def ramp_limits_mw(model: ScheduleModel) -> tuple[np.ndarray, np.ndarray]:
    """How far each diesel can move in each period while it runs, and when it starts or stops."""
    diesels = model.settings.diesel
    high_mw = model.each(diesels, "p_max_mw")
    per_hour = np.array([d.ramp_mw_per_hour or np.inf for d in diesels])
    start_stop = np.array([d.start_stop_ramp_mw or np.inf for d in diesels])
    return np.minimum(np.outer(model.duration_h, per_hour), high_mw), np.minimum(
        start_stop, high_mw
    )


def _serving(model: ScheduleModel, on: Affine) -> dict[str, Affine]:
    """Which diesels serve each direction. The paper holds one: this is the hull of x·u."""
    if model.secure:
        return {UP: on, DOWN: on}
    importing = model.variables["importing"] @ np.ones((1, on.shape[1]))
    upward = model.variable("diesel.on_importing", on.shape, upper=1)
    model.require("diesel.on_importing", upward <= on)
    model.require("diesel.on_importing", upward <= importing)
    model.require("diesel.on_importing", on - upward <= 1 - importing)
    return {UP: upward, DOWN: on - upward}


def _ramp_spread(model: ScheduleModel) -> Affine:
    spread, factors = model.variables["diesel.spread"], model.variables["diesel.factors"]
    if model.spread.pair_root is None:
        pair = cp.vstack([flat(spread), flat(model.before(spread, np.zeros(1)))]).T
    else:
        earlier = sparse.eye_array(spread.size, k=-spread.shape[1], format="csr") @ factors
        pair = transform(model.spread.pair_root, cp.hstack([factors, -earlier]))
    return norm_bound(model, "diesel.ramp_spread", pair)


def _starts_h(model: ScheduleModel) -> np.ndarray:
    return np.cumsum(model.duration_h) - model.duration_h


def _recent(model: ScheduleModel, hours: np.ndarray) -> sparse.csr_array:
    """Sums each diesel's switchings over this period and those that began under `hours` ago."""
    age_h = _starts_h(model)[:, None] - _starts_h(model)
    binding = (age_h[:, :, None] + _TIME_TOLERANCE_H < hours) | (age_h == 0)[:, :, None]
    now, then, unit = np.nonzero(binding & (age_h >= 0)[:, :, None])
    count = len(hours)
    return sparse.csr_array((np.ones(len(now)), (now * count + unit, then * count + unit)))
