"""`islandproof audit` on a dispatch that PyPSA produced; `pypsa/make_dispatch.py` made it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reports import sections
from sim import audit_schedule, load_results
from sim.cli import main

FOLDER = Path(__file__).parent / "pypsa"
PAGE = Path(__file__).parents[3] / "docs" / "audit.md"
PYPSA_OBJECTIVE = 3082.40


def audit_pypsa(out, *options):
    words = [FOLDER, "--schedule", FOLDER / "dispatch.csv", "--map-file", FOLDER / "columns.toml"]
    return main(["audit", *map(str, words), "--out", str(out), "--quiet", *options])


def test_pypsas_dispatch_is_followed_at_its_own_cost_and_judged_as_by_hand(tmp_path, capsys):
    assert audit_pypsa(tmp_path, "--no-report", "--strict") == 3
    results, dispatch = load_results(tmp_path), pd.read_csv(FOLDER / "dispatch.csv")
    periods = results.periods
    assert results.summary["audit"]["findings"] == 0
    assert results.summary["realised_cost"] == pytest.approx(PYPSA_OBJECTIVE, abs=0.005)
    assert list(periods["import_mw"]) == pytest.approx(list(dispatch["grid"]))

    # With the engine off, the battery alone must replace the import, within 1.2 MW for RoCoF.
    charged = np.maximum(periods["bess_mwh"], periods["bess_mwh"].shift(fill_value=1.0)) > 0.2001
    limit_mw = np.minimum(charged * 1.0 - dispatch["battery"], 1.2)
    alone = (dispatch["gas engine"] < 0.1) & (dispatch["grid"] > 0)
    assert list(periods["secure"][alone]) == list((dispatch["grid"] <= limit_mw)[alone])

    shown = capsys.readouterr().out
    verdict = shown[: shown.index("When")]
    assert "21 of 48" in " ".join(verdict.split()) and verdict in PAGE.read_text("utf-8")


def test_the_folder_alone_repeats_the_audit_and_gives_its_page(tmp_path):
    options = ["--set", "islanding.probes_per_period=20", "--set", "battery.bess.power_mw=0.95"]
    assert audit_pypsa(tmp_path, "--no-report", *options) == 0
    first = load_results(tmp_path)
    again = audit_schedule(tmp_path / "scenario.toml", tmp_path / "inputs/audited/schedule.csv")
    assert list(again.periods["probes_insecure"]) == list(first.periods["probes_insecure"])

    headline, parts = sections.compose(first)
    assert headline.status.text == "The schedule does not ride through"
    names = {getattr(block, "name", "") for part in parts for block in part.blocks}
    assert {"failing_by_month_and_hour", "limits", "failing_periods", "findings"} <= names
    assert "solver" not in names


def test_bad_rows_are_printed_by_their_number_in_the_file(tmp_path, capsys):
    assert audit_pypsa(tmp_path, "--no-report", "--map", 'import_mw={column="grid", scale=-1}') == 0
    out, err = capsys.readouterr()
    assert "row 2: import_mw is 0.31 MW, but the load and the devices leave -0.31 MW" in out
    assert "would balance with its sign reversed" in err


def test_a_missing_file_exits_with_2_and_leaves_no_folder(tmp_path, capsys):
    words = ["audit", str(FOLDER), "--schedule", str(FOLDER / "dispatsh.csv")]
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    assert "did you mean 'dispatch.csv'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("days", [2, 70])
def test_the_report_is_built_for_a_short_schedule_and_a_long_one(tmp_path, days):
    dispatch = pd.read_csv(FOLDER / "dispatch.csv").drop(columns="snapshot")
    schedule = pd.concat([dispatch] * (days // 2), ignore_index=True)
    result = audit_schedule(FOLDER, schedule, tmp_path, columns=FOLDER / "columns.toml")
    assert f"by {'day' if days == 2 else 'month'} and hour" in result.report.read_text("utf-8")
