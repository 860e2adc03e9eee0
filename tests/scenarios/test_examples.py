"""The tutorial and the bundled examples, from their files to a verdict."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

from sim.cli import main

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


FILES = {"csv": "export.csv", "matlab": "feeder.m"}


def test_the_tutorial_works_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario, printed, warnings = Path("site/scenario.toml"), "", ""
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        if kind == "sh":
            for _, *words in map(shlex.split, text.splitlines()):
                options = {"run": ["--no-report", "--strict"], "schedule": ["--no-report"]}
                assert main(words + options.get(words[0], [])) == 0
                printed, errors = capsys.readouterr()
                warnings += errors
        elif kind == "text":
            # Figures may move within the solver's gap; the words may not.
            shown, real = (re.findall("[A-Za-z_]+", each) for each in (text, printed))
            assert " ".join(shown) in " ".join(real)
        elif kind in FILES:
            Path("site", FILES[kind]).write_text(text, encoding="utf-8")
        else:
            edited = tomllib.loads(scenario.read_text("utf-8")) | tomllib.loads(text)
            scenario.write_text(tomli_w.dumps(edited), encoding="utf-8")
    assert "filled 1 gap (row 4)" in warnings
    assert main(["check", "site/results", "--json"]) == 0
    series = json.loads(capsys.readouterr().out)["series"]
    assert series["grid.price_per_mwh"] == pytest.approx([61.2, 28.2, -4.8])
    assert series["renewable.pv.forecast_mw"] == pytest.approx([0.2963, 0.3475, 0.378])


@pytest.mark.parametrize("example", ["cigre_mv", "lv60"])
@pytest.mark.parametrize("hours", [1, pytest.param(24, marks=pytest.mark.slow)])
def test_the_secure_promise_holds(example, hours, tmp_path):
    options = ["--set", f"time.duration_hours={hours}", "--no-report", "--quiet", "--strict"]
    assert main(["run", example, "--out", str(tmp_path), *options]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["periods_without_guarantee"] == 0
    periods = pd.read_csv(tmp_path / "periods.csv")
    assert periods.shed_mw.sum() < 0.01 * periods.load_mw.sum(), "secure only by shedding load"
    assert summary["worst_period_insecure_share"] <= summary["risk"]
