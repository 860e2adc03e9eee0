"""Standby diesels in an outage: the wait, a failed start, the tank, and the grid's return."""

from dataclasses import replace

import numpy as np
import pytest

from scenarios import load_scenario
from scheduler import Scheduler
from sim.loop.simulation import simulate
from sim.weather.streams import stream
from tests.sim.loop.builders import assert_sound

STANDBY = {
    "name": "gen",
    "standby": True,
    "start_delay_s": 36.0,  # 0.01 h
    "p_max_mw": 1.2,
    "reserve_max_mw": 0.5,
    "inertia_s": 1.0,
    "energy_cost_per_mwh": 300.0,
    "no_load_cost_per_hour": 10.0,
    "stop_cost": 7.0,
}
SMALL_BATTERY = {
    "name": "bess",
    "power_mw": 1.5,
    "energy_max_mwh": 0.05,
    "initial_mwh": 0.05,
    "inertia_max_s": 20.0,
    "discharge_efficiency": 1.0,
}
ALWAYS = 1 - 1e-12


def site(changes=(), diesel=(STANDBY,), battery=(SMALL_BATTERY,)):
    """1 MW on one bus. The grid is out from 0.25 h to 0.75 h of a one-hour run."""
    tables = {
        "seed": 0,
        "time": {"duration_hours": 1, "horizon_hours": 1},
        "load": {"mw": 1.0},
        "grid": {"price_per_mwh": 50.0},
        "frequency": {"rocof_limit_hz_per_s": 2, "deviation_limit_hz": 1, "inverter_ramp_s": 0.1},
        "islanding": {"times_hours": [0.25], "duration_hours": 0.5},
        "diesel": [dict(table) for table in diesel],
        "battery": [dict(table) for table in battery],
    }
    return load_scenario(tables, changes)


def run_soundly(scenario):
    run = simulate(scenario)
    assert_sound(scenario, run)
    return run.segments, run.outages.iloc[0]


def test_the_battery_bridges_the_start_and_the_diesel_stops_when_the_grid_is_back():
    segments, outage = run_soundly(site({"diesel.gen.min_up_hours": 5}))
    assert list(segments.time_h) == pytest.approx([0, 0.25, 0.26, 0.75])
    assert list(segments.gen_on) == [0, 0, 1, 0]
    assert segments.bess_mw[1] == pytest.approx(1.0)
    assert list(segments.cost_stop) == [0, 0, 0, 7]
    assert (outage.outcome, outage.failed_starts) == ("seamless", 0)


def test_a_diesel_with_no_delay_needs_no_bridge():
    segments, _ = run_soundly(site({"diesel.gen.start_delay_s": 0}))
    assert list(segments.gen_on) == [0, 1, 0]


def test_a_battery_without_the_energy_loses_load_until_the_diesel_is_up():
    # Six minutes of 1 MW take 0.1 MWh, and at most 0.05 are stored.
    segments, outage = run_soundly(site({"diesel.gen.start_delay_s": 360}))
    assert list(segments.time_h) == pytest.approx([0, 0.25, 0.35, 0.75])
    assert segments.shed_mw[1] >= 0.5 - 1e-6 and segments.shed_mw[2] == pytest.approx(0, abs=1e-6)
    assert (outage.onset_outcome, outage.outcome) == ("seamless", "shedding")


def test_a_battery_without_the_power_carries_only_the_critical_load_until_then():
    changes = {"load.critical_share": 0.4, "load.trip_on_islanding": True}
    segments, outage = run_soundly(site(changes | {"battery.bess.power_mw": 0.6}))
    assert segments.shed_mw[1] >= 0.4 - 1e-6 and segments.shed_mw[2] == pytest.approx(0, abs=1e-6)
    assert outage.critical_survived and outage.onset_outcome == "shedding"


