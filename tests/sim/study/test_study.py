"""The study command, on windows of one hour."""

import json
from contextlib import redirect_stdout
from io import StringIO
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, load_scenario
from scheduler import Scheduler
from sim import load_results, plan_schedule, run_study
from sim.study import cone, deloading, main, methods, runner, security
from sim.study.experiment import Experiment, cheaper, every
from sim.study.judge import judge_plan
from sim.study.lab import QUICK, Lab, Setting
from sim.study.markdown import as_markdown
from sim.weather.conditions import Conditions

# At this load the microgrid imports, so that losses add to the exchange.
SHORT = {"time.horizon_hours": 1, "load.scale": 0.65, "uncertainty.training_samples": 40}
WORDS = [word for key, value in SHORT.items() for word in ("--set", f"{key}={value}")]
TINY = Setting("tiny", 1, 50, (0.05,), (0.01,))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, solved, plan = tmp_path_factory.mktemp("study"), [], Scheduler.plan

    def counted(self, state, forecast):
        solved.append((self._scenario.settings.model_dump_json(), forecast.renewable_mw.tobytes()))
        return plan(self, state, forecast)

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as printed:
        patch.setattr(Scheduler, "plan", counted)
        assert main(["paper", *WORDS, "--out", str(folder), "--no-report", "--quiet"]) == 0
    return SimpleNamespace(results=load_results(folder), printed=printed.getvalue(), solved=solved)


def test_every_experiment_is_saved_with_its_tables_figures_and_findings(study):
    results = study.results
    experiments = results.summary["experiments"]
    assert [e["id"] for e in experiments] == [
        "cone",
        "security",
        "methods",
        "deloading",
        "formulations",
    ]
    assert (results.summary["complete"], results.summary["setting"]) == (True, "quick")
    for experiment in experiments:
        assert all(finding["evidence"] for finding in experiment["findings"])
        assert all(len(results.table(table["file"])) >= 3 for table in experiment["tables"])
        for figure in experiment["figures"]:
            named = {
                figure[key] for key in ("x", "y", "by", "low", "high", "label") if key in figure
            }
            assert named <= set(results.table(figure["data"]))
    markdown = (results.folder / "study" / "tables.md").read_text(encoding="utf-8")
    assert study.printed.startswith(markdown)
    assert "1799, 1796, 1792" in markdown


def test_no_variant_is_solved_twice(study):
    assert len(study.solved) == len(set(study.solved)) == study.results.summary["plans_solved"]


def test_a_rows_cost_is_that_of_the_schedule_command(study):
    alone = plan_schedule(load_scenario("paper33", SHORT | {"scheduler.security": "fixed-loss"}))
    table = study.results.table("study/security.csv").set_index("Model")
    assert table.loc["M1", "Cost ($)"] == pytest.approx(alone.summary["cost"], abs=0.005)
    assert table["Paper's cost ($)"].tolist() == [1544, 1788, 1795]


def test_losses_break_the_papers_plan_and_not_the_secure_one(study):
    table = study.results.table("study/formulations.csv").set_index(["Formulation", "Plant"])
    assert table.loc[("paper", "lossless"), "Mean losses (kW)"] == 0
    assert table.loc[("paper", "AC"), "Insecure (%)"] > 50
    assert table.loc[("secure", "AC"), "Insecure (%)"] <= 5


def test_a_plan_is_judged_on_each_draw():
    scenario = load_scenario("paper33", SHORT)
    plan = plan_schedule(scenario).plan
    forecast = plan.forecast
    draws = Conditions(
        np.repeat(forecast.renewable_mw, 4, axis=0),
        np.repeat(forecast.load_scale, 4, axis=0),
        residual_mw=np.array([0, 0, 0, 3.0]),
    )
    [row] = judge_plan(scenario, plan, [draws]).to_dict("records")
    assert row["insecure"] == row["reserve"] == row["deviation_hz_missing"] == 0.25
    assert row["import_mw_max"] == pytest.approx(plan.import_mw[0] + 3, abs=1e-5)


