"""However a run is stopped, resuming it gives the results of an unbroken one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim
from scenarios import InputError, save_scenario
from scheduler import Scheduler
from sim import cli
from sim.events import packed
from sim.loop.probed_run import ProbedRun
from sim.results import checkpoint
from sim.results.returned import RUN_TABLES
from tests.sim.loop.builders import BATTERY, DIESEL, small

QUICK = {"time.horizon_hours": 1, "islanding.probes_per_period": 10}
CLOCKS = dict.fromkeys(("command", "created", "solve_seconds"))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checkpoint, "WORK_PER_SAVING", 0)


@pytest.fixture
def cold_solves(monkeypatch):
    """A resumed scheduler has no earlier plan to start from, and may find another within its gap.
    With none in the unbroken run either, the results must be equal."""
    build, plan = Scheduler.__init__, Scheduler.plan

    def remember(self, *args):
        self.built_from = args

    def afresh(self, state, forecast):
        build(self, *self.built_from)
        return plan(self, state, forecast)

    monkeypatch.setattr(Scheduler, "__init__", remember)
    monkeypatch.setattr(Scheduler, "plan", afresh)


def run(scenario, out="out", **options):
    return sim.run_simulation(scenario, out, report=False, mend=False, **options)


def planned_periods(monkeypatch, stop_in=None):
    plan, periods = Scheduler.plan, []

    def counted(self, state, forecast):
        if forecast.first_period == stop_in:
            raise KeyboardInterrupt
        periods.append(forecast.first_period)
        return plan(self, state, forecast)

    monkeypatch.setattr(Scheduler, "plan", counted)
    return periods


def stopped(scenario, period, out="out", **options):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt) as stop:
        planned_periods(patch, period)
        run(scenario, out, **options)
    return stop.value.__notes__[0]


def assert_same_table(found, expected, name):
    found, expected = (t.drop(columns="solve_seconds", errors="ignore") for t in (found, expected))
    pd.testing.assert_frame_equal(found, expected, obj=name, check_exact=True)


def assert_same(found, expected):
    for name in RUN_TABLES:
        assert_same_table(getattr(found, name), getattr(expected, name), name)
    found, expected = (pd.json_normalize(each.summary | CLOCKS) for each in (found, expected))
    assert_same_table(found.drop(columns="bill"), expected.drop(columns="bill"), "summary")


STANDBY = DIESEL | {"name": "standby", "standby": True, "start_delay_s": 4000}
OUTAGES = {
    "over two boundaries, ending on one": ({"times_hours": [0.5], "duration_hours": 2.5}, {}),
    "starting on boundaries": ({"times_hours": [1, 2, 3], "duration_hours": 1}, {}),
    "only measured": ({"times_hours": [0.5, 2, 2.5]}, {}),
    "dark, and waiting to restart": (
        {"times_hours": [0.5], "duration_hours": 3.2, "restart_delay_hours": 1.5},
        {"diesel": [STANDBY], "battery": [BATTERY | {"grid_forming": False}]},
    ),
    "waiting for a diesel": (
        {"times_hours": [0.9], "duration_hours": 9},
        {"diesel": [DIESEL, STANDBY]},
    ),
}


@pytest.mark.parametrize("case", OUTAGES)
def test_a_run_goes_on_from_between_any_two_periods(case, cold_solves, monkeypatch):
    monkeypatch.setattr(packed, "BLOCK", 2)
    keys, devices = OUTAGES[case]
    changes = {f"islanding.{key}": value for key, value in keys.items()}
    changes |= {"time.duration_hours": 4, "grid.demand_charge_per_mw_month": 900.0}
    scenario, states = small(QUICK | changes, **devices), []
    whole = ProbedRun(scenario, None, lambda: states.append(whole.state()))
    whole.simulation.run()
    expected = whole.simulation.trajectory()
    assert len(states) == 4 and len(expected.events)
    assert ("dark" not in case) or expected.periods.blackout_h[1] == 1
    for state in states:
        resumed = ProbedRun(scenario, state, lambda: None)
        resumed.simulation.run()
        found = resumed.simulation.trajectory()
        for name in ("periods", "segments", "events", "traces", "outages", "shortfalls", "nodes"):
            assert_same_table(getattr(found, name), getattr(expected, name), name)
        assert_same_table(pd.DataFrame(found.bill), pd.DataFrame(expected.bill), "bill")
        for name in ("columns", "sample", "worst", "traces"):
            assert_same_table(*(getattr(r.prober, name)(4) for r in (resumed, whole)), name)


def test_ctrl_c_twice_repeats_no_finished_period(cold_solves, monkeypatch):
    scenario = small(QUICK | {"islanding.times_hours": [0.5], "islanding.duration_hours": 2})
    whole = run(scenario, "whole")
    assert "islandproof run out --resume" in stopped(scenario, 1)
    assert "2 of 3 periods are saved" in stopped(scenario, 2, resume=True)
    planned = planned_periods(monkeypatch)
    assert_same(run(scenario, resume=True), whole)
    assert set(planned) == {2}
    assert sorted(os.listdir("out")) == sorted(os.listdir("whole"))  # noqa: PTH208


def test_a_killed_run_is_resumed_from_its_folder_alone(cold_solves):
    scenario = small(QUICK)
    script = """if True:
        import sys, time
        from sim.results import checkpoint
        from sim.run import main
        checkpoint.WRITE_EVERY_S = 0
        write = checkpoint.Checkpoint.write
        def write_and_stall(self):
            write(self)
            print("saved", flush=True)
            time.sleep(600)
        checkpoint.Checkpoint.write = write_and_stall
        main(sys.argv[1:])
    """
    words = [save_scenario(scenario, "case"), "--out", "out", "--quiet"]
    environment = os.environ | {"PYTHONPATH": str(Path(sim.__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-c", script, *words], env=environment, stdout=subprocess.PIPE
    ) as process:
        try:
            assert process.stdout.readline() == b"saved\n"
            with pytest.raises(InputError, match="another command is writing there"):
                run(scenario, resume=True)
        finally:
            process.kill()
    shutil.rmtree("case")
    with pytest.raises(InputError, match="unfinished results, which --resume continues"):
        run(scenario)
    with pytest.raises(InputError, match="unfinished `run`"):
        sim.run_campaign(scenario, "out", resume=True, workers=1)
    assert cli.main(["run", "out", "--resume", "--no-report", "--no-mend"]) == 0
    run(scenario, "whole")
    assert_same(*(sim.load_results(folder) for folder in ("out", "whole")))


def test_the_latest_unfinished_run_is_found_without_naming_it():
    scenario = small(QUICK)
    with pytest.raises(InputError, match="no unfinished run"):
        run(scenario, None, resume=True)
    stopped(scenario, 1, "results/first")
    words = ["run", str(save_scenario(scenario, "case")), "--resume", "--no-report", "--no-mend"]
    assert cli.main(words) == 0
    assert sim.load_results("results/first").summary["complete"]


def test_another_scenario_or_release_or_a_damaged_state_is_refused(monkeypatch):
    scenario = small(QUICK)
    stopped(scenario, 1)
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"changed since the run began: .*load\.scale"):
        run(small(QUICK | {"load.scale": 0.9}), resume=True)
    with pytest.raises(InputError, match="give only one"):
        run(scenario, resume=True, overwrite=True)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot continue it"):
        patch.setattr(checkpoint, "__version__", "9.0.0")
        run(scenario, resume=True)
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    state = Path("out", checkpoint.STATE)
    state.write_bytes(state.read_bytes()[:-1])
    with pytest.raises(InputError, match="is damaged"):
        run(scenario, resume=True)
    assert run(scenario, overwrite=True).summary["complete"] and not state.exists()


def test_resuming_starts_a_new_run_and_only_reads_a_finished_one(monkeypatch):
    scenario = small(QUICK | {"time.duration_hours": 1})
    first = run(scenario, resume=True)
    sim.plan_schedule(scenario, "schedule", report=False, mend=False)
    planned = planned_periods(monkeypatch)
    again = run(scenario, resume=True)
    assert (again.summary, planned) == (first.summary, [])
    np.testing.assert_array_equal(again.periods.cost, first.periods.cost)
    with pytest.raises(InputError, match="changed since the run began"):
        run(small(QUICK), resume=True)
    with pytest.raises(InputError, match="nothing to resume"):
        run(scenario, "schedule", resume=True)


def test_part_of_a_run_does_not_replace_whole_results():
    run(small(QUICK | {"time.duration_hours": 1}))
    assert "keeps its earlier results" in stopped(small(QUICK), 2, overwrite=True)
    assert len(sim.load_results("out").periods) == 1
    assert len(run(small(QUICK), resume=True).periods) == 3


def test_a_run_that_cannot_be_saved_on_the_way_still_finishes(monkeypatch, capsys):
    def full(path, content):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint, "WRITE_EVERY_S", 0)
    monkeypatch.setattr(checkpoint, "write_whole", full)
    assert run(small(QUICK)).summary["complete"]
    assert capsys.readouterr().err.count("cannot be saved for --resume") == 1


@pytest.mark.slow
def test_a_metered_site_resumes_within_the_solvers_gap(shared_cases):
    changes = {"time.duration_hours": 30, "islanding.times_hours": [11.5]}
    changes |= {"islanding.duration_hours": 4}
    scenario = sim.load_scenario(shared_cases / "rye" / "scenario.toml", changes)
    stopped(scenario, 13)
    found, whole = run(scenario, resume=True).summary, run(scenario, None).summary
    assert found["realised_cost"] == pytest.approx(whole["realised_cost"], rel=1e-3, abs=0.01)
    assert found["outages"]["seamless"] == whole["outages"]["seamless"]
    assert found["uncertainty"] == whole["uncertainty"]
