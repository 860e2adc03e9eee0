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
