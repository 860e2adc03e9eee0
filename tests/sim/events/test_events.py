import json
from pathlib import Path

import numpy as np
import pytest

from sim.events.islanding import aftermath, measure, trace
from tests.sim.plant.builders import BATTERY, DIESEL, chain, hand_plan, microgrid, run_plant

ANDES = json.loads((Path(__file__).parents[2] / "dynamics" / "andes.json").read_text())
DETAILED = {"dynamics.model": "detailed"}
HELD = ("inertia_mws_per_hz", "governor_reserve_mw", "inverter_reserve_mw")
GENEROUS = {"reserve_up_mw": 9.0, "reserve_down_mw": 9.0}
# Loses 0.2 MW with H = 0.25, R_G = 0.1 and R_E = 0.15: a nadir of 0.37 Hz after 4.2 s.
WORKED = {
    "dg": {"mw": 0.4, "reserve_up_mw": 0.1},
    "bess": {"inertia_mws_per_hz": 0.05, "reserve_up_mw": 0.15},
    "wind": {"mw": 0.4},
}


def islanding(scenario, plan, elapsed_h=None, **draws):
    return measure(scenario, plan, run_plant(scenario, plan, **draws), elapsed_h=elapsed_h)


def row(columns, *names, draw=0):
    return tuple(columns[name][draw] for name in names)


def test_a_worked_event_with_its_trace_and_aftermath():
    scenario = microgrid()
    plan = hand_plan(scenario, **WORKED)
    outcome = run_plant(scenario, plan)
    columns = measure(scenario, plan, outcome)
    measured = row(columns, "import_mw", "rocof_hz_per_s", "deviation_hz", "deviation_time_s")
    assert measured == pytest.approx((0.2, -0.4, -0.37, 4.2))
    assert row(columns, "secure", "broken_limits", "cause") == (True, "", "")

    time_s, deviation_hz = trace(scenario, plan, outcome)
    lowest = deviation_hz.round(12).argmin()
    assert (time_s[lowest], deviation_hz[lowest]) == pytest.approx((4.2, -0.37))
    left = aftermath(scenario, plan, outcome)
    assert left.outcome == "seamless"
    assert [*left.diesel_mw, *left.battery_mw, *left.renewable_mw] == pytest.approx(
        [0.45, 0.15, 0.4]
    )


def test_each_event_gets_the_reserve_and_promise_of_its_own_direction():
    scenario = microgrid()
    plan = hand_plan(scenario, dg={"mw": 0.5, "reserve_up_mw": 0.1}, wind={"mw": 0.5})
    columns = islanding(scenario, plan, residual_mw=[0.01, -0.01, -1e-9])
    assert columns["governor_reserve_mw"].tolist() == [0.1, 0, 0.1]
    assert columns["promised_deviation_hz"].tolist() == [0.31, 0.32, 0.31]
    assert columns["broken_limits"].tolist() == ["", "deviation+reserve", ""]


@pytest.mark.parametrize(
    ("dispatch", "upward", "downward"),
    [
        ({"dg": {"mw": 0.9, **GENEROUS}}, (0.2, 0.1, 0), (0.2, 0.7, 0)),
        ({"dg": {"mw": 1.0, **GENEROUS}}, (0.2, 0, 0), (0.2, 0.8, 0)),  # its mass needs no room
        ({"bess": {"mw": -0.2, **GENEROUS}}, (0, 0, 0.5), (0, 0, 0.1)),  # stopping a charge counts
        ({"wind": {"mw": 0.4, **GENEROUS}}, (0, 0, 0.1), (0, 0, 0.4)),
        # Of a 3.1 MW loss the wind has room for 0.1 and the diesel's mass takes 3.0, so the wind
        # counts as a thirtieth of that mass. Of a 2.9 MW surplus they take 0.4 and 2.5.
        (
            {"dg": {"mw": 0.5}, "wind": {"mw": 0.4, "inertia_mws_per_hz": 0.15, **GENEROUS}},
            (0.2 * 3.1 / 3.0, 0, 0.1),
            (0.2 * 2.9 / 2.5, 0, 0.4),
        ),
        ({"bess": {"reserve_up_mw": 0.05}}, (0, 0, 0.05), (0, 0, 0)),  # never more than scheduled
    ],
)
def test_real_headroom(dispatch, upward, downward):
    scenario = microgrid()
    columns = islanding(scenario, hand_plan(scenario, **dispatch), residual_mw=[3, -3])
    assert row(columns, *HELD, draw=0) == pytest.approx(upward)
    assert row(columns, *HELD, draw=1) == pytest.approx(downward)


