"""Saving a run as it goes, so that it can be resumed however it is stopped."""

import time
import zlib
from collections.abc import Callable
from pathlib import Path

from scenarios import InputError, Scenario, save_scenario
from scenarios.atomic import replace_together, write_whole
from sim import __version__
from sim.results.folder import (
    MANIFESTS,
    RUN_CHECKPOINT,
    read_json,
    saved_summary,
    uninterrupted,
    write_json,
)
from sim.results.provenance import FORMAT, same_model
from sim.results.resuming import refuse_changes

STATE = Path(RUN_CHECKPOINT, "state.bin")
WRITE_EVERY_S = 2.0
WORK_PER_SAVING = 30
"""At least this many times as long is spent on the run as on saving it."""
START_AGAIN = "start again with --overwrite, or choose another --out"


class Checkpoint:
    """Takes the run's state after nearly every period, and writes it every few seconds."""

    def __init__(
        self, folder: Path, scenario: Scenario, resumed: bool, warn: Callable[[str], None]
    ) -> None:
        self.folder, self._scenario, self._warn = folder, scenario, warn
        self.exists = resumed
        """Whether the folder holds a state of this run."""
        self._unwritten: bytes | None = None
        self._failing = False
        self._take_at, self._write_at = 0.0, time.monotonic() + WRITE_EVERY_S

    def offer(self, state: Callable[[], bytes]) -> None:
        """Call it between two periods."""
        if (start := time.process_time()) >= self._take_at:
            self._unwritten = state()
            self._take_at = start + WORK_PER_SAVING * (time.process_time() - start)
        if (start := time.monotonic()) >= self._write_at:
            self.write()
            took_s = time.monotonic() - start
            self._write_at = start + max(WRITE_EVERY_S, WORK_PER_SAVING * took_s)

    def write(self) -> None:
        """A failure is only a warning: the run can still finish, and the last state is whole."""
        if self._unwritten is None:
            return
        try:
            with uninterrupted():
                self._write([_checksum(self._unwritten), self._unwritten])
                self.exists, self._unwritten, self._failing = True, None, False
        except OSError as error:
            if not self._failing:
                self._warn(f"{self.folder}: the run cannot be saved for --resume ({error})")
            self._failing = True

    def _write(self, content: list[bytes]) -> None:
        def fill(staged: Path) -> None:
            save_scenario(self._scenario, staged / RUN_CHECKPOINT)
            write_whole(staged / STATE, content)
            about = {"format": FORMAT, "release": __version__, "name": self._scenario.settings.name}
            write_json(staged / MANIFESTS["run"], about)

        if self.exists:
            write_whole(self.folder / STATE, content)
        else:
            replace_together(self.folder, [RUN_CHECKPOINT], fill, None)


def saved_state(folder: Path, scenario: Scenario) -> bytes | None:
    """The state to resume from. None where the run is finished, or has not begun.

    Anything that a resumed run would replace without continuing it is an `InputError`.
    """
    manifest = folder / MANIFESTS["run"]
    if not manifest.exists():
        _refuse_other_results(folder, scenario)
        return None
    # The state is laid out as the code is, which even a release with the same model may change.
    if (release := read_json(manifest).get("release")) not in (None, __version__):
        raise InputError(
            f"{folder}: this run was begun by islandproof {release}, and {__version__} cannot "
            f"continue it; finish it with that release, {START_AGAIN}"
        )
    content = (folder / STATE).read_bytes() if (folder / STATE).exists() else b""
    if release is None or content[:4] != _checksum(content[4:]):
        raise InputError(f"{folder / RUN_CHECKPOINT}: is damaged; {START_AGAIN}")
    refuse_changes(folder, folder / RUN_CHECKPOINT, scenario, "run")
    return content[4:]


def _refuse_other_results(folder: Path, scenario: Scenario) -> None:
    summary = saved_summary(folder)
    if summary.get("kind") == "run" and summary.get("complete") and "audit" not in summary:
        if not same_model(release := summary.get("versions", {}).get("islandproof")):
            raise InputError(
                f"{folder}: holds a finished run of islandproof {release}, whose model differs "
                f"from that of {__version__}; {START_AGAIN}"
            )
        refuse_changes(folder, folder, scenario, "run")
    elif summary or (folder / MANIFESTS["campaign"]).exists():
        raise InputError(
            f"{folder}: holds results with no {RUN_CHECKPOINT}, so there is nothing to resume; "
            f"{START_AGAIN}"
        )


def _checksum(state: bytes) -> bytes:
    return zlib.crc32(state).to_bytes(4, "little") if state else b"none"
