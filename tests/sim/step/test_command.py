"""`islandproof step` as a controller's script meets it."""

import io
import json
import sys

import pytest

from scenarios import save_scenario
from sim import plan_schedule, plan_step
from sim.cli import main
from tests.sim.step.builders import site, state


@pytest.fixture
def scenario_file(tmp_path):
    save_scenario(site(), tmp_path)
    return str(tmp_path / "scenario.toml")


def test_standard_input_and_a_file_give_the_same_json(scenario_file, tmp_path, monkeypatch, capsys):
    text = json.dumps({"time_h": 5, "devices": {"b": {"mwh": 0.9}}})
    (tmp_path / "state.json").write_text(text, encoding="utf-16")
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))
    answers = []
    for source in ("-", str(tmp_path / "state.json")):
        assert main(["step", scenario_file, "--state", source, "--strict"]) == 0
        out, err = capsys.readouterr()
        assert "warning: the state leaves out g" in err
        answers.append(json.loads(out))
    assert answers[0]["devices"] == answers[1]["devices"] and answers[0]["valid_until"] == 6


def test_strict_exits_with_3_and_still_gives_orders(scenario_file, tmp_path, capsys):
    (tmp_path / "state.json").write_text(json.dumps(state()))
    words = ["step", scenario_file, "--state", str(tmp_path / "state.json"), "--strict"]
    assert main([*words, "--deadline", "0.000001"]) == 3
    assert json.loads(capsys.readouterr().out)["guaranteed"] is False


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no state"),
        ("[1]", "holds no state"),
        ("[" * 100_000, "holds no state"),
        ('{"time_h": 5,}', "line 1, column 1"),
        ('{"time_h": 5, "time_h": 6}', "'time_h' is given twice"),
    ],
    ids=["empty", "list", "deep", "comma", "twice"],
)
def test_bad_json_exits_with_2_and_names_the_file(scenario_file, tmp_path, capsys, text, message):
    (tmp_path / "state.json").write_text(text)
    assert main(["step", scenario_file, "--state", str(tmp_path / "state.json")]) == 2
    out, err = capsys.readouterr()
    assert out == "" and f"state.json: {message}" in err


def test_a_schema_is_printed_without_a_scenario(capsys):
    assert main(["step", "--schema", "state"]) == 0
    assert "time_h" in json.loads(capsys.readouterr().out)["properties"]


def test_schedule_writes_the_plan_that_a_step_from_the_initial_state_gives(tmp_path):
    scenario = site(grid__price_per_mwh=[40, 120, 90], load__error_std_fraction=0.03)
    result = plan_schedule(scenario, tmp_path / "out", report=False)
    written, stepped = (
        json.loads((result.folder / "plan.json").read_bytes()),
        plan_step(scenario, state()),
    )
    for document in (written, stepped):
        del document["solve"]["seconds"], document["solve"]["bound"], document["solve"]["gap"]
    assert written == stepped
    planned_mw = [period["devices"]["b"]["mw"] for period in (written, *written["fallback"])]
    assert planned_mw == pytest.approx(list(result.periods["b_mw"]), abs=1e-6)
