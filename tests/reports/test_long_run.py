"""The page of a year."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from matplotlib.figure import Figure

from reports import days, figures, load_results
from reports.build import make_files
from reports.figures.calendar import month_by_hour
from tests.reports.folders import Page

BAD_HOUR = 24 * (31 + 28 + 14) + 17
"""17:00 on 15 March."""


@pytest.fixture(scope="module")
def year(saved):
    """One period of a real run, over and over, with 1 MW of load and one bad hour."""
    results = load_results(saved("held"))
    hours = np.arange(8760)
    bad = hours == BAD_HOUR
    periods = results.periods.iloc[0 * hours].reset_index(drop=True)
    periods = periods.assign(period=hours, time_h=hours * 1.0, bess_mwh=hours / 1e4)
    periods = periods.assign(probes_insecure=200 * bad, guaranteed=~bad, load_mw=1.0)
    time = results.settings["time"] | {"start": datetime(2023, 1, 1, tzinfo=UTC)}
    return replace(
        results,
        summary=results.summary | {"periods": 8760},
        settings=results.settings | {"time": time},
        periods=periods,
    )


def test_a_cell_is_one_hour_of_the_day_in_one_month(year):
    ax = month_by_hour(year, Figure().add_subplot(), year.periods.probes_insecure / 2, "Share (%)")
    expected = np.zeros((12, 24))
    expected[2, 17] = 100 / 31
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)
    assert ax.get_yticklabels()[2].get_text() == "Mar 2023"


def test_months_add_up_their_own_hours(year):
    months = days.totals(year, "months")
    assert list(months.load_mwh[:3]) == pytest.approx([744, 672, 744])
    assert list(months.without_guarantee[:4]) == [0, 0, 1, 0]


def test_the_worst_day_is_drawn_from_its_own_start_and_charge(year):
    assert next(iter(days.worst_days(year))) == "15 Mar 2023"
    day = days.excerpt(year, BAD_HOUR - 17, 24)
    ax = figures.stored_energy(day, Figure().add_subplot())
    assert ax.lines[0].get_xydata()[0] == pytest.approx([0, (BAD_HOUR - 18) / 1e4])
    assert ax.get_xlim() == (0, 24) and "15 Mar 2023 00:00" in ax.get_xlabel()


def test_a_years_page_is_small_and_its_files_keep_every_period(year):
    files = make_files(year)
    page = Page(files["report.html"].decode())
    assert len(files["report.html"]) < 5e6
    assert "15 Mar 2023 had the highest share of insecure islandings" in page.text
    assert {"figures/insecure_by_month_and_hour.png", "figures/worst_day_1_dispatch.png"} < {*files}
    assert "figures/dispatch.png" not in files
    assert files["tables/secure_window.csv"].count(b"\n") == 8761
    assert sum(tag == "i" and "title" in attrs for tag, attrs in page.tags) == 3
