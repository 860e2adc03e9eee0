"""Virtual inertia and fast reserve, which batteries and renewables offer alike."""

from collections.abc import Sequence

import numpy as np

from scenarios.schema import Battery, Renewable
from scheduler import algebra as cp
from scheduler.model.commitment import commitment_bounds, like_units
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, Fleet, ScheduleModel
from scheduler.model.diesels import may_run
from scheduler.promise import steepest_slope_hz_per_s

Inverters = Sequence[Battery | Renewable]


def add_summed_response(
    model: ScheduleModel,
    kind: str,
    devices: Inverters,
    rating_mw: np.ndarray,
    reserve_max_mw: dict[str, np.ndarray],
    priced: Sequence[str] = DIRECTIONS,
) -> dict[str, Affine]:
    """The paper's headroom in MW: inertial plus primary power, in the direction that u picks.

    Inertia H, in MW·s/Hz, draws 2·H·RoCoF in the direction that opposes the loss. The paper
    prints the two directions the other way round, and leaves out the division by f0.
    """
    most = _most_inertia(model, devices, rating_mw)
    inertia = _one_way(model, f"{kind}.inertia", {UP: most, DOWN: most})
    reserve = _one_way(
        model,
        f"{kind}.reserve_mw",
        {way: _capped(model, devices, reserve_max_mw[way]) for way in DIRECTIONS},
    )
    model.fleets[kind] = Fleet(inertia, reserve, inertia[UP] + inertia[DOWN])
    mw_per_inertia = 2 * model.settings.frequency.rocof_limit_hz_per_s
    for way in priced:
        model.pay(model.each(devices, "inertia_cost_per_mwh"), mw_per_inertia * inertia[way])
        model.pay(model.each(devices, "reserve_cost_per_mwh"), reserve[way])
    return {way: mw_per_inertia * inertia[way] + reserve[way] for way in DIRECTIONS}


def add_peak_response(
    model: ScheduleModel,
    kind: str,
    devices: Inverters,
    rating_mw: np.ndarray,
    most_mw: np.ndarray,
    grows: Affine,
) -> dict[str, Affine]:
    """The headroom in MW that each direction needs: the peak of the inverter's response.

    Its inertial power falls as the reserves rise, so the peak is at the opening of the breaker or
    at the end of its own ramp. Inertia with no room in one direction is not counted there.
    """
    most = _most_inertia(model, devices, rating_mw)
    setting = model.variable(f"{kind}.inertia", most.shape, upper=most, grows=grows)
    # As in the paper, inertia is priced by its power at the RoCoF limit, here in both directions.
    priced_mw = 4 * model.settings.frequency.rocof_limit_hz_per_s * setting
    model.pay(model.each(devices, "inertia_cost_per_mwh"), priced_mw)
    fleet = model.fleets[kind] = Fleet({}, {}, setting)
    peaks = fleet.headroom_mw
    for way in DIRECTIONS:
        reserve = _add_reserve(model, f"{kind}.reserve_mw_{way}", devices, most_mw, grows)
        model.pay(model.each(devices, "reserve_cost_per_mwh"), reserve)
        fleet.reserve_mw[way], fleet.inertia[way], peaks[way] = reserve, setting, reserve
        if not most.any():
            continue
        inertia = fleet.inertia[way] = model.variable(
            f"{kind}.inertia_{way}", most.shape, 0, most, grows=grows
        )
        peak = peaks[way] = model.variable(f"{kind}.peak_{way}_mw", most.shape)
        inertial_mw = 2 * design_slope_hz_per_s(model) * inertia
        model.require(f"{kind}.inertia_{way}", inertia <= setting)
        model.require(f"{kind}.peak_{way}", inertial_mw <= peak)
        model.require(f"{kind}.peak_{way}", reserve <= peak)
        if may_run(model):
            waiting_mw = _until_governors_mw(model, kind, way, most, inertial_mw)
            model.require(f"{kind}.peak_{way}", reserve + waiting_mw <= peak)
    return peaks


def _add_reserve(
    model: ScheduleModel, name: str, devices: Inverters, most_mw: np.ndarray, grows: Affine
) -> Affine:
    if not (model.sizing and model.guards):
        return model.variable(name, most_mw.shape, upper=_capped(model, devices, most_mw))
    # A stated `reserve_max_mw` does not grow with the rating.
    reserve = model.variable(name, most_mw.shape, upper=most_mw, grows=grows)
    for at, device in enumerate(devices):
        if device.reserve_max_mw is not None:
            model.require(f"{name}.cap", reserve[:, at] <= device.reserve_max_mw)
    return reserve


