"""The cheapest way through a window's commitments, once everything else has been given a price.

A dynamic programme then charges whole starts for whole choices. Run forwards and backwards, it
bounds the cost of every plan that makes a given choice in a given period. Most choices cannot lead
to a better plan than the one in hand, and a search need never look at them again.
"""

from dataclasses import dataclass

import numpy as np

from scheduler.form import Form
from scheduler.program import RANKS
from scheduler.solvers.choices import MOST_CHOICES, Choices
from scheduler.solvers.integers import Bounds, Integers
from scheduler.solvers.moves import Moves
from scheduler.solvers.root import Root


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """No plan costs less than the sum of these three."""

    constant: float
    of_columns: np.ndarray
    """Times its values, which lie within `box`."""
    of_choices: np.ndarray
    """[period, choice], for those that it makes."""
    box: Bounds


class Paths:
    """A state says how many diesels of each kind run. Minimum times are left to their prices."""

    def __init__(self, form: Form, integers: Integers, choices: Choices) -> None:
        self._choices, self._shape = choices, list[int]()
        axes = np.full(len(form.lower), -1)
        self._states = np.zeros(choices.is_real.shape, dtype=int)
        """Of each [period, choice]."""
        tracks = np.where(integers.rank == RANKS["binary"], integers.tracks, -1)[choices.integers]
        for track in np.unique(tracks[tracks >= 0]):
            values = choices.values[tracks == track].astype(int)
            if (levels := values.max() + 1) * np.prod(self._shape) <= MOST_CHOICES:
                axes[choices.columns[tracks == track]] = len(self._shape)
                self._shape.append(levels)
                self._states *= levels
                self._states[choices.places[tracks == track]] += values
        self._switches = _Switches(form, integers, axes, choices.periods)

    def through(self, lagrangian: Lagrangian) -> np.ndarray:
        """[period, choice]: the least that a plan costs which makes that choice."""
        up_to, own, beyond, _ = self._costs(lagrangian)
        return up_to + own + beyond

    def moves(
        self, lagrangian: Lagrangian, cutoff: float, periods: int, most: float
    ) -> Moves | None:
        """The transitions that may lead to a plan below the cutoff. None if there are too many."""
        (up_to, own, beyond, switching), choices = self._costs(lagrangian), self._choices
        floors, found = up_to + own + beyond, []
        places = dict(zip(choices.periods.tolist(), range(len(own)), strict=True))
        before = only = np.zeros(1, dtype=int)
        for period in range(periods):
            place = places.get(period)
            now = only if place is None else np.flatnonzero(floors[place] < cutoff)
            costs = np.full((len(before), len(now)), -np.inf)
            if place is not None and period - 1 in places:
                costs = (up_to + own)[place - 1, before, None] + (own + beyond)[place, now]
                costs += self._switched(switching, place, before[:, None], now)
            left, reached = np.nonzero(costs < cutoff)
            found.append(
                (np.full(len(left), period), before[left], now[reached], costs[left, reached])
            )
            before, most = now, most - len(left)
            if most < 0 or not len(left):
                return None
        times, tails, heads, least = map(np.concatenate, zip(*found, strict=True))
        return Moves(choices, times, tails, heads, least)

    def of_moves(self, lagrangian: Lagrangian, moves: Moves) -> tuple[float, np.ndarray]:
        """No plan costs less than a constant, and an amount for each move that it makes."""
        (constant, own, switching), (is_listed, (places, now)) = (
            self._parts(lagrangian),
            moves.listed,
        )
        costs = np.zeros(len(is_listed))
        costs[is_listed] = own[places, now] + self._switched(
            switching, places, moves.before[is_listed], now
        )
        return constant, costs

    def _switched(
        self, switching: np.ndarray, place: np.ndarray | int, before: np.ndarray, now: np.ndarray
    ) -> np.ndarray | float:
        """What it costs to go from these choices to those."""
        shape = [*self._shape, 1]
        old, new = (
            np.unravel_index(self._states[at], shape) for at in ((place - 1, before), (place, now))
        )
        return sum(switching[place, axis, old[axis], new[axis]] for axis in range(len(self._shape)))

    def _parts(self, lagrangian: Lagrangian) -> tuple[float, np.ndarray, np.ndarray]:
        """A constant, the cost of each [period, choice], and those of the switchings."""
        choices, prices, (lower, upper) = self._choices, lagrangian.of_columns, lagrangian.box
        others = np.minimum(prices * lower, prices * upper)
        others[choices.columns] = others[self._switches.columns] = 0
        own = lagrangian.of_choices + choices.priced(prices[choices.columns])
        switching = self._switches.costs(lagrangian, max(self._shape, default=0))
        return lagrangian.constant + others.sum(), own, switching

    def _costs(self, lagrangian: Lagrangian) -> tuple[np.ndarray, ...]:
        """The least before each [period, choice], in it and after it, and then the switchings'."""
        constant, own, moves = self._parts(lagrangian)
        at = np.arange(len(own))[:, None], self._states
        staying = np.full((len(own), int(np.prod(self._shape))), np.inf)
        np.minimum.at(staying, at, own)
        before, after = np.zeros((2, *staying.shape))
        reached = np.zeros(staying.shape[1])
        for place in range(len(own)):
            before[place] = self._moved(reached, moves[place])
            reached = before[place] + staying[place]
        for place in range(len(own) - 1, 0, -1):
            after[place - 1] = self._moved(
                after[place] + staying[place], moves[place].swapaxes(1, 2)
            )
        return constant + before[at], own, after[at], moves

    def _moved(self, costs: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The least cost of each state, one switching later. Each kind switches by itself."""
        for levels, own in zip(reversed(self._shape), moves[::-1], strict=True):
            # The last axis comes to the front, which keeps NumPy's inner loops long.
            by_level = costs.reshape(-1, levels).T.copy()
            costs = (by_level[:, None] + own[:levels, :levels, None]).min(axis=0)
        return costs.ravel()


def every_move(root: Root, most_choices: int) -> Moves | None:
    """With the root's bound as their floor. None if some period has more choices."""
    choices, form = Choices.of(root.integers, root.bounds), root.form
    if choices is None or choices.is_real.shape[1] > most_choices:
        return None
    free = np.where(choices.is_real, 0, np.inf)
    flat = Lagrangian(root.bound, np.zeros(len(form.lower)), free, root.relaxation.box)
    return Paths(form, root.integers, choices).moves(flat, np.inf, form.periods.max() + 1, np.inf)


class _Switches:
    """The equalities start − stop = running − running before, where presolving has left nothing
    else in them but a constant."""

    def __init__(
        self, form: Form, integers: Integers, axes: np.ndarray, periods: np.ndarray
    ) -> None:
        """`axes` gives each column's axis of the state, or −1."""
        rows, signs = form.rows[: form.equalities], np.zeros(len(axes))
        signs[integers.columns] = np.select(
            [integers.rank == RANKS["start"], integers.rank == RANKS["stop"]], [1, -1]
        )
        entries = rows.matrix.tocoo()
        row, column, weight = entries.row, entries.col, entries.data
        is_switch, is_state = signs[column] * weight == 1, axes[column] >= 0
        row_period, row_axis = np.full((2, len(rows)), -1)
        row_period[row[is_switch]] = form.periods[column[is_switch]]
        row_axis[row[is_state]] = axes[column[is_state]]
        is_usable = np.isin(row_period, periods) & (row_axis >= 0)
        is_usable[row[~is_switch & ~is_state]] = False
        place, shape = np.asarray(periods.searchsorted(row_period)), (len(periods), axes.max() + 1)
        own = is_usable[row] & is_switch
        self.columns, self._pairs = column[own], np.full((2, *shape), -1)
        """The latter is [start or stop, period, axis]: a column, or −1."""
        self._pairs[1 * (weight[own] < 0), place[row[own]], row_axis[row[own]]] = self.columns
        own = is_usable[row] & is_state
        self._terms = np.zeros((3, *shape, 1, 1))
        """Of start − stop: the weights of the numbers running before and now, and the constant."""
        is_now = form.periods[column[own]] == row_period[row[own]]
        self._terms[1 * is_now, place[row[own]], row_axis[row[own]], 0, 0] = -weight[own]
        self._terms[2, place[is_usable], row_axis[is_usable], 0, 0] = rows.bound[is_usable]

    def costs(self, lagrangian: Lagrangian, levels: int) -> np.ndarray:
        """[period, axis, number running before, number running]"""
        prices, lower, upper = (
            np.append(values, 0)[self._pairs][..., None, None]
            for values in (lagrangian.of_columns, *lagrangian.box)
        )
        before, now, constant = self._terms
        rise = before * np.arange(levels)[:, None] + now * np.arange(levels) + constant
        fewest, most = np.maximum(lower[0], lower[1] + rise), np.minimum(upper[0], upper[1] + rise)
        both = prices.sum(axis=0)
        costs = np.minimum(both * fewest, both * most) - prices[1] * rise
        return np.where(fewest <= most, costs, np.inf)
