"""A three-node microgrid that solves in a blink, and checks that any stitched run must pass."""

import numpy as np
import pytest

from scenarios import load_scenario
from tests.sim.plant.builders import chain

DIESEL = {
    "name": "dg",
    "bus": 1,
    "p_min_mw": 0.1,
    "p_max_mw": 1.5,
    "q_min_mvar": -0.5,
    "q_max_mvar": 0.5,
    "reserve_max_mw": 0.3,
    "inertia_s": 8.0,
    "start_cost": 5.0,
    "stop_cost": 1.0,
    "no_load_cost_per_hour": 2.0,
    "energy_cost_per_mwh": 40.0,
    "reserve_cost_per_mwh": 1.0,
    "initial_mw": 0.5,
}
BATTERY = {
    "name": "bess",
    "bus": 1,
    "power_mw": 0.5,
    "energy_min_mwh": 0.1,
    "energy_max_mwh": 1.0,
    "initial_mwh": 0.6,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "inertia_max_s": 20.0,
    "energy_cost_per_mwh": 2.0,
    "inertia_cost_per_mwh": 0.5,
    "reserve_cost_per_mwh": 0.5,
}
WIND = {
    "name": "wind",
    "bus": 2,
    "capacity_mw": 1.0,
    "forecast_mw": [0.3, 0.4, 0.2, 0.35],
    "error_std_fraction": 0.05,
    "inertia_max_s": 3.0,
    "inertia_cost_per_mwh": 0.3,
    "reserve_cost_per_mwh": 0.3,
}


def small(changes=(), diesel=(DIESEL,), battery=(BATTERY,), renewable=(WIND,), ohms_pu=0.005):
    """1 MW of load for 3 hours, with a 2-hour window."""
    tables = {
        "name": "small",
        "time": {"duration_hours": 3, "horizon_hours": 2},
        "grid": {"price_per_mwh": 20.0},
        "diesel": [dict(table) for table in diesel],
        "battery": [dict(table) for table in battery],
        "renewable": [dict(table) for table in renewable],
    }
    return load_scenario(tables, changes, network=chain(resistance_pu=ohms_pu))


def assert_power_balances(scenario, table):
    settings = scenario.settings
    devices = [f"{d.name}_mw" for d in (*settings.diesel, *settings.battery, *settings.renewable)]
    supply = table[["import_mw", "static_mw", *devices]].sum(axis=1)
    use = table[["load_mw", "loss_mw", "residual_mw", "spilled_mw"]].sum(axis=1) - table.shed_mw
    np.testing.assert_allclose(supply, use, atol=1e-6)


def assert_stored_energy_balances(scenario, segments):
    for battery in scenario.settings.battery:
        mw = segments[f"{battery.name}_mw"]
        drawn = np.where(mw > 0, mw / battery.discharge_efficiency, mw * battery.charge_efficiency)
        expected = battery.initial_mwh - np.cumsum(drawn * segments.duration_h)
        np.testing.assert_allclose(segments[f"{battery.name}_mwh"], expected, atol=1e-7)


def assert_sound(scenario, run):
    """Time is covered once, power and stored energy balance, and periods sum their segments."""
    segments, periods = run.segments, run.periods
    ends = (segments.time_h + segments.duration_h).to_numpy()
    np.testing.assert_allclose(np.r_[0, ends], np.r_[segments.time_h, ends[-1]], atol=1e-9)
    assert ends[-1] == pytest.approx(scenario.settings.time.duration_hours)
    assert list(periods.period) == list(range(scenario.periods))
    assert_power_balances(scenario, segments)
    assert_power_balances(scenario, periods)
    assert_stored_energy_balances(scenario, segments)
    assert (segments.import_mw[segments["mode"] != "connected"].abs() < 1e-9).all()
    assert periods.cost.sum() == pytest.approx(segments.cost.sum())
    for column in ("import_mw", "load_mw", "shed_mw"):
        whole = periods[column].sum() * scenario.step_h
        assert whole == pytest.approx(segments[column] @ segments.duration_h, abs=1e-9)
