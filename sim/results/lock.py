"""Keeping a second command out of a results folder."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.errors import InputError

LOCK = ".islandproof.lock"
_held: set[tuple[int, Path]] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock ends with the process, however that ends. The thread that has it may nest it."""
    from filelock import FileLock, Timeout

    path = folder.resolve() / LOCK
    if (holder := (threading.get_ident(), path)) in _held:
        yield
        return
    lock = FileLock(path, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another campaign is running in this folder, or another command is "
            "writing there; wait for it, stop it, or choose another --out"
        ) from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks
    _held.add(holder)
    try:
        yield
    finally:
        _held.remove(holder)
        # Removed while still held: filelock lets go of a file that it finds unlinked. On Windows
        # it removes the file itself.
        if sys.platform != "win32":
            with suppress(OSError):
                path.unlink()
        with suppress(OSError):
            lock.release()