def test_battery_reserve_needs_the_energy_stored_at_that_instant():
    # It empties just as the hour ends. A minute earlier, it could still give 0.2 MW for 30 s.
    scenario = microgrid(battery=[BATTERY | {"initial_mwh": 0.225}])
    plan = hand_plan(scenario, bess={"mw": 0.1, **GENEROUS})
    columns = islanding(scenario, plan, np.array([0, 1 - 1 / 60, 1]), residual_mw=[0, 0, 0])
    assert columns["inverter_reserve_mw"] == pytest.approx([0.2, 0.1, 0])


@pytest.mark.parametrize("overrides", [{}, DETAILED])
def test_no_devices_is_insecure_with_a_finite_trace(overrides):
    scenario = microgrid(overrides, diesel=(), battery=(), renewable=())
    plan = hand_plan(scenario)
    outcome = run_plant(scenario, plan)
    columns = measure(scenario, plan, outcome)
    assert row(columns, "rocof_hz_per_s", "arrested", "secure") == (-np.inf, False, False)
    assert trace(scenario, plan, outcome)[1].tolist() == [0, -5]
    assert aftermath(scenario, plan, outcome).outcome == "blackout"


@pytest.mark.parametrize("overrides", [{}, DETAILED])
def test_no_draws_give_empty_columns(overrides):
    scenario = microgrid(overrides)
    columns = islanding(scenario, hand_plan(scenario, **WORKED), residual_mw=[])
    assert {len(values) for values in columns.values()} == {0}


@pytest.mark.parametrize("overrides", [{}, DETAILED])
def test_a_flow_with_no_solution_is_never_secure(overrides):
    # The lossless stand-in is balanced exactly, and so would pass.
    scenario = microgrid(overrides, chain((0, 0, 0.5), resistance_pu=0.6))
    plan = hand_plan(scenario, dg={"mw": 0.5})
    columns = islanding(scenario, plan)
    assert row(columns, "secure", "broken_limits", "cause") == (False, "power_flow", "losses")
    assert aftermath(scenario, plan, run_plant(scenario, plan)).outcome == "blackout"


def test_blocks_are_joined_in_order(monkeypatch):
    scenario = microgrid()
    plan = hand_plan(scenario, **WORKED)
    whole = islanding(scenario, plan, residual_mw=np.linspace(-0.4, 0.4, 11))
    monkeypatch.setattr("sim.events.islanding.BLOCK_DRAWS", 4)
    for name, values in islanding(scenario, plan, residual_mw=np.linspace(-0.4, 0.4, 11)).items():
        np.testing.assert_array_equal(values, whole[name])


@pytest.mark.parametrize(
    ("cause", "resistance_pu", "changes", "draws"),
    [
        ("", 0, {}, {}),
        ("losses", 0.1, {}, {}),
        ("forecast_tail", 0, {}, {"load_scale": 1.1}),
        # Without its few kilowatts of losses this one would pass too, but the error did more.
        ("forecast_tail", 0.01, {}, {"load_scale": 1.0135}),
        ("forecast_tail", 0, {"guaranteed": False}, {"load_scale": 1.1}),
        ("reserve_shortfall", 0, {"bess": {}, "wind": WORKED["bess"] | {"mw": 0.4}}, {}),
        ("schedule", 0, {"bess": {}}, {}),
        ("schedule", 0, {"worst_mw": 0.35}, {"load_scale": 1.1}),
        ("relaxed_period", 0, {"bess": {}, "guaranteed": False}, {}),
    ],
)
def test_causes(cause, resistance_pu, changes, draws):
    scenario = microgrid(feeder=chain(resistance_pu=resistance_pu))
    plan = hand_plan(scenario, **WORKED | {"worst_mw": 0.21} | changes)
    assert row(islanding(scenario, plan, **draws), "cause", "secure") == (cause, not cause)


