"""What an islanding asks of the grid-forming sources, beyond holding the frequency."""

from dataclasses import replace

import numpy as np
import pytest

from sim.events.islanding import aftermath, measure
from sim.events.margin import margin_mw, secure_with
from tests.sim.events.test_events import ANDES, DETAILED, WORKED, islanding, row
from tests.sim.plant.builders import BATTERY, DIESEL, chain, hand_plan, microgrid, run_plant

LARGE = BATTERY | {"power_mw": 1.0, "energy_max_mwh": 4.0, "initial_mwh": 2.0}
HOLDING = {"inertia_mws_per_hz": 2.0, "reserve_up_mw": 1.0, "reserve_down_mw": 1.0}
LOSSLESS = {"plant.power_flow": "linear"}
MODELS = [{}, DETAILED]


def battery_site(load_mw, load_mvar=0.0, overrides=(), **keys):
    feeder = chain((0, load_mw), load_mvar=[0, load_mvar])
    return microgrid(overrides, feeder, diesel=(), battery=[LARGE | keys], renewable=())


@pytest.mark.parametrize("overrides", [*MODELS, LOSSLESS])
@pytest.mark.parametrize(
    ("load_mw", "load_mvar", "keys", "cause"),
    [
        # Once it gives 0.8 MW, a 1 MVA inverter has 0.6 Mvar left.
        (0.8, 0.59, {}, ""),
        (0.8, 0.61, {}, "reactive"),
        (0.8, -0.61, {}, "reactive"),
        # V² − V + x·Q = 0 gives 0.88 pu at x·Q = 0.1056, and 1.1 pu at −0.11.
        (0.0, 0.52, {"reactance_pu": 0.2}, ""),
        (0.0, 0.53, {"reactance_pu": 0.2}, "island_voltage"),
        (0.0, -0.56, {"reactance_pu": 0.2}, "island_voltage"),
    ],
)
def test_a_battery_alone_must_replace_the_mvar(load_mw, load_mvar, keys, cause, overrides):
    scenario = battery_site(load_mw, load_mvar, overrides, **keys)
    columns = islanding(scenario, hand_plan(scenario, bess=HOLDING))
    assert row(columns, "cause", "broken_limits", "secure") == (cause, cause, not cause)
    spare_mvar = np.sqrt(1 - load_mw**2) - abs(load_mvar)
    assert columns["reactive_margin_mvar"][0] == pytest.approx(spare_mvar, abs=1e-4)
    assert columns["source_loading"][0] == pytest.approx(np.hypot(load_mw, load_mvar) / 1.2)


def test_mvar_that_the_battery_already_gives_make_no_step_of_voltage():
    scenario = battery_site(0.0, 0.9)
    columns = islanding(scenario, hand_plan(scenario, bess=HOLDING | {"mvar": 0.9}))
    assert row(columns, "import_mvar", "island_min_voltage_pu") == pytest.approx((0, 1))


def test_a_collapse_of_voltage_is_a_blackout():
    scenario = battery_site(0.0, 0.9, reactance_pu=0.3)
    plan = hand_plan(scenario, bess=HOLDING)
    columns = islanding(scenario, plan)
    assert columns["cause"][0] == "island_voltage" and np.isnan(columns["island_min_voltage_pu"][0])
    assert aftermath(scenario, plan, run_plant(scenario, plan)).outcome == "blackout"


def test_the_first_step_goes_by_reactance_and_can_overload_a_battery_with_no_reserve():
    # The diesel is 1.25 MVA behind 0.25 pu, and the battery 0.3 MVA behind 0.06: half each.
    scenario = microgrid({"battery.bess.reactance_pu": 0.06})
    dispatch = {"dg": {"mw": 0.4, "reserve_up_mw": 0.6}, "wind": {"mw": 0.2}}
    plan = hand_plan(scenario, **dispatch, bess={"mw": 0.3})
    columns = islanding(scenario, plan, residual_mw=[0.0, 0.04])
    steps = row(columns, "diesel_first_step_mw", "battery_first_step_mw", "diesel_rocof_hz_per_s")
    assert steps == pytest.approx((0.05, 0.05, -0.125), rel=2e-3)
    assert columns["rocof_hz_per_s"] == pytest.approx([-0.25, -0.35])
    assert columns["source_loading"] == pytest.approx([0.35 / 0.36, 0.37 / 0.36], rel=1e-3)
    assert columns["overload_broken"].tolist() == [False, True]


def test_paper_is_not_judged_on_voltage_and_current():
    scenario = battery_site(0.8, 0.9, {"scheduler.formulation": "paper"})
    columns = islanding(scenario, hand_plan(scenario, bess=HOLDING))
    assert columns["secure"][0] and "source_loading" not in columns


@pytest.mark.parametrize("overrides", [*MODELS, {"scheduler.formulation": "paper"}])
def test_with_nothing_to_form_the_island_even_no_exchange_is_insecure(overrides):
    scenario = battery_site(0.1, 0.0, overrides, grid_forming=False)
    columns = islanding(scenario, hand_plan(scenario, bess=HOLDING), residual_mw=[0, -0.1])
    assert columns["cause"].tolist() == ["grid_forming"] * 2 and not columns["secure"].any()


