"""Sharing a few seconds of work between this machine's cores."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any, TypeVar

LEAST_SHARE = 3
"""Fewer items would not repay starting a process."""
PATIENCE_S = 30

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_bytes().split())
        cores = min(cores or 1, -(-quota // period))
    return cores or 1


def map_on_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order. It must have no side effects.

    On Linux, forks of this process take a share each; a fresh process would spend the gain on its
    imports. A share that does not come back, for whatever reason, is done here, so that errors
    are raised here.
    """
    count = max(min(usable_cores(), len(items) // LEAST_SHARE), 1) if sys.platform == "linux" else 1
    results: list[Any] = [None] * len(items)
    with ExitStack() as stack:
        shares = [slice(first, None, count) for first in range(count)]
        pipes = [None, *(_fork(stack, function, items[share]) for share in shares[1:])]
        for share, pipe in zip(shares, pipes, strict=True):
            results[share] = _receive(pipe) or [function(item) for item in items[share]]
    return results


def _fork(stack: ExitStack, function: Callable[[Item], Any], items: Sequence[Item]) -> Any:
    """The pipe on which the results will come, or None if no process could be started."""
    try:
        reader, writer = Pipe(duplex=False)
        stack.enter_context(reader)
        with writer, warnings.catch_warnings():
            # Python warns that another thread's lock might hang the fork. `_receive` allows for it.
            warnings.simplefilter("ignore", DeprecationWarning)
            if (pid := os.fork()) == 0:
                try:
                    reader.close()
                    writer.send([function(item) for item in items])
                finally:
                    os._exit(0)
    except OSError:
        return None
    stack.callback(_end, pid)
    return reader


def _receive(pipe: Any) -> list[Any] | None:
    with suppress(EOFError, OSError):
        if pipe and pipe.poll(PATIENCE_S):
            return pipe.recv()
    return None


def _end(pid: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        if os.waitpid(pid, os.WNOHANG) == (0, 0):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
