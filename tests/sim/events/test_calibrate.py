import numpy as np
import pytest

from dynamics.swing import RampEvents, ramp_swing
from scenarios import InputError, load_scenario
from scheduler import Scheduler
from scheduler.inputs import initial_state
from sim.events.calibrate import describe, for_scheduler
from sim.events.islanding import measure
from sim.plant.operation import operate
from sim.weather.provider import make_weather
from tests.sim.plant.builders import BATTERY, DIESEL, hand_plan, microgrid, run_plant

CALIBRATED = {"dynamics.model": "detailed", "dynamics.calibrate": True}


def test_off_by_default():
    scenario = microgrid({"dynamics.model": "detailed"})
    assert for_scheduler(scenario) is scenario and describe(scenario) == {}


def test_values_by_hand():
    # dg: lags of 0.2 and 0.5 s, and 4 s to travel its reserve: it waits 0.7 s, mean 2.7 s.
    # slow: a wait of 0.1 s and a ramp of 6 s, mean 3.1 s. Its 5% droop gives 0.4 MW/Hz.
    slow = {"name": "slow", "governor_lag_s": 0.1, "engine_lag_s": 3.0, "droop": 0.05}
    overrides = {"dynamics.detection_delay_s": 0.5, "renewable.wind.response_lag_s": 0.3}
    scenario = microgrid(
        CALIBRATED | overrides, diesel=[DIESEL | {"governor_rate_mw_per_s": 0.05}, DIESEL | slow]
    )
    assert describe(scenario) == {
        "frequency.deviation_limit_hz": 0.25,
        "frequency.governor_delay_s": 0.7,
        "frequency.governor_ramp_s": 4.8,
        "frequency.inverter_ramp_s": 0.6,
        "diesel.slow.reserve_max_mw": 0.094,
        "renewable.wind.inertia_max_s": 0.0,
    }
    seen = for_scheduler(scenario)
    assert seen.settings.frequency.governor_ramp_s == pytest.approx(4.8)
    assert seen.settings.renewable[0].inertia_max_s == 0
    assert for_scheduler(seen) is seen
    assert scenario.settings.frequency.deviation_limit_hz == 0.5


def test_virtual_inertia_does_not_count_without_a_grid_forming_battery():
    overrides = {"battery.bess.grid_forming": False, "renewable.wind.grid_forming": True}
    changed = describe(microgrid(CALIBRATED | overrides))
    assert changed["battery.bess.inertia_max_s"] == changed["renewable.wind.inertia_max_s"] == 0


def random_microgrid(rng):
    def diesel(name):
        return DIESEL | {
            "name": name,
            "inertia_s": rng.uniform(2, 8),
            "deadband_hz": rng.uniform(0, 0.05),
            "governor_lag_s": rng.choice([0, 0.1, 0.3]),
            "engine_lag_s": rng.uniform(0.1, 0.8),
            "governor_rate_mw_per_s": rng.uniform(0.02, 0.3),
            **({"droop": rng.uniform(0.03, 0.06)} if rng.random() < 0.4 else {}),
        }

    overrides = {
        "dynamics.detection_delay_s": rng.uniform(0, 0.6),
        "dynamics.full_response_hz": rng.uniform(0.15, 0.35),
        "dynamics.duration_s": 12.0,
    }
    battery = BATTERY | {"response_lag_s": rng.uniform(0.05, 1.0)}
    return microgrid(CALIBRATED | overrides, diesel=[diesel("a"), diesel("b")], battery=[battery])


@pytest.mark.parametrize("seed", range(12))
def test_what_the_calibrated_ramps_secure_the_detailed_model_secures(seed):
    rng = np.random.default_rng(seed)
    scenario = random_microgrid(rng)
    seen = for_scheduler(scenario).settings
    # Every device has just the headroom that was scheduled, so nothing more can help.
    reserve_mw = [diesel.reserve_max_mw * rng.uniform(0.3, 1) for diesel in seen.diesel]
    inverter_mw, virtual = rng.uniform(0, 0.15), rng.uniform(0, 0.06)
    plan = hand_plan(
        scenario,
        a={"mw": 1 - reserve_mw[0], "reserve_up_mw": reserve_mw[0]},
        b={"mw": 1 - reserve_mw[1], "reserve_up_mw": reserve_mw[1]},
        bess={
            "mw": 0.3 - inverter_mw - virtual,
            "reserve_up_mw": inverter_mw,
            "inertia_mws_per_hz": virtual,
        },
    )
    loss_mw = np.linspace(0.002, 0.5, 250)
    held = (plan.diesels.inertia_mws_per_hz.sum() + virtual, sum(reserve_mw), inverter_mw)
    promised = ramp_swing(RampEvents(*np.broadcast_arrays(loss_mw, *held)), seen.frequency)
    loss_mw = loss_mw[promised.secure(seen.frequency)]
    outcome = run_plant(scenario, plan, residual_mw=loss_mw - plan.import_mw[0])
    columns = measure(scenario, plan, outcome, elapsed_h=0.0)
    assert len(loss_mw) > 10 and columns["secure"].all()


