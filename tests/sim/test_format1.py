"""What users already have must go on opening. Never regenerate the stored folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim
from sim import cli
from sim.campaign.store import saved_releases
from tests.reports.folders import change_summary, prose, summary_of

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(kind):
    """A copy of the stored folder of that kind."""
    others = {"run": "format1", "campaign": "format1_kinds/sweep/values/0"}
    return Path(shutil.copytree(HERE / others.get(kind, f"format1_kinds/{kind}"), "old"))


def assert_nothing_renamed(old, new):
    assert set(summary_of(old)) <= set(summary_of(new))
    for path in old.glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(new / path.name)), path.name


def test_a_run_opens_and_runs_again():
    old = sim.load_results(stored("run"))
    assert (old.summary["format"], len(old.periods), len(old.outages)) == (1, 2, 1)
    assert cli.main(["report", "old"]) == 0
    assert "stored" in Path("old/report.html").read_text()

    assert cli.main(["run", "old/scenario.toml", "--out", "new", "--no-report"]) == 0
    assert_nothing_renamed(old.folder, Path("new"))
    # One seed must go on meaning the same weather.
    again = sim.load_results("new").periods
    np.testing.assert_allclose(again.wind_available_mw, old.periods.wind_available_mw)


@pytest.mark.parametrize("kind", ["schedule", "campaign", "sweep", "study"])
def test_every_other_kind_opens_and_gives_its_page(kind):
    assert sim.load_results(stored(kind)).kind == kind
    assert "stored" in prose(Path("old")).header


def test_a_schedule_is_planned_again_from_its_saved_series():
    old = stored("schedule")
    again = sim.plan_schedule(old, "new", report=False)
    assert again.periods.price_per_mwh.tolist() == [20, 35]
    assert_nothing_renamed(old, again.folder)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", ["campaign", "sweep"])
def test_a_finished_campaign_still_reports_but_takes_no_runs_of_another_model(kind, capsys):
    before = contents(old := stored(kind))
    resume = ["campaign", "old", "--resume", "--workers", "1", "--no-report"]
    assert cli.main(resume) == 0
    assert "stored" in capsys.readouterr().out
    assert cli.main([*resume, "--runs", "2"]) == 2
    assert "islandproof 0.1.0" in (error := capsys.readouterr().err) and "--redo" in error
    assert contents(old) == before


def test_a_campaign_takes_more_runs_once_the_earlier_ones_are_made_again():
    old = stored("campaign")
    new = Path(shutil.copytree(old, "new"))
    found = sim.run_campaign(new, new, runs=2, workers=1, resume=True, redo=True, report=False)
    assert_nothing_renamed(old, new)
    assert set(sim.load_results(new).events.run) == {0, 1}
    assert found.summary["events_per_period"] == summary_of(old)["events_per_period"]
    assert saved_releases(new) == {sim.__version__}


def later_scenario(folder):
    path = folder / "scenario.toml"
    path.write_text(path.read_text().replace("format = 1", "format = 2\nseeds = [1]"))


def later_checkpoints(folder):
    (folder / "checkpoints" / "campaign.json").write_text(json.dumps({"format": 2}))


@pytest.mark.parametrize(
    ("make_later", "words"),
    [
        (later_scenario, ["check", "old"]),
        (lambda folder: change_summary(folder, format=2), ["report", "old"]),
        (later_checkpoints, ["campaign", "old", "--resume", "--workers", "1"]),
    ],
    ids=["scenario", "results", "checkpoints"],
)
def test_a_later_format_is_refused_in_one_line(capsys, make_later, words):
    make_later(stored("campaign"))
    assert cli.main(words) == 2
    lines = capsys.readouterr().err.splitlines()
    (line,) = (line for line in lines if not line.startswith("warning: load.fluctuation"))
    assert line.endswith("2, and this version reads format 1; upgrade islandproof")
