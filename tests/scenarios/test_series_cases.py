"""The layouts of real exports in the reference cases, each against its stated answer."""

import pytest

from scenarios import load_scenario
from tests.scenarios.builders import KEY, base_flow, refusal, run_values

PV = "renewable.pv.forecast_mw"
SUNNY_DAY = [max(6 - abs(hour - 12), 0) / 6 for hour in range(24)]


@pytest.fixture
def case(shared_cases):
    return lambda name, changes=(): load_scenario(shared_cases / "files" / name, changes)


@pytest.mark.parametrize(
    ("name", "changes", "right"),
    [
        ("doubled-euro", {}, [0.25, 1.25, 2.25]),
        ("end-stamps-aemo", {}, [49, 50, 51, 52]),
        ("gap-outside-run", {}, [1, 2, 3]),
        ("green-button-spring", {}, range(47)),
        ("hour-2a-2b", {}, [0.5, 1.5, 2.5, 3.5, 4.5]),
        ("hour-and-quarter", {}, range(1, 9)),
        ("hour-ending-spring", {}, [47, 48, 49]),
        ("irregular-times", {}, [15, (4 * 20 + 3596 * 30) / 3600, 40]),
        ("nem12", {}, range(1, 49)),
        ("pjm-timezone-over-utc-header", {}, range(6)),
        ("several-nodes", {f"{KEY}.where": {"Name": "BETA"}}, [200, 201, 202, 203]),
        ("yearless-openei", {}, [201, 202, 203]),
    ],
)
def test_prices(case, name, changes, right):
    assert run_values(case(name, changes), KEY) == pytest.approx(list(right))


@pytest.mark.parametrize(
    ("name", "changes", "peak_mw"),
    [
        ("ninja-utc-as-local", {}, 0.06),
        ("ninja-utc-as-local", {f"{PV}.timezone": "Europe/Berlin"}, 0.06),
        ("ninja-utc-as-local", {f"{PV}.time_column": "local_time"}, 0.06),
        ("nsrdb-minute-30", {}, 0.6),
        ("pvgis-utc-and-0010", {"time.timezone": "Europe/Madrid"}, 0.0006),
        ("pvgis-utc-and-0010", {"time.start": "2020-07-02T00:00+02:00"}, 0.0006),
        ("typical-year", {}, 0.6),
        ("typical-year", {"time.start": "2011-03-01"}, 0.6),
        ("yearless-month-day", {}, 0.042),
    ],
)
def test_the_sun_peaks_at_noon(case, name, changes, peak_mw):
    scenario = case(name, changes)
    assert run_values(scenario, PV) == pytest.approx([peak_mw * share for share in SUNNY_DAY])
    assert not [note for note in scenario.notes if "fluctuation" not in note]


def test_what_cannot_be_settled_is_said(case):
    assert not case("comment-as-header").notes
    assert "in UTC too, not local time" in case("pvgis-utc-and-0010").notes[0]
    assert "time.timezone" in refusal(case, "pvgis-utc-and-0010", {f"{PV}.timezone": "+02:00"})
    assert "'Name' holds 3 series ('ALPHA', 'BETA', 'GAMMA')" in refusal(case, "several-nodes")
    assert "dates are ignored" in case("yearless-openei", {f"{KEY}.time_column": False}).notes[-1]
    (note,) = case("kwh-per-quarter-hour").notes
    assert "4 times too low" in note and "scale = 0.004" in note


def test_a_run_in_the_unpublished_tail_says_so(case):
    late = {"time.start": "2024-01-15T07:00"}
    assert "earlier time.start" in refusal(case, "gap-outside-run", late)
    fill = {f"{KEY}.fill": "previous"}
    assert "rests mostly on filled values (100%" in case("gap-outside-run", late | fill).notes[0]
    assert "none is in the run" in case("gap-outside-run", fill).notes[0]


@pytest.mark.parametrize(
    ("name", "import_mw", "words"),
    [("gen-own-columns", 1.001, "status of 0.3"), ("second-generator", 0.601, "gen 2")],
)
def test_matpower_generators(case, name, import_mw, words):
    scenario = case(name)
    assert base_flow(scenario.feeder).slack_mw[0] == pytest.approx(import_mw, abs=1e-3)
    assert words in scenario.notes[0]
