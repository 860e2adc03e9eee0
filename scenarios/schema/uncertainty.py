"""Keys for forecast errors: what the scheduler assumes and what the plant draws."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from scenarios.schema.base import NonNegative, Positive, Table

if TYPE_CHECKING:
    from scenarios.schema import Settings

Correlation = Annotated[float, Field(ge=-1, le=1)]
MIN_HISTORY_DAYS = 7


class Uncertainty(Table):
    method: Literal["elliptical-wasserstein", "gaussian", "moment", "empirical-wasserstein"] = (
        "elliptical-wasserstein"
    )
    """The set of error laws that the scheduler guards against."""
    risk: float = Field(0.05, gt=0, lt=0.5)
    """Allowed probability of failure: in each period under `secure`, of each chance constraint
    under `paper`."""
    radius: NonNegative | Literal["auto"] = 0.01
    """Wasserstein radius. `auto` picks it by validation and needs `moments = "history"`."""
    moments: Literal["exact", "sampled", "history"] = "exact"
    """Where the scheduler gets the errors' mean and covariance: the scenario's own figures,
    `training_samples` draws, or the measured past of each renewable that has `actual_mw`."""
    training_samples: int = Field(100, ge=2, le=100_000)
    """Draws behind `moments = "sampled"` and `method = "empirical-wasserstein"`."""
    distribution: Literal["gaussian", "student-t", "skewed", "bootstrap"] = "gaussian"
    """The law that the plant draws errors from. The first three have the same covariance.
    `bootstrap` resamples the measured errors from before `time.start` in place of replaying
    `actual_mw`."""
    degrees_of_freedom: float = Field(4.0, gt=2)
    """Of `student-t`. Fewer give heavier tails."""
    skewness: float = Field(-1.0, ge=-10, le=10)
    """Of `skewed`. Negative puts the long tail below the forecast."""
    site_correlation: Correlation | tuple[tuple[Correlation, ...], ...] = 0.0
    """Between the errors of any two renewables, or a matrix in the order of the file."""
    autocorrelation_per_hour: float = Field(0.0, ge=0, lt=1)
    """Between errors one hour apart, for renewables and load, whatever the step."""
    history_days: float = Field(60.0, ge=MIN_HISTORY_DAYS)
    """The most days of the past that `history`, `auto` and `bootstrap` use."""
    confidence: float = Field(0.95, ge=0.5, lt=1)
    """How sure `radius = "auto"` must be that the miss rate is within `risk`."""
    block_hours: Positive = Field(24.0, le=72)
    """Length of the stretches of history that `bootstrap` draws."""


class Plant(Table):
    power_flow: Literal["ac", "linear"] = "ac"
    """`ac` is the full power flow; `linear` is lossless LinDistFlow."""
    control_delay_s: NonNegative = 0.0
    """Age of the measurements on which the site controller redispatches."""


def problems(settings: "Settings") -> Iterator[str]:
    keys = settings.uncertainty
    if keys.radius == "auto" and keys.moments != "history":
        yield (
            'uncertainty.radius: "auto" is validated on measured errors; '
            'set uncertainty.moments = "history", or give a number such as 0.01'
        )
    if settings.load.actual_mw is None and all(r.actual_mw is None for r in settings.renewable):
        for key, value in (("moments", "history"), ("distribution", "bootstrap")):
            if getattr(keys, key) == value:
                yield (
                    f'uncertainty.{key}: "{value}" needs measured errors; '
                    "give the load or a renewable a dated actual_mw series, or leave this key out"
                )
    yield from _correlation_problems(keys.site_correlation, len(settings.renewable))


def _correlation_problems(
    given: float | tuple[tuple[float, ...], ...], sites: int
) -> Iterator[str]:
    key = "uncertainty.site_correlation"
    if not isinstance(given, tuple):
        if given * (sites - 1) < -1:
            least = -1 / (sites - 1)
            yield f"{key}: {sites} renewables cannot all be so opposed; give at least {least:.3g}"
        return
    if len(given) != sites or any(len(row) != sites for row in given):
        yield f"{key}: give one number, or {sites} rows of {sites}, one for each renewable"
        return
    import numpy as np

    matrix = np.array(given).reshape(sites, sites)
    if not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
        yield f"{key}: the matrix must be symmetric, with 1 on its diagonal"
    elif np.any(np.linalg.eigvalsh(matrix) < -1e-9):
        yield f"{key}: no errors can have these correlations; make it positive semidefinite"
