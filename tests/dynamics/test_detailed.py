from dataclasses import replace

import numpy as np
import pytest

from dynamics.batches import take
from dynamics.detailed import Events, System, respond, trace
from dynamics.island import Unit
from dynamics.protection import elements
from scenarios.schema.dynamics import Protection, Relay, SheddingStage
from tests.dynamics.reference import detailed_trace

DIESEL = Unit(0.5, 0.5, lag_s=0.2, second_lag_s=0.5, physical_mws_per_hz=0.25, forms_grid=True)
SPINNING = Unit(physical_mws_per_hz=0.25, forms_grid=True)


def system_of(*units, detection_s=0.0, damping_per_hz=0.0, duration_s=30.0, **protection):
    names = [f"u{index}" for index in range(len(units))]
    relays = elements(Protection(**protection), 50.0, names)
    return System(units, relays, detection_s, damping_per_hz, duration_s)


def events_of(system, import_mw, output_mw=0.5, up_mw=9.0, down_mw=9.0, tripping_mw=0.0):
    """With 2 MW of load."""
    import_mw = np.atleast_1d(import_mw).astype(float)
    shape = (len(import_mw), len(system.units))
    arrays = (np.broadcast_to(mw, shape) for mw in (output_mw, up_mw, down_mw))
    return Events(
        import_mw,
        np.full(len(import_mw), 2.0),
        *arrays,
        np.ones(shape, bool),
        np.full(len(import_mw), tripping_mw),
    )


def random_case(seed):
    """A diesel, a grid-forming battery and grid-following wind, often near their limits."""
    rng = np.random.default_rng(seed)
    draw = rng.uniform
    units = (
        Unit(*draw(0.2, 0.8, 2), draw(0, 0.03), draw(0.03, 0.3), draw(0.03, 0.3), draw(0.1, 0.6),
             physical_mws_per_hz=draw(0.08, 0.3), forms_grid=True),
        Unit(*draw(0.2, 1.5, 2), draw(0, 0.03), rng.choice([0, 0.02, 0.1, 0.3]),
             virtual_mws_per_hz=draw(0, 0.2), forms_grid=True),
        Unit(*draw(0, 1, 2), 0.0, draw(0.05, 0.3),
             virtual_mws_per_hz=draw(0, 0.3), measurement_s=draw(0.02, 0.2)),
    )  # fmt: skip
    system = system_of(*units, detection_s=draw(0, 0.3), damping_per_hz=draw(0, 0.04))
    import_mw = rng.choice([-1, 1]) * draw(0.05, 0.35)
    room_mw = draw([0.25, 0.05, 0.05], [0.5, 0.15, 0.15], (2, 3))
    return system, events_of(system, import_mw, 0.1, *room_mw)


@pytest.mark.parametrize("seed", range(16))
def test_agrees_with_solve_ivp(seed):
    system, events = random_case(seed)
    time_s, deviation_hz, _ = detailed_trace(system, events, 0, end_s=30.0, grid_s=2e-3)
    ours_s, ours_hz = trace(system, events)
    assert ours_hz == pytest.approx(np.interp(ours_s, time_s, deviation_hz), abs=1e-3)

    response = respond(system, events)
    furthest_hz = deviation_hz[np.abs(deviation_hz).argmax()]
    assert response.deviation_hz[0] == pytest.approx(furthest_hz, abs=1e-3)
    assert response.settling_hz[0] == pytest.approx(deviation_hz[-1], abs=1e-3)
    for column, window_s in enumerate([0.1, 0.5, 1.0], start=1):
        mean = (deviation_hz - np.interp(time_s - window_s, time_s, deviation_hz)) / window_s
        steepest = mean[np.abs(mean).argmax()]
        assert response.rocof_hz_per_s[0, column] == pytest.approx(steepest, rel=0.01)


def test_agrees_with_the_closed_form_second_order_response():
    # 2H f' = p − loss − D f and T p' = −K f − p: poles at −σ ± jω.
    inertia, gain, lag_s, damping, loss_mw = 0.25, 0.8, 0.6, 0.04, 0.2
    sigma = (1 / lag_s + damping / (2 * inertia)) / 2
    omega = np.sqrt((gain + damping) / (2 * inertia * lag_s) - sigma**2)
    settled_hz, slope = -loss_mw / (gain + damping), -loss_mw / (2 * inertia)

    def exact_hz(t):
        sine = (slope - sigma * settled_hz) / omega * np.sin(omega * t)
        return settled_hz + np.exp(-sigma * t) * (sine - settled_hz * np.cos(omega * t))

    unit = Unit(gain, gain, lag_s=lag_s, physical_mws_per_hz=inertia, forms_grid=True)
    system = system_of(unit, damping_per_hz=damping / 2.0)
    events = events_of(system, loss_mw)
    time_s, deviation_hz = trace(system, events)
    assert deviation_hz == pytest.approx(exact_hz(time_s), abs=1e-6)

    response, fine_s = respond(system, events), np.linspace(0, 3, 30_001)
    assert response.deviation_hz[0] == pytest.approx(exact_hz(fine_s).min(), abs=1e-5)
    assert response.deviation_time_s[0] == pytest.approx(
        fine_s[exact_hz(fine_s).argmin()], abs=1e-3
    )
    assert response.settling_hz[0] == pytest.approx(settled_hz, abs=2e-5)
    assert response.rocof_hz_per_s[0, 0] == pytest.approx(slope)


