"""Synthetic errors, against their stated laws."""

import json

import numpy as np
import pytest
from scipy import stats

from scenarios import InputError, load_scenario
from sim.weather.provider import make_weather
from tests.sim.weather.builders import stacked

EVERY_ERROR = {"load.error_std_fraction": 0.02, "grid.residual_std_mw": 0.01}
LOAD_MW = 3.715


def weather(run=0, keys=(), **uncertainty):
    overrides = {f"uncertainty.{key}": value for key, value in uncertainty.items()}
    return make_weather(load_scenario("paper33", {**overrides, **dict(keys)}), run)


def errors_mw(conditions, forecast, lead=0):
    load = (conditions.load_scale[:, 0] - forecast.load_scale[lead, 0]) * LOAD_MW
    renewables = conditions.available_mw - forecast.renewable_mw[lead]
    return np.column_stack([renewables, load, conditions.residual_mw])


def in_deviations(covariance, expected):
    std = np.sqrt(expected.diagonal())
    return (covariance - expected) / np.outer(std, std)


def test_paper33_is_the_files_profiles_with_independent_errors_of_five_percent():
    forecast = weather().forecast(23)
    assert forecast.renewable_mw[:2].tolist() == [[1.03, 1.08], [1.05, 1.10]]
    assert forecast.load_scale[:2, 0].tolist() == [0.64, 0.58]
    assert forecast.covariance[1] == pytest.approx(np.diag([0.0525**2, 0.055**2, 0, 0]))
    assert (forecast.periods, forecast.radius) == (24, 0.01)
    assert forecast.lag_covariance is None
    assert forecast.samples is None


@pytest.mark.parametrize("distribution", ["gaussian", "student-t", "skewed"])
@pytest.mark.parametrize("correlation", [0.7, -0.4])
def test_probes_have_the_moments_that_the_scheduler_was_told(distribution, correlation):
    sky = weather(
        keys=EVERY_ERROR,
        distribution=distribution,
        degrees_of_freedom=8,
        site_correlation=correlation,
        autocorrelation_per_hour=0.8,
    )
    forecast = sky.forecast(5)
    errors = errors_mw(sky.probes(5, 100_000, np.random.default_rng(1)), forecast)
    assert errors.mean(axis=0) / errors.std(axis=0) == pytest.approx(0, abs=0.015)
    assert in_deviations(np.cov(errors.T), forecast.covariance[0]) == pytest.approx(0, abs=0.03)
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(correlation, abs=0.015)
    skewness = -1 if distribution == "skewed" else 0
    assert stats.skew(errors) == pytest.approx(skewness, abs=0.08)


def test_student_t_is_multivariate():
    sky = weather(distribution="student-t")
    errors = errors_mw(sky.probes(0, 20_000, np.random.default_rng(1)), sky.forecast(0))
    distance2 = np.square(errors[:, :2] / [0.0525, 0.055]).sum(axis=1)
    # With covariance I, |x|² · ν / ((ν − 2) · 2) follows F(2, ν).
    assert stats.kstest(distance2, stats.f(2, 4).cdf).statistic < 0.012


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_autocorrelation_is_per_hour_whatever_the_step(step_minutes):
    flat = {"renewable.res1.forecast_mw": 1.0, "time.step_minutes": step_minutes}
    sky, per_hour = weather(keys=flat, autocorrelation_per_hour=0.6), 60 // step_minutes
    power = np.array([sky.actual(p).available_mw[0, 0] for p in range(2500 * per_hour)])
    assert np.corrcoef(power[per_hour:], power[:-per_hour])[0, 1] == pytest.approx(0.6, abs=0.04)
    assert power.std() == pytest.approx(0.05, rel=0.05)


def test_a_forecast_sharpens_as_its_hour_nears():
    sky = weather(keys={"renewable.res1.forecast_mw": 1.0}, autocorrelation_per_hour=0.8)
    variances = [sky.forecast(now).covariance[10 - now, 0, 0] / 0.05**2 for now in (0, 9, 10)]
    assert variances == pytest.approx([1, 1 - 0.8**4, 1 - 0.8**2])
    last_error = sky.actual(9).available_mw[0, 0] - 1
    assert sky.forecast(10).renewable_mw[:2, 0] - 1 == pytest.approx(
        [0.8 * last_error, 0.64 * last_error]
    )


