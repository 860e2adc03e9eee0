"""Meters' and markets' layouts, with invented numbers: each row holds its own place in time."""

import itertools
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from scenarios import load_scenario
from tests.scenarios.builders import KEY, refusal, run_values, table_of

CHICAGO = ZoneInfo("America/Chicago")
SPRING, AUTUMN = datetime(2024, 3, 9, tzinfo=CHICAGO), datetime(2024, 11, 2, tzinfo=CHICAGO)
UTC = ZoneInfo("UTC")
DAY = datetime(2024, 5, 15)


def green_button(a, b, k):
    """The utility keeps 02:00 and leaves out 03:00."""
    early = a - timedelta(hours=(a.month, a.day, a.hour) == (3, 10, 3))
    return f"Electric usage,{early:%F,%R},{early:%H}:59,{k}"


US_LAYOUTS = {
    "ercot load": (
        "Hour Ending,price",
        lambda a, b, k: f"{a:%m/%d/%Y} {a.hour + 1:02}:00{' DST' * a.fold},{k}",
        60,
    ),
    "ercot day ahead": (
        "Delivery Date,Hour Ending,Repeated Hour Flag,price",
        lambda a, b, k: f"{a:%m/%d/%Y},{a.hour + 1:02}:00,{'NY'[a.fold]},{k}",
        60,
    ),
    "ercot real time": (
        "DeliveryDate,DeliveryHour,DeliveryInterval,price,DSTFlag",
        lambda a, b, k: f"{a:%m/%d/%Y},{a.hour + 1},{a.minute // 15 + 1},{k},{'NY'[a.fold]}",
        15,
    ),
    "iso-ne": (
        '"C","Report"\n"H","Date","Hour Ending","price"\n"H","Date","HE","Number"',
        lambda a, b, k: f'"D","{a:%m/%d/%Y}","{a.hour + 1:02}{"X" * a.fold}",{k}',
        60,
    ),
    "aeso": (
        "Date (HE),price",
        lambda a, b, k: f"{a:%m/%d/%Y} {a.hour + 1:02}{'*' * a.fold},{k}",
        60,
    ),
    "ends on the clock": ("Interval End,price", lambda a, b, k: f"{b:%F %R},{k}", 15),
    "hours ending on the clock": ("Hour Ending,price", lambda a, b, k: f"{b:%F %R},{k}", 60),
    "green button": ("TYPE,DATE,START TIME,END TIME,price", green_button, 60),
    "green button by quarters": ("TYPE,DATE,START TIME,END TIME,price", green_button, 15),
}
WITH_UTC = {
    "spp": (
        "Interval,GMTIntervalEnd,price",
        lambda a, b, k: f"{b:%m/%d/%Y %T},{b.astimezone(UTC):%m/%d/%Y %T},{k}",
    ),
    "pjm": (
        "datetime_beginning_utc,datetime_beginning_cpt,price",
        lambda a, b, k: f"{a.astimezone(UTC):%m/%d/%Y %r},{a:%m/%d/%Y %r},{k}",
    ),
    "plain": ("time,local_time,price", lambda a, b, k: f"{a.astimezone(UTC):%F %R},{a:%F %R},{k}"),
    "energinet": (
        "HourUTC,HourUS,price",
        lambda a, b, k: f"{a.astimezone(UTC):%F %R},{a:%F %R},{k}",
    ),
}


@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", US_LAYOUTS)
def test_us_clock_changes(site, name, first):
    header, row, minutes = US_LAYOUTS[name]
    count = (71 if first is SPRING else 73) * 60 // minutes
    time = {"start": first.replace(tzinfo=None), "step_minutes": minutes}
    keys = {"column": "price", "timezone": "America/Chicago", "day_first": False}
    scenario = site(table_of(header, row, first, count, minutes), time, KEY, **keys)
    assert scenario.series[KEY].values.tolist() == list(range(count))
    assert (scenario.series[KEY].first_period, scenario.zone) == (0, CHICAGO)


@pytest.mark.parametrize("keys", [{}, {"timezone": "America/Chicago"}], ids=["alone", "zone"])
@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", WITH_UTC)
def test_utc_beside_local_time_gives_the_site_its_clock(site, name, first, keys):
    time = {"start": first.replace(tzinfo=None) + timedelta(days=2)}
    scenario = site(table_of(*WITH_UTC[name], first, 400), time, KEY, **keys)
    hours = 47 if first is SPRING else 49
    assert run_values(scenario, KEY) == [hours, hours + 1, hours + 2]
    assert (scenario.zone, scenario.notes) == (CHICAGO, ())


