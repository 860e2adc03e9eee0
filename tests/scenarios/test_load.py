"""Loading, changing, saving and comparing scenarios."""

import json
import pickle
import re
import shutil
import tomllib
from datetime import UTC, datetime

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios import (
    InputError,
    bundled,
    differences,
    keys,
    load_scenario,
    override,
    reference,
    save_scenario,
)
from tests.scenarios.builders import BARE, refusal

PAPER = bundled.examples()["paper33"]


@pytest.fixture(scope="module")
def paper():
    return load_scenario("paper33")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(PAPER.parent, tmp_path / "copy") / "scenario.toml"


def test_the_paper_example_is_the_reference_case(paper, shared_cases):
    assert differences(paper, load_scenario(shared_cases / "paper33" / "scenario.toml")) == []
    assert differences(paper, load_scenario("secure33")) == [
        "name: paper33 against secure33",
        "load.fluctuation_fraction: 0.0 against 0.005",
        "scheduler.formulation: paper against secure",
        "plant.power_flow: linear against ac",
    ]


@pytest.mark.parametrize("name", bundled.examples())
def test_examples_load_cleanly_and_fit_the_json_schema(name, tmp_path):
    scenario = load_scenario(name)
    assert scenario.notes == ()
    if scenario.feeder.load_mw.any():
        shared_mw = sum(group.mw for group in scenario.load_groups)
        assert shared_mw == pytest.approx(scenario.feeder.load_mw)
    saved = save_scenario(scenario, tmp_path)
    assert differences(scenario, load_scenario(saved)) == []
    validator = jsonschema.Draft202012Validator(reference.json_schema())
    for path in (bundled.examples()[name], saved):
        data = json.loads(json.dumps(tomllib.loads(path.read_text()), default=str))
        assert validator.is_valid(data)
        assert not validator.is_valid(data | {"grid": {"price_per_mwh": {"colum": "a"}}})


def test_generated_files_are_current():
    def meaning(path, text):
        """Versions of pydantic differ in whether a bound is written 0 or 0.0."""
        return json.loads(text) if path.suffix == ".json" else text

    stale = [
        path.name
        for path, text in reference.generated().items()
        if meaning(path, path.read_text("utf-8")) != meaning(path, text)
    ]
    assert not stale, "run `python -m scenarios.reference`"


def test_every_key_is_described():
    bare = [
        f"{heading} {key}"
        for heading, table in keys.sections()
        for key, field in table.model_fields.items()
        if not (
            field.description or keys.is_section(field.annotation) or keys.is_rows(field.annotation)
        )
    ]
    assert bare == []


def test_every_problem_is_listed_at_once():
    wrong = {
        "diesel.dg1.min_up_hour=4": "dg1.min_up_hour: unknown key; did you mean 'min_up_hours'?",
        "diesel.dg1.bus=99": "diesel.dg1.bus: the microgrid has no bus 99; its ids are 0 to 32",
        "diesel.dg1.p_max_mw=0.05": "p_max_mw: is 0.05; choose at least p_min_mw, which is 0.1",
        "diesel.dg2.name=dg3": "two devices have this name",
        "diesel.dg9.bus=1": "no diesel is named 'dg9'",
        "battery.bess1.power_mw=true": "battery.bess1.power_mw: is true; give a number",
        "battery.bess1.initial_mwh=9": "choose at most energy_max_mwh",
        "battery.bess2.name=import": "'import_mw' would clash",
        "load.scale.column=load_scal": "did you mean 'load_scale'?",
        "renewable.res1.forecast_mw.file=profile.csv": "no such file",
        "renewable.res2.forecast_mw.colum=3": "did you mean 'column'?",
        "grid.price_per_mwh=[1, nan]": "grid.price_per_mwh[2]: is nan; give a finite number",
        "grid.risk=0.1": "move it to [uncertainty]",
        'frequency.nominal_hz="50"': "with no quotes",
        "uncertainty.moments=history": "needs measured errors",
        "plant.power_flow=dc": "give 'ac' or 'linear'",
        "time.horizon_hours=2.5": "not a whole number of 60-minute periods",
    }
    lines = refusal(load_scenario, "paper33", list(wrong)).splitlines()
    assert [words for words in wrong.values() if not any(words in line for line in lines)] == []
    assert len(lines) == len(wrong)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "reads format 1"),
        ({"seed": True}, "whole number"),
        ({"time.step_minutes": 4}, "at least 5"),
        ({"time.step_minutes": 50, "time.duration_hours": None}, "time.duration_hours: is 24"),
        ({"time.duration_hours": 1e9}, "limit of 250,000 periods"),
        ({"time.start": "yesterday"}, "write it like"),
        ({"diesel": [{}] * 501}, "limit of 500 devices"),
        ({"diesel": {"name": "dg"}}, "[[diesel]]"),
        ({"diesel.dg1.q_min_mvar": 0.2, "diesel.dg1.q_max_mvar": None}, "diesel.dg1.q_max_mvar"),
        ({"diesel.dg1.initial_mw": 0.01}, "0 for off"),
        ({"diesel.dg1.start_cost": 1e300}, "beyond the limit"),
        ({"diesel.dg1.name": "a\nb"}, "one line"),
        ({"diesel.dg1.name": "res1_available"}, "that of diesel 'res1_available'"),
        ({"grid": None}, "add a [grid] table with price_per_mwh"),
        ({"network": {"case": "case33bw", "file": "a.m"}}, "not both"),
        ({"network.out_of_service": ["line 99"]}, "no element is 'line 99'"),
        ({"load.scale": []}, "empty list"),
        ({"load.scale": [1, -1]}, "must not be negative"),
        ({"load.scale.timezone": "Europe/Berlim"}, "'Europe/Berlin'"),
        ({"load.scale.encoding": "rot13"}, "not an encoding"),
        ({"load.scale.values": [1]}, "either file or values"),
        ({"load.group": [{"name": n, "buses": [3]} for n in "ab"]}, "in group 'a' too"),
        ({"load.group": [{"name": "other", "buses": [3]}]}, "rename it"),
        ({"seed.value": 1}, "seed is not a table"),
    ],
    ids=range(24),
)
def test_bad_values_name_the_key_and_the_mend(paper, change, words):
    assert words in refusal(override, paper, change)


