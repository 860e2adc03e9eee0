"""A campaign's folder while it runs. A run is either wholly in it or not at all.

A run's events wait in `checkpoints/` until the run is complete. They then move to `events/`, and
the run's checkpoint is written last. Events without a checkpoint are swept away on resuming.
"""

import json
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scenarios import InputError, Scenario, save_scenario
from scenarios.atomic import write_whole
from sim.campaign.event_tally import WORST_KEPT, Digest, Event, rank, worst_of
from sim.campaign.options import Options
from sim.commands import cli
from sim.results.folder import clear_results, holds_results, uninterrupted, write_json
from sim.results.provenance import FORMAT, summary_header

MANIFEST = Path("checkpoints", "campaign.json")
_EVENT_FILE = re.compile(r"run-\d+-(islandings|probes-\d+)\.parquet")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second campaign out of the folder. The lock ends with the process, however it ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another campaign is running in this folder; wait for it, or stop it"
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(handle)


def begin(folder: Path, scenario: Scenario, options: Options) -> None:
    """Write what a resumed campaign is checked against. The manifest comes last."""
    folder.mkdir(parents=True, exist_ok=True)
    if holds_results(folder):
        # First, so that a folder whose clearing is cut short cannot be resumed.
        (folder / MANIFEST).unlink(missing_ok=True)
        clear_results(folder)
    _mark_unfinished(folder, scenario, options)
    save_scenario(scenario, folder)
    _save_options(folder, options)


def reopen(folder: Path, scenario: Scenario, options: Options) -> None:
    """Withdraw the conclusions of the last sitting, which more runs are about to outdate."""
    _mark_unfinished(folder, scenario, options)
    (folder / "report.html").unlink(missing_ok=True)
    for name in ("figures", "tables"):
        shutil.rmtree(folder / name, ignore_errors=True)
    _save_options(folder, options)


def _mark_unfinished(folder: Path, scenario: Scenario, options: Options) -> None:
    header = summary_header(scenario, "sweep" if options.sweep else "campaign")
    write_json(folder / "summary.json", header | {"complete": False})


def _save_options(folder: Path, options: Options) -> None:
    (folder / MANIFEST).parent.mkdir(exist_ok=True)
    write_json(folder / MANIFEST, {"format": FORMAT, **asdict(options)})


def saved_options(folder: Path) -> Options | None:
    """None where no campaign has begun."""
    try:
        saved = json.loads((folder / MANIFEST).read_bytes())
        if (found := saved.pop("format")) <= FORMAT:
            return Options(**saved | {"sweep": tuple(saved["sweep"])})
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{folder / MANIFEST}: is damaged; "
            "start again with --overwrite, or choose another --out"
        ) from None
    raise InputError(
        f"{folder / MANIFEST}: is in format {found}, and this version reads format "
        f"{FORMAT}; upgrade islandproof"
    )


class Store:
    """The finished and the failed runs of one scenario."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.folder, self.scenario = folder, scenario
        self.done: set[int] = set()
        self.failed: dict[int, dict[str, Any]] = {}
        """Not kept between sittings, so that resuming tries these runs again."""
        self._events, self._checkpoints = folder / "events", folder / "checkpoints"
        self._worst: list[Event] = []
        self._events.mkdir(exist_ok=True)
        self._recover()

    @property
    def bar(self) -> tuple[Any, ...] | None:
        """The rank that an event must beat to be among the worst."""
        return rank(self._worst[-1]) if len(self._worst) == WORST_KEPT else None

    def hold(self, name: str, parquet: bytes) -> dict[str, int]:
        """Put a file of events aside until its run is complete. Gives its entry in `files`."""
        write_whole(self._held(name), parquet)
        return {name: zlib.crc32(parquet)}

    def commit(self, run: int, files: dict[str, int], digest: Digest, facts: dict) -> None:
        record = {"files": dict(sorted(files.items())), "digest": digest.to_json(), **facts}
        with uninterrupted():
            try:
                for name in files:
                    self._held(name).replace(self._events / name)
                write_whole(self._checkpoint(run), _squeeze(record))
            except OSError:
                for name in files:
                    (self._events / name).unlink(missing_ok=True)
                raise
            self._accept(run, digest.worst)

    def fail(self, run: int, error: str, details: str) -> None:
        self.failed[run] = {"run": run, "error": error, "traceback": details or None}
        for path in self._checkpoints.glob(f"run-{run:06d}-*.held"):
            path.unlink()

    def read(self, run: int) -> dict[str, Any]:
        return json.loads(zlib.decompress(self._checkpoint(run).read_bytes(), wbits=31))

    def tidy(self) -> None:
        """Remove what unfinished runs and unfinished writes left behind."""
        for pattern in (".*.partial", "checkpoints/.*.partial", "checkpoints/*.held"):
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)

    def _recover(self) -> None:
        self.tidy()
        wanted: set[str] = set()
        for path in sorted(self._checkpoints.glob("run-*.json.gz")):
            if match := re.fullmatch(r"run-(\d+)\.json\.gz", path.name):
                wanted.update(self._recover_run(int(match[1])))
        for path in self._events.iterdir():
            if _EVENT_FILE.fullmatch(path.name) and path.name not in wanted:
                path.unlink()

    def _recover_run(self, run: int) -> list[str]:
        with suppress(FileNotFoundError, ValueError, KeyError, zlib.error):
            record = self.read(run)
            files = record["files"]
            if all(zlib.crc32((self._events / name).read_bytes()) == files[name] for name in files):
                self._accept(run, record["digest"]["worst"])
                return list(files)
        cli.warn(f"{self.folder}: the saved files of run {run} are damaged; making it again")
        self._checkpoint(run).unlink()
        return []

    def _accept(self, run: int, worst: list[Event]) -> None:
        self.done.add(run)
        self._worst = worst_of(self._worst + worst)

    def _checkpoint(self, run: int) -> Path:
        return self._checkpoints / f"run-{run:06d}.json.gz"

    def _held(self, name: str) -> Path:
        return (self._checkpoints / name).with_suffix(".held")


def event_file(run: int, batch: int | None) -> str:
    """The name of a batch of probes, or of the run's real islandings."""
    return f"run-{run:06d}-{'islandings' if batch is None else f'probes-{batch:05d}'}.parquet"


def _squeeze(record: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(record, separators=(",", ":")).encode(), 1, wbits=31)