def test_an_infeasible_variant_is_a_row_with_no_cost_and_decides_nothing():
    lab = Lab(load_scenario("paper33", SHORT | {"load.scale": 3.0}), TINY)
    experiments = [module.run(lab) for module in (cone, security, methods, deloading)]
    table = experiments[1].data["security"]
    assert table["Status"].tolist() == ["infeasible"] * 3
    assert table["Cost ($)"].isna().all()
    decided = [f.claim for e in experiments for f in e.findings if f.reproduced is not None]
    assert decided == ["M-DRCC is infeasible at the others' risk."]
    assert "| M1    | infeasible | –" in as_markdown(experiments, [])


def test_deloading_is_undecided_with_nothing_to_deload():
    sites = {f"renewable.{name}": None for name in ("res1", "res2")}
    lab = Lab(load_scenario("paper33", SHORT | sites | {"load.scale": 0.2}), TINY)
    findings = deloading.run(lab).findings
    assert [(f.reproduced, f.evidence[:12]) for f in findings] == [(None, "No renewable")] * 3


def test_costs_are_compared_only_beyond_the_solvers_gap():
    def plans(cost, bound):
        return [SimpleNamespace(cost=cost, bound=bound)]

    assert cheaper(plans(99, 98), plans(101, 100)) is True
    assert cheaper(plans(101, 100), plans(99, 98)) is False
    assert cheaper(plans(100.5, 99.5), plans(101, 100)) is None
    assert cheaper(plans(100, 100), plans(100, 100)) is False
    assert [every(True, None), every(None, False), every(True, True)] == [None, False, True]


def test_a_share_near_the_risk_is_undecided():
    lab = Lab(load_scenario("paper33"), QUICK)
    answers = [lab.within_risk(pd.Series([0.0, share]), 0.05) for share in (0.03, 0.049, 0.07)]
    assert answers == [True, None, False]


def test_text_stays_text_in_markdown():
    experiment = Experiment("x", "X", "")
    experiment.add_table("x", "X", [{"Status": "refused: a|b <script>\n$x_$"}])
    assert r"a\|b \<script\> \$x\_\$" in as_markdown([experiment], [])


def test_an_interrupted_study_keeps_what_is_done_and_is_not_overwritten(
    tmp_path, monkeypatch, capsys
):
    def interrupt(lab):
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "QUICK", TINY)
    monkeypatch.setattr(runner, "EXPERIMENTS", (cone.run, interrupt))
    words = ["paper", *WORDS, "--out", str(tmp_path), "--quiet"]
    assert main(words) == 1
    assert "1 of 2 experiments are saved" in capsys.readouterr().err
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["complete"], len(summary["experiments"])) == (False, 1)
    assert main(words) == 2


def test_an_unknown_study_is_refused():
    assert main(["papers"]) == 2
    with pytest.raises(InputError, match="choose from: paper"):
        run_study("papers")


@pytest.mark.slow
def test_the_studies_give_the_reference_costs():
    lab = Lab(load_scenario("paper33"), TINY)
    costs = [
        *security.run(lab).data["security"]["Cost ($)"],
        *deloading.run(lab).data["deloading"]["Cost ($)"],
    ]
    assert costs == pytest.approx([732.90, 942.57, 949.11, 1025.18, 1045.04, 949.11], rel=0.0015)


def test_the_papers_battery_can_run_empty_whatever_the_radius():
    # The paper bounds stored energy at the forecast alone. This battery is the only recourse, with
    # 0.95 × 0.02 MWh to give against an error of 0.02 MW: it runs empty beyond 0.95 σ, in 17.1%.
    battery = {"name": "b", "power_mw": 1, "energy_max_mwh": 1, "initial_mwh": 0.02}
    wind = {"name": "w", "capacity_mw": 1, "forecast_mw": 0.4, "error_std_fraction": 0.05}
    tables = {"time": {"horizon_hours": 1}, "grid": {"price_per_mwh": 20}, "load": {"mw": 0.4}}
    scenario = load_scenario(tables | {"battery": [battery], "renewable": [wind]})
    lab = Lab(scenario, QUICK)
    for radius in (0.01, 0.1):
        [period] = lab.test(lab.solve({"uncertainty.radius": radius})).itertuples()
        assert period.battery_energy == pytest.approx(0.171, abs=0.025)
