"""What an islanding may do to the frequency: sections II and III-E of Yang et al."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler import algebra as cp
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, ScheduleModel, flat
from scheduler.model.inverters import Inverters, design_slope_hz_per_s
from scheduler.model.lost_power import (
    add_exchange_window,
    covered_loss_mw,
    trips_late,
    waiting_mw,
)
from scheduler.model.penalties import below_any_load_price, frequency_price
from scheduler.promise import ramp_shares, steepest_slope_hz_per_s

_FLOOR_SHARE_OF_LOAD = 0.01
_EACH_LIMIT = 0.01
_LOSING = {UP: "import", DOWN: "export"}


@dataclass(frozen=True, eq=False)
class Contingency:
    """An islanding in one direction, and what answers it. All are per period, none negative."""

    direction: str
    loss_mw: Affine
    least_loss_mw: Affine | None
    """The paper also bounds the loss from below."""
    inertia: Affine
    slow_mw: Affine
    fast_mw: Affine
    first_mw: Affine = None
    """The loss as the breaker opens, where load trips only later."""
    waiting_mw: Affine = 0.0
    """That load."""


def add_direction_choice(model: ScheduleModel) -> None:
    """The paper's u: 1 in a period that imports."""
    model.variable("importing", (model.periods, 1), upper=1, kind="binary")


def add_frequency_limits(model: ScheduleModel) -> None:
    if model.secure:
        add_exchange_window(model)
    if not model.guards and not model.state.islanded:
        return
    dynamic = model.guards and model.settings.scheduler.security != "reserve-only"
    for contingency in both_directions(model) if model.secure else one_direction(model):
        add_reserve_cover(model, contingency)
        if dynamic:
            add_rocof_limit(model, contingency)
            add_nadir_limit(model, contingency)
    if dynamic and model.secure:
        add_inertia_floor(model)


def both_directions(model: ScheduleModel) -> list[Contingency]:
    """`secure`: the exchange stays inside a window that reaches from an export to an import."""
    contingencies = []
    for way in DIRECTIONS:
        loss_mw = model.variable(f"imbalance_{way}_mw", model.periods)
        model.require(f"exchange.imbalance_{way}", loss_mw >= covered_loss_mw(model, way))
        inertia = _pooled(model, f"inertia_{way}", [f.inertia[way] for f in model.fleets.values()])
        event = Contingency(way, loss_mw, None, inertia, *_reserves(model, way))
        if way == UP and trips_late(model):
            event = replace(event, first_mw=model.first_loss_mw[way], waiting_mw=waiting_mw(model))
        contingencies.append(event)
    return contingencies


def one_direction(model: ScheduleModel) -> list[Contingency]:
    """The paper: the exchange keeps one sign, within the risk, and only that side is covered.

    Each direction has its own copy of the loss and of the response. The copy that u does not pick
    has no reserve, so it is zero: the convex hull of the paper's big-M rows, with no M.
    """
    low_mw, high_mw = model.imbalance_range_mw
    most = {way: model.variable(f"loss_{way}_mw", model.periods) for way in DIRECTIONS}
    least = {way: model.variable(f"least_loss_{way}_mw", model.periods) for way in DIRECTIONS}
    model.require("exchange.direction", most[UP] - least[DOWN] >= high_mw)
    model.require("exchange.direction", least[UP] - most[DOWN] <= low_mw)
    contingencies = []
    for way in DIRECTIONS:
        model.require("exchange.direction", least[way] <= most[way])
        inertia = _pooled(model, f"inertia_{way}", [f.inertia[way] for f in model.fleets.values()])
        contingencies.append(
            Contingency(way, most[way], least[way], inertia, *_reserves(model, way))
        )
    return contingencies


def add_reserve_cover(model: ScheduleModel, event: Contingency) -> None:
    """Quasi-steady state: the primary reserves cover the loss.

    An island's cover its forecast errors. It does not shed load for that, as none may come.
    """
    if model.state.islanded:
        short = model.variable(f"island.uncovered_{event.direction}_mw", model.periods)
        model.discourage(below_any_load_price(model) / 2, short)
    else:
        short = _short_mw(model, f"reserve_{event.direction}", event.direction)
    covered_mw = event.slow_mw + event.fast_mw + short
    model.require(f"frequency.reserve_{event.direction}", event.loss_mw <= covered_mw)


