"""Which diesels run: starts, stops, minimum times and duties."""

from functools import partial

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.model.core import ScheduleModel, flat
from scheduler.program import Likeness

_TIME_TOLERANCE_H = 1e-6
_LIKE_RATING = 1.2
"""A diesel counts as the same size as the next smaller one, up to this ratio."""


def add_commitment(model: ScheduleModel) -> None:
    """Starts, stops and minimum times. Hours already spent on or off carry into the window."""
    diesels, state = model.settings.diesel, model.state
    min_up_h, min_down_h = (
        model.each(diesels, "min_up_hours"),
        model.each(diesels, "min_down_hours"),
    )
    was_on = state.diesel_on.astype(bool)
    on = model.variable("diesel.on", min_up_h.shape, *commitment_bounds(model), "binary")
    start = model.variable("diesel.start", on.shape, upper=1, kind="start")
    stop = model.variable("diesel.stop", on.shape, upper=1, kind="stop")
    model.require("diesel.switching", start - stop == on - model.before(on, was_on))
    model.require("diesel.min_up", _recent(model, min_up_h[0]) @ flat(start) <= flat(on))
    model.require("diesel.min_down", _recent(model, min_down_h[0]) @ flat(stop) <= 1 - flat(on))
    model.pay_once(model.each(diesels, "start_cost"), start)
    model.pay_once(model.each(diesels, "stop_cost"), stop)
    model.pay(model.each(diesels, "no_load_cost_per_hour"), on)


def add_commitment_counts(model: ScheduleModel) -> None:
    """How often each size of diesel starts, and how many run, of a size and in all.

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
    on = model.variables["diesel.on"]
    fleet = model.variable("diesel.fleet", model.periods, upper=len(alike), kind="fleet")
    model.require("diesel.counts", fleet == cp.sum(on, axis=1))
    if model.state.islanded:  # where a battery can shift the running from any period to any other
        runs = model.variable("diesel.periods_run", 1, upper=on.size, kind="total")
        model.require("diesel.counts", runs == cp.sum(fleet))
    if (several := (units > 1) & (units < len(alike))).any():
        shape = (model.periods, int(several.sum()))
        running = model.variable("diesel.running", shape, upper=units[several], kind="count")
        model.require("diesel.counts", running == on @ alike[:, several])


def add_start_stop_hull(model: ScheduleModel) -> None:
    """A diesel that has just started, or is about to stop, is still far from its rating.

    The ramps imply this for a whole commitment. Stating it shortens the search.
    """
    diesels = model.settings.diesel
    mw, on, start, stop = (model.variables[f"diesel.{x}"] for x in ("mw", "on", "start", "stop"))
    ramp_mw, start_stop_mw = ramp_limits_mw(model)
    high_mw, climbed_mw = model.each(diesels, "p_max_mw"), np.cumsum(ramp_mw, axis=0)
    if (start_stop_mw >= high_mw).all():
        return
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
    for name, lack, switch in (
        ("after_start", after_start, start),
        ("before_stop", before_stop, stop),
    ):
        binds = lack.sum(axis=1) > 0
        model.require(f"diesel.{name}", cp.multiply(binds, headroom - lack @ flat(switch)) >= 0)


def like_units(model: ScheduleModel) -> np.ndarray:
    """A label for each diesel, shared by those of one rating and running cost."""
    labels: dict[tuple[float, ...], int] = {}
    keys = [
        (d.p_max_mw, d.energy_cost_per_mwh, d.no_load_cost_per_hour) for d in model.settings.diesel
    ]
    return np.array([labels.setdefault(key, len(labels)) for key in keys], dtype=int)


def likeness(model: ScheduleModel) -> Likeness:
    has_twins = np.bincount(like_units(model), minlength=1).max() > 1
    return Likeness(
        switched=("diesel.", "first_step."),
        others=("battery.", "renewable."),
        binaries=model.variables["diesel.on"] if has_twins else None,
        share_out=partial(share_out, model),
    )


def share_out(model: ScheduleModel, running: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Which units run, given the [period, diesel] number that run in each one's group.

    The next to switch is the one that switched longest ago. That keeps the minimum times whenever
    any choice does.
    """
    (must, may), on = commitment_bounds(model), np.zeros(running.shape, dtype=bool)
    was_on, hours = model.state.diesel_on.astype(bool), model.state.diesel_hours
    for period, duration_h in enumerate(model.duration_h):
        keenness = np.where(was_on, -hours, hours)
        order = np.lexsort((-keenness, ~was_on, -(must + may)[period], groups))
        place = np.arange(len(order)) - groups[order].searchsorted(groups[order])
        on[period, order] = place < running[period, order].round()
        was_on, hours = on[period], np.where(on[period] == was_on, hours, 0) + duration_h
    return on


