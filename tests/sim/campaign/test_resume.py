"""However a campaign is stopped, resuming it gives the results of an unbroken one."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import sim.campaign.tasks
from scenarios import InputError
from sim.campaign import main
from sim.campaign.folder import MANIFEST
from sim.results import provenance
from sim.results.lock import locked
from sim.run import run_simulation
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


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    return campaign(small(), tmp_path_factory.mktemp("pristine")).folder


@pytest.fixture
def whole(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "whole")


def fill_disk_after(monkeypatch, writes):
    calls = itertools.count()

    def fsync(_):
        if next(calls) >= writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("writes", [0, 1, 4, 5, 6, 16])
def test_resume_after_a_full_disk(whole, tmp_path, monkeypatch, capsys, writes):
    command = arguments(small(), tmp_path, "--workers", "1")
    with monkeypatch.context() as patch:
        fill_disk_after(patch, writes)
        assert main(command) == 1
    error = capsys.readouterr().err
    assert "No space left" in error and "--resume" in error
    assert main([*command, "--resume"]) == 0
    assert_same_results(tmp_path / "out", whole)


def test_ctrl_c_keeps_the_finished_runs_and_resume_does_not_repeat_them(
    whole, tmp_path, monkeypatch
):
    out = tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        break_runs(patch, "probe_batch", {2}, KeyboardInterrupt())
        campaign(small(), out)
    assert (summary(out)["runs_done"], summary(out)["complete"]) == (2, False)
    assert summary(out)["events"] == len(events(out))
    break_runs(monkeypatch, "solve_run", {0, 1}, AssertionError("solved again"))
    campaign(small(), out, runs=None, events_per_period=None, resume=True)
    assert_same_results(out, whole)


def test_runs_can_be_added_to_the_latest_campaign_without_naming_it(whole, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="name its folder with --out"):
        campaign(small(), None, resume=True)
    folder = campaign(small(), None, runs=1).folder
    assert campaign(small(), None, resume=True).folder == folder
    assert_same_results(folder, whole)


def test_damaged_runs_are_made_again(whole, tmp_path, capsys):
    out = campaign(small(), tmp_path / "out").folder
    (out / "checkpoints" / "run-000000.json.gz").write_bytes(b"\x1f\x8b")
    (out / "events" / "run-000001-probes-00000.parquet").write_bytes(b"PAR1")
    (out / "events" / "run-000002-probes-00000.parquet").unlink()
    (out / "events" / "run-000007-probes-00000.parquet").write_bytes(b"with no checkpoint")
    campaign(small(), out, resume=True)
    assert capsys.readouterr().err.count("are damaged") == 3
    assert_same_results(out, whole)


def test_a_sweep_resumes(tmp_path, monkeypatch):
    sweep = {"sweep": {"grid.residual_std_mw": [0.01, 0.03]}, "runs": 2}
    whole = campaign(small(), tmp_path / "whole", **sweep)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        break_runs(patch, "solve_run", {1}, KeyboardInterrupt())
        campaign(small(), tmp_path / "out", **sweep)
    resumed = campaign(small(), tmp_path / "out", resume=True, **sweep)
    assert resumed.tables["sweep"].equals(whole.tables["sweep"])
    assert_same_results(resumed.folder / "values" / "1", whole.folder / "values" / "1")


def test_resume_refuses_changes_and_names_them_all(whole):
    before = {path: path.read_bytes() for path in whole.rglob("*") if path.is_file()}
    changed = small(seed=4, battery__bess__power_mw=0.25, load__scale=[1.0, 0.9])
    with pytest.raises(InputError) as refusal:
        campaign(changed, whole, runs=2, events_per_period=301, resume=True)
    for what in ("seed", "bess.power_mw", "load.scale", "--runs was 3", "period was 300"):
        assert what in str(refusal.value)
    assert before == {path: path.read_bytes() for path in whole.rglob("*") if path.is_file()}


def test_resume_replaces_no_results_that_it_cannot_check(whole, tmp_path):
    run_simulation(small(time__duration_hours=1), tmp_path / "run", report=False)
    (whole / MANIFEST).unlink()
    for folder in (tmp_path / "run", whole):
        with pytest.raises(InputError, match="nothing to resume"):
            campaign(small(), folder, resume=True)
        assert summary(folder)["complete"]


def test_two_campaigns_cannot_share_a_folder(whole):
    with locked(whole), ThreadPoolExecutor(1) as other:
        refusal = other.submit(campaign, small(), whole, overwrite=True).exception()
    assert isinstance(refusal, InputError) and "another campaign is running" in str(refusal)
    assert summary(whole)["complete"]


def upgrade(monkeypatch, release):
    for module in (provenance, sim.campaign.tasks):
        monkeypatch.setattr(module, "__version__", release)


def test_a_release_with_the_same_model_adds_runs(whole, monkeypatch):
    upgrade(monkeypatch, sim.__version__.rpartition(".")[0] + ".99")
    assert campaign(small(), whole, runs=4, resume=True).summary["runs_done"] == 4


@pytest.mark.parametrize("options", [{}, {"sweep": "grid.residual_std_mw=0.01,0.03"}])
def test_a_release_with_another_model_finishes_no_campaign(tmp_path, monkeypatch, options):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        break_runs(patch, "solve_run", {1}, KeyboardInterrupt())
        campaign(small(), tmp_path, **options)
    upgrade(monkeypatch, "9.0.0")
    with pytest.raises(InputError, match="--redo"):
        campaign(small(), tmp_path, resume=True, **options)


def test_a_worker_with_another_model_does_no_task(monkeypatch):
    packed = sim.campaign.tasks.pack(small(name="for another release"))
    upgrade(monkeypatch, "9.0.0")
    refusal = sim.campaign.tasks.perform(lambda scenario: "done", packed)
    assert isinstance(refusal, InputError) and "every worker" in str(refusal)


@pytest.mark.parametrize("name", ["", "scenario.toml"])
def test_a_campaigns_folder_is_enough_to_resume_it(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    other = campaign(small(), None, runs=1).folder
    folder = campaign(small(), tmp_path / "mine", runs=1).folder
    words = ["--resume", "--runs", "2", "--workers", "1", "--no-report", "--quiet"]
    assert main([str(folder / name), *words]) == 0
    assert (summary(folder)["runs_done"], summary(other)["runs_done"]) == (2, 1)
