"""What must be true of any ordinary site, on seeded ones from 10 kW to 20 MW."""

import re
from dataclasses import replace

import numpy as np
import pytest

import sim
from benchmarks.sites import plausible_site
from scenarios import override

HOURS, GAP = 4, 0.001
SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 80))]
GROWS_WITH_SIZE = re.compile(r"(?<!per)_(mw|mvar|mva|mwh)$|^mw$|_mw_per_hour|_cost(_per_hour)?$")

pytestmark = pytest.mark.parametrize("seed", SEEDS)


def site(seed):
    """Four hours from some time of day, with the peak load spread over the whole range."""
    time = {"step_minutes": 60, "horizon_hours": HOURS, "duration_hours": HOURS}
    drawn = plausible_site(seed, {"time": time})
    peak_mw = 0.01 * 2000 ** [0, 1, *np.random.default_rng(0).random(100)][seed]
    load_mw = sum(group.mw.sum() * group.scale.values.max() for group in drawn.load_groups)
    return scaled(drawn, peak_mw / load_mw, shift_h=5 * seed % 24)


def scaled(scenario, factor, shift_h=0):
    def changed(key, value):
        if isinstance(value, dict):
            return {inner: changed(inner, item) for inner, item in value.items()}
        if isinstance(value, list | tuple):
            items = [changed(key, item) for item in value]
            return items[shift_h:] + items[:shift_h] if len(items) == 24 else items
        return value * factor if GROWS_WITH_SIZE.search(key) else value

    tables, feeder = changed("", scenario.stated.model_dump(exclude_unset=True)), scenario.feeder
    if feeder.nodes == 1:
        return sim.load_scenario(tables)
    more = {name: getattr(feeder, name) * factor for name in ("load_mw", "load_mvar", "limit_mva")}
    less = {name: getattr(feeder, name) / factor for name in ("resistance_pu", "reactance_pu")}
    return sim.load_scenario(tables, network=replace(feeder, **more, **less))


def plan(scenario):
    result = sim.plan_schedule(scenario, mend=False)
    assert not result.summary["timed_out_windows"]
    # A plan that cannot restore its batteries has left that energy to be bought later.
    unrestored_mwh = sum(
        max(b.initial_mwh - result.periods[f"{b.name}_mwh"].iloc[-1], 0) / b.charge_efficiency
        for b in scenario.settings.battery
    )
    return result.summary | {"recharging_cost": unrestored_mwh * result.periods.price_per_mwh.max()}


def test_no_load_is_shed_on_a_healthy_grid(seed):
    scenario = override(site(seed), {"islanding.probes_per_period": 20})
    summary = sim.run_simulation(scenario, mend=False).summary
    assert summary["shed_mwh"] <= 1e-6 * summary["load_mwh"]


def test_a_larger_battery_never_costs_more_or_secures_less(seed):
    scenario = site(seed)
    if not scenario.settings.battery:
        scenario = with_ample_battery(scenario, times=0.7)
    keys = ("power_mw", "energy_max_mwh", "initial_mwh")
    battery = scenario.stated.battery[0]
    larger = {f"battery.{battery.name}.{key}": 1.5 * getattr(battery, key) for key in keys}
    before, after = plan(scenario), plan(override(scenario, larger))
    assert after["periods_without_guarantee"] <= before["periods_without_guarantee"]
    if before["cost"] is not None:  # securing more periods may well cost more
        owed = before["cost"] + before["recharging_cost"]
        assert after["cost"] <= owed + 2 * GAP * abs(owed)


def with_ample_battery(scenario, times, **keys):
    load_mw = sum(group.mw.sum() * group.scale.values.max() for group in scenario.load_groups)
    power_mw = times * (load_mw + sum(each.capacity_mw for each in scenario.settings.renewable))
    sizes = {"power_mw": power_mw, "energy_max_mwh": 4 * power_mw, "initial_mwh": 2 * power_mw}
    bus = {"bus": 0} if scenario.feeder.nodes > 1 else {}
    table = {"name": "ample", "inertia_max_s": 60, **sizes, **bus, **keys}
    return override(scenario, {"battery": [table]})


def test_security_is_free_with_an_ample_battery(seed):
    # Wear makes arbitrage unprofitable. Otherwise any battery, however large, is run to its limits.
    scenario = with_ample_battery(site(seed), times=3, energy_cost_per_mwh=500)
    secure, plain = plan(scenario), plan(override(scenario, {"scheduler.security": "none"}))
    turnover = secure["load_mwh"] * np.abs(scenario.series["grid.price_per_mwh"].values).mean()
    assert secure["periods_without_guarantee"] == 0
    assert secure["cost"] == pytest.approx(plain["cost"], abs=3 * GAP * turnover)


def test_with_an_ample_battery_and_no_diesel_the_cost_is_the_grid_bill(seed):
    drawn = site(seed)
    load_mw = sum(group.mw.sum() * group.scale.window(0, HOURS) for group in drawn.load_groups)
    renewables = [each.model_dump(exclude_unset=True) for each in drawn.stated.renewable]
    price = np.abs(drawn.series["grid.price_per_mwh"].window(0, HOURS))
    tables = {
        **drawn.stated.model_dump(include={"time", "frequency"}, exclude_unset=True),
        "grid": {"price_per_mwh": price.tolist()},
        "load": {"mw": load_mw.tolist(), "error_std_fraction": 0.03},
        "uncertainty": {"radius": 0.0},
        "renewable": [{k: v for k, v in each.items() if k != "bus"} for each in renewables],
    }
    scenario = with_ample_battery(sim.load_scenario(tables), times=3, energy_cost_per_mwh=500)
    net_mw = load_mw - sum(np.array(each["forecast_mw"][:HOURS]) for each in renewables)
    assert plan(scenario)["cost"] == pytest.approx(price @ net_mw, abs=2 * GAP * price @ load_mw)


def test_ten_times_the_site_costs_ten_times_as_much(seed):
    scenario = site(seed)
    small, large = plan(scenario), plan(scaled(scenario, 10))
    assert large["load_mwh"] == pytest.approx(10 * small["load_mwh"])
    assert large["periods_without_guarantee"] == small["periods_without_guarantee"]
    assert large["planned_cost"] == pytest.approx(10 * small["planned_cost"], rel=3 * GAP)