def test_with_no_battery_the_site_is_dark_until_the_diesel_is_up():
    segments, outage = run_soundly(site({"islanding.restart_delay_hours": 0}, battery=()))
    assert outage.outcome == "blackout" and outage.blackout_h == pytest.approx(0.01)
    assert outage.energy_not_served_mwh == pytest.approx(0.01, abs=1e-6)
    assert segments["mode"].iloc[-2] == "island"


def test_after_a_failed_start_the_next_diesel_takes_its_own_time():
    failing = STANDBY | {"start_failure_probability": ALWAYS}
    spare = STANDBY | {"name": "spare", "energy_cost_per_mwh": 400.0}
    segments, outage = run_soundly(site(diesel=[failing, spare]))
    assert list(segments.time_h) == pytest.approx([0, 0.25, 0.26, 0.27, 0.75])
    assert not segments.gen_on.any() and list(segments.spare_on) == [0, 0, 0, 1, 0]
    assert outage.failed_starts == 1


def test_failures_are_drawn_afresh_in_each_outage():
    outages = {"times_hours": [0.1, 0.3, 0.5, 0.7], "duration_hours": 0.02}
    run = simulate(site({"islanding": outages, "diesel.gen.start_failure_probability": 0.5}))
    fails = [stream(0, 0, "diesel starts", number).random() < 0.5 for number in range(4)]
    assert list(run.outages.failed_starts) == fails and len(set(fails)) == 2


def test_a_start_that_the_last_plan_foresaw_comes_on_time():
    # No load until the second hour, and then more than the battery could give.
    changes = {
        "time": {"duration_hours": 2, "horizon_hours": 2},
        "load.mw": [0.001, 1.0],
        "battery.bess.power_mw": 0.3,
        "islanding.duration_hours": 9,
    }
    segments, outage = run_soundly(site(changes))
    assert list(segments.gen_on) == [0, 0, 1] and outage.outcome == "seamless"


def test_fuel_follows_the_curve_and_the_tank_is_filled_afterwards():
    fuel = {"fuel.tank_l": 500, "diesel.gen.fuel_l_per_mwh": 250, "diesel.gen.fuel_l_per_hour": 20}
    segments, outage = run_soundly(site(fuel))
    burnt_l = 0.49 * (20 + 250 * segments.gen_mw[2])
    assert list(segments.fuel_burnt_l) == pytest.approx([0, 0, burnt_l, 0])
    assert list(segments.fuel_left_l) == pytest.approx([500, 500, 500 - burnt_l, 500])
    assert outage.fuel_burnt_l == pytest.approx(burnt_l)


def test_a_diesel_stops_when_its_tank_runs_dry(monkeypatch):
    plan = Scheduler.plan

    def blind_to_fuel(self, state, forecast):
        return plan(self, replace(state, fuel_l=1e6), forecast)

    monkeypatch.setattr(Scheduler, "plan", blind_to_fuel)
    segments, outage = run_soundly(site({"fuel.tank_l": 50, "diesel.gen.fuel_l_per_mwh": 250}))
    assert segments.gen_mw @ segments.duration_h == pytest.approx(50 / 250)
    assert list(segments.gen_on) == [0, 0, 1, 0, 0]
    assert outage.fuel_burnt_l == pytest.approx(50) and outage.outcome == "shedding"


def test_the_island_is_planned_again_when_its_plan_ends(monkeypatch):
    asked, plan = [], Scheduler.plan

    def spy(self, state, forecast):
        asked.append(state.islanded_h)
        return plan(self, state, forecast)

    monkeypatch.setattr(Scheduler, "plan", spy)
    large = SMALL_BATTERY | {"energy_max_mwh": 2.0, "initial_mwh": 2.0}
    segments, _ = run_soundly(site({"islanding.plan_for_hours": 0.2}, (), [large]))
    np.testing.assert_allclose(segments.time_h, [0, 0.25, 0.45, 0.65, 0.75])
    assert asked == pytest.approx([0, 0, 0.2, 0.4, 0])
