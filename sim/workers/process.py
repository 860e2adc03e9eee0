"""What a worker process does before its first task."""

import ctypes
import os
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

PR_SET_PDEATHSIG = 1
WATCH_S = 0.5


def prepare(client_pid: int) -> None:
    _ignore_ctrl_c()
    with suppress(OSError):  # a windowed program has no standard streams
        os.dup2(2, 1)  # whatever a solver prints must not mix with the client's results
    _end_with(client_pid)


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _ignore_ctrl_c() -> None:
    """Solvers install handlers of their own, and take Ctrl-C as the order to return a worse plan.

    So the signal must not arrive at all. The client gets it, and ends its workers.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
    else:
        os.setsid()


def _end_with(client_pid: int) -> None:
    """However the client ends, `kill -9` included."""
    if sys.platform == "linux":
        # This works even inside a solver that never lets the watching thread run.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_watch, args=(client_pid,), daemon=True).start()


def _watch(client_pid: int) -> None:
    """Sleeps between looks. On Windows, a thread that waited on a pipe instead would hold up
    every DLL that is loaded meanwhile (NumPy issue 24290)."""
    with suppress(psutil.NoSuchProcess):
        client = psutil.Process(client_pid)
        while is_alive(client):
            time.sleep(WATCH_S)
    os._exit(0)
