"""A microgrid that solves in an instant, and ways to compare campaign folders."""

import json

import numpy as np
import pandas as pd
import pytest

from scenarios import differences, load_scenario, save_scenario
from sim.campaign import run_campaign, tasks
from tests.sim.plant.builders import BATTERY, DIESEL, WIND, chain

UNSTEADY = ("command", "created", "solve_seconds")


def small(**overrides):
    """The grid is cheap, so the import sits against its limit and some probes fail."""
    tables = {
        "name": "small",
        "seed": 3,
        "time": {"duration_hours": 2, "horizon_hours": 1},
        "grid": {"price_per_mwh": 5.0, "residual_std_mw": 0.01},
        "uncertainty": {"method": "gaussian", "risk": 0.2},
        "scheduler": {"formulation": "paper"},
        "plant": {"power_flow": "linear"},
        "islanding": {"rate_per_day": 24.0},
        "diesel": [dict(DIESEL)],
        "battery": [dict(BATTERY)],
        "renewable": [WIND | {"error_std_fraction": 0.02}],
    }
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return load_scenario(tables, changes, network=chain())


def campaign(scenario, out, **options):
    usual = {"runs": 3, "events_per_period": 300, "workers": 1, "report": False, "mend": False}
    return run_campaign(scenario, out, **usual | options)


def events(folder):
    return pd.read_parquet(folder / "events")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_results(folder, expected):
    """Every file is there, and equal but for clocks."""
    assert _names(folder) == _names(expected)
    pd.testing.assert_frame_equal(events(folder), events(expected), check_exact=True)
    for path in expected.glob("*.csv"):
        found, wanted = (
            pd.read_csv(each / path.name).drop(columns="solve_seconds", errors="ignore")
            for each in (folder, expected)
        )
        pd.testing.assert_frame_equal(found, wanted, check_exact=True, obj=path.name)
    blank = dict.fromkeys(UNSTEADY)
    np.testing.assert_equal(summary(folder) | blank, summary(expected) | blank)


def _names(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*"))


_solved = {}
_solve_run = tasks.solve_run


def _remembered(scenario, run, probing):
    known = _solved.setdefault((run, probing), [])
    for earlier, piece in known:
        if not differences(earlier, scenario):
            return piece
    known.append((scenario, _solve_run(scenario, run, probing)))
    return known[-1][1]


@pytest.fixture(scope="module")
def remembered_solves():
    """Solve each run once for all tests. For one worker only: it reaches no other process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "solve_run", _remembered)
        yield


def break_runs(monkeypatch, task, runs, error):
    working = getattr(tasks, task)

    def broken(scenario, run, *args):
        if run in runs:
            raise error
        return working(scenario, run, *args)

    monkeypatch.setattr(tasks, task, broken)


def arguments(scenario, folder, *words):
    """A command line like `campaign`'s, writing to `folder / "out"`."""
    save_scenario(scenario, folder / "in")
    usual = ["--runs", "3", "--events-per-period", "300", "--no-report", "--quiet", "--no-mend"]
    return [str(folder / "in" / "scenario.toml"), "--out", str(folder / "out"), *usual, *words]
