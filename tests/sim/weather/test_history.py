"""Replay, learning from history and the bootstrap, on errors of known law and on real ones."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from scenarios import InputError, load_scenario
from scheduler.ambiguity import ellipsoid_radius
from sim.weather.provider import make_weather
from tests.sim.weather.builders import (
    BIAS_MW,
    CORRELATION,
    MEMORY,
    SHOCK_MW,
    dated,
    solar,
    stacked,
    wind,
)


def actuals(sky, periods):
    return np.array([sky.actual(period).available_mw[0] for period in range(periods)])


def test_replay_serves_the_actuals_and_the_latest_forecast_for_one_period():
    forecast, actual = wind(1)
    sky = make_weather(dated(forecast, actual, 0, latest=forecast + 0.05, moments="exact"))
    assert sky.replayed
    assert actuals(sky, 24) == pytest.approx(actual)
    probes = sky.probes(3, 2, np.random.default_rng(0))
    assert probes.available_mw == pytest.approx(actual[[3, 3]])
    assert sky.forecast(3).renewable_mw == pytest.approx(
        np.vstack([forecast[3] + 0.05, forecast[4:]])
    )


def test_stated_autocorrelation_acts_on_the_measured_error():
    forecast, actual = np.ones((24, 2)), np.full((24, 2), 1.2)
    scenario = dated(forecast, actual, 0, moments="exact", autocorrelation_per_hour=0.5)
    assert make_weather(scenario).forecast(4).renewable_mw[:2, 0] == pytest.approx([1.1, 1.05])


def test_history_finds_a_known_law():
    forecast, actual = wind(61)
    sky = make_weather(dated(forecast, actual, 60))
    learnt = sky.forecast(0)
    memory = MEMORY ** np.arange(1, 25)[:, None]
    last = actual[1439] - forecast[1439] - BIAS_MW
    assert learnt.renewable_mw == pytest.approx(forecast[1440:] + BIAS_MW + memory * last, abs=0.04)
    spread = np.sqrt([np.diagonal(sky.forecast(now).covariance[0])[:2] for now in range(24)])
    assert spread.mean() == pytest.approx(SHOCK_MW, rel=0.1)
    far = stacked(learnt, 20)
    std = np.sqrt(far.diagonal())
    assert std[0] == pytest.approx(SHOCK_MW / np.sqrt(1 - MEMORY**2), rel=0.25)
    assert far[0, 1] / std[0] / std[1] == pytest.approx(CORRELATION, abs=0.12)
    assert far[0, 4] / std[0] / std[4] == pytest.approx(MEMORY, abs=0.08)


def test_a_good_latest_forecast_sharpens_only_the_first_period():
    forecast, actual = wind(31)
    latest = actual + np.random.default_rng(5).normal(0, 0.005, actual.shape)
    learnt = make_weather(dated(forecast, actual, 30, latest=latest)).forecast(0)
    first, second = np.sqrt(learnt.covariance[:2, 0, 0])
    assert first == pytest.approx(0.005, rel=0.3)
    assert second == pytest.approx(SHOCK_MW, rel=0.3)


@pytest.mark.parametrize("method", ["elliptical-wasserstein", "empirical-wasserstein"])
def test_the_future_changes_no_earlier_forecast(method):
    forecast, actual = wind(12)
    latest, now = (forecast + actual) / 2, 30
    other_actual, other_latest = actual.copy(), latest.copy()
    other_actual[9 * 24 + now :] *= 0.3
    other_latest[9 * 24 + now + 1 :] *= 0.3
    real, other = (
        make_weather(dated(forecast, a, 9, latest=la, radius="auto", method=method))
        for a, la in ((actual, latest), (other_actual, other_latest))
    )
    other.describe()
    for period in (now, 24, 23, 0):
        np.testing.assert_equal(vars(real.forecast(period)), vars(other.forecast(period)))
    assert (real.forecast(now + 1).renewable_mw[0] != other.forecast(now + 1).renewable_mw[0]).all()


def twins(days):
    return tuple(values[:, [0, 0]] for values in wind(days))


def perfect(days):
    return wind(days)[0], wind(days)[0]


def idle_until_the_run(days):
    return tuple(values * (np.arange(24 * days) >= 240)[:, None] for values in wind(days))


def with_gaps(days):
    forecast, actual = wind(days)
    actual[[30, 31, 100, 239]] = forecast[150:160] = np.nan
    return forecast, actual


@pytest.mark.parametrize("series", [wind, solar, twins, perfect, idle_until_the_run, with_gaps])
@pytest.mark.parametrize("distribution", ["gaussian", "bootstrap"])
def test_every_forecast_is_a_valid_law(series, distribution):
    sky = make_weather(dated(*series(12), 10, radius="auto", distribution=distribution))
    for now in (0, 13):
        learnt = sky.forecast(now)
        assert ((learnt.renewable_mw >= 0) & (learnt.renewable_mw <= 2.5)).all()
        assert min(np.linalg.eigvalsh(stacked(learnt, k))[0] for k in range(1, 24)) > -1e-12
        assert np.isfinite(sky.probes(now, 20, np.random.default_rng(0)).available_mw).all()
    assert np.isfinite(actuals(sky, 48)).all()
    assert json.loads(json.dumps(sky.describe(), allow_nan=False))["radius_source"] == "auto"


def test_a_missing_last_measurement_leaves_the_first_period_unsharpened():
    gapped, whole = (make_weather(dated(*s(11), 10)).forecast(0) for s in (with_gaps, wind))
    assert gapped.covariance[0, 0, 0] > 1.5 * whole.covariance[0, 0, 0]


def test_solar_has_no_spread_and_no_output_at_night():
    sky = make_weather(dated(*solar(11), 10, distribution="bootstrap"))
    learnt, night = sky.forecast(0), [*range(7), *range(18, 24)]
    assert not learnt.covariance[night, :2].any()
    assert not learnt.renewable_mw[night].any()
    assert not actuals(sky, 24)[night].any()
    assert (learnt.covariance[7:18, 0, 0] > 0).all()


def test_auto_widens_the_set_for_heavy_tails_at_a_small_risk():
    light, heavy = (
        make_weather(dated(*wind(61, freedom=nu), 60, radius="auto", risk=0.01)).describe()
        for nu in (None, 3)
    )
    assert heavy["radius"] > 3 * light["radius"]
    assert heavy["coverage"] > heavy["coverage_lower_bound"] >= 0.99
    assert heavy["validation_samples"] == 56 * 24


@pytest.mark.parametrize(
    ("days", "keys", "message"),
    [
        (6.5, {}, r"uncertainty.moments: too little history.*7 days.*there are 6\.5"),
        (0, {}, "too little history.*there are 0"),
        (3, {"moments": "exact", "distribution": "bootstrap"}, "distribution: too little history"),
        (8, {"radius": "auto", "risk": 0.01}, r"299 held-out periods \(17 days.*there are 96"),
    ],
)
def test_too_little_history_is_refused(days, keys, message):
    with pytest.raises(InputError, match=message):
        make_weather(dated(*wind(9), days, **keys))


def test_actuals_that_end_early_cannot_be_replayed_but_can_be_drawn():
    forecast, actual = wind(9)
    with pytest.raises(InputError, match=r"res1.actual_mw: has no value at hour 5 .*bootstrap"):
        make_weather(dated(forecast, actual[: 8 * 24 + 5], 8))
    drawn = make_weather(dated(forecast, actual[: 8 * 24], 8, distribution="bootstrap"))
    replayed = make_weather(dated(forecast, actual, 8))
    np.testing.assert_equal(vars(drawn.forecast(0)), vars(replayed.forecast(0)))


def test_bootstrap_keeps_the_bias_memory_correlation_and_tails_of_its_history():
    forecast, actual = wind(160, freedom=4)
    scenario = dated(forecast, actual, 60, moments="exact", distribution="bootstrap", block_hours=6)
    sky = make_weather(scenario)
    drawn, real = actuals(sky, 2400) - forecast[1440:], (actual - forecast)[:1440]
    assert not sky.replayed
    assert drawn.mean(axis=0) == pytest.approx(real.mean(axis=0), abs=0.02)
    assert drawn.std(axis=0) == pytest.approx(real.std(axis=0), rel=0.2)
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(np.corrcoef(real.T)[0, 1], abs=0.12)
    steps = np.diff(drawn[:, 0])
    assert stats.kurtosis(steps) > 1.5
    # Pasting blocks of raw errors would make the steps at the seams over twice as large.
    assert np.abs(steps[5::6]).mean() == pytest.approx(np.abs(steps).mean(), rel=0.2)


def test_bootstrap_differs_by_run_and_ignores_the_real_future_and_the_duration():
    forecast, actual = wind(12)
    scenario = dated(forecast, actual, 10, distribution="bootstrap")
    altered = actual.copy()
    altered[240:] = 0
    time = scenario.settings.time.model_copy(update={"duration_hours": 5, "horizon_hours": 2})
    other = dated(forecast, altered, 10, distribution="bootstrap")
    other = replace(other, settings=other.settings.model_copy(update={"time": time}))
    assert (actuals(make_weather(scenario), 5) == actuals(make_weather(other), 5)).all()
    assert (actuals(make_weather(scenario), 5) != actuals(make_weather(scenario, 1), 5)).any()


def test_bootstrap_probes_follow_from_the_last_error():
    forecast, actual = wind(61)
    actual[1438:1440] = forecast[1438:1440] + BIAS_MW + 0.3
    sky = make_weather(dated(forecast, actual, 60, distribution="bootstrap"))
    errors = sky.probes(0, 4000, np.random.default_rng(0)).available_mw - forecast[1440]
    assert errors.mean(axis=0) == pytest.approx(BIAS_MW + MEMORY * 0.3, abs=0.05)
    assert errors.std(axis=0) == pytest.approx(SHOCK_MW, rel=0.25)


def elia_columns(site, source):
    keys = {"forecast_mw": "day_ahead", "latest_forecast_mw": "latest", "actual_mw": "actual"}
    return {f"renewable.{site}.{key}.column": f"{source}_{kind}" for key, kind in keys.items()}


@pytest.mark.parametrize("second_site", ["wallonia", "solar"])
def test_real_errors_stay_inside_the_chosen_set(shared_cases, second_site):
    overrides = elia_columns("wallonia", second_site)
    overrides |= {"time.start": datetime(2025, 1, 15, tzinfo=UTC), "time.duration_hours": 14 * 24}
    overrides |= {"time.horizon_hours": 1, "load.error_std_fraction": 0.0}
    scenario = load_scenario(shared_cases / "elia33" / "scenario.toml", overrides)
    sky, inside, sizes = make_weather(scenario), [], []
    for period, actual in enumerate(actuals(sky, scenario.periods)):
        learnt = sky.forecast(period)
        error, covariance = actual - learnt.renewable_mw[0], learnt.covariance[0, :2, :2]
        rank = int(np.linalg.matrix_rank(covariance))
        edge = ellipsoid_radius("elliptical-wasserstein", 0.05, learnt.radius, rank)
        inside.append(error @ np.linalg.pinv(covariance) @ error <= edge**2)
        sizes.append(error[0] / np.sqrt(covariance[0, 0]))
    assert 0.95 <= np.mean(inside) < 1
    assert sky.describe()["run_coverage"] == pytest.approx(np.mean(inside), abs=0.005)
    assert np.std(sizes) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sources", [("flanders", "wallonia"), ("flanders", "solar"), ("solar",) * 2]
)
def test_every_week_of_real_errors_is_covered(shared_cases, sources):
    columns = elia_columns("flanders", sources[0]) | elia_columns("wallonia", sources[1])
    coverage = []
    for week in range(1, 8):
        start = {"time.start": datetime(2025, 1, 1, tzinfo=UTC) + timedelta(weeks=week)}
        scenario = load_scenario(shared_cases / "elia33" / "scenario.toml", columns | start)
        coverage.append(make_weather(scenario).describe()["run_coverage"])
    print(sources, np.round(coverage, 3))
    assert min(coverage) >= 0.95
