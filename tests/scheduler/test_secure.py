"""The `secure` promise, judged by the plant and the integrator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynamics.swing import RampEvents, ramp_swing
from scenarios import load_scenario
from scenarios.schema import Frequency
from scheduler.inputs import initial_state
from scheduler.promise import make_promise
from scheduler.spread import enclose_cut_errors
from sim.events.islanding import measure
from sim.plant.operation import operate
from sim.weather.conditions import Conditions
from sim.weather.provider import make_weather
from tests.scheduler.builders import BATTERY, DIESEL, WIND, first_plan, random_microgrid, small
from tests.sim.plant.builders import chain


def swing(frequency, import_mw, inertia, slow_mw, fast_mw):
    arrays = (
        np.array(each, dtype=float)
        for each in np.broadcast_arrays(import_mw, inertia, slow_mw, fast_mw)
    )
    return ramp_swing(RampEvents(*arrays), frequency)


@pytest.fixture(scope="module")
def day_ahead():
    return first_plan(load_scenario("secure33"))


def test_the_day_ahead_plan_is_whole_and_affordable(day_ahead):
    assert day_ahead.solve.status == "optimal"
    assert day_ahead.solve.gap <= 0.001
    assert 949.11 < day_ahead.solve.cost <= 1010
    assert day_ahead.guaranteed.all()
    assert not day_ahead.shed_share.any()


@pytest.mark.parametrize("law", ["gaussian", "student-t"])
def test_every_hour_of_the_day_ahead_plan_holds_on_the_ac_feeder(day_ahead, law):
    drawn = {"uncertainty.distribution": law, "uncertainty.degrees_of_freedom": 4}
    scenario = load_scenario("secure33", drawn)
    weather, rng = make_weather(scenario), np.random.default_rng(0)
    for period in range(24):
        conditions = weather.probes(period, 2000, rng)
        outcome = operate(scenario, day_ahead, initial_state(scenario), conditions, period)
        assert measure(scenario, day_ahead, outcome, period)["secure"].mean() >= 0.95
        assert (outcome.min_voltage_pu < 0.95).mean() <= 0.05
        assert (outcome.max_voltage_pu > 1.05).mean() <= 0.05
        assert (outcome.max_loading > 1).mean() <= 0.05


@pytest.mark.parametrize("seed", range(16))
def test_every_exchange_inside_the_window_passes_the_integrator(seed):
    scenario = random_microgrid(seed)
    plan, frequency = first_plan(scenario), scenario.settings.frequency
    assert plan.solve.source in ("solved", "relaxed")
    inverters = (plan.batteries, plan.renewables)
    inertia = sum(kind.inertia_mws_per_hz.sum(axis=1) for kind in (plan.diesels, *inverters))
    for sign, promise, reserve in (
        (1, plan.losing_import, "reserve_up_mw"),
        (-1, plan.losing_export, "reserve_down_mw"),
    ):
        slow_mw = getattr(plan.diesels, reserve).sum(axis=1)
        fast_mw = sum(getattr(kind, reserve).sum(axis=1) for kind in inverters)
        for share in (0.01, 0.3, 0.7, 1):
            events = swing(frequency, sign * share * promise.limit_mw, inertia, slow_mw, fast_mw)
            assert events.secure(frequency).all()
        assert (promise.worst_mw <= promise.limit_mw + 1e-5)[plan.guaranteed].all()


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 9])
def test_every_error_on_the_ellipsoid_is_secure_on_the_plant(seed):
    scenario = random_microgrid(
        seed, **{"uncertainty.method": "gaussian", "load.shed_to_secure": True}
    )
    plan = first_plan(scenario)
    assert plan.guaranteed[0]
    values, vectors = np.linalg.eigh(plan.forecast.covariance[0])
    root = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-14]
    directions = np.random.default_rng(seed).normal(size=(300, root.shape[1]))
    # 1.96 is the radius that holds 95% in one dimension; it is more in more dimensions.
    errors = 1.95 * (directions / np.linalg.norm(directions, axis=1, keepdims=True)) @ root.T
    capacity_mw = [site.capacity_mw for site in scenario.settings.renewable]
    load_mw = plan.forecast.load_scale[0, 0] * scenario.feeder.load_mw.sum()
    conditions = Conditions(
        (plan.forecast.renewable_mw[0] + errors[:, :-2]).clip(0, capacity_mw),
        plan.forecast.load_scale[0] * (1 + errors[:, -2:-1] / load_mw),
        errors[:, -1],
    )
    outcome = operate(scenario, plan, initial_state(scenario), conditions)
    assert measure(scenario, plan, outcome)["secure"].all()


@given(
    inertia=st.floats(0.01, 2),
    slow_mw=st.just(0.0) | st.floats(0.001, 1),
    fast_mw=st.just(0.0) | st.floats(0.001, 1),
    times_s=st.tuples(st.floats(0, 3), st.floats(0.2, 12), st.floats(0.05, 4)),
    share=st.floats(0.05, 1),
)
def test_the_promise_is_never_better_than_the_swing(inertia, slow_mw, fast_mw, times_s, share):
    keys = ("governor_delay_s", "governor_ramp_s", "inverter_ramp_s")
    frequency = Frequency(**dict(zip(keys, times_s, strict=True)))
    held = [np.array([value]) for value in (inertia, slow_mw, fast_mw)]
    loss_mw = share * make_promise(frequency, np.zeros(1), *held).limit_mw
    promise, event = make_promise(frequency, loss_mw, *held), swing(frequency, loss_mw, *held)
    assert event.secure(frequency).all()
    assert abs(event.deviation_hz[0]) <= promise.deviation_hz[0] + 1e-4 <= 0.5 + 2e-4


def test_the_window_is_exact_when_the_nadir_comes_late():
    # A loss of 0.2 MW with these reserves reaches exactly 0.37 Hz, after 4.2 s.
    held = [np.array([value]) for value in (0.25, 0.1, 0.15)]
    promise = make_promise(Frequency(deviation_limit_hz=0.37), np.array([0.2]), *held)
    assert promise.limit_mw == pytest.approx([0.2])
    assert promise.deviation_hz == pytest.approx([0.37])
    assert promise.set_by == ("nadir",)


def test_the_planned_losses_are_those_of_the_ac_feeder():
    scenario = small(feeder=chain(resistance_pu=0.02))
    plan = first_plan(scenario)
    outcome = operate(scenario, plan, initial_state(scenario), make_weather(scenario).actual(0))
    assert plan.loss_mw[0] > 0.02
    assert plan.import_mw == pytest.approx(outcome.import_mw, abs=1e-7)
    assert plan.voltage_pu == pytest.approx(outcome.voltage_pu, abs=1e-7)


def test_a_feeder_declared_lossless_is_planned_without_losses():
    scenario = small({"plant.power_flow": "linear"}, feeder=chain(resistance_pu=0.02))
    plan = first_plan(scenario)
    outcome = operate(scenario, plan, initial_state(scenario), make_weather(scenario).actual(0))
    assert plan.loss_mw == pytest.approx([0])
    assert plan.import_mw == pytest.approx(outcome.import_mw, abs=1e-7)


def test_a_balanced_microgrid_still_holds_inertia():
    wind = WIND | {"forecast_mw": 1.0, "error_std_fraction": 0.0}
    plan = first_plan(
        small({"grid.price_per_mwh": 0.0}, diesel=[], battery=[BATTERY], renewable=[wind])
    )
    assert plan.guaranteed.all()
    assert plan.batteries.inertia_mws_per_hz[0, 0] >= 0.01 - 1e-7  # 1% of 1 MW at 0.5 Hz/s


def test_a_surplus_is_curtailed_beyond_the_deloading_limit():
    wind = WIND | {"capacity_mw": 3.0, "forecast_mw": 3.0}
    plan = first_plan(small(renewable=[wind]))
    assert plan.guaranteed.all()
    assert plan.renewables.mw[0, 0] < 1.3
    assert plan.renewables.reserve_up_mw[0, 0] <= 0.3 + 1e-6


def test_many_sites_are_answered_as_one_and_stay_secure():
    sites = [
        WIND | {"name": f"wind{i}", "forecast_mw": 0.1, "error_std_fraction": 0.2} for i in range(5)
    ]
    scenario = small(hours=2, renewable=sites)
    plan = first_plan(scenario)
    factors = plan.diesels.mw_per_error[0, 0, :5]
    assert factors[0] < -0.1
    assert factors == pytest.approx(np.full(5, factors[0]))
    conditions = make_weather(scenario).probes(0, 2000, np.random.default_rng(0))
    outcome = operate(scenario, plan, initial_state(scenario), conditions)
    assert measure(scenario, plan, outcome)["secure"].mean() >= 0.95


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4))
def test_the_widened_ellipsoid_holds_every_cut_error(seed, sites, rank):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(sites, rank))
    room = np.where(rng.random(sites) < 0.3, np.inf, rng.uniform(-1, 3, sites).clip(0))
    directions = rng.normal(size=(200, rank))
    errors = 2 * (directions / np.linalg.norm(directions, axis=1, keepdims=True)) @ root.T
    cut = errors.clip(-np.inf, room)
    widened = enclose_cut_errors(root @ root.T, room, 2)
    slopes = rng.normal(size=(sites, 50))
    std = np.sqrt(np.einsum("ik,ij,jk->k", slopes, widened, slopes).clip(0))
    assert (cut @ slopes <= 2 * std + 1e-7).all()


def test_independent_errors_need_no_widening():
    covariance = np.diag([1.0, 4.0, 0.0])
    assert np.array_equal(enclose_cut_errors(covariance, np.zeros(3), 3), covariance)


@pytest.mark.parametrize("correlation", [-1, 1])
def test_a_site_at_its_capacity_does_not_cancel_its_neighbour(correlation):
    sites = [WIND | {"name": "full", "capacity_mw": 0.4}, WIND | {"forecast_mw": 0.2}]
    scenario = small({"uncertainty.site_correlation": correlation}, renewable=sites)
    plan = first_plan(scenario)
    conditions = make_weather(scenario).probes(0, 2000, np.random.default_rng(0))
    outcome = operate(scenario, plan, initial_state(scenario), conditions)
    assert plan.guaranteed[0] and measure(scenario, plan, outcome)["secure"].mean() >= 0.95


@pytest.mark.parametrize("load_mw", [-0.05, 0.0, 1e-7])
def test_a_microgrid_with_no_net_load_is_planned(load_mw):
    plan = first_plan(small(feeder=chain([0, 0, load_mw], 0.01), battery=[BATTERY]))
    assert plan.solve.status == "optimal" and plan.guaranteed.all()


def test_an_empty_battery_offers_upward_reserve_only_by_stopping_its_charge():
    plan = first_plan(small(battery=[BATTERY]), battery_mwh=np.array([0.1]))
    held_mw = plan.batteries.reserve_up_mw[0, 0] + plan.batteries.inertia_mws_per_hz[0, 0]
    assert 0 < held_mw <= -plan.batteries.mw[0, 0] + 1e-6


def test_load_is_shed_last_and_by_priority():
    weak = DIESEL | {"p_max_mw": 0.6, "initial_mw": 0.5}
    scenario = small({"load.critical_share": 0.5, "load.shed_to_secure": True}, diesel=[weak])
    plan = first_plan(scenario)
    shed = dict(zip((g.critical for g in scenario.load_groups), plan.shed_share[0], strict=True))
    assert plan.guaranteed.all()
    assert shed[True] == 0
    assert shed[False] == pytest.approx(0.8, abs=0.01)  # any import needs as much spare diesel


def test_stored_energy_is_kept_for_the_critical_load():
    # With no fuel to spare it takes 2 h * 0.2 MW / 0.95 above the 0.1 MWh floor.
    battery = BATTERY | {"initial_mwh": 0.6, "power_mw": 4.0, "inertia_max_s": 40.0}
    changes = {"grid.price_per_mwh": [200.0, 20.0], "load.critical_share": 0.2}
    stored = [
        first_plan(
            small(changes | {"scheduler.critical_hours": h}, hours=2, diesel=[], battery=[battery])
        ).battery_mwh[0, 0]
        for h in (0, 2)
    ]
    assert stored[0] < 0.4
    assert stored[1] == pytest.approx(0.1 + 2 * 0.2 / 0.95, abs=1e-4)


def test_an_island_imports_nothing_and_serves_what_it_can():
    plan = first_plan(small(diesel=[DIESEL | {"p_max_mw": 0.8}]), islanded=True)
    assert plan.import_mw == pytest.approx([0], abs=1e-6)
    assert plan.shed_share[0] == pytest.approx([0.2], abs=0.002)


@pytest.mark.parametrize(("load_mw", "secure"), [(0.5, True), (1.6, False)])
def test_a_battery_at_the_far_end_is_promised_only_what_the_voltage_allows(load_mw, secure):
    # Fed from bus 17, the feeder's other end falls below 0.88 pu at about 1 MW.
    battery = {"name": "b", "bus": 17, "power_mw": 3.0, "energy_max_mwh": 1.0, "initial_mwh": 0.3}
    scenario = load_scenario(
        {
            "time": {"duration_hours": 1, "horizon_hours": 1},
            "network": {"case": "case33bw", "voltage_min_pu": 0.95, "voltage_max_pu": 1.02},
            "grid": {"price_per_mwh": 50.0},
            "load": {"mw": load_mw, "error_std_fraction": 0.02},
            "battery": [battery | {"inertia_max_s": 50.0}],
        }
    )
    plan = first_plan(scenario)
    conditions = make_weather(scenario).probes(0, 200, np.random.default_rng(0))
    events = measure(scenario, plan, operate(scenario, plan, initial_state(scenario), conditions))
    assert plan.guaranteed[0] == secure
    assert events["secure"].mean() == pytest.approx(float(secure), abs=0.05)
    assert {each.limit for each in plan.shortfalls} == (set() if secure else {"island_voltage"})
