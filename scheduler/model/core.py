"""The model under construction: its variables, named constraints and costs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from scheduler import algebra as cp
from scheduler.inputs import Forecast, State
from scheduler.program import Column, ColumnKind
from scheduler.spread import describe_spread, handover_grace_s

Affine = Any
"""An expression, or an array that stands for a constant one."""

_SLACK_NOISE = 1e-5
_LEAST_SIZE = 0.1
"""Of the largest device, for a microgrid whose own load is next to nothing."""

UP, DOWN = "up", "down"
DIRECTIONS = (UP, DOWN)
"""Losing an import calls for upward response; losing an export, for downward."""


@dataclass(frozen=True, eq=False)
class Control:
    """Quantities that move with the errors: `mean + slope @ ξ`."""

    mean: Affine
    """[period, unit]"""
    slope: Affine
    """[period × unit, error]"""


@dataclass(frozen=True, eq=False)
class Fleet:
    """What one kind of device offers an islanding, by direction, as [period, device]."""

    inertia: dict[str, Affine]
    reserve_mw: dict[str, Affine]
    inertia_setting: Affine = None
    """What the devices are set to. `inertia` is the part that has room to act in each direction."""
    headroom_mw: dict[str, Affine] = field(default_factory=dict)
    """The peak of the response, where that is more than the reserve."""


@dataclass(frozen=True, eq=False)
class Slack:
    limit: str
    amount: Affine
    """[period] or [period, unit]"""
    unit: str
    units_per_slack: float = 1.0


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Lets limits give way at a price."""

    given_up: np.ndarray
    """Periods that lose their guarantee anyway, so that no load is to be shed for it."""
    kept: np.ndarray
    """Periods in which nothing gives way."""
    supply_only: bool = False
    """Leaves out the limits of islanding, to find the load that cannot be supplied at all."""
    unsupplied_share: np.ndarray | None = None
    """[period, load group]: that load. Under `secure`, no other is shed while the grid is up."""


@dataclass(frozen=True, eq=False)
class Growth:
    """Ratings as multiples of the scenario's, by device. They are decisions only in sizing.

    The limits that are in proportion to a rating are multiplied by these. The few that depend on
    it in other ways stay as the scenario's ratings make them, so the model is exact at 1.
    """

    power: Affine = 1.0
    energy: Affine = 1.0
    capacity: Affine = 1.0


