"""An audit as the tables and the summary of a run."""

from typing import Any

import numpy as np
import pandas as pd

from scenarios.scenario import IMPORT_PRICE
from scheduler.inputs import initial_state
from sim.audit.judging import Audit
from sim.audit.limits import NO_LIMIT
from sim.events import calibrate
from sim.events.islanding import judge
from sim.events.probes import REALISED
from sim.loop import period_rows
from sim.loop.island import OUTAGE_COLUMNS
from sim.plant import costs
from sim.plant.meter import Meter, bill_notes
from sim.plant.requests import scheduled
from sim.plant.site import site_of
from sim.results import summary
from sim.results.folder import plain
from sim.results.provenance import summary_header

Columns = dict[str, Any]


def audit_results(audit: Audit) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """`summary.json`, and the tables by the names of their files."""
    scenario, probed, stated = audit.schedule.scenario, audit.probed, audit.stated
    meter = Meter(scenario)
    periods = _periods(audit, meter)
    sample, worst = (
        each.assign(guaranteed=periods["guaranteed"].to_numpy()[each["period"]])
        for each in (probed.sample, probed.worst)
    )
    events = sample.drop_duplicates("period", ignore_index=True)
    events = events.assign(event_id=[f"r0-p{p}" for p in events["period"]], kind="islanding")
    realised = events.set_index("period")[list(REALISED)]
    tables = {
        "periods": pd.concat([periods.join(realised), probed.counts], axis=1),
        "events": events,
        "probes": sample,
        "worst_events": worst,
        "traces": probed.traces,
        "outages": pd.DataFrame(columns=OUTAGE_COLUMNS),
        "shortfalls": pd.DataFrame(columns=period_rows.SHORTFALL_COLUMNS),
        "nodes": period_rows.node_table(range(len(periods)), stated.voltage_pu, stated.loading),
        "findings": audit.findings.table(),
    }
    return _summary(audit, tables, meter), tables


def _periods(audit: Audit, meter: Meter) -> pd.DataFrame:
    scenario, stated, schedule = audit.schedule.scenario, audit.stated, audit.schedule
    periods, fleet = np.arange(scenario.periods), site_of(scenario).fleet
    # The plant knows no island here, so a row with time off the grid keeps its own mean import.
    import_mw = np.where(
        schedule.on_grid, stated.import_mw, schedule.columns.get("import_mw", stated.import_mw)
    )
    columns: Columns = period_rows.blank_row(scenario, 0, 0.0, scenario.step_h) | {
        "period": periods,
        "time_h": periods * scenario.step_h,
        "import_mw": import_mw,
        "planned_import_mw": schedule.columns.get("import_mw", import_mw),
        "import_std_mw": audit.probed.import_std_mw,
        **{name: getattr(stated, name) for name in ("import_mvar", "loss_mw", "residual_mw")},
        **{
            name: getattr(stated, name)
            for name in ("min_voltage_pu", "max_voltage_pu", "max_loading")
        },
        "static_mw": scenario.feeder.static_mw.sum(),
        "price_per_mwh": scenario.series[IMPORT_PRICE].window(0, len(periods)),
        "planned_cost": np.nan,
        "plan_source": "audited",
        **_load_columns(audit),
        **_device_columns(audit),
        **_security_columns(audit),
        "islanded_h": schedule.columns.get("islanded_h", 0.0),
        "blackout_h": 0.0,
        "fuel_burnt_l": scenario.step_h
        * (stated.online @ fleet.fuel_l_per_hour + stated.diesel_mw @ fleet.fuel_l_per_mwh),
        "fuel_left_l": np.nan
        if scenario.settings.fuel.tank_l is None
        else scenario.settings.fuel.tank_l,
        "row": schedule.rows,
    }
    return pd.DataFrame(columns | _cost_columns(audit, meter, import_mw, columns["shed_mw"]))


def _load_columns(audit: Audit) -> Columns:
    site, backdrop = site_of(audit.schedule.scenario), audit.plant.backdrop
    demand_mw = backdrop.demand_scale * site.group_mw
    shed_mw = demand_mw - backdrop.served_scale * site.group_mw
    critical = [group.critical for group in site.load_groups]
    return {
        "load_mw": demand_mw.sum(axis=1),
        "shed_mw": shed_mw.sum(axis=1),
        "critical_load_mw": demand_mw[:, critical].sum(axis=1),
        "critical_shed_mw": shed_mw[:, critical].sum(axis=1),
        **{
            f"load_{group.name}_served_scale": scale
            for group, scale in zip(site.load_groups, backdrop.served_scale.T, strict=True)
        },
    }


