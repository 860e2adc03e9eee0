"""Microgrids for the scheduler's tests: a hand-sized one, and random ones."""

import time
from dataclasses import replace

import numpy as np

from scenarios import load_scenario
from scheduler import Scheduler, algebra
from scheduler.inputs import initial_state
from scheduler.model.build import build_model
from scheduler.program import Column, Program
from scheduler.solvers import find_master
from scheduler.solvers.compact import Compact, Folding
from scheduler.solvers.root import Root
from scheduler.solvers.search import Search
from scheduler.window import Window
from sim.weather.provider import make_weather
from tests.sim.plant.builders import chain

DIESEL = {
    "name": "dg",
    "bus": 1,
    "p_min_mw": 0.2,
    "p_max_mw": 2.0,
    "q_min_mvar": -1.0,
    "q_max_mvar": 1.0,
    "reserve_max_mw": 0.3,
    "inertia_s": 5.0,  # 0.2 MW s/Hz
    "energy_cost_per_mwh": 50.0,
    "reserve_cost_per_mwh": 4.0,
    "initial_mw": 0.8,
}
BATTERY = {
    "name": "bess",
    "bus": 1,
    "power_mw": 0.3,
    "energy_min_mwh": 0.1,
    "energy_max_mwh": 1.0,
    "initial_mwh": 0.5,
    "inertia_max_s": 5.0,
    "energy_cost_per_mwh": 1.0,
    "inertia_cost_per_mwh": 1.0,
    "reserve_cost_per_mwh": 1.0,
}
WIND = {"name": "wind", "bus": 2, "capacity_mw": 1.0, "forecast_mw": 0.4, "error_std_fraction": 0.1}


def small(overrides=None, *, hours=1, feeder=None, diesel=(DIESEL,), battery=(), renewable=()):
    """1 MW of load at the end of a lossless feeder, and a grid at 20 a MWh."""
    tables = {
        "time": {"duration_hours": hours, "horizon_hours": hours},
        "grid": {"price_per_mwh": 20.0},
        "scheduler": {"gap": 1e-6},
        "diesel": list(diesel),
        "battery": list(battery),
        "renewable": list(renewable),
    }
    return load_scenario(tables, overrides or {}, network=feeder or chain())


def first_plan(scenario, **state):
    forecast = make_weather(scenario).forecast(0)
    return Scheduler(scenario).plan(replace(initial_state(scenario), **state), forecast)


def first_window(scenario, state=None, period=0):
    forecast = make_weather(scenario).forecast(period)
    return Window(build_model(scenario, forecast, state or initial_state(scenario)))


def searched(program, solver, seconds=np.inf):
    """No row is added on the way, so that every solver has the very same program."""
    search = Search(program, lambda x: False, find_master(solver), time.monotonic() + seconds)
    return search.close_gap(None, -np.inf, 1e-4)


def assert_bounds_hold(ours, theirs):
    """Neither search has a plan below the other's bound. Theirs may have run out of time."""
    assert ours.ending == "finished"
    for one, other in ((ours, theirs), (theirs, ours)):
        if one.solution is not None:
            cost = one.solution.objective
            assert other.bound <= cost + 1e-5 * max(abs(cost), 1)


def standby_program(need_mw):
    """A 1 MW diesel costs 10 a period, and each MW that is lacking costs 100."""
    need_mw = np.array(need_mw)
    on, lacking = algebra.Variable(len(need_mw)), algebra.Variable(len(need_mw))
    zeros, periods = np.zeros(len(need_mw)), np.arange(len(need_mw))
    program = Program(1.0, 100.0, 32.0)
    columns = [
        Column(on, zeros, zeros + 1, "binary", periods),
        Column(lacking, zeros, zeros + 1, "continuous", periods),
    ]
    cost = algebra.sum(10 * on + 100 * lacking)
    program.add_block(columns, [("need", on + lacking >= need_mw)], cost)
    return program


def root_of(program):
    compact = Compact.of(program, Folding.LIKE_DIESELS)
    return compact, Root.of(compact, np.inf)


