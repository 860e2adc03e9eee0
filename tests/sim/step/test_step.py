"""The orders of one step, against hand-worked answers and against a run's own plans."""

import json
import threading
import time
from datetime import UTC, datetime, timedelta

import jsonschema
import pytest

from scenarios import InputError
from scheduler import Scheduler
from sim import plan_step
from sim.step import schemas
from tests.sim.step.builders import site, state, steps_of_a_run

PLAN_SCHEMA = json.loads(schemas.schema_text("plan"))
STATE_SCHEMA = json.loads(schemas.schema_text("state"))


def test_the_stored_schemas_are_those_of_the_code():
    for path, text in schemas.generated().items():
        assert json.loads(path.read_text("utf-8")) == json.loads(text)


def test_a_flat_day_is_bought_from_the_grid_and_secured_by_the_battery():
    answer = plan_step(site(), state(time_h=30))
    jsonschema.validate(answer, PLAN_SCHEMA)
    assert set(answer) == set(PLAN_SCHEMA["properties"])
    assert answer["guaranteed"] and answer["shortfalls"] == [] and answer["notes"] == []
    assert [p["valid_until"] for p in (answer, *answer["fallback"])] == [31, 32, 33]
    assert answer["solve"]["cost"] == pytest.approx(3 * 50, rel=2e-3)
    assert -answer["export_limit_mw"] <= answer["import_mw"] <= answer["import_limit_mw"]
    battery = answer["devices"]["b"]
    assert battery["reserve_up_mw"] >= answer["import_mw"] - 1e-6
    # The whole reserve is called for at 40% of the 1 Hz limit.
    assert battery["droop_gain_up_mw_per_hz"] == pytest.approx(battery["reserve_up_mw"] / 0.4)
    assert battery["inertia_s"] == pytest.approx(battery["inertia_mws_per_hz"] * 50 / 2.5)
    assert not answer["devices"]["g"]["on"]


def test_a_device_with_a_droop_of_its_own_keeps_it():
    battery = plan_step(site(battery__b__droop=0.02), state())["devices"]["b"]
    assert battery["droop_gain_up_mw_per_hz"] == pytest.approx(2.5 / (0.02 * 50))


@pytest.mark.parametrize("mwh", [0.19, 0.6, 1.7, 2.03])
def test_the_measured_charge_does_not_move_the_end_target(mwh):
    answer = plan_step(site(), state(b={"mwh": mwh}))
    assert answer["fallback"][-1]["devices"]["b"]["mwh"] == pytest.approx(1.0, abs=1e-3)
    assert bool(answer["notes"]) == (not 0.2 <= mwh <= 2)


def test_a_diesel_that_has_just_started_runs_out_its_minimum_time():
    answer = plan_step(site(), state(g={"on": 1, "mw": 0.2, "hours": 0.5}))
    assert [p["devices"]["g"]["on"] for p in (answer, *answer["fallback"])] == [True, True, False]


def test_a_late_call_plans_the_rest_of_its_period_in_the_scenarios_own_time():
    scenario = site(time__start="2026-03-01T00:00:00+01:00")
    answer = plan_step(scenario, state(time_h=None, time="2026-03-01T04:45:00Z"))
    assert (answer["time_h"], answer["valid_until"]) == (5.75, "2026-03-01T06:00:00+01:00")
    assert answer["solve"]["cost"] == pytest.approx(2.25 * 50, rel=2e-3)


def test_fresh_forecasts_take_the_place_of_the_scenarios_for_as_long_as_they_last():
    fresh = {"load_mw": [0.8, 0.6], "renewable_mw": {"pv": [0.3]}, "price_per_mwh": [60] * 9}
    given = state(time_h=2, forecasts=fresh)
    jsonschema.validate(given, STATE_SCHEMA)
    answer = plan_step(site(), given)
    window = [answer, *answer["fallback"]]
    assert [p["load_mw"] for p in window] == pytest.approx([0.8, 0.6, 1.0])
    assert [p["devices"]["pv"]["forecast_mw"] for p in window] == [0.3, 0, 0]
    assert answer["solve"]["cost"] == pytest.approx(60 * (2.4 - 0.3), rel=0.01)
    # The scenario expects no sun, and so no error. The fresh forecast has one.
    assert "pv_available_mw" in answer["devices"]["pv"]["participation"]