def test_a_column_of_zone_names(site):
    first = datetime(2024, 11, 3, tzinfo=ZoneInfo("America/New_York"))
    text = table_of("Time Stamp,Time Zone,Load", lambda a, b, k: f"{a:%F %R,%Z},{k}", first, 25)
    assert run_values(site(text, {"start": "2024-11-03T02:00"}), "load.mw") == [3, 4, 5]


@pytest.mark.parametrize(
    "top",
    ["time_utc,price", "TimeUTC,price", "Time zone: UTC\ntime,price", "# times in UTC\ntime,price"],
)
def test_what_a_file_says_of_its_zone_counts(site, top):
    text = table_of(top, lambda a, b, k: f"{a:%F %R},{k}", DAY, 24)
    time = {"start": "2024-05-15T06:00"}
    assert "but timezone is 'Europe/Berlin'" in refusal(site, text, timezone="Europe/Berlin")
    assert "in UTC too" in site(text, time).notes[0]
    assert run_values(site(text, time | {"timezone": "Europe/Berlin"}), "load.mw") == [4, 5, 6]


def test_the_site_s_zone_serves_for_stamps_with_none(site):
    text = table_of("time,load", lambda a, b, k: f"{a:%F %R},{k}", SPRING, 71)
    scenario = site(text, {"start": "2024-03-11", "timezone": "America/Chicago"})
    assert run_values(scenario, "load.mw") == [47, 48, 49]
    assert 'such as timezone = "America/New_York"' in refusal(site, text, {"start": "2024-03-10"})
    winter = table_of("time,load", lambda a, b, k: f"{a:%F %R},{k}", datetime(2024, 3, 9), 72)
    assert 'timezone = "-06:00"' in refusal(site, winter, {"timezone": "America/Chicago"})


def test_market_time_in_australia_has_no_summer(site):
    row = lambda a, b, k: f"NSW1,{b:%Y/%m/%d %T},{k}"  # noqa: E731
    text = table_of("REGION,SETTLEMENTDATE,RRP", row, datetime(2024, 1, 15), 24)
    scenario = site(text, {"start": "2024-01-15T06:00"}, timezone="Australia/Sydney")
    assert run_values(scenario, "load.mw") == [5, 6, 7]


@pytest.mark.parametrize(
    ("header", "form", "keys", "guess"),
    [
        ("Data;Hora;Consumo registado (MW)", "{end:%Y/%m/%d;%R}", {}, False),
        ("time;load", "{end:%F %R}", {}, True),
        ("time;load", "{end:%F %R}", {"stamp": "end"}, False),
        ("time;load", "{middle:%F %T}", {"stamp": "middle"}, False),
        ("Read Date and End Time;load", "{end:%d-%m-%Y %R}", {}, False),
        ("Tot (datum);Tot (tijdstip);load", "{end:%d-%m-%Y;%T}", {}, False),
    ],
    ids=itertools.count(),
)
def test_stamps_that_mark_an_end_or_a_middle(site, header, form, keys, guess):
    def row(a, b, k):
        return f"{form.format(end=b, middle=a + (b - a) / 2)};{a.hour}"

    scenario = site(table_of(header, row, DAY, 192, 15), {"start": "2024-05-16"}, **keys)
    assert run_values(scenario, "load.mw") == [0, 1, 2]
    assert ["stamp" in note and "guess" in note for note in scenario.notes] == [True] * guess


def test_a_doubtful_stamp_stays_a_start_and_says_so(site):
    for first in (DAY.replace(hour=1), DAY.replace(minute=30)):
        scenario = site(table_of("time,load", lambda a, b, k: f"{a:%F %R},1", first, 30))
        assert scenario.settings.time.start == first and "stamp" in scenario.notes[0]


def test_a_copy_saved_by_an_earlier_release_keeps_its_starts(tmp_path):
    (tmp_path / "inputs").mkdir()
    text = table_of("time,value", lambda a, b, k: f"{b:%FT%T},{k}", DAY, 24)
    (tmp_path / "inputs" / "load.csv").write_text(text)
    (tmp_path / "scenario.toml").write_text(
        '[time]\nduration_hours = 1\n[grid]\nprice_per_mwh = 5\n[load.mw]\nfile = "inputs/load.csv"'
        '\ncolumn = "value"\ndecimal = "."\nstep_minutes = 60.0\nscale = 1.0'
    )
    assert load_scenario(tmp_path).settings.time.start == DAY.replace(hour=1)


