import numpy as np
import pytest
from scipy import stats

from scheduler.history.forecaster import Trial
from scheduler.history.radius import RADII, Validation, periods_needed


def validation(errors, formulation="secure", stated_variance=0.0, method="elliptical-wasserstein"):
    """One site of 1 MW with unit spread; `errors` is [day, period]."""
    trials = [Trial(day[:, None], np.ones((len(day), 1)), np.eye(1)) for day in errors]
    stated = np.diag([0.0, stated_variance, 0.0, 0.0])
    return Validation(trials, np.ones(1), stated, formulation=formulation, method=method, risk=0.05)


def test_secure_counts_both_tails_and_paper_the_worse_one():
    errors = np.zeros((10, 10))
    errors[:4, 0] = [3, -3, -3, -1.8]
    assert validation(errors).miss_rate(0.0) == pytest.approx(0.03)  # beyond ±1.96
    errors[4, 0] = -1.7
    assert validation(errors, "paper").miss_rate(0.0) == pytest.approx(0.04)  # below −1.645


@pytest.mark.parametrize("formulation", ["secure", "paper"])
def test_gaussian_errors_miss_at_the_risk_with_a_stated_error_beside_them(formulation):
    errors = stats.norm.ppf((np.arange(2400) + 0.5) / 2400).reshape(100, 24)
    assert validation(errors, formulation, 0.5).miss_rate(0.0) == pytest.approx(0.05, abs=0.001)


def test_the_bound_is_clopper_pearson_and_wider_when_misses_cluster():
    apart, together = np.zeros((2, 20, 24))
    apart[:8, 0] = together[0, :8] = 9
    exact = stats.binomtest(8, 480, alternative="less").proportion_ci(0.95).high
    assert validation(apart).miss_bound(0.0, 0.95) == pytest.approx(exact)
    assert validation(together).miss_bound(0.0, 0.95) > 2 * exact


def test_the_radius_is_the_least_that_passes():
    held_out = validation(np.random.default_rng(0).standard_t(3, (40, 24)))
    radius = held_out.least_radius(0.95)
    smaller = RADII[RADII.index(radius) - 1]
    assert held_out.miss_bound(radius, 0.95) <= 0.05 < held_out.miss_bound(smaller, 0.95)


def test_fifty_nine_clean_periods_show_a_risk_of_five_percent():
    assert periods_needed(0.05, 0.95) == 59
    assert validation(np.zeros((1, 59))).miss_bound(0.0, 0.95) < 0.05
    assert validation(np.zeros((1, 58))).miss_bound(0.0, 0.95) > 0.05
