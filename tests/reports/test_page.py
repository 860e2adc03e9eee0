"""What the page says, checked against the files that it was built from."""

import re

import pandas as pd
import pytest

from reports import build_report, load_results, safe_csv
from sim import run_simulation
from tests.reports.folders import (
    HOSTILE,
    HOSTILE_TITLE,
    Page,
    change_summary,
    change_table,
    prose,
    summary_of,
    write_study,
)
from tests.sim.loop.builders import small


def test_a_run_that_held_gives_its_evidence_and_cost(saved):
    periods, page = pd.read_csv(saved("held") / "periods.csv"), prose(saved("held"))
    assert "The guarantee held" in page.header
    assert "at most a 5% chance" in page.header
    assert f"{periods.probes_insecure.sum()} of 600 simulated" in page.header
    assert f"Realised cost {periods.cost.sum():,.2f}" in page.header
    assert "The grid never dropped" in page.header
    assert f"The load was {periods.load_mw.sum():.3g} MWh" in page.text
    assert "islandproof run scenario.toml" in page.text


def test_a_broken_run_says_when_and_why(saved):
    header = prose(saved("broken")).header
    assert "The guarantee was broken" in header
    assert "Above the risk at 00:00–03:00" in header
    assert "traces them to feeder losses" in header
    assert "dropped once, and the frequency broke a limit at 01:30" in header


def test_the_strip_marks_only_the_periods_that_failed(copied):
    folder = copied("held")
    change_table(
        folder,
        "periods",
        lambda t: t.assign(probes_insecure=[0, 150, 0], guaranteed=[True, True, False]),
    )
    strip = [attrs["title"] for tag, attrs in prose(folder).tags if tag == "i" and "title" in attrs]
    assert strip == [
        "00:00–01:00: within the risk",
        "01:00–02:00: above the risk",
        "02:00–03:00: no guarantee",
    ]


def test_a_campaigns_strip_marks_its_exposed_periods(copied):
    folder = copied("campaign")
    change_summary(folder, exposed_periods=[1])
    assert "01:00–02:00: no guarantee" in [attrs.get("title") for _, attrs in prose(folder).tags]


def test_shed_load_is_on_the_first_screen(copied):
    folder = copied("held")
    assert "unserved" not in prose(folder).header
    change_summary(folder, load_mwh=2.0, shed_mwh=0.5, costs={"shedding": 1500.0})
    assert "25% of the load goes unserved: 0.5 MWh, which makes up 1,500" in prose(folder).header


def test_a_solvers_crumb_of_inertia_reads_as_none(copied):
    folder = copied("broken")
    change_table(
        folder, "events", lambda t: t.assign(inertia_mws_per_hz=7e-9, rocof_hz_per_s=-7023832.0)
    )
    text = prose(folder).text
    assert "some met no inertia at all" in text
    assert "0.000 −∞" in text
    assert "7,023,832" not in text


def test_a_schedule_claims_no_test_and_lists_its_window(saved):
    first, page = pd.read_csv(saved("schedule") / "periods.csv").iloc[0], prose(saved("schedule"))
    assert "no islanding was simulated" in page.header
    assert "guarantee held" not in page.text
    assert f" {first.import_limit_mw:.3f} " in page.text
    assert f" {first.marginal_energy_per_mwh:.2f} " in page.text


def test_a_shortfall_comes_with_its_hour_and_its_mend(saved):
    # The battery starts empty, and must hold 0.1 MWh.
    page = prose(saved("short"))
    assert "cannot be secured against losing the grid in 2 of 2 periods" in page.header
    assert "charge to reach a battery's minimum (by up to 0.1 MWh)" in page.header
    assert "battery.bess.initial_mwh: 0 → 0.1" in page.header
    assert "of a plan that breaks limits" in page.header


def test_one_period_with_no_devices(saved):
    page = prose(saved("bare"))
    assert "The guarantee was broken" in page.header
    assert "no diesels and no batteries and no renewables" in page.text


def test_a_campaign_with_no_events(saved):
    page = prose(saved("eventless"))
    assert "Not enough evidence" in page.header
    assert "no frequency was measured" in page.text


def test_a_campaign_shows_outages_and_both_models(saved):
    page, outages = prose(saved("campaign")), pd.read_csv(saved("campaign") / "outages.csv")
    seamless = (outages.outcome == "seamless").sum()
    assert f"{seamless} of 4 outages were seamless" in page.header
    assert f"carried through {outages.critical_survived.sum()} of them" in page.header
    assert "with the scheduler's linear ramps" in page.header
    assert "From run 0 alone" in page.text
    assert "campaign scenario.toml --runs 2 --events-per-period 200" in page.text


def test_the_page_says_when_only_the_detailed_model_fails(copied):
    folder = copied("campaign")
    models = summary_of(folder)["models"]
    assert "breaks the promise" not in prose(folder).header
    models["difference"] |= {"difference": 0.3, "low": 0.2, "high": 0.4}
    change_summary(folder, models=models, verdict="broken")
    assert "The detailed model breaks the promise" in prose(folder).header


