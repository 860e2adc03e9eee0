"""Reads a plan off a solved window."""

from dataclasses import replace

import numpy as np

from scenarios.units import DEVICE_KINDS
from scheduler.leeway import within_electrical_limits
from scheduler.model.controls import mvar_per_mw
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, ScheduleModel, value_of
from scheduler.model.frequency import first_slope_limit_hz_per_s
from scheduler.model.loads import tripped
from scheduler.model.lost_power import SIGNS, waiting_mw
from scheduler.model.ratings import battery_ratings
from scheduler.model.tariff import monthly_costs
from scheduler.plan import PRICES, Dispatch, Plan, Promise, Shortfall, Solve
from scheduler.promise import make_promise
from scheduler.solvers.cone import ConeSolution
from scheduler.window import Window

_NOISE = 1e-9
_AC_UNITS = {
    "voltage_min": ("pu", 0.5),
    "voltage_max": ("pu", 0.5),
    "apparent_power": ("of rating", 1.0),
    "exchange": ("MW", 1.0),
}


def read_plan(window: Window, solution: ConeSolution, solve: Solve) -> Plan:
    model = window.model
    window.program.load(solution.x)
    diesels, batteries, renewables = (_dispatch(model, kind) for kind in DEVICE_KINDS)
    mean, _ = window.controls.solved()
    lossless_mw = window.controls.feeder.lossless(model.periods).flow_mw.at(mean)[:, 0]
    if model.secure:
        feeder = window.controls.feeder.tangent_at(mean)
        import_mw, std_mw, low_mw, high_mw = window.ac_exchange_mw(feeder)
    else:
        feeder = window.feeder
        import_mw = lossless_mw
        std_mw = model.spread.of(model.variables["import_per_error"].value[:, None])[:, 0]
        margin_mw = model.spread.security_margin * std_mw
        low_mw, high_mw = import_mw - margin_mw, import_mw + margin_mw
    if model.spread.samples is not None or model.settings.scheduler.security == "fixed-loss":
        low_mw, high_mw = (value_of(side) for side in model.imbalance_range_mw)
    if model.tripped_error.any():
        std_mw = model.spread.of(model.variables["import_per_error"].value[:, None])[:, 0]
    worst_mw = {UP: high_mw, DOWN: -low_mw}
    promises = [_promise(model, way, worst_mw[way]) for way in DIRECTIONS]
    promises, batteries = within_electrical_limits(window, promises, batteries)
    shortfalls = read_shortfalls(window)
    promised = model.guards or model.state.islanded
    return Plan(
        forecast=model.forecast,
        solve=solve,
        diesel_on=_solved(model, "diesel.on", diesels.mw.shape) > 0.5,
        diesels=diesels,
        batteries=batteries,
        renewables=renewables,
        battery_mwh=_solved(model, "battery.mwh", batteries.mw.shape),
        shed_share=shed_share(model),
        import_mw=import_mw,
        import_std_mw=std_mw,
        import_mvar=feeder.flow_mvar.at(mean)[:, 0],
        loss_mw=import_mw - lossless_mw,
        voltage_pu=np.sqrt(feeder.squared_voltage.at(mean).clip(0)),
        losing_import=promises[0],
        losing_export=promises[1],
        cost=period_costs(model),
        prices=_prices(window, solution),
        guaranteed=promised & ~np.isin(np.arange(model.periods), [s.period for s in shortfalls]),
        shortfalls=shortfalls,
        nadir_cone_slack=_nadir_cone_slack(model, low_mw, high_mw),
    )


