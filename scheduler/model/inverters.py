"""Virtual inertia and fast reserve, which batteries and renewables offer alike."""

from collections.abc import Sequence

import numpy as np

from scenarios.schema import Battery, Renewable
from scheduler import algebra as cp
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, Fleet, ScheduleModel


def add_inverter_response(
    model: ScheduleModel,
    kind: str,
    devices: Sequence[Battery | Renewable],
    rating_mw: np.ndarray,
    reserve_max_mw: dict[str, np.ndarray],
    priced: Sequence[str] = DIRECTIONS,
) -> dict[str, Affine]:
    """Returns the headroom in MW that each direction needs, inertial and primary together.

    Inertia H, in MW·s/Hz, draws 2·H·RoCoF in the direction that opposes the loss. The paper
    prints the two directions the other way round, and leaves out the division by f0.
    """
    frequency = model.settings.frequency
    most = model.each(devices, "inertia_max_s") * rating_mw / frequency.nominal_hz
    if model.state.islanded:
        most = np.zeros_like(most)
    caps = [np.inf if each.reserve_max_mw is None else each.reserve_max_mw for each in devices]
    reserve_max_mw = {way: np.minimum(reserve_max_mw[way], caps) for way in DIRECTIONS}
    inertia = _by_direction(model, f"{kind}.inertia", {UP: most, DOWN: most}, shared=True)
    reserve = _by_direction(model, f"{kind}.reserve_mw", reserve_max_mw, shared=False)
    model.fleets[kind] = Fleet(inertia, reserve)
    inertial_mw = {way: 2 * frequency.rocof_limit_hz_per_s * inertia[way] for way in DIRECTIONS}
    for direction in priced:
        model.pay(model.each(devices, "inertia_cost_per_mwh"), inertial_mw[direction])
        model.pay(model.each(devices, "reserve_cost_per_mwh"), reserve[direction])
    return {way: inertial_mw[way] + reserve[way] for way in DIRECTIONS}


def _by_direction(
    model: ScheduleModel, name: str, most: dict[str, np.ndarray], *, shared: bool
) -> dict[str, Affine]:
    """`secure` holds both directions; the paper holds only the one that its binary picks."""
    shape = most[UP].shape
    if model.secure and shared:
        return dict.fromkeys(DIRECTIONS, model.variable(name, shape, upper=most[UP]))
    held = {way: model.variable(f"{name}_{way}", shape, upper=most[way]) for way in DIRECTIONS}
    if not model.secure:
        importing = model.variables["importing"] @ np.ones((1, shape[1]))
        model.require(f"{name}_up", held[UP] <= cp.multiply(most[UP], importing))
        model.require(f"{name}_down", held[DOWN] <= cp.multiply(most[DOWN], 1 - importing))
    return held