def random_microgrid(seed, hours=2, **overrides):
    """From a 30 kW street to a 10 MW town, with any mix of devices."""
    rng = np.random.default_rng(seed)
    size, nodes = 10 ** rng.uniform(-1.5, 1), int(rng.integers(2, 9))

    def between(low, high, scale=1.0):
        return float(rng.uniform(low, high) * scale)

    def device(name):
        return {"name": name, "bus": int(rng.integers(nodes)), "inertia_max_s": between(0, 8)} | {
            f"{service}_cost_per_mwh": between(0, 5) for service in ("reserve", "inertia")
        }

    def diesel(name):
        rating = between(0.4, 1, size)
        table = device(name)
        del table["inertia_max_s"], table["inertia_cost_per_mwh"]
        return table | {
            "p_min_mw": between(0, 0.3, rating),
            "p_max_mw": rating,
            "q_min_mvar": -0.3 * rating,
            "q_max_mvar": 0.7 * rating,
            "min_up_hours": between(0, 3),
            "min_down_hours": between(0, 2),
            "ramp_mw_per_hour": between(0.3, 2, rating),
            "start_stop_ramp_mw": between(0.4, 1, rating),
            "reserve_max_mw": between(0.05, 0.4, rating),
            "inertia_s": between(2, 8),
            "start_cost": between(0, 60, size),
            "no_load_cost_per_hour": between(0, 5, size),
            "energy_cost_per_mwh": between(25, 80),
            "initial_mw": between(0.3, 0.8, rating) * int(rng.integers(2)),
        }

    def battery(name):
        power = between(0.1, 0.6, size)
        return device(name) | {
            "power_mw": power,
            "energy_min_mwh": 0.2 * power,
            "energy_max_mwh": 2 * power,
            "initial_mwh": between(0.2, 2, power),
            "energy_cost_per_mwh": between(0, 5) * int(rng.integers(2)),
        }

    def renewable(name):
        capacity = between(0.2, 1.2, size)
        return device(name) | {
            "capacity_mw": capacity,
            "forecast_mw": (capacity * rng.uniform(-0.1, 0.8, hours).clip(0)).tolist(),
            "error_std_fraction": between(0, 0.25),
            "power_factor": between(0.93, 1),
            "deloading_max": between(0, 0.3),
        }

    load_mw = size * rng.dirichlet(np.ones(nodes))
    branch = np.arange(nodes) > 0
    feeder = chain(
        load_mw,
        parent=[-1, *(int(rng.integers(node)) for node in range(1, nodes))],
        load_mvar=0.3 * load_mw,
        reactance_pu=branch * rng.uniform(0, 0.03, nodes) / size,
        limit_mva=np.where(branch, size * rng.uniform(0.7, 3, nodes), np.inf),
        voltage_min_pu=np.full(nodes, 0.95),
        voltage_max_pu=np.full(nodes, 1.05),
    )
    tables = {
        "seed": seed,
        "time": {
            "step_minutes": int(rng.choice([30, 60])),
            "duration_hours": hours,
            "horizon_hours": hours,
        },
        "grid": {
            "price_per_mwh": rng.uniform(-20, 90, hours).tolist(),
            "residual_std_mw": between(0, 0.005, size) * int(rng.integers(2)),
        },
        "load": {
            "scale": rng.uniform(0.6, 1, hours).tolist(),
            "error_std_fraction": between(0, 0.02) * int(rng.integers(2)),
        },
        "frequency": {
            "nominal_hz": float(rng.choice([50, 60])),
            "rocof_limit_hz_per_s": between(0.4, 2),
            "deviation_limit_hz": between(0.3, 1),
            "governor_delay_s": between(0, 2),
            "governor_ramp_s": between(0.5, 10),
            "inverter_ramp_s": between(0.1, 3),
        },
        "uncertainty": {
            "site_correlation": between(0, 0.9),
            "autocorrelation_per_hour": between(0, 0.9) * int(rng.integers(2)),
        },
    }
    for kind, make in (("diesel", diesel), ("battery", battery), ("renewable", renewable)):
        tables[kind] = [make(f"{kind}{index}") for index in range(rng.choice([0, 1, 1, 2, 2, 3]))]
    feeder = replace(feeder, resistance_pu=branch * rng.uniform(0, 0.03, nodes) / size)
    return load_scenario(tables, overrides, network=feeder)
