"""What an islanding takes away under `secure`, in active and in reactive power."""

import numpy as np

from scheduler import algebra as cp
from scheduler.inputs import LOAD_ERROR, RESIDUAL_ERROR
from scheduler.model.controls import mvar_per_mw
from scheduler.model.core import DOWN, UP, Affine, ScheduleModel, flat
from scheduler.model.diesels import handover_gap_mw
from scheduler.model.loads import tripped

SIGNS = {UP: 1, DOWN: -1}
_REACTIVE_LOSS_ALLOWANCE = 0.01
"""Of the peak load: an island's feeder carries other flows, with other reactive losses."""


def add_exchange_window(model: ScheduleModel) -> None:
    """`loss_*_mw` is the exchange that the plan answers for, as checked on the AC equations."""
    low_mw, high_mw = model.imbalance_range_mw
    gap_mw, trip_mw = handover_gap_mw(model), tripped(model, model.group_mw)
    held, most_export_mw = _export_held(model)
    for way, worst_mw in ((UP, high_mw), (DOWN, -low_mw)):
        covered = model.variable(f"loss_{way}_mw", model.periods, -np.inf, model.reach())
        model.require(f"exchange.window_{way}", covered >= worst_mw)
        loss_mw = worst_mw + gap_mw[way] - SIGNS[way] * trip_mw
        if way == DOWN and held.any():
            loss_mw = loss_mw * ~held + (most_export_mw + gap_mw[way]) * held
        model.worst_loss_mw[way] = model.first_loss_mw[way] = loss_mw
    if trips_late(model):
        model.first_loss_mw[UP] = model.worst_loss_mw[UP] + waiting_mw(model)


def covered_loss_mw(model: ScheduleModel, way: str) -> Affine:
    """`worst_loss_mw`, on the exchange that the plan answers for."""
    spare_mw = model.variables[f"loss_{way}_mw"] - SIGNS[way] * model.imbalance_range_mw[way == UP]
    return model.worst_loss_mw[way] + spare_mw * (True if way == UP else ~_export_held(model)[0])


def lost_mvar(model: ScheduleModel, *, after_trip: bool) -> dict[str, Affine]:
    """The most reactive import, and export, that the sources must replace."""
    settings, trips = model.settings, model.trips * after_trip
    total_mw = model.demand_mw.sum(axis=1)
    kept_mvar = model.forecast.load_scale @ (np.abs(model.group_mvar) * ~trips)
    error_mw = model.error_margin_mw(LOAD_ERROR) + model.error_margin_mw(RESIDUAL_ERROR)
    margin_mvar = error_mw * kept_mvar / np.where(total_mw > 0, total_mw, np.inf)
    if settings.renewable:
        ratio = np.array([mvar_per_mw(site.power_factor) for site in settings.renewable])
        swing_mvar = model.error_margin_mw(slice(LOAD_ERROR)) * ratio
        margin_mvar = cp.sum(model.variables["renewable.error_share"] * swing_mvar, 1) + margin_mvar
    if settings.plant.power_flow == "ac" and model.scenario.feeder.reactance_pu.any():
        margin_mvar = margin_mvar + _REACTIVE_LOSS_ALLOWANCE * model.size_mw
        margin_mvar = margin_mvar + flat(model.variables["loss.curvature_mw"])
    mean_mvar = model.variables["import_mvar"] - tripped(model, model.group_mvar * after_trip)
    return {way: sign * mean_mvar + margin_mvar for way, sign in SIGNS.items()}


def waiting_mw(model: ScheduleModel) -> Affine:
    """The most load that is carried until it trips."""
    if not trips_late(model):
        return 0.0
    error_mw = model.spread.security_margin * model.spread.of(model.tripped_error[:, None])[:, 0]
    return tripped(model, model.group_mw) + error_mw


def trips_late(model: ScheduleModel) -> bool:
    return bool(model.trips.any() and model.settings.islanding.trip_delay_s)


def _export_held(model: ScheduleModel) -> tuple[np.ndarray, np.ndarray]:
    """Where the export limit, and not the forecast error, bounds the export; and that bound.

    The site controller holds the limit against all but the residual. The lesser of two bounds is
    not convex, so a period takes the one that is less with its devices idle.
    """
    limit_mw = model.settings.grid.export_limit_mw
    if limit_mw is None or model.trips.any() or not model.guards_fully:
        return np.zeros(model.periods, dtype=bool), np.zeros(model.periods)
    held_mw = limit_mw + model.error_margin_mw(RESIDUAL_ERROR)
    error_mw = np.linalg.norm(model.error_margin_mw(slice(None)), axis=1)
    surplus_mw = model.forecast.renewable_mw.sum(axis=1) - model.demand_mw.sum(axis=1)
    cannot_export = held_mw <= 0
    return cannot_export | (surplus_mw + error_mw > held_mw), held_mw
