import json

import pytest

from sim.check import main


def facts(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_describes_the_bare_network_and_each_period(capsys):
    found = facts(
        capsys, "paper33", "--set", "time.step_minutes=30", "--set", "time.duration_hours=25"
    )
    assert (found["buses"], found["load_mw"]) == (33, pytest.approx(3.715))
    assert found["import_mw"] == pytest.approx(3.917677, abs=1e-6)
    assert (found["min_voltage_pu"], found["min_voltage_bus"]) == (
        pytest.approx(0.91309, abs=1e-5),
        "17",
    )
    assert found["series"]["grid.price_per_mwh"] == [22] * 50
    assert found["series"]["load.scale"][:3] == [0.58, 0.58, 0.55]
    assert found["series"]["load.scale"][48:] == [0.58, 0.58]


def test_text_goes_to_stdout_and_warnings_to_stderr(capsys):
    assert main(["lv60", "--set", "battery.main.power_mw=250"]) == 0
    out, err = capsys.readouterr()
    assert "8 buses, 0.21 MW of load" in out and "switchboard" in out
    assert err.startswith("warning: battery.main.power_mw") and "kW" in err


def test_bad_input_is_status_2_with_nothing_on_stdout(capsys):
    assert main(["lv60", "--json", "--set", "battery.main.bus=clinik", "--set", "sed=1"]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "did you mean 'clinic'" in err and "did you mean 'seed'" in err


def test_a_flow_with_no_solution_is_null_and_said(capsys, tmp_path):
    from sim.new import new_scenario

    path = new_scenario("lv60", tmp_path)
    feeder = tmp_path / "feeder.m"
    feeder.write_text(feeder.read_text().replace("/ 1e3", ""))
    found = facts(capsys, str(path))
    assert found["import_mw"] is None and found["load_mw"] == 210
    assert "kW given as MW" in found["notes"][0] and "no solution" in found["notes"][-1]


@pytest.mark.parametrize(("price", "warned"), [(2999, False), (20000, True)])
def test_energy_dearer_than_shedding_is_a_warning(capsys, price, warned):
    notes = facts(capsys, "lv60", "--set", f"grid.price_per_mwh={price}")["notes"]
    assert any(note.startswith("load.shed_cost_per_mwh") for note in notes) == warned


SITE = """
[time]
start = 2024-05-15T01:00:00
timezone = "America/Denver"
duration_hours = 1
[grid]
price_per_mwh = 50
[load]
mw = { file = "meter.csv" }
[[battery]]
name = "b"
power_mw = 0.2
energy_max_mwh = 0.4
initial_mwh = 0.2
response_lag_s = 0.1
[[diesel]]
name = "gen"
count = 2
p_max_mw = 0.4
energy_cost_per_mwh = 300
inertia_s = 1.5
reserve_max_mw = 0.2
"""


@pytest.fixture
def site(tmp_path):
    rows = (f"2024-05-15 {k // 4:02}:{k % 4 * 15:02},{10 * k}" for k in range(1, 10))
    (tmp_path / "meter.csv").write_text("\n".join(["Interval End,Usage (kWh)", *rows]))
    (tmp_path / "scenario.toml").write_text(SITE)
    return str(tmp_path)


def test_json_says_how_a_series_was_read_and_what_was_derived(capsys, site):
    found = facts(capsys, site, "--set", "diesel.gen.q_min_mvar=0")
    reading = found["readings"]["load.mw"]
    assert reading["unit"] == "kWh, from its header: energy in each 15 minutes"
    assert reading["zone"].startswith("America/Denver") and "the end of" in reading["stamp"]
    first = {"time": "2024-05-15 01:00-06:00", "value": pytest.approx(0.2), "row": 6}
    assert reading["first"][0] == first
    _, diesel, battery = found["devices"]
    assert (diesel["q_min_mvar"], diesel["q_max_mvar"]) == (0, pytest.approx(0.3))
    assert (diesel["derived"], battery["derived"]) == (["q_max_mvar"], ["inertia_max_s"])
    assert (battery["inertia_max_s"], found["notes"]) == (pytest.approx(5), [])


def test_a_site_with_no_network_is_described_as_one(capsys, site):
    assert main([site]) == 0
    out = capsys.readouterr().out
    assert "one bus" in out and "0.26 MW on average" in out and "up to 5 s (derived" in out
    assert not any(words in out for words in ("None", "0 MW of load", "load.scale"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("load.mw=0.2", "load.fluctuation_fraction: is 0"),
        ("load.trip_on_islanding=true", "trips all of the load"),
        ("load.mw.scale=4", "kW given as MW"),
        ("grid.price_per_mwh=0.12", "a price per kWh"),
    ],
)
def test_likely_slips_on_such_a_site(capsys, site, change, words):
    (note,) = facts(capsys, site, "--set", change)["notes"]
    assert words in note
