"""Bills, against hand-worked ones and against PySAM's."""

import json

import numpy as np
import pandas as pd
import pytest

from scenarios import load_scenario
from sim.plant.meter import Meter, bill_notes, bill_of
from tests.scenarios.tariff_files import RECORD, with_tariff


def billed(scenario, import_mw):
    periods = np.arange(len(import_mw))
    table = {"period": periods, "time_h": periods * scenario.step_h, "import_mw": import_mw}
    lines = bill_of(scenario, pd.DataFrame(table).assign(duration_h=scenario.step_h))
    return pd.DataFrame(lines).set_index(["month", "item"])["cost"]


def priced(time=None, **grid):
    grid = {"price_per_mwh": 100, "demand_charge_per_mw_month": 1000, **grid}
    return load_scenario({"grid": grid, "load": {"mw": 1}, "time": time or {}})


def test_a_bill_across_two_months_by_hand(tmp_path):
    # Saturday 31 May to Monday 2 June: 1 MW, but 3 MW on Saturday and 2 MW on Monday at 18:00.
    import_mw = np.ones(72)
    import_mw[[18, 66]] = 3, 2
    costs = billed(with_tariff(tmp_path, start="2025-05-31", duration_hours=72), import_mw)
    may = {"import": 26 * 50, "demand_flat": 30_000, "demand_period_2": 0, "fixed": 10}
    june = {"import": 45 * 50 + 4 * 200, "demand_flat": 24_000, "demand_period_2": 14_000}
    assert costs["2025-05"].to_dict() == pytest.approx(may | {"export": 0})
    assert costs["2025-06"].to_dict() == pytest.approx(june | {"export": 0, "fixed": 310 * 2 / 30})


def test_exports_earn_their_own_price_and_set_no_peak():
    costs = billed(priced({"duration_hours": 2}, export_price_per_mwh=130), [0.5, -2.0])
    assert costs["2018-01"].to_dict() == {"import": 50, "export": -260, "demand_flat": 500}


def test_an_earlier_peak_counts_in_the_first_month_only():
    time = {"start": "2025-01-31T23:00:00", "duration_hours": 2}
    costs = billed(priced(time, peak_so_far_mw=0.8), [1.0, 0.5])
    assert costs.groupby("month").sum().tolist() == pytest.approx([100 + 200, 50 + 500])


def test_a_prorated_day_pays_a_day_of_the_demand_charge():
    costs = billed(priced(prorate_demand_charges=True), np.ones(24))
    assert costs["2018-01", "demand_flat"] == pytest.approx(1000 / 31)


def test_the_minimum_tops_up_a_small_month_and_daily_charges_count_days(tmp_path):
    record = {"energyratestructure": [[{"rate": 0.1}]], "mincharge": 500}
    record |= {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}
    scenario = with_tariff(tmp_path, record, start="2024-02-01", duration_hours=29 * 24)
    costs = billed(scenario, np.full(29 * 24, 0.001))["2024-02"]
    assert costs[["import", "fixed", "minimum"]].tolist() == pytest.approx([69.6, 58, 372.4])


def test_demand_is_the_mean_over_the_tariffs_interval(tmp_path):
    record = RECORD | {"demandwindow": 30}
    scenario = with_tariff(tmp_path, record, step_minutes=15, duration_hours=1)
    assert billed(scenario, [1, 3, 3, 0])["2018-01", "demand_flat"] == pytest.approx(20_000)


def test_an_outage_neither_hides_a_peak_nor_forgets_it():
    meter = Meter(priced())
    assert meter.record(0, 0.0, 0.5, 2.0)["demand"] == pytest.approx(2000)
    assert meter.record(0, 0.5, 0.45, 0.0)["demand"] == 0
    # Three minutes at 5 MW are 1 MW over the meter's quarter of an hour.
    assert meter.record(0, 0.95, 0.05, 5.0)["demand"] == 0
    assert meter.peaks_mw(1) == pytest.approx([2.0])


def test_a_surplus_under_net_metering_is_pointed_out(tmp_path):
    scenario = with_tariff(tmp_path, RECORD | {"usenetmetering": True})
    meter = Meter(scenario)
    meter.record(0, 0.0, 1.0, -1.0)
    assert "exports exceed imports in 2018-01" in next(bill_notes(scenario, meter.bill()))


def pysam_bill(record, import_mw):
    """PySAM's year starts on a Monday, and its converter drops `fixedmonthlycharge`."""
    utility = pytest.importorskip("PySAM.Utilityrate5")
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = utility.new()
    rates = {"ur_monthly_fixed_charge": record.get("fixedmonthlycharge", 0)}
    model.ElectricityRates.assign(rates | URDBv8_to_ElectricityRates(record))
    model.ElectricityRates.rate_escalation = [0]
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0})
    model.Lifetime.system_use_lifetime_output = 0
    model.SystemOutput.assign({"gen": (-1000 * import_mw).clip(0).tolist(), "degradation": [0]})
    model.Load.load = (1000 * import_mw).clip(0).tolist()
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


@pytest.mark.parametrize("step_minutes", [60, 15])
@pytest.mark.parametrize("name", ["sce_gs2_tou_b", "entergy_ar_lps_tou"])
def test_a_year_matches_pysam_to_the_cent(shared_cases, tmp_path, name, step_minutes):
    text = (shared_cases / "tariffs" / f"{name}.json").read_text()
    import_mw = np.random.default_rng(1).normal(0.8, 0.5, 8760 * 60 // step_minutes)
    expected = pysam_bill(json.loads(text), import_mw)
    time = {"start": "2018-01-01", "duration_hours": 8760, "step_minutes": step_minutes}
    months = billed(with_tariff(tmp_path, text, **time), import_mw).groupby("month").sum()
    assert months.to_numpy() == pytest.approx(expected, abs=0.005)
    assert months.sum() == pytest.approx(expected.sum(), abs=0.005)