def _device_columns(audit: Audit) -> Columns:
    """A reserve is what the device could really give, half way through the period."""
    scenario, stated, response = audit.schedule.scenario, audit.stated, audit.plant.response
    fleet = site_of(scenario).fleet
    opening = judge(scenario, response, stated, 0, scenario.step_h / 2).opening
    inertia = scheduled(response, 0, "inertia_mws_per_hz") * opening.connected
    inertia *= (opening.up_mw + opening.down_mw > 0) | (opening.virtual_mws_per_hz == 0)
    available_mw = stated.available_mw
    used = np.divide(
        stated.renewable_mw, available_mw, out=np.ones_like(available_mw), where=available_mw > 0
    )
    end_mwh = np.vstack([stated.before.battery_mwh[1:], stated.battery_mwh[-1:]])
    columns = {"inertia_mws_per_hz": inertia.sum(axis=1)}
    for suffix, kind, values in (
        ("mw", slice(None), stated.device_mw),
        ("mvar", slice(None), stated.device_mvar),
        ("inertia_mws_per_hz", slice(None), inertia),
        ("reserve_up_mw", slice(None), np.minimum(opening.reserve_up_mw, opening.up_mw)),
        ("reserve_down_mw", slice(None), np.minimum(opening.reserve_down_mw, opening.down_mw)),
        ("on", fleet.diesels, stated.online.astype(int)),
        ("mwh", fleet.batteries, end_mwh),
        ("forecast_mw", fleet.renewables, available_mw),
        ("available_mw", fleet.renewables, available_mw),
        ("deloading", fleet.renewables, 1 - used),
    ):
        names = (f"{name}_{suffix}" for name in fleet.names[kind])
        columns |= dict(zip(names, values.T + 0, strict=True))
    return columns


def _security_columns(audit: Audit) -> Columns:
    windows, probed, import_mw = audit.windows, audit.probed, audit.stated.import_mw
    on_grid, risk = audit.schedule.on_grid, audit.schedule.scenario.settings.uncertainty.risk
    fails = (probed.counts["insecure_share"] > risk).to_numpy()
    least_mw, most_mw = np.array([windows.least_mw, windows.most_mw]) - probed.spread_mw.T
    nearest_mw = np.clip(import_mw, least_mw, most_mw)
    mended = (least_mw <= most_mw) & (nearest_mw != import_mw)
    margin_mw = np.fmax(np.minimum(windows.most_mw - import_mw, import_mw - windows.least_mw), 0)
    columns = {
        "import_limit_mw": windows.most_mw,
        "export_limit_mw": -windows.least_mw,
        "import_limit_set_by": windows.most_set_by,
        "export_limit_set_by": windows.least_set_by,
        period_rows.margin_column(audit.schedule.scenario.settings): margin_mw,
        "broken_limit": np.where(
            fails, np.where(windows.for_want_of_energy, "stored_energy", probed.limit), NO_LIMIT
        ),
        "held_at_import_mw": np.where(fails, np.where(mended, nearest_mw, np.nan), import_mw),
    }
    return {name: pd.Series(v).where(on_grid) for name, v in columns.items()} | {
        "guaranteed": ~fails
    }


def _cost_columns(
    audit: Audit, meter: Meter, import_mw: np.ndarray, shed_mw: np.ndarray
) -> Columns:
    """A schedule made elsewhere sets no reserve or inertia aside, so it pays for none."""
    scenario, stated = audit.schedule.scenario, audit.stated
    fleet, step_h, on = site_of(scenario).fleet, scenario.step_h, stated.online
    was_on = np.vstack([initial_state(scenario).diesel_on, on[:-1]])
    energy = fleet.energy_cost_per_mwh * abs(stated.device_mw) * step_h
    metered = pd.DataFrame(
        meter.record(t, t * step_h, step_h, mw) for t, mw in enumerate(import_mw.tolist())
    )
    items = {
        "start": (on & ~was_on) @ fleet.start_cost,
        "stop": (was_on & ~on) @ fleet.stop_cost,
        "no_load": on @ fleet.no_load_cost_per_hour * step_h,
        "diesel_energy": energy[:, fleet.diesels].sum(axis=1),
        "battery_energy": energy[:, fleet.batteries].sum(axis=1),
        **{item: metered[item].to_numpy() for item in costs.METERED},
        "shedding": scenario.settings.load.shed_cost_per_mwh * shed_mw * step_h,
    }
    itemised = {f"cost_{item}": items.get(item, 0.0) for item in costs.ITEMS}
    return {"cost": sum(items.values()), **itemised}


def _summary(audit: Audit, tables: dict[str, pd.DataFrame], meter: Meter) -> dict[str, Any]:
    schedule, periods, findings = audit.schedule, tables["periods"], tables["findings"]
    scenario, sources, bill = schedule.scenario, audit.plant.backdrop.sources, meter.bill()
    names = [*(f"{site.name}_available_mw" for site in scenario.settings.renewable), "load_mw"]
    replayed = any(key.endswith(".actual_mw") for key in scenario.series)
    header = summary_header(scenario, "run")
    header["notes"] += [*schedule.notes, *audit.notes, *bill_notes(scenario, bill)]
    tested = periods[schedule.on_grid]
    own = {
        "schedule": schedule.file,
        "hours": len(tested) * scenario.step_h,
        "ride_through_share": tested["guaranteed"].mean(),
        "limits": tested["broken_limit"].value_counts().to_dict(),
        "findings": len(findings),
        "rows_with_findings": findings["row"].nunique(),
        "sources": {name: source.origin for name, source in zip(names, sources, strict=True)},
    }
    design = summary.design_of(scenario, replayed)
    return plain(
        header
        | summary.evidence(scenario, periods, tables["events"], [], design)
        | summary.period_totals(periods, bill)
        | {"timed_out_windows": 0, "outages": None, "uncertainty": {"replayed": replayed}}
        | {"shed_on_grid_mwh": tested["shed_mw"].sum() * scenario.step_h}
        | {"calibration": calibrate.describe(scenario), "audit": own}
    )
