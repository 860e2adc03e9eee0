"""Keys for the connection to the main grid."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from scenarios.schema.base import NonNegative, Positive, Table
from scenarios.schema.series import SeriesSpec

if TYPE_CHECKING:
    from scenarios.schema import Settings

SET_BY_TARIFF = ("price_per_mwh", "demand_charge_per_mw_month", "fixed_charge_per_month")


class Grid(Table):
    """The connection to the main grid, and what it costs. Give `price_per_mwh` or `tariff`."""

    limit_mva: Positive | None = None
    """Apparent-power limit at the point of coupling. None when left out."""
    export_limit_mw: NonNegative | None = None
    """Most export; 0 forbids it. No limit when left out."""
    price_per_mwh: SeriesSpec | None = None
    """Price of imports. May be negative."""
    export_price_per_mwh: SeriesSpec | None = None
    """What exports earn. May exceed the price of imports. When left out, `price_per_mwh`, or what
    the `tariff` says."""
    demand_charge_per_mw_month: NonNegative = 0.0
    """Charged on each calendar month's highest import."""
    fixed_charge_per_month: NonNegative = 0.0
    """Charged whatever is imported. A part of a month pays its share."""
    tariff: str | None = None
    """A Utility Rate Database JSON file, relative to the scenario file, in place of the price and
    the two charges above."""
    peak_so_far_mw: NonNegative | dict[str, NonNegative] = 0.0
    """The highest import of the month before the run starts. Importing up to it adds no demand
    charge. A table gives one for each charge of a tariff, as in `{ flat = 0.9, period_2 = 0.7 }`.
    """
    prorate_demand_charges: bool = False
    """Whether a month that the run covers in part pays only that part of its demand charges. Set
    it when a few days stand for the whole month."""
    residual_std_mw: NonNegative = 0.0
    """Standard deviation of a fluctuation at the point of coupling that no recourse cancels."""


def problems(settings: "Settings") -> Iterator[str]:
    grid = settings.grid
    if grid.tariff is None and grid.price_per_mwh is None:
        yield "grid.price_per_mwh: missing; add a [grid] table with price_per_mwh or a tariff"
    for key in SET_BY_TARIFF if grid.tariff is not None else ():
        if getattr(grid, key) != Grid.model_fields[key].default:
            yield f"grid.{key}: grid.tariff takes its place; leave out one of the two"