def test_failed_runs_are_on_the_first_screen_and_listed(copied):
    folder = copied("campaign")
    change_summary(folder, complete=False, runs=3, failed_runs=[{"run": 2, "error": "<b>boom"}])
    page = prose(folder)
    assert "Only 2 of 3 runs finished" in page.header
    assert "2 <b>boom" in page.text


@pytest.mark.parametrize("kind", ["campaign", "sweep"])
def test_a_killed_campaign_points_to_resume(copied, kind):
    folder = copied(kind)
    (folder / "summary.json").write_text(
        f'{{"format": 1, "kind": "{kind}", "name": "x", "complete": false}}'
    )
    assert "again with --resume" in prose(folder).header


def test_an_interrupted_run_does_not_pass_for_a_whole_one(tmp_path, monkeypatch):
    from sim.events.probes import Prober

    probe = Prober.probe

    def interrupt(self, step):
        if step.period == 2:
            raise KeyboardInterrupt
        probe(self, step)

    monkeypatch.setattr(Prober, "probe", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_simulation(small(), tmp_path, report=False)
    page = prose(tmp_path)
    assert "The run stopped after 2 of 3 periods" in page.header
    assert "guarantee held" not in page.header
    assert ("i", "02:00–03:00: not tested") in [(tag, at.get("title")) for tag, at in page.tags]


def test_the_chosen_radius_and_its_coverage(copied):
    folder = copied("held")
    found = {"radius": 0.25, "radius_source": "auto", "radius_min": 0.25, "radius_max": 0.5}
    found |= {"coverage": 0.97, "target_coverage": 0.95, "validation_samples": 720}
    change_summary(folder, uncertainty=found | {"run_coverage": 0.9})
    text = prose(folder).text
    assert "0.25, chosen by validation" in text
    assert "from 0.25 to 0.5" in text
    assert "covered 97% of 720 held-out periods, against a target of 95%. It covered 90%" in text


def test_a_sweep_names_the_values_that_held(saved):
    page = prose(saved("sweep"))
    assert "Holds for 1 of 2 values With scheduler.formulation = paper: broken" in page.header
    assert "Cheapest value that held secure" in page.header
    assert "With paper: feeder losses" in page.header
    assert "--sweep scheduler.formulation=paper,secure" in page.text


def test_a_sweep_warns_of_what_a_value_gave_up(copied):
    folder = copied("sweep")
    change_table(folder, "sweep", lambda t: t.assign(shed_mwh=[0.0, 0.2]))
    assert "Load was shed with secure." in prose(folder).header


def test_a_studys_own_claims_do_not_count_as_reproduced(tmp_path):
    folder = write_study(tmp_path / "study")
    [published] = summary_of(folder)["experiments"]
    change_summary(folder, experiments=[published, published | {"published": False}])
    header = prose(folder).header
    assert "1 of 3 published conclusions reproduced" in header
    assert "1 of 3 confirmed. Not confirmed: “M2 is cheaper”" in header


def test_a_study_tallies_its_findings_and_keeps_its_files_inside(tmp_path):
    folder = write_study(tmp_path / "study", by="Model", label="Model")
    page = Page(build_report(folder).read_text())
    assert "1 of 3 published conclusions reproduced" in page.header
    assert "Not reproduced: “M2 is cheaper”" in page.header
    assert "$x_$ 1.25 1 2 0 =M2 1,544.00" in page.text
    made = {str(path.relative_to(folder)) for path in tmp_path.rglob("*.p*")}
    assert made == {"figures/up.png", "figures/up.pdf"}


def test_the_page_is_self_contained_and_names_stay_text(built):
    html = (built / "report.html").read_text()
    page = Page(html)
    assert all(name in page.text for name in (*HOSTILE, HOSTILE_TITLE))
    assert not {tag for tag, _ in page.tags} & {"script", "iframe", "object"}
    links = [at[key] for _, at in page.tags for key in ("src", "href") if key in at]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\(|@import|https?:", html)


def test_every_figure_is_also_a_png_and_a_pdf(built):
    shown = [tag for tag, _ in Page((built / "report.html").read_text()).tags if tag == "img"]
    pngs = sorted((built / "figures").glob("*.png"))
    assert len(pngs) == len(shown) >= 20
    for png in pngs:
        assert png.read_bytes().startswith(b"\x89PNG")
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_tables_keep_every_digit_and_run_no_formula(built):
    window = safe_csv.read_csv(built / "tables" / "secure_window.csv")
    assert window["Import limit (MW)"].equals(load_results(built).periods.import_limit_mw)
    assert tuple(safe_csv.read_csv(built / "tables" / "devices.csv")["Device"]) == HOSTILE
    assert "\n'=SUM(A1)," in (built / "tables" / "devices.csv").read_text()
