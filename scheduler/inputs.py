"""All that the scheduler is told: a forecast and the measured state."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from scenarios.scenario import Scenario

LOAD_ERROR = -2
RESIDUAL_ERROR = -1


@dataclass(frozen=True, eq=False)
class Forecast:
    """What is expected over one window. The first axis of each array is the period.

    The error vector ξ is actual minus expected, in MW, with zero mean: one entry for each
    renewable's available power, then total load (`LOAD_ERROR`), then the extra import at the point
    of coupling (`RESIDUAL_ERROR`). Any known bias is already in the expected values.
    """

    first_period: int
    duration_h: np.ndarray
    """The scenario's step, but for a first period that starts late."""
    price_per_mwh: np.ndarray
    load_scale: np.ndarray
    """[period, load group]"""
    renewable_mw: np.ndarray
    """[period, renewable], within [0, capacity]"""
    covariance: np.ndarray
    """[period, error, error]; may be singular"""
    radius: float
    """The Wasserstein radius θ."""
    lag_covariance: np.ndarray | None = None
    """[t, i, j] is Cov(ξ[t, i], ξ[t − 1, j]); entry 0 is unused. None when independent."""
    samples: np.ndarray | None = None
    """[sample, period, error], centred; for `method = "empirical-wasserstein"`."""
    pooled_margin: float = np.inf
    """Standard deviations that history has shown to be enough under a site controller. `secure`
    keeps no more than that, however large the radius makes its ellipsoid."""

    @property
    def periods(self) -> int:
        return len(self.duration_h)

    def first(self, periods: int) -> "Forecast":
        """The same forecast, of fewer periods."""
        values: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                values[name] = value[:, :periods] if name == "samples" else value[:periods]
        return Forecast(**values)


@dataclass(frozen=True, eq=False)
class State:
    """What was measured just before the window, in the scenario's order of devices."""

    diesel_on: np.ndarray
    diesel_mw: np.ndarray
    diesel_hours: np.ndarray
    """Time since each diesel last started or stopped; may be infinite."""
    battery_mwh: np.ndarray
    islanded: bool = False
    """With no grid, the whole window is planned as an island."""
    ramp_left_mw: np.ndarray | None = None
    """[up or down, diesel]: what earlier plans of this period left of its ramp, if it had any."""
    islanded_h: float = 0.0
    """Time since the grid was lost."""
    fuel_l: float | None = None
    """What is left in the tank. None stands for a full one."""
    unavailable: frozenset[str] = frozenset()
    """Names of the devices that can give nothing in this window, as after a failed start."""
    starting: frozenset[str] = frozenset()
    """Names of the diesels that can give nothing until the window's second period."""
    peak_mw: np.ndarray | None = None
    """The highest import so far in the month of the window's first period, for each of the
    tariff's `demand_names`. None stands for zeros."""


def initial_state(scenario: Scenario) -> State:
    diesels = scenario.settings.diesel
    output_mw = np.array([diesel.initial_mw for diesel in diesels], dtype=float)
    hours = [np.inf if d.initial_hours is None else d.initial_hours for d in diesels]
    return State(
        diesel_on=output_mw > 0,
        diesel_mw=output_mw,
        diesel_hours=np.array(hours, dtype=float),
        battery_mwh=np.array([b.initial_mwh for b in scenario.settings.battery], dtype=float),
        peak_mw=scenario.tariff.peak_so_far_mw,
    )
