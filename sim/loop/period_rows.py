"""The rows of `periods.csv`: what a plan says of a period, and what then happened."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.scenario import Scenario
from scenarios.schema import Device, Settings
from scheduler.plan import PRICES, Dispatch, Plan
from sim.events.margin import margin_mw
from sim.loop.segment import Segment
from sim.plant import costs
from sim.plant.outcome import Outcome
from sim.plant.requests import scheduled
from sim.plant.site import Site, site_of

Row = dict[str, Any]

SHORTFALL_COLUMNS = ["period", "time_h", "limit", "amount", "unit"]
WINDOW_COLUMNS = (
    *("import_limit_mw", "export_limit_mw", "import_limit_set_by", "export_limit_set_by"),
    *("promised_rocof_hz_per_s", "promised_deviation_hz"),
)
SOLVE_COLUMNS = ("status", "plan_source", "gap", "solve_seconds", "timed_out")
HELD = ("inertia_mws_per_hz", "reserve_up_mw", "reserve_down_mw")


def blank_row(scenario: Scenario, period: int, time_h: float, duration_h: float) -> Row:
    """Every column that a schedule and a run share, in order, with nothing running."""
    settings = scenario.settings
    row: Row = {"period": period, "time_h": time_h, "duration_h": duration_h}
    row |= dict.fromkeys(("import_mw", "planned_import_mw", "import_std_mw"), 0.0)
    row |= dict.fromkeys(WINDOW_COLUMNS, np.nan)
    row |= dict.fromkeys(("load_mw", "shed_mw", "critical_load_mw", "critical_shed_mw"), 0.0)
    row |= dict.fromkeys(("loss_mw", "static_mw", "residual_mw", "spilled_mw"), 0.0)
    row["price_per_mwh"] = scenario.series["grid.price_per_mwh"].window(period, 1)[0]
    row |= {"cost": 0.0, "planned_cost": 0.0, "guaranteed": False}
    row |= dict.fromkeys(SOLVE_COLUMNS, np.nan) | {"solve_seconds": 0.0, "timed_out": False}
    row |= {"inertia_mws_per_hz": 0.0, "min_voltage_pu": np.nan, "max_voltage_pu": np.nan}
    row |= {f"marginal_{price}": np.nan for price in PRICES}
    for devices, own in (
        (settings.diesel, {"on": 0}),
        (settings.battery, {"mwh": np.nan}),
        (settings.renewable, dict.fromkeys(("forecast_mw", "available_mw", "deloading"), np.nan)),
    ):
        for device in devices:
            values = {"mw": 0.0, **own, **dict.fromkeys(HELD, 0.0)}
            row |= {f"{device.name}_{suffix}": value for suffix, value in values.items()}
    nothing = np.zeros(len(settings.devices)), np.zeros(len(scenario.load_groups))
    return row | _flow_columns(site_of(scenario), 0.0, *nothing)


def planned_columns(scenario: Scenario, plan: Plan, t: int) -> Row:
    """Period `t` of the window, as planned."""
    demand_mw = plan.forecast.load_scale[t] * site_of(scenario).group_mw
    solve = plan.solve
    return {
        "import_mw": plan.import_mw[t],
        "planned_import_mw": plan.import_mw[t],
        "import_std_mw": plan.import_std_mw[t],
        **_load_columns(scenario, demand_mw, demand_mw * plan.shed_share[t]),
        "loss_mw": plan.loss_mw[t],
        "static_mw": scenario.feeder.static_mw.sum(),
        "cost": plan.cost[t],
        "planned_cost": plan.cost[t],
        "guaranteed": bool(plan.guaranteed[t]),
        "status": solve.status,
        "plan_source": solve.source,
        "gap": solve.gap,
        "solve_seconds": solve.seconds,
        "timed_out": solve.timed_out,
        "min_voltage_pu": plan.voltage_pu[t].min(),
        "max_voltage_pu": plan.voltage_pu[t].max(),
        **{f"marginal_{name}": prices[t] for name, prices in plan.prices.items()},
        **_planned_devices(scenario, plan, t),
        **_flow_columns(
            site_of(scenario),
            plan.import_mvar[t],
            scheduled(plan, t, "mvar"),
            plan.forecast.load_scale[t] * (1 - plan.shed_share[t]),
        ),
    }


def window_columns(plan: Plan, t: int) -> Row:
    """The secure exchange window, and what is promised of an islanding."""
    lost_import, lost_export = plan.losing_import, plan.losing_export
    values = (
        *(lost_import.limit_mw[t], lost_export.limit_mw[t]),
        *(lost_import.set_by[t], lost_export.set_by[t]),
        np.maximum(lost_import.rocof_hz_per_s[t], lost_export.rocof_hz_per_s[t]),
        np.maximum(lost_import.deviation_hz[t], lost_export.deviation_hz[t]),
    )
    return dict(zip(WINDOW_COLUMNS, values, strict=True))


def _planned_devices(scenario: Scenario, plan: Plan, t: int) -> Row:
    settings = scenario.settings
    expected_mw = plan.forecast.renewable_mw[t]
    used = np.divide(
        plan.renewables.mw[t], expected_mw, out=np.ones(len(expected_mw)), where=expected_mw > 0
    )
    kinds = (plan.diesels, plan.batteries, plan.renewables)
    return {
        "inertia_mws_per_hz": sum(kind.inertia_mws_per_hz[t].sum() for kind in kinds),
        **_dispatch(settings.diesel, plan.diesels, t),
        **_dispatch(settings.battery, plan.batteries, t),
        **_dispatch(settings.renewable, plan.renewables, t),
        **_named(settings.diesel, "on", plan.diesel_on[t].astype(int)),
        **_named(settings.battery, "mwh", plan.battery_mwh[t]),
        **_named(settings.renewable, "forecast_mw", expected_mw),
        **_named(settings.renewable, "available_mw", expected_mw),
        **_named(settings.renewable, "deloading", np.clip(1 - used, 0, 1)),
    }


def _dispatch(devices: Sequence[Device], dispatch: Dispatch, t: int) -> Row:
    row: Row = {}
    for suffix in ("mw", *HELD):
        row |= _named(devices, suffix, getattr(dispatch, suffix)[t])
    return row


def margin_column(settings: Settings) -> str:
    """A device that is named `margin` keeps its own column."""
    taken = any(device.name == "margin" for device in settings.devices)
    return "islanding_margin_mw" if taken else "margin_mw"


def segment_row(scenario: Scenario, segment: Segment, hours: float, was_on: np.ndarray) -> Row:
    """The first `hours` of a segment. `was_on` is which diesels ran in the one before."""
    settings, plan, outcome = scenario.settings, segment.plan, segment.outcome
    fleet = site_of(scenario).fleet
    after = segment.state_after(fleet, hours)
    row = blank_row(scenario, segment.period, segment.time_h, hours)
    row |= {"max_loading": np.nan, margin_column(settings): np.nan}
    if plan is None or outcome is None:
        demand_mw = segment.conditions.load_scale[0] * site_of(scenario).group_mw
        row |= _load_columns(scenario, demand_mw, demand_mw)
    else:
        row |= planned_columns(scenario, plan, 0) | _outcome_columns(scenario, outcome)
        if not segment.state.islanded:
            row |= window_columns(plan, 0)
            row[margin_column(settings)] = margin_mw(scenario, plan, outcome, hours / 2)
    row |= _named(settings.renewable, "available_mw", segment.conditions.available_mw[0])
    row |= _named(settings.battery, "mwh", after.battery_mwh)
    row |= _cost_columns(scenario, segment, hours, was_on, row["shed_mw"])
    return row | {
        "islanded_h": hours if segment.state.islanded else 0.0,
        "blackout_h": hours if plan is None else 0.0,
        "fuel_burnt_l": segment.burn_l_per_hour(fleet) * hours,
        "fuel_left_l": _fuel_left_l(site_of(scenario).tank_l, after.fuel_l),
        "mode": segment.mode,
    }


def _outcome_columns(scenario: Scenario, outcome: Outcome) -> Row:
    settings = scenario.settings
    measured = ("import_mw", "loss_mw", "residual_mw", "spilled_mw")
    extremes = ("min_voltage_pu", "max_voltage_pu", "max_loading")
    unserved_mw = outcome.unserved_mw[0]
    return {
        # Adding zero turns −0.0 into 0.0.
        **{name: getattr(outcome, name)[0] + 0.0 for name in (*measured, *extremes)},
        **_load_columns(scenario, outcome.served_mw[0] + unserved_mw, unserved_mw),
        **_named(settings.diesel, "mw", outcome.diesel_mw[0]),
        **_named(settings.battery, "mw", outcome.battery_mw[0]),
        **_named(settings.renewable, "mw", outcome.renewable_mw[0]),
        **_flow_columns(
            site_of(scenario),
            outcome.import_mvar[0],
            outcome.device_mvar[0],
            outcome.served_scale[0],
        ),
    }


def _flow_columns(
    site: Site, import_mvar: float, device_mvar: np.ndarray, served_scale: np.ndarray
) -> Row:
    """With the columns in MW, these are all that it takes to solve the power flow again."""
    devices = zip(site.fleet.names, (device_mvar + 0.0).tolist(), strict=True)
    groups = zip(site.load_groups, served_scale.tolist(), strict=True)
    return {
        "import_mvar": import_mvar + 0.0,
        **{f"{name}_mvar": mvar for name, mvar in devices},
        **{f"load_{group.name}_served_scale": scale for group, scale in groups},
    }


def _fuel_left_l(tank_l: float, left_l: float | None) -> float:
    if np.isinf(tank_l):
        return np.nan
    return tank_l if left_l is None else left_l


def _cost_columns(
    scenario: Scenario, segment: Segment, hours: float, was_on: np.ndarray, shed_mw: float
) -> Row:
    settings, plan, outcome = scenario.settings, segment.plan, segment.outcome
    site, before = site_of(scenario), segment.state.diesel_on
    on = before if outcome is None else outcome.diesel_on.astype(bool)
    # A trip between two segments counts as a stop, even if the diesel is started again at once.
    items = costs.switching_costs(site.fleet, on & ~before, was_on & ~(before & on))
    planned = 0.0
    if plan is not None and outcome is not None:
        assert segment.stretch is not None
        spans_h = segment.stretch.hours_of_parts(hours)
        rates = costs.running_costs_per_hour(site, plan, segment.stretch.parts, spans_h)
        items |= {item: rate * hours for item, rate in rates.items()}
        once = sum(costs.switching_costs(site.fleet, on & ~before, before & ~on).values())
        planned = once + (plan.cost[0] - once) * hours / plan.forecast.duration_h[0]
    items["shedding"] = settings.load.shed_cost_per_mwh * shed_mw * hours
    itemised = {f"cost_{item}": items.get(item, 0.0) for item in costs.ITEMS}
    return {"cost": sum(items.values()), "planned_cost": planned, **itemised}


def merge_segments(scenario: Scenario, rows: Sequence[Row]) -> Row:
    """One period's row from those of its segments."""
    settings = scenario.settings
    # The plan's own columns come from the first connected plan, or else from the island's.
    lead = min(rows, key=lambda row: ("connected", "island", "blackout").index(row["mode"]))
    merged = {name: value for name, value in lead.items() if name != "mode"}
    if len(rows) == 1:
        return merged
    table = pd.DataFrame(rows)
    summed = ["cost", "planned_cost", "solve_seconds", "islanded_h", "blackout_h", "fuel_burnt_l"]
    summed += [f"cost_{item}" for item in costs.ITEMS]
    highest = ["max_voltage_pu", "max_loading", "timed_out"]
    highest += [f"{diesel.name}_on" for diesel in settings.diesel]
    kept = {
        *WINDOW_COLUMNS,
        "import_std_mw",
        *(f"{r.name}_forecast_mw" for r in settings.renewable),
    }
    for name in merged:
        if name.endswith(("_mw", "_mvar", "_mws_per_hz", "_served_scale")) and name not in kept:
            merged[name] = np.average(table[name], weights=table["duration_h"])
    # Where a later plan of the period lost the guarantee, its solve says why.
    failed = [row for row in rows if not row["guaranteed"] and row["mode"] != "blackout"]
    if failed and lead["guaranteed"]:
        merged |= {name: failed[0][name] for name in ("status", "plan_source", "gap")}
    return merged | {
        "time_h": rows[0]["time_h"],
        "duration_h": scenario.step_h,
        "guaranteed": bool(table["guaranteed"].all()),
        **{name: table[name].min() for name in ("min_voltage_pu", "fuel_left_l")},
        margin_column(settings): table[margin_column(settings)].min(),
        **{name: table[name].sum(skipna=False) for name in summed},
        **{name: table[name].max() for name in highest},
        **{f"{b.name}_mwh": rows[-1][f"{b.name}_mwh"] for b in settings.battery},
    }


