"""Tasks on a Dask cluster. Everything travels over its connections: no disk is shared."""

import importlib.util
import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from scenarios.errors import InputError
from sim.commands import cli
from sim.workers.pools import WorkerDied

CONNECT_TIMEOUT_S = 10


def _is_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one when it loses its scheduler, which the command reports in a line."""
    return not record.exc_info


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--cluster needs Dask; in the checkout, run: pip install '.[cluster]'"
            ) from None
        self._address, self._waiting = address, False
        self._under_way: set[Any] = set()
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(
                f"--cluster {address}: {error}; give an address such as tcp://HOST:8786"
            ) from None
        except OSError:
            raise ConnectionError(
                f"--cluster {address}: no Dask scheduler answered within {CONNECT_TIMEOUT_S} s; "
                "start one with `dask scheduler`, or check the address"
            ) from None
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(_is_no_traceback)
        self._refuse_bare_workers()

    def slots(self) -> int:
        """Follows the cluster as it grows and shrinks. Two each hides the round trip."""
        try:
            workers = len(self._client.nthreads()) if self._client.status == "running" else None
        except OSError:
            workers = None
        if workers is None:
            raise self._lost()
        if not workers and not self._waiting:
            cli.warn(f"{self._address} has no workers; waiting for one (Ctrl-C stops)")
        self._waiting = not workers
        return 2 * max(workers, 1)

    def submit(self, function: Callable[..., Any], *args: Any) -> Future:
        local: Future = Future()
        try:
            # In a partial, the arguments are opaque to Dask, which would search them for tasks.
            remote = self._client.submit(partial(function, *args), pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None
        self._under_way.add(remote)
        remote.add_done_callback(lambda _: self._fetch(remote, local))
        return local

    def close(self) -> None:
        with suppress(OSError):
            if self._client.status != "closed":
                self._client.close()
        for handler in logging.getLogger("distributed").handlers:
            handler.removeFilter(_is_no_traceback)

    def _fetch(self, remote: Any, local: Future) -> None:
        """Dask itself repeats a task whose worker was lost, and gives up if it kills several."""
        from distributed import KilledWorker

        try:
            local.set_result(remote.result())
        except KilledWorker:
            local.set_exception(WorkerDied("every Dask worker that took it up died"))
        except BaseException as error:
            gone = remote.status == "cancelled" or self._client.status != "running"
            why = f"--cluster {self._address}: a task could not be run: {error!r}"
            local.set_exception(self._lost() if gone else ConnectionError(why))
        finally:
            self._under_way.discard(remote)
            remote.release()

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"--cluster {self._address}: the Dask scheduler went away")

    def _refuse_bare_workers(self) -> None:
        found = self._client.run(lambda: importlib.util.find_spec("scheduler") is not None)
        if bare := [worker for worker, installed in found.items() if not installed]:
            self.close()
            raise InputError(
                f"--cluster {self._address}: islandproof is not installed on {', '.join(bare)}; "
                "install the same version on the scheduler and on every worker"
            )
