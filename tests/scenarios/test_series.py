"""Series files as people save them."""

import io
import itertools
from datetime import datetime, timedelta

import numpy as np
import pytest

from scenarios import limits
from tests.scenarios.builders import KEY, refusal


@pytest.mark.parametrize(
    "text",
    [
        "hour,price\n0,1.5\n1,-20\n2,1234.5\n",
        "hour;price\r\n0;1,5\r\n1;-20\r\n2;1.234,5\r\n",
        "hour\tprice\r0\t1,5\r1\t−20\r2\t1\u202f234,5",
        'hour,price\n0,"$1.50"\n1,($20.00)\n2,"$1,234.50"\n',
        "hour;price\n0;1,50 €\n1;-20,00 €\n2;1'234,50 EUR/MWh\n",
        "sep=|\nhour|price\n0|1.5\n1|20-\n2|1.2345E+03\n",
        "Price list;;\nprice;2025;\n;;\n"
        ' Hour ; PRICE ;note;;\n0;1.5;"a\nb";;\n\n1;-20;;;\n2;1234.5;;;\n;;;;\n',
        "hour,price\nh,EUR/MWh\n0,1.5\n1,-20\n2,1234.5\nTotal,1216\nSource: the operator\n",
        "# exported\n# hour,price\n0,1.5\n# checked, fine\n1,-20\n2,1234.5\n",
        "hour,price\n2,1234.5\n1,-20\n0,1.5\n",
        "hour,price\n0,1.5\n\ufeffhour,price\n1,-20\n2,1234.5\n",
        "hour,price\n23,1.5\n0,-20\n1,1234.5\n",
        "price\n1,5\n-20\n1234,5\n",
        "price\n\n1.5\n\n-20\n\n1234.5\n",
        "time,price\n23:00,1.5\n00:00,-20\n01:00,1234.5\n",
        "time,price\n2025-01-01T02:00Z,1234.5\n2025-01-01T02:00+01:00,-20\n2025-01-01T00:00Z,1.5\n",
        "Datum;von;bis;price\n01.02.2025;00:00;01:00;1,5\n01.02.2025;01:00;02:00;-20\n01.02.2025;02:00;03:00;1234,5",
        "Date,Hour Ending,price\n1/13/2025,23,1.5\n1/13/2025,24,-20\n1/14/2025,1,1234.5\n",
        "timestamp,price\n1735696800,1234.5\n1735693200,-20\n1735689600,1.5\n",
        "time,price\n45658,1.5\n45658.041667,-20\n45658.083333,1234.5\n",
        "hour,price\n０,１．５\n１,－２０\n２,1234.5\n",
        "price,T\n1.5,9.3\n-20,4.1\n1234.5,7.7\n",
        'hour,Area,price\n0,"BZN|DE-LU",1.5\n1,"BZN|DE-LU",-20\n2,"BZN|DE-LU",1234.5\n',
        "hour,note,price\n0,a;b,1.5\n1,a;b,-20\n2,a;b,1234.5\n",
        "hour,price\n-,-\n0,1.5\n1,-20\n2,1234.5\n",
        "Hours;price\n02 - 03;1234,5\n01 - 02;-20\n00 - 01;1,5\n",
        "min,s,price\n10,3,1.5\n20,1,-20\n15,2,1234.5\n",
        "tariff,price\noff 20:00-08:00,1.5\n,-20\n,1234.5\n",
        "Date,Hour,Period,price\n2025-01-15,22,167,1.5\n2025-01-15,23,168,-20\n2025-01-16,0,169,1234.5",
        "meter,price\n45000,1.5\n45001,-20\n45002,1234.5\n",
        "Year,Month,Day,Hour,price\n2025,1,2,1,1234.5\n2025,1,1,24,-20\n2025,1,1,23,1.5\n",
    ],
    ids=itertools.count(),
)
def test_saved_forms_give_the_same_values(read, text):
    assert read(text) == [1.5, -20, 1234.5]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_are_told_apart(read, encoding):
    assert read("Stunde;Börse €\n0;1,5\n1;2\n".encode(encoding), column="BÖRSE €") == [1.5, 2]


