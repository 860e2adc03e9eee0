"""What each period would cost by itself, under each of its commitments.

One linear program solves all the periods, each for a commitment of its own. A period's cost is
convex in the commitment, so that answer also bounds the costs of the others. Most are then too dear
to need solving.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scheduler.form import Scale
from scheduler.solvers.apart import Apart
from scheduler.solvers.choices import Choices
from scheduler.solvers.elastic import Elastic
from scheduler.solvers.linear import Snapshot

_MOST_TURNS = 40
_FIRST_REFINEMENTS = 2
_LATER_REFINEMENTS = 1
"""Rounds of planes in each turn, which keeps them for the next prices."""
_NEAR, _WITHIN_REACH = 0.01, 0.2
"""Of a period's cost. The turns go on while a choice may be this near the cheapest of its period.
Meanwhile, other periods spend them on choices that are within reach."""
_STEADY = 1e-4
"""Of a period's cost: a rise for which no more planes are added."""
_INWARD = 3e-4
"""At exactly zero, any high price fits a stopped diesel. This far towards the centre, one does."""


@dataclass(frozen=True, eq=False)
class _Turn:
    picked: np.ndarray
    """A choice for each period."""
    snapshot: Snapshot


class PeriodCosts:
    def __init__(self, apart: Apart, choices: Choices, scale: Scale, duals: np.ndarray) -> None:
        """`duals` are a hint, for the rows of the window."""
        self._choices, keys = choices, apart.homes[choices.columns]
        picked = sparse.eye_array(len(apart.columns), format="csr")[keys]
        box = np.zeros(len(keys)), apart.form.upper[keys]
        self._elastic = Elastic(apart, picked, apart.form.periods[keys], box, scale, duals)
        self._turns: list[_Turn] = []

    @property
    def pivots(self) -> int:
        return self._elastic.relaxation.pivots

    def bounds(
        self,
        wanted: np.ndarray,
        prices: np.ndarray,
        centre: np.ndarray,
        size: float,
        deadline: float,
    ) -> np.ndarray:
        """[period, choice], at these prices of the copies; infinite unless it is `wanted`.
        `centre` is a fractional commitment.

        A choice that cannot be met pays `size`, about the window's cost, for each unit of its
        distance from one that can.
        """
        choices, relaxation = self._choices, self._elastic.relaxation
        relaxation.deadline, usual = deadline, size / (choices.periods.max() + 1)
        self._elastic.set_prices(prices, np.full(len(centre), size))
        costs, unsolved = np.full(choices.is_real.shape, -np.inf), wanted.copy()
        each, best = np.arange(len(costs)), np.full(len(costs), np.inf)
        picked = np.where(wanted, choices.distances(centre), np.inf).argmin(axis=1)
        for turn in range(_MOST_TURNS):
            extra = np.where(unsolved, (costs - best[:, None]) / usual, np.inf)
            if extra.min() >= _NEAR:
                break
            if is_repeat := turn < len(self._turns):
                picked = self._turns[turn].picked
                relaxation.restore(self._turns[turn].snapshot)
            moves = (extra[each, picked] >= _WITHIN_REACH) & (extra.min(axis=1) < _WITHIN_REACH)
            picked = np.where(moves, extra.argmin(axis=1), picked)
            target = (1 - _INWARD) * choices.of_picked(picked) + _INWARD * centre
            most = _LATER_REFINEMENTS if is_repeat else _FIRST_REFINEMENTS
            plane = self._plane(target, best + _WITHIN_REACH * usual, most, _STEADY * usual)
            costs, unsolved[each, picked] = np.maximum(costs, plane), False
            best = np.minimum(best, costs[each, picked])
            relaxation.unload_slack_rows()
            self._turns[turn : turn + 1] = [_Turn(picked, relaxation.snapshot())]
        return np.where(wanted, costs, np.inf)

    def _plane(
        self, target: np.ndarray, enough: np.ndarray, most: int, least_rise: float
    ) -> np.ndarray:
        """[period, choice]: the tangent to each period's cost at this commitment."""
        self._elastic.aim(target, target)
        values, _ = self._elastic.solve(most, least_rise, enough)
        slopes = self._elastic.slopes()
        at_zero = values - np.bincount(self._choices.places, slopes * target)
        return at_zero[:, None] + self._choices.priced(slopes)
