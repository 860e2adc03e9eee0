from dataclasses import replace

import numpy as np
import pytest

from scheduler.inputs import initial_state
from sim.plant.operation import operate
from sim.plant.site import site_of
from sim.plant.state import state_after
from tests.sim.plant.builders import (
    BATTERY,
    DIESEL,
    chain,
    conditions,
    hand_plan,
    microgrid,
    run_plant,
)

FOLLOWS_WIND = {"mw": 0.5, "mw_per_error": [1, 0, 0]}
CANCELS_WIND = [-1, 0, 0]
GROUPS = [
    {"name": "clinic", "buses": [1], "critical": True},
    {"name": "homes", "buses": [2]},
]


def flagged(outcome, draw=0):
    return {family for family, flags in outcome.violations.items() if flags[draw]}


def imbalance_mw(scenario, outcome):
    supply_mw = outcome.import_mw + outcome.device_mw.sum(axis=1) + scenario.feeder.static_mw.sum()
    used_mw = outcome.load_mw + outcome.loss_mw + outcome.residual_mw + outcome.spilled_mw
    return np.abs(supply_mw - used_mw).max()


def island(scenario, plan, **draws):
    return run_plant(scenario, plan, replace(initial_state(scenario), islanded=True), **draws)


def test_the_grid_takes_what_the_clipped_recourse_leaves():
    scenario = microgrid()
    plan = hand_plan(scenario, dg={"mw": 0.4, "mw_per_error": CANCELS_WIND}, wind=FOLLOWS_WIND)
    outcome = run_plant(scenario, plan, wind_error_mw=[-0.1, 0.3], residual_mw=[0.02, 0])
    assert outcome.diesel_mw[:, 0] == pytest.approx([0.5, 0.2])  # p_min holds the second
    assert outcome.import_mw == pytest.approx([0.12, 0.0])
    assert [flagged(outcome, draw) for draw in (0, 1)] == [set(), {"diesel_power"}]


@pytest.mark.parametrize(
    ("initial_mw", "hours", "asked_mw", "given_mw"),
    [(0.5, 1.0, 0.9, 0.7), (0.5, 0.25, 0.9, 0.55), (0.5, 0.25, 0.2, 0.45), (0.0, 0.25, 0.9, 0.3)],
)
def test_ramps_count_hours_but_a_start_does_not(initial_mw, hours, asked_mw, given_mw):
    limits = {"ramp_mw_per_hour": 0.2, "start_stop_ramp_mw": 0.3, "initial_mw": initial_mw}
    scenario = microgrid(diesel=[DIESEL | limits])
    outcome = run_plant(scenario, hand_plan(scenario, hours=hours, dg={"mw": asked_mw}))
    assert outcome.diesel_mw[0, 0] == pytest.approx(given_mw)
    assert flagged(outcome) == {"diesel_ramp"}


@pytest.mark.parametrize(
    ("initial_mwh", "asked_mw", "given_mw", "end_mwh", "flags"),
    [
        (0.5, 0.2, 0.2, 0.375, set()),
        (0.5, -0.4, -0.3, 0.635, {"battery_power"}),
        (0.15, 0.2, 0.08, 0.1, {"battery_energy"}),
        (0.955, -0.2, -0.1, 1.0, {"battery_energy"}),
        (0.05, 0.1, 0.0, 0.05, {"battery_energy"}),  # below its minimum, and not forced to charge
    ],
)
def test_a_battery_keeps_to_its_power_and_energy(initial_mwh, asked_mw, given_mw, end_mwh, flags):
    scenario = microgrid(battery=[BATTERY | {"initial_mwh": initial_mwh}])
    outcome = run_plant(scenario, hand_plan(scenario, hours=0.5, bess={"mw": asked_mw}))
    assert (outcome.battery_mw[0, 0], outcome.battery_mwh[0, 0]) == pytest.approx(
        (given_mw, end_mwh)
    )
    assert flagged(outcome) == flags


def test_a_renewable_gives_no_more_than_is_available_at_its_power_factor():
    scenario = microgrid({"renewable.wind.power_factor": 0.8})
    plan = hand_plan(scenario, wind={"mw": 0.45, "reserve_up_mw": 0.05})
    outcome = run_plant(scenario, plan, wind_error_mw=[0, -0.01, -0.1])
    assert outcome.renewable_mw[:, 0] == pytest.approx([0.45, 0.45, 0.4])
    assert outcome.import_mvar == pytest.approx(-0.75 * outcome.renewable_mw[:, 0])
    assert outcome.violations["renewable_reserve"].tolist() == [False, True, True]


