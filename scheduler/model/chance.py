"""The building blocks of chance constraints: participation factors and their spreads."""

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.model.core import Affine, ScheduleModel, flat


def add_recourse(
    model: ScheduleModel, name: str, units: int, most: float = 1.0
) -> tuple[Affine, Affine]:
    """Participation factors. Returns the [period × unit, error] slope that they give, and its σ.

    A unit only ever opposes an error (the paper's non-negative factors): it backs off when a
    renewable has more, and rises with the load. Nothing answers the residual.
    """
    sites, spread = len(model.settings.renewable), model.spread
    varies = np.repeat(spread.signal_root.any(axis=2), units, axis=0)
    lower = -most * (varies & (spread.signals @ (spread.errors < sites) > 0))
    upper = most * (varies & (spread.signals @ (spread.errors == sites) > 0))
    factors = model.variable(f"{name}.factors", varies.shape, lower, upper)
    size = norm_bound(model, f"{name}.spread", transform(spread.signal_root, factors))
    return factors @ sparse.csr_array(spread.signals), size


def spread_of(model: ScheduleModel, name: str, slope: Affine) -> Affine:
    """A [period, unit] variable that is at least σ(slope) = √(slopeᵀ Σ slope)."""
    return norm_bound(model, name, transform(model.spread.root, slope))


def margin_of(model: ScheduleModel, spread: Affine) -> Affine:
    """What a device or frequency limit holds back against a [period, unit] spread."""
    multiplier = np.broadcast_to(model.spread.security_margin[:, None], spread.shape)
    return cp.multiply(multiplier, spread)


def norm_bound(model: ScheduleModel, name: str, vectors: Affine) -> Affine:
    """A [period, unit] variable that is at least the length of each row of `vectors`."""
    bound = model.variable(name, (model.periods, vectors.shape[0] // model.periods))
    model.require(name, cp.SOC(flat(bound), vectors, axis=1))
    return bound


def transform(matrices: np.ndarray, slope: Affine) -> Affine:
    """Multiplies each row of a [period × unit, error] slope by the matrix of its period."""
    rows = slope.shape[0]
    blocks = np.repeat(matrices, rows // len(matrices), axis=0)
    diagonal = sparse.bsr_array((blocks, np.arange(rows), np.arange(rows + 1))).tocsr()
    diagonal.eliminate_zeros()
    return cp.reshape(diagonal @ flat(slope), (rows, matrices.shape[1]), order="C")


def pay_worst_case(model: ScheduleModel, price: np.ndarray, slope: Affine, spread: Affine) -> None:
    """Proposition 1: the worst law in the set adds θ·|price|·‖slope‖, in the dual norm.

    That norm is σ for the elliptical set and the Euclidean one for the sample-based set.
    """
    if model.spread.samples is not None:
        spread = euclidean_size(model, f"cost.size.{len(model.costs)}", slope)
    if model.spread.cost_radius:
        model.pay(model.spread.cost_radius * np.abs(price), spread)


def euclidean_size(model: ScheduleModel, name: str, slope: Affine) -> Affine:
    """‖slope‖ over the errors that vary: no mass is moved where there is no error at all."""
    varies = model.spread.std > 0
    return norm_bound(model, name, transform(varies[:, :, None] * np.eye(varies.shape[1]), slope))


def sampled_tail(model: ScheduleModel, name: str, slope: Affine, size: Affine) -> Affine:
    """The worst CVaR of slope·ξ within a Wasserstein ball about the samples, in each period.

    With unbounded support it is the samples' CVaR plus θ·‖slope‖/ε. A limit that holds for the
    CVaR holds with probability 1 − ε.
    """
    assert model.spread.samples is not None
    samples, risk = model.spread.samples.transpose(1, 0, 2), model.spread.risk
    count = samples.shape[1]
    quantile = model.variable(f"{name}.quantile", (model.periods, 1), -np.inf)
    excess = model.variable(f"{name}.excess", (model.periods, count))
    model.require(name, excess >= transform(samples, slope) - quantile @ np.ones((1, count)))
    tail = cp.sum(excess, axis=1) / count + model.forecast.radius * flat(size)
    return flat(quantile) + tail / risk