def add_rocof_limit(model: ScheduleModel, event: Contingency) -> None:
    """The slope is steepest at the instant of islanding, where it is loss / 2H."""
    name, limit = (
        f"frequency.rocof_{event.direction}",
        model.settings.frequency.rocof_limit_hz_per_s,
    )
    short = _inertia_short_mw(model, f"rocof_{_LOSING[event.direction]}", event.direction)
    window_s = model.settings.dynamics.rocof_window_s * model.secure
    if window_s:
        mean_mw = _mean_deficit_mw(model, event, window_s)
        model.require(name, mean_mw <= 2 * limit * event.inertia + short)
    slope = first_slope_limit_hz_per_s(model)
    for loss_mw in (event.loss_mw, event.first_mw) if slope < np.inf else ():
        if loss_mw is not None:
            model.require(name, loss_mw * (limit / slope) <= 2 * limit * event.inertia + short)


def first_slope_limit_hz_per_s(model: ScheduleModel) -> float:
    """The RoCoF limit, unless that is on a window; and what inverters keep room for."""
    settings = model.settings
    inverters: Inverters = (*settings.battery, *settings.renewable)
    if model.secure and any(each.inertia_max_s for each in inverters):
        return design_slope_hz_per_s(model)
    windowed = model.secure and settings.dynamics.rocof_window_s
    return np.inf if windowed else settings.frequency.rocof_limit_hz_per_s


def _mean_deficit_mw(model: ScheduleModel, event: Contingency, window_s: float) -> Affine:
    """The mean power that inertia gives over the first window, which is the steepest one.

    The response counts only as far as it has not passed the loss by the window's end.
    """
    name = f"frequency.rocof_{event.direction}"
    (fast, slow), mean_share = ramp_shares(model.settings.frequency, window_s)
    given_mw = model.variable(f"rocof_{event.direction}_response_mw", (2, model.periods))
    model.require(name, given_mw <= cp.vstack([fast * event.fast_mw, slow * event.slow_mw]))
    model.require(name, cp.sum(given_mw, axis=0) <= event.loss_mw)
    waited = min(model.settings.islanding.trip_delay_s / window_s, 1.0)
    return event.loss_mw + waited * event.waiting_mw - mean_share @ given_mw


def add_nadir_limit(model: ScheduleModel, event: Contingency) -> None:
    """The nadir or zenith, as the rotated cone w² ≤ x·y with loss − z ≤ w.

    x = 4·Δf·H − R_E·T_E, y = R_G/T_G and z = R_E − y·T_DB. The paper also needs z − loss ≤ w.
    `secure` does not, and adds the y·T_DB² to x that the paper drops. Load that waits to trip
    spends its energy out of x.
    """
    frequency, name = model.settings.frequency, f"frequency.nadir_{event.direction}"
    delay_s, ramp_s = frequency.governor_delay_s, frequency.governor_ramp_s
    x = 4 * frequency.deviation_limit_hz * event.inertia - frequency.inverter_ramp_s * event.fast_mw
    x = x - 2 * model.settings.islanding.trip_delay_s * event.waiting_mw
    y = event.slow_mw / ramp_s
    z = event.fast_mw - delay_s * y
    w = model.variable(f"nadir_{event.direction}_w", model.periods)
    short = _short_mw(model, "nadir" if event.direction == UP else "zenith", event.direction)
    model.require(name, event.loss_mw - z <= w + short)
    if event.first_mw is not None:
        x = x + 2 * model.settings.islanding.trip_delay_s * short
    model.require(name, x >= 0)
    if event.least_loss_mw is None:
        x = x + delay_s**2 * y
    else:
        model.require(name, z - event.least_loss_mw <= w + short)
    # Scaling leaves x·y alone and brings the two to a like size, which conditions the cone.
    x, y = x / np.sqrt(2 * ramp_s), y * np.sqrt(2 * ramp_s)
    model.require(name, cp.SOC(x + y, cp.vstack([2 * w, x - y]), axis=0))