def test_the_paper_s_inertia_needs_room_only_in_the_direction_of_a_real_exchange():
    scenario = microgrid({"scheduler.formulation": "paper"})
    plan = hand_plan(scenario, dg={"mw": 0.5}, wind={"mw": 0.5, "inertia_mws_per_hz": 0.1})
    outcome = run_plant(scenario, plan, residual_mw=[0.01, 1e-8, -0.01])
    assert outcome.violations["renewable_reserve"].tolist() == [True, False, False]


@pytest.mark.parametrize(("headroom_mw", "flags"), [(0.3, set()), (0.31, {"battery_power"})])
def test_secure_needs_room_for_the_planned_peak_and_not_for_a_sum(headroom_mw, flags):
    scenario = microgrid()
    held = {"inertia_mws_per_hz": 0.3, "reserve_up_mw": 0.3, "headroom_up_mw": headroom_mw}
    assert flagged(run_plant(scenario, hand_plan(scenario, bess=held))) == flags


def test_reactive_power_is_clipped_and_flagged():
    scenario = microgrid()
    outcome = run_plant(scenario, hand_plan(scenario, dg={"mw": 0.5, "mvar": 0.7}))
    assert outcome.import_mvar[0] == pytest.approx(-0.5)
    assert flagged(outcome) == {"diesel_reactive"}


def test_the_recourse_sees_the_error_of_the_load_still_served():
    scenario = microgrid()
    plan = hand_plan(scenario, dg={"mw": 0.6, "mw_per_error": [0, 1, 0]}, shed_share=0.4)
    outcome = run_plant(scenario, plan, load_scale=1.1)
    assert (outcome.load_mw[0], outcome.shed_mw[0]) == pytest.approx((0.66, 0.44))
    assert outcome.import_mw[0] == pytest.approx(0)


@pytest.mark.parametrize(("power_flow", "import_mw"), [("ac", 2.0), ("linear", 1.6)])
def test_losses_are_imported_and_network_limits_are_watched(power_flow, import_mw):
    feeder = chain((0, 1.6), resistance_pu=0.1, limit_mva=[np.inf, 1.8])
    overrides = {"plant.power_flow": power_flow, "grid.limit_mva": 1.9}
    scenario = microgrid(overrides, feeder, diesel=(), battery=(), renewable=())
    outcome = run_plant(scenario, hand_plan(scenario))
    assert (outcome.import_mw[0], outcome.loss_mw[0]) == pytest.approx((import_mw, import_mw - 1.6))
    assert outcome.max_loading[0] == pytest.approx(import_mw / 1.8)
    assert flagged(outcome) == {"voltage"} | (
        {"line", "substation"} if power_flow == "ac" else set()
    )


def test_a_flow_with_no_solution_is_flagged_and_finite():
    scenario = microgrid(feeder=chain(resistance_pu=0.05))
    outcome = run_plant(scenario, hand_plan(scenario), load_scale=[1, 3, 30])
    assert outcome.converged.tolist() == [True, False, False]
    assert outcome.violations["voltage"][1:].all()
    assert all(np.isfinite(v).all() for v in vars(outcome).values() if isinstance(v, np.ndarray))
    assert imbalance_mw(scenario, outcome) < 1e-9


def test_a_later_period_starts_from_what_the_plan_expects():
    scenario = microgrid(diesel=[DIESEL | {"ramp_mw_per_hour": 0.2}])
    plan = hand_plan(scenario, periods=3, dg={"mw": 0.7}, bess={"mw": 0.2})
    plan.diesels.mw[2], plan.battery_mwh[1] = 1.0, 0.2
    outcome = run_plant(scenario, plan, period=2)
    assert (outcome.diesel_mw[0, 0], outcome.battery_mw[0, 0]) == pytest.approx((0.9, 0.08))


