"""Real worker processes and a real Dask cluster on loopback, with real signals."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from sim.campaign import main
from sim.workers import cluster
from sim.workers.process import is_alive
from tests.sim.campaign.builders import arguments, assert_same_results, campaign, small, summary

distributed = pytest.importorskip("distributed")

RUNS = 6
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[3])}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Made by one worker, in this process."""
    return campaign(small(), tmp_path_factory.mktemp("whole"), runs=RUNS).folder


@pytest.fixture
def start(tmp_path):
    """Starts `python -m ...`, each in an empty folder of its own, and ends whatever is left."""
    started = []

    def start(*words):
        home = tmp_path / f"process-{len(started)}"
        home.mkdir()
        with (home / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, words)],
                cwd=home,
                env=ENVIRONMENT | {"DASK_TEMPORARY_DIRECTORY": str(home)},
                stdout=log,
                stderr=log,
                # A test runner in the background may ignore Ctrl-C, and would pass that on.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.log = home / "log"
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def saved_runs(folder):
    return len(list(folder.glob("checkpoints/run-*.json.gz")))


@pytest.mark.parametrize(
    "stop",
    [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGKILL],
    ids=lambda stop: stop.name,
)
def test_a_signal_leaves_no_worker_and_loses_no_run(whole, tmp_path, start, stop):
    command = arguments(small(), tmp_path, "--runs", str(RUNS))
    client = start("tests.sim.campaign.stalling_campaign", *command, "--workers", "2")
    wait_for(lambda: "stalled" in client.log.read_text())
    children = psutil.Process(client.pid).children(recursive=True)
    workers = [child for child in children if "--process-name" in child.cmdline()]
    client.send_signal(stop)
    assert client.wait() == (1 if stop == signal.SIGINT else -stop)
    assert len(workers) == 2
    wait_for(lambda: not any(map(is_alive, children)))
    assert "Traceback" not in client.log.read_text()
    assert saved_runs(tmp_path / "out") == 1
    assert not summary(tmp_path / "out")["complete"]
    assert main([*command, "--resume", "--workers", "1"]) == 0
    assert_same_results(tmp_path / "out", whole)


def start_scheduler(start, tmp_path):
    found = tmp_path / "scheduler.json"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    process = start("dask", "scheduler", "--port", 0, "--scheduler-file", found, *loopback)
    wait_for(lambda: found.exists() and found.read_text().endswith("}"))
    return process, json.loads(found.read_text())["address"], loopback


def test_a_cluster_that_loses_a_worker_gives_the_same_results(whole, tmp_path, start):
    _, address, loopback = start_scheduler(start, tmp_path)
    worker = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback)
    start(*worker)
    doomed = start(*worker, "--preload", "tests.sim.campaign.doomed_worker")
    with distributed.Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=180)
    # The scenario's files are gone, and the results path means nothing to the workers.
    command = arguments(small(), tmp_path, "--runs", str(RUNS), "--cluster", address)
    client = start("sim.campaign", *command, "--out", "out")
    out = client.log.parent / "out"
    wait_for(lambda: (out / "checkpoints").exists())
    (tmp_path / "in").rename(tmp_path / "gone")

    assert client.wait(180) == 0, client.log.read_text()
    assert doomed.poll() == -signal.SIGKILL
    assert_same_results(out, whole)


def test_losing_the_scheduler_is_no_failed_run(tmp_path, start, monkeypatch, capsys, caplog):
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    scheduler, address, _ = start_scheduler(start, tmp_path)
    submit = cluster.ClusterPool.submit

    def submit_and_lose(pool, *args):
        future = submit(pool, *args)
        scheduler.kill()
        return future

    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 5)
    monkeypatch.setattr(cluster.ClusterPool, "submit", submit_and_lose)
    assert main(arguments(small(), tmp_path, "--cluster", address)) == 1
    error = capsys.readouterr().err
    assert "has no workers" in error and "scheduler went away" in error and "--resume" in error
    assert "Traceback" not in caplog.text
    assert summary(tmp_path / "out")["failed_runs"] == []


def test_a_cluster_that_does_not_answer_is_a_plain_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(arguments(small(), tmp_path, "--cluster", address)) == 1
    assert "no Dask scheduler answered" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(arguments(small(), tmp_path, "--cluster", "never-dialled")) == 2
    assert ".[cluster]" in capsys.readouterr().err