def test_several_series_are_listed_and_chosen(site):
    def rows(a, b, k):
        kinds = itertools.product(enumerate(("N1", "N2")), enumerate(("LMP", "MCC", "MCL")))
        return "\n".join(
            f"{a:%FT%T}-00:00,{7 + n},{node},{kind},{100 * n + 10 * j + k}"
            for (n, node), (j, kind) in kinds
        )

    text = table_of("INTERVALSTARTTIME_GMT,ID,NODE,LMP_TYPE,MW", rows, DAY, 9)
    message = refusal(site, text, column="MW")
    assert 'where = { LMP_TYPE = "LMP", NODE = "N1" }' in message and "'MCC', 'MCL'" in message
    for where in ({"node": "n2", "LMP_TYPE": "MCC"}, {"ID": 8, "LMP_TYPE": "MCC"}):
        assert run_values(site(text, column="MW", where=where), "load.mw") == [110, 111, 112]
    assert "choose from 'N1', 'N2'" in refusal(site, text, column="MW", where={"NODE": "east"})


def test_a_meter_s_day_and_night_registers_make_one_series(site):
    def rows(a, b, k):
        when, rate = f"{a:%d-%m-%Y;%T};{b:%d-%m-%Y;%T}", "Dag" if 7 <= a.hour < 22 else "Nacht"
        return f"{when};Afname {rate};{a.hour},0;kWh\n{when};Injectie {rate};0,0;kWh"

    header = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);Register;Volume;Eenheid"
    text, time = table_of(header, rows, DAY, 96, 15), {"start": "2024-05-15T06:00"}
    scenario = site(text, time, where={"Register": ["Afname Dag", "Afname Nacht"]})
    assert run_values(scenario, "load.mw") == pytest.approx([0.024, 0.028, 0.032])
    assert "labels in where" in refusal(site, text, time, where={"Register": "Afname Nacht"})


def nem12(*channels):
    lines = ["100,NEM12,202401170000,A,B"]
    for suffix, unit, minutes, value in channels:
        lines.append(f"200,N1,E1B1,1,{suffix},N1,M1,{unit},{minutes},")
        for day in (15, 16):
            lines.append(f"300,202401{day},{f'{value * day},' * (1440 // minutes)}V,,,20240117,")
            lines += ["400,1,10,A,,", "400,11,12,N,,"]
    return "\n".join([*lines, "900"])


def test_nem12_channels_units_and_missing_readings(site):
    text = nem12(("E1", "KWH", 30, 1), ("B1", "Wh", 15, 2))
    assert "'Suffix' holds 2 series" in refusal(site, text)
    time = {"start": "2024-01-16", "horizon_hours": 1, "duration_hours": 2}
    for suffix, mw in (("E1", 0.032), ("B1", 128e-6)):
        scenario = site(text, time, where={"Suffix": suffix})
        assert run_values(scenario, "load.mw") == pytest.approx([mw, mw])
    late = time | {"start": "2024-01-16T05:00"}
    assert "2 gaps (row 6)" in refusal(site, text, late, where={"Suffix": "E1"})
    summer = site(text, time | {"timezone": "Australia/Sydney"}, where={"Suffix": "E1"})
    assert run_values(summer, "load.mw") == pytest.approx([0.030, 0.032])
    assert "readings that its record 200" in refusal(site, text.replace(",30,\n", ",15,\n"))


