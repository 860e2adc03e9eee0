"""The stitched, realised trajectory of a run that stays connected."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from sim.loop.simulation import simulate
from tests.sim.loop.builders import BATTERY, DIESEL, WIND, assert_sound, small

CERTAIN_WIND = WIND | {"error_std_fraction": 0.0}
# With a tiny loss to secure, prices alone decide when the diesel runs.
FREE_TRADE = {
    "scheduler.formulation": "paper",
    "scheduler.security": "fixed-loss",
    "scheduler.fixed_loss_mw": 0.001,
}


def spells(on):
    return [(state, len(list(rows))) for state, rows in groupby(on)]


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_minimum_times_hold_when_longer_than_the_window(step_minutes):
    diesel = DIESEL | {"initial_mw": 0.0, "min_up_hours": 3, "min_down_hours": 2}
    scenario = small(
        FREE_TRADE
        | {"time.duration_hours": 6, "time.horizon_hours": 1, "time.step_minutes": step_minutes}
        | {"grid.price_per_mwh": [200, 1, 1, 1, 200, 200]},
        diesel=[diesel],
    )
    # Prices alone would have it on in hours 0, 4 and 5.
    per_hour = 60 // step_minutes
    expected = [(1, 3 * per_hour), (0, 2 * per_hour), (1, per_hour)]
    assert spells(simulate(scenario).periods.dg_on) == expected


def test_time_spent_before_the_run_counts_towards_the_minimum():
    diesel = DIESEL | {"min_up_hours": 3, "initial_hours": 1}
    run = simulate(small(FREE_TRADE | {"grid.price_per_mwh": 1}, diesel=[diesel]))
    assert list(run.periods.dg_on) == [1, 1, 0]


def test_ramps_hold_across_windows_at_15_minute_steps():
    diesel = DIESEL | {"ramp_mw_per_hour": 0.4, "min_up_hours": 9, "initial_hours": 0}
    time = {"time.step_minutes": 15, "time.duration_hours": 2, "time.horizon_hours": 0.25}
    scenario = small(
        FREE_TRADE | time | {"grid.price_per_mwh": [200, 1]}, [diesel], renewable=[CERTAIN_WIND]
    )
    run = simulate(scenario)
    expected = [0.6, 0.7, 0.8, 0.9, 0.8, 0.7, 0.6, 0.5]
    np.testing.assert_allclose(run.periods.dg_mw, expected, atol=1e-4)
    assert_sound(scenario, run)


def test_ramps_hold_under_forecast_errors():
    diesel = DIESEL | {"ramp_mw_per_hour": 0.1, "min_up_hours": 9, "initial_hours": 0}
    changes = {"time.duration_hours": 4, "load.error_std_fraction": 0.02}
    scenario = small(changes | {"grid.price_per_mwh": [200, 200, 1, 1]}, diesel=[diesel])
    run = simulate(scenario)
    steps_mw = np.abs(np.diff(np.r_[0.5, run.periods.dg_mw]))
    assert 0.05 < steps_mw.max() <= 0.1 + 1e-9
    assert_sound(scenario, run)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_realised_cost_counts_hours_as_hours(step_minutes):
    diesel = DIESEL | {"initial_mw": 0.0, "reserve_cost_per_mwh": 0.0}
    time = {"time.step_minutes": step_minutes, "time.duration_hours": 2, "time.horizon_hours": 1}
    battery = BATTERY | {"inertia_cost_per_mwh": 0, "reserve_cost_per_mwh": 0}
    battery |= {"energy_cost_per_mwh": 1000}
    scenario = small(
        FREE_TRADE | time | {"grid.price_per_mwh": [100, 10]}, [diesel], [battery], [], ohms_pu=0
    )
    periods = simulate(scenario).periods
    # Hour 0: start, run at 1.5 MW and export 0.5 MW. Hour 1: stop and import 1 MW.
    expected = {"start": 5, "stop": 1, "no_load": 2, "diesel_energy": 60, "exchange": -50 + 10}
    for item, cost in expected.items():
        assert periods[f"cost_{item}"].sum() == pytest.approx(cost, abs=0.01), item
    assert periods.cost.sum() == pytest.approx(28, abs=0.01)


@pytest.mark.parametrize("formulation", ["paper", "secure"])
@pytest.mark.parametrize("price", [[10, 30], [60, 120]], ids=["import", "export"])
def test_with_no_errors_and_no_losses_the_cost_is_as_planned(formulation, price):
    changes = {"scheduler.formulation": formulation, "grid.price_per_mwh": price}
    changes["time.duration_hours"] = 2
    periods = simulate(small(changes, renewable=[CERTAIN_WIND], ohms_pu=0)).periods
    assert periods.cost_reserve.sum() > 0.1 and periods.cost_inertia.sum() > 0.01
    np.testing.assert_allclose(periods.cost, periods.planned_cost, atol=1e-3)


def test_negative_prices_pay_for_importing():
    scenario = small({"grid.price_per_mwh": -50.0, "time.duration_hours": 1})
    run = simulate(scenario)
    assert (run.periods.import_mw > 0.1).all()
    np.testing.assert_allclose(run.periods.cost_exchange, -50 * run.periods.import_mw)
    assert_sound(scenario, run)


@pytest.mark.parametrize("formulation", ["paper", "secure"])
def test_a_load_that_cannot_be_served_does_not_end_the_run(formulation):
    changes = {"load.scale": [1, 4, 1], "grid.limit_mva": 0.5}
    scenario = small(changes | {"scheduler.formulation": formulation})
    run = simulate(scenario)
    assert_sound(scenario, run)
    # At most 0.5 + 1.5 + 0.5 MW and about 0.4 MW of wind meet 4 MW of load.
    assert run.periods.shed_mw[1] > 1.0
    assert run.periods.cost_shedding[1] == pytest.approx(3000 * run.periods.shed_mw[1])
    assert run.periods.shed_mw[[0, 2]].max() < 1e-6
    if formulation == "paper":  # under `secure`, shedding is a priced decision like any other
        assert list(run.periods.guaranteed) == [True, False, True]
        assert set(run.shortfalls.time_h) == {1.0}
        assert run.shortfalls.amount.max() > 1.0


def test_a_battery_below_its_minimum_recovers_without_guarantee():
    battery = BATTERY | {"power_mw": 0.1, "energy_min_mwh": 0.25, "initial_mwh": 0.1}
    scenario = small(battery=[battery])
    run = simulate(scenario)
    assert_sound(scenario, run)
    assert not run.periods.guaranteed[0] and run.periods.guaranteed[2]
    # An hour at 0.1 MW and 90% stores 0.09 of the 0.15 MWh that are missing.
    first = run.shortfalls.iloc[0]
    assert (first.time_h, first.unit) == (0, "MWh") and "batter" in first.limit
    assert 0.06 - 1e-6 <= first.amount <= 0.15
    assert run.periods.bess_mwh.iloc[-1] >= 0.25 - 1e-6


@pytest.mark.parametrize(
    "absent", [["diesel"], ["battery"], ["renewable"], ["diesel", "battery", "renewable"]], ids=str
)
def test_any_kind_of_device_may_be_absent(absent):
    changes = {"time.duration_hours": 1, "load.scale": 0.4, "islanding.times_hours": [0.5]}
    scenario = small(changes, **dict.fromkeys(absent, ()))
    run = simulate(scenario)
    assert_sound(scenario, run)
    if len(absent) < 3:
        assert run.periods.guaranteed.all() and run.events.secure.all()
    else:
        assert not run.periods.guaranteed.any()


def test_inertia_and_rocof_follow_a_60_hz_nominal():
    changes = {"frequency.nominal_hz": 60, "islanding.times_hours": [0.5], "time.duration_hours": 1}
    event = simulate(small(changes, battery=[], renewable=[])).events.iloc[0]
    assert event.inertia_mws_per_hz == pytest.approx(8 * 1.5 / 60)
    assert event.import_mw > 0.01
    assert event.rocof_hz_per_s == pytest.approx(-event.import_mw / (2 * 0.2))


def test_an_islanding_on_a_boundary_meets_the_new_period():
    changes = {"islanding.times_hours": [2.0, 0.0, 1.999999], "grid.price_per_mwh": [20, 20, 200]}
    run = simulate(small(changes))
    assert list(run.events.time_h) == [0.0, 1.999999, 2.0]
    assert list(run.events.period) == [0, 1, 2]
    np.testing.assert_allclose(run.events.import_mw, run.periods.import_mw)
    assert set(run.traces.event_id) == set(run.events.event_id)


def test_measured_islandings_change_nothing():
    quiet, busy = (
        simulate(small({"islanding.rate_per_day": rate, "time.duration_hours": 2}))
        for rate in (0, 90)
    )
    assert quiet.events.empty and len(busy.events) > 2 and busy.outages.empty
    pd.testing.assert_frame_equal(
        *(run.periods.drop(columns="solve_seconds") for run in (quiet, busy))
    )


def test_weather_and_outages_are_the_same_under_any_scheduler_setting():
    common = {
        "islanding.rate_per_day": 20,
        "load.error_std_fraction": 0.02,
        "time.duration_hours": 2,
    }
    common["islanding.duration_hours"] = {"distribution": "exponential", "mean_hours": 1}
    other = {"scheduler.formulation": "paper", "time.horizon_hours": 1, "uncertainty.risk": 0.2}
    first, second = simulate(small(common)), simulate(small(common | other))
    assert len(first.outages) > 0 and not np.allclose(first.periods.dg_mw, second.periods.dg_mw)
    weather, outage = ["wind_available_mw", "load_mw"], ["start_h", "duration_h"]
    pd.testing.assert_frame_equal(first.periods[weather], second.periods[weather])
    pd.testing.assert_frame_equal(first.outages[outage], second.outages[outage])


def test_changing_future_actuals_changes_no_earlier_decision():
    def run(actual_mw):
        plans = []
        scenario = small(renewable=[WIND | {"actual_mw": actual_mw}])
        periods = simulate(scenario, on_period=lambda step: plans.append(step.plan)).periods
        return plans, periods.drop(columns="solve_seconds")

    (plans, periods), (other_plans, other_periods) = run([0.3, 0.4, 0.2]), run([0.3, 0.1, 0.9])
    pd.testing.assert_frame_equal(periods[:1], other_periods[:1], check_exact=True)
    assert periods.wind_mw[1] != other_periods.wind_mw[1]
    # The plan for period 1 is made before that period's actuals are known.
    for plan, other in zip(plans[:2], other_plans[:2], strict=True):
        for kind in ("diesels", "batteries", "renewables"):
            np.testing.assert_array_equal(getattr(plan, kind).mw, getattr(other, kind).mw)


def test_an_error_in_a_process_comes_out_unchanged():
    error = FileNotFoundError(2, "gone", "a.csv")

    def fail(step):
        raise error

    with pytest.raises(FileNotFoundError) as raised:
        simulate(small(), on_period=fail)
    assert raised.value is error


def test_a_device_named_margin_keeps_its_column():
    changes = {"time.duration_hours": 1}
    usual = simulate(small(changes)).periods
    named = simulate(small(changes, battery=[BATTERY | {"name": "margin"}])).periods
    assert named.margin_mw[0] == usual.bess_mw[0]
    assert named.islanding_margin_mw[0] == usual.margin_mw[0] > 0
