"""What a capacity expansion is asked, and what it answers. Money is per year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import Forecast

Quantity = Literal["power", "energy", "capacity"]


@dataclass(frozen=True)
class Rating:
    """A size to choose, which some like units share."""

    quantity: Quantity
    units: tuple[int, ...]
    """Their places among the scenario's batteries or renewables."""
    reference: float
    """What the scenario gives them. The model is exact there, and linear in the size."""
    least: float
    most: float
    price: float
    """Of one more MW or MWh in every unit."""


@dataclass(frozen=True, eq=False)
class Stretch:
    forecast: Forecast
    weight: float
    """How many times it occurs in a year."""
    after: int | None = None
    """The stretch whose last stored energy it starts with. When None, its own."""


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    ratings: Sequence[Rating]
    stretches: Sequence[Stretch]
    monthly_weight: float
    """How many times the run's demand charges are paid in a year."""

    def alone(self, stretch: Stretch) -> "Problem":
        return replace(self, stretches=[replace(stretch, after=None)])


@dataclass(frozen=True)
class Reason:
    """Why a rating is as large as it is."""

    limit: str
    """`savings`, or the limit that pays for most of it."""
    periods: tuple[int, ...]
    """Those in which more of it would be worth most, dearest first."""


@dataclass(frozen=True, eq=False)
class Expansion:
    sizes: np.ndarray
    """For each rating, as are the reasons."""
    reasons: Sequence[Reason]
    running_cost: float
    """Without the fixed charges, which no size changes."""
    first_share: np.ndarray
    """How full each battery is as the first stretch starts."""
    proven: bool
    """False if the clock cut the search for a commitment short."""
