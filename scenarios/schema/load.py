"""Keys for the load and its groups."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from scenarios.schema.base import BusKey, Name, Positive, Share, Table
from scenarios.schema.series import SeriesSpec

if TYPE_CHECKING:
    from scenarios.schema import Settings

PowerFactor = Annotated[float, Field(gt=0, le=1)]


class LoadGroupTable(Table):
    """Loads with a profile or a shedding priority of their own."""

    name: Name
    """Unique, and neither `other` nor `critical` while load remains outside the groups."""
    buses: tuple[BusKey, ...] = ()
    """All load at these buses, by id or name, but for loads that a group lists singly."""
    loads: tuple[BusKey, ...] = ()
    """Single loads of the network file, by index or name."""
    scale: SeriesSpec | None = None
    """Multiplies these loads, in place of `load.scale`."""
    mw: SeriesSpec | None = None
    """The group's own load, in place of `scale`. It is part of `load.mw`, not added to it."""
    power_factor: PowerFactor | None = None
    """Lagging. When left out, `load.power_factor`."""
    priority: int = Field(0, ge=0)
    """Groups with a lower priority are shed first. Load outside any group has priority 0."""
    critical: bool = False
    """Critical load is shed last, whatever the priorities."""
    trip_on_islanding: bool | None = None
    """Whether the group opens with the breaker. When left out, `load.trip_on_islanding`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.buses and not self.loads and self.mw is None:
            raise ValueError("list its buses or its loads, or give its mw")
        if self.scale is not None and self.mw is not None:
            raise ValueError("give either scale or mw, not both")
        if self.critical and self.trip_on_islanding:
            raise ValueError("critical load cannot trip on islanding; leave out one of the two")
        return self


class Load(Table):
    """How much load there is, and which part of it matters most."""

    mw: SeriesSpec | None = None
    """Total load as forecast, in place of `scale`. With a network, it is spread as the file's
    loads are."""
    actual_mw: SeriesSpec | None = None
    """Total load as metered. The plant replays it. With neither `mw` nor `scale`, the load is
    forecast from its own past."""
    scale: SeriesSpec = 1.0
    """Multiplies the active and reactive power of every load in the network file."""
    power_factor: PowerFactor | None = None
    """Lagging. When left out, that of each load in the network file, or else 1."""
    error_std_fraction: Share = 0.0
    """Standard deviation of the error in total load, as a share of its forecast."""
    fluctuation_fraction: Share = 0.0
    """Standard deviation of the variation that is too fast for any redispatch, as a share of the
    load."""
    shed_cost_per_mwh: Positive = 3000.0
    """Cost of load that is not served."""
    critical_share: Share = 0.0
    """Share of the load outside any group that is critical."""
    trip_on_islanding: bool = False
    """Whether all non-critical load opens with the breaker, after `islanding.trip_delay_s`."""
    shed_to_secure: bool = False
    """Whether the plan may shed non-critical load on a healthy grid to keep its promise."""
    group: tuple[LoadGroupTable, ...] = ()

    @property
    def forecast_from_past(self) -> bool:
        """Whether the meter's readings are all that is known of the load."""
        return self.actual_mw is not None and self.mw is None and self.scale == 1


def problems(settings: "Settings") -> Iterator[str]:
    if settings.load.mw is not None and settings.load.scale != 1:
        yield "load.mw: takes the place of load.scale; give only one of the two"