def test_grid_following_inertia_misses_the_first_instant():
    forming, following = (Unit(virtual_mws_per_hz=0.25, measurement_s=s) for s in (0, 0.1))
    slopes = [
        respond(system, events_of(system, 0.2)).rocof_hz_per_s[0, 0]
        for system in (system_of(DIESEL, forming), system_of(DIESEL, following))
    ]
    assert slopes == pytest.approx([-0.2, -0.4])


def test_grid_forming_inertia_saturates_at_its_headroom():
    # It would give 0.1 of the 0.2 MW, but has 0.05: the diesel's mass gives 0.15 MW.
    system = system_of(DIESEL, Unit(virtual_mws_per_hz=0.25))
    response = respond(system, events_of(system, 0.2, up_mw=[9, 0.05]))
    assert response.rocof_hz_per_s[0, 0] == pytest.approx(-0.3, abs=1e-4)


def test_nothing_responds_before_the_detection():
    system = system_of(replace(DIESEL, lag_s=0.01, second_lag_s=0), detection_s=0.53)
    response = respond(system, events_of(system, 0.2))
    assert response.rocof_hz_per_s[0, 2] == pytest.approx(-0.4)  # still so over 500 ms


def test_a_battery_alone_holds_up_to_its_headroom_and_no_further():
    system = system_of(Unit(1.0, 1.0, lag_s=0.1, virtual_mws_per_hz=0.2, forms_grid=True))
    response = respond(system, events_of(system, [0.2, 0.2 + 1e-9, 0.21], up_mw=0.2))
    assert response.blackout.tolist() == [False, False, True]
    assert response.settling_hz[:2] == pytest.approx(-0.2, abs=1e-4)
    assert response.rocof_hz_per_s[2, 0] == -np.inf


@pytest.mark.parametrize("inertia", [0.0, 1e-9])
def test_with_no_inertia_only_a_zero_imbalance_survives(inertia):
    system = system_of(Unit(1.0, 1.0, lag_s=0.1, virtual_mws_per_hz=inertia, forms_grid=True))
    response = respond(system, events_of(system, [0.0, 1e-9, 0.01]))
    assert response.blackout.tolist() == [False, False, True]
    assert response.deviation_hz[:2].tolist() == [0, 0]
    assert not np.isnan(response.rocof_hz_per_s).any()


def test_nothing_to_form_the_grid_is_a_blackout():
    system = system_of(Unit(1.0, 1.0, lag_s=0.1, virtual_mws_per_hz=0.3))
    assert respond(system, events_of(system, [0.0, 0.05])).blackout.all()
    assert respond(system_of(), events_of(system_of(), 0.1)).blackout.all()


def test_a_drift_too_slow_for_the_simulated_time_is_not_arrested():
    system = system_of(DIESEL, duration_s=5.0)
    response = respond(system, events_of(system, 0.101, up_mw=0.1))
    assert response.blackout[0] and not response.covered[0]
    assert np.isnan(response.deviation_hz[0])


@pytest.mark.parametrize("delay_s", [0.0, 0.02, 0.17])
def test_shedding_turns_the_frequency_after_its_delay(delay_s):
    # 0.4 Hz/s passes 49.51 Hz at 1.225 s. Shedding 0.2 MW then matches the loss.
    stage = SheddingStage(under_hz=49.51, delay_s=delay_s, share=0.1)
    system = system_of(SPINNING, shedding=(stage,))
    response = respond(system, events_of(system, 0.2))
    assert response.deviation_hz[0] == pytest.approx(-0.49 - 0.4 * delay_s, abs=1e-4)
    assert response.shed_mw[0] == pytest.approx(0.2)
    assert not response.blackout[0] and not response.covered[0]


def test_a_relay_resets_when_the_frequency_recovers_in_time():
    # The frequency stays under 49.57 Hz for a while, on its way to settling at 49.6 Hz.
    free = system_of(DIESEL)
    time_s, deviation_hz = trace(free, events_of(free, 0.2))
    under_s = np.ptp(time_s[deviation_hz < -0.43])
    assert under_s > 0.5
    for delay_s, trips in [(under_s - 0.1, True), (under_s + 0.2, False)]:
        system = system_of(DIESEL, relay=(Relay(under_hz=49.57, delay_s=delay_s),))
        assert respond(system, events_of(system, 0.2)).tripped[0, 0] == trips