def design_slope_hz_per_s(model: ScheduleModel) -> float:
    """The steepest first slope that a plan allows, and so the one that inverters need room for.

    Under a RoCoF window it may pass the limit. Beside diesels, the plan goes only as far as the
    batteries could follow with all of their inertia.
    """
    settings = model.settings
    steepest = steepest_slope_hz_per_s(settings.frequency, settings.dynamics.rocof_window_s)
    constant_s = max((battery.inertia_max_s for battery in settings.battery), default=0)
    if not may_run(model):
        return steepest
    followed = settings.frequency.nominal_hz / (2 * constant_s) if constant_s else 0.0
    return min(max(followed, settings.frequency.rocof_limit_hz_per_s), steepest)


def _until_governors_mw(
    model: ScheduleModel, kind: str, way: str, most: np.ndarray, inertial_mw: Affine
) -> Affine:
    """A bound on the inertial power that is still drawn when the inverters' ramp ends.

    It is the inverter's share, H_i/H, of the governors' reserve: not convex. A large battery is
    given the largest share that it can have, and any other inverter its first inertial power while
    a diesel runs. Both bounds vanish with the diesels off.
    """
    diesels, nominal_hz = model.settings.diesel, model.settings.frequency.nominal_hz
    must, may = commitment_bounds(model)
    labels = like_units(model)
    must = 1.0 * ((1 - must) @ (labels[:, None] == labels) == 0)  # like units keep like rows
    own = model.each(diesels, "inertia_s") * model.each(diesels, "p_max_mw") / nominal_hz
    beside = own * (1 - must) + (own * must).sum(axis=1, keepdims=True)
    # [period, inverter, diesel]
    share = most[:, :, None] / np.maximum(most[:, :, None] + beside[:, None, :], 1e-12)
    most_share_mw = (share * (may * model.each(diesels, "reserve_max_mw"))[:, None, :]).sum(axis=2)
    most_inertial_mw = 2 * design_slope_hz_per_s(model) * most
    large = (most_share_mw <= most_inertial_mw) & (kind == "battery")
    bound_mw: Affine = 0.0
    if large.any():
        slow_mw = model.fleets["diesel"].reserve_mw[way][:, None, :]
        bound_mw = cp.sum(slow_mw * (share * large[:, :, None]), axis=2)
    if (~large & (most > 0)).any():
        bound_mw = bound_mw + (inertial_mw - (1 - _any_diesel(model)) * most_inertial_mw) * ~large
    return bound_mw


def _any_diesel(model: ScheduleModel) -> Affine:
    """[period, 1]: 1 where a diesel runs."""
    if "diesel.any_on" not in model.variables:
        any_on = model.variable("diesel.any_on", (model.periods, 1), upper=1, kind="count")
        on, fleet = (model.variables[f"diesel.{x}"] for x in ("on", "fleet"))
        model.require("diesel.any_on", on <= any_on)
        model.require("diesel.any_on", any_on[:, 0] <= fleet)
        model.require("diesel.any_on", fleet <= on.shape[1] * any_on[:, 0])
    return model.variables["diesel.any_on"]


def _most_inertia(model: ScheduleModel, devices: Inverters, rating_mw: np.ndarray) -> np.ndarray:
    constant_s = model.each(devices, "inertia_max_s") * model.in_service(devices) * model.guards
    return constant_s * rating_mw / model.settings.frequency.nominal_hz


def _capped(model: ScheduleModel, devices: Inverters, most_mw: np.ndarray) -> np.ndarray:
    caps = [np.inf if each.reserve_max_mw is None else each.reserve_max_mw for each in devices]
    wanted = model.guards or model.state.islanded
    return np.minimum(most_mw, caps) * model.in_service(devices) * wanted


def _one_way(model: ScheduleModel, name: str, most: dict[str, np.ndarray]) -> dict[str, Affine]:
    shape = most[UP].shape
    held = {way: model.variable(f"{name}_{way}", shape, upper=most[way]) for way in DIRECTIONS}
    importing = model.variables["importing"] @ np.ones((1, shape[1]))
    model.require(f"{name}_up", held[UP] <= cp.multiply(most[UP], importing))
    model.require(f"{name}_down", held[DOWN] <= cp.multiply(most[DOWN], 1 - importing))
    return held
