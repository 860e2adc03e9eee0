"""The forecast errors that a formulation sees, and the margins that it keeps against them."""

from dataclasses import dataclass

import numpy as np

from scenarios.schema import Settings
from scheduler.ambiguity import cost_radius, ellipsoid_radius, tail_multiplier
from scheduler.inputs import LOAD_ERROR, Forecast

_MOST_SITES_ANSWERED_APART = 3
_HANDOVER_SHARE_OF_RISK = 0.25


@dataclass(frozen=True, eq=False)
class Spread:
    errors: np.ndarray
    """Positions, in the forecast's error vector, of the errors that the model carries."""
    root: np.ndarray
    """[period, error, error]: the symmetric square root of Σ, so that σ(a) = ‖root·a‖."""
    signals: np.ndarray
    """[signal, error]: the sums of errors to which diesels and batteries can respond."""
    signal_root: np.ndarray
    """Like `root`, for the signals."""
    pair_root: np.ndarray | None
    """The same for each period's signals stacked on the last's; None if they are independent."""
    samples: np.ndarray | None
    """[sample, period, error], for the sample-based method alone."""
    security_margin: np.ndarray
    """Standard deviations held by the frequency and device limits, in each period."""
    voltage_margin: float
    apparent_power_margin: float
    cost_radius: float
    risk: float

    @property
    def std(self) -> np.ndarray:
        """[period, error]"""
        return np.linalg.norm(self.root, axis=2)

    def of(self, slope: np.ndarray) -> np.ndarray:
        """σ of quantities whose sensitivities to the errors are [period, quantity, error]."""
        return np.linalg.norm(slope @ self.root, axis=2)


def handover_grace_s(settings: Settings) -> float:
    """The first seconds of a period, while diesels start or move, that are charged to the risk."""
    needed_s = [
        diesel.loading_time_s + diesel.start_delay_s * (not diesel.must_run)
        for diesel in settings.diesel
        if not diesel.standby
    ]
    affordable_s = _HANDOVER_SHARE_OF_RISK * settings.uncertainty.risk * settings.time.step_minutes
    return min(max(needed_s, default=0.0), 60 * affordable_s)


def describe_spread(
    settings: Settings, forecast: Forecast, *, secure: bool, spent_risk: float = 0.0
) -> Spread:
    """`spent_risk` is the part of the risk that is not left for forecast errors."""
    method, risk, radius = settings.uncertainty.method, settings.uncertainty.risk, forecast.radius
    errors = _varying_errors(forecast.covariance, secure=secure)
    covariance = forecast.covariance[:, errors][:, :, errors]
    if not secure and not settings.renewable:
        covariance = np.zeros_like(covariance)
    if secure:
        left = risk - spent_risk
        margin = [ellipsoid_radius(method, left, radius, rank) for rank in _ranks(covariance)]
        margin = [min(each, forecast.pooled_margin) for each in margin]
        if settings.uncertainty.moments != "history":  # measured errors were cut off already
            rooms_mw = _room_mw(settings, forecast)[:, errors]
            covariance = np.array(list(map(enclose_cut_errors, covariance, rooms_mw, margin)))
    else:
        margin = [tail_multiplier(method, risk, radius)] * forecast.periods
    sampled = method == "empirical-wasserstein" and not secure and covariance.any()
    if sampled and forecast.samples is None:
        raise ValueError('method = "empirical-wasserstein" needs a forecast with samples')
    signals = _signals(errors, len(settings.renewable), secure=secure)
    signal_covariance, lag = signals @ covariance @ signals.T, forecast.lag_covariance
    if lag is not None:
        lag = signals @ lag[:, errors][:, :, errors] @ signals.T
    return Spread(
        errors=errors,
        root=_square_root(covariance),
        signals=signals,
        signal_root=_square_root(signal_covariance),
        pair_root=_pair_root(signal_covariance, lag),
        samples=forecast.samples[:, :, errors]
        if sampled and forecast.samples is not None
        else None,
        security_margin=np.array(margin),
        voltage_margin=tail_multiplier(method, risk, radius),
        apparent_power_margin=tail_multiplier(method, risk / 2, radius),
        cost_radius=cost_radius(method, radius),
        risk=risk,
    )


