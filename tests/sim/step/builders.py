"""A small site to take steps on, and a run's states as a controller would report them."""

import numpy as np

from scenarios import load_scenario
from sim.loop.simulation import Simulation
from sim.results.plan_document import moment_text

BATTERY = {
    "name": "b",
    "power_mw": 2.5,
    "energy_min_mwh": 0.2,
    "energy_max_mwh": 2.0,
    "initial_mwh": 1.0,
    "inertia_max_s": 20.0,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
}
DIESEL = {
    "name": "g",
    "p_min_mw": 0.2,
    "p_max_mw": 1.2,
    "reserve_max_mw": 0.5,
    "inertia_s": 3.0,
    "min_up_hours": 2,
    "energy_cost_per_mwh": 300.0,
}
SOLAR = {"name": "pv", "capacity_mw": 0.5, "forecast_mw": 0.0, "error_std_fraction": 0.1}


def site(**changes):
    """A load of 1 MW at a price of 50, which the battery alone can secure."""
    data = {
        "time": {"duration_hours": 3, "horizon_hours": 3},
        "grid": {"price_per_mwh": 50.0},
        "load": {"mw": 1.0},
        "frequency": {"rocof_limit_hz_per_s": 2, "deviation_limit_hz": 1, "inverter_ramp_s": 0.1},
        "diesel": [DIESEL],
        "battery": [BATTERY],
        "renewable": [SOLAR],
    }
    return load_scenario(data, {key.replace("__", "."): value for key, value in changes.items()})


def state(time_h=0, b=None, g=None, **others):
    devices = {"b": b or {"mwh": 1.0}, "g": g or {"on": False}}
    return {"time_h": time_h, "devices": devices, **others}


def steps_of_a_run(scenario):
    """For each period that has a plan: the state as JSON data, and the run's own plan."""
    steps = []
    Simulation(scenario, on_period=steps.append).run()
    return [(_reported(scenario, step), step.plan) for step in steps if step.plan is not None]


def _reported(scenario, step):
    settings, now, time_h = scenario.settings, step.state, step.period * scenario.step_h
    devices = {
        b.name: {"mwh": mwh} for b, mwh in zip(settings.battery, now.battery_mwh, strict=True)
    }
    for k, diesel in enumerate(settings.diesel):
        devices[diesel.name] = {
            "on": now.diesel_on[k],
            "mw": now.diesel_mw[k],
            "hours": now.diesel_hours[k] if np.isfinite(now.diesel_hours[k]) else None,
            "available": diesel.name not in now.unavailable,
            "ready_in_s": 0
            if now.islanded and step.plan.diesel_on[0, k] > now.diesel_on[k]
            else None,
        }
    last = step.weather.actual(step.period - 1) if step.period else None
    if last is not None:
        available = zip(settings.renewable, last.available_mw[0], strict=True)
        devices |= {site.name: {"available_mw": mw} for site, mw in available}
    load_mw = last and last.load_scale[0] @ [group.mw.sum() for group in scenario.load_groups]
    peak_mw = dict(zip(scenario.tariff.demand_names, now.peak_mw, strict=True))
    when = {"time": moment_text(settings, time_h)} if settings.time.start else {"time_h": time_h}
    island = {"islanded": now.islanded, "islanded_h": now.islanded_h, "fuel_l": now.fuel_l}
    return {**when, **island, "load_mw": load_mw, "peak_mw": peak_mw, "devices": devices}
