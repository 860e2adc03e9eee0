"""Typical years land on the run's own days, and solar plants follow the sun."""

import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from scenarios import override
from tests.scenarios.builders import refusal, run_values, table_of

PV = "renewable.pv.forecast_mw"
YEAR = datetime(2001, 1, 1)
SOURCE_YEARS = (1988, 1996, 1990, 1990, 1979, 2004, 1981, 2001, 2003, 1980, 1994, 1977)


def code(moment):
    return moment.month + moment.day / 100 + moment.hour / 10_000


def source_year(moment):
    return SOURCE_YEARS[moment.month - 1]


LAYOUTS = {
    "pvwatts": ("Month,Day,Hour,x", lambda a: f"{a.month},{a.day},{a.hour}"),
    "energyplus": ("Date/Time,x", lambda a: f" {a:%m/%d}  {a.hour + 1:02}:00:00"),
    "sam": ("Time stamp,x", lambda a: f'"{a:%b} {a.day}, {a:%I:%M %p}"'),
    "homer": ("Time,x", lambda a: f"{a:%b} {a.day} {a:%R}"),
    "tmy3": ("Date,Time,x", lambda a: f"{a:%m/%d}/{source_year(a)},{a.hour + 1:02}:00"),
    "nsrdb": ("Year,Month,Day,Hour,Minute,x", lambda a: f"{source_year(a)},{a:%m,%d,%H},30"),
}


def a_year(header, cells, first=YEAR, hours=8760):
    return table_of(header, lambda a, b, k: f"{cells(a)},{code(a):.4f}", first, hours)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_typical_year_is_placed_by_day_and_month(site, name):
    scenario = site(a_year(*LAYOUTS[name]), {"start": "2025-07-04T12:00"}, column="x")
    assert run_values(scenario, "load.mw") == [7.0412, 7.0413, 7.0414]
    for start, right in (
        ("2028-02-29T22:00", [2.2822, 2.2823, 3.01]),
        ("2027-02-28T22:00", [2.2822, 2.2823, 3.01]),
        ("2028-12-31T23:00", [12.3123, 1.01, 1.0101]),
    ):
        assert run_values(override(scenario, {"time.start": start}), "load.mw") == right


def test_a_leap_day_is_used_only_in_leap_years(site):
    text = a_year(*LAYOUTS["pvwatts"], datetime(2004, 2, 20), 24 * 20)
    for year, right in ((2028, 2.29), (2027, 3.01)):
        assert run_values(site(text, {"start": f"{year}-02-28T23:00"}), "load.mw")[1] == right
    message = refusal(site, text, {"start": "2027-07-01"})
    assert "covers 20 February 00:00 to 11 March 00:00 of any year" in message


def test_a_year_may_begin_in_any_month(site):
    text = a_year(*LAYOUTS["energyplus"], datetime(2001, 7, 1))
    assert run_values(site(text), "load.mw")[0] == 7.01
    assert run_values(site(text, {"start": "2030-03-05"}), "load.mw")[0] == 3.05


def test_a_typical_year_keeps_standard_time(site):
    time = {"start": "2025-07-04T13:00", "timezone": "America/Denver"}
    text = a_year(*LAYOUTS["pvwatts"], datetime(2001, 7, 1), 240)
    assert run_values(site(text, time), "load.mw")[0] == 7.0412


def test_other_years_are_placed_on_request(site):
    time = {"start": "2025-07-04T12:00"}
    dated = a_year("time,x", lambda a: f"{a:%F %R}", datetime(2007, 1, 1))
    undated = "\n".join(line.split(",")[1] for line in dated.splitlines())
    assert "typical_year = true" in refusal(site, dated, time)
    assert "typical_year = true" in site(undated, time).notes[0]
    assert not site(undated, time, typical_year=False).notes
    for text in (dated, undated):
        assert run_values(site(text, time, typical_year=True), "load.mw")[0] == 7.0412


