"""Metered load and generation that come with no forecast."""

from dataclasses import replace

import numpy as np
import pytest

from scenarios import InputError, load_scenario
from scenarios.scenario import Series
from scheduler.history.record import usual_day
from scheduler.inputs import LOAD_ERROR
from sim.weather.provider import make_weather
from tests.sim.weather.builders import solar, stacked

BATTERY = {"name": "b", "power_mw": 2.0, "energy_max_mwh": 2.0, "initial_mwh": 1.0}


def office_mw(days, seed=0):
    """0.5 MW, doubled from 8 to 18 on working days, with 2% of noise."""
    hours = np.arange(24 * days)
    busy = (hours % 24 >= 8) & (hours % 24 < 18) & (hours // 24 % 7 < 5)
    return 0.5 * (1 + busy) * np.random.default_rng(seed).normal(1, 0.02, len(hours))


def metered(load_mw, solar_mw, history_days, changes=(), **load):
    """The run takes all the hours after the history. Rows of a 2-D array are sub-steps."""
    tables = {
        "time": {"duration_hours": len(load_mw) - 24 * history_days},
        "grid": {"price_per_mwh": 50.0},
        "load": {"actual_mw": 1.0, **load},
        "battery": [BATTERY],
        "renewable": [{"name": "pv", "capacity_mw": 2.0, "actual_mw": 1.0}],
    }
    scenario = load_scenario(tables, changes)
    given = {"load.actual_mw": load_mw, "renewable.pv.actual_mw": solar_mw}
    series = {
        key: Series(mw, -24 * history_days)
        if mw.ndim == 1
        else Series(mw.mean(axis=1), -24 * history_days, mw)
        for key, mw in given.items()
    }
    return replace(scenario, series={**scenario.series, **series})


def sunshine_mw(days):
    return solar(days)[1][:, 0]


def total_mw(scenario, load_scale):
    return load_scale @ [group.mw.sum() for group in scenario.load_groups]


def test_the_usual_day_is_a_fading_mean_of_earlier_days():
    usual, fade = usual_day(np.array([[1.0, 2, 3, np.nan, 5, 6]]).T, day=2)[:, 0], np.exp(-1 / 7)
    assert usual == pytest.approx([np.nan, np.nan, 1, 2, (3 + fade) / (1 + fade), 2], nan_ok=True)


def test_a_meter_learns_its_days_its_weekends_and_its_nights():
    load_mw = office_mw(49)
    scenario = metered(load_mw, sunshine_mw(49), 42)
    sky = make_weather(scenario)
    tuesday, saturday = sky.forecast(24), sky.forecast(5 * 24)
    assert total_mw(scenario, tuesday.load_scale)[[3, 12]] == pytest.approx([0.5, 1.0], abs=0.1)
    assert total_mw(scenario, saturday.load_scale)[12] == pytest.approx(0.5, abs=0.12)
    assert not tuesday.renewable_mw[:6].any() and not tuesday.covariance[:6, 0].any()
    assert tuesday.renewable_mw[12, 0] == pytest.approx(1.1, abs=0.15)
    assert total_mw(scenario, sky.actual(30).load_scale) == pytest.approx(load_mw[42 * 24 + 30])
    assert sky.describe()["forecast_from_past"] == ["renewable.pv", "load"]


@pytest.mark.parametrize(("history_days", "now"), [(0, 1), (0, 30), (0, 130), (9, 0), (9, 31)])
def test_the_future_changes_no_forecast(history_days, now):
    rng = np.random.default_rng(0)
    real = [
        mw[:, None] * rng.uniform(0.9, 1.1, (288, 4)) for mw in (office_mw(12), sunshine_mw(12))
    ]
    later = (np.arange(288) >= 24 * history_days + now)[:, None]
    other = [np.where(later, 1.7 - mw, mw) for mw in real]
    changes = {
        "time.horizon_hours": 40,
        "plant.control_delay_s": 60,
        "uncertainty.moments": "history",
        "uncertainty.radius": "auto",
    }
    ours, theirs = (make_weather(metered(*mw, history_days, changes)) for mw in (real, other))
    theirs.forecast(now + 24)
    for rolling in (False, True):
        np.testing.assert_equal(*(vars(s.forecast(now, rolling=rolling)) for s in (ours, theirs)))
    assert ours.forecast(now + 1).load_scale[0, 0] != theirs.forecast(now + 1).load_scale[0, 0]


def test_with_no_history_it_begins_wide_and_learns():
    load_mw = 0.5 * np.random.default_rng(0).normal(1, 0.02, 240)
    scenario = metered(load_mw, sunshine_mw(10), 0)
    sky = make_weather(scenario)
    forecasts = [sky.forecast(now) for now in range(240)]
    std_mw = np.sqrt([each.covariance[0, LOAD_ERROR, LOAD_ERROR] for each in forecasts])
    expected_mw = np.array([total_mw(scenario, each.load_scale[0]) for each in forecasts])
    assert std_mw[0] > 0.1 and std_mw[-48:].mean() == pytest.approx(0.011, abs=0.003)
    assert np.mean(np.abs(load_mw - expected_mw) < 3 * std_mw) > 0.97
    for each in forecasts[::13]:
        assert np.isfinite(each.renewable_mw).all()
        assert min(np.linalg.eigvalsh(stacked(each, k))[0] for k in range(1, 24)) > -1e-12


def test_undated_readings_repeat_and_have_no_past():
    tables = {
        "time": {"duration_hours": 4},
        "grid": {"price_per_mwh": 50.0},
        "load": {"actual_mw": [0.0, 0.8, 0.3]},
        "battery": [BATTERY],
    }
    scenario = load_scenario(tables)
    sky = make_weather(scenario)
    replayed = [total_mw(scenario, sky.actual(now).load_scale[0]) for now in range(4)]
    assert replayed == pytest.approx([0, 0.8, 0.3, 0])
    assert total_mw(scenario, sky.forecast(2).load_scale[0]) == pytest.approx(0.8)


@pytest.mark.parametrize(("stated", "ward_mw"), [({}, [0.2, 0.1]), ({"mw": 1.0}, [0.3, 0.02])])
def test_a_metered_total_is_shared_among_the_groups(stated, ward_mw):
    ward = {"name": "ward", "mw": 0.2, "critical": True}
    scenario = metered(np.array([1.5, 0.1]), np.zeros(2), 0, group=[ward], **stated)
    sky, sizes_mw = make_weather(scenario), [group.mw.sum() for group in scenario.load_groups]
    groups_mw = np.array([sky.actual(now).load_scale[0] * sizes_mw for now in range(2)])
    assert groups_mw[:, 0] == pytest.approx(ward_mw)
    assert groups_mw.sum(axis=1) == pytest.approx([1.5, 0.1])


def test_a_bootstrap_draws_the_meters_without_their_future():
    load_mw, solar_mw = 0.5 + 0.1 * np.sin(np.arange(720) * np.pi / 12), sunshine_mw(30)
    load_mw *= np.random.default_rng(0).normal(1, 0.02, 720)
    drawn = []
    for factor in (1, 3):
        changed_mw = load_mw * np.where(np.arange(720) >= 27 * 24, factor, 1)
        scenario = metered(changed_mw, solar_mw, 27, {"uncertainty.distribution": "bootstrap"})
        sky = make_weather(scenario)
        drawn.append([total_mw(scenario, sky.actual(now).load_scale[0]) for now in range(72)])
        assert np.isfinite(sky.forecast(60).load_scale).all()
        assert sky.probes(60, 200, np.random.default_rng(0)).load_scale.std() > 0.005
    assert drawn[0] == drawn[1]
    assert drawn[0] == pytest.approx(load_mw[-72:], abs=0.07)


def test_a_load_meter_that_ends_early_is_named():
    scenario = metered(office_mw(2), sunshine_mw(2), 0)
    short = {"load.actual_mw": Series(office_mw(1), 0)}
    with pytest.raises(InputError, match=r"load.actual_mw: has no value at hour 24 "):
        make_weather(replace(scenario, series={**scenario.series, **short}))


def test_the_newest_reading_sharpens_a_forecast_and_a_rolling_run_narrows_later_periods():
    rng, level, walk = np.random.default_rng(0), 0.0, []
    for step in rng.normal(0, 0.01, 31 * 24 * 12):
        walk.append(level := 0.998 * level + step)
    fine_mw = 1 + np.reshape(walk, (-1, 12))
    sky = make_weather(metered(office_mw(31), fine_mw, 30))
    first = [sky.forecast(now) for now in range(24)]
    expected_mw = np.array([each.renewable_mw[0, 0] for each in first])
    # A random walk of 12 steps strays by 0.01·√6.5 at a random instant.
    assert np.abs(expected_mw - fine_mw[719:-1, -1]).mean() < 0.012
    std_mw = np.sqrt([each.covariance[0, 0, 0] for each in first])
    assert std_mw.mean() == pytest.approx(0.01 * np.sqrt(6.5), rel=0.2)
    whole, rolling = first[0].covariance[:, 0, 0], sky.forecast(0, rolling=True).covariance[:, 0, 0]
    assert rolling[0] == whole[0] < whole[12] / 5
    assert rolling[2] < whole[2] / 2 and rolling[6:] == pytest.approx(whole[6:])


def test_an_hourly_meter_under_shorter_periods_keeps_the_spread_of_its_hourly_moves():
    hourly_mw = 0.5 * np.random.default_rng(0).normal(1, 0.1, 24 * 15)
    scenario = metered(hourly_mw, np.zeros(360), 14, {"time.step_minutes": 15})
    repeated = {
        key: Series(scenario.series[key].values.repeat(4), -14 * 96)
        for key in ("load.actual_mw", "renewable.pv.actual_mw")
    }
    sky = make_weather(replace(scenario, series={**scenario.series, **repeated}))
    variances = [sky.forecast(4 * hour).covariance[0, LOAD_ERROR, LOAD_ERROR] for hour in range(8)]
    assert 0.05 < np.sqrt(np.mean(variances)) < 0.09


def test_one_odd_reading_does_not_set_the_radius_of_a_new_site():
    load_mw = 0.5 * np.random.default_rng(0).normal(1, 0.02, 240)
    load_mw[150] = 5.0
    learning = {"uncertainty.moments": "history", "uncertainty.radius": "auto"}
    sky = make_weather(metered(load_mw, sunshine_mw(10), 0, learning))
    assert [sky.forecast(now).radius for now in (0, 230)] == [0.02, 0.05]