def add_inertia_floor(model: ScheduleModel) -> None:
    """With no inertia, the smallest imbalance has no bounded slope."""
    mw_per_inertia = 2 * model.settings.frequency.rocof_limit_hz_per_s
    floor = model.settings.scheduler.min_inertia_mws_per_hz
    if floor is None:
        floor = _FLOOR_SHARE_OF_LOAD * model.demand_mw.sum(axis=1).clip(0) / mw_per_inertia
    inertia = _pooled(model, "inertia", [f.inertia_setting for f in model.fleets.values()])
    short = _inertia_short_mw(model, "inertia_floor", UP)
    model.require("frequency.inertia_floor", mw_per_inertia * (inertia - floor) + short >= 0)
    if trips_late(model):
        # Load that trips once the reserves have taken it up is a step of its own, the other way.
        limit = model.settings.frequency.rocof_limit_hz_per_s
        slope = steepest_slope_hz_per_s(
            model.settings.frequency, model.settings.dynamics.rocof_window_s
        )
        step_mw = _rebound_mw(model)
        model.require(
            "frequency.trip", step_mw * (limit / slope) <= mw_per_inertia * inertia + short
        )


def _rebound_mw(model: ScheduleModel) -> Affine:
    """The surplus when load trips late: at most that load, and at most the response so far plus
    the surplus that there would be without it."""
    fast, slow = ramp_shares(model.settings.frequency, model.settings.islanding.trip_delay_s)[0]
    if slow == 1 or (fast > 0.5 and model.settings.battery):
        return waiting_mw(model)
    given_mw = [
        cp.sum(fleet.reserve_mw[UP], axis=1) * (slow if kind == "diesel" else fast)
        for kind, fleet in model.fleets.items()
    ]
    return sum(given_mw, model.worst_loss_mw[DOWN])


def _short_mw(
    model: ScheduleModel, limit: str, way: str, unit: str = "MW", units_per_mw: float = 1.0
) -> Affine:
    """Under `secure`, an exchange beyond the window is priced once, however many limits it breaks.

    Otherwise it would pay to break one limit in a sound period, to ease three in a lost one.
    """
    price = frequency_price(model)
    if not model.secure or model.relaxation is None:
        return model.give_way(limit, model.periods, price, unit, units_per_mw)
    short = model.give_way(limit, model.periods, _EACH_LIMIT * price, unit, units_per_mw)
    if (name := f"slack.beyond_window_{way}") not in model.variables:
        model.discourage(price, model.variable(name, model.periods))
    model.require(f"frequency.beyond_window_{way}", short <= model.variables[name])
    return short


def _inertia_short_mw(model: ScheduleModel, limit: str, way: str) -> Affine:
    """Reported as the kinetic energy, H·f0, that would mend the limit."""
    frequency = model.settings.frequency
    mws_per_mw = frequency.nominal_hz / (2 * frequency.rocof_limit_hz_per_s)
    return _short_mw(model, limit, way, "MW·s", mws_per_mw)


def _reserves(model: ScheduleModel, direction: str) -> tuple[Affine, Affine]:
    offered = {kind: fleet.reserve_mw[direction] for kind, fleet in model.fleets.items()}
    slow = [offered.pop("diesel")] if "diesel" in offered else []
    return (
        _pooled(model, f"slow_reserve_{direction}", slow),
        _pooled(model, f"fast_reserve_{direction}", list(offered.values())),
    )


def _pooled(model: ScheduleModel, name: str, offers: list[Affine]) -> Affine:
    """What the limits count on. The dual of this row is the service's marginal price."""
    counted = model.variable(name, model.periods)
    offered = flat(cp.sum(cp.hstack(offers), axis=1)) if offers else 0.0
    model.require(name, counted <= offered)
    return counted
