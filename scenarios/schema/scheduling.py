"""Keys for the frequency limits and the scheduler."""

from typing import Literal

from pydantic import Field

from scenarios.schema.base import NonNegative, Positive, Table


class Frequency(Table):
    nominal_hz: Positive = 50.0
    """Nominal frequency, usually 50 or 60."""
    rocof_limit_hz_per_s: Positive = 0.5
    """Largest rate of change of frequency allowed, either way."""
    deviation_limit_hz: Positive = 0.5
    """Largest nadir or zenith allowed."""
    governor_delay_s: NonNegative = 0.2
    """Time before the diesels' response starts."""
    governor_ramp_s: Positive = 8.0
    """Time that the diesels then take to deliver their whole reserve."""
    inverter_ramp_s: Positive = 1.0
    """Time that batteries and renewables take to deliver their whole reserve."""


class Scheduling(Table):
    formulation: Literal["secure", "paper"] = "secure"
    """`secure` keeps its promise on the AC feeder; `paper` is the published DR-FCMS."""
    security: Literal["full", "reserve-only", "fixed-loss", "none"] = "full"
    """`none` is ordinary operation, with no frequency limits. The paper's benchmarks:
    `reserve-only` (M2) drops RoCoF and nadir; `fixed-loss` (M1) secures
    `fixed_loss_mw` in place of the exchange."""
    fixed_loss_mw: float = 0.2
    """The constant imbalance of `security = "fixed-loss"`. Import is positive."""
    solver: Literal["highs", "scip", "gurobi"] = "highs"
    """`highs` is the built-in search, which needs no licence. The others are optional extras."""
    gap: float = Field(0.001, ge=0, lt=1)
    """Relative gap between cost and bound at which a window counts as solved."""
    time_limit_s: Positive = 120.0
    """Wall-clock limit for one window."""
    min_inertia_mws_per_hz: NonNegative | None = None
    """Floor on inertia under `secure`. When left out, enough to lose 1% of the load within the
    RoCoF limit."""
    reserve_minutes: NonNegative = 5.0
    """Under `secure`, how long a battery must be able to sustain its primary reserve."""
    critical_hours: NonNegative = 0.0
    """Hold enough diesel, fuel and stored energy to carry the critical load for this long, from
    any period. Where no load is marked critical, all of it counts."""
