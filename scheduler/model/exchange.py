"""The exchange with the grid: its cost, and how far the errors can carry it."""

import numpy as np

from scheduler import algebra as cp
from scheduler.model.chance import euclidean_size, sampled_tail, spread_of
from scheduler.model.core import Affine, ScheduleModel, flat
from scheduler.model.penalties import hard_limit_price, preference_price
from scheduler.model.tariff import pay_for_exchange


def add_exchange(model: ScheduleModel) -> None:
    """The power balance that defines these variables is in `network.add_power_balance`."""
    model.variable("import_mw", model.periods, -np.inf)
    renewable = (model.spread.errors < len(model.settings.renewable)) & (model.spread.std > 0)
    most = np.where(renewable & (not model.secure), 0.0, np.inf)
    slope = model.variable("import_per_error", most.shape, -np.inf, most)
    spread_of(model, "import_spread", slope)
    if model.secure:
        model.variable("import_mvar", model.periods, -np.inf)
        model.variable("loss.curvature_mw", model.periods)
        model.variable("loss.margin_mw", (2, model.periods))
    model.imbalance_range_mw = imbalance_range_mw(model)
    if model.state.islanded:
        add_island_balance(model)
        return
    add_export_limit(model)
    pay_for_exchange(model, slope)
    if model.secure:
        # At a negative price too, or the plan would chase losses that its tangent cannot see.
        model.pay(np.abs(model.forecast.price_per_mwh), model.variables["loss.curvature_mw"])


def add_export_limit(model: ScheduleModel) -> None:
    """On the mean. Within the period, the site controller curtails to hold it."""
    if (limit_mw := model.settings.grid.export_limit_mw) is None:
        return
    price = hard_limit_price(model)
    over = model.give_way("export_limit", model.periods, price) if model.supply_yields else 0.0
    model.require("exchange.export_limit", model.variables["import_mw"] + over >= -limit_mw)


def add_island_balance(model: ScheduleModel) -> None:
    """Nothing crosses the open breaker, in active or in reactive power."""
    price = hard_limit_price(model) * 4
    lacking = model.give_way("island_supply", model.periods, price)
    surplus = model.give_way("island_surplus", model.periods, price)
    model.require("island.balance", model.variables["import_mw"] == lacking - surplus)
    unmet = model.give_way("island_reactive", (model.periods, 2), price * 4, "Mvar")
    unmet_mvar = unmet @ np.array([1, -1]) if model.relaxation else 0.0
    model.require("island.reactive", model.variables["import_mvar"] == unmet_mvar)
    model.discourage(preference_price(model) / 10, model.variables["loss.curvature_mw"])


def imbalance_range_mw(model: ScheduleModel) -> tuple[Affine, Affine]:
    """The least and the most that an islanding takes away, within the risk. Import is positive."""
    scheduler = model.settings.scheduler
    if scheduler.security == "fixed-loss" and not model.state.islanded:
        return (np.full(model.periods, scheduler.fixed_loss_mw),) * 2
    import_mw, slope = model.variables["import_mw"], model.variables["import_per_error"]
    if model.spread.samples is not None:
        size = euclidean_size(model, "import_size", slope)
        below = sampled_tail(model, "import_tail_low", -slope, size)
        return import_mw - below, import_mw + sampled_tail(model, "import_tail_high", slope, size)
    spread = model.variables["import_spread"]
    if model.tripped_error.any():
        spread = spread_of(model, "imbalance_spread", slope - model.tripped_error)
    margin = cp.multiply(model.spread.security_margin, flat(spread))
    if not model.secure:
        return import_mw - margin, import_mw + margin
    below, above = model.variables["loss.margin_mw"]
    curvature = model.variables["loss.curvature_mw"]
    return import_mw - margin - below, import_mw + margin + above + curvature