def test_a_trip_cascades_into_shedding_as_in_solve_ivp():
    system = system_of(
        DIESEL,
        Unit(0.3, 0.3, lag_s=0.1, virtual_mws_per_hz=0.1, measurement_s=0.1),
        Unit(0.2, 0.2, lag_s=0.1, virtual_mws_per_hz=0.05),
        detection_s=0.12,
        damping_per_hz=0.02,
        relay=(
            Relay(rocof_hz_per_s=0.25, window_s=0.5, delay_s=0.13, devices=("u1",)),
            Relay(under_hz=49.3, delay_s=0.07, devices=("u2",)),
        ),
        shedding=tuple(SheddingStage(under_hz=hz, delay_s=0.15, share=0.15) for hz in (49.1, 48)),
    )
    events = events_of(system, 0.35, output_mw=[0.5, 0.25, 0.2])
    relays = [
        (lambda t, f: np.abs(f - np.interp(t - 0.5, t, f)) / 0.5, 0.25, 0.13, [1], 0),
        (lambda t, f: -f, 0.7, 0.07, [2], 0),
        (lambda t, f: -f, 0.9, 0.15, [], 0.15),
        (lambda t, f: -f, 2.0, 0.15, [], 0.15),
    ]
    time_s, deviation_hz, ended = detailed_trace(system, events, 0, 20.0, relays)
    response = respond(system, events)
    assert list(ended.online) == [0]
    assert response.tripped[0].tolist() == [False, True, True]
    assert response.shed_mw[0] == pytest.approx(ended.shed_mw) == 0.3
    assert response.deviation_hz[0] == pytest.approx(deviation_hz.min(), abs=1e-3)
    ours_s, ours_hz = (values[:200] for values in trace(system, events))
    assert ours_hz == pytest.approx(np.interp(ours_s, time_s, deviation_hz), abs=1e-3)
    # The diesel and the damping make up the import and both trips, less what was shed.
    damped_mw = 0.02 * 1.7 * -response.settling_hz[0]
    assert response.settled_mw[0] == pytest.approx([0.5 + 0.5 - damped_mw, 0, 0], abs=1e-4)


def test_losing_every_source_keeps_the_rocof_that_tripped_them():
    system = system_of(SPINNING, preset="g99")
    response = respond(system, events_of(system, [0.6, -0.2]))
    assert response.blackout.all() and response.tripped.all()
    assert response.rocof_hz_per_s[:, 0] == pytest.approx([-1.2, 0.4])
    # Loss of mains: 1.2 Hz/s reads as 1 Hz/s after 1/12 s. Over-frequency: 52 Hz. Both wait 0.5 s.
    assert response.extremes_hz[0, 0] == pytest.approx(-1.2 * (1 / 12 + 0.5))
    assert response.extremes_hz[1, 1] == pytest.approx(2 + 0.4 * 0.5)


def test_a_relay_slower_than_the_simulated_time_still_acts():
    system = system_of(DIESEL, Unit(), relay=(Relay(under_hz=49.7, delay_s=300, devices=("u1",)),))
    response = respond(system, events_of(system, [0.1, 0.2], output_mw=0.1))
    assert response.tripped[:, 1].tolist() == [False, True]
    assert response.settling_hz == pytest.approx([-0.2, -0.6], abs=1e-4)


def test_an_event_does_not_depend_on_its_batch(monkeypatch):
    system, _ = random_case(3)
    stage = SheddingStage(under_hz=49.5, delay_s=0.1, share=0.1)
    system = system_of(*system.units, detection_s=0.13, duration_s=4.0, shedding=(stage,))
    events = events_of(system, np.linspace(-0.9, 0.9, 13), up_mw=0.2, down_mw=0.2)
    together = respond(system, events)
    monkeypatch.setattr("dynamics.detailed.BLOCK_EVENTS", 5)
    reversed_in_blocks = respond(system, take(events, slice(None, None, -1)))
    assert together.blackout.any() and together.shed_mw.any() and not together.blackout.all()
    for name, values in vars(together).items():
        np.testing.assert_array_equal(getattr(reversed_in_blocks, name)[::-1], values, name)


@pytest.mark.parametrize("delay_s", [0.0, 0.13, 2.0])
def test_load_that_opens_with_the_breaker_goes_after_its_delay(delay_s):
    # A mass alone falls at 0.4 Hz/s until the 0.2 MW have gone.
    system = replace(system_of(SPINNING), trip_delay_s=delay_s)
    response = respond(system, events_of(system, 0.2, tripping_mw=0.2))
    assert response.deviation_hz[0] == pytest.approx(-0.4 * delay_s)
    assert response.covered[0] and not response.blackout[0] and response.shed_mw[0] == 0