def test_the_state_carries_on_from_part_of_a_period():
    spare = DIESEL | {"name": "spare", "initial_hours": 2.0}
    scenario = microgrid(diesel=[DIESEL | {"initial_hours": 2.0}, spare])
    outcome = run_plant(scenario, hand_plan(scenario, dg={"mw": 0.6}, bess={"mw": 0.16}))
    state = state_after(site_of(scenario).fleet, outcome, hours=0.25)
    assert state.diesel_on.tolist() == [True, False]
    assert state.diesel_hours.tolist() == [2.25, 0.25]
    assert state.battery_mwh == pytest.approx([0.45])
    assert state_after(site_of(scenario).fleet, outcome).battery_mwh == pytest.approx(
        outcome.battery_mwh[0]
    )


def test_large_batches_are_joined_in_order(monkeypatch):
    scenario = microgrid(feeder=chain(resistance_pu=0.01))
    plan = hand_plan(scenario, dg={"mw": 0.5}, wind=FOLLOWS_WIND)
    draws = conditions(plan, wind_error_mw=np.linspace(-0.4, 0.4, 21))
    whole = operate(scenario, plan, initial_state(scenario), draws)
    monkeypatch.setattr("sim.plant.operation.block_size", lambda _: 2)
    pieces = operate(scenario, plan, initial_state(scenario), draws, keep_nodes=False)
    assert (pieces.import_mw == whole.import_mw).all()
    assert (pieces.min_voltage_pu == whole.voltage_pu.min(axis=1)).all()
    assert pieces.voltage_pu.size == 0


def test_an_island_uses_its_sources_then_sheds_by_rank():
    scenario = microgrid({"load.group": GROUPS}, chain((0, 0.5, 0.5)))
    plan = hand_plan(scenario, dg={"mw": 0.6}, wind={"mw": 0.4})
    outcome = island(scenario, plan, load_scale=[1.35, 1.75, 2.0, 4.0], residual_mw=0.1)
    # The grid-forming sources share by their room, 0.4 and 0.3 MW. Then the wind gives its 0.1.
    assert outcome.device_mw == pytest.approx(
        np.array([[0.8, 0.15, 0.4], [1, 0.3, 0.45], [1, 0.3, 0.5], [1, 0.3, 0.5]])
    )
    names = [group.name for group in scenario.load_groups]
    assert outcome.unserved_mw[:, names.index("homes")] == pytest.approx([0, 0, 0.2, 2.0])
    assert outcome.unserved_mw[:, names.index("clinic")] == pytest.approx([0, 0, 0, 0.2])
    assert not outcome.import_mw.any() and not outcome.residual_mw.any()


def test_an_island_curtails_then_spills_its_surplus():
    scenario = microgrid(battery=())
    outcome = island(
        scenario, hand_plan(scenario, dg={"mw": 0.5}, wind={"mw": 0.5}), load_scale=[0.5, 0.15]
    )
    assert outcome.device_mw == pytest.approx(np.array([[0.2, 0.3], [0.2, 0.0]]))
    assert outcome.spilled_mw == pytest.approx([0, 0.05])


def test_an_island_with_nothing_to_form_the_grid_is_dark():
    scenario = microgrid({"battery.bess.grid_forming": False})
    outcome = island(scenario, hand_plan(scenario, wind={"mw": 0.5}, bess={"mw": 0.3}))
    assert not outcome.energised[0] and not outcome.device_mw.any()
    assert (outcome.shed_mw[0], outcome.battery_mwh[0, 0]) == (1.0, 0.5)


def test_an_island_that_cannot_feed_its_own_shunts_is_dark():
    feeder = chain(shunt_mw=[0, 0.01, 0])
    scenario = microgrid({"battery.bess.initial_mwh": 0.1}, feeder, diesel=(), renewable=())
    outcome = island(scenario, hand_plan(scenario))
    assert not outcome.energised[0] and outcome.load_mw[0] == outcome.loss_mw[0] == 0


