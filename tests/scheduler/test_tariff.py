"""Plans against export prices and demand charges, worked by hand on one bus."""

import pytest

from scenarios import load_scenario
from sim.loop.simulation import simulate
from tests.scheduler.builders import first_plan

BATTERY = {"name": "b", "power_mw": 1, "energy_max_mwh": 2, "initial_mwh": 1}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1, "energy_cost_per_mwh": 1}
DIESEL = {"name": "d", "p_max_mw": 2, "reserve_max_mw": 1, "inertia_s": 2}
DIESEL |= {"energy_cost_per_mwh": 300}


def site(load_mw, grid, hours=4, time=None, **tables):
    return load_scenario(
        {
            "time": {"duration_hours": hours, "horizon_hours": 4, **(time or {})},
            "grid": {"price_per_mwh": 100, **grid},
            "load": {"mw": load_mw},
            "scheduler": {"security": "none", "gap": 1e-6},
            **tables,
        }
    )


def test_a_battery_levels_the_import_under_a_demand_charge():
    plan = first_plan(site([1, 1, 2, 1], {"demand_charge_per_mw_month": 9000}, battery=[BATTERY]))
    assert plan.import_mw == pytest.approx([1.25] * 4, abs=1e-4)
    assert plan.solve.cost == pytest.approx(500 + 1.5 + 9000 * 1.25, abs=0.5)


def test_nothing_is_shaved_below_the_peak_so_far():
    grid = {"demand_charge_per_mw_month": 9000, "peak_so_far_mw": 1.6}
    plan = first_plan(site([1, 1, 2, 1], grid, battery=[BATTERY]))
    assert plan.import_mw.max() == pytest.approx(1.6, abs=1e-4)
    assert plan.solve.cost == pytest.approx(500 + 0.8, abs=0.05)


@pytest.mark.parametrize(
    ("hours", "prorated", "import_mw"), [(4, False, 0), (744, False, 1), (4, True, 1)]
)
def test_fuel_is_burnt_only_if_it_pays_over_all_that_is_billed(hours, prorated, import_mw):
    # Each hour on the diesel costs 200 more a MW: 800 in 4 hours, but 148,800 in the month.
    grid = {"demand_charge_per_mw_month": 9000, "prorate_demand_charges": prorated}
    plan = first_plan(site(1, grid, hours, diesel=[DIESEL]))
    assert plan.import_mw == pytest.approx([import_mw] * 4, abs=1e-4)


def test_the_peak_is_carried_through_an_outage_and_ends_with_the_month():
    # The diesel gives 0.5 MW at most, so the first hour sets a peak of 1.5 MW.
    scenario = site(
        [2, 0.4] + [1.5] * 6,
        {"demand_charge_per_mw_month": 9000},
        time={"start": "2025-01-31T21:00:00"},
        diesel=[DIESEL | {"p_max_mw": 0.5}],
        islanding={"times_hours": [1], "duration_hours": 1},
    )
    periods = simulate(scenario).periods
    assert periods["import_mw"].tolist() == pytest.approx([1.5, 0, 1.5, 1], abs=1e-4)
    assert periods["cost_demand"].tolist() == pytest.approx([13_500, 0, 0, 9000], abs=1)


def test_no_load_is_shed_to_save_a_demand_charge():
    load = {"mw": 1, "shed_to_secure": True, "critical_share": 0.1}
    battery = BATTERY | {"power_mw": 3, "inertia_max_s": 60}
    grid = {"demand_charge_per_mw_month": 1e5}
    plan = first_plan(site(1, grid, scheduler={}, load=load, battery=[battery]))
    assert plan.guaranteed.all() and plan.shed_share.max() < 1e-5


@pytest.mark.parametrize(("export_price", "cost"), [(0, 2), (97, 2), (99, 1), (160, -60)])
def test_a_surplus_is_stored_unless_it_sells_for_more(export_price, cost):
    # 1 MW over in the first hour and 1 MW short in the second; storing it costs 2.
    pv = {"name": "pv", "capacity_mw": 2, "forecast_mw": [2, 0]}
    battery = BATTERY | {"energy_max_mwh": 1, "initial_mwh": 0}
    grid, time = {"export_price_per_mwh": export_price}, {"horizon_hours": 2}
    plan = first_plan(site(1, grid, 2, time, battery=[battery], renewable=[pv]))
    assert plan.solve.cost == pytest.approx(cost, abs=0.01)


def test_a_higher_export_price_is_earned_only_by_real_exports():
    # Buy 1 MWh more at 100 in one hour, and sell 0.5 MWh at 400 in the other.
    grid, time = {"export_price_per_mwh": 400}, {"horizon_hours": 2}
    plan = first_plan(site(0.5, grid, 2, time, battery=[BATTERY]))
    assert sorted(plan.import_mw) == pytest.approx([-0.5, 1.5], abs=1e-4)
    assert plan.solve.cost == pytest.approx(150 - 200 + 2, abs=0.01)


def test_the_target_does_not_raise_the_peak_of_a_window_that_ends_after_it():
    battery = BATTERY | {"energy_max_mwh": 0.75, "initial_mwh": 0, "final_mwh": 0.5}
    scenario = site([1, 1, 1, 2], {"demand_charge_per_mw_month": 9000}, 8, battery=[battery])
    assert simulate(scenario).periods["import_mw"].max() == pytest.approx(1.25, abs=1e-4)
