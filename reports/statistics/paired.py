"""Differences between two treatments of the same events."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from reports.statistics.intervals import CONFIDENCE, DRAWN, Design, rate


@dataclass(frozen=True)
class Difference:
    """The second treatment's share of failures, less the first's."""

    pairs: int
    worse: int
    """Events that fail under the second treatment alone."""
    better: int
    """Events that fail under the first alone."""
    difference: float | None
    low: float
    high: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def paired_difference(
    worse: pd.DataFrame,
    better: pd.DataFrame,
    design: Design = DRAWN,
    confidence: float = CONFIDENCE,
    *,
    open_ended: bool = False,
) -> Difference:
    """From counts of the pairs that got worse, and of those that got better.

    Pairs that agree add no noise, which is the gain of common random numbers. The two shares'
    margins are added, so that the interval is wide enough however they are correlated.
    """
    up, down = (rate(each, design, confidence, open_ended=open_ended) for each in (worse, better))
    change = (up.failures - down.failures) / up.events if up.events else None
    low, high = up.low - down.high, up.high - down.low
    return Difference(up.events, up.failures, down.failures, change, low, high)
