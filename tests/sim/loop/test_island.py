"""Real outages in the loop."""

import numpy as np
import pytest

from scheduler import Scheduler
from scheduler.solvers.search import Search
from sim.loop.simulation import simulate
from tests.sim.loop.builders import BATTERY, DIESEL, WIND, assert_sound, small

# Securing almost nothing, the schedule imports more than its reserves could ever replace.
RECKLESS = {
    "scheduler.formulation": "paper",
    "scheduler.security": "fixed-loss",
    "scheduler.fixed_loss_mw": 0.001,
}


def outage(times_h, duration_h, **keys):
    keys |= {"times_hours": times_h, "duration_hours": duration_h}
    return {f"islanding.{key}": value for key, value in keys.items()}


def run_soundly(scenario):
    run = simulate(scenario)
    assert_sound(scenario, run)
    return run


def timeline(run):
    return [(round(row.time_h, 9), row.mode) for row in run.segments.itertuples()]


def test_an_outage_that_starts_and_ends_within_a_period():
    run = run_soundly(small(outage([1.25], 0.5) | {"time.duration_hours": 2}))
    assert timeline(run)[1:4] == [(1, "connected"), (1.25, "island"), (1.75, "connected")]
    assert list(run.periods.islanded_h) == [0, 0.5]
    before, island, after = (run.segments.iloc[index] for index in (1, 2, 3))
    assert before.import_mw > 0.05 and island.shed_mw == pytest.approx(0, abs=1e-6)
    assert run.periods.import_mw[1] == pytest.approx((before.import_mw + after.import_mw) / 4)
    assert run.events.import_mw[0] == before.import_mw
    row = run.outages.iloc[0]
    assert (row.outcome, row.critical_survived, row.cut_short) == ("seamless", True, False)
    assert (row.start_hour, row.observed_h, row.critical_survived_h) == (1, 0.5, 0.5)


def test_a_split_period_shows_the_status_of_the_plan_that_lost_the_guarantee(monkeypatch):
    plan = Scheduler.plan

    def no_time_in_the_island(self, state, forecast):
        with monkeypatch.context() as patch:
            if state.islanded:
                patch.setattr(Search, "seconds_left", lambda self: 0)
            return plan(self, state, forecast)

    monkeypatch.setattr(Scheduler, "plan", no_time_in_the_island)
    run = simulate(small(outage([0.25], 0.5) | {"time.duration_hours": 1}))
    assert list(run.segments.status) == ["optimal", "time_limit_no_plan", "optimal"]
    period = run.periods.iloc[0]
    assert (period.status, period.plan_source) == ("time_limit_no_plan", "hold")
    assert not period.guaranteed


def test_an_outage_that_spans_several_plans():
    steps = []
    scenario = small(outage([0.4], 2.3) | {"time.duration_hours": 4})
    run = simulate(scenario, on_period=steps.append)
    assert_sound(scenario, run)
    np.testing.assert_allclose(run.periods.islanded_h, [0.6, 1, 0.7, 0])
    assert [(s.period, s.islanded) for s in steps] == [(0, 0), (1, 1), (2, 1), (3, 0)]
    assert np.isnan(run.periods.import_limit_mw[1]) and run.periods.import_limit_mw[2] > 0


@pytest.mark.parametrize("second_h", [1.21, 1.2], ids=["soon after", "at reconnection"])
def test_a_second_outage_meets_the_plan_made_on_reconnection(second_h):
    run = run_soundly(small(outage([0.7, second_h], 0.5) | {"time.duration_hours": 2}))
    assert timeline(run)[1:6] == [
        *((0.7, "island"), (1, "island"), (1.2, "connected")),
        *((second_h, "island"), (round(second_h + 0.5, 9), "connected")),
    ]
    assert run.events.import_mw[1] == run.segments.import_mw[3]
    assert list(run.outages.observed_h) == [0.5, 0.5]


def test_an_outage_on_period_boundaries_and_one_that_outlasts_the_run():
    run = run_soundly(small(outage([0.0, 2.5], 1.0)))
    np.testing.assert_allclose(run.periods.islanded_h, [1, 0, 0.5])
    assert list(run.outages.cut_short) == [False, True]
    assert list(run.outages.observed_h) == [1, 0.5]


