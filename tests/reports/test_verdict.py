"""The verdict: its error rates on cases of known probability, and the reason that it gives."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reports.statistics import (
    BROKEN,
    HOLDS,
    UNDECIDED,
    judge,
    rate,
    stops,
    tally,
)
from reports.statistics.stopping import tail_at
from reports.statistics.verdict import percent_decimals
from tests.reports.counts import REPLAYED, RISK, at_most, counts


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
        ([300] + [0] * 9, "within the risk in the conditions so far"),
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
