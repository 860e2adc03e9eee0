"""Real results folders, each made once by the command that users run."""

import shutil

import pytest

from sim import plan_schedule, run_campaign, run_simulation
from tests.reports.folders import HOSTILE, HOSTILE_TITLE
from tests.sim.loop.builders import BATTERY, DIESEL, WIND, small

FEW_PROBES = {"islanding.probes_per_period": 200}
OUTAGES = {
    "dynamics.model": "detailed",
    "dynamics.calibrate": True,
    "islanding.times_hours": [0.5, 2.25],
    "islanding.duration_hours": 0.25,
    "load.critical_share": 0.3,
}
LOSSY = {"scheduler.formulation": "paper", "islanding.times_hours": [1.5]}


def _hostile():
    names = iter(HOSTILE)
    diesel = [DIESEL | {"name": next(names)} for _ in range(2)]
    battery = [BATTERY | {"name": next(names)} for _ in range(2)]
    renewable = [WIND | {"name": name, "forecast_mw": 0.1} for name in names]
    return small(FEW_PROBES | OUTAGES | {"name": HOSTILE_TITLE}, diesel, battery, renewable)


def _campaign(scenario, out, **options):
    options = {"runs": 2, "events_per_period": 200, "workers": 1} | options
    return run_campaign(scenario, out, report=False, **options)


MAKERS = {
    "held": lambda out: run_simulation(small(FEW_PROBES), out, report=False),
    "broken": lambda out: run_simulation(small(FEW_PROBES | LOSSY), out, report=False),
    "hostile": lambda out: run_simulation(_hostile(), out, report=False),
    "bare": lambda out: run_simulation(
        small(FEW_PROBES | {"time.duration_hours": 1, "currency": "€"}, (), (), ()),
        out,
        report=False,
    ),
    "schedule": lambda out: plan_schedule(small(), out, report=False),
    "short": lambda out: plan_schedule(
        small(battery=[BATTERY | {"initial_mwh": 0.0, "power_mw": 0.05}]), out, report=False
    ),
    "campaign": lambda out: _campaign(small(OUTAGES | {"currency": "€"}), out),
    "eventless": lambda out: _campaign(small({"currency": "€"}), out, runs=1, events_per_period=0),
    "sweep": lambda out: _campaign(
        small({"time.duration_hours": 2}), out, runs=1, sweep="scheduler.formulation=paper,secure"
    ),
}


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Gives a folder by name. Tests that change it use `copied`."""
    root = tmp_path_factory.mktemp("results")

    def folder(name):
        if not (root / name).exists():
            MAKERS[name](root / name)
        return root / name

    return folder


@pytest.fixture
def copied(saved, tmp_path):
    return lambda name: shutil.copytree(saved(name), tmp_path / name)


@pytest.fixture(scope="session")
def built(saved, tmp_path_factory):
    """The folder with hostile names, outages and detailed dynamics, with its whole report."""
    from reports.__main__ import main

    folder = shutil.copytree(saved("hostile"), tmp_path_factory.mktemp("built") / "results")
    assert main([str(folder)]) == 0
    return folder
