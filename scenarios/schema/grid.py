"""Keys for the connection to the main grid."""

from scenarios.schema.base import NonNegative, Positive, Table
from scenarios.schema.series import SeriesSpec


class Grid(Table):
    """The connection to the main grid."""

    limit_mva: Positive | None = None
    """Apparent-power limit at the point of coupling. None when left out."""
    export_limit_mw: NonNegative | None = None
    """Most export; 0 forbids it. No limit when left out."""
    price_per_mwh: SeriesSpec
    """Price of imports, also earned by exports. May be negative."""
    residual_std_mw: NonNegative = 0.0
    """Standard deviation of a fluctuation at the point of coupling that no recourse cancels."""
