import csv
import io
import math
from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports import blocks, safe_csv, words
from reports.units import Units


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (100.0, "100"),
        (1234.56, "1,235"),
        (-0.012345, "−0.0123"),
        (2.5, "2.5"),
        (3.3e-8, "3.3e−08"),
        (math.inf, "∞"),
        (math.nan, "–"),
        (None, "–"),
    ],
)
def test_numbers(value, text):
    assert words.number(value) == text


def test_rounding_hides_no_failure_and_shows_no_negative_zero():
    assert words.percent(0.99999) == ">99.9%"
    assert words.percent(1e-6) == "0.0001%"
    assert [Units(currency="$").money(cost) for cost in (-0.001, -12.5)] == ["$0.00", "−$12.50"]
    (share, *_) = blocks.rate_columns("Share", [{"share": 2e-6, "low": 0.0, "high": 1e-5}])
    assert blocks.cell(share.values[0], share.decimals) == "0.0002"
    (share, *_) = blocks.rate_columns("Share", [{"share": 0.99998, "low": 0.9999, "high": 1.0}])
    assert blocks.cell(share.values[0], share.decimals) == "99.998"


def test_kilowatts_do_not_round_to_nothing_and_noise_does():
    def shown(*columns):
        table = blocks.Table("", "", [blocks.Column(name, [value], 3) for name, value in columns])
        return list(map(blocks.cell, table.frame().iloc[0], table.decimals(table.frame())))

    assert shown(("Up (MW)", 0.00042), ("RoCoF (Hz/s)", 0.5)) == ["0.00042", "0.500"]
    assert shown(("Up (MW)", 0.376), ("Down (MW)", 0.00003)) == ["0.376", "0.000"]
    assert shown(("Up (MW)", -1e-9)) == ["0.000"]


@pytest.mark.parametrize(
    ("units", "label", "shown", "factor"),
    [
        (Units(True, "€"), "Price ($/MWh)", "Price (€/kWh)", 1e-3),
        (Units(True, "NOK"), "Inertia ($/h per MW·s/Hz)", "Inertia (NOK/h per kW·s/Hz)", 1e-3),
        (Units(True), "Not served (MWh a run)", "Not served (kWh a run)", 1e3),
        (Units(True), "Pump MW2 (Mvar)", "Pump MW2 (kvar)", 1e3),
        (Units(True, "MWK"), "Cost ($)", "Cost (MWK)", 1),
        (Units(), "Price ($/MWh)", "Price (per MWh)", 1),
        (Units(), "Cost ($)", "Cost", 1),
    ],
)
def test_labels_follow_the_sites_size_and_currency(units, label, shown, factor):
    assert units.label(label) == (shown, factor)


def test_money_has_no_sign_that_the_user_did_not_give():
    shown = [Units(currency=currency).money(1234.5) for currency in ("", "€", "NOK", "R$")]
    assert shown == ["1,234.50", "€1,234.50", "1,234.50 NOK", "R$1,234.50"]


def test_times_of_a_day_a_week_and_a_dated_run():
    assert words.Clock(0.25, 24, None).spans([1, 2, 95]) == "00:15–00:45 and 23:45–24:00"
    assert (
        words.Clock(1, 168, None).spans([23, 24, 30])
        == "day 1 23:00–day 2 01:00 and day 2 06:00–07:00"
    )
    assert words.Clock(1, 48, datetime(2025, 2, 28, 22, tzinfo=UTC)).at(2.5) == "1 Mar 00:30"
    assert words.Clock(5 / 60, 24, None).at(7 * (5 / 60)) == "00:35"
    assert words.Clock(1, 24, None).spans(range(0, 24, 2)).endswith("08:00–09:00 and 7 more")


@given(
    st.lists(
        st.text("=+-@'\t\r\n ,\"aNA1", min_size=1).map(lambda s: s + "x"), min_size=1, unique=True
    )
)
def test_any_text_survives_csv_and_is_never_a_formula(tmp_path_factory, names):
    table = pd.DataFrame(dict.fromkeys(names, names))
    text, path = safe_csv.to_csv_text(table), tmp_path_factory.getbasetemp() / "names.csv"
    path.write_bytes(text.encode())
    pd.testing.assert_frame_equal(safe_csv.read_csv(path), table)
    cells = [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
