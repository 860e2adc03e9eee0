"""What an audit says of a schedule, against hand-worked answers and against a run."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from scenarios import load_scenario
from sim import audit_schedule, run_simulation
from tests.sim.audit.builders import audit, site

SOLAR = {"name": "pv", "capacity_mw": 1.0, "forecast_mw": 0.5}


def test_each_limit_is_named_with_the_import_at_which_it_would_have_held():
    result = audit(load_mw=[0.8, 1.1, 0.4, 0.9], b_mw=[0, 0, -0.9, 0.5])
    periods = result.periods
    assert list(periods["import_mw"]) == pytest.approx([0.8, 1.1, 1.3, 0.4])
    assert list(periods["insecure_share"]) == [0, 1, 1, 0]
    assert list(periods["broken_limit"].fillna("")) == ["", "reserve", "rocof", ""]
    # The battery's headroom is 1 MW at rest and 0.5 MW at half power; charging, RoCoF binds first.
    assert list(periods["import_limit_mw"]) == pytest.approx([1, 1, 1.2, 0.5], abs=2e-3)
    assert list(periods["export_limit_mw"]) == pytest.approx([1, 1, 0.1, 1.2], abs=2e-3)
    assert list(periods["held_at_import_mw"]) == pytest.approx([0.8, 1, 1.2, 0.4], abs=2e-3)
    assert list(result.events["rocof_hz_per_s"]) == pytest.approx(
        [-0.8 / 0.6, -np.inf, -1.3 / 0.6, -0.4 / 0.6]
    )
    summary = result.summary
    assert (summary["verdict"], summary["insecure_share"]) == ("broken", 0.5)
    assert summary["audit"]["ride_through_share"] == 0.5
    assert summary["realised_cost"] == pytest.approx(50 * 3.6)
    assert result.findings.empty


def test_a_running_diesel_adds_its_inertia_and_its_reserve():
    periods = audit(load_mw=[1.0, 1.0], b_mw=-0.6, g_mw=[0.25, 0.0]).periods
    # 2 × (0.3 + 2.5 × 1 / 50) MW·s/Hz × 2 Hz/s
    assert list(periods["import_limit_mw"]) == pytest.approx([1.4, 1.2], abs=2e-3)
    assert list(periods["guaranteed"]) == [True, False]


def test_an_empty_battery_gives_no_reserve():
    periods = audit(site(battery__b__initial_mwh=0.5), b_mw=[0.5, 0], load_mw=[0.5, 0.8]).periods
    assert list(periods["broken_limit"].fillna("")) == ["", "stored_energy"]
    assert periods["held_at_import_mw"][1] == pytest.approx(0, abs=1e-3)


def test_with_nothing_to_form_the_island_no_import_would_hold():
    periods = audit(site(battery__b__grid_forming=False), b_mw=[0.8, 0.0]).periods
    assert list(periods["broken_limit"]) == ["grid_forming"] * 2
    assert periods[["import_limit_mw", "held_at_import_mw"]].isna().all(axis=None)


def test_load_that_trips_with_the_breaker_shifts_the_window():
    scenario = site(load__critical_share=0.25, load__trip_on_islanding=True)
    periods = audit(scenario, load_mw=[2.0, 2.0]).periods
    assert periods["guaranteed"].all()
    assert periods["import_limit_mw"][0] == pytest.approx(1.5 + 1, abs=2e-3)
    assert periods["export_limit_mw"][0] == pytest.approx(-(1.5 - 1), abs=2e-3)


@pytest.mark.parametrize("model", ["linear", "detailed"])
def test_a_configured_droop_limits_the_response(model):
    # 1 MW over 4% of 50 Hz is 0.5 MW/Hz, so 0.5 MW takes the frequency to its limit of 1 Hz.
    scenario = site(battery__b__droop=0.04, dynamics__model=model, islanding__probes_per_period=5)
    periods = audit(scenario, load_mw=[0.4, 0.6]).periods
    assert list(periods["guaranteed"]) == [True, False]
    assert periods["import_limit_mw"][1] == pytest.approx(0.5, abs=5e-3)


def test_a_load_that_the_file_does_not_state_has_its_forecast_error():
    scenario = site(load__mw=0.95, load__error_std_fraction=0.05, islanding__probes_per_period=9000)
    forecast = audit(scenario, b_mw=[0.0, 0.0]).periods
    assert list(forecast["probes"]) == [9000, 9000]
    assert forecast["insecure_share"].mean() == pytest.approx(norm.sf(0.05 / 0.0475), abs=0.01)
    assert forecast["probes_cause_forecast_tail"].equals(forecast["probes_insecure"])
    assert forecast["held_at_import_mw"].mean() == pytest.approx(1 - 1.96 * 0.0475, abs=5e-3)
    assert audit(scenario, load_mw=[0.95, 0.95]).summary["probe_insecure_share"] == 0


def test_a_curtailed_renewable_holds_its_output_and_gives_the_reserve_allowed():
    scenario = site(renewable=[SOLAR | {"deloading_max": 0.2, "error_std_fraction": 0.02}])
    periods = audit(scenario, pv_mw=[0.5, 0.4, 0.1], load_mw=1.0).periods
    assert list(periods["pv_reserve_up_mw"]) == pytest.approx([0, 0.1, 0.2])
    assert list(periods["import_std_mw"]) == pytest.approx([0.01, 0, 0], abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "columns", "found", "given"),
    [
        ({}, {"g_mw": [0.5, 1.4]}, ("g_mw", "above_rating", 1.0), 1.0),
        ({}, {"g_mw": [0.5, 0.1]}, ("g_mw", "below_minimum", 0.2), 0.2),
        ({}, {"g_mw": [0.5, 0.5], "g_on": [1, 0]}, ("g_mw", "output_while_off", 0), 0),
        ({"diesel__g__ramp_mw_per_hour": 0.2}, {"g_mw": [0.3, 0.8]}, ("g_mw", "ramp", 0.5), 0.5),
        ({"diesel__g__standby": True}, {"g_mw": [0, 0.5]}, ("g_mw", "standby", 0), 0.5),
        ({}, {"b_mw": [0, -1.5]}, ("b_mw", "above_rating", -1.0), -1.0),
        ({"battery__b__initial_mwh": 1.3}, {"b_mw": [1, 1]}, ("b_mw", "battery_empty", 0.3), 0.3),
        ({"battery__b__initial_mwh": 3.5}, {"b_mw": [0, -1]}, ("b_mw", "battery_full", -0.5), -0.5),
        ({}, {"b_mw": [0.5, 0.5], "b_mwh": [3, 3]}, ("b_mwh", "energy_balance", 2.5), 2.5),
        ({}, {"b_mvar": [0, 2.5]}, ("b_mvar", "reactive", 2.0), 2.0),
        ({"renewable": [SOLAR]}, {"pv_mw": [0.5, 0.7]}, ("pv_mw", "not_available", 0.5), 0.5),
        ({}, {"import_mw": [0.8, 0.5]}, ("import_mw", "import_balance", 0.8), 0.8),
        ({"grid__export_limit_mw": 0}, {"b_mw": [0, 1]}, ("import_mw", "export_limit", 0), 0),
    ],
    ids=lambda value: value[1] if isinstance(value, tuple) else "",
)
def test_a_row_that_cannot_be_is_reported_and_the_plant_does_what_it_can(
    changes, columns, found, given
):
    result = audit(site(islanding__probes_per_period=2, **changes), **columns)
    (finding,) = result.findings.itertuples()
    assert (finding.row, finding.period, finding.column, finding.problem) == (3, 1, *found[:2])
    assert finding.possible == pytest.approx(found[2])
    assert result.periods[found[0]][1] == pytest.approx(given, abs=1e-6)


def test_minimum_times_are_checked_once_a_whole_spell_is_seen():
    scenario = site(diesel__g__min_up_hours=2, diesel__g__min_down_hours=2)
    found = audit(scenario, g_mw=[0.5, 0, 0, 0.5, 0, 0.5]).findings
    assert list(zip(found["period"], found["problem"], strict=True)) == [
        (4, "min_up"),
        (5, "min_down"),
    ]


def test_reactive_power_that_is_not_stated_is_assumed_only_where_it_is_needed():
    # Behind 0.3 pu on its 2 MVA, the battery's voltage falls by 15% or more for a step of 1 Mvar.
    scenario = site(load__power_factor=0.6, battery__b__reactance_pu=0.3)
    result = audit(scenario, load_mw=[0.15, 0.75])
    assert list(result.periods["b_mvar"]) == pytest.approx([0, 1])
    assert result.periods["guaranteed"].all() and "In 1 of 2 periods" in result.summary["notes"][-1]
    at_unity = audit(scenario, load_mw=[0.15, 0.75], b_mvar=0.0).periods
    assert list(at_unity["broken_limit"].fillna("")) == ["", "island_voltage"]


def test_a_lossless_import_balances_and_the_losses_are_added_to_it():
    changes = {"islanding.probes_per_period": 2, "load.scale": 1.0, "diesel": [], "renewable": []}
    scenario = load_scenario("secure33", changes)
    idle = pd.DataFrame({"bess1_mw": 0.0, "bess2_mw": 0.0, "import_mw": [3.715, 3.715]})
    result = audit_schedule(scenario, idle)
    assert result.periods["import_mw"][0] == pytest.approx(3.917677, abs=1e-5)  # pandapower's
    assert "import_balance" not in set(result.findings["problem"])
    assert any("leaves out the feeder's losses" in note for note in result.summary["notes"])


@pytest.mark.parametrize("seed", range(3))
def test_periods_in_one_batch_fare_as_each_does_alone(seed):
    rng = np.random.default_rng(seed)
    scenario = site(islanding__probes_per_period=1, load__power_factor=0.9, renewable=[SOLAR])
    battery_mw = rng.uniform(-0.3, 0.3, 5)
    rows = pd.DataFrame(
        {
            "g_mw": rng.uniform(0.2, 1, 5) * (rng.random(5) < 0.5),
            "b_mw": battery_mw,
            "b_mwh": 2 - battery_mw.cumsum(),
            "pv_mw": rng.uniform(0, 0.5, 5),
            "load_mw": rng.uniform(0.2, 2.5, 5),
        }
    )
    names = ["import_mw", "import_limit_mw", "export_limit_mw", "deviation_hz", "insecure_share"]
    together = audit_schedule(scenario, rows).periods[names]
    alone = [audit_schedule(scenario, rows.iloc[[t]]).periods[names] for t in range(5)]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), atol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(
            {"dynamics__model": "detailed", "dynamics__calibrate": True}, marks=pytest.mark.slow
        ),
        {"islanding__times_hours": [1.5], "islanding__duration_hours": 1.0},
    ],
    ids=["detailed", "with an outage"],
)
def test_a_runs_own_periods_are_no_less_secure_and_have_no_findings(changes, tmp_path):
    scenario = site(
        time__duration_hours=4,
        time__horizon_hours=3,
        grid__price_per_mwh=[40, 250, 90, 30],
        load__mw=[0.9, 1.1, 0.6, 1.0],
        load__error_std_fraction=0.03,
        islanding__probes_per_period=20,
        renewable=[SOLAR | {"error_std_fraction": 0.1}],
        **changes,
    )
    run = run_simulation(scenario, tmp_path, report=False, mend=False)
    result = audit_schedule(scenario, tmp_path / "periods.csv")
    on_grid = run.periods["islanded_h"] == 0
    assert result.findings.empty
    assert list(result.periods["probes"] > 0) == list(on_grid)
    assert list(result.periods["import_mw"]) == pytest.approx(
        list(run.periods["import_mw"]), abs=1e-6
    )
    assert (result.periods["insecure_share"] <= run.periods["insecure_share"])[on_grid].all()
    assert result.summary["shed_mwh"] == pytest.approx(run.summary["shed_mwh"], abs=1e-6)
