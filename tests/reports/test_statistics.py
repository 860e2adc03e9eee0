"""Intervals against SciPy and hand-worked numbers; error rates on cases of known probability."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reports.statistics import (
    BROKEN,
    HOLDS,
    UNDECIDED,
    Design,
    judge,
    mean,
    outage_summary,
    paired_difference,
    rate,
    stops,
    survival_by_length,
    survival_by_start_hour,
    tally,
)
from reports.statistics.stopping import tail_at
from reports.statistics.verdict import percent_decimals

RISK = 0.05
REPLAYED = Design(replayed=True)


def counts(failures, events, probes=True):
    """From failures[run, period]."""
    failures = np.atleast_2d(failures)
    run, period = np.indices(failures.shape).reshape(2, -1)
    events = np.broadcast_to(events, failures.shape).ravel()
    columns = {"events": events, "probes": events * probes, "failures": failures.ravel()}
    return pd.DataFrame({"run": run, "period": period, **columns})


def at_most(errors, chance):
    """Whether so many errors are believable, if each had at most this chance."""
    return stats.binomtest(int(np.sum(errors)), len(errors), chance, "greater").pvalue > 0.01


def missed(found, truth):
    return not found.low <= truth <= found.high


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


@pytest.mark.parametrize(("runs", "spread"), [(1, None), (12, None), (12, 100)])
def test_a_promise_just_kept_in_every_period_is_seldom_called_broken(runs, spread):
    rng = np.random.default_rng(4)
    verdicts = []
    for _ in range(150):
        chance = rng.beta(RISK * spread, (1 - RISK) * spread, (runs, 1)) if spread else RISK
        verdicts.append(judge(counts(rng.binomial(1000, chance, (runs, 4)), 1000), RISK).verdict)
    assert at_most(np.array(verdicts) == BROKEN, 0.05)
    assert at_most(np.array(verdicts) == HOLDS, 0.025)


@pytest.mark.parametrize(
    ("worst", "expected"), [(0.02, {HOLDS}), (0.0501, {UNDECIDED, BROKEN}), (0.09, {BROKEN})]
)
def test_one_period_among_many_decides(worst, expected):
    rng = np.random.default_rng(5)
    chance = np.r_[np.full(11, 0.005), worst]
    verdicts = [judge(counts(rng.binomial(2000, chance), 2000), RISK).verdict for _ in range(60)]
    assert at_most([verdict not in expected for verdict in verdicts], 0.025)


def test_verdict_allows_for_the_number_of_periods():
    # 68 of 1000 has a tail probability of 0.007: telling alone, but not as the worst of 24.
    assert judge(counts([68], 1000), RISK).verdict == BROKEN
    assert judge(counts([68] + [0] * 23, 1000), RISK).verdict == UNDECIDED


def test_verdict_says_whether_it_reaches_beyond_the_states_visited():
    few = judge(counts(np.zeros((2, 3), int), 2000), RISK)
    assert (few.verdict, few.scope) == (HOLDS, "states")
    assert "states that these 2 runs visited" in few.reason
    many = judge(counts(np.zeros((152, 3), int), 2000), RISK)
    assert (many.verdict, many.scope) == (HOLDS, "runs")


def test_an_untested_period_prevents_holds():
    assert judge(counts([0, 0], 2000), RISK, periods=3).verdict == UNDECIDED
    assert judge(counts([0, 0, 0], [2000, 0, 2000]), RISK).verdict == UNDECIDED


def test_a_few_islandings_can_break_the_promise_but_not_confirm_it():
    def day(secure):
        return judge(tally(pd.DataFrame({"period": [2, 7, 9, 20]}), ~np.array(secure)), RISK)

    assert day([False, False, True, False]).verdict == BROKEN
    assert day([True, False, True, True]).verdict == UNDECIDED
    assert day([True] * 4).verdict == UNDECIDED


def test_no_events_give_strict_json():
    summary = judge(tally(pd.DataFrame(), []), RISK, periods=24).to_dict()
    assert json.loads(json.dumps(summary, allow_nan=False))["insecure_share"] is None
    assert summary["verdict"] == UNDECIDED


def test_replayed_data_is_judged_over_hours():
    week = np.zeros(168, int)
    week[40] = 1000
    assert judge(counts(week, 1000), RISK, REPLAYED).verdict == HOLDS
    assert judge(counts(week[:24], 1000), RISK, REPLAYED).verdict == UNDECIDED
    week[18::24] = 1000
    assert judge(counts(week, 1000), RISK, REPLAYED).verdict == BROKEN


def test_a_short_replay_that_holds_says_how_bad_an_unseen_spell_could_be():
    # A quiet week is 13 stretches of 13 hours, and 1 - 0.025^(1/13) is 24.7%.
    assert "could be up to 24.7%" in judge(counts(np.zeros(168, int), 100), RISK, REPLAYED).reason
    assert "spells" not in judge(counts(np.zeros(8760, int), 1), RISK, REPLAYED).reason


def test_a_precision_is_checked_at_growing_numbers_of_runs():
    assert (stops(40), stops(3)) == ([10, 15, 23, 35, 40], [3])


def chance_of_ever_erring(events, risk, level, most_runs):
    """Exactly, for a lower bound judged after each run, with the true share at `risk`."""
    alive, first, step = np.ones(1), 0, stats.binom.pmf(range(events + 1), events, risk)
    for runs in range(1, most_runs + 1):
        most = int(stats.binom.isf(level(runs), runs * events, risk))
        alive = np.convolve(alive, step[step.cumsum() < 1 - 1e-14])[: most + 1 - first]
        dropped = int(np.argmax(alive > 1e-16))
        alive, first = alive[dropped:], first + dropped
    return 1 - alive.sum()


@pytest.mark.parametrize("tail", [0.025, 0.025 / 24, 1e-5])
@pytest.mark.parametrize(("events", "risk"), [(1000, 0.05), (20, 0.01), (500, 0.9)])
def test_judging_after_every_run_stays_within_the_error_allowed(events, risk, tail):
    # By 400 runs, 90% of the budget is to be spent.
    erring = chance_of_ever_erring(events, risk, lambda runs: tail_at(runs, tail), 400)
    assert erring <= 0.9 * tail
    assert events < 1000 or erring > 0.6 * tail, "power is wasted"
    assert chance_of_ever_erring(events, risk, lambda runs: tail, 400) > 4 * tail


@pytest.mark.slow
@pytest.mark.parametrize("spread", [None, 100])
def test_adding_runs_until_the_verdict_is_clear_seldom_gives_a_false_one(spread):
    rng, looks = np.random.default_rng(6), (10, 14, 20, 40, 80, 160)
    broken, held, plain = [], [], []
    for _ in range(100):
        chance = rng.beta(RISK * spread, (1 - RISK) * spread, (160, 1)) if spread else RISK
        table = counts(rng.binomial(1000, chance, (160, 1)), 1000)
        verdicts = {judge(table[:runs], RISK).verdict for runs in looks}
        broken.append(BROKEN in verdicts)
        held.append(HOLDS in verdicts)
        plain.append(any(rate(table[:runs]).low > RISK for runs in looks))
    assert at_most(broken, 0.025) and at_most(held, 0.025)
    assert sum(plain) > sum(broken)


def test_a_single_run_is_one_look_and_a_campaign_is_many():
    # 68 of 1000 has a tail probability of 0.007, and a campaign's first run is allowed 0.003.
    assert judge(counts([68], 1000), RISK).verdict == BROKEN
    assert judge(counts([68], 1000), RISK, open_ended=True).verdict == UNDECIDED
    two = counts([[61], [61]], 1000)  # a tail probability of 0.016
    assert judge(two, RISK, open_ended=False).verdict == BROKEN
    assert judge(two, RISK).verdict == UNDECIDED
    assert judge(two, RISK).overall.confidence == 0.95


@pytest.mark.parametrize(("runs", "periods"), [(1, 24), (1, 2000), (3, 96)])
def test_200_clean_probes_a_period_confirm_the_promise_over_any_number_of_periods(runs, periods):
    found = judge(counts(np.zeros((runs, periods), int), 200), RISK, open_ended=True)
    assert {found.verdict, *found.by_period["verdict"]} == {HOLDS}


def test_holds_needs_the_worst_periods_own_bound_within_the_risk():
    # 0.95^71 = 0.0262 and 0.95^72 = 0.0249.
    assert judge(counts([0, 0], [1000, 71]), RISK).verdict == UNDECIDED
    assert judge(counts([0, 0], [1000, 72]), RISK).verdict == HOLDS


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


def test_pairing_shows_a_change_that_separate_intervals_would_not():
    paired = paired_difference(counts([30], 5000), counts([2], 5000))
    assert paired.difference == pytest.approx(28 / 5000)
    assert paired.low > 0
    assert rate(counts([1028], 5000)).low < rate(counts([1000], 5000)).high


def test_paired_interval_covers():
    draws = np.random.default_rng(7).multinomial(400, [0.03, 0.01, 0.96], 300)
    found = [paired_difference(counts([up], 400), counts([down], 400)) for up, down, _ in draws]
    assert at_most([missed(each, 0.02) for each in found], 0.05)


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


def test_the_reason_gives_the_counts_and_the_interval():
    # SciPy's exact interval for 50 of 1000 is 3.73% to 6.54%.
    reason = judge(counts([50, 0], [1000, 0]), RISK, periods=3).reason
    assert "50 of 1,000 islandings were insecure: 5% (95% interval 3.73% to 6.54%" in reason
    assert "In 1 of 2 periods" in judge(counts([50, 0], 1000), RISK).reason


@pytest.mark.parametrize(
    ("failures", "advice"),
    [
        ([50] * 10, "More events in each period can decide"),
        ([1000] + [0] * 9, "Some runs reached states in which it is above"),
        ([300] + [0] * 9, "In the states visited it is within the risk"),
    ],
)
def test_an_undecided_verdict_says_what_would_decide_it(failures, advice):
    found = judge(counts(np.c_[failures], 1000), RISK)
    assert found.verdict == UNDECIDED and advice in found.reason


@pytest.mark.parametrize(("bad_days", "broken"), [(3, False), (4, True)])
def test_an_hour_of_the_day_is_broken_only_beyond_chance_among_24(bad_days, broken):
    # At 5%, three days of seven have a chance of 0.0038, and four of 0.0002; 0.025 / 24 = 0.001.
    week = np.zeros(168, int)
    week[18 : 24 * bad_days : 24] = 1
    found = judge(counts(week, 1), RISK, REPLAYED)
    assert (found.verdict == BROKEN) == broken


@pytest.mark.parametrize(
    ("shares", "decimals"),
    [([0.5, None], 1), ([0, 1], 1), ([0.0004], 2), ([0.99996, 0.2], 3), ([1e-12], 6)],
)
def test_no_share_between_0_and_1_is_shown_as_either(shares, decimals):
    assert percent_decimals(shares) == decimals
