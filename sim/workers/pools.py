"""Pools that run tasks on this machine: in worker processes, or in this one."""

import os
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Protocol

import loky
import psutil
from loky.process_executor import ShutdownExecutorError

from reports.cores import usable_cores
from sim.workers.process import WATCH_S, is_alive, prepare

ATTEMPTS = 3
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # A file in the working folder must not stand in for a module while the worker starts.
    "PYTHONSAFEPATH": "1",
    # loky would take the memory of a large solve for a leak, and replace the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class WorkerDied(Exception):
    """A task took its worker down at every attempt."""


class Pool(Protocol):
    def slots(self) -> int:
        """How many tasks to have under way."""

    def submit(self, function: Callable[..., Any], *args: Any) -> Future:
        """The future gives the function's result, or raises its error or `WorkerDied`."""

    def close(self) -> None:
        """Stop at once, abandoning the tasks under way."""


def local_pool(workers: int | None, first_tasks: int, warm_up: Callable[[], None]) -> Pool:
    """`workers` is one a core by default.

    Those that are sure of one of the `first_tasks` start at once and call `warm_up`, so that they
    import while the client does.
    """
    workers = workers or usable_cores()
    if workers == 1:
        return InlinePool()
    pool = ProcessPool(workers)
    for _ in range(min(workers, first_tasks)):
        pool.submit(warm_up)
    return pool


class InlinePool:
    def slots(self) -> int:
        return 1

    def submit(self, function: Callable[..., Any], *args: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*args))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        pass


class ProcessPool:
    """Worker processes, each started on first need. The caller's script needs no `__main__` guard.

    A crash fails every task of a loky executor, so each worker has an executor to itself, and a
    thread that gives the task to a new worker if the old one dies.
    """

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._threads = ThreadPoolExecutor(workers)
        self._executors: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._closed = False

    def slots(self) -> int:
        return self._workers

    def submit(self, function: Callable[..., Any], *args: Any) -> Future:
        return self._threads.submit(self._call, function, args)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        # A thread with a task under way sees its worker die, and gives up.
        for executor in list(self._executors.values()):
            for process in _processes(executor):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self._threads.shutdown(cancel_futures=True)
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)

    def _call(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        for _ in range(ATTEMPTS):
            try:
                return self._attempt(function, args)
            except (loky.BrokenProcessPool, ShutdownExecutorError) as error:
                how = re.search(r"exit codes of the workers are \{(.+)\}", str(error))
                cause = error
                self._executors.pop(threading.get_ident()).shutdown(kill_workers=True)
        last = f", last with {how[1]}" if how else ""
        raise WorkerDied(f"its worker died {ATTEMPTS} times{last}") from cause

    def _attempt(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        with self._lock:
            if self._closed:
                raise WorkerDied("the work was stopped")
            if (executor := self._executors.get(threading.get_ident())) is None:
                executor = self._executors[threading.get_ident()] = loky.ProcessPoolExecutor(
                    1, initializer=prepare, initargs=(os.getpid(),), env=WORKER_ENVIRONMENT
                )
            future = executor.submit(function, *args)
        while not wait([future], WATCH_S).done:
            if not any(map(is_alive, _processes(executor))):
                _stop_waiting(executor)
        return future.result()


def _processes(executor: Any) -> list[psutil.Process]:
    found = []
    for pid in list(executor._processes):
        with suppress(psutil.NoSuchProcess):
            found.append(psutil.Process(pid))
    return found


def _stop_waiting(executor: Any) -> None:
    """If a worker dies half way through sending a result, loky waits for the rest for ever,
    because it holds the pipe's writing end open too."""
    with suppress(OSError):
        executor._result_queue._writer.close()