def test_another_code_page_is_named(read):
    assert read("h;Цена\n0;1\n1;2\n".encode("cp1251"), column="цена", encoding="cp1251") == [1, 2]


def test_a_column_without_a_header_goes_by_position(read):
    assert read("Prices\n\n0;5;1,5\n1;6;2\n", column=3) == [1.5, 2]
    assert read("1.5\n2\n", column=None) == [1.5, 2]
    assert read(",0\n2025-01-01 00:00,1.5\n2025-01-01 01:00,2\n", column=None) == [1.5, 2]
    assert read(",price\n0,1.5\n1,2\n", column=None) == [1.5, 2]
    assert read("2025-01-01 00:00,1.5\n2025-01-01 01:00,2\n", column=None) == [1.5, 2]
    assert read("h  p\n 0  1.5\n 1  2\n", column="p", delimiter=" ") == [1.5, 2]
    assert "position" in refusal(read, "0,5,1.5\n1,6,2\n")


@pytest.mark.parametrize(
    ("text", "key", "choice", "values"),
    [
        ("h;price\n0;1.234\n1;2.500\n", "decimal", ",", [1234, 2500]),
        ('h,price\n0,"1,234"\n1,7\n', "decimal", ".", [1234, 7]),
        ("t,price\n03/04/2025 00:00,1\n03/04/2025 01:00,2\n", "day_first", True, [1, 2]),
    ],
)
def test_an_ambiguous_form_names_the_key_that_settles_it(read, text, key, choice, values):
    message = refusal(read, text)
    assert "ambiguous" in message and key in message and "row 2" in message
    assert read(text, **{key: choice}) == values


def test_the_rest_of_the_file_can_settle_the_decimal_mark(read):
    assert read("a;price\n0,5;1.234\n1;2.500\n") == [1234, 2500]
    assert read("a;price\n0;1.234\n1;0.500\n") == [1.234, 0.5]
    assert read("a,price\n0,1.234\n1,2.500\n") == [1.234, 2.5]
    assert "ambiguous" in refusal(read, "0,58\n0,55\n", column=1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour,price\n0,1\n1,-\n2,n/e\n3,\n4\n5,6\n", "4 gaps (rows 3 to 6)"),
        ("hour,price\n0,\n1,2\n", "1 gap (row 2)"),
        ("price\n1\n\n3\n4\n", "1 gap (row 3)"),
        ("hour,price\n0,1\n1,2\n3,4\n", "rows missing after row 3"),
        ("hour,price\n0,1\n1,2\n1,2\n2,3\n", "rows 3 and 4"),
        ("hour,price\n0,1\n1,1O\n2,3\n", "row 3: '1O' is not a number"),
        ("price\noops\n2\n3\n", "row 2: 'oops' is not a number"),
        ("price\n1\n2\noops\n", "row 4: 'oops' is not a number"),
        ("hour,price\n0,1\n1,#DIV/0!\n2,inf\n", "rows 3, 4"),
        ("hour,price\n0,1\n1,5 kW\n", "not a number"),
        ("hour,price\n0,1e999\n", "too large"),
        ("hour;price\n0;1.5\n1;2,5\n", "mixes decimal points and commas"),
        ("hour,price\n0,1,5\n1,2,5\n", "more cells than the 2 columns"),
        ("hour,prices\n0,1\n", "did you mean 'prices'"),
        ("price,price\n0,1\n", "columns 1, 2"),
        ("hour,price\n", "no numbers"),
        ("", "no numbers"),
        ("time,price\nnoon,1\nlater,2\n", "is not a timestamp"),
        ("When,price\n15 sty 2025 00:00,1\n15 sty 2025 00:15,2\n", "is not a timestamp"),
        ("Tag,Zeit,price\n15.01.,00:00,1\n16.01.,00:00,2\n", "'15.01.' is not a timestamp"),
        ("time,price\n0,1\n15,2\n30,3\n", "set step_minutes"),
        ("hour,price\n0,1\n0,2\n1,3\n1,4\n", "set step_minutes"),
        ("hour,price\n0,1\n7,2\n17,3\n21,4\n", "evenly"),
        ("date,period,price\n2025-01-15,1,1\n2025-01-15,2,2\n", "step_minutes"),
        ("Version;1.5\nh;price\n0;1.234\n1;987\n", "ambiguous"),
        ("time,price\n2025-02-28,1\n2025-02-29,2\n", "row 3: '2025-02-29' is no real date"),
        ("t,price\n2025-01-01 00:00,1\n2025-01-01 01:00,2\n2025-01-01 01:25,2\n", "evenly"),
        ("t,price\n2025-01-01 00:00,1\n2025-01-01 00:01,2\n2925-01-01 00:00,2\n", "limit"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (b"PK\x03\x04", "not a readable Excel"),
        (b"PAR1", "not a readable Parquet"),
    ],
    ids=itertools.count(),
)
def test_a_bad_file_is_refused_with_its_rows(read, text, words):
    message = refusal(read, text)
    assert words in message and "prices.csv" in message and KEY in message