def test_an_outage_a_moment_before_a_boundary_sheds_nothing():
    diesel = DIESEL | {"ramp_mw_per_hour": 0.5}
    run = run_soundly(small(outage([1 - 1e-9], 1 + 2e-9), diesel=[diesel]))
    assert run.periods.guaranteed.all() and run.outages.critical_survived[0]
    assert run.segments.shed_mw.max() < 1e-4


def test_the_scheduler_does_not_know_when_the_outage_ends(monkeypatch):
    asked, plan = [], Scheduler.plan

    def spy(self, state, forecast):
        asked.append((state.islanded, list(forecast.duration_h)))
        return plan(self, state, forecast)

    monkeypatch.setattr(Scheduler, "plan", spy)
    short, long = (
        simulate(small(outage([0.25], hours) | {"time.duration_hours": 1})) for hours in (0.25, 9.0)
    )
    assert asked[:3] == [(False, [1, 1]), (True, [0.75, 1]), (False, [0.5, 1])]
    for column in ("dg_mw", "bess_mw", "wind_mw", "shed_mw"):
        assert short.segments[column][1] == long.segments[column][1]


def test_the_island_starts_from_what_the_governors_took_up():
    diesel = DIESEL | {"ramp_mw_per_hour": 0.01, "initial_mw": 0.9}
    run = run_soundly(small(outage([0.5], 0.25), [diesel], [], [], ohms_pu=0))
    assert run.events.import_mw[0] > 0.05 and run.events.secure[0]
    assert run.segments.dg_mw[1] == pytest.approx(1.0)
    assert run.outages.energy_not_served_mwh[0] == pytest.approx(0, abs=1e-6)


def test_the_plans_of_a_period_share_one_ramp():
    # The dear diesel would go to its minimum, and every islanding lets it be planned again.
    diesel = DIESEL | {"ramp_mw_per_hour": 0.1, "energy_cost_per_mwh": 900, "reserve_max_mw": 0}
    changes = outage([0.1, 0.3], 0.1) | {"load.scale": 0.6, "time.duration_hours": 2}
    battery = BATTERY | {"energy_max_mwh": 9, "initial_mwh": 5, "inertia_max_s": 50}
    run = run_soundly(small(changes, [diesel | {"start_stop_ramp_mw": 0.1}], [battery], [], 0))
    # Each island runs it harder to spare the battery, but no later plan gets a fresh 0.1 MW down.
    np.testing.assert_allclose(run.segments.dg_mw, [0.4, 0.5, 0.4, 0.5, 0.4, 0.3], atol=1e-5)


def test_an_island_late_in_a_period_may_use_the_ramp_that_is_left():
    diesel = DIESEL | {"ramp_mw_per_hour": 0.5, "initial_mw": 0.9}
    changes = outage([0.999], 0.5) | {"load.error_std_fraction": 0.01, "time.duration_hours": 2}
    run = run_soundly(small(changes, [diesel], [], [], ohms_pu=0))
    assert run.segments.guaranteed.all() and run.outages.critical_survived[0]
    assert run.segments.spilled_mw.max() == 0


def test_other_load_is_shed_before_critical_load():
    diesel = DIESEL | {"p_max_mw": 0.7, "inertia_s": 40}
    battery = BATTERY | {"energy_max_mwh": 0.16, "initial_mwh": 0.16}
    changes = outage([0.5], 2.0) | {"load.critical_share": 0.5, "load.scale": [0.6, 1.0, 2.0]}
    run = run_soundly(small(changes | {"time.horizon_hours": 1}, [diesel], [battery], [], 0))
    _, _, second, third = (row for _, row in run.segments[:4].iterrows())
    assert second.shed_mw > 0.2 and second.critical_shed_mw == pytest.approx(0, abs=1e-6)
    assert third.shed_mw - third.critical_shed_mw == pytest.approx(1.0, abs=1e-5)
    row = run.outages.iloc[0]
    assert not row.critical_survived and row.critical_survived_h == pytest.approx(1.5)
    assert row.critical_not_served_mwh == pytest.approx(0.5 * third.critical_shed_mw, abs=1e-5)
    assert row.energy_not_served_mwh == pytest.approx(second.shed_mw + third.shed_mw / 2, abs=1e-5)


