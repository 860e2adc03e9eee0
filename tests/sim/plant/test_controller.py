"""The site controller under plans made by hand: 1 MW of load, on a feeder with no losses."""

from dataclasses import replace

import numpy as np
import pytest

from scheduler.inputs import initial_state
from sim.plant.controller import control
from sim.plant.operation import operate
from sim.weather.conditions import Instants
from tests.sim.plant.builders import BATTERY, DIESEL, chain, conditions, hand_plan, microgrid

STORE = BATTERY | {
    "power_mw": 0.4,
    "energy_min_mwh": 0.0,
    "energy_max_mwh": 1.0,
    "initial_mwh": 0.5,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
    "energy_cost_per_mwh": 0.0,
}
ENGINE = DIESEL | {
    "p_min_mw": 0.1,
    "p_max_mw": 1.0,
    "ramp_mw_per_hour": None,
    "start_stop_ramp_mw": None,
    "energy_cost_per_mwh": 40.0,
    "initial_mw": 0.4,
    "start_delay_s": 20.0,
    "loading_time_s": 100.0,
}
ENGINE = {key: value for key, value in ENGINE.items() if value is not None}


def planned(scenario, periods=1, period=0, **devices):
    """The secure window reaches from an export of 0.22 MW to an import of 0.21 MW."""
    if "bess" in devices:
        devices["bess"].setdefault("most_mw", STORE["power_mw"])
    for fields in devices.values():
        for way in ("up", "down"):
            fields.setdefault(f"headroom_{way}_mw", fields.get(f"reserve_{way}_mw", 0.0))
    plan = hand_plan(scenario, periods, **devices)
    return replace(plan, forecast=replace(plan.forecast, first_period=period))


def controlled(scenario, plan, elapsed_s=1800.0, seen=None, previous=None, **draws):
    true = conditions(plan, **draws)
    elapsed_h = np.broadcast_to(np.divide(elapsed_s, 3600), len(true.residual_mw))
    seen = true if seen is None else conditions(plan, **seen)
    return control(
        scenario, plan, initial_state(scenario), Instants(elapsed_h, true, seen, previous)
    )


def test_spare_wind_replaces_the_diesel_then_the_exchange_and_is_then_stored():
    scenario = microgrid(diesel=[ENGINE], battery=[STORE], renewable=[wind(3.0)])
    plan = planned(
        scenario,
        dg={"mw": 0.4, "reserve_down_mw": 0.1},
        bess={"reserve_down_mw": 0.1},
        wind={"mw": 0.45, "reserve_up_mw": 0.05},
    )
    outcome = controlled(scenario, plan, wind_error_mw=[0.1, 0.4, 0.7, 2.0])
    assert outcome.diesel_mw[:, 0] == pytest.approx([0.3, 0.2, 0.2, 0.2])
    assert outcome.import_mw == pytest.approx([0.15, -0.05, -0.22, -0.22])
    assert outcome.battery_mw[:, 0] == pytest.approx([0, 0, -0.13, -0.3])
    assert outcome.renewable_mw[:, 0] == pytest.approx([0.55, 0.85, 1.15, 1.32])


def wind(capacity_mw):
    return {"name": "wind", "bus": 2, "capacity_mw": capacity_mw, "forecast_mw": 0.5}


def test_the_window_is_held_with_what_the_reserves_leave_free():
    scenario = microgrid(diesel=[], battery=[STORE], renewable=[wind(1.0)])
    plan = planned(scenario, bess={"mw": 0.1, "reserve_up_mw": 0.1}, wind={"mw": 0.5})
    plan.import_mw[:] = 0.2
    outcome = controlled(scenario, plan, load_scale=[0.8, 0.9, 1.2])
    assert outcome.battery_mw[:, 0] == pytest.approx([0.1, 0.19, 0.3])
    assert outcome.import_mw == pytest.approx([0.2, 0.21, 0.4])


def test_a_stored_surplus_leaves_room_behind_the_downward_reserve():
    nearly_full = STORE | {"initial_mwh": 0.9}
    scenario = microgrid(diesel=[], battery=[nearly_full], renewable=[wind(3.0)])
    plan = planned(scenario, 2, bess={"reserve_down_mw": 0.12}, wind={"mw": 0.5})
    plan.batteries.reserve_down_mw[1] = plan.batteries.headroom_down_mw[1] = 0.24
    # The next period's 0.24 MW must last for five minutes, and its peak for the event's 30 s.
    stored_mwh = controlled(scenario, plan, wind_error_mw=2.0).battery_mwh[0, 0]
    assert stored_mwh == pytest.approx(1 - 0.24 * 330 / 3600)


def test_a_full_battery_goes_on_discharging_for_its_downward_reserve():
    scenario = microgrid(diesel=[], battery=[STORE | {"initial_mwh": 1.0}], renewable=[wind(3.0)])
    plan = planned(scenario, bess={"mw": 0.3, "reserve_down_mw": 0.2}, wind={"mw": 0.5})
    assert controlled(scenario, plan, wind_error_mw=2.0).battery_mw[0, 0] == pytest.approx(
        0.2 * 1.1
    )


def test_with_no_export_the_battery_fills_before_wind_is_curtailed():
    changes = {"grid.export_limit_mw": 0.0}
    scenario = microgrid(changes, None, [], [STORE | {"initial_mwh": 0.9}], [wind(3.0)])
    plan = planned(scenario, bess={"reserve_down_mw": 0.22}, wind={"mw": 0.5})
    outcome = controlled(scenario, plan, wind_error_mw=2.0)
    assert (outcome.import_mw[0], outcome.battery_mwh[0, 0]) == pytest.approx((0, 1.0))