def test_a_trip_after_the_frequency_is_still_makes_a_surplus():
    system = replace(system_of(DIESEL), trip_delay_s=1.0)
    late = respond(system, events_of(system, 0.0, tripping_mw=0.2))
    export = respond(system_of(DIESEL), events_of(system, -0.2))
    assert late.deviation_hz == pytest.approx(export.deviation_hz) and late.deviation_hz[0] > 0.4
    assert late.deviation_time_s == pytest.approx(export.deviation_time_s + 1)


def test_a_unit_that_is_off_line_in_one_event_gives_nothing_there():
    system = system_of(SPINNING, DIESEL)
    events = events_of(system, [0.2, 0.2], up_mw=[[9, 9], [9, 0]])
    events.online[1, 1] = False
    response = respond(system, events)
    assert response.rocof_hz_per_s[:, 0] == pytest.approx([-0.2, -0.4])
    assert response.blackout.tolist() == [False, True] and not response.tripped.any()


def test_load_that_trips_takes_its_damping_along_and_cannot_be_shed_again():
    # Of 2 MW, 0.5 MW trips and a tenth of the other 1.5 MW is shed. That leaves 0.9 − 0.65 MW
    # for 0.5 MW/Hz of droop, and for the damping of the 1.35 MW that are still connected.
    stage = SheddingStage(under_hz=49.8, delay_s=0.05, share=0.1)
    system = system_of(DIESEL, damping_per_hz=0.1, shedding=[stage])
    response = respond(system, events_of(system, 0.9, tripping_mw=0.5))
    assert response.shed_mw[0] == pytest.approx(0.15)
    assert response.settling_hz[0] == pytest.approx(-0.25 / 0.635, abs=1e-4)
    assert response.settled_mw[0, 0] == pytest.approx(0.5 + 0.5 * 0.25 / 0.635, abs=1e-4)


def test_the_nadir_is_found_between_two_steps():
    # 2H f' = p − loss and T p' = −K f − p, with poles at −σ ± jω. The slope is first zero where
    # tan ωt = −ω/σ, and the overshoot is e^(−σt)·√(K·T/2H) of the settling deviation.
    inertia, gain, lag_s, loss_mw = 0.25, 0.8, 0.6, 0.2
    sigma = 1 / (2 * lag_s)
    omega = np.sqrt(gain / (2 * inertia * lag_s) - sigma**2)
    time_s = (np.pi - np.arctan(omega / sigma)) / omega
    overshoot = np.exp(-sigma * time_s) * np.sqrt(gain * lag_s / (2 * inertia))
    system = system_of(Unit(gain, gain, lag_s=lag_s, physical_mws_per_hz=inertia, forms_grid=True))
    response = respond(system, events_of(system, loss_mw))
    assert response.deviation_hz[0] == pytest.approx(-loss_mw / gain * (1 + overshoot), abs=1e-5)
    assert response.deviation_time_s[0] == pytest.approx(time_s, abs=1e-3)


def test_the_trace_of_an_event_that_loses_nothing_is_flat_to_the_end():
    system = system_of(DIESEL)
    time_s, deviation_hz = trace(system, events_of(system, 0.0))
    assert time_s[0] == 0 < time_s[-1] and not deviation_hz.any()


@pytest.mark.parametrize("delay_s", [0.0, 0.01])
def test_a_quick_over_frequency_relay_acts_on_time(delay_s):
    # 0.4 Hz/s passes 50.49 Hz between two samples. Tripping 0.2 MW then matches the export.
    system = system_of(
        SPINNING, Unit(), relay=[Relay(over_hz=50.49, delay_s=delay_s, devices=["u1"])]
    )
    response = respond(system, events_of(system, -0.2, output_mw=0.2))
    assert response.deviation_hz[0] == pytest.approx(0.49 + 0.4 * delay_s, abs=1e-4)


def test_a_stiff_droop_on_a_light_island_does_not_overshoot():
    # With no lag the response is first order: here with a time constant of 2H/K = 2 ms.
    system = system_of(Unit(10.0, 10.0, physical_mws_per_hz=0.01, forms_grid=True))
    response = respond(system, events_of(system, 0.2))
    assert response.extremes_hz[0] == pytest.approx([-0.02, 0], abs=1e-5)


def test_one_inverter_takes_up_the_inertial_power_that_another_has_no_room_for():
    # Each would give 0.1 MW. With 0.05 MW from the first, the second gives 0.15 MW at 2H = 0.5.
    inverter = Unit(virtual_mws_per_hz=0.25, forms_grid=True)
    system = system_of(inverter, inverter, duration_s=2.0)
    response = respond(system, events_of(system, 0.2, up_mw=[0.05, 9.0]))
    assert response.rocof_hz_per_s[0, 0] == pytest.approx(-0.3, abs=1e-4)
