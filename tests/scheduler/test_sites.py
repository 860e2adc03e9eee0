"""Plans for one-bus sites whose answers are worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios import load_scenario
from scenarios.schema import Frequency
from scheduler.inputs import initial_state
from scheduler.promise import make_promise
from sim.events.islanding import measure
from sim.plant.operation import operate
from sim.weather.provider import make_weather
from tests.scheduler.builders import first_plan

BATTERY = {"name": "b", "power_mw": 3.0, "energy_max_mwh": 4.0, "initial_mwh": 2.0}
BATTERY |= {"inertia_max_s": 50.0}
DIESEL = {"name": "g", "p_max_mw": 1.5, "p_min_mw": 0.3, "reserve_max_mw": 1.5, "inertia_s": 10.0}
DIESEL |= {"energy_cost_per_mwh": 300.0, "no_load_cost_per_hour": 30.0}
FUELLED = DIESEL | {"fuel_l_per_mwh": 250.0, "fuel_l_per_hour": 50.0, "standby": True}


def site(changes=None, *, hours=2, battery=({},), diesel=(), renewable=()):
    """1 MW of load, a grid at 50 a MWh, and limits of 2 Hz/s and 1 Hz."""
    tables = {
        "time": {"duration_hours": hours, "horizon_hours": hours},
        "grid": {"price_per_mwh": 50.0},
        "load": {"mw": 1.0},
        "frequency": {"rocof_limit_hz_per_s": 2, "deviation_limit_hz": 1, "inverter_ramp_s": 0.1},
        "scheduler": {"gap": 1e-6},
        "battery": [BATTERY | each for each in battery],
        "diesel": list(diesel),
        "renewable": list(renewable),
    }
    return load_scenario(tables, changes or {})


def secured(*args, **keys):
    return bool(first_plan(site(*args, **keys)).guaranteed.all())


def limits(plan):
    return {each.limit for each in plan.shortfalls}


@pytest.mark.parametrize(
    ("changes", "least_mw"),
    [
        ({}, 1.0),
        ({"load.power_factor": 0.8}, 1.25),
        ({"load.critical_share": 0.4, "load.trip_on_islanding": True}, 0.4),
        # 1.96 standard deviations of the load that stays.
        (
            {"load.critical_share": 0.4, "load.trip_on_islanding": True}
            | {"load.error_std_fraction": 0.1, "uncertainty.method": "gaussian"},
            0.4 * 1.196,
        ),
        # The whole import is there until the rest has tripped.
        (
            {"load.critical_share": 0.4, "load.trip_on_islanding": True}
            | {"islanding.trip_delay_s": 0.05},
            1.0,
        ),
    ],
)
def test_the_least_battery_that_secures_the_load(changes, least_mw):
    assert secured(changes, battery=[{"power_mw": 1.01 * least_mw}])
    assert not secured(changes, battery=[{"power_mw": 0.98 * least_mw}])


def test_two_batteries_secure_the_sum_of_their_ratings():
    assert secured(battery=[{"name": "a", "power_mw": 0.31}, {"power_mw": 0.71}])


def test_a_stopped_diesel_takes_nothing_from_the_battery_s_rating():
    plan = first_plan(site(battery=[{"power_mw": 1.01}], diesel=[DIESEL | {"count": 4}]))
    assert plan.guaranteed.all() and not plan.diesel_on.any()


@pytest.mark.parametrize(("window_s", "least_s"), [(0.0, 12.5), (0.1, 6.25), (0.5, 1.25)])
def test_a_rocof_window_needs_less_inertia(window_s, least_s):
    # A 0.1 s ramp leaves 0.05 MW s to the inertia: H = 0.05 / (2 * 2 Hz/s * window), on 1.001 MW.
    def keeps(constant_s):
        battery = {"power_mw": 1.001, "inertia_max_s": constant_s, "initial_mwh": 0.1}
        return secured({"dynamics.rocof_window_s": window_s}, battery=[battery])

    assert keeps(1.01 * least_s) and not keeps(0.98 * least_s)


@given(
    inertia=st.floats(0.01, 2),
    reserves_mw=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    times_s=st.tuples(st.floats(0, 1), st.floats(0.2, 8), st.floats(0.05, 2)),
    window_s=st.sampled_from([0.1, 0.5, 1.0]),
)
def test_the_windowed_limit_holds_on_a_fine_time_grid(inertia, reserves_mw, times_s, window_s):
    keys = dict(
        zip(("governor_delay_s", "governor_ramp_s", "inverter_ramp_s"), times_s, strict=True)
    )
    frequency, (slow_mw, fast_mw) = Frequency(deviation_limit_hz=4.0, **keys), reserves_mw
    held = [np.array([value]) for value in (inertia, slow_mw, fast_mw)]
    loss_mw = make_promise(frequency, np.zeros(1), *held, window_s=window_s).limit_mw
    time_s = (np.arange(4000) + 0.5) / 4000 * window_s
    given_mw = fast_mw * (time_s / times_s[2]).clip(0, 1)
    given_mw += slow_mw * ((time_s - times_s[0]) / times_s[1]).clip(0, 1)
    slope = (loss_mw - given_mw).clip(0).mean() / (2 * inertia)
    promised = make_promise(frequency, loss_mw, *held, window_s=window_s).rocof_hz_per_s[0]
    assert slope - 1e-4 <= promised <= 0.5 + 1e-9


def test_shedding_to_secure_is_opt_in_and_spares_critical_load():
    def shed_mw(critical_share, allowed):
        changes = {"load.critical_share": critical_share, "load.shed_to_secure": allowed}
        scenario = site(changes, battery=[{"power_mw": 0.6}])
        plan = first_plan(scenario)
        return plan.shed_share[0] @ [g.mw.sum() for g in scenario.load_groups], plan.guaranteed[0]

    assert shed_mw(0.5, False) == (0, False)
    assert shed_mw(0.5, True) == (pytest.approx(0.4, abs=2e-3), True)
    assert shed_mw(0.7, True) == (0, False)  # the promise is lost whatever is shed


def test_a_weak_connection_sheds_only_what_it_cannot_carry():
    # The empty battery would have to be charged with shed load.
    plan = first_plan(site({"grid.limit_mva": 0.8}, battery=[{"initial_mwh": 0.0}]))
    assert plan.shed_share == pytest.approx(0.2, abs=3e-3)
    assert not plan.guaranteed.any()


@pytest.mark.parametrize("initial_mwh", [0.0, 0.2])
def test_a_battery_with_nothing_usable_recharges_within_a_one_hour_horizon(initial_mwh):
    plan = first_plan(site(hours=1, battery=[{"initial_mwh": initial_mwh, "energy_min_mwh": 0.2}]))
    assert not plan.guaranteed[0] and not plan.shed_share.any()
    assert plan.battery_mwh[0, 0] >= 0.2 + 5 / 60 / 0.95


def test_a_site_that_cannot_be_secured_does_not_cycle_its_battery():
    # It has the inertia for 0.8 MW. Resting leaves 0.2 MW uncovered; cycling, more in all.
    plan = first_plan(site(hours=12, battery=[{"power_mw": 2.0, "inertia_max_s": 5.0}]))
    assert plan.import_mw == pytest.approx(1.0, abs=1e-3)


def test_a_sound_period_is_not_given_up_to_ease_a_lost_one():
    battery = {"power_mw": 1.0, "inertia_max_s": 12.5, "initial_mwh": 0.2}
    plan = first_plan(site({"load.mw": [0.5, 3.0]}, battery=[battery]))
    assert plan.guaranteed.tolist() == [True, False]


def test_a_window_ends_at_the_final_energy():
    assert first_plan(site(battery=[{"final_mwh": 3.0}])).battery_mwh[-1] == pytest.approx([3.0])


def test_a_full_battery_needs_no_room_where_export_is_forbidden():
    solar = {"name": "pv", "capacity_mw": 3.0, "forecast_mw": 2.0, "error_std_fraction": 0.3}
    full = {"initial_mwh": 4.0, "energy_cost_per_mwh": 1.0}
    plan = first_plan(site({"grid.export_limit_mw": 0.0}, battery=[full], renewable=[solar]))
    assert plan.guaranteed.all()
    assert plan.import_mw == pytest.approx(0, abs=1e-4)


def test_ordinary_operation_promises_nothing_and_buys_the_load():
    plan = first_plan(site({"scheduler.security": "none"}, battery=[], diesel=[DIESEL]))
    assert (plan.solve.status, plan.solve.cost) == ("optimal", pytest.approx(100))
    assert not plan.guaranteed.any() and not plan.shortfalls


def test_a_diesel_s_duty():
    dear, cheap = DIESEL, DIESEL | {"energy_cost_per_mwh": 1.0}
    assert first_plan(site(diesel=[dear | {"must_run": True}])).diesel_on.all()
    assert first_plan(site(diesel=[cheap])).diesel_on.all()
    standby = site(battery=[], diesel=[cheap | {"standby": True}])
    assert not first_plan(standby).diesel_on.any()
    assert first_plan(standby, islanded=True).diesel_on.all()


def test_a_diesel_runs_where_no_battery_can_form_the_island():
    plan = first_plan(site(battery=[{"grid_forming": False}], diesel=[DIESEL]))
    assert plan.guaranteed.all() and plan.diesel_on.all()


def test_a_slow_starter_is_started_a_period_early():
    changes = {"load.mw": [0.5, 0.5, 1.5], "frequency.governor_ramp_s": 0.5}

    def running(delay_s):
        diesel = DIESEL | {"start_delay_s": delay_s}
        plan = first_plan(site(changes, hours=3, battery=[{"power_mw": 1.0}], diesel=[diesel]))
        assert plan.guaranteed.all()
        return plan.diesel_on[:, 0].tolist()

    assert running(10.0) == [False, False, True]
    assert running(600.0) == [False, True, True]


def test_a_small_inverter_with_a_low_reactance_is_overloaded_by_the_first_step():
    # It takes 10 / (10 + 7.5) of any step, and may give 0.12 MW.
    changes = {"frequency.governor_ramp_s": 0.5, "frequency.governor_delay_s": 0.0}
    battery = {"power_mw": 0.1, "reactance_pu": 0.01, "energy_cost_per_mwh": 1e4}
    plan = first_plan(site(changes, hours=1, battery=[battery], diesel=[DIESEL]))
    assert plan.guaranteed.all()
    assert plan.import_mw == pytest.approx([0.12 * 17.5 / 10], abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "diesel", "needed_mwh"),
    [
        ({}, None, 4.0),
        ({}, {"p_max_mw": 0.6, "start_delay_s": 0.0}, 4 * 0.4),
        ({}, {"start_delay_s": 1800.0}, 0.5),
        # 300 litres an hour, so the tank lasts for 3 hours of the 4.
        ({"fuel.tank_l": 900.0}, {"start_delay_s": 0.0}, 1.0),
        # One of two fails too often to be counted on, but not both.
        (
            {},
            {"p_max_mw": 0.6, "count": 2, "start_failure_probability": 0.1, "start_delay_s": 0.0},
            1.6,
        ),
    ],
)
def test_critical_hours_count_stopped_diesels_and_their_fuel(changes, diesel, needed_mwh):
    changes = changes | {"scheduler.critical_hours": 4}

    def plan(share):
        battery = {"energy_max_mwh": 9.0, "initial_mwh": share * needed_mwh / 0.95}
        diesels = [] if diesel is None else [FUELLED | diesel]
        return first_plan(site(changes, hours=1, battery=[battery], diesel=diesels))

    assert "critical_energy" not in limits(plan(1.001))
    short = plan(0.99)
    assert "critical_energy" in limits(short)
    assert short.battery_mwh[0, 0] >= needed_mwh / 0.95 - 1e-5


def served_mwh(plan):
    return (1 - plan.shed_share[:, 0]) @ plan.forecast.duration_h


def test_an_island_burns_no_more_than_its_tank():
    scenario = site({"fuel.tank_l": 5000.0}, hours=3, battery=[], diesel=[FUELLED])
    # Two hours at 300 litres.
    assert served_mwh(first_plan(scenario, islanded=True, fuel_l=600.0)) == pytest.approx(
        2, abs=1e-4
    )


@pytest.mark.parametrize(("length_h", "elapsed_h"), [(1.5, 0), (4, 1), (2, 2), (30, 0)])
def test_an_island_rations_for_the_stated_length(length_h, elapsed_h):
    changes = {"islanding.plan_for_hours": length_h, "load.critical_share": 0.05}
    plan = first_plan(site(changes, hours=6), islanded=True, islanded_h=elapsed_h)
    left_h = (length_h - elapsed_h) or length_h
    assert plan.forecast.duration_h.sum() == pytest.approx(left_h)
    assert not plan.shed_share[:, 1].any()
    other_mwh = min(0.95 * left_h, 2 * 0.95 - 0.05 * left_h)
    assert 0.95 * served_mwh(plan) == pytest.approx(other_mwh, abs=1e-3)


def test_devices_that_are_out_of_service_give_nothing():
    solar = {"name": "pv", "capacity_mw": 1.0, "forecast_mw": 0.5, "error_std_fraction": 0.1}
    scenario = site(diesel=[DIESEL | {"count": 2, "initial_mw": 1.0}], renewable=[solar])
    plan = first_plan(scenario, islanded=True, unavailable=frozenset({"g1", "b", "pv"}))
    assert plan.diesels.mw == pytest.approx(np.array([[0, 1], [0, 1]]), abs=1e-5)
    assert plan.guaranteed.all()


def test_the_battery_bridges_a_diesel_that_is_starting():
    plan = first_plan(site(diesel=[DIESEL]), islanded=True, starting=frozenset({"g"}))
    assert plan.diesel_on[:, 0].tolist() == [False, True]
    assert not plan.shed_share.any()


def test_a_loaded_diesel_is_asked_for_no_step_that_takes_its_voltage_too_low():
    diesel = DIESEL | {"p_max_mw": 1.1, "q_max_mvar": 1.2, "reactance_pu": 0.35, "must_run": True}
    scenario = site({"load.power_factor": 0.75}, hours=1, battery=[], diesel=[diesel])
    plan = first_plan(scenario)
    outcome = operate(scenario, plan, initial_state(scenario), make_weather(scenario).actual(0))
    event = measure(scenario, plan, outcome)
    assert plan.guaranteed[0] and event["secure"][0]
    assert event["island_min_voltage_pu"][0] >= 0.88