def test_a_battery_may_start_below_its_minimum(paper):
    assert override(paper, ["battery.bess1.initial_mwh=0"]).settings.battery[0].initial_mwh == 0


def test_set_takes_toml_values_and_bare_words(paper):
    changed = override(
        paper,
        [
            "plant.power_flow = ac",
            "name=2025",
            "time.start=2025-02-16T00:00:00Z",
            "time.step_minutes=30.0",
            "grid.price_per_mwh={ values = [-4, 6, 1, 1], step_minutes = 15 }",
            "renewable.res1.deloading_fixed=.08",
            "diesel.dg1.name=unit 1.a",
            "diesel.unit 1.a.min_up_hours=3",
            'diesel."unit 1.a".min_up_hours=4',
        ],
    )
    settings = changed.settings
    assert (settings.plant.power_flow, settings.name) == ("ac", "2025")
    assert settings.time.start == datetime(2025, 2, 16, tzinfo=UTC)
    assert changed.series["grid.price_per_mwh"].window(0, 3).tolist() == [1, 1, 1]
    assert changed.series["load.scale"].window(0, 3).tolist() == [0.58, 0.58, 0.55]
    assert (settings.renewable[0].deloading_fixed, settings.diesel[0].min_up_hours) == (0.08, 4)
    assert paper.settings.diesel[0].name == "dg1"
    assert [d.name for d in override(paper, {"diesel.dg2": None}).settings.diesel] == ["dg1", "dg3"]
    assert "KEY=VALUE" in refusal(override, paper, ["seed"])


def test_a_file_given_with_set_is_found_where_the_command_is_typed(monkeypatch):
    monkeypatch.chdir(bundled.FOLDER / "lv60")
    changes = ["network.file=feeder.m", "diesel=[]", "battery=[]", "renewable=[]"]
    assert load_scenario("paper33", changes).feeder.nodes == 8


def test_a_dict_may_hold_numpy_values_and_is_left_unchanged():
    data = {**BARE, "seed": np.int64(3), "load": {"scale": np.array([1.0, 2.0])}}
    scenario = load_scenario(data, {"grid.limit_mva": 2}, seed=4)
    assert (scenario.settings.seed, scenario.series["load.scale"].values.tolist()) == (4, [1, 2])
    assert data["grid"] == {"price_per_mwh": 20.0}
    with pytest.raises(ValueError, match="read-only"):
        scenario.feeder.load_mw[1] = 0


def test_groups_are_ranked_for_shedding(paper):
    groups = [
        {"name": "clinic", "buses": [5], "critical": True},
        {"name": "works", "buses": [23, 24], "priority": 7},
    ]
    scenario = override(paper, {"load.group": groups, "load.critical_share": 0.25})
    assert [(g.name, g.shed_rank, g.critical) for g in scenario.load_groups] == [
        ("clinic", 2, True),
        ("works", 1, False),
        ("other", 0, False),
        ("critical", 2, True),
    ]
    totals = [group.mw.sum() for group in scenario.load_groups]
    assert totals == pytest.approx([0.06, 0.84, 0.75 * 2.815, 0.25 * 2.815])