def shortfall_rows(plan: Plan, t: int, period: int, time_h: float) -> list[Row]:
    return [
        dict(
            zip(
                SHORTFALL_COLUMNS, (period, time_h, gave.limit, gave.amount, gave.unit), strict=True
            )
        )
        for gave in plan.shortfalls
        if gave.period == t
    ]


def node_table(
    periods: Sequence[int], voltage_pu: np.ndarray, loading: np.ndarray | None = None
) -> pd.DataFrame:
    """From [period, node] arrays."""
    nodes = voltage_pu.shape[1]
    return pd.DataFrame(
        {
            "period": np.repeat(np.asarray(periods, dtype=int), nodes),
            "node": np.tile(np.arange(nodes), len(periods)),
            "voltage_pu": voltage_pu.ravel(),
            "loading": np.nan if loading is None else loading.ravel(),
        }
    )


def _load_columns(scenario: Scenario, demand_mw: np.ndarray, unserved_mw: np.ndarray) -> Row:
    critical = np.array([group.critical for group in scenario.load_groups])
    return {
        "load_mw": demand_mw.sum(),
        "shed_mw": unserved_mw.sum(),
        "critical_load_mw": demand_mw[critical].sum(),
        "critical_shed_mw": unserved_mw[critical].sum(),
    }


def _named(devices: Sequence[Device], suffix: str, values: np.ndarray) -> Row:
    return {f"{d.name}_{suffix}": value for d, value in zip(devices, values.tolist(), strict=True)}