def test_lag_covariance_is_that_of_whole_futures():
    sky = weather(keys=EVERY_ERROR, autocorrelation_per_hour=0.7, site_correlation=0.5)
    forecast, futures = sky.forecast(0), sky.futures(3, 50_000, np.random.default_rng(2))
    pair = np.hstack([errors_mw(futures[k], forecast, k) for k in (2, 1)])
    assert in_deviations(np.cov(pair.T), stacked(forecast, 2)) == pytest.approx(0, abs=0.025)


def test_sampled_moments_are_those_of_the_samples_and_converge():
    exact = weather(keys=EVERY_ERROR, autocorrelation_per_hour=0.5).forecast(4)
    few, many = (
        weather(
            keys=EVERY_ERROR, autocorrelation_per_hour=0.5, moments="sampled", training_samples=n
        ).forecast(4)
        for n in (20, 20_000)
    )
    assert few.samples.shape == (20, 24, 4)
    assert few.samples.mean(axis=0) == pytest.approx(0, abs=1e-12)
    assert np.cov(np.hstack([few.samples[:, 3], few.samples[:, 2]]).T) == pytest.approx(
        stacked(few, 3)
    )
    assert np.abs(few.renewable_mw - exact.renewable_mw).max() > 0.005
    assert many.renewable_mw == pytest.approx(exact.renewable_mw, abs=0.0015)
    assert in_deviations(stacked(many, 3), stacked(exact, 3)) == pytest.approx(0, abs=0.04)


def test_the_empirical_method_gets_samples_with_exact_moments():
    forecast = weather(method="empirical-wasserstein").forecast(0)
    assert forecast.samples.shape == (100, 24, 4)
    assert forecast.renewable_mw[0].tolist() == [1.05, 1.10]


def test_weather_depends_on_seed_and_run_alone():
    keys = {"moments": "sampled", "autocorrelation_per_hour": 0.5, "distribution": "student-t"}
    other = {"time.horizon_hours": 3, "time.duration_hours": 400, "scheduler.gap": 0.1}
    first, second = weather(**keys), weather(keys=other, risk=0.2, **keys)
    late = second.actual(300).available_mw
    for period in (0, 7):
        assert (first.actual(period).available_mw == second.actual(period).available_mw).all()
        assert (first.forecast(period).covariance[:3] == second.forecast(period).covariance).all()
    assert (first.actual(300).available_mw == late).all()
    assert (weather(run=1, **keys).actual(300).available_mw != late).all()
    assert (weather(keys={"seed": 2}, **keys).actual(300).available_mw != late).all()


def test_available_power_stays_within_capacity():
    sky = weather(keys={"renewable.res1.error_std_fraction": 2.0})
    power = sky.probes(0, 1000, np.random.default_rng(0)).available_mw[:, 0]
    assert (power.min(), power.max()) == (0, 2.5)


def test_a_microgrid_without_renewables_still_has_load_error():
    sky = make_weather(
        load_scenario(
            {
                "network": {"case": "case33bw"},
                "grid": {"price_per_mwh": 20.0},
                "load": {"error_std_fraction": 0.1},
            }
        )
    )
    assert sky.forecast(0).covariance[0] == pytest.approx(np.diag([(0.1 * LOAD_MW) ** 2, 0]))
    assert sky.actual(0).available_mw.shape == (1, 0)
    assert json.loads(json.dumps(sky.describe()))["replayed"] is False


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radius": "auto"}, 'set uncertainty.moments = "history"'),
        ({"moments": "history"}, "dated actual_mw"),
        ({"distribution": "bootstrap"}, "dated actual_mw"),
        ({"degrees_of_freedom": 2}, "degrees_of_freedom"),
        ({"autocorrelation_per_hour": 1.0}, "autocorrelation_per_hour"),
        ({"site_correlation": [[1.0]]}, "2 rows of 2"),
        ({"site_correlation": [[1.0, 0.2], [0.3, 1.0]]}, "symmetric"),
    ],
)
def test_impossible_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        weather(**keys)