@pytest.mark.parametrize(
    ("load_mvar", "diesel", "battery", "served"),
    [
        # A diesel's 0.1 Mvar carries a twentieth of 2 Mvar, and its −0.5 a quarter of −2.
        (2.0, {"q_max_mvar": 0.1}, None, 0.05),
        (-2.0, {}, None, 0.25),
        # A 1.05 MVA inverter carries 84% of 1.25 MVA; with a larger rating, all of it.
        (0.75, None, {"power_mw": 1.05}, 0.84),
        (0.75, None, {"power_mw": 1.05, "rating_mva": 1.25}, 1.0),
        # The diesel takes over the battery's active power, which frees its 0.3 MVA for Mvar.
        (0.8, {}, {}, 1.0),
        (1.6, {}, {}, 0.5),
    ],
)
def test_an_island_sheds_load_to_keep_its_sources_within_their_mvar_and_mva(
    load_mvar, diesel, battery, served
):
    large = {"energy_max_mwh": 9.0, "initial_mwh": 5.0}
    scenario = microgrid(
        feeder=chain(load_mvar=[0, 0, load_mvar]),
        diesel=[] if diesel is None else [DIESEL | {"p_min_mw": 0} | diesel],
        battery=[] if battery is None else [BATTERY | large | battery],
        renewable=(),
    )
    dispatch = {"dg": {"mw": 0.7}, "bess": {"mw": 0.3}}
    plan = hand_plan(scenario, **{d.name: dispatch[d.name] for d in scenario.settings.devices})
    outcome = island(scenario, plan, load_scale=[1.0, 0.01])
    assert outcome.energised.all() and imbalance_mw(scenario, outcome) < 1e-12
    assert outcome.load_mw == pytest.approx([served, 0.01], abs=1e-6)
    assert outcome.device_mvar.sum(axis=1) == pytest.approx(outcome.load_mw * load_mvar)


def test_a_shortage_of_mvar_sheds_critical_load_last():
    scenario = microgrid(
        {"load.critical_share": 0.4}, chain(load_mvar=[0, 0, 1.0]), battery=(), renewable=()
    )
    outcome = island(scenario, hand_plan(scenario, dg={"mw": 1.0}))
    served = dict(zip((g.name for g in scenario.load_groups), outcome.served_mw[0], strict=True))
    assert served == pytest.approx({"critical": 0.4, "other": 0.1}, abs=1e-6)


def test_an_island_that_cannot_absorb_its_capacitors_is_dark():
    scenario = microgrid(feeder=chain(shunt_mvar=[0, -0.6, 0]), battery=(), renewable=())
    assert not island(scenario, hand_plan(scenario, dg={"mw": 1.0})).energised[0]


def test_a_battery_gives_the_mvar_that_its_active_power_leaves():
    scenario = microgrid({"battery.bess.rating_mva": 0.5})
    outcome = run_plant(scenario, hand_plan(scenario, bess={"mw": 0.3, "mvar": 0.45}))
    assert outcome.device_mvar[0, 1] == pytest.approx(0.4)


@pytest.mark.parametrize("islanded", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_power_balances_within_every_limit(seed, islanded):
    rng = np.random.default_rng(seed)
    feeder = chain(
        (0.1, 0.4, 0.6),
        resistance_pu=0.02,
        reactance_pu=[0, 0.02, 0.02],
        load_mvar=[0, 0.1, 0.3],
        shunt_mw=[0, 0.01, 0],
        static_mw=[0, 0, 0.05],
    )
    scenario = microgrid({"battery.bess.initial_mwh": rng.uniform(0.1, 1)}, feeder)
    dispatch = {
        name: {"mw": rng.uniform(0.1, 0.6), "mw_per_error": rng.normal(size=3)}
        for name in ("dg", "bess", "wind")
    }
    wind_mw, scale, residual_mw = rng.uniform([-0.5, 0, -0.1], [0.5, 2.5, 0.1], (200, 3)).T
    draws = {"wind_error_mw": wind_mw, "load_scale": scale, "residual_mw": residual_mw}
    outcome = (island if islanded else run_plant)(
        scenario, hand_plan(scenario, **dispatch), **draws
    )
    assert outcome.energised.all() and imbalance_mw(scenario, outcome) < 1e-12
    assert (outcome.device_mw >= np.array([0.2, -0.3, 0]) - 1e-12).all()
    assert (outcome.device_mw[:, :2] <= np.array([1.0, 0.3]) + 1e-12).all()
    assert (outcome.renewable_mw <= outcome.available_mw + 1e-12).all()
    assert (np.abs(outcome.battery_mwh - 0.55) <= 0.45 + 1e-12).all()
    assert (np.abs(outcome.device_mvar[:, 0]) <= 0.5 + 1e-6).all()
    assert (np.hypot(outcome.battery_mw[:, 0], outcome.device_mvar[:, 1]) <= 0.3 + 1e-6).all()
    assert (outcome.loss_mw > 0.009).all()
