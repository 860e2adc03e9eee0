"""What can be tried of Windows elsewhere: its console's encoding, and none of POSIX's extras."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import sim
from scenarios import atomic, save_scenario
from tests.sim.campaign.builders import BATTERY, small, summary

NAME = "Łódź σ 电池"
SCRIPT = """
import sys
import reports.cores
from sim.cli import main

reports.cores.LEAST_SHARE = 10**6  # Windows cannot fork
small = ["--out", sys.argv[2], "--overwrite", "--no-mend"]
for words in (
    ["check", sys.argv[1]],
    ["schedule", sys.argv[1], *small, "--no-report"],
    ["run", sys.argv[1], *small, "--no-report"],
    ["campaign", sys.argv[1], *small, "--runs=2", "--events-per-period=20", "--workers=2",
     *sys.argv[3:]],
):
    assert main(words) == 0, words
"""


@pytest.mark.parametrize("more", [["--no-report"], pytest.param([], marks=pytest.mark.slow)])
def test_every_command_works_on_a_cp1252_console_from_a_script_with_no_guard(tmp_path, more):
    """Reading or writing text in the system's own encoding is an error here."""
    battery = [BATTERY | {"name": NAME}]
    scenario = small(name=NAME, battery=battery, time__duration_hours=1)
    case, out = save_scenario(scenario, tmp_path / "in"), tmp_path / NAME
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    ours = ("sim", "reports", "scenarios", "scheduler", "dynamics")
    environment = {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(Path(sim.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", tmp_path / "script.py", case, out, *more],
        env=os.environ | environment,
        capture_output=True,
        encoding="cp1252",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "\\u0141ód\\u017a" in done.stdout and "Traceback" not in done.stderr
    root = Path(sim.__file__).parents[1]
    warned = [line for line in done.stderr.splitlines() if "EncodingWarning" in line]
    assert not [line for line in warned if line.startswith(tuple(str(root / p) for p in ours))]
    assert summary(out)["complete"] and summary(out)["name"] == NAME
    assert more or NAME in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("refusals", "moved"), [(2, True), (9, False)])
def test_a_file_that_a_virus_scanner_holds_is_waited_for(tmp_path, monkeypatch, refusals, moved):
    replace, tries = os.replace, iter(range(99))

    def held(*paths):
        if next(tries) < refusals:
            raise PermissionError
        replace(*paths)

    (tmp_path / "a").touch()
    with monkeypatch.context() as patch, suppress(PermissionError):
        patch.setattr(sys, "platform", "win32")
        patch.setattr(atomic, "WINDOWS_WAITS_S", (0, 0, 0))
        patch.setattr(os, "replace", held)
        atomic.move(tmp_path / "a", tmp_path / "b")
    assert (tmp_path / "b").exists() == moved