def _promise(model: ScheduleModel, way: str, exchange_mw: np.ndarray) -> Promise:
    """`exchange_mw` is the worst in this direction. The window is given at the breaker."""

    def total(field: str, kinds: tuple[str, ...]) -> np.ndarray:
        offers = (getattr(model.fleets[kind], field)[way] for kind in kinds if kind in model.fleets)
        return sum((_clean(each).sum(axis=1) for each in offers), np.zeros(model.periods))

    settings, trip_mw = model.settings, value_of(tripped(model, model.group_mw))
    fast_mw = total("reserve_mw", DEVICE_KINDS[1:])
    limit = "reserve_energy" if way == UP else "reserve_room"
    for name in (f"slack.{limit}.{end}" for end in ("start", "end")):
        if name in model.variables:  # what has no energy behind it
            backed_mw = total("reserve_mw", DEVICE_KINDS[1:]) - _clean(model.variables[name]).sum(
                axis=1
            )
            fast_mw = np.minimum(fast_mw, backed_mw.clip(0))
    if model.secure:
        planned_mw = SIGNS[way] * value_of(model.imbalance_range_mw[way == UP])
        exchange_mw = value_of(model.worst_loss_mw[way]) + exchange_mw - planned_mw
    promise = make_promise(
        settings.frequency,
        exchange_mw,
        total("inertia", DEVICE_KINDS),
        total("reserve_mw", DEVICE_KINDS[:1]),
        fast_mw,
        window_s=settings.dynamics.rocof_window_s * model.secure,
        first_slope_hz_per_s=first_slope_limit_hz_per_s(model),
        waiting_mw=value_of(waiting_mw(model)) * (way == UP),
        wait_s=settings.islanding.trip_delay_s,
    )
    shift_mw = SIGNS[way] * trip_mw
    return replace(
        promise, limit_mw=promise.limit_mw + shift_mw, worst_mw=promise.worst_mw + shift_mw
    )


def period_costs(model: ScheduleModel) -> np.ndarray:
    return sum((cost.value for cost in model.costs), monthly_costs(model))


def shed_share(model: ScheduleModel) -> np.ndarray:
    share = _solved(model, "load.shed_share", model.demand_mw.shape)
    return np.where(share < 1e-7, 0.0, np.where(share > 1 - 1e-7, 1.0, share))


def read_shortfalls(window: Window) -> tuple[Shortfall, ...]:
    """The slack that was used, and whatever the AC equations still find wrong with the plan."""
    model, found = window.model, []
    largest: dict[tuple[str, str], np.ndarray] = {}
    for slack in model.slacks:
        amounts = slack.amount.value.reshape(model.periods, -1)
        amounts = amounts.max(axis=1) if slack.limit == "critical_load" else amounts.sum(axis=1)
        amounts = np.where(amounts > model.slack_noise, amounts * slack.units_per_slack, 0.0)
        key = slack.limit, slack.unit
        largest[key] = np.maximum(largest.get(key, 0.0), amounts)
    for (limit, unit), amounts in largest.items():
        found += [Shortfall(int(t), limit, float(amounts[t]), unit) for t in amounts.nonzero()[0]]
    if model.secure:
        marked = {each.period for each in found}
        for limit, excess in window.ac_excess().items():
            unit, scale = _AC_UNITS[limit]
            found += [
                Shortfall(int(t), f"ac_{limit}", float(excess[t] * scale), unit)
                for t in np.flatnonzero(excess)
                if t not in marked
            ]
    return tuple(sorted(found, key=lambda each: each.period))


def _dispatch(model: ScheduleModel, kind: str) -> Dispatch:
    devices = getattr(model.settings, kind)
    shape = (model.periods, len(devices))
    running = _solved(model, "diesel.on", shape) if kind == "diesel" else np.ones(shape)
    mw, mw_per_error = _control(model, f"{kind}_mw", running)
    mvar, mvar_per_error = _control(model, f"{kind}_mvar", running)
    if kind == "renewable":
        ratio = np.array([mvar_per_mw(device.power_factor) for device in devices])
        mvar, mvar_per_error = mw * ratio, mw_per_error * ratio[:, None]
    inertia, up_mw, down_mw = np.zeros((3, *shape))
    if devices:
        fleet = model.fleets[kind]
        inertia = value_of(fleet.inertia_setting)
        up_mw, down_mw = (value_of(fleet.reserve_mw[way]) for way in DIRECTIONS)
        if not model.guards and not model.state.islanded and kind != "renewable":
            inertia, up_mw, down_mw = _unplanned_response(model, kind, mw, inertia)
    held = (running * _clean(each) for each in (inertia, up_mw, down_mw))
    peaks = model.fleets[kind].headroom_mw.values() if devices else ()
    return Dispatch(mw, mw_per_error, mvar, mvar_per_error, *held, *map(_clean, peaks))


