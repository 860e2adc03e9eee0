"""Wind and solar: section III-D4 of Yang et al., and with curtailment under `secure`."""

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.inputs import LOAD_ERROR
from scheduler.model.core import DOWN, UP, Affine, Control, ScheduleModel, flat
from scheduler.model.inverters import add_peak_response, add_summed_response


def add_deloaded_renewables(model: ScheduleModel) -> None:
    """Output is (1 − δ) of what is available, and the rest covers the upward reserve."""
    renewables = model.settings.renewable
    if not renewables:
        return
    expected_mw, rating_mw = model.forecast.renewable_mw, model.each(renewables, "capacity_mw")
    least = np.array([r.deloading_fixed or 0.0 for r in renewables])
    most = np.array(
        [r.deloading_max if r.deloading_fixed is None else r.deloading_fixed for r in renewables]
    )
    deloading = model.variable("renewable.deloading", expected_mw.shape, least, most)
    firm_mw = firm_renewable_mw(model)
    held_mw = add_summed_response(
        model, "renewable", renewables, rating_mw, {UP: most * firm_mw, DOWN: 0 * firm_mw}, [UP]
    )
    model.require("renewable.reserve_up", held_mw[UP] <= cp.multiply(firm_mw, deloading))
    output = cp.multiply(expected_mw, 1 - deloading)
    model.controls["renewable_mw"] = Control(output, _own_error(model, 1 - deloading))


def add_curtailable_renewables(model: ScheduleModel) -> None:
    """Output is a set point plus a share of the site's own error.

    Proportional deloading is one such policy. A smaller share gives firmer output, for more
    curtailment; `deloading_max` caps only what counts as reserve.
    """
    renewables = model.settings.renewable
    if not renewables:
        return
    expected_mw, rating_mw = model.forecast.renewable_mw, model.each(renewables, "capacity_mw")
    kept = 1 - np.array([r.deloading_fixed or 0.0 for r in renewables])
    grows = model.growth.capacity
    output = model.variable("renewable.mw", expected_mw.shape, 0, kept * expected_mw, grows=grows)
    share = model.variable("renewable.error_share", expected_mw.shape, 0, kept, grows=grows)
    most = np.array([max(r.deloading_max, r.deloading_fixed or 0.0) for r in renewables])
    most_mw = most * expected_mw * (not model.state.islanded)
    held_mw = add_peak_response(model, "renewable", renewables, rating_mw, most_mw, grows)
    drop_mw = _worst_drop_mw(model)
    lowest_mw = output - cp.multiply(drop_mw, share)
    model.require(
        "renewable.reserve_up", lowest_mw + held_mw[UP] <= (expected_mw - drop_mw) * grows
    )
    model.require("renewable.reserve_down", held_mw[DOWN] <= lowest_mw)
    model.require("renewable.available", output + held_mw[UP] <= expected_mw * grows)
    for held in held_mw.values():
        model.require("renewable.deloading_max", held <= most_mw * grows)
    model.controls["renewable_mw"] = Control(output, _own_error(model, share))


def firm_renewable_mw(model: ScheduleModel) -> np.ndarray:
    """[period, renewable]: what is available within the risk."""
    return model.forecast.renewable_mw - _worst_drop_mw(model)


def _worst_drop_mw(model: ScheduleModel) -> np.ndarray:
    """The margin on each site's own error. Available power cannot fall below zero."""
    return np.minimum(model.error_margin_mw(slice(LOAD_ERROR)), model.forecast.renewable_mw)


def _own_error(model: ScheduleModel, share: Affine) -> Affine:
    """The slope of outputs that each follow a share of their own site's error."""
    sites, errors = share.shape[1], model.spread.errors
    rows, columns = np.nonzero(np.tile(np.arange(sites)[:, None] == errors, (model.periods, 1)))
    scatter = sparse.csr_array(
        (np.ones(len(rows)), (rows * len(errors) + columns, rows)),
        shape=(share.size * len(errors), share.size),
    )
    return cp.reshape(scatter @ flat(share), (share.size, len(errors)), order="C")
