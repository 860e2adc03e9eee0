"""Keys for what `islandproof size` may buy, and how it weighs capital against running costs."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from scenarios import limits
from scenarios.schema.base import NonNegative, Positive, Table


def _ordered(ends: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("give the least and then the most, such as [0, 5]")
    return ends


Range = Annotated[tuple[NonNegative, ...], AfterValidator(_ordered)]
Counts = Annotated[
    tuple[Annotated[int, Field(ge=0, le=limits.DEVICES)], ...], AfterValidator(_ordered)
]


class Size(Table):
    life_years: Positive | None = None
    """It is bought again after this long. When left out, it lasts for `finance.years`."""
    upkeep_share_per_year: float = Field(0.0, ge=0, le=1)
    """Yearly maintenance, as a share of the capital cost."""


class BatterySize(Size):
    """A battery's `size`. A rating with no range stays as it is."""

    power_mw: Range | None = None
    """The least and the most power to choose from."""
    energy_max_mwh: Range | None = None
    """The least and the most energy to choose from."""
    cost_per_mw: NonNegative = 0.0
    """Capital cost of power. Needed with `power_mw`."""
    cost_per_mwh: NonNegative = 0.0
    """Capital cost of energy. Needed with `energy_max_mwh`."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.power_mw is None and self.energy_max_mwh is None:
            raise ValueError("has no range; add power_mw or energy_max_mwh, such as [0, 5]")
        for key, cost in (("power_mw", "cost_per_mw"), ("energy_max_mwh", "cost_per_mwh")):
            if getattr(self, key) is not None and cost not in self.model_fields_set:
                raise ValueError(f"has a range for {key} but no price; add {cost}")
        return self


class RenewableSize(Size):
    """A renewable's `size`. Its series grow in proportion to its capacity."""

    capacity_mw: Range
    """The least and the most capacity to choose from."""
    cost_per_mw: NonNegative
    """Capital cost."""


class DieselSize(Size):
    """A diesel's `size`."""

    count: Counts
    """The fewest and the most units to choose from."""
    cost_per_mw: NonNegative
    """Capital cost, on each unit's `p_max_mw`."""


class Finance(Table):
    """How `islandproof size` weighs capital against running costs."""

    years: int = Field(25, ge=1, le=100)
    """Life of the project."""
    discount_rate: float = Field(0.0564, ge=0, lt=1)
    """Yearly, as a fraction."""
