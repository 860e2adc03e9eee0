"""When the grid drops, and the streams behind it."""

import numpy as np
import pytest
from scipy import stats

from scenarios import InputError
from sim.loop.outages import draw_outages, unused_times_note
from sim.weather.streams import stream
from tests.sim.loop.builders import small

YEAR = {"time.duration_hours": 8760}


def test_streams_repeat_and_differ_in_every_part_of_their_key():
    keys = [(1, 0, "a"), (2, 0, "a"), (1, 1, "a"), (1, 0, "b"), (1, 0, "a", 0), (1, 0, "a", -1)]
    draws = [stream(*key).random() for key in keys]
    assert len(set(draws)) == len(keys)
    assert stream(np.int64(1), 0, "a", np.int32(-1)).random() == draws[-1]


def test_arrivals_are_poisson_in_continuous_time():
    outages = draw_outages(small(YEAR | {"islanding.rate_per_day": 6}))
    times_h = np.array([outage.start_h for outage in outages])
    assert stats.kstest(np.diff(times_h), stats.expon(scale=4).cdf).pvalue > 0.01
    assert stats.kstest(times_h % 1, "uniform").pvalue > 0.01


def test_a_longer_run_at_another_step_starts_with_the_same_outages():
    lengths = {"distribution": "exponential", "mean_hours": 1}
    keys = {"islanding.rate_per_day": 10, "islanding.duration_hours": lengths}
    day = draw_outages(small(keys | {"time.duration_hours": 24}))
    week = small(keys | {"time.duration_hours": 168, "time.step_minutes": 15})
    assert day and draw_outages(week)[: len(day)] == day
    assert draw_outages(week, run=1)[0].start_h != day[0].start_h


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ({"distribution": "exponential", "mean_hours": 2}, stats.expon(scale=2)),
        ({"distribution": "uniform", "min_hours": 1, "max_hours": 4}, stats.uniform(1, 3)),
        # Mean 2 and standard deviation 2: the logarithm has variance ln 2 and mean ln √2.
        (
            {"distribution": "lognormal", "mean_hours": 2, "std_hours": 2},
            stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(2)),
        ),
    ],
)
def test_lengths_follow_their_distribution_and_never_overlap(table, law):
    keys = {"islanding.rate_per_day": 6, "islanding.duration_hours": table}
    outages = draw_outages(small(YEAR | keys))
    start_h, length_h = np.array([(o.start_h, o.duration_h) for o in outages]).T
    assert stats.kstest(length_h, law.cdf).pvalue > 0.01
    assert (start_h[1:] >= (start_h + length_h)[:-1]).all()


def test_listed_times_replace_the_rate_and_unused_ones_are_named():
    keys = {"rate_per_day": 100, "times_hours": [0.3, 0.1, 0.25, 3.0], "duration_hours": 0.2}
    scenario = small({f"islanding.{key}": value for key, value in keys.items()})
    # 0.1 + 0.2 exceeds 0.3 in floating point, yet the grid is back by then.
    assert [outage.start_h for outage in draw_outages(scenario)] == [0.1, 0.3]
    assert "0.25, 3 h" in unused_times_note(scenario)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("duration_hours", 0, "duration_hours"),
        ("duration_hours", {"distribution": "lognormal", "mean_hours": 2}, "std_hours"),
        ("duration_hours", {"distribution": "uniform", "min_hours": 3, "max_hours": 1}, "at most"),
        ("times_hours", [-1.0], "times_hours"),
        ("restart_delay_hours", -1, "restart_delay_hours"),
        ("probes_per_period", 0, "probes_per_period"),
    ],
)
def test_impossible_settings_are_refused(key, value, said):
    with pytest.raises(InputError, match=said):
        small({f"islanding.{key}": value})