@pytest.mark.parametrize(("reserve_mw", "cause"), [(0.11, "forecast_tail"), (0.09, "schedule")])
def test_a_plan_is_held_to_the_load_that_it_expected_to_trip(reserve_mw, cause):
    # It expects to lose 0.2 MW less 0.1 MW of tripped load. In the event, 0.15 MW trips.
    scenario = microgrid({"load.critical_share": 0.9, "load.trip_on_islanding": True})
    held = {"dg": {"mw": 0.4}, "bess": WORKED["bess"] | {"reserve_up_mw": reserve_mw}}
    plan = hand_plan(scenario, **WORKED | held)
    assert islanding(scenario, plan, load_scale=1.5)["cause"][0] == cause


def test_recourse_that_an_empty_battery_withholds_is_no_forecast_tail():
    scenario = microgrid({"battery.bess.initial_mwh": 0.1})
    following = {"bess": WORKED["bess"] | {"mw_per_error": [0, 1, 0]}, "worst_mw": 0.2}
    plan = hand_plan(scenario, **WORKED | following)
    assert run_plant(scenario, plan, load_scale=1.1).withheld_mw == pytest.approx([0.1])
    assert islanding(scenario, plan, load_scale=1.1)["cause"][0] == "reserve_shortfall"


def test_losses_that_the_plan_foresaw_are_not_blamed():
    scenario = microgrid(feeder=chain(resistance_pu=0.1))
    loss_mw = run_plant(scenario, hand_plan(scenario, **WORKED)).loss_mw[0]
    plan = hand_plan(scenario, **WORKED, loss_mw=loss_mw, import_mw=0.2 + loss_mw)
    assert islanding(scenario, plan)["cause"][0] == "schedule"


def test_the_detailed_model_can_refute_the_ramp():
    # The ramp counts grid-following inertia from the first instant; the diesel really has 0.2.
    dispatch = WORKED | {
        "dg": {"mw": 0.37, "reserve_up_mw": 0.2},
        "bess": {"inertia_mws_per_hz": 0.05, "reserve_up_mw": 0.25},
    }
    overrides = DETAILED | {"battery.bess.grid_forming": False}
    scenario = microgrid(overrides)
    columns = islanding(scenario, hand_plan(scenario, **dispatch))
    assert row(columns, "rocof_hz_per_s", "linear_rocof_hz_per_s") == pytest.approx((-0.575, -0.46))
    assert row(columns, "secure", "linear_secure", "cause") == (False, True, "dynamics")

    windowed = microgrid(overrides | {"dynamics.rocof_window_s": 0.5})
    columns = islanding(windowed, hand_plan(windowed, **dispatch))
    assert columns["secure"][0] and columns["rocof_hz_per_s"] == columns["rocof_500ms_hz_per_s"]


def test_default_gains_give_the_whole_reserve_at_the_full_response_frequency():
    scenario = microgrid(DETAILED | {"dynamics.full_response_hz": 0.3})
    plan = hand_plan(scenario, **WORKED)
    outcome = run_plant(scenario, plan, residual_mw=0.05)
    assert measure(scenario, plan, outcome)["settling_hz"][0] == pytest.approx(49.7, abs=1e-4)
    left = aftermath(scenario, plan, outcome)
    assert [*left.diesel_mw, *left.battery_mw] == pytest.approx([0.5, 0.15], abs=1e-4)


def test_outcomes_under_protection():
    protection = {
        "protection.preset": "g99",
        "protection.relay": [{"under_hz": 49.4, "delay_s": 0.2, "devices": ["wind", "idle"]}],
        "protection.shedding": [{"under_hz": 49.4, "delay_s": 0.3, "share": 0.7}],
    }
    scenario = microgrid(DETAILED | protection, diesel=[DIESEL | {"name": "idle"}, DIESEL])
    plan = hand_plan(scenario, **WORKED | {"dg": {"mw": 0.4, "reserve_up_mw": 0.05}})
    outcome = run_plant(scenario, plan, residual_mw=[0, 0.35, 1.0])
    columns = measure(scenario, plan, outcome)
    assert columns["outcome"].tolist() == ["seamless", "shedding", "blackout"]
    assert columns["tripped"].tolist() == ["", "wind", "dg+bess+wind"]
    assert columns["ride_through_exceeded"].tolist() == [False, False, True]
    assert "protection" in columns["broken_limits"][1]

    left = aftermath(scenario, plan, outcome, draw=1)
    assert (left.outcome, left.shed_mw, left.tripped) == ("shedding", 0.7, ("wind",))
    assert (left.diesel_mw[0], left.renewable_mw[0]) == (0, 0)
    assert left.diesel_mw[1] + left.battery_mw[0] == pytest.approx(1.35 - 0.7, abs=1e-4)
    assert not aftermath(scenario, plan, outcome, draw=2).diesel_mw.any()


