"""Small microgrids and hand-written plans, so that the plant is tested without a scheduler."""

import numpy as np

from scenarios import load_scenario
from scenarios.feeder import Feeder
from scheduler.inputs import Forecast, initial_state
from scheduler.plan import Dispatch, Plan, Promise, Solve
from sim.plant.operation import operate
from sim.weather.conditions import Conditions

DIESEL = {
    "name": "dg",
    "bus": 1,
    "p_min_mw": 0.2,
    "p_max_mw": 1.0,
    "q_min_mvar": -0.5,
    "q_max_mvar": 0.5,
    "reserve_max_mw": 0.2,
    "inertia_s": 10.0,  # 0.2 MW s/Hz
    "energy_cost_per_mwh": 30.0,
    "initial_mw": 0.5,
}
BATTERY = {
    "name": "bess",
    "bus": 1,
    "power_mw": 0.3,
    "energy_min_mwh": 0.1,
    "energy_max_mwh": 1.0,
    "initial_mwh": 0.5,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "inertia_max_s": 10.0,
}
WIND = {"name": "wind", "bus": 2, "capacity_mw": 1.0, "forecast_mw": 0.5, "inertia_max_s": 5.0}


def chain(load_mw=(0.0, 0.0, 1.0), resistance_pu=0.0, **changes):
    """Nodes in a row, with a resistance in each branch."""
    nodes = len(load_mw)
    zeros = ("reactance_pu", "shunt_mw", "shunt_mvar", "load_mvar", "static_mw", "static_mvar")
    arrays = {name: np.zeros(nodes) for name in zeros} | {
        "parent": np.arange(nodes) - 1,
        "resistance_pu": resistance_pu * (np.arange(nodes) > 0),
        "ratio": np.ones(nodes),
        "limit_mva": np.full(nodes, np.inf),
        "load_mw": np.array(load_mw, dtype=float),
        "voltage_min_pu": np.full(nodes, 0.9),
        "voltage_max_pu": np.full(nodes, 1.1),
    }
    names = tuple(str(node) for node in range(nodes))
    arrays |= {name: np.array(values) for name, values in changes.items()}
    return Feeder(node_names=names, branch_names=names, source_voltage_pu=1.0, **arrays)


def microgrid(overrides=(), feeder=None, diesel=(DIESEL,), battery=(BATTERY,), renewable=(WIND,)):
    """By default 1 MW of load, a diesel, a battery and wind, on a feeder with no losses."""
    tables = {
        "grid": {"price_per_mwh": 20.0},
        "diesel": [dict(table) for table in diesel],
        "battery": [dict(table) for table in battery],
        "renewable": [dict(table) for table in renewable],
    }
    return load_scenario(tables, overrides, network=feeder or chain())


def hand_plan(scenario, periods=1, hours=1.0, worst_mw=0.0, **values):
    """Every period alike. A device's name takes a dict of `Dispatch` fields; the rest is `Plan`'s.

    A diesel runs when it is given any output.
    """
    settings = scenario.settings
    errors, groups = len(settings.renewable) + 2, len(scenario.load_groups)

    def each_period(value, *shape):
        return np.broadcast_to(value, (periods, *shape)).copy()

    def dispatch(devices):
        given = [values.pop(device.name, {}) for device in devices]
        arrays = {}
        for name in Dispatch.__dataclass_fields__:
            if name.startswith("headroom") and not any(name in fields for fields in given):
                continue
            shape = (errors,) if name.endswith("per_error") else ()
            rows = [np.broadcast_to(fields.get(name, 0.0), shape) for fields in given]
            arrays[name] = each_period(np.reshape(rows, (len(given), *shape)), len(given), *shape)
        return Dispatch(**arrays)

    diesels, batteries, renewables = map(
        dispatch, (settings.diesel, settings.battery, settings.renewable)
    )
    on = diesels.mw > 0
    diesels.inertia_mws_per_hz[:] = on * [
        diesel.inertia_s * diesel.p_max_mw / settings.frequency.nominal_hz
        for diesel in settings.diesel
    ]
    wind_mw = [
        scenario.series[f"renewable.{r.name}.forecast_mw"].values[0] for r in settings.renewable
    ]
    forecast = Forecast(
        first_period=0,
        duration_h=each_period(hours),
        price_per_mwh=each_period(20.0),
        load_scale=each_period(1.0, groups),
        renewable_mw=each_period(wind_mw, len(wind_mw)),
        covariance=each_period(0.0, errors, errors),
        radius=0.0,
    )
    supply_mw = sum(kind.mw.sum(axis=1) for kind in (diesels, batteries, renewables))

    def promise(limit_mw, rocof_hz_per_s, deviation_hz):
        figures = map(each_period, (worst_mw, rocof_hz_per_s, deviation_hz))
        return Promise(each_period(limit_mw), ("rocof",) * periods, *figures)

    fields = {
        "battery_mwh": each_period(
            [b.initial_mwh for b in settings.battery], len(settings.battery)
        ),
        "shed_share": each_period(0.0, groups),
        "import_mw": scenario.feeder.load_mw.sum() - supply_mw,
        "import_mvar": each_period(0.0),
        "import_std_mw": each_period(0.0),
        "loss_mw": each_period(0.0),
        "voltage_pu": each_period(1.0, scenario.feeder.nodes),
        "cost": each_period(0.0),
        "guaranteed": each_period(True),
        "nadir_cone_slack": each_period(np.nan),
    }
    for name, value in values.items():
        fields[name][:] = value
    return Plan(
        forecast=forecast,
        solve=Solve("optimal", "solved", 0.0, 0.0, 0.0, 0.0, False),
        diesel_on=on,
        diesels=diesels,
        batteries=batteries,
        renewables=renewables,
        losing_import=promise(0.21, 0.41, 0.31),
        losing_export=promise(0.22, 0.42, 0.32),
        prices={},
        shortfalls=(),
        **fields,
    )


def conditions(plan, wind_error_mw=0.0, load_scale=1.0, residual_mw=0.0):
    """Each argument is one value, or one for each draw."""
    wind_mw, scale, residual_mw = np.broadcast_arrays(
        *map(np.atleast_1d, (wind_error_mw, load_scale, residual_mw))
    )
    return Conditions(
        available_mw=plan.forecast.renewable_mw[0] + wind_mw[:, None],
        load_scale=plan.forecast.load_scale[0] * scale[:, None],
        residual_mw=residual_mw.astype(float),
    )


def run_plant(scenario, plan, state=None, period=0, **draws):
    state = state or initial_state(scenario)
    return operate(scenario, plan, state, conditions(plan, **draws), period)
