"""Real worker processes, which are spawned on every system as they are on Windows."""

import os
import subprocess
import sys
import textwrap
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from sim.workers.pools import InlinePool, ProcessPool, WorkerDied
from sim.workers.process import is_alive

ROOT = Path(__file__).resolve().parents[3]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or pipes")


def test_a_task_that_kills_its_worker_fails_alone():
    with closing(ProcessPool(2)) as pool:
        fatal, *others = pool.submit(os._exit, 7), *(pool.submit(abs, -n) for n in range(5))
        with pytest.raises(WorkerDied, match="died 3 times"):
            fatal.result()
        assert [future.result() for future in others] == [0, 1, 2, 3, 4]


def test_a_killed_worker_is_replaced_and_printing_does_no_harm(capfd):
    with closing(ProcessPool(1)) as pool:
        first = pool.submit(os.getpid).result()
        psutil.Process(first).kill()
        assert pool.submit(os.write, 1, b"chatter\n").result() == 8
        assert pool.submit(os.getpid).result() != first
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
    assert capfd.readouterr().out == ""


@posix
def test_a_worker_that_dies_while_sending_its_result_is_replaced(tmp_path):
    def send_half_a_result_once(marker):
        if marker.exists():
            return "whole"
        marker.touch()
        frame = sys._getframe()
        while "result_queue" not in frame.f_locals:
            frame = frame.f_back
        pipe = frame.f_locals["result_queue"]._writer
        os.write(pipe.fileno(), (1000).to_bytes(4, "big") + b"half")
        time.sleep(0.2)
        os._exit(1)

    with closing(ProcessPool(1)) as pool:
        assert pool.submit(send_half_a_result_once, tmp_path / "tried").result(60) == "whole"


@pytest.mark.parametrize("make", [InlinePool, lambda: ProcessPool(1)])
def test_a_tasks_error_comes_from_its_future(make):
    with closing(make()) as pool:
        future = pool.submit(int, "seven")
        with pytest.raises(ValueError, match="seven"):
            future.result()


def test_closing_abandons_the_tasks_under_way():
    pool = ProcessPool(1)
    worker = psutil.Process(pool.submit(os.getpid).result())
    busy, queued = pool.submit(time.sleep, 600), pool.submit(time.sleep, 600)
    while not busy.running():
        time.sleep(0.01)
    pool.close()
    assert isinstance(busy.exception(), WorkerDied) and queued.cancelled()
    assert not is_alive(worker)


def script(folder, body):
    """A user's script, which has no `__main__` guard."""
    start = "import os, signal, sys, time\nfrom sim.workers.pools import ProcessPool\n"
    (folder / "script.py").write_text(start + textwrap.dedent(body))
    return subprocess.Popen(
        [sys.executable, folder / "script.py"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def test_a_worker_ends_with_a_killed_client_on_a_system_that_does_not_see_to_it(tmp_path):
    body = """
        def forget_the_linux_way():
            if sys.platform == "linux":
                import ctypes
                ctypes.CDLL(None).prctl(1, 0)
            return os.getpid()

        pool = ProcessPool(1)
        print(pool.submit(forget_the_linux_way).result(), flush=True)
        pool.submit(time.sleep, 600).result()
    """
    with script(tmp_path, body) as client:
        worker = psutil.Process(int(client.stdout.readline()))
        client.kill()
        deadline = time.monotonic() + 60
        while is_alive(worker):
            assert time.monotonic() < deadline
            time.sleep(0.05)


@posix
def test_ctrl_c_does_not_reach_a_worker_that_listens_for_it(tmp_path):
    body = """
        def listen_like_a_solver():
            signal.signal(signal.SIGINT, lambda *_: os._exit(1))
            return os.getpid()

        pool = ProcessPool(1)
        before = pool.submit(listen_like_a_solver).result()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        os.killpg(os.getpid(), signal.SIGINT)
        print(pool.submit(os.getpid).result() == before)
        pool.close()
    """
    with script(tmp_path, body) as client:
        assert client.stdout.read() == "True\n"
