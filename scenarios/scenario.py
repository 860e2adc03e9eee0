"""A scenario with its network and series resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from scenarios.feeder import Feeder
from scenarios.schema import Settings
from scenarios.series.column import Column
from scenarios.series.periods import Series
from scenarios.sources import Sources
from scenarios.tariffs.tariff import Tariff

IMPORT_PRICE, EXPORT_PRICE = "grid.price_per_mwh", "grid.export_price_per_mwh"
"""Keys of series. Where the second is absent, exports earn the first."""
MEASURED = (".actual_mw", ".latest_forecast_mw")
"""Series that are known only as time passes, so they need not cover the run."""


@dataclass(frozen=True, eq=False)
class LoadGroup:
    """Loads that follow one profile and are shed together."""

    name: str
    mw: np.ndarray
    """At each node, when `scale` is 1."""
    mvar: np.ndarray
    scale: Series
    critical: bool
    shed_rank: int
    """0 for the groups shed first, then 1, 2 and so on."""
    trips: bool = False
    """Whether it opens with the breaker."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """All that a run needs. `load_scenario` makes one, and `override` a changed copy."""

    settings: Settings
    feeder: Feeder
    series: Mapping[str, Series]
    """By dotted key: `grid.price_per_mwh`, `load.scale`, `renewable.<name>.forecast_mw`, ..."""
    load_groups: tuple[LoadGroup, ...]
    """At least one; together they hold all of the feeder's load."""
    device_nodes: Mapping[str, int]
    """The feeder node of each device, by name."""
    tariff: Tariff
    """The billing calendar and the monthly charges."""
    notes: tuple[str, ...] = ()
    """Warnings, and what was filled in or left out while loading."""
    sources: Sources | None = None
    """The files as read, so that `override` and `save_scenario` need no disk."""
    stated: Settings | None = None
    """As written. `settings` has a table for each unit of a `count`, and derived defaults."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    """Each series that the scenario gives, at its own step and with how it was read."""

    @property
    def zone(self) -> tzinfo | None:
        """The site's, with its clock changes where they are known. None for a plain local clock."""
        return self.settings.time.zone

    @property
    def step_h(self) -> float:
        return self.settings.time.step_minutes / 60

    @property
    def periods(self) -> int:
        return round(self.settings.time.duration_hours / self.step_h)

    def window_periods(self, first: int) -> int:
        """Length of the window from period `first`; it shrinks at the end of dated forecasts."""
        stops = [
            series.stop_period - first
            for key, series in self.series.items()
            if series.stop_period is not None and not key.endswith(MEASURED)
        ]
        return min([round(self.settings.time.horizon_hours / self.step_h), *stops])
