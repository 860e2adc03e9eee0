"""The form of the state that `step` is given. A field's docstring describes it in the schema."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from scenarios import limits

Number = Annotated[float, Field(strict=True, ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=limits.MAGNITUDE)]
Prices = Annotated[list[Number], Field(min_length=1)]
Powers = Annotated[list[NonNegative], Field(min_length=1)]


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


class DeviceState(Part):
    """What was measured of one device."""

    available: bool = True
    """False for a device that is out of service for the whole window."""
    mw: Number | None = None
    """Present output. Only a diesel's affects the plan."""
    on: bool | None = None
    """Whether a diesel is running. When left out, whether `mw` is above zero."""
    hours: NonNegative | None = None
    """Time since a diesel last started or stopped. When left out, long enough to change."""
    ready_in_s: Annotated[NonNegative, Field(le=86_400)] | None = None
    """For a diesel that is starting in an island: the time until it can take load; 0 if it can
    now."""
    mwh: Number | None = None
    """A battery's stored energy."""
    available_mw: Number | None = None
    """A renewable's mean available power over the last period. It improves the forecast where
    errors persist."""
    age_s: NonNegative = 0.0
    """Age of these measurements at the state's time."""


class Forecasts(Part):
    """Fresh forecasts, with one value for each period from the present one on. Where a list ends
    before the window does, the scenario's own series continues it."""

    load_mw: Powers | None = None
    """Total load."""
    renewable_mw: dict[str, Powers] = Field(default_factory=dict)
    """Available power, by the renewable's name."""
    price_per_mwh: Prices | None = None
    """Price of imported energy."""
    export_price_per_mwh: Prices | None = None
    """Price of exported energy, if the scenario has one of its own."""


class StateDocument(Part):
    """The measured state of a site, for `islandproof step`."""

    format: Literal[1] = 1
    time_h: Number | None = None
    """Hours from the start of the scenario. Give this or `time`."""
    time: str | None = None
    """An ISO 8601 time, where the scenario is dated."""
    islanded: bool = False
    """Whether the site is off the grid."""
    islanded_h: NonNegative = 0.0
    """Time since the grid was lost."""
    devices: dict[str, DeviceState] = Field(default_factory=dict)
    """By the device's name."""
    load_mw: NonNegative | None = None
    """Mean total load over the last period. It improves the forecast where errors persist."""
    peak_mw: NonNegative | dict[str, NonNegative] | None = None
    """The month's highest import so far, or one for each demand charge by name. When left out,
    `grid.peak_so_far_mw` in the scenario's first month, and otherwise zero."""
    fuel_l: NonNegative | None = None
    """Usable fuel left. When left out, the tank is full."""
    forecasts: Forecasts = Field(default_factory=Forecasts)
