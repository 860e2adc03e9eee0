"""Tariff files as downloaded, and the calendar on which they are read."""

import numpy as np
import pytest

from scenarios import differences, load_scenario, override, save_scenario
from tests.scenarios.builders import refusal
from tests.scenarios.tariff_files import ALL_DAY, EVENING, RECORD, with_tariff

PRICE, EXPORT = "grid.price_per_mwh", "grid.export_price_per_mwh"
FROM_THE_SITE = {
    "_id": {"$oid": "0123"},
    "rateName": "Evening peak",
    "effectiveDate": {"$date": "2020-01-01T00:00:00Z"},
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RECORD["energyratestructure"]],
    "energyWeekdaySched": EVENING,
    "energyWeekendSched": ALL_DAY,
    "demandRateStrux": [{"demandRateTiers": tiers} for tiers in RECORD["demandratestructure"]],
    "demandWeekdaySched": EVENING,
    "demandWeekendSched": ALL_DAY,
    "demandRatchetPercentage": [0] * 12,
    "demandMax": 500,
    "flatDemandStrux": [{"flatDemandTiers": tiers} for tiers in RECORD["flatdemandstructure"]],
    "flatDemandMonths": RECORD["flatdemandmonths"],
    "fixedChargeFirstMeter": 310,
    "fixedChargeEaAddl": 20,
    "fixedChargeUnits": "$/month",
}


def dear_hours(scenario):
    return np.flatnonzero(scenario.series[PRICE].window(0, scenario.periods) > 100).tolist()


@pytest.mark.parametrize(
    "content", [{"items": [RECORD]}, [RECORD], {"items": {"0123": RECORD}}, FROM_THE_SITE]
)
def test_every_download_of_a_tariff_reads_alike(tmp_path, content):
    assert differences(with_tariff(tmp_path), with_tariff(tmp_path, content)) == []


def test_a_period_that_is_never_used_may_be_empty(tmp_path):
    spare = {"energyratestructure": [*RECORD["energyratestructure"], [], None]}
    assert differences(with_tariff(tmp_path), with_tariff(tmp_path, RECORD | spare)) == []


def test_weekends_follow_the_real_calendar(tmp_path):
    # 7 March 2025 was a Friday.
    scenario = with_tariff(tmp_path, start="2025-03-07", duration_hours=96)
    assert dear_hours(scenario) == [17, 18, 19, 89, 90, 91]
    assert scenario.series[PRICE].window(16, 2) == pytest.approx([50, 200])


@pytest.mark.parametrize(
    ("start", "monday_at_17"), [("2025-03-09T06:00:00Z", 40), ("2025-11-02T05:00:00Z", 42)]
)
def test_the_hours_follow_clock_changes_and_survive_saving(tmp_path, start, monday_at_17):
    # Each starts at midnight in Chicago, on a Sunday of 23 or of 25 hours.
    scenario = with_tariff(tmp_path, start=start, duration_hours=48, timezone="America/Chicago")
    assert dear_hours(scenario) == [monday_at_17 + hour for hour in range(3)]
    saved = save_scenario(scenario, tmp_path / "saved")
    (tmp_path / "rates.json").unlink()
    assert differences(scenario, load_scenario(saved)) == []
    assert dear_hours(override(scenario, {"seed": 3})) == dear_hours(scenario)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"energyratestructure": [[{"rate": 0.1, "max": 500}, {"rate": 0.2}]] * 2}, "tiered"),
        ({"flatdemandstructure": [[{"rate": 0, "max": 50}, {"rate": 9}]] * 2}, "tiered"),
        ({"demandratchetpercentage": [0.8] * 12}, "ratchet"),
        ({"lookbackPercent": 0.75, "lookbackRange": 11}, "lookbackpercent"),
        ({"coincidentratestructure": [[{"rate": 4}]]}, "coincident"),
        ({"demandReactPwrCharge": 0.5}, "reactive"),
        ({"demandrateunit": "kVA"}, "demandrateunit: is 'kVA'"),
        ({"flatdemandunit": "kW daily"}, "flatdemandunit"),
        ({"dgrules": "Buy All Sell All"}, "Buy All Sell All"),
        ({"mincharge": 900, "minchargeunits": "$/year"}, "annual minimum"),
        ({"standbycharge": 3}, "standbycharge"),
        ({"energyweekdayschedule": [[2] * 24] * 12}, "names period 2"),
        ({"energyweekendschedule": [[0] * 23] * 12}, "energyweekendschedule: must have 12 rows"),
        ({"energyratestructure": [[{"rate": "cheap"}]] * 2}, "rate: is 'cheap'"),
        ({"energyratestructure": [[{"rate": 0.1}], []]}, "period 2: is in use"),
        ({"fixedchargeunits": "$/week"}, "fixedchargeunits"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(tmp_path, change, named):
    message = refusal(with_tariff, tmp_path, RECORD | change)
    assert named in message and "rates.json" in message


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("<html>", "not valid JSON"),
        ({"items": []}, "holds no tariff"),
        ({"items": [RECORD, RECORD]}, "holds 2 tariffs"),
        ({"items": [{"label": "0123", "name": "Summary only"}]}, "detail=full"),
        ({"error": {"code": "API_KEY_MISSING"}}, "API_KEY_MISSING"),
    ],
)
def test_a_file_that_is_not_one_tariff_is_refused(tmp_path, content, said):
    assert said in refusal(with_tariff, tmp_path, content)


@pytest.mark.parametrize(
    ("change", "per_mwh"),
    [
        ({}, 50),
        ({"dgrules": "Net Metering"}, 50),
        ({"dgrules": "Net Billing Hourly"}, 0),
        ({"energyratestructure": [[{"rate": 0.05, "sell": 0.03}]] * 2}, 30),
        ({"usenetmetering": True, "fueladjustmentsmonthly": [0.02] + [0] * 11}, 70),
    ],
)
def test_exports_earn_what_the_tariff_says_unless_the_scenario_does(tmp_path, change, per_mwh):
    scenario = with_tariff(tmp_path, RECORD | change)
    assert scenario.series[EXPORT].window(0, 1) == pytest.approx(per_mwh)
    assert override(scenario, {EXPORT: 12}).series[EXPORT].window(0, 1) == 12


def test_a_tariff_takes_the_place_of_the_price(tmp_path):
    assert "leave out one" in refusal(with_tariff, tmp_path, grid={"price_per_mwh": 5})
    priced = load_scenario({"grid": {"price_per_mwh": 5}, "load": {"mw": 1}})
    assert dear_hours(override(priced, {"grid.tariff": str(tmp_path / "rates.json")})) == [
        17,
        18,
        19,
    ]


def test_periods_may_not_straddle_a_change_of_rate(tmp_path):
    assert "straddle" in refusal(with_tariff, tmp_path, start="2025-01-01T00:30:00")


def test_a_peak_so_far_names_its_charge(tmp_path):
    scenario = with_tariff(tmp_path, grid={"peak_so_far_mw": {"period_2": 0.7}})
    assert scenario.tariff.peak_so_far_mw.tolist() == [0, 0.7]
    assert "'period_2'" in refusal(with_tariff, tmp_path, grid={"peak_so_far_mw": {"period2": 1}})
