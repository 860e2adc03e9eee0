"""Schedules as other tools write them: names, units, signs and times."""

import pandas as pd
import pytest

from scenarios import InputError
from sim import audit_schedule
from sim.audit.mapping import read_mapping
from sim.audit.reading import read_schedule
from tests.sim.audit.builders import site

PRICES = list(range(24))


@pytest.fixture
def read(tmp_path):
    def read_text(text, mapping=(), **changes):
        (tmp_path / "plan.csv").write_text(text)
        return read_schedule(site(**changes), tmp_path / "plan.csv", read_mapping(None, mapping))

    return read_text


def prices_of(schedule):
    return list(schedule.scenario.series["grid.price_per_mwh"].window(0, len(schedule.rows)))


@pytest.mark.parametrize(
    ("text", "mapping"),
    [
        ("g_mw,b_mw,b_mwh\n0.3,0.5,1.5\n0,-0.25,1.75\n", []),
        ("G_kW;B_kW;B_kWh\n300;500;1500\n0;-250;1750\n", []),
        (
            "Genset (kW),Charge (kW),Level (kWh)\n300,-500,1500\n0,250,1750\n",
            ["g_mw=Genset (kW)", 'b_mw={column="Charge (kW)", scale=-1}', "b_mwh=Level (kWh)"],
        ),
        (
            "gen,out,in,soc\n300,500,0,37.5\n0,0,250,43.75\n",
            [
                *("unit=kW", "g_mw=gen", 'b_mw=["out", {column="in", scale=-1}]'),
                'b_mwh={column="soc", unit="MWh", scale=0.04}',
            ],
        ),
    ],
    ids=["ours", "kW by name", "units in headers", "charge and discharge apart"],
)
def test_names_units_and_signs_are_mapped(read, text, mapping):
    columns = read(text, mapping).columns
    assert list(columns["g_mw"]) == pytest.approx([0.3, 0])
    assert list(columns["b_mw"]) == pytest.approx([0.5, -0.25])
    assert list(columns["b_mwh"]) == pytest.approx([1.5, 1.75])


def test_rows_with_no_times_are_the_scenarios_periods(read):
    schedule = read("g_mw,b_mw\n0,50\n0,25\n0,0\n", ["unit=kWh"], time__step_minutes=15)
    assert (schedule.scenario.step_h, schedule.scenario.periods) == (0.25, 3)
    assert list(schedule.columns["b_mw"]) == pytest.approx([0.2, 0.1, 0])


@pytest.mark.parametrize(
    ("stamps", "start", "prices"),
    [
        (["time_h", 30, 30.5, 31], None, [6, 6, 7]),
        (["time_h", 7], None, [7]),
        (["time", "06:00", "06:30", "07:00"], None, [6, 6, 7]),
        (["time", "2026-03-05 06:00", "2026-03-05 06:30", "2026-03-05 07:00"], None, [6, 6, 7]),
        (["time", "2026-03-05 06:30Z", "2026-03-05 07:30Z"], "2026-03-01T02:00+01:00", [5.5, 6.5]),
    ],
    ids=["hours", "one hour", "clock", "dates", "another zone"],
)
def test_the_scenarios_repeating_series_keep_their_hours(read, stamps, start, prices):
    text = f"{stamps[0]},g_mw,b_mw\n" + "".join(f"{stamp},0,0\n" for stamp in stamps[1:])
    assert prices_of(read(text, grid__price_per_mwh=PRICES, time__start=start)) == prices


def test_long_rows_are_split_into_hours_and_short_ones_joined_into_five_minutes(read):
    long = read("time,g_mw,b_mw,b_mwh\n2026-01-01 00:00,0,0.1,1.7\n2026-01-01 03:00,0,0.2,1.1\n")
    assert list(long.columns["b_mw"]) == [0.1] * 3 + [0.2] * 3
    assert list(long.rows) == [2] * 3 + [3] * 3
    rows = "".join(f"2026-01-01 00:{minute:02d},0,{minute / 10}\n" for minute in range(11))
    short = read(f"time,g_mw,b_mw\n{rows}")
    assert list(short.columns["b_mw"]) == pytest.approx([0.2, 0.7])
    assert "averaged over 5 minutes" in short.notes[0]


@pytest.mark.parametrize(
    ("text", "mapping", "message"),
    [
        ("gen,b_mw\n0,0\n1,1\n", [], "plan.csv: has no column g_mw; say which column holds each"),
        ("g_mw,b_mw\n0,0\n1,1\n", ["bb_mw=x"], "did you mean 'b_mw'"),
        ("g_mw,b_mw\n0,0\n1,1\n", ["b_mw=battery"], "has no column 'battery'"),
        ("g_mw,b_mw\n0,0\n1,1\n", ["b_mw"], "write it as NAME=COLUMN"),
        ("g_mw,b_mw\n0,0\n1,1\n", ["unit=horses"], "--map: unit: is 'horses'"),
        ("g_mw,b_mw\n0,0\n1,1\n", ['b_mw={colum="b"}'], "--map b_mw: has no column"),
        ("g_mw,b_mw\n0,0\n1,\n0,0\n", [], "has 1 gap (row 3)"),
        ("g_mw,b_mw\n0,0\n1,high\n0,0\n", [], "row 3"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_mend(read, text, mapping, message):
    with pytest.raises(InputError) as refusal:
        read(text, mapping)
    assert message in str(refusal.value)


def test_a_dataframe_is_timed_by_its_index():
    index = pd.date_range("2026-05-01", periods=3, freq="15min")
    result = audit_schedule(
        site(), pd.DataFrame({"x": 0.1}, index), columns={"b_mw": "x", "g_mw": 0}
    )
    assert list(result.periods["time_h"]) == [0, 0.25, 0.5]
    assert list(result.periods["b_mwh"]) == pytest.approx([1.975, 1.95, 1.925])


def test_a_commitment_may_be_given_in_words(read):
    schedule = read("g_mw,g_on,b_mw\n0.3,TRUE,0\n0,off,0\n0,False,0\n")
    assert list(schedule.columns["g_on"]) == [1, 0, 0]


def test_a_schedule_is_told_in_the_sites_zone_and_its_turned_series_raise_no_doubt(read):
    text = "time,g_mw,b_mw\n2026-03-28 21:00Z,0,0\n2026-03-28 22:00Z,0,0\n"
    clock = {"time__start": "2026-03-28T00:00", "time__timezone": "Europe/Berlin"}
    schedule = read(text, grid__price_per_mwh=PRICES, **clock)
    assert schedule.scenario.settings.time.start.isoformat() == "2026-03-28T22:00:00+01:00"
    assert prices_of(schedule) == [22, 23]
    assert not [note for note in schedule.scenario.notes if "price" in note]
