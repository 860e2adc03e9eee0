import csv
from pathlib import Path

import numpy as np
import pytest

from dynamics.swing import RampEvents, ramp_swing, solve_ramps
from scenarios.schema import Frequency
from tests.dynamics.reference import ramp_event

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
