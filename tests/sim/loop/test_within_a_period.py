"""Sub-steps, fluctuation and delay, from the scenario's keys to a run's tables."""

import re

import numpy as np
import pytest

import sim
from scheduler.ambiguity import ellipsoid_radius
from scheduler.inputs import LOAD_ERROR, RESIDUAL_ERROR
from sim.weather.provider import make_weather

BATTERY = {
    "name": "b",
    "power_mw": 3.0,
    "energy_max_mwh": 6.0,
    "initial_mwh": 3.0,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "inertia_max_s": 30.0,
    "reserve_cost_per_mwh": 1.0,
    "inertia_cost_per_mwh": 1.0,
}
LIMITS = {"rocof_limit_hz_per_s": 2.0, "deviation_limit_hz": 1.0, "inverter_ramp_s": 0.1}


def site(load, changes=(), battery=(BATTERY,), renewable=()):
    tables = {
        "time": {"duration_hours": 2, "horizon_hours": 1},
        "grid": {"price_per_mwh": 50.0},
        "load": load,
        "frequency": LIMITS,
        "battery": list(battery),
        "renewable": list(renewable),
    }
    return sim.load_scenario(tables, changes)


def quarters(*values):
    return {"values": list(values), "step_minutes": 15}


def test_an_islanding_meets_its_own_quarter_hour():
    changes = {"scheduler.security": "none", "islanding.times_hours": [0.1, 0.6, 1.25]}
    result = sim.run_simulation(site({"mw": quarters(1, 2, 0.4, 0.6)}, changes, []), mend=False)
    assert result.events.import_mw.tolist() == pytest.approx([1, 0.4, 2])
    quarter = (result.probes.time_h * 4).astype(int) % 4
    assert result.probes.import_mw.to_numpy() == pytest.approx(np.array([1, 2, 0.4, 0.6])[quarter])
    assert result.periods.import_mw.tolist() == pytest.approx([1, 1])


def test_the_bill_follows_the_sub_steps():
    """An hour with no net exchange buys 0.25 MWh at 50 and sells 0.25 MWh at 10."""
    changes = {"scheduler.security": "none", "grid.export_price_per_mwh": 10.0}
    pv = {"name": "pv", "capacity_mw": 2.0, "forecast_mw": 1.0, "actual_mw": quarters(0.5, 1.5)}
    result = sim.run_simulation(site({"mw": 1.0}, changes, [], [pv]), mend=False)
    assert result.periods.import_mw.tolist() == pytest.approx([0, 0], abs=1e-6)
    assert result.periods.cost_exchange.tolist() == pytest.approx([10, 10])


def test_stored_energy_follows_the_sub_steps_up_to_an_outage():
    """With no export, the battery stores 1 MW in the first and third quarter."""
    changes = {
        "scheduler.security": "none",
        "grid.export_limit_mw": 0.0,
        "islanding.times_hours": [0.6],
        "islanding.duration_hours": 0.1,
    }
    pv = {"name": "pv", "capacity_mw": 2.0, "forecast_mw": 1.0, "actual_mw": quarters(2.0, 1.0)}
    first = sim.run_simulation(site({"mw": 1.0}, changes, renewable=[pv]), mend=False).segments.loc[
        0
    ]
    assert first.b_mwh == pytest.approx(3 + 0.9 * 0.35, abs=1e-5)
    assert first.pv_available_mw == pytest.approx(1 + 0.35 / 0.6)


def test_a_plan_allows_for_the_course_of_a_fine_series():
    scenario = site({"mw": quarters(0.8, 1.2)})
    assert make_weather(scenario).forecast(0).covariance[
        0, LOAD_ERROR, LOAD_ERROR
    ] == pytest.approx(0.04)
    summary = sim.run_simulation(scenario, mend=False).summary
    assert (summary["verdict"], summary["probe_insecure_share"]) == ("holds", 0)


def test_fluctuation_reaches_the_exchange_and_is_allowed_for():
    pv = {"name": "pv", "capacity_mw": 2.0, "forecast_mw": 0.4, "fluctuation_fraction": 0.1}
    scenario = site({"mw": 1.0, "fluctuation_fraction": 0.03}, renewable=[pv])
    variance = make_weather(scenario).forecast(0).covariance[0, RESIDUAL_ERROR, RESIDUAL_ERROR]
    assert variance == pytest.approx(0.05**2)
    result = sim.run_simulation(scenario, mend=False)
    assert result.probes.import_mw.std() == pytest.approx(0.05, rel=0.15)
    assert 0 < result.summary["worst_period_insecure_share"] < 0.05
    assert result.periods.load_mw.tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("load_mw", "late_by_mw"),
    [([1.0, 1.6], [0.06] * 4), (quarters(1, 1, 1, 1, 1.5, 1.5, 1, 1), [0.2, 0, -0.2, 0])],
)
def test_a_late_measurement_is_off_by_the_rate_of_change(load_mw, late_by_mw):
    sky = make_weather(site({"mw": load_mw}, {"plant.control_delay_s": 360}))
    instants = sky.instants(1, sky.actual(1), np.array([0.1, 0.3, 0.6, 0.9]))
    assert (instants.true.load_scale - instants.seen.load_scale)[:, 0] == pytest.approx(late_by_mw)
    variance = sky.forecast(1).covariance[0, RESIDUAL_ERROR, RESIDUAL_ERROR]
    assert variance == pytest.approx(np.mean(np.square(late_by_mw)))


def test_the_margins_are_those_worked_by_hand():
    """The plan keeps so many standard deviations, and the risk is passed at 1.645 of them."""
    rows = margins_of(site({"mw": 1.0, "fluctuation_fraction": 0.02}, {"uncertainty.radius": 0.1}))
    kept = ellipsoid_radius("elliptical-wasserstein", 0.05, 0.1, 1)
    assert rows["fluctuation"]["limit"] == pytest.approx(kept / 1.645, rel=0.2)
    # The slope is the import over the inertia, which is sized for an import of 1 + 0.02·kept.
    needed = (1 + 0.02 * 1.645) / (1 + 0.02 * kept)
    assert needed <= rows["inertia"]["limit"] + 0.01 <= 1.01
    assert not rows["control_delay"]["risk_passed"]
    assert {"forecast_error", "governor_speed"}.isdisjoint(rows)


def margins_of(scenario):
    rows = sim.run_simulation(scenario, mend=False).summary["margins"]["rows"]
    return {row["assumption"]: row for row in rows}


def test_the_report_shows_the_margins(tmp_path):
    scenario = site({"mw": 1.0, "fluctuation_fraction": 0.02}, {"time.duration_hours": 1})
    page = sim.run_simulation(scenario, tmp_path, mend=False).report.read_text(encoding="utf-8")
    assert re.search(r"Fast fluctuation.*?up to 1\.\d+ times as large", page, re.DOTALL)
    assert "even at 900 s" in page and "Governor speed" not in page
