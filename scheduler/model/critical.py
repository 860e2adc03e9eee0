"""`scheduler.critical_hours`: from any period, an outage of that length can be carried."""

from dataclasses import dataclass

import numpy as np

from scenarios.schema import Diesel
from scheduler import algebra as cp
from scheduler.inputs import LOAD_ERROR
from scheduler.model.core import Affine, ScheduleModel
from scheduler.model.diesels import fuel_left_l, may_run
from scheduler.model.penalties import frequency_price
from scheduler.model.ratings import battery_ratings
from scheduler.model.renewables import firm_renewable_mw
from scheduler.model.stored_energy import stored_before

_FEEDER_LOSS = 0.03
"""Of the load. An island's feeder is lightly loaded, and loses less."""


@dataclass(frozen=True, eq=False)
class Stage:
    """A part of the outage that starts in each period. Arrays are [period]."""

    need_mw: np.ndarray
    """What the diesels leave to the batteries, were they all started from cold."""
    hours: np.ndarray
    head_start_mw: Affine = 0.0
    """What the running ones give beyond that."""


def add_critical_ride_through(model: ScheduleModel) -> None:
    """The batteries have the power and the energy for what diesels and renewables cannot carry.

    That counts stopped diesels after their start delay and as fast as they ramp, the fuel in the
    tank, the firm part of the renewables, and the energy in store at either end of the period.
    """
    only_supply = model.relaxation is not None and model.relaxation.supply_only
    if not model.settings.scheduler.critical_hours or model.state.islanded or only_supply:
        return
    stages = _stages(model, firm_renewable_mw(model).sum(axis=1))
    if not stages:
        return
    need_mw, hours = (
        np.column_stack([getattr(s, x) for s in stages]) for x in ("need_mw", "hours")
    )
    zero = np.zeros(model.periods)
    supply_mw = cp.vstack([zero + stage.head_start_mw for stage in stages]).T
    supply_mw = supply_mw + _battery_supply_mw(model, hours)
    short = model.give_way("critical_load", need_mw.shape, _price_per_mw(model, hours))
    # A variable of its own, so that the row stays even where nothing could supply it.
    needed = model.variable("critical.need_mw", need_mw.shape, need_mw, need_mw)
    model.require("critical.cover", needed <= supply_mw + short)


def _battery_supply_mw(model: ScheduleModel, hours: np.ndarray) -> Affine:
    """[period, stage]"""
    batteries = model.settings.battery
    if not batteries:
        return 0.0
    ratings = battery_ratings(model)
    most_mw = np.minimum(ratings.power_mw, ratings.apparent_mva * _battery_power_factor(model))
    shape = (*most_mw.shape, hours.shape[1])
    grows = model.growth.power[:, None] if model.sizing else 1.0
    output_mw = model.variable("critical.battery_mw", shape, upper=most_mw[:, :, None], grows=grows)
    drawn_mwh = cp.sum(output_mw * hours[:, None, :], axis=2)
    drawn_mwh = drawn_mwh / model.each(batteries, "discharge_efficiency")
    if model.sizing and model.settings.renewable:
        share = ratings.high_mwh / ratings.high_mwh.sum(axis=1, keepdims=True)
        drain = share / model.each(batteries, "discharge_efficiency")
        drawn_mwh = drawn_mwh - drain * _spared_by_growth_mwh(model)[:, None]
    low_mwh = np.minimum(ratings.low_mwh, model.state.battery_mwh) * model.growth.energy
    # Each end has its own slack, so a period that starts too low still recharges for the next.
    unit_h = max(float(hours.sum(axis=1).max()), 1e-3)
    for end, level in (("start", stored_before(model)), ("end", model.variables["battery.mwh"])):
        price, name = _price_per_mw(model, hours) / 3, f"critical_energy.{end}"
        short = model.give_way("critical_energy", low_mwh.shape, price, "MWh", unit_h, name)
        model.require("critical.battery", drawn_mwh <= level - low_mwh + unit_h * short)
    return cp.sum(output_mw, axis=1)


def _price_per_mw(model: ScheduleModel, hours: np.ndarray) -> np.ndarray:
    """Well above that of the energy which would carry 1 MW for these hours."""
    return frequency_price(model) * max(float(hours.sum(axis=1).max()) / 4, 1.0)