def test_a_light_diesel_gets_no_more_reserve_than_its_governor_can_use_without_hunting():
    # It hunts from 2 * 0.04 * (1/0.2 + 1/0.5) = 0.56 MW/Hz, and responds over 0.185 Hz.
    light = DIESEL | {"inertia_s": 2.0, "reserve_max_mw": 0.3}
    scenario = microgrid(CALIBRATED, diesel=[light], battery=[], renewable=[])
    usable_mw = describe(scenario)["diesel.dg.reserve_max_mw"]
    assert usable_mw == pytest.approx(0.56 / 1.5 * 0.185)
    for reserve_mw, secure in ((0.3, False), (usable_mw, True)):
        held = {"mw": 0.6, "reserve_up_mw": reserve_mw, "reserve_down_mw": reserve_mw}
        plan = hand_plan(scenario, dg=held)
        outcome = run_plant(scenario, plan, residual_mw=0.038 - plan.import_mw[0])
        columns = measure(scenario, plan, outcome)
        assert columns["linear_secure"][0] and columns["secure"][0] == secure


def insecure_share(overrides, periods):
    scenario = load_scenario("outage33", {"time.horizon_hours": periods, **overrides})
    weather, state = make_weather(scenario), initial_state(scenario)
    plan = Scheduler(for_scheduler(scenario)).plan(state, weather.forecast(0))
    assert plan.guaranteed.all()
    shares = []
    for period in range(periods):
        draws = weather.probes(period, 500, np.random.default_rng(period))
        outcome = operate(scenario, plan, state, draws, period)
        shares.append(1 - measure(scenario, plan, outcome, period)["secure"].mean())
    return max(shares)


def test_soft_droops_break_the_promise_until_calibrated():
    names = ("diesel.dg3", "battery.bess1", "battery.bess2", "renewable.res1", "renewable.res2")
    droops = {f"{name}.droop": 0.2 for name in names}
    assert insecure_share(droops | {"dynamics.calibrate": False}, periods=8) > 0.5
    assert insecure_share(droops, periods=8) <= 0.05


@pytest.mark.slow
def test_the_example_keeps_its_promise_in_every_hour():
    assert insecure_share({}, periods=24) <= 0.05


STAGE = {"under_hz": 49.0, "delay_s": 0.1, "share": 0.6}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"diesel.dg.engine_lag_s": -0.1}, "diesel.dg.engine_lag_s"),
        ({"battery.bess.response_lag_s": 1e-4}, "use 0 for none"),
        ({"diesel.dg.engine_lag_s": 0, "diesel.dg.governor_lag_s": 0}, "make one positive"),
        ({"diesel.dg.droop": 4}, "diesel.dg.droop"),
        ({"diesel.dg.deadband_hz": 0.2}, "leaves no room"),
        ({"dynamics.rocof_window_s": 0.3}, "0.1, 0.5 or 1.0"),
        ({"dynamics.full_response_hz": 0.5}, "set it below 0.5"),
        ({"dynamics.detection_delay_s": 1.0}, "set it below 1,"),
        ({"protection.shedding": [STAGE, STAGE]}, "shed 120% of the load"),
        ({"protection.shedding": [STAGE | {"under_hz": 59.0}]}, "just below 50 Hz"),
        ({"protection.shedding": [STAGE | {"under_hz": 0.8}]}, "just below 50 Hz"),
        ({"protection.preset": "ieee1547-2018"}, "is for 60 Hz"),
        ({"protection.collapse_hz": 0.4}, "set it above 0.5"),
        ({"protection.relay": [{"delay_s": 0.1}]}, "exactly one of"),
        ({"protection.relay": [{"over_hz": 49.0, "delay_s": 0.1}]}, "above 50 Hz"),
        ({"protection.relay": [{"over_hz": 51, "delay_s": 0, "devices": ["x"]}]}, "dg, bess, wind"),
    ],
)
def test_impossible_settings_name_the_mend(overrides, words):
    with pytest.raises(InputError, match=words):
        microgrid(CALIBRATED | overrides)
