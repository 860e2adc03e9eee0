"""Intervals for shares against SciPy, and their coverage on cases of known probability."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reports.statistics import (
    Design,
    paired_difference,
    rate,
)
from tests.reports.counts import REPLAYED, at_most, counts, missed


@pytest.mark.parametrize("failures", [0, 1, 37, 1000])
def test_probes_of_one_run_give_the_exact_binomial_interval(failures):
    found, exact = rate(counts([failures], 1000)), stats.binomtest(failures, 1000).proportion_ci()
    assert (found.low, found.high) == pytest.approx((exact.low, exact.high))
    assert found.basis == "states"


def test_no_failures_bound_the_states_visited_and_the_runs_unseen():
    found = rate(counts(np.zeros((20, 1), int), 1000))
    assert found.high == pytest.approx(1 - 0.025 ** (1 / 20_000))
    assert found.basis == "states"
    assert found.ceiling == pytest.approx(1 - 0.025 ** (1 / 20))


def test_islandings_in_one_period_count_as_one_draw():
    assert rate(counts([0, 0, 0], 50, probes=False)).effective_events == pytest.approx(3)


def test_runs_that_fail_wholly_count_as_one_event_each():
    found = rate(counts([[1000]] * 10 + [[0]] * 30, 1000))
    assert 35 < found.effective_events <= 40
    assert found.basis == "runs"


def test_interval_covers_when_runs_differ_and_a_binomial_one_does_not():
    rng = np.random.default_rng(1)
    # Each run's own rate is Beta(2, 38), whose mean is 0.05.
    trials = [counts(rng.binomial(500, rng.beta(2, 38, (20, 1)), (20, 3)), 500) for _ in range(500)]
    assert at_most([missed(rate(trial), 0.05) for trial in trials], 0.05)
    assert np.mean([missed(rate(trial, given_states=True), 0.05) for trial in trials]) > 0.5


def test_ceiling_covers_bad_runs_too_rare_to_be_seen():
    rng = np.random.default_rng(2)
    chances = (np.where(rng.random((15, 1)) < 0.1, 1, 0.002) for _ in range(400))
    found = [rate(counts(rng.binomial(1000, chance), 1000)) for chance in chances]
    assert at_most([each.ceiling < 0.1018 for each in found], 0.025)
    assert not at_most([each.high < 0.1018 for each in found], 0.025)


def test_replaying_the_same_hours_adds_no_evidence():
    week = np.zeros(168, int)
    week[[30, 90]] = 100
    once, often = rate(counts(week, 100), REPLAYED), rate(counts([week] * 50, 100), REPLAYED)
    assert (often.low, often.high) == pytest.approx((once.low, once.high))
    assert rate(counts(week * 0, 100), REPLAYED).high == pytest.approx(1 - 0.025 ** (1 / 168))


def test_replayed_data_is_counted_in_distinct_hours():
    quarters = rate(counts(np.zeros(96, int), 10), Design(replayed=True, step_h=0.25))
    repeated = rate(counts(np.zeros(96, int), 10), Design(replayed=True, cycle_periods=24))
    assert quarters.effective_events == repeated.effective_events == pytest.approx(24)


def test_interval_covers_when_replayed_weather_persists():
    rng = np.random.default_rng(3)
    error = rng.standard_normal((400, 720))
    for hour in range(1, 720):
        error[:, hour] = 0.8 * error[:, hour - 1] + 0.6 * error[:, hour]
    months = [counts(100 * (month > stats.norm.isf(0.05)), 100) for month in error]
    assert at_most([missed(rate(month, REPLAYED), 0.05) for month in months], 0.05)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=1, max_size=30))
def test_interval_holds_the_share_and_the_one_given_the_states(cells):
    failures, passes = np.array(cells).T[:, :, None]
    table = counts(failures, failures + passes)
    found, narrow = rate(table), rate(table, given_states=True)
    assert 0 <= found.low <= narrow.low <= (found.share or 0) <= narrow.high <= found.high
    assert found.high <= found.ceiling <= 1


@pytest.mark.parametrize(("runs", "shape"), [(10, 1), (10, 0.3), (30, 0.1)])
def test_a_share_covers_when_a_few_runs_hold_most_failures(runs, shape):
    rng = np.random.default_rng(11)
    chances = (rng.beta(shape, 19 * shape, (runs, 1)) for _ in range(200))
    tables = [counts(rng.binomial(1000, chance), 1000) for chance in chances]
    found = [rate(table, open_ended=True) for table in tables]
    assert at_most([each.high < 0.05 for each in found], 0.025)
    assert at_most([each.low > 0.05 for each in found], 0.025)
    assert at_most([rate(table).ceiling < 0.05 for table in tables], 0.025)
    unchanged = counts(np.zeros((runs, 1), int), 1000)
    changes = [paired_difference(table, unchanged, open_ended=True) for table in tables]
    assert at_most([missed(change, 0.05) for change in changes], 0.05)


def test_pairing_shows_a_change_that_separate_intervals_would_not():
    paired = paired_difference(counts([30], 5000), counts([2], 5000))
    assert paired.difference == pytest.approx(28 / 5000)
    assert paired.low > 0
    assert rate(counts([1028], 5000)).low < rate(counts([1000], 5000)).high


def test_paired_interval_covers():
    draws = np.random.default_rng(7).multinomial(400, [0.03, 0.01, 0.96], 300)
    found = [paired_difference(counts([up], 400), counts([down], 400)) for up, down, _ in draws]
    assert at_most([missed(each, 0.02) for each in found], 0.05)
