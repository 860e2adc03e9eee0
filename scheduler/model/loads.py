"""Load, its error and its shedding; and the stock that would carry the critical part."""

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.model.core import Affine, Control, ScheduleModel, Slack, flat
from scheduler.model.penalties import frequency_price, shedding_price
from scheduler.model.renewables import firm_renewable_mw


def add_loads(model: ScheduleModel) -> None:
    """The control is the scale of each load group that is served."""
    scale = model.forecast.load_scale
    served: Affine = scale
    if model.secure or model.relaxation is not None:
        served = cp.multiply(scale, 1 - _add_shedding(model))
    total_mw = model.demand_mw.sum(axis=1, keepdims=True)
    scale_per_mw = np.divide(scale, total_mw, out=np.zeros_like(scale), where=total_mw != 0)
    is_load = model.spread.errors == len(model.settings.renewable)
    model.controls["load"] = Control(served, np.outer(scale_per_mw, is_load))


def add_critical_ride_through(model: ScheduleModel) -> None:
    """From any period, the critical load could be carried for `critical_hours` with no grid.

    It counts the diesels then running, as fast as they ramp; the firm part of the renewables; and
    the energy in store at either end of the period. Beyond the window, its last period repeats.
    """
    hours = model.settings.scheduler.critical_hours
    critical = [group.critical for group in model.scenario.load_groups]
    if not hours or not any(critical) or model.state.islanded:
        return
    step_h = model.scenario.step_h
    steps_h = np.diff(np.append(np.arange(0, hours - 1e-9, step_h), hours))
    ahead = (np.arange(model.periods)[:, None] + np.arange(len(steps_h))).clip(
        max=model.periods - 1
    )
    load_error = 1 + model.spread.security_margin * model.settings.load.error_std_fraction
    # The feeder would lose less than its tangent says at full load; 3% is allowed for it.
    need_mw = 1.03 * load_error * model.demand_mw[:, critical].sum(axis=1)
    need_mw = need_mw - firm_renewable_mw(model).sum(axis=1)
    supply = model.variable("critical.supply_mw", ahead.shape, need_mw[ahead].clip(0))
    sources = _diesel_reach_mw(model, steps_h) + _battery_reach_mw(model, steps_h)
    price = frequency_price(model) / len(steps_h)
    short = model.give_way("critical_load", ahead.shape, price)
    model.require("critical.cover", supply <= sources + short)


def _add_shedding(model: ScheduleModel) -> Affine:
    """Priced under `secure`. The paper has none, so there it is a limit giving way."""
    allowed = model.demand_mw > 0
    if model.relaxation is not None:
        allowed[model.relaxation.kept] = False
    share = model.variable("load.shed_share", allowed.shape, upper=allowed)
    shed_mw = cp.multiply(model.demand_mw, share)
    price = model.settings.load.shed_cost_per_mwh
    model.pay(price, shed_mw)
    model.discourage(shedding_price(model) - price, shed_mw)
    if not model.secure:
        model.slacks.append(Slack("load_served", cp.sum(shed_mw, axis=1), "MW"))
    return share


def _diesel_reach_mw(model: ScheduleModel, steps_h: np.ndarray) -> Affine:
    """[period, step of the outage]"""
    reach: Affine = np.zeros((model.periods, len(steps_h)))
    across = np.ones((1, len(steps_h)))
    for index, diesel in enumerate(model.settings.diesel):
        on, mw = (model.variables[f"diesel.{x}"][:, index : index + 1] for x in ("on", "mw"))
        output = model.variable(f"critical.diesel_mw.{index}", reach.shape)
        model.require("critical.diesel", output <= diesel.p_max_mw * on @ across)
        if diesel.ramp_mw_per_hour:
            climb_mw = diesel.ramp_mw_per_hour * (np.cumsum(steps_h) - steps_h)
            model.require("critical.diesel", output <= mw @ across + on @ climb_mw[None, :])
        reach = reach + output
    return reach


def _battery_reach_mw(model: ScheduleModel, steps_h: np.ndarray) -> Affine:
    reach: Affine = np.zeros((model.periods, len(steps_h)))
    earlier = sparse.eye_array(model.periods, k=-1, format="csr")
    for index, battery in enumerate(model.settings.battery):
        stored = model.variables["battery.mwh"][:, index]
        floor_mwh = min(battery.energy_min_mwh, model.state.battery_mwh[index])
        first = np.eye(1, model.periods)[0] * model.state.battery_mwh[index]
        output = model.variable(f"critical.battery_mw.{index}", reach.shape, upper=battery.power_mw)
        drawn_mwh = flat(output @ steps_h) / battery.discharge_efficiency
        for level in (stored, earlier @ stored + first):
            model.require("critical.battery", drawn_mwh <= level - floor_mwh)
        reach = reach + output
    return reach