def test_dated_forecasts_that_have_run_out_are_stale_until_fresh_ones_come(tmp_path):
    rows = "".join(f"2026-01-01T0{hour}:00:00Z,1.0\n" for hour in range(4))
    (tmp_path / "load.csv").write_text(f"time,mw\n{rows}")
    scenario = site(load__mw={"file": str(tmp_path / "load.csv")})
    assert len(plan_step(scenario, state(time_h=3))["fallback"]) == 0
    with pytest.raises(InputError, match=r"load\.mw ends 2 h before this period.* stale"):
        plan_step(scenario, state(time_h=6))
    answer = plan_step(scenario, state(time_h=6, forecasts={"load_mw": [0.5, 0.7]}))
    assert [p["load_mw"] for p in (answer, *answer["fallback"])] == pytest.approx([0.5, 0.7])


def test_an_island_has_no_window_and_its_devices_carry_the_load():
    running = {"on": True, "mw": 0.8, "hours": 3}
    answer = plan_step(site(), state(g=running, islanded=True, islanded_h=1))
    jsonschema.validate(answer, PLAN_SCHEMA)
    assert answer["islanded"] and answer["import_limit_mw"] is None
    assert sum(device["mw"] for device in answer["devices"].values()) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (state(time_h=-2), "time_h: is 2 h before the scenario starts"),
        (state(time_h=1e9), "check the clock"),
        (state(time_h=None), "either time_h or time"),
        (state(time_h=None, time="2026-01-01"), "the scenario has no dates"),
        (state(time_h="5"), 'time_h: is "5"; give a number'),
        (state(b={"mwh": 1000}), "devices.b.mwh: is 1000, which is impossible"),
        (state(b={"mwh": -1}), "devices.b.mwh: is -1, which is impossible"),
        (state(b={"mwh": float("nan")}), "devices.b.mwh: is NaN"),
        (state(b={"mw": 0.1}), "devices.b.mwh: missing"),
        (state(b={"mwh": 1, "on": True}), "devices.b.on: is for a diesel"),
        (state(b={"mhw": 1}), "devices.b.mhw: unknown key; did you mean"),
        (state(b={"mwh": 1, "age_s": 900}), "devices.b.age_s: the measurement is stale"),
        (state(g={"on": False, "mw": 0.6}), "devices.g: is off and gives 0.6 MW"),
        (state(g={"on": True, "mw": 600}), "devices.g.mw: is 600, which is impossible"),
        (state(g={"on": True, "mw": 0.5, "hours": -1}), "devices.g.hours: is -1"),
        ({"time_h": 0, "devices": {"pvv": {}}}, "did you mean 'pv'"),
        (state(forecasts={"renewable_mw": {"pv": [300]}}), "capacity_mw is 0.5; check the unit"),
        (state(forecasts={"load_mw": [1, -1]}), "forecasts.load_mw[1]: is -1"),
        (state(islanded_h=2), "islanded_h: is above 0 on the grid"),
        (state(format=2), "upgrade islandproof"),
    ],
)
def test_a_stale_or_impossible_state_is_refused_with_its_key(given, message):
    with pytest.raises(InputError) as refusal:
        plan_step(site(), given)
    assert message in str(refusal.value)


def test_a_live_step_checks_the_clock_and_wants_every_device_measured():
    now = datetime.now(UTC)
    scenario = site(time__start=now - timedelta(days=2))
    assert plan_step(scenario, state(time_h=None, time=now), live=True)["guaranteed"]
    with pytest.raises(InputError, match="the state is stale"):
        plan_step(scenario, state(time_h=None, time=now - timedelta(hours=1)), live=True)
    with pytest.raises(InputError, match="nothing is measured of g, b"):
        plan_step(scenario, {"time": now}, live=True)
    assert "leaves out g, b" in plan_step(scenario, {"time": now})["notes"][0]


def test_a_deadline_that_is_ample_changes_nothing():
    answer = plan_step(site(), state(), deadline_s=600)
    assert (answer["solve"]["status"], len(answer["fallback"])) == ("optimal", 2)


def test_with_no_time_at_all_the_devices_are_held_and_nothing_is_promised():
    answer = plan_step(site(), state(g={"on": True, "mw": 0.5}), deadline_s=0)
    jsonschema.validate(answer, PLAN_SCHEMA)
    assert (answer["guaranteed"], answer["solve"]["plan_source"]) == (False, "hold")
    assert [answer["devices"][name]["mw"] for name in "gb"] == [0.5, 0]


