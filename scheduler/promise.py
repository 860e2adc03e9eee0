"""The constraints of `model.frequency`, solved for the exchange and for the deviation."""

import numpy as np

from scenarios.schema import Frequency, Settings
from scheduler.plan import Promise

_LIMITS = ("reserve", "rocof", "nadir")
_NEGLIGIBLE_MW = 1e-6


def make_promise(
    frequency: Frequency,
    worst_mw: np.ndarray,
    inertia: np.ndarray,
    slow_mw: np.ndarray,
    fast_mw: np.ndarray,
    *,
    window_s: float = 0.0,
    first_slope_hz_per_s: float | None = None,
    waiting_mw: np.ndarray | float = 0.0,
    wait_s: float = 0.0,
) -> Promise:
    """For one direction. All are magnitudes per period; inertia is in MW·s/Hz.

    `waiting_mw` is load that adds to the loss until it trips, after `wait_s`.
    """
    worst_mw = np.where(worst_mw > _NEGLIGIBLE_MW, worst_mw, 0.0)
    waited_mw = waiting_mw * (min(wait_s / window_s, 1.0) if window_s else 1.0)
    held_mw = 2 * frequency.rocof_limit_hz_per_s * inertia - waited_mw
    rocof_mw = _windowed_limit_mw(frequency, window_s, held_mw.clip(0), slow_mw, fast_mw)
    if first_slope_hz_per_s is not None and first_slope_hz_per_s < np.inf:
        rocof_mw = np.minimum(rocof_mw, 2 * first_slope_hz_per_s * inertia - waiting_mw).clip(0)
    spent = waiting_mw * wait_s / (2 * frequency.deviation_limit_hz)
    nadir_mw = nadir_limit_mw(frequency, (inertia - spent).clip(0), slow_mw, fast_mw)
    limits_mw = np.stack([slow_mw + fast_mw, rocof_mw, nadir_mw])
    deficit_mw = _mean_deficit_mw(frequency, window_s, worst_mw, slow_mw, fast_mw) + waited_mw
    limit_mw = limits_mw.min(axis=0)
    # An optimum often meets several limits at once; rounding must not pick among them.
    first_met = (limits_mw <= limit_mw + 10 * _NEGLIGIBLE_MW).argmax(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rocof = np.where(deficit_mw > 0, deficit_mw / (2 * inertia), 0.0)
        deviation = _deviation_hz(frequency, worst_mw, inertia, slow_mw, fast_mw)
        deviation = deviation + np.where(spent > 0, waiting_mw * wait_s / (2 * inertia), 0.0)
    covered = worst_mw <= slow_mw + fast_mw + 10 * _NEGLIGIBLE_MW
    return Promise(
        limit_mw=limit_mw,
        set_by=tuple(_LIMITS[index] for index in first_met),
        worst_mw=worst_mw,
        rocof_hz_per_s=rocof,
        deviation_hz=np.where(worst_mw > 0, np.where(covered, deviation, np.inf), 0.0),
    )


def response_hours(settings: Settings) -> float:
    """How long a battery must keep up its response: also until a stopped diesel takes load."""
    waits_s = [diesel.start_delay_s for diesel in settings.diesel if not diesel.must_run]
    least_s = [settings.scheduler.reserve_minutes * 60, settings.dynamics.duration_s]
    return max(*least_s, *waits_s) / 3600


def ramp_shares(frequency: Frequency, window_s: float) -> tuple[np.ndarray, np.ndarray]:
    """For fast, then slow reserve: the share delivered at the window's end, and the mean over the
    window as a share of that."""
    if not window_s:
        return np.zeros(2), np.zeros(2)
    running_s = (window_s - np.array([0, frequency.governor_delay_s])).clip(0)
    ramp_s = np.array([frequency.inverter_ramp_s, frequency.governor_ramp_s])
    rising_s = np.minimum(running_s, ramp_s)
    return rising_s / ramp_s, (running_s - rising_s / 2) / window_s


def steepest_slope_hz_per_s(frequency: Frequency, window_s: float) -> float:
    """The steepest first slope at which the quickest reserve alone still keeps the limits."""
    rocof = frequency.rocof_limit_hz_per_s / (1 - ramp_shares(frequency, window_s)[1].max())
    slow_s = frequency.governor_ramp_s + 2 * frequency.governor_delay_s
    return float(
        min(rocof, 2 * frequency.deviation_limit_hz / min(frequency.inverter_ramp_s, slow_s))
    )


def _windowed_limit_mw(
    frequency: Frequency,
    window_s: float,
    held_mw: np.ndarray,
    slow_mw: np.ndarray,
    fast_mw: np.ndarray,
) -> np.ndarray:
    """The largest loss whose mean deficit over the window is `held_mw`."""
    loss_mw, unanswered_mw = held_mw, held_mw
    for mean_share, most_mw in _earliest_first(frequency, window_s, slow_mw, fast_mw):
        given_mw = np.minimum(most_mw, unanswered_mw / (1 - mean_share))
        loss_mw = loss_mw + mean_share * given_mw
        unanswered_mw = unanswered_mw - (1 - mean_share) * given_mw
    return loss_mw


def _mean_deficit_mw(
    frequency: Frequency,
    window_s: float,
    loss_mw: np.ndarray,
    slow_mw: np.ndarray,
    fast_mw: np.ndarray,
) -> np.ndarray:
    deficit_mw, unanswered_mw = loss_mw, loss_mw
    for mean_share, most_mw in _earliest_first(frequency, window_s, slow_mw, fast_mw):
        given_mw = np.minimum(most_mw, unanswered_mw)
        deficit_mw, unanswered_mw = deficit_mw - mean_share * given_mw, unanswered_mw - given_mw
    return deficit_mw


def _earliest_first(
    frequency: Frequency, window_s: float, slow_mw: np.ndarray, fast_mw: np.ndarray
) -> list[tuple[float, np.ndarray]]:
    delivered, mean_share = ramp_shares(frequency, window_s)
    reserves = (fast_mw, slow_mw)
    return [(mean_share[k], delivered[k] * reserves[k]) for k in np.argsort(-mean_share)]


def nadir_limit_mw(
    frequency: Frequency, inertia: np.ndarray, slow_mw: np.ndarray, fast_mw: np.ndarray
) -> np.ndarray:
    """The largest loss that the nadir cone admits.

    Less reserve never makes an islanding safer, so the cone may count any part of the fast
    reserve. It counts the part that admits most.
    """
    delay_s, fast_s = frequency.governor_delay_s, frequency.inverter_ramp_s
    rate = slow_mw / frequency.governor_ramp_s
    stored = 4 * frequency.deviation_limit_hz * inertia
    best_mw = (stored + rate * (delay_s**2 - fast_s**2 / 4)) / fast_s
    counted_mw = best_mw.clip(0, np.minimum(fast_mw, stored / fast_s))
    left = (stored - counted_mw * fast_s).clip(0) + rate * delay_s**2
    return (counted_mw - rate * delay_s + np.sqrt(left * rate)).clip(0)


def _deviation_hz(
    frequency: Frequency,
    loss_mw: np.ndarray,
    inertia: np.ndarray,
    slow_mw: np.ndarray,
    fast_mw: np.ndarray,
) -> np.ndarray:
    """The least deviation limit at which the cone admits this loss."""
    delay_s, fast_s = frequency.governor_delay_s, frequency.inverter_ramp_s
    rate = slow_mw / frequency.governor_ramp_s
    counted_mw = (loss_mw + rate * min(delay_s - fast_s / 2, 0)).clip(0, fast_mw)
    rest_mw = loss_mw - counted_mw
    slow_part = np.where(rest_mw > _NEGLIGIBLE_MW, rest_mw**2 / rate + 2 * rest_mw * delay_s, 0.0)
    return (counted_mw * fast_s + slow_part) / (4 * inertia)
