"""One-bus sites whose answers can be worked by hand.

Unless its file says otherwise, each has 1 MW of load and a price of 50.
"""

import json
from pathlib import Path

import pytest

import sim
from sim import cli

HAND = Path(__file__).parent / "hand"
NOTHING_MWH = 1e-6


def run(case, changes=()):
    return sim.run_simulation(sim.load_scenario(HAND / case, changes), mend=False)


def assert_holds_with_all_load_served(result, cost):
    summary = result.summary
    assert (summary["verdict"], summary["periods_without_guarantee"]) == ("holds", 0)
    assert summary["shed_mwh"] < NOTHING_MWH
    assert summary["realised_cost"] == pytest.approx(cost, rel=2e-3)


def island(result):
    rows = result.segments[result.segments["mode"] == "island"]
    return rows.assign(served=1 - rows.shed_mw / rows.load_mw)


def test_too_small_a_battery_serves_the_load_and_says_what_is_needed(tmp_path, capsys):
    options = ["--out", str(tmp_path), "--no-report", "--quiet", "--strict"]
    assert cli.main(["run", str(HAND / "too_small"), *options]) == 3
    summary, printed = json.loads((tmp_path / "summary.json").read_text()), capsys.readouterr().out
    assert summary["shed_mwh"] < NOTHING_MWH and summary["periods_without_guarantee"] == 2
    assert summary["realised_cost"] == pytest.approx(100, rel=0.03)
    [[change]] = summary["mend"]["options"]
    assert (change["key"], change["from"]) == ("battery.b.power_mw", 0.2)
    assert 1.0 <= change["to"] <= 1.02
    assert "battery.b.power_mw: 0.2 → 1" in printed and "HOLDS" not in printed


def test_a_battery_secures_its_whole_rating():
    assert_holds_with_all_load_served(run("whole_rating"), 200)


def test_a_full_battery_stays_full():
    result = run("full_battery")
    assert_holds_with_all_load_served(result, 150)
    assert list(result.periods.b_mwh) == pytest.approx([0.5] * 3, abs=1e-3)


def test_a_nearly_empty_battery_recharges_within_the_first_hour():
    result = run("nearly_empty")
    assert result.summary["shed_mwh"] < NOTHING_MWH
    assert list(result.periods.guaranteed) == [False, True, True, True]
    assert (result.periods.b_mwh > 5 / 60).all()  # five minutes of the load


@pytest.mark.parametrize("horizon_hours", [24, 1])
def test_load_is_served_and_the_battery_recharges_once_the_grid_is_back(horizon_hours):
    result = run("grid_returns", {"time.horizon_hours": horizon_hours})
    segments = result.segments
    back = segments[(segments["mode"] == "connected") & (segments.time_h > 2)]
    assert back.shed_mw.max() < NOTHING_MWH
    assert back.b_mwh.iloc[-1] > island(result).b_mwh.iloc[-1] + 0.05
    assert result.periods.guaranteed.iloc[-1]


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4, 5))]
)
def test_arbitrage_never_plans_itself_into_a_period_that_it_cannot_secure(seed):
    summary = run("arbitrage", {"seed": seed}).summary
    assert summary["shed_mwh"] < NOTHING_MWH and summary["periods_without_guarantee"] == 0
    assert summary["verdict"] == "holds"


@pytest.mark.parametrize(("case", "cost"), [("grid_forming_default", 100), ("standby", 200)])
def test_the_diesel_stays_off_beside_a_grid_forming_battery(case, cost):
    result = run(case)
    assert_holds_with_all_load_served(result, cost)
    assert not result.periods.g_on.any()


def test_critical_hours_charge_the_battery_for_the_whole_outage():
    result = run("critical_hours")
    assert result.periods.b_mwh[1] >= 2.1  # 2 MWh at an efficiency of 0.95
    assert result.summary["shed_mwh"] < 1e-4 and result.outages.critical_survived.all()


@pytest.mark.parametrize("model", ["linear", "detailed"])
def test_every_islanding_is_insecure_when_nothing_can_form_the_island(model):
    summary = run("nothing_forms", {"dynamics.model": model}).summary
    assert (summary["probe_insecure_share"], summary["insecure_share"]) == (1, 1)
    assert summary["verdict"] == "broken"


def test_a_short_outage_loses_nothing_when_the_plan_expects_one():
    result = run("short_outage", {"islanding.plan_for_hours": 2})
    assert result.summary["shed_mwh"] < NOTHING_MWH
    assert list(result.outages.outcome) == ["seamless"]


def test_an_outage_in_which_load_was_rationed_is_not_seamless():
    # 4 MWh cannot carry 1 MW for the 24 hours that the plan rations for.
    [outage] = run("short_outage").outages.itertuples()
    assert outage.energy_not_served_mwh > 0.01 and outage.outcome == "shedding"


@pytest.mark.parametrize(("case", "most"), [("island_reactive", 0.05), ("island_kva", 0.84)])
def test_an_island_carries_only_what_its_reactive_and_apparent_power_allow(case, most):
    served = island(run(case)).served
    assert served.max() <= most + 1e-4
    assert served.max() >= 0.8 * most, "and it does carry about that much"


def test_an_island_keeps_enough_charge_to_bridge_a_trip_of_its_diesel():
    result = run("island_keeps_charge")
    rows = island(result)
    assert rows.g_on.iloc[-1] and rows.served.min() == pytest.approx(1)
    assert rows.b_mwh.min() >= 1.0  # of the 1.2 MWh that it began with


def test_two_diesels_are_proven_optimal():
    scenario = sim.load_scenario(HAND / "two_diesels", {"scheduler.time_limit_s": 60})
    summary = sim.plan_schedule(scenario, mend=False).summary
    assert (summary["status"], summary["timed_out_windows"]) == ("optimal", 0)
    assert summary["gap"] <= 0.001 + 1e-9 and summary["shed_mwh"] < NOTHING_MWH