@pytest.mark.parametrize("overrides", MODELS)
def test_draws_may_differ_in_which_diesels_are_on_line(overrides):
    scenario = microgrid(overrides)
    dispatch = WORKED | {"dg": {"mw": 0.4, "reserve_up_mw": 0.1}}
    plan = hand_plan(scenario, **dispatch)
    outcome = run_plant(scenario, plan, residual_mw=[0, -0.16, 0])
    outcome = replace(outcome, online=np.array([[True], [False], [True]]))
    columns = measure(scenario, plan, outcome)
    assert columns["rocof_hz_per_s"] == pytest.approx([-0.4] * 3)  # 0.04 MW on the battery's 0.05
    assert columns["governor_reserve_mw"].tolist() == [0.1, 0, 0.1]
    assert np.isnan(columns["diesel_rocof_hz_per_s"]).tolist() == [False, True, False]


@pytest.mark.parametrize("overrides", MODELS)
@pytest.mark.parametrize(("delay_s", "secure"), [(0.0, True), (0.1, False)])
def test_load_that_trips_shrinks_the_loss_unless_it_is_late(overrides, delay_s, secure):
    trips = {"load.trip_on_islanding": True, "load.critical_share": 0.25}
    scenario = battery_site(2.0, 0.4, overrides | trips | {"islanding.trip_delay_s": delay_s})
    plan = hand_plan(scenario, bess=HOLDING)
    columns = islanding(scenario, plan)
    assert row(columns, "import_mw", "tripped_load_mw", "secure") == (2.0, 1.5, secure)
    carried = 0.25 if secure else 1
    assert columns["source_loading"][0] == pytest.approx(carried * np.hypot(2, 0.4) / 1.2)
    if secure:
        assert columns["rocof_hz_per_s"][0] == pytest.approx(-0.125)
        assert aftermath(scenario, plan, run_plant(scenario, plan)).outcome == "shedding"


@pytest.mark.parametrize("overrides", MODELS)
@pytest.mark.parametrize(
    ("load_mvar", "dispatch", "expected_mw"),
    [
        (0.0, {"inertia_mws_per_hz": 1.5}, 0.7),  # to the battery's 1 MW
        (0.0, {"inertia_mws_per_hz": 0.45}, 0.15),  # to 0.5 Hz/s
        (0.6, {"inertia_mws_per_hz": 1.5}, 0.5),  # to the 0.8 MW that leave it 0.6 Mvar
        (0.0, {"inertia_mws_per_hz": 0.9, "mw": 0.9}, 0.3),  # from exporting 0.6 MW to 0.5 Hz/s
        (0.99, {}, 0.0),
    ],
)
def test_the_margin_is_the_nearer_edge(load_mvar, dispatch, expected_mw, overrides):
    scenario = battery_site(0.3, load_mvar, overrides | {"frequency.deviation_limit_hz": 2.0})
    plan = hand_plan(scenario, bess=HOLDING | dispatch)
    outcome = run_plant(scenario, plan)
    found_mw = margin_mw(scenario, plan, outcome, 0.0)
    assert found_mw == pytest.approx(expected_mw, abs=3e-4)
    assert secure_with(scenario, plan, outcome, found_mw, elapsed_h=0.0)[0] == (expected_mw > 0)


def beside_andes(name):
    """Our columns for one of its cases. Its load sits between the tie and the sources' lines."""
    given, measured = (ANDES["battery_cases"][name][part] for part in ("given", "measured"))
    feeder = chain(
        (given["load_mw"], 0, 0),
        resistance_pu=0.005,
        parent=[-1, 0, 0],
        reactance_pu=[0, given["line_pu"], 0.01],
        load_mvar=[0.1, 0, 0],
    )
    machine = dict(given.get("diesel", {}))
    dispatch = {"bess": {"inertia_mws_per_hz": 12 / 50, "mvar": measured["battery_mvar"]}}
    if machine:
        dispatch["dg"] = {"mw": machine.pop("output_mw"), "mvar": measured["diesel_mvar"]}
    scenario = microgrid(
        DETAILED | {"dynamics.detection_delay_s": 0.0},
        replace(feeder, source_voltage_pu=measured["load_voltage_pu"]),
        diesel=[DIESEL | machine | {"bus": 2, "deadband_hz": 0.0}] if machine else [],
        battery=[BATTERY | given["battery"]],
        renewable=(),
    )
    columns = islanding(scenario, hand_plan(scenario, **dispatch))
    return {column: values[0] for column, values in columns.items()}, measured


@pytest.mark.parametrize("name", ANDES["battery_cases"])
def test_a_battery_agrees_with_andes(name):
    ours, theirs = beside_andes(name)
    assert ours["import_mw"] == pytest.approx(theirs["import_mw"], abs=1e-4)
    assert ours["deviation_hz"] == pytest.approx(theirs["centre_deviation_hz"], rel=0.02)
    for window in ("instant", "100ms", "500ms"):
        slope = theirs[f"centre_rocof_{window}"]
        assert ours[f"rocof_{window}_hz_per_s"] == pytest.approx(slope, rel=0.02)
    if "converter" in name:  # its voltage loop hides its reactance, which a virtual machine shows
        return
    assert ours["battery_first_step_mw"] == pytest.approx(theirs["battery_first_step_mw"], rel=0.01)
    assert ours["island_min_voltage_pu"] == pytest.approx(theirs["island_min_voltage_pu"], abs=1e-3)
    if "diesel" in name:
        # ANDES's first sample is 5 ms on, by when its dampers have flattened the slope a little.
        slope = theirs["diesel_rocof_instant"]
        assert ours["diesel_rocof_hz_per_s"] == pytest.approx(slope, rel=0.05)