@pytest.mark.parametrize(("late_h", "words"), [(0, None), (6, "peaks around 18:30"), (11, "night")])
def test_sunshine_at_the_wrong_time_is_warned_of(site, late_h, words):
    def row(a, b, k):
        return f"{a:%F %R},{max(0.5 - abs((a.hour - late_h) % 24 - 12) / 8, 0)}"

    notes = site(table_of("time,x", row, YEAR, 48), key=PV).notes
    assert [words in note for note in notes] == [True] * bool(words)


@pytest.fixture(scope="module")
def greensboro():
    """A TMY3 file that comes with pvlib."""
    pvlib = pytest.importorskip("pvlib")
    return Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


def a_year_of(site, text, **keys):
    time = {"start": "2025-01-01T00:00-05:00", "duration_hours": 8760}
    return np.array(run_values(site(text, time, PV, **keys), PV))


def test_a_plant_from_tmy3_agrees_with_pvwatts(site, greensboro):
    # NREL's PVWatts 8 (PySAM), for 1.2 kW of open-rack panels on a 1 kW inverter, with its
    # default losses, tilted 30°: kWh a year, and the hour on which its output is centred.
    for azimuth, kwh, hour in ((180, 1647, 12.33), (90, 1341, 11.3)):
        mw = a_year_of(site, greensboro.read_text(), tilt_deg=30, azimuth_deg=azimuth)
        assert mw.sum() == pytest.approx(kwh, rel=0.03)
        assert np.average(np.arange(8760) % 24 + 0.5, weights=mw) == pytest.approx(hour, abs=0.1)


def other_formats(path):
    """The same weather as EPW, NSRDB and PVGIS write it."""
    from pvlib.iotools import read_tmy3

    data = read_tmy3(path)[0][["ghi", "dni", "dhi", "temp_air", "wind_speed"]].to_numpy().tolist()

    def epw(a, b, k):
        ghi, dni, dhi, air, wind = data[k]
        cells = [air, 0, 50, 99000, 0, 0, 0, ghi, dni, dhi, 0, 0, 0, 0, 0, wind, *[0] * 13]
        return f"{source_year(a)},{a.month},{a.day},{a.hour + 1},60,?," + ",".join(map(str, cells))

    def nsrdb(a, b, k):
        return f"{source_year(a)},{a:%m,%d,%H},30," + ",".join(map(str, data[k]))

    def pvgis(a, b, k):
        return f"{source_year(a)}{a:%m%d:%H%M}," + ",".join(map(str, data[k - 5]))

    tops = {
        epw: "LOCATION,X,NC,USA,TMY3,1,36.1,-79.95,-5.0,273\n"
        + "COMMENTS\n" * 6
        + "DATA PERIODS,1",
        nsrdb: "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,36.1,-79.95,-5,273,-5\n"
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
        pvgis: "Latitude (decimal degrees): 36.1\nLongitude (decimal degrees): -79.95\n"
        "Elevation (m): 273\nIrradiance Time Offset (h): 0.5\nmonth,year\n"
        + "".join(f"{month},{year}\n" for month, year in enumerate(SOURCE_YEARS, 1))
        + "time(UTC),G(h),Gb(n),Gd(h),T2m,WS10m",
    }
    return [table_of(top, row, YEAR, 8760) for row, top in tops.items()]


def test_each_weather_format_gives_the_same_plant(site, greensboro):
    right = a_year_of(site, greensboro.read_text(), tilt_deg=30)
    for text in other_formats(greensboro):
        assert a_year_of(site, text, tilt_deg=30) == pytest.approx(right, abs=0.02)


def test_a_weather_file_s_own_column_needs_no_pvlib(site, greensboro, monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    text = greensboro.read_text()
    assert ".[solar]" in refusal(site, text, key=PV, tilt_deg=30)
    ghi = a_year_of(site, text, column="GHI (W/m^2)", scale=0.0005)
    assert ghi.tolist() == [int(line.split(",")[4]) * 0.0005 for line in text.splitlines()[2:]]
