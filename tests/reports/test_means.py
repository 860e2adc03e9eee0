"""Intervals for means and for outages, and their coverage on skewed cases."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reports.statistics import (
    mean,
    outage_summary,
    survival_by_length,
    survival_by_start_hour,
)
from tests.reports.counts import at_most, missed

SKEWED = {
    "normal": (lambda rng, n: rng.normal(5, 1, n), 5),
    "exponential": (lambda rng, n: rng.exponential(size=n), 1),
    "lognormal": (lambda rng, n: rng.lognormal(0, 1, n), np.exp(0.5)),
    "one in ten": (lambda rng, n: (rng.random(n) < 0.1) * rng.exponential(size=n), 0.1),
    "one in three": (lambda rng, n: (rng.random(n) < 0.3) * rng.lognormal(0, 1, n), 0.3 * 1.6487),
}


@pytest.mark.parametrize("runs", [10, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", SKEWED)
def test_the_interval_of_a_mean_covers_at_each_end_when_values_are_skewed(case, runs):
    rng, (draw, truth) = np.random.default_rng(8), SKEWED[case]
    samples = [draw(rng, runs) for _ in range(200)]
    found = [mean(sample) for sample in samples if sample.any()]
    assert at_most([each.high < truth for each in found], 0.025)
    assert at_most([each.low > truth for each in found], 0.025)


def test_the_mean_of_zeros_and_ones_has_the_binomial_interval():
    found, exact = mean([1] * 3 + [0] * 17, within=(0, 1)), stats.binomtest(3, 20).proportion_ci()
    assert (found.low, found.high) == pytest.approx((exact.low, exact.high), rel=0.06)


def test_a_mean_of_many_steady_values_is_nearly_students():
    values = np.random.default_rng(9).normal(100, 5, 400)
    found, exact = mean(values), stats.ttest_1samp(values, 0).confidence_interval()
    assert 1 <= (found.high - found.low) / (exact.high - exact.low) < 1.15


def test_values_of_one_group_count_as_one():
    values = [3.0, 5.5, 4.0, 9.0, 2.5]
    grouped = mean(np.repeat(values, 7), np.repeat(range(5), 7))
    assert (grouped.low, grouped.high) == pytest.approx((mean(values).low, mean(values).high))
    assert mean([1.0, 2.0], groups=[0, 0]).high is None
    assert mean([2.0, 2.0, 2.0]).high == 2


def test_energy_not_served_covers_when_few_runs_lose_any(outages):
    """Two outages a run, of which one in ten loses 1 MWh on average."""
    rng, per_run, per_outage = np.random.default_rng(10), [], []
    for _ in range(50):
        run = np.repeat(np.arange(10), rng.poisson(2, 10))
        lost = (rng.random(len(run)) < 0.1) * rng.exponential(size=len(run))
        table = outages.iloc[np.zeros(len(run), int)].assign(run=run, energy_not_served_mwh=lost)
        found = outage_summary(table.reset_index(), 10, load_mwh=12)["energy_not_served_mwh"]
        if lost.any():
            assert 0 <= found["per_run"]["low"] < found["per_run"]["high"] < 12
            per_run.append(found["per_run"]["high"] < 0.2)
            per_outage.append(found["per_outage"]["high"] < 0.1)
    assert at_most(per_run, 0.025) and at_most(per_outage, 0.025)


def test_survival_covers_when_the_outages_of_a_run_fare_alike(outages):
    rng, misses = np.random.default_rng(12), []
    table = outages.iloc[np.ones(60, int)].assign(run=np.repeat(range(20), 3)).reset_index()
    table["start_h"] = np.tile([1, 7, 13], 20)
    for _ in range(80):
        carried = rng.random(60) < np.repeat(rng.beta(2.7, 0.3, 20), 3)
        trial = table.assign(critical_survived=carried, critical_survived_h=4.0 * carried)
        for found in survival_by_length(trial, lengths_h=[4]), survival_by_start_hour(trial):
            misses.append(missed(found.iloc[0], 0.9))
    assert at_most(misses, 0.05)


@pytest.fixture
def outages():
    return pd.DataFrame(
        {
            "run": [0, 0, 1, 2],
            "start_h": [1.5, 9.2, 1.7, 22.0],
            "start_hour": [1.5, 9.2, 1.7, 22.0],
            "observed_h": [1.0, 4.0, 4.0, 2.0],
            "cut_short": [False, False, False, True],
            "outcome": ["seamless", "seamless", "blackout", "seamless"],
            "energy_not_served_mwh": [0.0, 1.0, 3.0, 0.0],
            "critical_not_served_mwh": 0.0,
            "critical_survived_h": [1.0, 3.0, 0.0, 2.0],
            "critical_survived": [True, False, False, True],
        }
    )


def test_outage_summary(outages):
    summary = outage_summary(outages, runs=5)
    exact = stats.binomtest(3, 4).proportion_ci()
    assert summary["seamless"]["share"] == 0.75
    assert summary["seamless"]["low"] == pytest.approx(exact.low)
    lost = summary["energy_not_served_mwh"]
    assert (lost["per_outage"]["mean"], lost["per_run"]["mean"]) == (1.0, 0.8)
    assert lost["per_run"]["high"] > stats.ttest_1samp([1, 3, 0, 0, 0], 0).confidence_interval()[1]
    assert summary["critical_not_served_mwh"]["per_run"]["high"] is None
    json.dumps(summary, allow_nan=False)


def test_survival_counts_only_outages_that_lasted_so_long(outages):
    table = survival_by_length(outages, lengths_h=[1, 2, 3, 4, 5])
    assert table["outages"].tolist() == [4, 3, 2, 2, 0]
    assert table["survived"].tolist() == [3, 2, 1, 0, 0]
    by_hour = survival_by_start_hour(outages).set_index("start_hour")["share"]
    assert by_hour.to_dict() == {1: 0.5, 9: 0.0, 22: 1.0}


def test_no_outages():
    assert outage_summary(pd.DataFrame()) == {"count": 0}
    assert survival_by_length(pd.DataFrame()).empty
    assert survival_by_start_hour(pd.DataFrame()).empty
