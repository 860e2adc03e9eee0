import csv
from pathlib import Path

import numpy as np
import pytest

from dynamics.swing import RampEvents, Trip, ramp_swing, solve_ramps
from scenarios.schema import Frequency
from tests.dynamics.reference import ramp_event, saturating_ramps_hz

LIMITS = Frequency()
TIMES = ("governor_delay_s", "governor_ramp_s", "inverter_ramp_s")
# Worked in rational arithmetic.
with (Path(__file__).parent / "swing.csv").open(newline="") as file:
    CASES = list(csv.DictReader(file))


def one(*values):
    return RampEvents(*np.array(values, dtype=float)[:, None])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"][:40])
def test_exact_cases(case):
    event = one(*(case[name] for name in list(RampEvents.__dataclass_fields__)[:4]))
    swing = ramp_swing(event, Frequency(**{name: float(case[name]) for name in TIMES}))
    for name in ("rocof_hz_per_s", "deviation_hz", "deviation_time_s"):
        exact = float(case[name] or "nan")
        assert getattr(swing, name)[0] == pytest.approx(exact, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_solve_ivp(seed):
    rng = np.random.default_rng(seed)
    times_s = rng.uniform([0, 0.5, 0.1], [2, 10, 4]) * [seed > 0, 1, 1]
    timing = Frequency(**dict(zip(TIMES, times_s.tolist(), strict=True)))
    values = rng.uniform([-0.4, 0.05, -0.05, -0.05], [0.4, 0.6, 0.35, 0.35], (12, 4))
    values[:, 2:] = values[:, 2:].clip(0)
    swing = ramp_swing(RampEvents(*values.T), timing)
    expected = np.array([ramp_event(*row, timing) for row in values])
    measured = np.column_stack([swing.rocof_hz_per_s, swing.deviation_hz, swing.deviation_time_s])
    assert measured == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_the_trace_is_held_once_the_response_matches_the_loss():
    # After 1 s: (0.2 − 0.15/2 − 0.1·0.8²/16) MW s over 2·0.25.
    deviation_hz = solve_ramps(one(0.2, 0.25, 0.1, 0.15), LIMITS).deviation_hz(
        np.array([0, 1, 4.2, 60])
    )
    assert deviation_hz == pytest.approx([0, -0.242, -0.37, -0.37])


def test_the_trace_runs_on_when_the_reserve_is_short():
    deviation_hz = solve_ramps(one(-0.3, 0.5, 0, 0.2), LIMITS).deviation_hz(np.array([1.0, 21.0]))
    assert deviation_hz == pytest.approx([0.2, 2.2])


@pytest.mark.parametrize("import_mw", [0.0, 1e-9, -1e-9])
def test_solver_noise_is_no_event_even_with_nothing_running(import_mw):
    swing = ramp_swing(one(import_mw, 0, 0, 0), LIMITS)
    assert swing.secure(LIMITS)[0]
    assert (swing.rocof_hz_per_s[0], swing.deviation_hz[0]) == (0, 0)


def test_no_inertia_is_insecure_not_nan():
    swing = ramp_swing(one(0.01, 0, 1, 1), LIMITS)
    assert swing.rocof_hz_per_s[0] == -np.inf
    assert not swing.arrested[0] and not swing.secure(LIMITS)[0]


def test_nan_is_never_secure():
    assert not ramp_swing(one(np.nan, 1, 1, 1), LIMITS).secure(LIMITS)[0]


@pytest.mark.parametrize(
    ("limit", "within", "beyond"),
    [
        ("rocof", (0.50009, 0.5, 0, 9), (0.50011, 0.5, 0, 9)),
        ("reserve", (0.100009, 0.5, 0, 0.1), (0.100011, 0.5, 0, 0.1)),
        # Inverters that just match the loss give a deviation of loss · 1 s / 4H.
        ("deviation", (1.00018, 0.5, 0, 1.00018), (1.00022, 0.5, 0, 1.00022)),
    ],
)
def test_tolerances(limit, within, beyond):
    assert not ramp_swing(one(*within), LIMITS).broken(LIMITS)[limit][0]
    assert ramp_swing(one(*beyond), LIMITS).broken(LIMITS)[limit][0]


def inverters(import_mw, mass, governor_mw, *each, trip=None):
    """Each inverter is its reserve, its inertia and its room."""
    columns = np.array(each, dtype=float).T[:, :, None]
    return RampEvents(*np.array([[import_mw], [mass], [governor_mw]], float), *columns, trip)


def test_a_battery_alone_needs_room_for_the_loss_and_no_more():
    # Its inertial power falls as its primary response rises, so it gives 1 MW throughout.
    fitting, unlimited, short = (
        ramp_swing(inverters(1.0, 0, 0, (1.0, 2.0, room_mw)), LIMITS) for room_mw in (1, 9, 0.99)
    )
    for swing in (fitting, unlimited):
        assert (swing.rocof_hz_per_s[0], swing.deviation_hz[0]) == pytest.approx((-0.25, -0.125))
    assert short.rocof_hz_per_s[0] == -np.inf and not short.arrested[0]


def test_a_saturated_inverter_still_gives_all_of_its_room():
    # It gives 0.1 of the 0.3 MW from the first instant. The mass gives the rest, until the
    # governors have: 0.2 MW for 0.2 s and then falling for 8 s, or 0.84 MW s over 2·0.5.
    swing = ramp_swing(inverters(0.3, 0.5, 0.2, (0.1, 9e3, 0.1)), LIMITS)
    assert (swing.rocof_hz_per_s[0], swing.deviation_hz[0]) == pytest.approx(
        (-0.2, -0.84), abs=1e-4
    )


@pytest.mark.parametrize(("window_s", "rocof"), [(0, -1.0), (0.1, -0.95), (0.5, -0.75), (1, -0.5)])
def test_the_rocof_is_the_mean_over_its_window(window_s, rocof):
    # The slope falls from 1 Hz/s to nothing in the inverters' 1 s.
    swing = ramp_swing(one(0.5, 0.25, 0, 0.5), LIMITS, window_s)
    assert swing.rocof_hz_per_s[0] == pytest.approx(rocof)


def test_a_late_trip_turns_a_loss_into_a_surplus():
    # By 1 s the battery gives the whole 0.2 MW, and the frequency is 0.1 Hz low. Then 0.6 MW trips,
    # and the battery swings to −0.4 MW in 1 s, while the frequency rises by 0.3 Hz.
    def swing(reserve_down_mw):
        down = np.zeros(1), np.array([[reserve_down_mw]]), np.array([[9.0]])
        trip = Trip(np.array([0.6]), 1.0, *down)
        return ramp_swing(inverters(0.2, 0, 0, (0.2, 0.5, 9), trip=trip), LIMITS)

    held = swing(0.4)
    measured = (held.rocof_hz_per_s[0], held.deviation_hz[0], held.deviation_time_s[0])
    assert measured == pytest.approx((0.6, 0.2, 2.0))
    assert swing(0.39).broken(LIMITS)["reserve"][0]


@pytest.mark.parametrize("seed", range(24))
def test_saturation_and_trips_agree_with_bisection_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    draw = rng.uniform
    timing = Frequency(**dict(zip(TIMES, draw([0, 0.5, 0.2], [0.5, 2, 2]).tolist(), strict=True)))
    lost_mw, mass = rng.choice([-1, 1]) * draw(0.1, 0.5), draw(0.02, 0.2) * (seed % 3 > 0)
    load_mw, trip_s = draw(0, 0.7) * (seed % 2), round(draw(0.05, 1.5), 2)
    virtual = draw(0.02, 0.4, 3)
    up, down = ((draw(0, 0.3) * (mass > 0), *draw(0.02, 0.4, (2, 3))) for _ in range(2))
    time_s = np.linspace(0, 5, 5001)
    expected_hz = saturating_ramps_hz(
        lost_mw, (load_mw, trip_s), mass, virtual, up, down, timing, time_s
    )

    first, other = (up, down) if lost_mw > 0 else (down, up)
    trip = Trip(np.array([load_mw]), trip_s, np.array([other[0]]), *np.array(other[1:])[:, :, None])
    each = zip(first[1], virtual, first[2], strict=True)
    solution = solve_ramps(
        inverters(lost_mw, mass, first[0], *each, trip=trip if load_mw else None), timing
    )
    swing = solution.swing(window_s=0.5)
    if np.isnan(expected_hz).any():
        assert np.isinf(swing.rocof_hz_per_s[0]) and not swing.arrested[0]
        return
    assert solution.deviation_hz(time_s) == pytest.approx(expected_hz, rel=3e-3, abs=2e-3)
    means = (expected_hz - np.interp(time_s - 0.5, time_s, expected_hz)) / 0.5
    assert swing.rocof_hz_per_s[0] == pytest.approx(means[np.abs(means).argmax()], rel=5e-3)
    assert swing.arrested[0] == (abs(expected_hz[-1] - expected_hz[-2]) < 1e-9)
    if swing.arrested[0]:
        furthest_hz = expected_hz[np.abs(expected_hz).argmax()]
        assert swing.deviation_hz[0] == pytest.approx(furthest_hz, abs=2e-3)
