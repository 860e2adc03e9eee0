"""The sources that would form the island: there is one, and they have the current for it."""

from dataclasses import dataclass

import numpy as np

from scheduler import algebra as cp
from scheduler.model.chance import margin_of
from scheduler.model.core import DOWN, UP, Affine, ScheduleModel, flat
from scheduler.model.diesels import may_run, on_line
from scheduler.model.lost_power import SIGNS, lost_mvar, trips_late
from scheduler.model.penalties import frequency_price

LOADED_STEP = 1.15
"""A source that is already loaded moves its voltage by more than reactance × step."""
_COUNTED_OVERLOAD = 0.95
"""On a feeder, a source's angle and the reactive losses move its Mvar at second order."""
_USUAL_BAND_PU = 0.05
_ACTIVE_STEP_DIP_PU = 0.015
"""What a step of active power alone takes off the voltage behind a usual reactance."""


@dataclass(frozen=True, eq=False)
class Formers:
    """Diesels that may run, then grid-forming batteries. Expressions are [period, source]."""

    admittance_mva: np.ndarray
    """Rating over reactance: the power that it takes for each per unit of step."""
    overload_mva: np.ndarray
    nodes: np.ndarray
    on: Affine
    mw: Affine
    margin_mw: Affine
    mvar: Affine


def add_island_sources(model: ScheduleModel) -> None:
    if model.guards_fully or model.state.islanded:
        add_grid_forming(model)
    if model.guards_fully and model.has_reactive:
        add_reactive_cover(model)
        add_voltage_step_limit(model)
    if model.guards_fully:
        model.give_way("overload", model.periods, frequency_price(model) / 2, "MVA")
    if model.guards_fully and has_feeder(model):
        price = frequency_price(model) * 2 * model.size_mw
        model.give_way("island_voltage", model.periods, price, "pu", 0.55)
    if model.guards_fully and model.limits_first_step and (model.sizing or not has_feeder(model)):
        add_first_step_limits(model, np.arange(model.periods))


def add_grid_forming(model: ScheduleModel) -> None:
    """With no grid-forming battery, a diesel must run, or else an island serves no load."""
    if forming_batteries(model):
        return
    running = cp.sum(on_line(model), axis=1) if model.settings.diesel else 0.0
    if model.state.islanded:
        served_mw = cp.sum(model.controls["load"].mean * model.group_mw.clip(0), axis=1)
        model.require("island.formed", served_mw <= model.demand_mw.clip(0).sum(axis=1) * running)
        return
    price = frequency_price(model) * model.size_mw
    short = model.give_way("grid_forming", model.periods, price, "source")
    one = model.variable("island.formers", model.periods, 1, 1)
    model.require("island.formed", one <= running + short)


def add_reactive_cover(model: ScheduleModel) -> None:
    """The breaker takes the reactive import too, and the sources have the Mvar to replace it."""
    lost = lost_mvar(model, after_trip=True)
    short = model.give_way("reactive", model.periods, frequency_price(model) / 2, "Mvar")
    for way, key in ((UP, "q_max_mvar"), (DOWN, "q_min_mvar")):
        spare: Affine = 0.0
        if diesels := model.settings.diesel:
            limit_mvar = model.each(diesels, key) * on_line(model)
            spare = SIGNS[way] * cp.sum(limit_mvar - model.variables["diesel.mvar"], axis=1)
        if "battery.mvar" in model.variables:
            mvar, range_mvar = (model.variables[f"battery.{x}"] for x in ("mvar", "mvar_range"))
            spare = spare + cp.sum(range_mvar - SIGNS[way] * mvar, axis=1)
        model.require(f"island.reactive_{way}", lost[way] <= spare + short)


def add_voltage_step_limit(model: ScheduleModel) -> None:
    """The lost Mvar come from behind the sources' reactances, and move the voltage by Q/ΣY."""
    if (formers := island_formers(model)) is None:
        return
    held_mvar = _voltage_step_pu(model) * (formers.on @ formers.admittance_mva)
    short = model.give_way("voltage_step", model.periods, frequency_price(model) / 2, "Mvar")
    for lost in lost_mvar(model, after_trip=not trips_late(model)).values():
        model.require("island.voltage_step", lost <= held_mvar + short)


