"""What the scheduler decides. The first axis of each array is the period of the window."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from scheduler.inputs import Forecast

Status = Literal["optimal", "time_limit", "time_limit_no_plan", "infeasible", "solver_error"]

PRICES = (
    "energy_per_mwh",
    "inertia_per_mws_per_hz_h",
    "fast_reserve_up_per_mwh",
    "fast_reserve_down_per_mwh",
    "slow_reserve_up_per_mwh",
    "slow_reserve_down_per_mwh",
)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One kind of device, as [period, device] arrays. Injection into the feeder is positive.

    Under errors ξ (see `Forecast`), a device is asked for `mw + mw_per_error @ ξ`.
    """

    mw: np.ndarray
    mw_per_error: np.ndarray
    """[period, device, error]"""
    mvar: np.ndarray
    mvar_per_error: np.ndarray
    inertia_mws_per_hz: np.ndarray
    """H·rating / f0. Zero for a diesel that is off."""
    reserve_up_mw: np.ndarray
    """Primary reserve, without the power held for virtual inertia."""
    reserve_down_mw: np.ndarray
    headroom_up_mw: np.ndarray | None = None
    """What must stay free for the whole response, inertial power included. None where that is
    just the reserve."""
    headroom_down_mw: np.ndarray | None = None
    most_mw: np.ndarray | None = None
    """What is left of a battery's power, either way, beside the Mvar that an island would need.
    Headroom is counted from it. None where it is the rating."""


@dataclass(frozen=True, eq=False)
class Promise:
    """What the schedule says of an islanding in one direction: losing an import or an export."""

    limit_mw: np.ndarray
    """The largest such exchange that the scheduled inertia and reserves secure.

    Where load trips with the breaker, the export's may be negative: a least import.
    """
    set_by: tuple[str, ...]
    """The limit that sets it: `rocof`, `nadir`, `reserve`, `overload` or `voltage`."""
    worst_mw: np.ndarray
    """The largest such exchange that the schedule expects within its risk."""
    rocof_hz_per_s: np.ndarray
    """Magnitude at `worst_mw`, by the scheduler's own formula."""
    deviation_hz: np.ndarray
    """Likewise; infinite where the reserve does not cover `worst_mw`."""


@dataclass(frozen=True)
class Shortfall:
    """A limit that gave way, and how much would mend it."""

    period: int
    """Counted from the start of the window."""
    limit: str
    amount: float
    unit: str


@dataclass(frozen=True)
class Solve:
    status: Status
    """Of the model with every limit hard. Unless `optimal` or `time_limit`, the plan is a relaxed
    one or a fallback."""
    source: Literal["solved", "relaxed", "previous_plan", "hold"]
    cost: float
    """Worst-case expected cost of the window, without the price of slack; NaN for a fallback."""
    bound: float
    """No plan costs less that keeps every limit, and every preference that this one keeps. NaN
    when there is none; see `Scheduler.plan`."""
    gap: float
    """That of the search, on the cost together with the penalties for missed preferences."""
    seconds: float
    """Building the model included."""
    timed_out: bool
    """Whether the clock cut any search short, so that another machine may decide otherwise."""


@dataclass(frozen=True, eq=False)
class Plan:
    forecast: Forecast
    solve: Solve
    diesel_on: np.ndarray
    diesels: Dispatch
    batteries: Dispatch
    renewables: Dispatch
    battery_mwh: np.ndarray
    """At the end of each period."""
    shed_share: np.ndarray
    """[period, load group]"""
    import_mw: np.ndarray
    """Expected; with `loss_mw` in it."""
    import_std_mw: np.ndarray
    import_mvar: np.ndarray
    loss_mw: np.ndarray
    """Zero under `paper`."""
    voltage_pu: np.ndarray
    """[period, node], as the scheduler expects it."""
    losing_import: Promise
    losing_export: Promise
    cost: np.ndarray
    """Of each period; sums to `solve.cost`."""
    prices: Mapping[str, np.ndarray]
    """Marginal prices with the commitment fixed, by the names in `PRICES`; NaN if none."""
    guaranteed: np.ndarray
    """False in a period with a shortfall, in a fallback, and under `security = "none"`."""
    shortfalls: tuple[Shortfall, ...]
    nadir_cone_slack: np.ndarray
    """Under `paper`, x·y − w² with the least w that the exchange needs; otherwise NaN."""
