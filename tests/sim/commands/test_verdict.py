"""The first lines that a user reads, in the terminal and on the page."""

import io
import sys
from pathlib import Path

import pandas as pd
import pytest

from scenarios import save_scenario
from sim import cli
from tests.reports.folders import change_summary, change_table, prose, summary_of
from tests.sim.mend.builders import site

HALF_SHED = {"load.shed_to_secure": True, "battery.b.power_mw": 0.5}
FARM = {"currency": "NOK", "load.mw": 0.03, "battery.b.power_mw": 0.1, "grid.price_per_mwh": 800}
FARM |= {"battery.b.energy_max_mwh": 0.1, "battery.b.initial_mwh": 0.05}


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(name, changes, *options):
        save_scenario(site(changes), "case")
        assert cli.main([name, "case", "--out", "out", "--no-report", "--quiet", *options]) == 0
        return capsys.readouterr().out

    return command


@pytest.mark.parametrize("name", ["run", "schedule", "campaign"])
def test_shedding_to_keep_the_promise_is_in_the_first_line(printed, name):
    few = ["--runs", "1", "--workers", "1", "--events-per-period", "200"] * (name == "campaign")
    text = printed(name, HALF_SHED, *few)
    assert text.startswith("Verdict     SHEDS LOAD TO STAY SECURE. 50% of the load (1 MWh")
    assert "HOLDS" not in text and "Sheds load to stay secure 50%" in prose(Path("out")).header
    assert name == "campaign" or "battery.b.power_mw: 0.5 → 1" in text


def test_load_that_the_grid_cannot_supply_is_in_the_first_line(printed):
    text = printed("run", {"grid.limit_mva": 0.5, "battery.b.initial_mwh": 0.2})
    assert "SHEDS LOAD" in text.splitlines()[0] and "grid.limit_mva: 0.5 → " in text


def test_a_sweep_does_not_count_a_value_that_sheds_as_holding(printed):
    options = ["--runs", "1", "--workers", "1", "--sweep", "battery.b.power_mw=0.5,2"]
    lines = printed("campaign", HALF_SHED, *options).splitlines()
    assert "HOLDS FOR 1 OF 2 VALUES, AND SHEDS LOAD" in lines[0]
    rows = {line.split()[0]: line.split()[1:4] for line in lines if line}
    assert rows["0.5"][:2] == ["sheds", "load"] and rows["2"][:2] == ["holds", "0.000"]
    assert float(rows["0.5"][2]) == pytest.approx(1, abs=0.005)
    assert "Cheapest value that held 2 " in prose(Path("out")).header


@pytest.mark.parametrize("name", ["run", "schedule"])
def test_ordinary_operation_is_neither_a_pass_nor_a_fault(printed, name):
    text = printed(name, {"scheduler.security": "none"})
    assert text.startswith("Verdict     ORDINARY OPERATION.")
    assert "no guarantee" not in text and summary_of(Path("out"))["mend"] is None
    assert "Ordinary operation" in prose(Path("out")).header


def test_a_period_without_guarantee_in_an_island_does_not_read_as_holding(printed):
    outage = {"islanding.times_hours": [1.5], "islanding.duration_hours": 0.1}
    text = printed("run", outage | {"islanding.plan_for_hours": 0.2})
    assert text.startswith("Verdict     HOLDS.")
    change_summary(Path("out"), periods_without_guarantee=1)
    assert "Partly guaranteed" in prose(Path("out")).header


def test_failures_beside_the_periods_without_guarantee_are_not_hidden_by_them(printed):
    assert "also failed" not in printed("run", {"load.mw": [1, 3]})
    change_table(Path("out"), "periods", lambda rows: rows.assign(probes_insecure=200))
    assert "also failed in periods that had a guarantee" in prose(Path("out")).header


def test_a_small_site_reads_in_kw_and_its_currency_and_its_files_in_mw(printed):
    text = printed("schedule", FARM)
    assert "48.00 NOK" in text and "Dispatch in kW" in text and "MW" not in text
    page = prose(Path("out")).text
    assert "The load was 60 kWh" in page and "NOK/kWh" in page
    assert "MW" not in page and "$" not in page and "Feeder" not in page
    assert list(pd.read_csv("out/periods.csv").load_mw) == pytest.approx([0.03, 0.03])


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_without_arrows_gets_plain_ones(printed, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    printed("schedule", {"battery.b.power_mw": 0.2, "currency": "€"})
    text = console.buffer.getvalue().decode(encoding)
    assert "battery.b.power_mw: 0.2 -> 1" in text and "\\" not in text
