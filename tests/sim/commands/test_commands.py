"""`run` and `schedule` as a user meets them."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reports
import sim
from scenarios import save_scenario
from scheduler import Scheduler, SolverError
from sim import cli
from sim.results import folder as results
from tests.sim.loop.builders import BATTERY, DIESEL, small
from tests.sim.mend.builders import site
from tests.sim.plant.builders import chain

DRAINED = BATTERY | {"power_mw": 0.1, "energy_min_mwh": 0.25, "initial_mwh": 0.1}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(name, scenario, *options, out="out"):
    """Saves the scenario, and runs the command on it with no report."""
    Path("case").mkdir(exist_ok=True)
    save_scenario(scenario, Path("case"))
    where = ["--out", out] if out else []
    return cli.main([name, "case/scenario.toml", *where, "--no-report", *options])


def summary(folder="out"):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=refuse)


def table(name, folder="out"):
    return pd.read_csv(Path(folder, f"{name}.csv"))


def stop_at_plan(monkeypatch, number, stop):
    plan, calls = Scheduler.plan, []

    def counted(self, state, forecast):
        calls.append(forecast.first_period)
        if len(calls) == number:
            stop()
        return plan(self, state, forecast)

    monkeypatch.setattr(Scheduler, "plan", counted)


def test_a_run_with_no_islanding_still_answers_the_question(capsys):
    assert command("run", small(), "--strict") == 0
    found, periods = summary(), table("periods")
    assert (found["verdict"], found["events"], found["insecure_share"]) == ("holds", 0, None)
    assert found["probes"] == periods.probes.sum() == 3000
    assert found["worst_period_insecure_share"] == periods.insecure_share.max() < 0.05
    assert found["realised_cost"] == pytest.approx(sum(found["costs"].values()))
    assert table("events").empty and list(table("events")) == list(table("probes"))
    realised = table("probes").groupby("period").first()
    np.testing.assert_allclose(realised.import_mw, periods.import_mw)
    printed = capsys.readouterr()
    assert "HOLDS" in printed.out and "3/3" in printed.err


def test_the_papers_schedule_is_found_to_fail_on_the_ac_feeder_because_of_losses(capsys):
    short = ["--set", "time.duration_hours=3", "--set", "time.horizon_hours=3"]
    words = ["run", "paper33", *short, "--no-report", "--strict", "--quiet"]
    assert cli.main([*words, "--out", "ac", "--set", "plant.power_flow=ac"]) == 3
    found, printed = summary("ac"), capsys.readouterr()
    assert found["verdict"] == "broken" and len(found["broken_periods"]) >= 2
    assert found["causes"]["losses"] > 0.9 * sum(found["causes"].values())
    assert "BROKEN" in printed.out and "losses" in printed.out and printed.err == ""


@pytest.mark.slow
@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_a_whole_day_of_paper33(power_flow):
    result = sim.run_simulation(sim.load_scenario("paper33", {"plant.power_flow": power_flow}))
    failing = (result.periods.insecure_share > 0.5).sum()
    assert result.periods.guaranteed.all() and (result.periods.gap <= 0.001 + 1e-9).all()
    assert failing > 12 if power_flow == "ac" else failing == 0


def test_real_islandings_are_kept_apart_from_probes():
    changes = {"islanding.times_hours": [0.5, 1.5, 7], "islanding.probes_per_period": 20}
    assert command("run", small(changes)) == 0
    found = summary()
    assert (found["events"], found["insecure_share"], found["probes"]) == (2, 0, 60)
    assert found["verdict"] == "not enough evidence"
    assert list(table("events").kind) == ["islanding"] * 2 and "7 h" in found["notes"][-1]


def test_actuals_that_repeat_are_no_new_evidence():
    def interval(hours):
        changes = {"time.duration_hours": hours, "time.horizon_hours": 1}
        changes |= {"renewable.wind.forecast_mw": 0.3, "renewable.wind.actual_mw": [0.3, 0.3]}
        found = sim.run_simulation(small(changes)).summary
        assert found["cycle_periods"] == 2
        return found["probe_insecure"]["high"]

    assert interval(8) == pytest.approx(interval(2))


def test_a_period_without_guarantee_is_not_passed_off_as_secure(capsys):
    # It recharges within minutes, so the probes pass, but it starts with too little for a promise.
    scenario = site(initial_mwh=0.01)
    assert command("run", scenario) == 0
    found, printed = summary(), capsys.readouterr().out
    assert found["probe_insecure"]["high"] < 0.05
    assert found["verdict"] == "not enough evidence" and found["exposed_periods"] == [0]
    assert found["periods_without_guarantee"] == (~table("periods").guaranteed).sum() > 0
    assert "00:00" in printed and "initial_mwh: 0.01 → 0.08" in printed and "HOLDS" not in printed
    assert command("run", scenario, "--strict", out="strict") == 3


def test_a_run_warns_when_its_power_flow_has_no_solution():
    # At 1 pu, a line of 0.3 pu can deliver at most 1 / (4 * 0.3) = 0.83 MW.
    changes = {"time.duration_hours": 2, "load.scale": [0.5, 1], "scheduler.formulation": "paper"}
    feeder = chain((0.0, 1.0), 0.3, voltage_min_pu=[0.1, 0.1])
    scenario = sim.load_scenario({"grid": {"price_per_mwh": 20.0}}, changes, network=feeder)
    notes = sim.run_simulation(scenario).summary["notes"]
    assert any("no solution in 1 of 2 periods, first in period 1" in note for note in notes)


def test_a_results_folder_repeats_its_run():
    changes = {
        "islanding.rate_per_day": 30,
        "islanding.duration_hours": 2,
        "time.duration_hours": 2,
    }
    assert command("run", small(changes), "--seed", "5", "--set", "load.scale=[0.9, 1.1]") == 0
    Path("out").rename("moved")
    assert cli.main(["run", "moved/scenario.toml", "--out", "again", "--no-report"]) == 0
    assert summary("again")["seed"] == 5 and summary("again")["events"] > 0
    for name in ("periods", "segments", "events", "probes", "outages", "traces"):
        first, second = (
            table(name, folder).drop(columns="solve_seconds", errors="ignore")
            for folder in ("moved", "again")
        )
        pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_ctrl_c_keeps_the_periods_already_done(monkeypatch, capsys):
    # The fourth plan is the island's, halfway through period 2.
    stop_at_plan(monkeypatch, 4, lambda: signal.raise_signal(signal.SIGINT))
    changes = {"islanding.times_hours": [2.5], "islanding.duration_hours": 1}
    assert command("run", small(changes)) == 1
    found = summary()
    assert (found["complete"], found["periods_done"], found["events"]) == (False, 2, 0)
    assert found["verdict"] == "not enough evidence"
    assert list(table("periods").period) == list(table("segments").period) == [0, 1]
    assert "2 of 3 periods are saved in out" in capsys.readouterr().err


def test_ctrl_c_while_saving_waits_for_the_files(monkeypatch):
    write_csv = results.write_csv

    def interrupted(path, rows):
        signal.raise_signal(signal.SIGINT)
        write_csv(path, rows)

    monkeypatch.setattr(results, "write_csv", interrupted)
    assert command("run", small({"time.duration_hours": 1})) == 1
    assert summary()["complete"] and len(table("periods")) == 1


def test_a_missing_solver_is_a_message_and_leaves_no_folder(monkeypatch, capsys):
    def stop():
        raise SolverError("no such solver")

    stop_at_plan(monkeypatch, 1, stop)
    assert command("run", small()) == 1
    assert "error: no such solver" in capsys.readouterr().err and not Path("out").exists()


def test_bad_input_lists_every_problem_and_writes_nothing(capsys):
    assert command("run", small(), "--set", "grid.pirce=1", "--set", "uncertainty.risk=2") == 2
    printed = capsys.readouterr()
    assert "grid.pirce" in printed.err and "uncertainty.risk" in printed.err
    assert printed.out == "" and not Path("out").exists()


@pytest.mark.parametrize(
    "words", [[], ["rnu"], ["run"], ["run", "absent.toml"], ["schedule", "paper33", "--seed", "-1"]]
)
def test_bad_usage_is_status_2(words):
    assert cli.main(words) == 2


def test_help_imports_nothing_heavy():
    code = "import sys, sim.cli; [sim.cli.main([c, '-h']) for c in ('run', 'schedule', 'report')];"
    code += "sys.exit(bool({'cvxpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)))"
    root = Path(sim.__file__).parents[1]
    assert subprocess.run([sys.executable, "-c", code], cwd=root, check=False).returncode == 0


def test_earlier_results_are_refused_before_any_solving(monkeypatch, capsys):
    Path("out").mkdir()
    assert command("run", small({"time.duration_hours": 1})) == 0
    Path("out/notes.txt").write_text("mine")
    with monkeypatch.context() as patch:
        stop_at_plan(patch, 1, lambda: pytest.fail("solved"))
        assert command("schedule", small()) == 2
    assert "--overwrite" in capsys.readouterr().err and summary()["kind"] == "run"
    assert command("schedule", small(), "--overwrite") == 0
    assert summary()["kind"] == "schedule" and not Path("out/events.csv").exists()
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("out", ["case", "case/scenario.toml", "case/scenario.toml/below"])
def test_the_users_own_files_are_never_overwritten(out):
    assert command("schedule", small(), "--overwrite", out=out) == 2
    assert not list(Path("case").rglob("summary.json"))


def test_a_full_disk_keeps_the_earlier_results(monkeypatch, capsys):
    def full(path, data):
        raise OSError(28, "No space left on device")

    assert command("schedule", small()) == 0
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    monkeypatch.setattr(results, "write_json", full)
    assert command("schedule", small({"load.scale": 0.9}), "--overwrite") == 1
    assert {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()} == before
    assert "No space left" in capsys.readouterr().err


def test_each_default_folder_is_new_and_under_results():
    for _ in range(2):
        assert command("schedule", small({"name": "../up"}), out=None) == 0
    assert len(list(Path("results").glob("up-schedule-*/summary.json"))) == 2


def test_a_failing_report_loses_no_results(monkeypatch, capsys):
    monkeypatch.setattr(reports, "build_report", lambda folder: 1 / 0)
    result = sim.run_simulation(small({"time.duration_hours": 1}), "out")
    assert result.report is None and summary() == result.summary
    assert "islandproof report out" in capsys.readouterr().err


def test_a_name_like_a_formula_stays_text():
    sim.plan_schedule(small(diesel=[DIESEL | {"name": "=SUM(A1)"}]), "out", report=False)
    assert "'=SUM(A1)_mw" in table("periods") and "'=SUM(A1); bess" in set(table("feeder").devices)


def test_a_schedule_prints_its_dispatch_and_then_its_window_and_prices(capsys):
    assert command("schedule", small(), "--strict") == 0
    found, first = summary(), table("periods").iloc[0]
    assert found["status"] == "optimal" and found["bound"] <= found["cost"] + 1e-6
    assert found["cost"] == pytest.approx(table("periods").cost.sum())
    assert -first.export_limit_mw <= first.import_mw <= first.import_limit_mw
    printed = capsys.readouterr().out.splitlines()
    dispatch, line = (line.split() for line in printed if line.startswith("00:00"))
    devices = first[["load_mw", "import_mw", "dg_mw", "bess_mw", "bess_mwh", "wind_mw"]]
    assert list(map(float, dispatch[1:])) == pytest.approx(list(devices), abs=5e-4)
    assert line[3:6] == [
        *(f"{first.import_limit_mw:.3f}", first.import_limit_set_by),
        f"{first.marginal_energy_per_mwh:.2f}",
    ]


def test_an_infeasible_schedule_has_no_cost_and_says_what_would_mend_it(capsys):
    assert command("schedule", small(battery=[DRAINED])) == 0
    found = summary()
    assert (found["status"], found["cost"]) == ("infeasible", None)
    assert found["shortfalls"][0]["time_h"] == 0 and found["shortfalls"][0]["amount"] > 0
    assert "no guarantee" in capsys.readouterr().out
    assert command("schedule", small(battery=[DRAINED]), "--strict", out="strict") == 3
