"""The runs in a campaign's folder. A run is either wholly there or not at all.

A run's events wait in `checkpoints/` until the run is complete. They then move to `events/`, and
the run's checkpoint is written last. Events without a checkpoint are swept away on resuming.
"""

import json
import re
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from scenarios import Scenario
from scenarios.atomic import move, write_whole
from sim.campaign.event_tally import WORST_KEPT, Event, EventTally, rank, worst_of
from sim.commands import cli
from sim.results.folder import uninterrupted

_EVENT_FILE = re.compile(r"run-\d+-(islandings|probes-\d+)\.parquet")


class Store:
    """The finished and the failed runs of one scenario."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.folder, self.scenario = folder, scenario
        self.done: set[int] = set()
        self.failed: dict[int, dict[str, Any]] = {}
        """Not saved, so that resuming tries these runs again."""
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

    def commit(self, run: int, files: dict[str, int], tally: EventTally, facts: dict) -> None:
        record = {"files": dict(sorted(files.items())), "digest": tally.to_json(), **facts}
        with uninterrupted():
            try:
                for name in files:
                    move(self._held(name), self._events / name)
                write_whole(self._checkpoint(run), _squeeze(record))
            except OSError:
                for name in files:
                    (self._events / name).unlink(missing_ok=True)
                raise
            self._accept(run, tally.worst)

    def fail(self, run: int, error: str, details: str) -> None:
        self.failed[run] = {"run": run, "error": error, "traceback": details or None}
        for path in self._checkpoints.glob(f"run-{run:06d}-*.held"):
            path.unlink()

    def read(self, run: int) -> dict[str, Any]:
        return _read(self._checkpoint(run))

    def tidy(self) -> None:
        """Remove what unfinished runs and unfinished writes left behind."""
        for pattern in (".*.partial", "checkpoints/.*.partial", "checkpoints/*.held"):
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        for pattern in (".partial-*", ".replaced-*"):
            for path in self.folder.glob(pattern):
                shutil.rmtree(path, ignore_errors=True)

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


def saved_releases(folder: Path) -> set[str]:
    """The releases of islandproof that made the runs saved in a campaign or a sweep."""
    releases = set()
    for pattern in ("checkpoints/run-*.json.gz", "values/*/checkpoints/run-*.json.gz"):
        for path in folder.glob(pattern):
            with suppress(ValueError, KeyError, zlib.error):  # a damaged run is made again
                releases.add(str(_read(path)["versions"]["islandproof"]))
    return releases


def _read(checkpoint: Path) -> dict[str, Any]:
    return json.loads(zlib.decompress(checkpoint.read_bytes(), wbits=31))


def _squeeze(record: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(record, separators=(",", ":")).encode(), 1, wbits=31)