def test_reconnection_goes_on_from_a_drained_battery():
    changes = outage([0.5], 2.0, plan_for_hours=2) | {"load.scale": 0.25, "time.duration_hours": 4}
    run = run_soundly(small(changes, diesel=[], renewable=[], ohms_pu=0))
    back = run.segments.index[run.segments.time_h == 2.5][0]
    island = run.segments[run.segments["mode"] == "island"]
    left_mwh = run.segments.bess_mwh[back - 1]
    assert left_mwh < 0.3 and run.outages.energy_not_served_mwh[0] > 0
    # No load is marked critical, so all of it counts.
    assert not run.outages.critical_survived[0]
    assert run.outages.critical_not_served_mwh[0] == run.outages.energy_not_served_mwh[0]
    served_mwh = (island.load_mw - island.shed_mw) @ island.duration_h
    assert served_mwh == pytest.approx(0.8 * (run.segments.bess_mwh[0] - left_mwh))


def test_a_blackout_lasts_for_the_restart_delay():
    diesel = DIESEL | {"min_up_hours": 9, "initial_hours": 0}
    changes = RECKLESS | outage([0.5], 2.0, restart_delay_hours=0.75)
    run = run_soundly(small(changes, diesel=[diesel], renewable=[]))
    assert timeline(run)[1:4] == [(0.5, "blackout"), (1, "blackout"), (1.25, "island")]
    row = run.outages.iloc[0]
    assert (row.outcome, row.secure, row.critical_survived_h) == ("blackout", False, 0)
    assert row.blackout_h == pytest.approx(0.75)
    assert row.energy_not_served_mwh == pytest.approx(0.75, abs=0.02)
    assert list(run.segments.dg_on[:4]) == [1, 0, 0, 1]
    assert list(run.segments.cost_start[:4]) == [0, 0, 0, 5]
    assert list(run.segments.cost_stop[:4]) == [0, 1, 0, 0]
    assert run.segments.cost_shedding[1] == pytest.approx(3000 * 0.5)
    assert not run.periods.guaranteed[:2].any()


def test_the_grid_ends_a_blackout_and_its_black_start():
    run = run_soundly(small(RECKLESS | outage([0.5], 0.1, restart_delay_hours=0.3)))
    assert timeline(run)[:4] == [
        *((0, "connected"), (0.5, "blackout"), (0.6, "connected"), (1, "connected"))
    ]


@pytest.mark.parametrize("delay_h", [0.0, 0.25])
def test_with_no_grid_forming_source_the_island_stays_dark(delay_h):
    battery = BATTERY | {"grid_forming": False}
    changes = outage([0.5], 2.0, restart_delay_hours=delay_h) | {"load.scale": 0.4}
    run = run_soundly(small(changes, [], [battery], [WIND]))
    assert run.outages.blackout_h[0] == pytest.approx(2.0)
    assert run.outages.energy_not_served_mwh[0] == pytest.approx(0.8)
    assert len(run.segments) <= 7


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 12))]
)
def test_random_outages_keep_every_balance(seed):
    rng = np.random.default_rng(seed)
    diesel = DIESEL | {"ramp_mw_per_hour": rng.uniform(0.2, 1), "min_down_hours": 0.5}
    changes = {
        "seed": seed,
        "time": {"step_minutes": 30, "duration_hours": 2, "horizon_hours": 1},
        "load": {"scale": rng.uniform(0.5, 1.6, 3).tolist(), "error_std_fraction": 0.03},
        "grid.residual_std_mw": 0.005,
        "islanding.rate_per_day": 60,
        "islanding.duration_hours": {"distribution": "exponential", "mean_hours": 0.3},
        "islanding.restart_delay_hours": 0.1,
    }
    run = run_soundly(small(changes | (RECKLESS if seed % 2 else {}), diesel=[diesel]))
    assert len(run.outages) > 0
    assert run.periods.islanded_h.sum() == pytest.approx(run.outages.observed_h.sum())
    assert run.periods.blackout_h.sum() == pytest.approx(run.outages.blackout_h.sum())
