"""Load, its error and its shedding."""

import numpy as np

from scheduler import algebra as cp
from scheduler.model.core import Affine, Control, ScheduleModel, Slack
from scheduler.model.penalties import shedding_price

_ROUNDING = 1e-5


def add_loads(model: ScheduleModel) -> None:
    """The control is the scale of each load group that is served."""
    scale = model.forecast.load_scale
    served: Affine = scale
    if (most_share := _most_shed_share(model)).any():
        served = cp.multiply(scale, 1 - _add_shedding(model, most_share))
    total_mw = model.demand_mw.sum(axis=1, keepdims=True)
    scale_per_mw = np.divide(scale, total_mw, out=np.zeros_like(scale), where=total_mw != 0)
    is_load = model.spread.errors == len(model.settings.renewable)
    model.controls["load"] = Control(served, np.outer(scale_per_mw, is_load))


def tripped(model: ScheduleModel, per_group: np.ndarray) -> Affine:
    """[period]: the MW, or the Mvar, of the served load that opens with the breaker."""
    return model.controls["load"].mean @ (per_group * model.trips)


def _most_shed_share(model: ScheduleModel) -> np.ndarray:
    """Load comes first: on the grid, `secure` sheds only what cannot be supplied, unless asked."""
    relaxed, most = model.relaxation, np.zeros(model.demand_mw.shape)
    if model.secure and model.guards and model.settings.load.shed_to_secure:
        most[:] = [not group.critical for group in model.scenario.load_groups]
        if relaxed:
            most[relaxed.given_up] = 0
    if relaxed and relaxed.unsupplied_share is not None:
        short = relaxed.unsupplied_share
        most = np.maximum(most, np.minimum(short + _ROUNDING * (short > 0), 1))
    elif model.state.islanded or model.supply_yields:
        most[:] = 1
        if relaxed:
            most[relaxed.kept] = 0
    return most * (model.demand_mw > 0)


def _add_shedding(model: ScheduleModel, most_share: np.ndarray) -> Affine:
    """Priced under `secure`. The paper has none, so there it is a limit giving way."""
    share = model.variable("load.shed_share", most_share.shape, upper=most_share)
    shed_mw = cp.multiply(model.demand_mw, share)
    price = model.settings.load.shed_cost_per_mwh
    model.pay(price, shed_mw)
    model.discourage(shedding_price(model) - price, shed_mw)
    if not model.secure:
        model.slacks.append(Slack("load_served", cp.sum(shed_mw, axis=1), "MW"))
    return share