def _room_mw(settings: Settings, forecast: Forecast) -> np.ndarray:
    """[period, error]: how far each error can go, on its shorter side, before it is cut off."""
    expected_mw = forecast.renewable_mw
    room_mw = np.full(forecast.covariance.shape[:2], np.inf)
    capacity_mw = np.array([site.capacity_mw for site in settings.renewable])
    room_mw[:, :LOAD_ERROR] = np.minimum(expected_mw, capacity_mw - expected_mw)
    return room_mw


def enclose_cut_errors(covariance: np.ndarray, room: np.ndarray, radius: float) -> np.ndarray:
    """A Σ whose ellipsoid still holds each of this one's errors after it is cut off at `room`.

    A site at its capacity no longer moves with its neighbour, so a plan must not count on their
    errors cancelling. Cutting scales an error by some λ in [c − d, c + d]. That keeps the
    independent part of Σ inside its ellipsoid. The shared part Q stays inside the sum of two: that
    of cQc, and that of the diagonal of dQd times the number of errors cut.
    """
    std = np.sqrt(np.diag(covariance))
    varies = np.flatnonzero(std > 0)
    among, scale = np.ix_(varies, varies), np.outer(std[varies], std[varies])
    correlation = covariance[among] / scale
    linked = np.count_nonzero(np.abs(correlation) > 1e-9, axis=1) > 1
    d = linked * (1 - room[varies] / (radius * std[varies])).clip(0, 1) / 2
    if not d.any():
        return covariance
    own = np.where(linked, max(np.linalg.eigvalsh(correlation)[0], 0), 1.0)
    shared = correlation - np.diag(own)
    kept = np.outer(1 - d, 1 - d) * shared
    cut = np.diag(np.count_nonzero(d) * d**2 * np.diag(shared))
    balance = np.sqrt(np.trace(cut) / np.trace(kept))
    enclosing = covariance.copy()
    enclosing[among] = scale * (np.diag(own) + (1 + balance) * kept + (1 + 1 / balance) * cut)
    return enclosing


def _varying_errors(covariance: np.ndarray, *, secure: bool) -> np.ndarray:
    """The paper knows only renewable errors. One is always kept, so that no cone is empty."""
    varies = np.einsum("tkk->k", covariance) > 0
    if not secure:
        varies[LOAD_ERROR:] = False
    return np.flatnonzero(varies) if varies.any() else np.array([0])


def _ranks(covariance: np.ndarray) -> list[int]:
    """By period. Taken on correlations, so that a small error still counts as a dimension."""
    std = np.sqrt(np.einsum("tkk->tk", covariance))
    std = np.where(std > 0, std, np.inf)
    correlation = covariance / std[:, :, None] / std[:, None, :]
    return np.sum(np.linalg.eigvalsh(correlation) > 1e-9, axis=1).tolist()


def _signals(errors: np.ndarray, sites: int, *, secure: bool) -> np.ndarray:
    """Each error by itself, but `secure` pools many sites: a factor for every pair of a device
    and a site would slow the solve far more than it saves."""
    is_site, apart = errors < sites, np.eye(len(errors))
    if secure and is_site.sum() > _MOST_SITES_ANSWERED_APART:
        return np.vstack([is_site, apart[~is_site]])
    return apart


def _pair_root(covariance: np.ndarray, lag: np.ndarray | None) -> np.ndarray | None:
    if lag is None or not covariance.any():
        return None
    lag[0] = 0
    before = np.concatenate([np.zeros_like(covariance[:1]), covariance[:-1]])
    return _square_root(np.block([[covariance, lag], [lag.transpose(0, 2, 1), before]]))


def _square_root(covariance: np.ndarray) -> np.ndarray:
    """By eigenvalues, because Σ may be singular. Rounding noise is dropped to keep it sparse."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(values.clip(0))[:, None, :]) @ vectors.transpose(0, 2, 1)
    varies = np.einsum("tkk->tk", covariance) > 0
    root *= varies[:, :, None] & varies[:, None, :]
    root[np.abs(root) < 1e-9 * np.abs(root).max(axis=(1, 2), keepdims=True)] = 0
    return root