def _spared_by_growth_mwh(model: ScheduleModel) -> Affine:
    """[period]: the energy that more renewables would spare the batteries, to first order."""

    def lacking_mwh(firm_mw: np.ndarray) -> np.ndarray:
        stages = _stages(model, firm_mw.sum(axis=1), head_start=False)
        return sum((stage.need_mw * stage.hours for stage in stages), np.zeros(model.periods))

    firm_mw, step = firm_renewable_mw(model), 0.01
    slopes = [
        (lacking_mwh(firm_mw) - lacking_mwh(firm_mw * (1 + step * site))) / step
        for site in np.eye(firm_mw.shape[1])
    ]
    return np.column_stack(slopes) @ (model.growth.capacity - 1)


def _stages(model: ScheduleModel, firm_mw: np.ndarray, *, head_start: bool = True) -> list[Stage]:
    """A stage for each step until the diesels are all at their ratings, and one for the rest."""
    diesels, length_h = _counted_diesels(model), model.settings.scheduler.critical_hours
    step_h = model.scenario.step_h
    delay_h = np.array([diesel.start_delay_s / 3600 for diesel in diesels])
    starts_h = np.unique([*np.arange(0, length_h - 1e-9, step_h), *delay_h[delay_h < length_h]])
    hours = np.diff(np.append(starts_h, length_h))
    rating_mw = np.array([diesel.p_max_mw for diesel in diesels])
    # [step, diesel]
    cold_mw = np.reshape([_reach_mw(d, starts_h, step_h) for d in diesels], (-1, len(hours))).T
    # [period, step]
    need_mw = (_critical_mw(model) - firm_mw)[_ahead(model, (starts_h / step_h + 1e-9).astype(int))]
    fuelled = _fuelled_share(diesels, need_mw, hours, fuel_left_l(model))
    left_mw = need_mw - cold_mw.sum(axis=1) * (fuelled > 0)
    early = int((cold_mw < rating_mw).any(axis=1).sum())
    stages = [
        Stage(
            left_mw[:, step].clip(0),
            np.full(model.periods, hours[step]),
            _head_start_mw(model, diesels, cold_mw[step], starts_h[step], step)
            if head_start
            else 0.0,
        )
        for step in range(early)
        if (left_mw[:, step] > 0).any()
    ]
    # Once the tank is dry, the batteries carry it all. Spare diesel is not spent on recharging.
    left_mw = np.where(need_mw > 0, left_mw.clip(0), need_mw)
    peak_mw = np.where(fuelled < 1, need_mw, left_mw)[:, early:].max(axis=1, initial=0)
    if peak_mw.any():
        mean_mw = fuelled * left_mw + (1 - fuelled) * need_mw
        drawn_mwh = _deepest_draw_mwh(model, mean_mw[:, early:], hours[early:])
        stages.append(Stage(peak_mw, drawn_mwh / np.maximum(peak_mw, 1e-12)))
    return stages


def _counted_diesels(model: ScheduleModel) -> list[Diesel]:
    """Without the largest of those that may fail to start, as many as the risk calls for."""
    diesels = [d for d in model.settings.diesel if d.name not in model.state.unavailable]
    doubtful = [d for d in diesels if d.start_failure_probability and not d.must_run]
    failing = np.ones(1)
    for diesel in doubtful:
        chance = diesel.start_failure_probability
        failing = np.convolve(failing, [1 - chance, chance])
    lost = int((1 - np.cumsum(failing) > model.settings.uncertainty.risk + 1e-12).sum())
    left_out = [d.name for d in sorted(doubtful, key=lambda d: -d.p_max_mw)[:lost]]
    return [diesel for diesel in diesels if diesel.name not in left_out]


def _reach_mw(diesel: Diesel, starts_h: np.ndarray, step_h: float) -> np.ndarray:
    """What a diesel that was stopped can give in each step."""
    if diesel.must_run:
        first_mw = diesel.p_min_mw if diesel.ramp_mw_per_hour else diesel.p_max_mw
        ready = starts_h >= 0
    else:
        first_mw = diesel.start_stop_ramp_mw or diesel.p_max_mw
        ready = starts_h >= diesel.start_delay_s / 3600
    climb_mw = (diesel.ramp_mw_per_hour or diesel.p_max_mw / step_h) * step_h
    return ready * np.minimum(
        first_mw + climb_mw * (starts_h / step_h + 1e-9).astype(int), diesel.p_max_mw
    )


