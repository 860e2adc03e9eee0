"""Sizes against hand-worked answers, and against a search over rolling runs."""

import itertools

import numpy as np
import pytest

from scenarios import override
from scenarios.schema.sizing import Finance, Size
from sim import run_simulation, size_equipment
from sim.size import optimise
from sim.size.finance import annuity_years, ownership_factor
from sim.size.optimise import Optimiser
from sim.size.space import Design, Space
from sim.size.verify import try_out, verify
from sim.workers.pools import InlinePool
from tests.sim.size.sites import BATTERY, DIESEL, site

TWO_HOURS = {"scheduler.critical_hours": 2}
ORDINARY = {"scheduler.security": "none"}


def sized(scenario, **options):
    return size_equipment(scenario, workers=1, **{"compare": False} | options)


def reasons(result):
    return {choice["key"]: choice["set_by"] for choice in result.summary["choices"]}


@pytest.fixture(scope="module")
def two_hours():
    return sized(site(TWO_HOURS), compare=True)


def test_a_steady_megawatt_for_two_hours(two_hours):
    # 2 MWh through a discharge efficiency of 0.95 is 2.105 MWh; the margins add up to 0.35%.
    bess = two_hours.sizes["bess"]
    assert 1 <= bess["power_mw"] <= 1.0035
    assert 2 / 0.95 <= bess["energy_max_mwh"] <= 2.11
    assert two_hours.summary["outcome"] == "verified"
    assert reasons(two_hours)["energy_max_mwh"] == "critical_energy"


def test_its_costs_by_hand(two_hours):
    summary, bess = two_hours.summary, two_hours.sizes["bess"]
    capital = 968e3 * bess["power_mw"] + 253e3 * bess["energy_max_mwh"]
    assert summary["capital_cost"] == pytest.approx(capital)
    assert summary["yearly_bill"] == pytest.approx(50 * 8760, rel=1e-3)
    assert summary["net_present_value"] == pytest.approx(-capital, rel=5e-3)
    designs = summary["designs"]
    assert designs["ordinary"]["sizes"] == {"bess": {"power_mw": 0, "energy_max_mwh": 0}}
    assert designs["outage"]["sizes"]["bess"] == pytest.approx(bess, rel=5e-3)
    assert (designs["ordinary"]["survived_share"], designs["secure"]["survived_share"]) == (0, 1)


def test_it_carries_a_real_outage_and_five_percent_less_does_not(two_hours):
    def outage(changes):
        keys = {"islanding.times_hours": [1], "islanding.duration_hours": 2, **changes}
        return run_simulation(override(two_hours.scenario, keys), mend=False).summary

    assert outage({})["shed_mwh"] == pytest.approx(0, abs=1e-5)
    weaker = outage({"battery.bess.power_mw": 0.95 * two_hours.sizes["bess"]["power_mw"]})
    assert weaker["shed_mwh"] > 0.05 and 0 in weaker["exposed_periods"]


def test_too_little_inertia_for_the_rocof_limit_takes_more_power():
    # 1 MW at 2 Hz/s needs 0.25 MW·s/Hz, which is 5 s on 2.5 MW at 50 Hz.
    keys = {"battery.bess.inertia_max_s": 5, "dynamics.rocof_window_s": 0}
    result = sized(site(keys))
    assert result.sizes["bess"]["power_mw"] == pytest.approx(2.5, rel=5e-3)
    assert reasons(result)["power_mw"] == "rocof_import"


@pytest.mark.parametrize(("charge", "power_mw"), [(9000, 0), (12_000, 0.5)])
def test_a_peak_is_shaved_once_the_charge_pays_for_the_battery(charge, power_mw):
    # 1 MW for an hour costs 1,221,000, which 120 months repay at 10,175 each.
    lossless = {f"battery.bess.{way}_efficiency": 1 for way in ("charge", "discharge")}
    keys = {"load.mw": [1, 2], "grid.demand_charge_per_mw_month": charge}
    result = sized(site(keys | lossless | ORDINARY))
    assert list(result.sizes["bess"].values()) == pytest.approx([power_mw] * 2, rel=5e-3)
    bill = 1.5 * 50 * 8760 + 12 * charge * (2 - power_mw)
    assert result.summary["yearly_bill"] == pytest.approx(bill, rel=1e-3)


def test_solar_is_bought_until_its_surplus_would_be_wasted():
    # A MW that runs at a quarter of its rating saves 1,095,000; at an eighth, half of that.
    pv = {"name": "pv", "capacity_mw": 2, "forecast_mw": [0, 1, 2, 1]}
    pv["size"] = {"capacity_mw": [0, 9], "cost_per_mw": 1.0e6}
    result = sized(site(ORDINARY | {"grid.export_limit_mw": 0}, battery=[], renewable=[pv]))
    assert result.sizes["pv"]["capacity_mw"] == pytest.approx(2, rel=5e-3)
    pv["size"]["cost_per_mw"] = 1.2e6
    result = sized(site(ORDINARY | {"grid.export_limit_mw": 0}, battery=[], renewable=[pv]))
    assert result.scenario.series["renewable.pv.forecast_mw"].values == pytest.approx(
        [0, 0.5, 1, 0.5], rel=5e-3
    )


