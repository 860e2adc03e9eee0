"""A list of transitions, each from a choice of one period to a choice of the next."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from scheduler.solvers.choices import Choices
from scheduler.solvers.store import Store


@dataclass(frozen=True, eq=False)
class Moves:
    """They are in order of time. A period with nothing to choose has the one choice 0."""

    choices: Choices
    periods: np.ndarray
    before: np.ndarray
    now: np.ndarray
    floors: np.ndarray
    """The least that a plan costs which makes the move."""
    levels: tuple[Store, np.ndarray] | None = None
    """A store, and its [move, start or end, low or high] levels in a plan that is worth finding."""

    @cached_property
    def tails(self) -> np.ndarray:
        """A number for the period and choice that each move leaves. The first period's is 0."""
        return self.periods * self.choices.is_real.shape[1] + self.before

    @cached_property
    def heads(self) -> np.ndarray:
        return (self.periods + 1) * self.choices.is_real.shape[1] + self.now

    @cached_property
    def by_period(self) -> list[slice]:
        ends = self.periods.searchsorted(np.arange(self.periods[-1] + 2))
        return [slice(*pair) for pair in pairwise(ends.tolist())]

    def __getitem__(self, kept: np.ndarray) -> "Moves":
        own = self.periods[kept], self.before[kept], self.now[kept], self.floors[kept]
        return Moves(self.choices, *own)

    def first_by(self, keys: np.ndarray) -> np.ndarray:
        """The move of each period that has the lowest key."""
        return np.array([own.start + keys[own].argmin() for own in self.by_period])

    def through(self, costs: np.ndarray) -> np.ndarray:
        """For each move, the cost of the cheapest way through the window that makes it."""
        steps = self.by_period
        before, after = np.full((2, self.heads.max() + 1), np.inf)
        before[0] = after[self.heads[steps[-1]]] = 0
        for own in steps:
            np.minimum.at(before, self.heads[own], before[self.tails[own]] + costs[own])
        for own in reversed(steps):
            np.minimum.at(after, self.tails[own], after[self.heads[own]] + costs[own])
        return before[self.tails] + costs + after[self.heads]

    def into(self, marked: np.ndarray) -> np.ndarray:
        """Which moves end at a marked [period, choice], or in a period with no choice."""
        is_listed, at = self.listed
        into = ~is_listed
        into[is_listed] = marked[at]
        return into

    def least(self, values: np.ndarray) -> np.ndarray:
        """[period, choice]: over the moves that end there."""
        (is_listed, at), least = self.listed, np.full(self.choices.is_real.shape, np.inf)
        np.minimum.at(least, at, values[is_listed])
        return least

    @cached_property
    def listed(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Which moves end in a period that has choices, and at which [period, choice]."""
        is_listed = np.isin(self.periods, self.choices.periods)
        places = self.choices.periods.searchsorted(self.periods[is_listed])
        return is_listed, (places, self.now[is_listed])