def test_a_surplus_is_not_stored_with_the_room_that_is_kept_for_mvar():
    scenario = microgrid({"grid.export_limit_mw": 0.0}, None, [], [STORE], [wind(3.0)])
    held = {"reserve_down_mw": 0.22, "most_mw": 0.37}
    outcome = controlled(scenario, planned(scenario, bess=held), wind_error_mw=2.0)
    assert outcome.battery_mw[0, 0] == pytest.approx(-0.37)


def test_plain_set_points_hold_the_export_limit_by_curtailing_and_then_discharging_less():
    scenario = microgrid({"grid.export_limit_mw": 0.1}, None, [], [STORE], [wind(1.0)])
    plan = planned(scenario, bess={"mw": 0.4}, wind={"mw": 0.5})
    draws = conditions(plan, load_scale=[1.0, 0.6, 0.2])
    outcome = operate(scenario, plan, initial_state(scenario), draws)
    assert outcome.renewable_mw[:, 0] == pytest.approx([0.5, 0.3, 0])
    assert outcome.battery_mw[:, 0] == pytest.approx([0.4, 0.4, 0.3])


def test_a_diesel_stays_within_reach_of_its_next_set_point():
    slow = ENGINE | {"ramp_mw_per_hour": 0.25}
    scenario = microgrid(diesel=[slow], battery=[], renewable=[wind(3.0)])
    plan = planned(scenario, 2, dg={"mw": 0.4}, wind={"mw": 0.5})
    plan.diesels.mw[1] = 0.55
    assert controlled(scenario, plan, wind_error_mw=2.0).diesel_mw[0, 0] == pytest.approx(0.3)


def test_spare_wind_stops_short_of_a_line_limit_and_is_not_sold_at_a_loss():
    feeder = chain(load_mw=(0, 1.0, 0), limit_mva=[np.inf, np.inf, 0.8])
    scenario = microgrid((), feeder, [], [], [wind(3.0)])
    plan = planned(scenario, wind={"mw": 0.5})
    assert controlled(scenario, plan, wind_error_mw=2.0).renewable_mw[0, 0] == pytest.approx(0.796)
    plan.forecast.price_per_mwh[:], plan.losing_import.limit_mw[:] = -5, 0.6
    assert controlled(scenario, plan, wind_error_mw=2.0).renewable_mw[0, 0] == pytest.approx(0.5)


def test_what_the_controller_has_not_seen_reaches_the_exchange():
    scenario = microgrid(diesel=[], battery=[STORE], renewable=[wind(1.0)])
    plan = planned(scenario, bess={"mw": 0.3, "mw_per_error": [-1, 1, 0]}, wind={"mw": 0.5})
    late = controlled(scenario, plan, seen={}, wind_error_mw=-0.03, load_scale=1.04)
    prompt = controlled(scenario, plan, wind_error_mw=-0.03, load_scale=1.04)
    assert (late.import_mw[0], prompt.import_mw[0]) == pytest.approx((0.27, 0.2))


@pytest.mark.parametrize(
    ("was_mw", "wanted_mw", "outputs_mw", "online"),
    [
        (0.4, 0.8, [0.5, 0.7, 0.8], [True, True, True]),
        (0.0, 0.8, [0.0, 0.1, 0.8], [False, True, True]),
        (0.4, 0.0, [0.3, 0.1, 0.0], [True, True, False]),
    ],
)
def test_a_diesel_takes_time_to_reach_its_set_point(was_mw, wanted_mw, outputs_mw, online):
    """It moves 0.01 MW a second, and takes 20 s to start."""
    changes = {"scheduler.security": "none"}
    scenario = microgrid(changes, None, [ENGINE | {"initial_mw": was_mw}], [], [])
    plan, draws = planned(scenario, period=3, dg={"mw": wanted_mw}), {"load_scale": [1.0] * 3}
    outcome = controlled(scenario, plan, [10, 30, 200], **draws)
    assert outcome.diesel_mw[:, 0] == pytest.approx(outputs_mw)
    assert outcome.online[:, 0].tolist() == online
    first = controlled(scenario, planned(scenario, dg={"mw": wanted_mw}), [10, 30, 200], **draws)
    assert first.diesel_mw[:, 0] == pytest.approx(wanted_mw)


def test_the_load_passes_to_its_new_level_while_the_diesel_does():
    scenario = microgrid({"scheduler.security": "none"}, None, [ENGINE], [], [])
    plan = planned(scenario, period=3, dg={"mw": 0.7})
    previous = conditions(plan, load_scale=0.7)
    outcome = controlled(scenario, plan, [0, 15, 40], previous=previous, load_scale=[1.0] * 3)
    assert outcome.load_mw == pytest.approx([0.7, 0.85, 1.0])
    assert outcome.import_mw == pytest.approx(0.3)


def test_the_paper_keeps_its_published_recourse():
    scenario = microgrid({"scheduler.formulation": "paper"}, None, [ENGINE], [], [wind(3.0)])
    plan = planned(
        scenario, period=3, dg={"mw": 0.6}, wind={"mw": 0.45, "mw_per_error": [0.9, 0, 0]}
    )
    outcome = controlled(scenario, plan, 1.0, wind_error_mw=1.0)
    assert outcome.device_mw[0] == pytest.approx([0.6, 1.35])