def test_standby_diesels_take_over_a_long_outage_from_the_battery():
    gen = DIESEL | {"standby": True, "size": {"count": [0, 4], "cost_per_mw": 650e3}}
    result = sized(site({"scheduler.critical_hours": 24}, diesel=[gen]))
    assert result.sizes["gen"] == {"count": 2}
    assert result.sizes["bess"]["energy_max_mwh"] < 0.2
    assert [each.name for each in result.scenario.settings.diesel] == ["gen1", "gen2"]


def test_like_units_share_a_size_and_each_is_paid_for():
    result = sized(site(TWO_HOURS, battery=[BATTERY | {"count": 2}]))
    assert result.sizes["bess"]["power_mw"] == pytest.approx(0.5, rel=5e-3)
    assert result.summary["capital_cost"] == pytest.approx(968e3 + 253e3 * 2.105, rel=5e-3)


def test_a_design_that_fails_its_run_is_enlarged():
    space = Space.of(site(TWO_HOURS))
    small = Design(dict(zip(space.choices, (1.01, 2.0), strict=True)))
    trials = verify(space, small, lambda design: try_out(space, design))
    assert [trial.passed for trial in trials] == [False, True]
    assert list(trials[1].design.sizes.values()) == pytest.approx([1.01, 2.11], rel=0.01)


def test_a_day_that_the_sample_missed_is_added(monkeypatch):
    # The plateau needs the most energy, but here only the spike counts as extreme.
    load_mw = 0.5 + 0.01 * np.random.default_rng(0).random((6, 24))
    load_mw[2, 12], load_mw[4, 8:14] = 1.0, 0.9
    monkeypatch.setattr(optimise, "_ROUGH_DAYS", 1)
    monkeypatch.setattr(optimise, "_MOST_COLUMNS", 1)
    monkeypatch.setattr("sim.size.sample._hardships", lambda _, outline: [outline.load_mw])
    keys = {"load.mw": load_mw.ravel().tolist(), "scheduler.critical_hours": 4}
    optimum = Optimiser(Space.of(site(keys, hours=144))).cheapest(InlinePool())
    assert list(optimum.design.sizes.values())[1] == pytest.approx(4 * 0.9 / 0.95, rel=5e-3)
    assert optimum.days_modelled < 6


def test_present_values_by_hand():
    finance = Finance(years=2, discount_rate=0.25)
    assert annuity_years(finance) == pytest.approx(0.8 + 0.64)
    assert ownership_factor(finance, Size()) == pytest.approx(1)
    assert ownership_factor(finance, Size(life_years=1)) == pytest.approx(1.8)
    kept_up = Size(life_years=4, upkeep_share_per_year=0.1)
    assert ownership_factor(finance, kept_up) == pytest.approx(1 - 0.32 + 0.144)


def running_diesel_site():
    gen = DIESEL | {"p_max_mw": 1.5, "p_min_mw": 0.2, "reserve_max_mw": 0.8, "inertia_s": 5}
    gen |= {"energy_cost_per_mwh": 150, "no_load_cost_per_hour": 5, "initial_mw": 0.2}
    keys = {"load.mw": [0.5, 0.6, 1.2, 0.7], "load.error_std_fraction": 0.02}
    return site(
        keys | {"grid.price_per_mwh": [130, 130, 145, 135], "grid.export_limit_mw": 0}, diesel=[gen]
    )


def demand_charge_site():
    keys = {"load.mw": [0.6, 0.7, 1.2, 0.8], "load.error_std_fraction": 0.02}
    keys |= {"grid.price_per_mwh": [40, 40, 120, 60], "grid.demand_charge_per_mw_month": 9000}
    return site(keys | {"scheduler.critical_hours": 1})


@pytest.mark.slow
@pytest.mark.parametrize("make", [demand_charge_site, running_diesel_site])
def test_no_secure_design_on_a_grid_is_two_percent_cheaper(make):
    result, space = sized(make()), Space.of(make())
    assert result.summary["outcome"] == "verified"
    power_mw, energy_mwh = result.sizes["bess"].values()
    powers = [0.1, 0.4, 0.8, 1.3, *(power_mw * x for x in (0.85, 0.95, 1, 1.1))]
    energies = [0.15, 0.5, 1.5, *(energy_mwh * x for x in (0.7, 0.9, 1, 1.3))]
    costs = []
    share = result.scenario.settings.battery[0].initial_mwh / energy_mwh
    for sizes in itertools.product(powers, energies):
        design = Design(dict(zip(space.choices, sizes, strict=True)), {"bess": share})
        if (trial := try_out(space, design)).passed:
            costs.append((design.present_cost + 10 * sum(trial.yearly_costs.values()), sizes))
    assert len(costs) > 10
    assert min(costs)[0] > 0.98 * result.summary["life_cycle_cost"]