def test_a_pickled_scenario_is_changed_and_saved_with_no_disk(copy, tmp_path):
    (copy.parent / "wind.csv").write_text(
        "Zeit;Wind\n" + "".join(f"26.10.2025 {h:02}:00;0,{h}1\n" for h in (0, 1, 2, *range(2, 24)))
    )
    wind = {"file": "wind.csv", "timezone": "Europe/Berlin", "scale": 1 / 3}
    changes = {"renewable.res1.forecast_mw": wind, "renewable.res1.name": "../wind"}
    scenario = pickle.loads(pickle.dumps(load_scenario(copy, changes)))
    shutil.rmtree(copy.parent)
    later = {"time.step_minutes": 15, "time.duration_hours": 4, "time.start": "2025-10-26T06:00Z"}
    scenario = override(scenario, later)
    saved = load_scenario(save_scenario(scenario, tmp_path / "out").parent)
    assert differences(scenario, saved) == []
    series = saved.series["renewable.../wind.forecast_mw"]
    assert (series.first_period, series.window(0, 1)[0]) == (-32, pytest.approx(0.71 / 3))
    assert saved.window_periods(0) == 68
    assert sorted(path.name for path in tmp_path.glob("*/*")) == ["inputs", "scenario.toml"]


def test_measured_history_survives_saving(shared_cases, tmp_path):
    scenario = load_scenario(shared_cases / "elia33" / "scenario.toml")
    actual = scenario.series["renewable.flanders.actual_mw"]
    assert (actual.first_period, actual.values[0]) == (-46 * 24, 0.6803 * 2.5)
    assert differences(scenario, load_scenario(save_scenario(scenario, tmp_path))) == []


def test_actuals_may_stop_where_the_future_starts(copy):
    rows = "".join(f"2025-01-01T{h:02}:00Z,1,{'' if h > 5 else 0.5}\n" for h in range(24))
    (copy.parent / "wind.csv").write_text("time,forecast,actual\n" + rows)
    changes = {
        f"renewable.res1.{k}_mw": {"file": "wind.csv", "column": k} for k in ("forecast", "actual")
    }
    scenario = load_scenario(copy, changes)
    assert scenario.series["renewable.res1.actual_mw"].stop_period == 6
    assert "no values after row 7" in scenario.notes[0]


def test_differences_see_series_and_networks(paper):
    changed = override(paper, {"load.scale.scale": 2, "network.out_of_service": ["load 3"]})
    assert differences(paper, changed) == [
        "load.scale: 0.58 against 1.16 in period 0",
        "network: differs in load_mw, load_mvar",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"renewable.res1.forecast_mw.scale": 1000}, "kW given as MW"),
        ({"diesel.dg1.p_max_mw": 800}, "kW given as MW"),
        ({"battery.bess1.energy_max_mwh": 500}, "kWh given as MWh"),
        ({"diesel.dg1.reserve_max_mw": 80}, "kW given as MW"),
        ({"network.line_limit_mva": 2700}, "kVA given as MVA"),
        ({"renewable.res1.error_std_fraction": 5}, "looks like percent"),
        ({"load.scale": [2100, 2400]}, "kW or percent"),
        ({"load.scale": [1] * 96, "time.step_minutes": 15}, "step_minutes = 15"),
        ({"load.scale": [1] * 23}, "covers 23 hours"),
        ({"time.start": "2025-01-01T06:00", "renewable": []}, "first value is used for 06:00"),
    ],
    ids=range(10),
)
def test_likely_slips_are_warned_of(paper, change, words):
    (note,) = override(paper, change).notes
    assert words in note


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_from_notepad(paper, copy, encoding):
    text = "# Süd\n" + PAPER.read_text().replace('"profiles.csv"', r"'.\profiles.csv'")
    copy.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    scenario = load_scenario(copy)
    assert (differences(paper, scenario), scenario.notes) == ([], ())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("name = “a”", "line 2 .*straight quotes"),
        ("gap = 0,5", "decimal point"),
        (r'file = "C:\Users\me.csv"', "single quotes"),
        ("flag = True", "true or false"),
        ("seed = 2", "give it once"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a." * 50_000 + "a = 1", "nested"),
    ],
    ids=range(7),
)
def test_broken_toml_names_the_line_and_the_mend(copy, line, words):
    copy.write_text(f"seed = 1\n{line}\n", encoding="utf-8")
    assert re.search(words, refusal(load_scenario, copy))


def test_a_missing_scenario_suggests_an_example(tmp_path):
    assert "did you mean 'secure33'" in refusal(load_scenario, "secure3")
    assert "nor a folder with a scenario.toml" in refusal(load_scenario, tmp_path)


def dotted_keys():
    rows = {"diesel": "diesel.dg1", "battery": "battery.bess1", "renewable": "renewable.res1"}
    for heading, table in keys.sections():
        name = heading.strip("[]")
        yield from (f"{rows.get(name, name)}.{key}".lstrip(".") for key in table.model_fields)


SCALARS = st.sampled_from(
    [True, False, 0, -1, 3, 0.5, 1e30, float("inf"), "", "x", datetime(2025, 1, 1)]
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["file", "values", "name", "buses", "x"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)


@given(
    st.dictionaries(
        st.sampled_from(sorted(set(dotted_keys()) - {"network.case"})), VALUES, max_size=4
    )
)
def test_any_change_is_refused_or_survives_saving(paper, tmp_path_factory, changes):
    try:
        changed = override(paper, changes)
    except InputError:
        return
    saved = save_scenario(changed, tmp_path_factory.mktemp("saved"))
    assert differences(changed, load_scenario(saved)) == []