def commitment_bounds(model: ScheduleModel) -> tuple[np.ndarray, np.ndarray]:
    """[period, diesel]: 1 where a diesel must run, and 1 where it may."""
    diesels, state = model.settings.diesel, model.state
    spent_h = state.diesel_hours + _starts_h(model)[:, None] + _TIME_TOLERANCE_H
    was_on = state.diesel_on.astype(bool)
    must = was_on & (spent_h < model.each(diesels, "min_up_hours"))
    may = (was_on | (spent_h >= model.each(diesels, "min_down_hours"))) & model.in_service(diesels)
    if not state.islanded:
        may &= (model.each(diesels, "standby") == 0) | must | _still_unloading(model)
    must |= model.each(diesels, "must_run") > 0
    if state.islanded and model.settings.fuel.tank_l is not None:
        must[:] = False  # the tank may run dry first
    return 1.0 * (must & may), 1.0 * may


def _still_unloading(model: ScheduleModel) -> np.ndarray:
    """Where a running diesel's ramp cannot yet have brought it low enough to stop."""
    ramp_mw, start_stop_mw = ramp_limits_mw(model)
    if model.state.ramp_left_mw is not None:
        ramp_mw[0] = model.state.ramp_left_mw[1]
    before_mw = model.state.diesel_mw - np.cumsum(ramp_mw, axis=0) + ramp_mw
    before_mw = np.maximum(before_mw, model.each(model.settings.diesel, "p_min_mw"))
    return model.state.diesel_on.astype(bool) & (before_mw > start_stop_mw + 1e-9)


def ramp_limits_mw(model: ScheduleModel) -> tuple[np.ndarray, np.ndarray]:
    """How far each diesel can move in each period while it runs, and when it starts or stops."""
    diesels = model.settings.diesel
    high_mw = model.each(diesels, "p_max_mw")
    per_hour = np.array([d.ramp_mw_per_hour or np.inf for d in diesels])
    start_stop = np.array([d.start_stop_ramp_mw or np.inf for d in diesels])
    return np.minimum(np.outer(model.duration_h, per_hour), high_mw), np.minimum(
        start_stop, high_mw
    )


def _starts_h(model: ScheduleModel) -> np.ndarray:
    return np.cumsum(model.duration_h) - model.duration_h


def _recent(model: ScheduleModel, hours: np.ndarray) -> sparse.csr_array:
    """Sums each diesel's switchings over this period and those that began under `hours` ago."""
    starts_h, count = _starts_h(model), len(hours)
    oldest = starts_h.searchsorted(starts_h[:, None] - hours + _TIME_TOLERANCE_H, side="right")
    lengths = (np.arange(model.periods)[:, None] + 1 - oldest).clip(1).ravel()
    ends = lengths.cumsum()
    ago = (ends - 1).repeat(lengths) - np.arange(ends[-1])
    then = np.arange(len(lengths)).repeat(lengths) - ago * count
    return sparse.csr_array((np.ones(len(then)), then, np.append(0, ends)), (len(lengths),) * 2)