@pytest.mark.parametrize(("category", "exceeded"), [("I", True), ("II", False)])
def test_passing_a_ride_through_level_trips_nothing(category, exceeded):
    preset = {"protection.preset": "ieee1547-2018", "protection.ieee_category": category}
    scenario = microgrid(DETAILED | preset | {"frequency.nominal_hz": 60.0})
    columns = islanding(scenario, hand_plan(scenario, **WORKED), residual_mw=0.1)
    assert 0.5 < -columns["rocof_100ms_hz_per_s"][0] < 2
    assert row(columns, "ride_through_exceeded", "tripped", "outcome") == (exceeded, "", "seamless")


@pytest.mark.parametrize(("droop", "outcome"), [(0.05, "seamless"), (0.15, "blackout")])
def test_ieee_trips_an_island_that_settles_below_58_5_hz(droop, outcome):
    # 0.2 MW on a 1 MW diesel settles 0.6 or 1.8 Hz low. The relay waits 300 s.
    overrides = {"protection.preset": "ieee1547-2018", "frequency.nominal_hz": 60.0}
    scenario = microgrid(DETAILED | overrides | {"diesel.dg.droop": droop})
    plan = hand_plan(scenario, dg={"mw": 0.4}, wind={"mw": 0.4})
    assert islanding(scenario, plan)["outcome"][0] == outcome


@pytest.mark.parametrize("name", ANDES["cases"])
def test_a_diesel_alone_agrees_with_andes(name):
    given, measured = dict(ANDES["cases"][name]["given"]), ANDES["cases"][name]["measured"]
    output_mw, load_mw = given.pop("output_mw"), given.pop("load_mw")
    scenario = microgrid(
        DETAILED | {"dynamics.detection_delay_s": 0.0},
        chain((load_mw, 0), resistance_pu=0.005, reactance_pu=[0, 0.01], load_mvar=[0.1, 0]),
        diesel=[DIESEL | given | {"deadband_hz": 0.0}],
        battery=(),
        renewable=(),
    )
    columns = islanding(scenario, hand_plan(scenario, dg={"mw": output_mw}))
    assert columns["import_mw"][0] == pytest.approx(measured["import_mw"], abs=2e-4)
    assert columns["deviation_hz"][0] == pytest.approx(measured["deviation_hz"], rel=0.01)
    assert columns["deviation_time_s"][0] == pytest.approx(measured["deviation_time_s"], rel=0.05)
    if name != "light and slow":  # that one is still ringing when ANDES stops
        settled_hz = columns["settling_hz"][0] - 50
        assert settled_hz == pytest.approx(measured["last_deviation_hz"], rel=0.05)


def test_a_frequency_that_is_never_arrested_ends_in_a_blackout():
    scenario = microgrid()
    plan = hand_plan(scenario, dg={"mw": 0.4, "reserve_up_mw": 0.05}, wind={"mw": 0.4})
    assert aftermath(scenario, plan, run_plant(scenario, plan)).outcome == "blackout"


@pytest.mark.parametrize(("load_scale", "cause"), [(1.0, "losses"), (0.9, "forecast_tail")])
def test_an_export_fails_by_losses_that_were_planned_for_and_did_not_come(load_scale, cause):
    # The plan exports 0.2 MW after 0.05 MW of losses, and the feeder has none.
    scenario = microgrid()
    exporting = {
        "dg": {"mw": 0.85, "reserve_down_mw": 0.1},
        "bess": {"inertia_mws_per_hz": 0.05, "reserve_down_mw": 0.15},
        "wind": {"mw": 0.4},
    }
    plan = hand_plan(scenario, **exporting, loss_mw=0.05, import_mw=-0.2, worst_mw=0.21)
    columns = islanding(scenario, plan, load_scale=load_scale)
    assert columns["import_mw"][0] == pytest.approx(load_scale - 1.25)
    assert columns["cause"][0] == cause