def add_first_step_limits(model: ScheduleModel, periods: np.ndarray) -> None:
    """The first step is shared by admittance, and must pass no source's short-time rating.

    Each source takes the same step in per unit of its admittance. For a diesel, step × on is
    written out exactly, as on is 0 or 1.
    """
    if (formers := island_formers(model)) is None:
        return
    admittance, on = formers.admittance_mva, formers.on[periods]
    largest_pu = float(2 * (formers.overload_mva / admittance).max())
    short = model.variables["slack.overload"][periods] if model.relaxation else 0.0
    growth = _growth(model, len(admittance))
    # Beside diesels, how the step is shared does not follow the growth.
    pooled = 1.0 if may_run(model) else growth @ (admittance / admittance.sum())

    def taken(name: str, lost: Affine, most_pu: float) -> Affine:
        step = model.variable(f"first_step.{name}", (len(periods), 1), 0, most_pu, grows=pooled)
        own = model.variable(f"first_step.{name}.own", on.shape)
        model.require("first_step.share", own <= step)
        model.require("first_step.share", own <= most_pu * on * pooled)
        model.require("first_step.share", own >= step - most_pu * (1 - on))
        model.require("first_step.share", lost[periods] <= own @ admittance + short)
        return own * admittance

    mw, mvar = (model.variable(f"first_step.largest_{x}", on.shape) for x in ("mw", "mvar"))
    lost = lost_mvar(model, after_trip=not trips_late(model))
    for way, sign in SIGNS.items():
        step_mw = taken(f"mw_{way}", model.first_loss_mw[way], largest_pu)
        step_mvar = taken(f"mvar_{way}", lost[way], _voltage_step_pu(model))
        model.require(
            "first_step.rating", (sign * formers.mw + formers.margin_mw)[periods] + step_mw <= mw
        )
        model.require("first_step.rating", sign * formers.mvar[periods] + step_mvar <= mvar)
    rating_mva = flat(growth * np.tile(formers.overload_mva, (len(periods), 1)))
    model.require(
        "first_step.rating", cp.SOC(rating_mva, cp.vstack([flat(mw), flat(mvar)]), axis=0)
    )


def has_feeder(model: ScheduleModel) -> bool:
    """Whether impedance lies between the sources. `opening.py` then has the finer limits."""
    return model.scenario.feeder.nodes > 1 and model.settings.plant.power_flow == "ac"


def _voltage_step_pu(model: ScheduleModel) -> float:
    """From the voltage on the grid to the nearer of those allowed just after an islanding."""
    feeder, allowed = model.scenario.feeder, model.settings.islanding
    low_pu = high_pu = feeder.source_voltage_pu
    if feeder.nodes > 1 and not has_feeder(model):
        low_pu = max(feeder.voltage_min_pu[1:].min(), low_pu - _USUAL_BAND_PU)
        high_pu = min(feeder.voltage_max_pu[1:].max(), high_pu + _USUAL_BAND_PU)
    room_pu = low_pu - allowed.voltage_min_pu - _ACTIVE_STEP_DIP_PU
    return float(max(min(room_pu, allowed.voltage_max_pu - high_pu), 0.0)) / LOADED_STEP


def forming_batteries(model: ScheduleModel) -> list[int]:
    return [
        index
        for index, battery in enumerate(model.settings.battery)
        if battery.grid_forming and battery.name not in model.state.unavailable
    ]


def _growth(model: ScheduleModel, sources: int) -> Affine:
    """Of each source's rating, in the order of `Formers`."""
    batteries = forming_batteries(model)
    if not (model.sizing and batteries):
        return np.ones(sources)
    return cp.hstack([np.ones(sources - len(batteries)), model.growth.power[batteries]])


def island_formers(model: ScheduleModel) -> Formers | None:
    chosen = {"diesel": list(range(len(model.settings.diesel) * may_run(model)))}
    chosen["battery"] = forming_batteries(model)
    parts, devices = [], []
    for kind, index in chosen.items():
        if not index:
            continue
        mw = model.controls[f"{kind}_mw"].mean
        on = on_line(model) if kind == "diesel" else np.ones(mw.shape)
        margin_mw = margin_of(model, model.variables[f"{kind}.spread"])
        mvar = model.variables.get(f"{kind}.mvar", np.zeros(mw.shape))
        parts.append([each[:, index] for each in (on, mw, margin_mw, mvar)])
        devices += [getattr(model.settings, kind)[each] for each in index]
    if not devices:
        return None
    joined = [cp.hstack(each) for each in zip(*parts, strict=True)]
    admittance_mva = np.array([each.apparent_mva / each.reactance_pu for each in devices])
    overload_mva = np.array([each.apparent_mva * each.overload_pu for each in devices])
    if has_feeder(model):
        overload_mva *= _COUNTED_OVERLOAD
    nodes = np.array([model.scenario.device_nodes[each.name] for each in devices])
    return Formers(admittance_mva, overload_mva, nodes, *joined)