@dataclass(eq=False)
class ScheduleModel:
    scenario: Scenario
    forecast: Forecast
    state: State
    relaxation: Relaxation | None = None
    limits_first_step: bool = True
    """Whether the limits on the first step of an islanding are written for every period. They
    seldom bind, so a `Window` can add them where they do."""
    sizing: bool = False
    """Whether the ratings may grow, and the window repeats in place of starting from `state`."""

    columns: list[Column] = field(default_factory=list)
    constraints: list[tuple[str, cp.Constraint]] = field(default_factory=list)
    costs: list[Affine] = field(default_factory=list)
    penalties: list[Affine] = field(default_factory=list)
    """In the objective, but paid to nobody."""
    slacks: list[Slack] = field(default_factory=list)
    controls: dict[str, Control] = field(default_factory=dict)
    fleets: dict[str, Fleet] = field(default_factory=dict)
    variables: dict[str, cp.Variable] = field(default_factory=dict)
    imbalance_range_mw: tuple[Affine, Affine] = (0.0, 0.0)
    """The least and the most that an islanding takes away, within the risk. Load that trips with
    the breaker is still in it, but that load's error is not."""
    worst_loss_mw: dict[str, Affine] = field(default_factory=dict)
    """By direction, once load has tripped. Negative where nothing can be lost that way."""
    first_loss_mw: dict[str, Affine] = field(default_factory=dict)
    """Likewise, as the breaker opens."""

    def __post_init__(self) -> None:
        self.settings = self.scenario.settings
        self.periods = self.forecast.periods
        self.duration_h = self.forecast.duration_h
        self.secure = self.settings.scheduler.formulation == "secure" or self.state.islanded
        security, relaxed = self.settings.scheduler.security, self.relaxation
        self.guards = not (
            security == "none" or self.state.islanded or (relaxed and relaxed.supply_only)
        )
        """Whether the plan must be ready for an islanding."""
        self.guards_fully = self.guards and self.secure and security == "full"
        """Whether that covers voltage, current and the handover between periods."""
        self.supply_yields = relaxed is not None and (
            not self.secure
            or self.state.islanded
            or relaxed.supply_only
            or relaxed.unsupplied_share is not None
        )
        """Whether the network's own limits may give way."""
        self.grace_s = handover_grace_s(self.settings) if self.guards_fully else 0.0
        self.spread = describe_spread(
            self.settings,
            self.forecast,
            secure=self.secure,
            spent_risk=self.grace_s / 3600 / self.scenario.step_h,
        )
        groups = self.scenario.load_groups
        self.group_mw = np.array([group.mw.sum() for group in groups])
        self.group_mvar = np.array([group.mvar.sum() for group in groups])
        self.demand_mw = self.forecast.load_scale * self.group_mw
        self.trips = np.array([group.trips and self.secure and self.guards for group in groups])
        ratings = [d.p_max_mw for d in self.settings.diesel]
        ratings += [b.power_mw for b in self.settings.battery]
        peak_mw = float(np.abs(self.demand_mw).sum(axis=1).max())
        self.size_mw = max(peak_mw, _LEAST_SIZE * max(ratings, default=0)) or 1.0
        """The scale of margins and tolerances, so that they suit a house as well as a town."""
        self.slack_noise = _SLACK_NOISE * min(self.size_mw, 1.0)
        self.growth = self._free_growth() if self.sizing else Growth()

    def _free_growth(self) -> Growth:
        batteries, sites = len(self.settings.battery), len(self.settings.renewable)
        counts = {"power": batteries, "energy": batteries, "capacity": sites}
        return Growth(
            **{k: self.variable(f"growth.{k}", n, -np.inf) for k, n in counts.items() if n}
        )

    @cached_property
    def has_reactive(self) -> bool:
        """Whether anything but the sources' own set points makes or takes reactive power."""
        feeder, settings = self.scenario.feeder, self.settings
        parts = (feeder.static_mvar, feeder.shunt_mvar, feeder.reactance_pu)
        return bool(
            any(part.any() for part in (*parts, *(g.mvar for g in self.scenario.load_groups)))
            or any(site.power_factor < 1 for site in settings.renewable)
            or any(d.q_min_mvar > 0 or d.q_max_mvar < 0 for d in settings.diesel)
        )

    @cached_property
    def tripped_error(self) -> np.ndarray:
        """[period, error]: the part of each error that leaves with the load that trips."""
        total_mw = self.demand_mw.sum(axis=1)
        share = self.demand_mw @ self.trips / np.where(total_mw > 0, total_mw, np.inf)
        return np.outer(share, self.spread.errors == len(self.settings.renewable))

    def error_margin_mw(self, errors: int | slice) -> np.ndarray:
        """How far these entries of the forecast's error vector can go, each within the risk."""
        std_mw = np.sqrt(np.einsum("tkk->tk", self.forecast.covariance).clip(0))
        return (self.spread.security_margin[:, None] * std_mw)[:, errors]

    def in_service(self, devices: Sequence[Any]) -> np.ndarray:
        """[period, device]"""
        able = np.tile([d.name not in self.state.unavailable for d in devices], (self.periods, 1))
        able[0, [device.name in self.state.starting for device in devices]] = False
        return able

    def variable(
        self,
        name: str,
        shape: int | tuple[int, ...],
        lower: np.ndarray | float = 0.0,
        upper: np.ndarray | float = np.inf,
        kind: ColumnKind = "continuous",
        grows: Affine = 1.0,
    ) -> cp.Variable:
        """The bounds are multiplied by `grows`, which is one of `growth`."""
        variable = self.variables[name] = cp.Variable(shape, name=name)
        lower, upper = (bound + np.zeros(variable.shape) for bound in (lower, upper))
        if isinstance(grows, cp.Expression):
            for sign, bound in ((-1, lower), (1, upper)):
                self.require(f"{name}.rating", (sign * (bound * grows - variable))[bound != 0] >= 0)
            lower, upper = np.where(lower, -np.inf, 0.0), np.where(upper, np.inf, 0.0)
        self.columns.append(Column(variable, lower, upper, kind, self._periods_of(variable.shape)))
        return variable

    def require(self, name: str, constraint: cp.Constraint) -> None:
        self.constraints.append((name, constraint))

    def pay(self, price_per_h: np.ndarray | float, quantity: Affine) -> None:
        """Adds the cost of holding a [period] or [period, unit] quantity through each period."""
        self.costs.append(_by_period(self._over_time(price_per_h, quantity), quantity))

    def pay_once(self, price: np.ndarray, quantity: Affine) -> None:
        self.costs.append(_by_period(price, quantity))

    def discourage(self, price_per_h: np.ndarray | float, quantity: Affine) -> None:
        self.penalties.append(_by_period(self._over_time(price_per_h, quantity), quantity))

    def give_way(
        self,
        limit: str,
        shape: int | tuple[int, ...],
        price_per_h: np.ndarray,
        unit: str = "MW",
        units_per_slack: float = 1.0,
        name: str | None = None,
    ) -> Affine:
        """Priced slack on a limit in a relaxed model, and zero in a hard one."""
        if self.relaxation is None:
            return 0.0
        by_period = slice(None) if isinstance(shape, int) else np.s_[:, None]
        most = np.where(self.relaxation.kept, 0, np.inf)
        slack = self.variable(f"slack.{name or limit}", shape, upper=most[by_period])
        self.discourage(price_per_h[by_period], slack)
        self.slacks.append(Slack(limit, slack, unit, units_per_slack))
        return slack

    def objective(self) -> Affine:
        return cp.sum(cp.hstack([*self.costs, *self.penalties, 0.0]))

    def dearest_per_mwh(self) -> float:
        """The highest price of energy, which says how large the currency's numbers are."""
        prices = [
            *self.forecast.price_per_mwh,
            *(diesel.energy_cost_per_mwh for diesel in self.settings.diesel),
            *(battery.energy_cost_per_mwh for battery in self.settings.battery),
        ]
        return float(np.abs(prices).max()) or self.settings.load.shed_cost_per_mwh / 100

    def reach(self) -> float:
        """Far more than any power, energy, inertia or slack in the model can come to."""
        settings, feeder = self.settings, self.scenario.feeder
        sizes = [
            np.abs([feeder.static_mw, feeder.static_mvar, feeder.shunt_mw, feeder.shunt_mvar]).sum()
        ]
        sizes += [
            np.abs([group.mw, group.mvar]).sum() * np.abs(scale).max()
            for group, scale in zip(
                self.scenario.load_groups, self.forecast.load_scale.T, strict=True
            )
        ]
        sizes += [
            diesel.p_max_mw + diesel.q_max_mvar - diesel.q_min_mvar for diesel in settings.diesel
        ]
        sizes += [b.power_mw + max(b.energy_max_mwh, b.initial_mwh) for b in settings.battery]
        sizes += [site.capacity_mw for site in settings.renewable]
        sizes += [(self.spread.security_margin * self.spread.std.sum(axis=1)).max()]
        sizes += [
            abs(settings.scheduler.fixed_loss_mw),
            settings.scheduler.min_inertia_mws_per_hz or 0,
        ]
        return float(5 * (1 + sum(sizes)) * max(1, settings.frequency.rocof_limit_hz_per_s))

    def each(self, devices: Sequence[Any], key: str) -> np.ndarray:
        """One key of every device, as [period, device]."""
        values = np.array([[getattr(device, key) for device in devices]], dtype=float)
        return values.repeat(self.periods, axis=0)

    def before(self, series: Affine, initial: np.ndarray) -> Affine:
        """A [period, unit] quantity one period earlier."""
        if self.sizing:
            return series[np.arange(self.periods) - 1]
        return cp.vstack([initial + np.zeros(series.shape[1]), series[:-1]])

    def _periods_of(self, shape: tuple[int, ...]) -> np.ndarray | int:
        """Nearly every variable runs period by period along its first axis, up to the last."""
        if not shape or shape[0] < self.periods - 1 or not shape[0]:
            return np.arange(self.periods) if shape[-1:] == (self.periods,) else -1
        periods = self.periods - 1 - np.arange(shape[0])[::-1] // max(shape[0] // self.periods, 1)
        return periods.reshape(-1, *[1] * (len(shape) - 1))

    def _over_time(self, price_per_h: np.ndarray | float, quantity: Affine) -> np.ndarray:
        hours = self.duration_h if quantity.ndim == 1 else self.duration_h[:, None]
        return np.broadcast_to(price_per_h * hours, quantity.shape)


def value_of(expression: Affine) -> Any:
    """At the loaded solution. A constant is its own value."""
    return getattr(expression, "value", expression)


def flat(expression: Affine) -> Affine:
    """Period by period, as NumPy would ravel it."""
    return cp.vec(expression, order="C")


def _by_period(price: np.ndarray, quantity: Affine) -> Affine:
    cost = cp.multiply(price, quantity)
    return cost if quantity.ndim == 1 else cp.sum(cost, axis=1)
