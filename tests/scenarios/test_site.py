"""A site described without a network file: load in MW, counts and derived defaults."""

import pytest

from scenarios import InputError, differences, load_scenario, override, save_scenario

DIESEL = {"name": "gen", "p_max_mw": 0.8, "reserve_max_mw": 0.4, "inertia_s": 1}
DIESEL |= {"energy_cost_per_mwh": 300}
BATTERY = {"name": "b", "power_mw": 1, "energy_max_mwh": 2, "initial_mwh": 1}


def site(load=None, **tables):
    time = {"duration_hours": 2, "horizon_hours": 2}
    return load_scenario(
        {"time": time, "grid": {"price_per_mwh": 50}, "load": load or {"mw": 1.0}} | tables
    )


def load_of(scenario, unit="mw"):
    groups = scenario.load_groups
    return {g.name: pytest.approx(getattr(g, unit).sum() * g.scale.window(0, 2)) for g in groups}


def test_load_in_mw_with_a_power_factor():
    scenario = site({"mw": [1.0, 2.0], "power_factor": 0.8, "critical_share": 0.25})
    assert load_of(scenario) == {"other": [0.75, 1.5], "critical": [0.25, 0.5]}
    assert load_of(scenario, "mvar")["critical"] == [0.1875, 0.375]


def test_a_group_s_own_load_is_part_of_the_total():
    ward = {"name": "ward", "mw": [0.3, 0.4], "critical": True}
    scenario = site({"mw": 1.0, "trip_on_islanding": True, "group": [ward]})
    assert load_of(scenario) == {"ward": [0.3, 0.4], "other": [0.7, 0.6]}
    assert [group.trips for group in scenario.load_groups] == [False, True]
    assert load_of(site({"group": [ward]})) == {"ward": [0.3, 0.4]}
    with pytest.raises(InputError, match=r"load\.mw: is up to 0\.2 MW less than its groups"):
        site({"mw": 0.2, "group": [ward]})


def test_load_in_mw_is_spread_as_the_network_s_loads_are():
    scenario = site({"mw": 1.0}, network={"case": "case33bw"})
    (group,) = scenario.load_groups
    assert group.mw * group.scale.values[0] == pytest.approx(scenario.feeder.load_mw / 3.715)


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match=r"load\.mw: missing"):
        site({"critical_share": 0.5})
    with pytest.raises(InputError, match=r"battery\.b\.bus: missing"):
        site(network={"case": "case33bw"}, battery=[BATTERY])
    with pytest.raises(InputError, match=r"gen1\.name: two devices"):
        site(diesel=[DIESEL | {"count": 2}, DIESEL | {"name": "gen1"}])


def test_a_count_is_spelt_out_and_can_be_changed(tmp_path):
    two = site(diesel=[DIESEL | {"count": 2}])
    three = override(two, {"diesel.gen.count": 3})
    assert [diesel.name for diesel in three.settings.diesel] == ["gen1", "gen2", "gen3"]
    assert differences(two, load_scenario(save_scenario(two, tmp_path))) == []


def test_defaults_are_derived_under_secure_alone():
    scenario = site(diesel=[DIESEL], battery=[BATTERY])

    def derived(changes):
        settings = override(scenario, changes).settings
        return settings.diesel[0].q_max_mvar, settings.battery[0].inertia_max_s

    assert derived({}) == pytest.approx((0.6, 5))
    assert derived({"battery.b.droop": 0.02, "diesel.gen.q_max_mvar": 0}) == pytest.approx((0, 2.5))
    assert derived({"battery.b.grid_forming": False})[1] == 0
    assert derived({"scheduler.formulation": "paper"}) == (0, 0)
