"""What an islanding may do to the frequency: sections II and III-E of Yang et al."""

from dataclasses import dataclass

import numpy as np

from scheduler import algebra as cp
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, ScheduleModel, flat
from scheduler.model.penalties import frequency_price

_FLOOR_SHARE_OF_LOAD = 0.01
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


def add_direction_choice(model: ScheduleModel) -> None:
    """The paper's u: 1 in a period that imports."""
    model.variable("importing", (model.periods, 1), upper=1, kind="binary")


def add_frequency_limits(model: ScheduleModel) -> None:
    dynamic = model.settings.scheduler.security != "reserve-only" and not model.state.islanded
    contingencies = both_directions(model) if model.secure else one_direction(model)
    for contingency in contingencies:
        add_reserve_cover(model, contingency)
        if dynamic:
            add_rocof_limit(model, contingency)
            add_nadir_limit(model, contingency)
    if dynamic and model.secure:
        add_inertia_floor(model, contingencies[0].inertia)


def both_directions(model: ScheduleModel) -> list[Contingency]:
    """`secure`: the exchange stays inside a window that reaches from an export to an import."""
    low_mw, high_mw = model.imbalance_range_mw
    inertia = _pooled(model, "inertia", [fleet.inertia[UP] for fleet in model.fleets.values()])
    contingencies = []
    for direction, worst_mw in ((UP, high_mw), (DOWN, -low_mw)):
        loss_mw = model.variable(f"loss_{direction}_mw", model.periods)
        model.require(f"exchange.window_{direction}", loss_mw >= worst_mw)
        reserves = _reserves(model, direction)
        contingencies.append(Contingency(direction, loss_mw, None, inertia, *reserves))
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
    """Quasi-steady state: the primary reserves cover the loss."""
    short = model.give_way(f"reserve_{event.direction}", model.periods, frequency_price(model))
    covered_mw = event.slow_mw + event.fast_mw + short
    model.require(f"frequency.reserve_{event.direction}", event.loss_mw <= covered_mw)


def add_rocof_limit(model: ScheduleModel, event: Contingency) -> None:
    """The slope is steepest at the instant of islanding, where it is loss / 2H."""
    held_mw = 2 * model.settings.frequency.rocof_limit_hz_per_s * event.inertia
    short = _inertia_slack_mw(model, f"rocof_{_LOSING[event.direction]}")
    model.require(f"frequency.rocof_{event.direction}", event.loss_mw <= held_mw + short)


def add_nadir_limit(model: ScheduleModel, event: Contingency) -> None:
    """The nadir or zenith, as the rotated cone w² ≤ x·y with loss − z ≤ w.

    x = 4·Δf·H − R_E·T_E, y = R_G/T_G and z = R_E − y·T_DB. The paper also needs z − loss ≤ w.
    `secure` does not, and adds the y·T_DB² to x that the paper drops.
    """
    frequency, name = model.settings.frequency, f"frequency.nadir_{event.direction}"
    delay_s, ramp_s = frequency.governor_delay_s, frequency.governor_ramp_s
    x = 4 * frequency.deviation_limit_hz * event.inertia - frequency.inverter_ramp_s * event.fast_mw
    y = event.slow_mw / ramp_s
    z = event.fast_mw - delay_s * y
    w = model.variable(f"nadir_{event.direction}_w", model.periods)
    short = model.give_way(
        "nadir" if event.direction == UP else "zenith", model.periods, frequency_price(model)
    )
    model.require(name, event.loss_mw - z <= w + short)
    model.require(name, x >= 0)
    if event.least_loss_mw is None:
        x = x + delay_s**2 * y
    else:
        model.require(name, z - event.least_loss_mw <= w + short)
    # Scaling leaves x·y alone and brings the two to a like size, which conditions the cone.
    x, y = x / np.sqrt(2 * ramp_s), y * np.sqrt(2 * ramp_s)
    model.require(name, cp.SOC(x + y, cp.vstack([2 * w, x - y]), axis=0))


def add_inertia_floor(model: ScheduleModel, inertia: Affine) -> None:
    """With no inertia, the smallest imbalance has no bounded slope."""
    mw_per_inertia = 2 * model.settings.frequency.rocof_limit_hz_per_s
    floor = model.settings.scheduler.min_inertia_mws_per_hz
    if floor is None:
        floor = _FLOOR_SHARE_OF_LOAD * model.demand_mw.sum(axis=1).clip(0) / mw_per_inertia
    short = _inertia_slack_mw(model, "inertia_floor")
    model.require("frequency.inertia_floor", mw_per_inertia * (inertia - floor) + short >= 0)


def _inertia_slack_mw(model: ScheduleModel, limit: str) -> Affine:
    """Reported as the kinetic energy, H·f0, that would mend the limit."""
    frequency = model.settings.frequency
    mws_per_mw = frequency.nominal_hz / (2 * frequency.rocof_limit_hz_per_s)
    return model.give_way(limit, model.periods, frequency_price(model), "MW·s", mws_per_mw)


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
