"""A list of transitions, each from a choice of one period to a choice of the next."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from scheduler.solvers.choices import Choices


@dataclass(frozen=True, eq=False)
class Moves:
    """They are in order of time. A period with nothing to choose has the one choice 0."""

    choices: Choices
    periods: np.ndarray
    before: np.ndarray
    now: np.ndarray
    floors: np.ndarray
    """The least that a plan costs which makes the move."""

    @cached_property
    def tails(self) -> np.ndarray:
        """A number for the period and choice that each move leaves. The first period's is 0."""
        return self.periods * self.choices.is_real.shape[1] + self.before

    @cached_property
    def heads(self) -> np.ndarray:
        return (self.periods + 1) * self.choices.is_real.shape[1] + self.now

    def through(self, costs: np.ndarray) -> np.ndarray:
        """For each move, the cost of the cheapest way through the window that makes it."""
        ends = self.periods.searchsorted(np.arange(self.periods[-1] + 2))
        steps = [slice(*pair) for pair in pairwise(ends)]
        before, after = np.full((2, self.heads.max() + 1), np.inf)
        before[0] = after[self.heads[steps[-1]]] = 0
        for own in steps:
            np.minimum.at(before, self.heads[own], before[self.tails[own]] + costs[own])
        for own in reversed(steps):
            np.minimum.at(after, self.tails[own], after[self.heads[own]] + costs[own])
        return before[self.tails] + costs + after[self.heads]

    def into(self, marked: np.ndarray) -> np.ndarray:
        """Which moves end at a marked [period, choice], or in a period with no choice."""
        is_listed, at = self._listed
        into = ~is_listed
        into[is_listed] = marked[at]
        return into

    def least(self, values: np.ndarray) -> np.ndarray:
        """[period, choice]: over the moves that end there."""
        (is_listed, at), least = self._listed, np.full(self.choices.is_real.shape, np.inf)
        np.minimum.at(least, at, values[is_listed])
        return least

    @cached_property
    def _listed(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        is_listed = np.isin(self.periods, self.choices.periods)
        places = self.choices.periods.searchsorted(self.periods[is_listed])
        return is_listed, (places, self.now[is_listed])
