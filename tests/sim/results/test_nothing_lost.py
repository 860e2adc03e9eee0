"""A failure at each file operation in turn, of each command that replaces earlier results.

One failure stands for a file that is open elsewhere. A failure that lasts stands for a disk that
went away, or a kill: nothing can be tidied or undone after it.
"""

import builtins
import errno
import io
import json
import os
import shutil
import stat
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

import reports.build
import sim
from scenarios import save_scenario
from sim import cli
from tests.sim.campaign.builders import remembered_solves, small  # noqa: F401

pytestmark = pytest.mark.usefixtures("remembered_solves")

OPERATIONS = ("mkdir", "rename", "replace", "link", "unlink", "rmdir", "fsync")
WORDS = {
    "run": ["--set", "islanding.probes_per_period=5"],
    "schedule": [],
    "campaign": ["--runs", "1", "--events-per-period", "5", "--workers", "1"],
}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    save_scenario(small(time__duration_hours=1), "case")


@contextmanager
def failing(number, lasting):
    """Makes that file operation fail. Yields a list of the operations that did."""
    calls, failed = count(), []

    def guarded(function, changes=lambda *args, **kwargs: True):
        def call(*args, **kwargs):
            if changes(*args, **kwargs) and (next(calls) == number or (lasting and failed)):
                failed.append(f"{function.__name__} {args[0]}")
                raise PermissionError(errno.EACCES, "in use by another process", str(args[0]))
            return function(*args, **kwargs)

        return call

    def writes(file, mode="r", *args, **kwargs):
        return "r" not in mode

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)  # the disk's speed is not under test
        for name in OPERATIONS:
            patch.setattr(os, name, guarded(getattr(os, name)))
        guarded_open = guarded(open, writes)
        for module in (io, builtins):
            patch.setattr(module, "open", guarded_open)
        yield failed


def command(kind, *more):
    return cli.main(
        [kind, "case", "--out", "out", "--no-report", "--no-mend", "--quiet", *WORDS[kind], *more]
    )


def contents(folder, names=None):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    found = {path.relative_to(folder): path.read_bytes() for path in files}
    return {name: found.get(name) for name in names or found}


def is_whole(folder, like):
    """Whether it has the new seed, and every file that a faultless command writes."""
    found = contents(folder, like)
    if None in found.values():
        return False
    summary = json.loads(found[Path("summary.json")])
    same = (Path("scenario.toml"), Path("nodes.csv"))
    return summary["seed"] == 4 and summary["complete"] and all(found[n] == like[n] for n in same)


def named_folders(message):
    words = (word.strip("'\";") for word in message.split())
    return [Path(word) for word in words if os.path.isdir(word)]  # noqa: PTH112


def fresh_copy():
    shutil.rmtree("out", ignore_errors=True)
    shutil.rmtree("temporary")
    Path("temporary").mkdir()
    shutil.copytree("old", "out")


@pytest.mark.parametrize("lasting", [False, True], ids=["once", "lasting"])
@pytest.mark.parametrize(
    "stride", [23, pytest.param(1, marks=pytest.mark.slow)], ids=["some", "every"]
)
@pytest.mark.parametrize("kind", WORDS)
def test_one_whole_set_remains_whatever_fails(kind, stride, lasting, capsys):
    assert command(kind) == 0
    Path("out/mine.txt").write_text("mine")
    old = contents(Path("out").rename("old"))
    assert command(kind, "--seed", "4") == 0
    new = contents("out")
    for number in count(0, stride):
        fresh_copy()
        capsys.readouterr()
        with failing(number, lasting) as failed:
            status = command(kind, "--seed", "4", "--overwrite")
        if not failed:
            break
        message = capsys.readouterr().err
        places, why = [Path("out"), *named_folders(message)], (number, failed[0], message)
        assert Path("out/mine.txt").read_text() == "mine"
        if status == 0:
            assert is_whole("out", new), why
            continue
        results = set(old) - {Path("mine.txt")}
        old_kept = any(contents(place, results).items() <= old.items() for place in places)
        new_kept = any(is_whole(place, new) for place in places)
        assert old_kept or new_kept, why
        if status == 1 and not lasting:
            assert old_kept, why
            if "--resume" in message:
                assert command(kind, "--seed", "4", "--resume") == 0, why
                assert is_whole("out", new), why
            else:
                assert contents("out", old) == old, why
                assert new_kept or kind == "campaign", why  # which has solved nothing yet
        assert command(kind, "--seed", "4", "--overwrite") == 0, why
        assert is_whole("out", new), why
    assert number > 30


@pytest.mark.parametrize("lasting", [False, True], ids=["once", "lasting"])
def test_one_whole_report_remains_whatever_fails(monkeypatch, lasting, capsys):
    def report(text):
        files = dict.fromkeys(("figures/a.png", "tables/a.csv", "report.html"), text)
        monkeypatch.setattr(reports.build, "make_files", lambda results: files)
        return cli.main(["report", "out"]), {Path(name): text for name in files}

    assert command("schedule") == 0
    _, old = report(b"old")
    results = contents(Path("out").rename("old"))
    for number in count():
        fresh_copy()
        with failing(number, lasting) as failed:
            status, new = report(b"new")
        if not failed:
            break
        here, named = contents("out", old), named_folders(capsys.readouterr().err)
        new_kept = any(contents(place, new) == new for place in named)
        if status == 0:
            assert here == new, failed
        else:
            assert (here == old or new_kept) if lasting else (here == old and new_kept), failed
        assert contents("out", set(results) - set(old)).items() <= results.items()
    assert number > 15


def test_a_table_that_is_open_in_excel_costs_neither_the_old_results_nor_the_new(
    monkeypatch, capsys
):
    def refusing(function):
        def call(path, *args, **kwargs):
            if Path(path) == Path("out/nodes.csv"):
                raise PermissionError(errno.EACCES, "in use by another process", str(path))
            return function(path, *args, **kwargs)

        return call

    assert command("run") == 0
    old = contents("out")
    for name in ("unlink", "rename", "replace"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    assert command("run", "--seed", "4", "--overwrite") == 1
    message = capsys.readouterr().err
    assert "nodes.csv" in message and "close it" in message
    assert contents("out", old) == old
    (kept,) = Path("out").glob("unsaved-results-*")
    assert str(kept) in message and sim.load_results(kept).summary["seed"] == 4


def test_results_are_saved_on_a_disk_that_cannot_link(monkeypatch):
    def refuse(*args):
        raise OSError(errno.EPERM, "FAT has no links")

    monkeypatch.setattr(os, "link", refuse)
    assert command("campaign") == command("campaign", "--seed", "4", "--overwrite") == 0
    assert sim.load_results("out").summary["seed"] == 4


@pytest.mark.skipif(os.name != "posix", reason="reads POSIX modes")
def test_no_file_passes_through_a_folder_that_only_its_owner_may_read(monkeypatch):
    """On Windows a file keeps the permissions of the folder in which it was made."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode)
    )
    assert command("run") == 0
    assert modes and all(mode & stat.S_IROTH for mode in modes)
    assert not [path.name for path in Path("out").iterdir() if path.name.startswith((".", "uns"))]
