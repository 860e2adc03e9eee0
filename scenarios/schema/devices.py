"""Keys for diesels, batteries and renewables."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from scenarios import limits
from scenarios.schema.base import (
    BusKey,
    Name,
    NonNegative,
    Positive,
    Share,
    Table,
    not_above,
    not_below,
)
from scenarios.schema.dynamics import GovernorKeys, InverterKeys
from scenarios.schema.series import SeriesSpec
from scenarios.schema.sizing import BatterySize, DieselSize, RenewableSize

if TYPE_CHECKING:
    from scenarios.schema import Settings

RATED_POWER_FACTOR = 0.8
"""Of a generator set, by ISO 8528."""


def _derived_when_left_out(entry: dict) -> None:
    """The default is worked out from other keys, so the reference shows none."""
    del entry["default"]


class Device(Table):
    name: Name
    """Unique among devices. It heads this device's columns in the results."""
    bus: BusKey | None = None
    """The network file's id for the bus, or its name. Not needed on a site with one bus."""
    count: int | None = Field(None, ge=0, le=limits.DEVICES)
    """That many like units, numbered from 1: `gen` becomes `gen1`, `gen2` and so on."""


class Diesel(GovernorKeys, Device):
    """A synchronous generator that can be started and stopped."""

    p_min_mw: NonNegative = 0.0
    """Least output while running."""
    p_max_mw: Positive
    """Rating."""
    q_min_mvar: float = Field(0.0, json_schema_extra=_derived_when_left_out)
    """Least reactive output while running. When left out, −0.3 × `p_max_mw`; 0 under `paper`."""
    q_max_mvar: float = Field(0.0, validate_default=True, json_schema_extra=_derived_when_left_out)
    """Most reactive output while running. When left out, that of a machine rated at 0.8 power
    factor, 0.75 × `p_max_mw`; 0 under `paper`."""
    standby: bool = False
    """Whether it runs only in an outage."""
    must_run: bool = False
    """Whether it always runs."""
    start_delay_s: NonNegative = 10.0
    """Time from the order to start until it takes load."""
    start_failure_probability: float = Field(0.0, ge=0, lt=1)
    """Chance that it fails to start in an outage. It then stays off until the grid is back."""
    loading_time_s: NonNegative = 30.0
    """Time that it takes to move from no load to its rating, when given a new set point."""
    fuel_l_per_mwh: NonNegative = 0.0
    """Slope of its fuel curve, such as 250. It only drains `[fuel]`: the costs below pay for it."""
    fuel_l_per_hour: NonNegative = 0.0
    """Fuel that it burns at no load."""
    reactance_pu: Positive = 0.25
    """Transient reactance, on its apparent-power rating. It sets its share of the first step of
    power at an islanding."""
    overload_pu: float = Field(1.5, ge=1)
    """Apparent power that it can give for a few seconds, on its rating."""
    min_up_hours: NonNegative = 0.0
    """Shortest time on."""
    min_down_hours: NonNegative = 0.0
    """Shortest time off."""
    ramp_mw_per_hour: Positive | None = None
    """Fastest change of output, either way. No limit when left out."""
    start_stop_ramp_mw: Positive | None = None
    """Most output in the first period on and in the last. No limit when left out."""
    reserve_max_mw: NonNegative
    """Most primary reserve, either way."""
    inertia_s: NonNegative
    """Inertia constant, on `p_max_mw`."""
    start_cost: NonNegative = 0.0
    """Of each start."""
    stop_cost: NonNegative = 0.0
    """Of each stop."""
    no_load_cost_per_hour: NonNegative = 0.0
    """Of running, whatever the output."""
    energy_cost_per_mwh: float
    """Of output."""
    reserve_cost_per_mwh: NonNegative = 0.0
    """Of holding 1 MW of primary reserve for an hour."""
    initial_mw: NonNegative = 0.0
    """Output before the run; 0 is off."""
    initial_hours: NonNegative | None = None
    """Hours already spent on or off. Long enough to change when left out."""
    size: DieselSize | None = None
    """What `islandproof size` may choose, and its cost. Other commands ignore it."""

    @property
    def apparent_mva(self) -> float:
        """The alternator's rating."""
        most_mvar = max(self.q_max_mvar, -self.q_min_mvar)
        return max(self.p_max_mw / RATED_POWER_FACTOR, math.hypot(self.p_max_mw, most_mvar))

    @model_validator(mode="after")
    def _has_one_duty(self) -> Self:
        if self.standby and self.must_run:
            raise ValueError("standby and must_run are both true; leave out one of the two")
        return self

    @field_validator("p_max_mw", "q_max_mvar")
    @classmethod
    def _range(cls, value: float, info: ValidationInfo) -> float | None:
        return not_below(value, str(info.field_name).replace("max", "min"), info)

    @field_validator("initial_mw")
    @classmethod
    def _off_or_in_range(cls, value: float, info: ValidationInfo) -> float:
        if 0 < value < (least := info.data.get("p_min_mw", 0)):
            raise ValueError(f"is {value:g}; choose 0 for off, or at least p_min_mw, {least:g}")
        return not_above(value, "p_max_mw", info)