@pytest.mark.parametrize(
    ("fill", "values"),
    [("interpolate", [2, 2, 4, 6, 8]), ("previous", [2, 2, 2, 2, 8]), (0, [0, 2, 0, 0, 8])],
)
def test_gaps_are_filled_only_as_asked_and_reported(load, fill, values):
    rows = [(0, "n/e"), (1, 2), (2, "-"), (4, 8)]
    scenario = load("t,price\n" + "".join(f"2025-01-01 0{h}:00,{v}\n" for h, v in rows), fill=fill)
    assert scenario.series[KEY].values.tolist() == values
    (note,) = scenario.notes
    assert "filled 3 gaps (rows 2, 4; rows missing after row 4, first at 2025-01-01 03:00)" in note


def test_a_header_in_another_unit_is_warned_of(load):
    for title in ("P (W)", "pv_kw"):
        assert "but this series is a price" in load(f"{title}\n1\n", column=title).notes[0]
        assert not load(f"{title}\n1\n", column=title, scale=0.001).notes


def test_excel_cells_keep_their_types(read):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Read me", 1])
    for name, values in (("Jan", [1.234, "2,5", 0.1 + 0.2]), ("Feb", [7, 8, 9])):
        sheet = book.create_sheet(name)
        for row in (["Prices"], [], ["When", " Price "]):
            sheet.append(row)
        for hour, value in enumerate(values):
            sheet.append([datetime(2025, 4, 3) + timedelta(hours=hour, milliseconds=-2), value])
    book.save(file := io.BytesIO())
    assert read(file.getvalue(), sheet="jan") == pytest.approx([1.234, 2.5, 0.3])
    assert "name one with sheet" in refusal(read, file.getvalue())


def test_parquet_keeps_its_index_and_zone(load):
    import pandas as pd

    index = pd.date_range("2025-10-26", periods=300, freq="5min", tz="Europe/Berlin")
    frame = pd.DataFrame({"price": np.arange(300) / 7, "note": "x"}, index)
    scenario = load(frame.to_parquet())
    assert scenario.series[KEY].values == pytest.approx(frame.price.resample("h").mean().values)
    assert scenario.settings.time.start == index[0]
    local = load(frame.to_parquet(), {"start": "2025-10-26T01:00"})
    assert local.series[KEY].first_period == -1
    frame.iloc[4, 0] = np.nan
    assert "1 gap (row 5)" in refusal(load, frame.to_parquet())


def test_parquet_periods_are_times(load):
    import pandas as pd

    index = pd.period_range("2025-03-01 06:00", periods=8, freq="15min")
    scenario = load(pd.DataFrame({"price": np.arange(8.0)}, index).to_parquet())
    assert scenario.series[KEY].values.tolist() == [1.5, 5.5]
    assert scenario.settings.time.start.hour == 6


@pytest.mark.parametrize("limit", ["SERIES_BYTES", "SERIES_ROWS", "SERIES_COLUMNS", "SERIES_CELLS"])
def test_limits_are_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    assert "limit" in refusal(read, "a,b,price\n1,2,3\n4,5,6\n7,8,9\n")
