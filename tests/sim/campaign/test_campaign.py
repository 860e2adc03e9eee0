"""What a campaign finds, against its own events and against known probabilities."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from scenarios import InputError, load_scenario
from scheduler import SolverError
from sim.campaign import main, probes, replay_event
from sim.campaign.sweep import assignments
from tests.sim.campaign.builders import (
    arguments,
    assert_same_results,
    break_runs,
    campaign,
    events,
    remembered_solves,  # noqa: F401
    small,
    summary,
)

pytestmark = pytest.mark.usefixtures("remembered_solves")
SECURE = {"scheduler__formulation": "secure"}
ONE_PERIOD = {"time__duration_hours": 1}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return campaign(small(), tmp_path_factory.mktemp("done"))


def test_counts_and_rates_are_those_of_the_events(done):
    table, found = events(done.folder), summary(done.folder)
    assert table["event_id"].is_unique
    assert (table[table["kind"] == "probe"].groupby(["run", "period"]).size() == 300).all()
    assert found["events"] == len(table) > found["probes"] == 3 * 2 * 300
    assert found["insecure_share"] == pytest.approx(1 - table["secure"].mean())
    by_period = 1 - table.groupby("period")["secure"].mean()
    assert found["worst_period_insecure_share"] == pytest.approx(by_period.max())
    causes = table.loc[~table["secure"], "cause"].value_counts().to_dict()
    assert {cause: count for cause, count in found["causes"].items() if count} == causes

    rates = pd.read_csv(done.folder / "rates.csv").dropna(subset="period")
    flags = {"any": ~table["secure"]} | {
        name.removeprefix("violates_").removesuffix("_broken"): table[name]
        for name in table
        if name.startswith("violates_") or name.endswith("_broken")
    }
    assert set(rates["limit"]) == set(flags)
    for limit, rows in rates.groupby("limit"):
        assert rows["violations"].tolist() == flags[limit].groupby(table["period"]).sum().tolist()


def test_histograms_are_those_of_the_events(done):
    table = events(done.folder)
    for (quantity, period), bins in done.tables["distributions"].groupby(["quantity", "period"]):
        values = table.loc[table["period"] == period, quantity]
        assert bins["events"].sum() == len(values)
        for low, high, count in bins[["low", "high", "events"]].dropna().to_numpy():
            assert values.between(low, high, inclusive="left").sum() == count


def test_the_worst_events_are_listed_with_their_traces(done):
    table, worst = events(done.folder), done.tables["worst_events"]
    use = table[["rocof_hz_per_s", "deviation_hz"]].abs().max(axis=1)  # both limits are 0.5
    assert worst["event_id"][0] == table["event_id"][use.idxmax()]
    nadirs = done.tables["traces"].groupby("event_id")["deviation_hz"].min()
    assert nadirs[worst["event_id"]].tolist() == pytest.approx(worst["deviation_hz"].tolist())


def test_the_rate_matches_a_probability_worked_by_hand(tmp_path):
    # The only error is a Gaussian residual, and an event fails just when it leaves the window.
    scenario = small(**SECURE, **ONE_PERIOD, renewable__wind__error_std_fraction=0.0)
    result = campaign(scenario, tmp_path, runs=1, events_per_period=40_000)
    period, found = result.tables["periods"].iloc[0], result.summary
    room_mw = period["import_limit_mw"] - period["planned_import_mw"]
    chance = stats.norm.sf(room_mw + 1e-4 * 2 * period["inertia_mws_per_hz"], scale=0.01)
    assert 0.01 < found["insecure"]["low"] < chance < found["insecure"]["high"]
    assert (found["verdict"], found["verdict_scope"]) == ("holds", "states")


def test_runs_and_chunks_draw_different_errors(tmp_path):
    campaign(small(), tmp_path, runs=2, events_per_period=probes.CHUNK_DRAWS + 50)
    table = events(tmp_path)
    assert table.loc[table["kind"] == "probe", "import_mw"].is_unique


@given(st.integers(1, 50), st.integers(0, 200_000))
def test_batches_cover_every_probe_once_and_stay_small(periods, per_period):
    reached = dict.fromkeys(range(periods), 0)
    for batch in probes.batches(periods, per_period):
        assert 0 < sum(chunk.count for chunk in batch) <= probes.BATCH_DRAWS
        for chunk in batch:
            assert chunk.first == reached[chunk.period]
            reached[chunk.period] += chunk.count
    assert set(reached.values()) == {per_period}


def test_results_do_not_depend_on_how_probes_are_batched(done, tmp_path, monkeypatch):
    monkeypatch.setattr(probes, "BATCH_DRAWS", 300)
    split = campaign(small(), tmp_path / "split")
    pd.testing.assert_frame_equal(events(split.folder), events(done.folder), check_exact=True)
    for name in ("rates", "distributions", "worst_events", "traces"):
        pd.testing.assert_frame_equal(split.tables[name], done.tables[name])


@pytest.mark.parametrize("rate_per_day", [0.0, 24.0])
def test_without_probes_only_real_islandings_count(tmp_path, rate_per_day):
    scenario = small(**SECURE, islanding__rate_per_day=rate_per_day)
    found = campaign(scenario, tmp_path, runs=2, events_per_period=0).summary
    assert found["events"] == len(events(tmp_path))
    assert (found["events"] > 0) == (rate_per_day > 0)
    assert found["verdict"] == "not enough evidence"


def test_a_period_that_starts_islanded_is_not_probed(tmp_path):
    scenario = small(
        islanding__rate_per_day=None, islanding__times_hours=[0.5], islanding__duration_hours=1.0
    )
    result = campaign(scenario, tmp_path, runs=2)
    assert set(events(tmp_path)["period"]) == {0}
    assert result.tables["outages"]["run"].tolist() == [0, 1]
    assert result.summary["outages"]["seamless"]["events"] == 2


def test_replayed_weather_gains_nothing_from_more_runs(tmp_path):
    scenario = small(renewable__wind__actual_mw=[0.49, 0.52])
    found = campaign(scenario, tmp_path / "a", runs=2).summary
    assert found["insecure"]["effective_events"] == pytest.approx(2, abs=0.01)
    assert found["verdict_scope"] == "hours"
    with pytest.raises(InputError, match="more runs would not narrow"):
        campaign(scenario, tmp_path / "b", precision=0.1)
    assert not (tmp_path / "b").exists()


def test_the_detailed_model_is_set_beside_the_linear_ramp(tmp_path):
    result = campaign(small(**ONE_PERIOD, dynamics__model="detailed"), tmp_path, runs=1)
    table, models = events(tmp_path), result.summary["models"]
    assert models["linear"]["share"] == pytest.approx(1 - table["linear_secure"].mean())
    assert models["difference"]["worse"] == (table["linear_secure"] & ~table["secure"]).sum()
    rates = result.tables["rates"].drop_duplicates("limit").set_index("limit")["violations"]
    assert rates["seamless"] == (table["outcome"] == "seamless").sum()


def test_a_period_without_guarantee_is_not_passed_off_as_holding(tmp_path):
    flat = small(**SECURE, **ONE_PERIOD, battery__bess__initial_mwh=0.05)  # below its minimum
    assert main(arguments(flat, tmp_path, "--workers=1", "--runs=1", "--strict")) == 3
    found = summary(tmp_path / "out")
    assert found["insecure"]["high"] < found["risk"]
    assert (found["verdict"], found["exposed_periods"]) == ("not enough evidence", [0])


def test_a_solve_cut_short_by_the_clock_is_noted(tmp_path):
    found = campaign(small(**ONE_PERIOD, scheduler__time_limit_s=1e-6), tmp_path, runs=1).summary
    assert found["timed_out_windows"] == 1
    assert any("may get other events" in note for note in found["notes"])


def test_precision_stops_at_the_first_look_that_is_narrow_enough(tmp_path):
    scenario = small(**ONE_PERIOD, islanding__rate_per_day=0.0)
    loose = campaign(scenario, tmp_path / "loose", runs=50, precision=0.5).summary
    assert loose["runs"] == 10
    target = 0.99 * loose["precision"]["width"]
    capped = campaign(scenario, tmp_path / "tight", runs=10, precision=target).summary
    assert not capped["precision"]["reached"]
    assert "raise --runs" in capped["notes"][-1]
    tight = campaign(scenario, tmp_path / "tight", runs=50, precision=target, resume=True).summary
    assert tight["runs"] == events(tmp_path / "tight")["run"].nunique() > 10
    assert tight["insecure"]["high"] - tight["insecure"]["low"] <= target
    assert tight["insecure"]["confidence"] == loose["insecure"]["confidence"] == 0.95
    # The same runs give the same interval, however the campaign came to stop there.
    fixed = campaign(scenario, tmp_path / "fixed", runs=10).summary
    assert fixed["insecure"] == loose["insecure"]


def test_a_sweep_pairs_the_same_events(done, tmp_path, capsys):
    sweep = ["--sweep", "grid.residual_std_mw=0.01,0.03", "--workers", "1"]
    assert main(arguments(small(), tmp_path, *sweep)) == 0
    assert "grid.residual_std_mw" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    calm, rough = (events(tmp_path / "out" / folder) for folder in table["folder"])
    pd.testing.assert_frame_equal(calm, events(done.folder))
    first = calm["period"] == 0
    assert np.corrcoef(calm["import_mw"][first], rough["import_mw"][first])[0, 1] > 0.99
    change = table.iloc[1]
    assert change["share_difference"] == pytest.approx(table["insecure_share"].diff()[1])
    assert change["cost_difference"] == pytest.approx(table["realised_cost"].diff()[1])
    paired = change["share_difference_high"] - change["share_difference_low"]
    assert 0 < paired < change["high"] - change["low"]


def test_sweep_values_may_be_lists_tables_and_text():
    assert assignments('k=[1,2], {a=1,b=2},"x,y",ac') == (
        "k=[1,2]",
        "k={a=1,b=2}",
        'k="x,y"',
        "k=ac",
    )
    assert assignments({"k": [np.float64(0.5), True, [1, 2]]}) == ("k=0.5", "k=true", "k=[1, 2]")


@pytest.mark.parametrize("kind", ["probe", "islanding"])
def test_any_event_replays_with_its_trace(done, kind):
    saved = events(done.folder).query("kind == @kind").iloc[-1]
    again = replay_event(done.folder, saved["event_id"])
    assert again.differences == []
    assert again.event["import_mw"] == saved["import_mw"]
    assert again.trace["deviation_hz"].min() == pytest.approx(saved["deviation_hz"])


def test_replay_command_tells_when_the_event_comes_out_otherwise(done, tmp_path, capsys):
    folder = shutil.copytree(done.folder, tmp_path / "copy")
    command = [str(folder), "--replay", "r1-p0-d7"]
    assert main(command) == 0
    assert len(pd.read_csv(folder / "replays" / "r1-p0-d7.csv")) > 10
    assert main([str(folder), "--replay", "r1-p0-d300"]) == 2
    assert main([str(folder), "--replay", "../x"]) == 2
    toml = folder / "scenario.toml"
    toml.write_text(toml.read_text().replace("seed = 3", "seed = 4"))
    assert main(command) == 1
    assert "differs from the saved event in import_mw" in capsys.readouterr().err


@pytest.mark.parametrize("task", ["solve_run", "probe_batch"])
def test_a_failed_run_is_listed_and_tried_again_on_resuming(tmp_path, monkeypatch, capsys, task):
    command = arguments(small(**SECURE), tmp_path, "--workers", "1")
    with monkeypatch.context() as patch:
        break_runs(patch, task, {1}, ZeroDivisionError("boom"))
        assert main(command) == 1
    assert "run 1: ZeroDivisionError: boom" in capsys.readouterr().out
    found = summary(tmp_path / "out")
    assert [run["run"] for run in found["failed_runs"]] == [1]
    assert (found["runs_done"], found["complete"]) == (2, False)
    assert found["verdict"] == "not enough evidence"
    assert set(events(tmp_path / "out")["run"]) == {0, 2}
    assert main([*command, "--resume", "--strict"]) == 0
    assert summary(tmp_path / "out")["verdict"] == "holds"
    assert_same_results(tmp_path / "out", campaign(small(**SECURE), tmp_path / "whole").folder)


def test_every_run_failing_still_gives_a_summary(tmp_path, monkeypatch):
    break_runs(monkeypatch, "solve_run", range(99), ValueError("boom"))
    assert main(arguments(small(), tmp_path, "--workers=1", "--runs=99", "--precision=0.1")) == 1
    assert len(summary(tmp_path / "out")["failed_runs"]) == 10


def test_a_missing_solver_stops_the_campaign_at_once(tmp_path, monkeypatch, capsys):
    break_runs(monkeypatch, "solve_run", {0}, SolverError("no licence"))
    assert main(arguments(small(), tmp_path, "--workers", "1")) == 1
    assert capsys.readouterr().err == "error: no licence\n"


def test_strict_fails_a_broken_guarantee_and_results_are_not_overwritten(tmp_path, capsys):
    command = arguments(small(), tmp_path, "--workers", "1")
    assert main([*command, "--strict"]) == 3
    assert "BROKEN" in capsys.readouterr().out
    assert main([*command, "--runs", "1"]) == 2
    assert main([*command, "--runs", "1", "--overwrite"]) == 0
    assert set(events(tmp_path / "out")["run"]) == {0}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--runs", "0"], "1 or more"),
        (["--events-per-period", "-1"], "0 or more"),
        (["--precision", "nan"], "between 0 and 1"),
        (["--precision", "5"], "between 0 and 1"),
        (["--sweep", "uncertainty.risk=0.1"], "two or more values"),
        (["--sweep", "uncertainty.risk=0.1,0.1"], "twice"),
        (["--sweep", "uncertainty.risk=0.1,0.9"], "--sweep uncertainty.risk=0.9"),
        (["--sweep", "seed=1,2", "--sweep", "name=a,b"], "one key"),
        (["--resume", "--overwrite"], "give only one"),
        (["--workers", "2", "--cluster", "never-dialled"], "give only one"),
    ],
)
def test_bad_options_are_refused_before_any_folder_is_made(tmp_path, capsys, words, message):
    assert main(arguments(small(), tmp_path, "--workers=1", *words)) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_sweep_can_leave_a_key_out(tmp_path):
    sweep = {"grid.residual_std_mw": [None, 0.01]}
    campaign(small(), tmp_path, runs=1, sweep=sweep)
    spreads = [events(tmp_path / "values" / n).groupby("period").import_mw.std() for n in "01"]
    assert (spreads[0] < spreads[1]).all()


@pytest.mark.parametrize("sweep", [{"uncertainty.risk": 0.1}, ["uncertainty.risk=0.1,0.2"]])
def test_a_sweep_of_another_shape_is_bad_input(tmp_path, sweep):
    with pytest.raises(InputError, match="give a key and two or more values"):
        campaign(small(), tmp_path, sweep=sweep)


def test_a_broken_promise_comes_with_the_change_that_mends_it(tmp_path):
    # The plan knows nothing of this feeder's losses, so every islanding loses too much.
    changes = {"time.duration_hours": 1, "time.horizon_hours": 2, "plant.power_flow": "ac"}
    found = campaign(load_scenario("paper33", changes), tmp_path, runs=1, mend=True).summary
    assert found["verdict"] == "broken" and found["mend"]["options"]
