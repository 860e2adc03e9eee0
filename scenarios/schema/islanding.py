"""Keys for when the grid drops and for how long."""

from typing import Literal, Self

from pydantic import Field, model_validator

from scenarios.schema.base import NonNegative, Positive, Table

PARAMETERS = {
    "exponential": ("mean_hours",),
    "lognormal": ("mean_hours", "std_hours"),
    "uniform": ("min_hours", "max_hours"),
}


class OutageLength(Table):
    """A distribution of outage lengths."""

    distribution: Literal["exponential", "lognormal", "uniform"]
    """`exponential` takes `mean_hours`; `lognormal` takes `mean_hours` and `std_hours`; `uniform`
    takes `min_hours` and `max_hours`."""
    mean_hours: Positive | None = None
    """Mean length."""
    std_hours: Positive | None = None
    """Standard deviation of the length itself, not of its logarithm."""
    min_hours: NonNegative | None = None
    """Shortest length."""
    max_hours: Positive | None = None
    """Longest length."""

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        needed = PARAMETERS[self.distribution]
        given = {key for key, value in self if value is not None} - {"distribution"}
        if given != set(needed):
            raise ValueError(
                f"the {self.distribution} distribution takes {' and '.join(needed)}, "
                f"but was given {', '.join(sorted(given)) or 'no parameter'}"
            )
        if self.min_hours and self.max_hours and self.min_hours > self.max_hours:
            raise ValueError(
                f"min_hours is {self.min_hours:g}; choose at most max_hours, {self.max_hours:g}"
            )
        return self


class Islanding(Table):
    """When the grid drops, and what follows."""

    rate_per_day: float = Field(0.0, ge=0, le=10_000)
    """Mean number of islandings a day. They arrive as a Poisson process."""
    times_hours: tuple[NonNegative, ...] | None = None
    """Islandings at these hours from the start of the run, in place of the Poisson ones."""
    duration_hours: Positive | OutageLength | None = None
    """Length of each outage: a number, or a table such as
    `{ distribution = "exponential", mean_hours = 2 }`. When left out, an islanding is measured
    and the run goes on connected."""
    plan_for_hours: Positive | None = None
    """The length of outage over which an island's plan rations its energy. When left out,
    `scheduler.critical_hours`, or else `time.horizon_hours`."""
    trip_delay_s: float = Field(0.0, ge=0, le=5)
    """Time from the breaker's opening until load with `trip_on_islanding` is disconnected."""
    voltage_min_pu: float = Field(0.88, gt=0, lt=1)
    """Lowest voltage allowed at any bus just after the breaker opens."""
    voltage_max_pu: float = Field(1.1, gt=1, le=2)
    """Highest voltage allowed at any bus just after the breaker opens."""
    restart_delay_hours: NonNegative = 0.25
    """Time from a blackout to the island's black start."""
    probes_per_period: int = Field(1000, ge=1, le=1_000_000)
    """Islandings that a run tests in each period: one under the realised conditions, the rest
    under fresh draws of the errors. A campaign takes `--events-per-period` instead."""