def test_a_solver_that_overruns_leaves_safe_orders_for_the_present_period(monkeypatch):
    scenario, released, solve = site(), threading.Event(), Scheduler.plan
    started = time.monotonic()
    plan_step(scenario, state())
    ample_s = 1 + 5 * (time.monotonic() - started)

    def stuck_on_the_whole_window(self, now, forecast):
        if forecast.periods > 1:
            released.wait(600)
        return solve(self, now, forecast)

    monkeypatch.setattr(Scheduler, "plan", stuck_on_the_whole_window)
    try:
        answer = plan_step(scenario, state(), deadline_s=ample_s)
    finally:
        released.set()
    assert answer["guaranteed"] and answer["fallback"] == []
    assert answer["solve"]["status"] == "time_limit" and answer["solve"]["bound"] is None
    assert answer["import_mw"] <= answer["import_limit_mw"]


@pytest.mark.parametrize(
    "changes",
    [
        {"diesel__g__energy_cost_per_mwh": 70.0, "diesel__g__ramp_mw_per_hour": 0.3},
        {"islanding__times_hours": [0.5], "islanding__duration_hours": 2.0},
        {"grid__demand_charge_per_mw_month": 9000.0, "grid__peak_so_far_mw": 0.5},
        {"uncertainty__autocorrelation_per_hour": 0.9, "plant__control_delay_s": 60.0},
    ],
    ids=["on the grid", "with an outage", "with a demand charge", "with errors that persist"],
)
def test_fed_the_states_of_a_run_it_plans_at_that_runs_cost(changes):
    scenario = site(
        time__duration_hours=4,
        grid__price_per_mwh=[40, 120, 90, 30],
        load__error_std_fraction=0.03,
        renewable__pv__forecast_mw=[0.1, 0.3, 0.4],
        **changes,
    )
    steps = steps_of_a_run(scenario)
    assert len(steps) == 4
    for given, plan in steps:
        answer = plan_step(scenario, given)
        assert answer["solve"]["cost"] == pytest.approx(plan.solve.cost, rel=2e-3)
        assert answer["guaranteed"] == plan.guaranteed[0]


def test_errors_persist_from_what_was_measured_and_never_from_the_seed():
    scenario = site(load__error_std_fraction=0.1, uncertainty__autocorrelation_per_hour=0.5)
    assert plan_step(scenario, state(time_h=7))["load_mw"] == pytest.approx(1.0)
    assert plan_step(scenario, state(time_h=7, load_mw=1.2))["load_mw"] == pytest.approx(1.1)


def test_a_meter_must_reach_up_to_the_present_period_and_no_further(tmp_path):
    rows = "".join(f"2026-01-01T{hour:02d}:00:00Z,0.8\n" for hour in range(12))
    (tmp_path / "meter.csv").write_text(f"time,mw\n{rows}")
    scenario = site(load__actual_mw={"file": str(tmp_path / "meter.csv")})
    assert plan_step(scenario, state(time_h=12))["guaranteed"]
    assert plan_step(scenario, state(time_h=13, load_mw=0.8))["guaranteed"]
    with pytest.raises(InputError, match=r"load\.actual_mw ends 1 h before this period"):
        plan_step(scenario, state(time_h=13))


def test_a_battery_that_is_out_of_service_is_replaced_by_the_diesel():
    answer = plan_step(site(), state(b={"available": False}, g={"on": True, "mw": 0.9}))
    battery = answer["devices"]["b"]
    assert (battery["on"], battery["mw"], battery["reserve_up_mw"]) == (False, 0, 0)
    assert answer["guaranteed"] and answer["devices"]["g"]["mw"] > 0.5


def test_an_island_is_bridged_by_the_battery_until_its_diesel_has_started():
    answer = plan_step(site(), state(islanded=True))
    diesel, battery = answer["devices"]["g"], answer["devices"]["b"]
    assert (diesel["starting"], diesel["on"], diesel["mw"]) == (True, False, 0)
    assert battery["mw"] == pytest.approx(answer["load_mw"], abs=2e-3)
    assert answer["valid_until"] == pytest.approx(10 / 3600)
    ready = plan_step(site(), state(10 / 3600, g={"ready_in_s": 0}, islanded=True))
    assert ready["devices"]["g"]["on"] and ready["valid_until"] == 1
