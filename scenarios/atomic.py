"""Writing a file, or a set of files, whole or not at all."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

UNSAVED = "unsaved"
"""How the name of a folder of new files begins, until they are all in place."""
WINDOWS_WAITS_S = (0.05, 0.2, 0.75)

Fill = Callable[[Path], object]
"""Writes a set of files into an empty folder."""


def write_whole(path: Path, content: bytes | Iterable[bytes], *, sync: bool = True) -> None:
    """`sync` waits for the disk, so that a power cut cannot leave `path` empty."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        move(partial, path)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError):
            error.filename = str(path)
        raise


def move(source: Path, target: Path) -> None:
    """Rename. On Windows a virus scanner may hold a new file for a moment, so try again there."""
    for wait_s in WINDOWS_WAITS_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)


def new_folder(parent: Path, stem: str) -> Path:
    """A folder that did not exist, named by the time. Unlike one from `tempfile`, it takes the
    permissions of its parent, and so do the files that are moved out of it."""
    stem = f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in count(1):
        folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def replace_together(folder: Path, names: Sequence[str], fill: Fill, what: str | None) -> None:
    """Replace the files and folders `names` by those that `fill` writes: all of them, or none.

    The last name marks a set as whole: it leaves first and arrives last. At every instant the old
    set or the new one is whole somewhere, so a kill loses nothing either. After a failure the new
    set is kept, and a note on the error says where; `what` names it there, as in "results". With
    None it is discarded, for files that can be made again in a moment.
    """
    staged = _stage(folder, fill, what)
    try:
        _swap(staged, folder, names)
    except BaseException as error:
        if what is None:
            discard(staged, names[-1])
        else:
            error.add_note(f"nothing is lost: the folder {staged} holds the new {what}")
        raise
    discard(staged, names[-1])


def mirror(source: Path, target: Path, names: Sequence[str]) -> None:
    """Give `target` those of `names` that `source` has, in order. Where the disk can link files,
    this takes neither time nor space."""
    for name in names:
        if (source / name).exists():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            _link_or_copy(source / name, target / name)


def discard(folder: Path, mark: str) -> None:
    """Remove a set that is no longer needed, as far as possible. Without its `mark`, what is left
    cannot pass for whole."""
    with suppress(OSError):
        _remove(folder / mark)
        shutil.rmtree(folder, ignore_errors=True)


def _stage(folder: Path, fill: Fill, what: str | None) -> Path:
    try:
        return _filled(folder, f"{UNSAVED}-{what}" if what else ".partial", fill)
    except OSError as error:
        if what is not None:
            with suppress(OSError):  # the temporary folder may be on a disk that is not full
                elsewhere = _filled(Path(tempfile.gettempdir()), f"islandproof-{what}", fill)
                error.add_note(f"nothing is lost: the folder {elsewhere} holds the new {what}")
        raise


def _filled(parent: Path, stem: str, fill: Fill) -> Path:
    staged = new_folder(parent, stem)
    try:
        fill(staged)
    except BaseException:
        shutil.rmtree(staged, ignore_errors=True)
        raise
    return staged


def _swap(staged: Path, folder: Path, names: Sequence[str]) -> None:
    """Old files are moved aside and not deleted, since a move can be undone. Windows refuses to
    move a file that is open, just as it would refuse to delete it."""
    aside = new_folder(folder, ".replaced")
    moved: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for number, name in enumerate(reversed(names)):
            if os.path.lexists(folder / name):
                move(folder / name, aside / str(number))
                moved[folder / name] = aside / str(number)
        for name in names:
            placed.append(folder / name)
            mirror(staged, folder, [name])
    except BaseException as error:
        if isinstance(error, PermissionError):
            error.add_note("if that file is open in another program, such as Excel, close it")
        with suppress(OSError):
            _undo(placed, moved)
            aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _undo(placed: list[Path], moved: dict[Path, Path]) -> None:
    for path in reversed(placed):
        _remove(path)
    for path, kept in reversed(moved.items()):
        move(kept, path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _link_or_copy(source: Path, target: Path) -> None:
    if source.is_dir():
        target.mkdir(exist_ok=True)
        for path in source.iterdir():
            _link_or_copy(path, target / path.name)
        return
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