class Battery(InverterKeys, Device):
    """Storage behind an inverter."""

    power_mw: Positive
    """Rating, for charge and discharge."""
    rating_mva: Positive | None = None
    """Apparent-power rating of its inverter. When left out, `power_mw`."""
    energy_min_mwh: NonNegative = 0.0
    """Least stored energy."""
    energy_max_mwh: Positive
    """Most stored energy."""
    initial_mwh: NonNegative
    """Stored at the start. May lie below `energy_min_mwh`: the periods until it has recovered are
    without guarantee."""
    final_mwh: NonNegative | None = None
    """Aimed for at the end of each window, and kept in an island. When left out, `initial_mwh`."""
    charge_efficiency: float = Field(0.95, gt=0, le=1)
    """Share of the energy drawn that is stored."""
    discharge_efficiency: float = Field(0.95, gt=0, le=1)
    """Share of the energy released that is delivered."""
    inertia_max_s: NonNegative = Field(0.0, json_schema_extra=_derived_when_left_out)
    """Largest virtual inertia constant, on `power_mw`. When left out, a grid-forming battery has
    `response_lag_s` / (2 × `droop`), with a droop of 0.01 if none is given; 0 under `paper`."""
    energy_cost_per_mwh: NonNegative = 0.0
    """Of energy through the battery."""
    inertia_cost_per_mwh: NonNegative = 0.0
    """Of holding 1 MW behind virtual inertia for an hour."""
    reserve_cost_per_mwh: NonNegative = 0.0
    """Of holding 1 MW of primary reserve for an hour."""
    grid_forming: bool = True
    """Whether it can set the island's voltage and frequency."""
    reactance_pu: Positive = 0.15
    """Behind which it forms the grid, on its apparent-power rating. It sets its share of the
    first step of power at an islanding."""
    overload_pu: float = Field(1.2, ge=1)
    """Apparent power that it can give for a few seconds, on its rating."""
    size: BatterySize | None = None
    """What `islandproof size` may choose, and its cost. Other commands ignore it."""

    @property
    def apparent_mva(self) -> float:
        return self.rating_mva or self.power_mw

    @property
    def target_mwh(self) -> float:
        wanted_mwh = self.initial_mwh if self.final_mwh is None else self.final_mwh
        return min(max(wanted_mwh, self.energy_min_mwh), self.energy_max_mwh)

    @field_validator("rating_mva")
    @classmethod
    def _carries_its_power(cls, value: float | None, info: ValidationInfo) -> float | None:
        return not_below(value, "power_mw", info)

    @field_validator("energy_max_mwh")
    @classmethod
    def _range(cls, value: float, info: ValidationInfo) -> float | None:
        return not_below(value, "energy_min_mwh", info)

    @field_validator("initial_mwh", "final_mwh")
    @classmethod
    def _fits(cls, value: float | None, info: ValidationInfo) -> float | None:
        return value and not_above(value, "energy_max_mwh", info)


class Renewable(InverterKeys, Device):
    """Wind or solar behind an inverter."""

    capacity_mw: Positive
    """Rating."""
    forecast_mw: SeriesSpec | None = None
    """Available power as forecast. When left out, it is forecast from the past of `actual_mw`."""
    latest_forecast_mw: SeriesSpec | None = None
    """A later forecast, known only for the period about to start."""
    actual_mw: SeriesSpec | None = None
    """Available power as measured. The plant replays it in place of drawing errors."""
    error_std_fraction: NonNegative = 0.0
    """Standard deviation of the forecast error, as a share of the forecast."""
    fluctuation_fraction: Share = 0.0
    """Standard deviation of the variation that is too fast for any redispatch, as a share of the
    available power."""
    power_factor: float = Field(1.0, gt=0, le=1)
    """Fixes reactive output in proportion to active output."""
    deloading_max: Share = 0.1
    """Largest share of the forecast that may be held back as reserve."""
    deloading_fixed: Share | None = None
    """Hold back this share always. Optimised when left out."""
    inertia_max_s: NonNegative = 0.0
    """Largest virtual inertia constant, on `capacity_mw`."""
    inertia_cost_per_mwh: NonNegative = 0.0
    """Of holding 1 MW behind virtual inertia for an hour."""
    reserve_cost_per_mwh: NonNegative = 0.0
    """Of holding 1 MW of primary reserve for an hour."""
    grid_forming: bool = False
    """Whether its virtual inertia acts at once, with no measurement delay."""
    size: RenewableSize | None = None
    """What `islandproof size` may choose, and its cost. Other commands ignore it."""


class Fuel(Table):
    """The tank that all diesels share. Deliveries keep it filled while the grid is up."""

    tank_l: NonNegative | None = None
    """Usable fuel when an outage begins. No limit when left out."""


def problems(settings: "Settings") -> Iterator[str]:
    for site in settings.renewable:
        if site.forecast_mw is None and site.actual_mw is None:
            yield f"renewable.{site.name}.forecast_mw: missing; add it, or give a metered series"
    for diesel in settings.diesel if settings.fuel.tank_l is not None else ():
        if not diesel.fuel_l_per_mwh:
            yield (
                f"diesel.{diesel.name}.fuel_l_per_mwh: missing, so it would never drain "
                "fuel.tank_l; give the slope of its fuel curve, such as 250"
            )