@pytest.mark.parametrize(
    ("top", "lead", "names"),
    [
        ("Date,", "2024-05-{day},", [f"{k // 2}:{k % 2 * 30:02}" for k in range(48)]),
        ("Id,date,", "7,{day}/05/2024,", [f"{k // 2 % 24}:{k % 2 * 30:02}" for k in range(1, 49)]),
        ("Year,Month,Day,", "2024,5,{day},", [str(k) for k in range(1, 49)]),
        ("", "2024-05-{day},", []),
    ],
    ids=["starts", "ends", "numbers", "no header"],
)
def test_a_day_to_a_row(site, top, lead, names):
    days = (lead.format(day=d) + ",".join(str(d + k // 2) for k in range(48)) for d in (15, 16))
    text = "\n".join([top + ",".join(names), *days])
    assert run_values(site(text, {"start": "2024-05-16T02:00"}), "load.mw") == [18, 19, 20]


def test_one_day_s_report_with_a_node_to_a_row(site):
    hours = range(1, 25)
    lines = ["Day Ahead LMPs", "07/14/2024", ",,,All Hours-Ending are Eastern Standard Time (EST)"]
    lines += ["Node,Type,Value," + ",".join(f"HE {hour}" for hour in hours)]
    lines += [
        f"{n},Hub,LMP," + ",".join(str(k + h) for h in hours) for n, k in (("A", 0), ("B", 50))
    ]
    time = {"start": "2024-07-14T03:00", "timezone": "America/New_York"}
    scenario = site("\n".join(lines), time, KEY, where={"Node": "B"})
    assert run_values(scenario, KEY) == [53, 54, 55]


def test_readings_logged_on_change(site):
    log = [("00:00:00", 10), ("00:45:00", 30), ("01:10:07", "unavailable"), ("02:20:00", 60)]
    text = "entity_id,state,last_changed\n" + "".join(f"p,{v},2024-05-15T{t}Z\n" for t, v in log)
    assert 'fill = "previous" and a step_minutes' in refusal(site, text)
    scenario = site(text, step_minutes=60, fill="previous")
    assert run_values(scenario, "load.mw") == pytest.approx([15, 30, 50])
    assert "cumulative = true" in refusal(site, text, step_minutes=5, fill="previous", unit="kWh")


def test_two_loggers_are_not_blended(site):
    times = {"a": ("00:00:03", "01:12:00", "02:50:41"), "b": ("00:07:10", "01:40:09", "02:20:00")}
    rows = (f"{name},1,2024-05-15T{time}Z" for name, each in times.items() for time in each)
    text = "\n".join(["entity_id,state,last_changed", *rows])
    assert 'where = { entity_id = "a" }' in refusal(site, text, step_minutes=60, fill="previous")


def test_stamps_with_two_offsets_give_the_site_s_zone(site):
    text = table_of("time,load", lambda a, b, k: f"{a:%F %T %z},{k}", AUTUMN, 73)
    scenario = site(text, {"start": "2024-11-04"})
    assert (run_values(scenario, "load.mw"), scenario.zone) == ([49, 50, 51], CHICAGO)


def test_a_running_total(site):
    text = table_of("time,Import (kWh)", lambda a, b, k: f"{a:%F %R},{9000 + 5 * k}", DAY, 40, 15)
    assert "running total" in site(text).notes[0]
    assert run_values(site(text, cumulative=True), "load.mw") == pytest.approx([0.02] * 3)
    uneven = "time,kWh\n2024-05-15 00:00,0\n2024-05-15 00:25,5\n2024-05-15 03:00,36\n"
    scenario = site(uneven, cumulative=True, step_minutes=60)
    assert run_values(scenario, "load.mw") == pytest.approx([0.012] * 3)


def test_gaps_away_from_the_run_only_shorten_the_series(site):
    row = lambda a, b, k: f"{a:%F %R},{'' if k in (10, 200) else k}"  # noqa: E731
    text = table_of("time,load", row, DAY, 240)
    scenario = site(text, {"start": "2024-05-17"})
    series = scenario.series["load.mw"]
    assert (series.first_period, series.stop_period) == (11 - 48, 200 - 48)
    assert "history begins at row 13" in scenario.notes[0]
    assert "1 gap (row 202) in the run or its" in refusal(site, text, {"start": "2024-05-23"})


@pytest.mark.parametrize("seed", range(20))
def test_energy_lands_on_its_own_hour_whatever_the_clock(site, seed):
    draw = random.Random(seed)
    name, day = draw.choice(
        [
            ("America/Denver", (2024, 3, 9)),
            ("America/St_Johns", (2024, 11, 2)),
            ("Europe/Lisbon", (2024, 3, 30)),
            ("Australia/Adelaide", (2024, 4, 6)),
            ("America/Santiago", (2024, 4, 5)),
            ("Asia/Kolkata", (2024, 2, 28)),
        ]
    )
    minutes, (stamp, share) = draw.choice([10, 30, 60]), draw.choice([("start", 0), ("end", 1)])
    mw = [draw.randrange(1, 99) / 100 for _ in range(72)]

    def row(a, b, k):
        return f"{(a, b)[share]:%F %R},{mw[k * minutes // 60] * minutes / 0.06:.6f}"

    first = datetime(*day, tzinfo=ZoneInfo(name))
    top, *rows = table_of("time,kWh", row, first, 72 * 60 // minutes, minutes).splitlines()
    text = "\n".join([top, *rows[:: draw.choice([1, -1])]])
    scenario = site(text, {"timezone": name, "duration_hours": 72}, stamp=stamp)
    assert scenario.settings.time.start == first
    assert run_values(scenario, "load.mw") == pytest.approx(mw)