def _unplanned_response(
    model: ScheduleModel, kind: str, mw: np.ndarray, inertia: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With no frequency limits, a device still answers with the room that it happens to have, if
    that costs nothing."""
    devices = getattr(model.settings, kind)
    if kind == "diesel":
        low_mw, high_mw = (model.each(devices, key) for key in ("p_min_mw", "p_max_mw"))
    else:
        high_mw = battery_ratings(model).power_mw
        low_mw, free = -high_mw, model.each(devices, "inertia_cost_per_mwh") == 0
        inertia = free * model.each(devices, "inertia_max_s") * high_mw
        inertia /= model.settings.frequency.nominal_hz
    most_mw = np.array([np.inf if d.reserve_max_mw is None else d.reserve_max_mw for d in devices])
    most_mw = np.where(model.each(devices, "reserve_cost_per_mwh") == 0, most_mw, 0.0)
    return inertia, np.minimum(high_mw - mw, most_mw), np.minimum(mw - low_mw, most_mw)


def _clean(amount: Affine) -> np.ndarray:
    """Without the solver's rounding errors."""
    value = value_of(amount)
    return np.where(value > _NOISE, value, 0.0)


def _control(model: ScheduleModel, name: str, running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slope = np.zeros((*running.shape, model.forecast.covariance.shape[1]))
    if name not in model.controls:
        return np.zeros(running.shape), slope
    control = model.controls[name]
    slope[:, :, model.spread.errors] = value_of(control.slope).reshape(*running.shape, -1)
    return running * value_of(control.mean), running[:, :, None] * slope


def _prices(window: Window, solution: ConeSolution) -> dict[str, np.ndarray]:
    """What one more unit for an hour would cost (energy) or save (the rest)."""
    model = window.model

    def dual(part: str, name: str) -> np.ndarray:
        return solution.duals[part][window.program.rows_of(part, name)]

    def service(name: str, direction: str) -> np.ndarray:
        price = dual("inequalities", name)
        return price if model.secure else np.where(_holds(model, direction), price, np.nan)

    prices = {"energy_per_mwh": -dual("equalities", "balance")}
    if not model.guards and not model.state.islanded:
        prices = dict.fromkeys(PRICES, np.full(model.periods, np.nan)) | prices
        return {name: price / model.duration_h for name, price in prices.items()}
    if model.secure:
        rows = (dual("inequalities", name) for name in ("inertia", "inertia_up", "inertia_down"))
        inertia = np.sum([price for price in rows if len(price)], axis=0)
    else:
        inertia = np.fmax(*(service(f"inertia_{way}", way) for way in DIRECTIONS))
    prices["inertia_per_mws_per_hz_h"] = inertia
    for name in PRICES[2:]:
        row = name.removesuffix("_per_mwh")
        prices[name] = service(row, row.rpartition("_")[2])
        if row.startswith("slow"):
            # With no diesel running, the nadir cone is at its tip and the dual has no upper limit.
            running = _solved(model, "diesel.on", (model.periods, 0)).sum(axis=1) > 0.5
            prices[name] = np.where(running, prices[name], np.nan)
    return {name: price / model.duration_h for name, price in prices.items()}


def _nadir_cone_slack(model: ScheduleModel, low_mw: np.ndarray, high_mw: np.ndarray) -> np.ndarray:
    slack = np.full(model.periods, np.nan)
    if model.secure or model.settings.scheduler.security in ("reserve-only", "none"):
        return slack
    frequency = model.settings.frequency
    for way, sign in ((UP, 1), (DOWN, -1)):
        inertia, slow_mw, fast_mw = (
            model.variables[f"{name}_{way}"].value
            for name in ("inertia", "slow_reserve", "fast_reserve")
        )
        x = 4 * frequency.deviation_limit_hz * inertia - frequency.inverter_ramp_s * fast_mw
        y = slow_mw / frequency.governor_ramp_s
        z = sign * (fast_mw - frequency.governor_delay_s * y)
        least_w = np.maximum(np.abs(high_mw - z), np.abs(low_mw - z))
        slack = np.where(_holds(model, way), x * y - least_w**2, slack)
    return slack


def _holds(model: ScheduleModel, direction: str) -> np.ndarray:
    return (model.variables["importing"].value[:, 0] > 0.5) == (direction == UP)


def _solved(model: ScheduleModel, name: str, shape: tuple[int, ...]) -> np.ndarray:
    return model.variables[name].value if name in model.variables else np.zeros(shape)
