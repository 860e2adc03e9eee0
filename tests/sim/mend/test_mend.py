"""The least change, against values worked by hand, and against a whole run with that change."""

import json
import shlex

import pytest

import sim
from scenarios import override
from sim import cli
from sim.mend.search import find_mend
from tests.sim.loop.builders import small
from tests.sim.mend.builders import site

STANDBY = {"name": "g", "p_max_mw": 2, "reserve_max_mw": 1, "inertia_s": 1, "standby": True}
STANDBY |= {"energy_cost_per_mwh": 300, "fuel_l_per_mwh": 250}


def options(summary):
    return [{each["key"]: each["to"] for each in option} for option in summary["mend"]["options"]]


def near(least):
    return pytest.approx(1.012 * least, rel=0.0125)


CASES = {
    "power of like units": (site(power_mw=0.1, count=4), {"battery.b.power_mw": near(0.25)}),
    "power and its stated rating": (
        site(power_mw=0.5, rating_mva=0.6),
        {"battery.b.power_mw": near(1), "battery.b.rating_mva": near(1.2)},
    ),
    "inertia": (site(inertia_max_s=1), {"battery.b.inertia_max_s": near(6.2)}),
    "five minutes of charge": (site(initial_mwh=0.01), {"battery.b.initial_mwh": near(1 / 11.4)}),
    "grid forming": (site(grid_forming=False), {"battery.b.grid_forming": True}),
    "less power, with more inertia": (
        site(power_mw=0.5, inertia_max_s=5),
        {"battery.b.power_mw": near(1), "battery.b.inertia_max_s": pytest.approx(12.4, abs=0.15)},
    ),
    "a pair": (
        site(grid_forming=False, power_mw=0.5),
        {"battery.b.grid_forming": True, "battery.b.power_mw": near(1)},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_change_is_the_least_and_mends_the_whole_run(case):
    scenario, least = CASES[case]
    found = options(sim.run_simulation(scenario).summary)
    assert least in found
    for changes in found:
        summary = sim.run_simulation(override(scenario, changes)).summary
        assert (summary["verdict"], summary["mend"]) == ("holds", None)


def test_fuel_for_the_critical_hours():
    # 24 MWh, of which the battery has at most 1.9, at 250 l/MWh.
    changes = {"diesel": [STANDBY], "fuel.tank_l": 1000, "scheduler.critical_hours": 24}
    found = options(sim.plan_schedule(site(changes)).summary)
    [tank_l] = [each["fuel.tank_l"] for each in found if "fuel.tank_l" in each]
    assert 250 * 22.1 <= tank_l <= 250 * 24 * 1.012


def test_a_late_peak_is_mended_from_the_state_that_the_run_had_reached():
    changes = {"time.duration_hours": 8, "load.mw": [1, 1, 1, 1, 1.5, 1, 1, 1.8]}
    summary = sim.run_simulation(site(changes, power_mw=1.2)).summary
    assert summary["mend"]["checked_periods"] == [4, 7]
    assert options(summary) == [{"battery.b.power_mw": near(1.8)}]


def test_a_plan_that_fails_on_the_plant_is_mended_by_its_method():
    changes = {"scheduler.formulation": "paper", "time.duration_hours": 1}
    summary = sim.run_simulation(small(changes)).summary
    assert summary["verdict"] == "broken" and summary["mend"]["on_plant"]
    assert options(summary)[0] == {"scheduler.formulation": "secure"}


@pytest.mark.parametrize(
    "devices",
    ["", '[[battery]]\nname = "A&B $1"\npower_mw = 0.5\nenergy_max_mwh = 2\ninitial_mwh = 1'],
    ids=["no battery", "an awkward name"],
)
def test_the_printed_options_can_be_pasted(devices, tmp_path, capsys):
    path = tmp_path / "site.toml"
    path.write_text(
        "time = { duration_hours = 1, horizon_hours = 1 }\n"
        f"grid.price_per_mwh = 50\nload.mw = 1\nfrequency.inverter_ramp_s = 0.1\n{devices}"
    )
    words = ["run", str(path), "--out", str(tmp_path / "out"), "--overwrite"]
    words += ["--no-report", "--strict"]
    assert cli.main(words) == 3
    [line] = [line for line in capsys.readouterr().out.splitlines() if "To try it" in line]
    assert cli.main([*words, *shlex.split(line.removeprefix("To try it"))]) == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["verdict"] == "holds"


def test_a_search_that_runs_out_of_time_says_so_and_claims_nothing():
    scenario = site(power_mw=0.2)
    result = sim.plan_schedule(scenario, mend=False)
    found = find_mend(scenario, result.summary, result.periods, result.shortfalls, seconds=0)
    assert (found["complete"], found["options"], found["solves"]) == (False, [], 0)
