import numpy as np
import pytest
from scipy import stats

from scheduler.history.forecaster import Trial
from scheduler.history.margin import least_margin

QUIET = stats.norm.ppf((np.arange(2400) + 0.5) / 2400).reshape(24, 100).T / 2


def margin(errors, import_mw):
    """`errors` is [day, period, site], and each site is said to have a spread of 1."""
    sites = len(import_mw)
    trials = [Trial(day, np.ones_like(day), np.eye(sites)) for day in errors]
    return least_margin(trials, np.array(import_mw), 0.0, 0.05, 0.95)


def with_one_a_day(size):
    """4% of the periods have this error."""
    errors = QUIET.copy()
    errors[:, 0] = size
    return errors[:, :, None]


def test_it_is_never_less_than_gaussian_errors_would_need():
    assert margin(QUIET[:, :, None], [-1.0]) == pytest.approx(stats.norm.ppf(1 - 0.05 / 4))


@pytest.mark.parametrize(
    ("import_mw", "size", "wanted"), [(-1, -4, 4), (-1, 4, 2.24), (1, 4, 4), (1, -4, 4)]
)
def test_only_a_renewable_may_surprise_upward_for_nothing(import_mw, size, wanted):
    assert margin(with_one_a_day(size), [import_mw]) == pytest.approx(wanted, abs=0.05)


def test_two_sites_are_judged_by_their_total():
    apart = np.concatenate([with_one_a_day(-4), with_one_a_day(4)], axis=2)
    together = np.concatenate([with_one_a_day(-4)] * 2, axis=2)
    assert margin(apart, [-1, -1]) == pytest.approx(2.24, abs=0.01)
    assert margin(together, [-1, -1]) == pytest.approx(8 / np.sqrt(2), abs=0.05)


def test_a_short_history_supports_no_margin():
    assert margin(QUIET[:4, :, None], [-1.0]) == np.inf