def _head_start_mw(
    model: ScheduleModel, diesels: list[Diesel], cold_mw: np.ndarray, start_h: float, step: int
) -> Affine:
    """A running diesel goes on from its present output."""
    if not may_run(model) or not fuel_left_l(model):
        return 0.0
    index = [model.settings.diesel.index(diesel) for diesel in diesels]
    on, mw = (model.variables[f"diesel.{x}"][:, index] for x in ("on", "mw"))
    rating_mw = np.array([diesel.p_max_mw for diesel in diesels])
    climb_mw = np.array(
        [d.ramp_mw_per_hour * start_h if d.ramp_mw_per_hour else d.p_max_mw for d in diesels]
    )
    ahead_mw = model.variable(f"critical.head_start_mw.{step}", on.shape, -cold_mw)
    model.require("critical.diesel", ahead_mw <= on * (rating_mw - cold_mw))
    governor_mw = model.fleets["diesel"].reserve_mw["up"][:, index]
    model.require("critical.diesel", ahead_mw <= mw + governor_mw + on * (climb_mw - cold_mw))
    return cp.sum(ahead_mw, axis=1)


def _fuelled_share(
    diesels: list[Diesel], need_mw: np.ndarray, hours: np.ndarray, tank_l: float
) -> np.ndarray:
    """[period, step]: the share of each step before the tank runs dry, largest diesels first."""
    if tank_l == np.inf:
        return np.ones(need_mw.shape)
    litres, left_mw = np.zeros(need_mw.shape), need_mw.clip(0)
    for diesel in sorted(diesels, key=lambda d: -d.p_max_mw):
        output_mw = left_mw.clip(diesel.p_min_mw, diesel.p_max_mw)
        per_h = diesel.fuel_l_per_hour + diesel.fuel_l_per_mwh * output_mw
        litres += (left_mw > 0) * per_h * hours
        left_mw = left_mw - output_mw
    before_l = np.cumsum(litres, axis=1) - litres
    return ((tank_l - before_l) / np.maximum(litres, 1e-12)).clip(0, 1)


def _deepest_draw_mwh(model: ScheduleModel, net_mw: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The most that the batteries give without being filled again by a surplus."""
    batteries = model.settings.battery
    round_trip = min((b.charge_efficiency * b.discharge_efficiency for b in batteries), default=0)
    taken_mw = net_mw.clip(-sum(battery.power_mw for battery in batteries), 0)
    drawn_mwh = np.cumsum((net_mw.clip(0) + round_trip * taken_mw) * hours, axis=1)
    return (drawn_mwh - np.minimum.accumulate(drawn_mwh, axis=1).clip(max=0)).max(axis=1)


def _critical_mw(model: ScheduleModel) -> np.ndarray:
    """[period]: critical load at the top of its error."""
    total_mw = model.demand_mw.sum(axis=1)
    error = model.error_margin_mw(LOAD_ERROR) / np.where(total_mw > 0, total_mw, np.inf)
    lossy = model.settings.plant.power_flow == "ac" and model.scenario.feeder.resistance_pu.any()
    return (1 + _FEEDER_LOSS * lossy) * (1 + error) * (model.demand_mw @ _critical(model))


def _battery_power_factor(model: ScheduleModel) -> float:
    """With no diesel, the batteries carry the critical load's reactive power too."""
    mw, mvar = (each @ _critical(model) for each in (model.group_mw, model.group_mvar))
    return 1.0 if model.settings.diesel or mw <= 0 else float(mw / np.hypot(mw, mvar))


def _critical(model: ScheduleModel) -> np.ndarray:
    """Where no load is marked critical, all of it counts."""
    marked = np.array([group.critical for group in model.scenario.load_groups])
    return marked if marked.any() else ~marked


def _ahead(model: ScheduleModel, steps: np.ndarray) -> np.ndarray:
    """[period, step]: periods of the window. Beyond it, its last day or period repeats."""
    later, day = np.arange(model.periods)[:, None] + steps, round(24 / model.scenario.step_h)
    if model.periods < day:
        return later.clip(max=model.periods - 1)
    first = model.periods - day
    return np.where(later < model.periods, later, first + (later - first) % day)
