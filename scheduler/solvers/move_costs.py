"""What each move costs by itself, as a function of the change that it makes to the store.

One linear program solves a move of every period. Its answer is a line under that move's function,
and under those of the other moves that end at the same choice.
"""

import numpy as np
from scipy import sparse

from scheduler.form import Scale
from scheduler.program import RANKS
from scheduler.solvers.apart import Apart
from scheduler.solvers.elastic import Elastic
from scheduler.solvers.lines import Lines
from scheduler.solvers.moves import Moves
from scheduler.solvers.paths import Lagrangian, Paths
from scheduler.solvers.root import Root
from scheduler.solvers.store import Store

_REFINEMENTS, _CAREFUL_REFINEMENTS = 2, 5
"""Rounds of planes in each solve."""
_STEADY = 1e-4
"""Of a period's cost: a rise for which no more planes are added."""
_INWARD = 1e-3
"""This much of a start or a stop shows what a whole one costs."""
_MISSED_CHOICE = 4.0
"""Times the window's cost, for each diesel. Missing a change by the whole store costs it once."""
_LOW_PRICE = 0.3
"""Of the usual price of stored energy: how far below the lowest one a cheap solve goes."""
_LEVEL_WORTH = 0.05
"""Of the window's cost: a full store, when its level is all that counts."""


class MoveCosts:
    """No plan costs less than `constant` and the functions of its moves.

    What else passes between two periods is left free. Columns that more periods share are priced
    by the root's duals.
    """

    def __init__(self, root: Root, store: Store, moves: Moves, size: float) -> None:
        """`size` is about the window's cost."""
        form, self.deadline = root.form, np.inf
        self._moves, self._size, self._capacity = moves, size, store.capacity
        self._apart = apart = Apart.of(form, np.arange(len(moves.by_period)), with_switching=True)
        duals = root.lessons.get("relaxation", np.zeros(len(form.rows)))
        implied = -(duals[apart.rows] @ apart.form.rows.matrix)
        self._prices = _prices(root, apart, implied)
        self.constant, self._switching = _left_to_moves(root, apart, moves, self._prices)

        self._level, is_handed_on = store.ends(apart)
        self._change = 1.0 * is_handed_on - self._level
        worths = implied[self._level] if self._level.any() else np.zeros(1)
        self.usual_price = float(np.median(worths))
        self._low_price = float(worths.min() - _LOW_PRICE * abs(self.usual_price))

        keys = np.full(len(form.lower), -1)
        keys[moves.choices.columns] = np.arange(len(moves.choices.columns))
        self._held = np.flatnonzero((keys[apart.columns] >= 0) & (apart.ages <= 1))
        """The copies of the commitments at both ends of a move."""
        self._values = moves.choices.values[keys[apart.columns[self._held]]]
        self._elastic = self._with_targets(root.relaxation.scale, duals)

        self.lowest = np.zeros(len(moves.periods))
        """The level below which each move cannot start."""
        self._found: list[tuple[np.ndarray, np.ndarray]] = []
        """The slope and the height of a line for each move. Most heights are not numbers."""
        self._solved_at: list[np.ndarray] = []

    @property
    def is_blank(self) -> bool:
        return not self._found

    def lines(self, wanted: np.ndarray) -> Lines:
        return Lines.of(*np.array(self._found).transpose(1, 2, 0)[:, wanted])

    def is_solved(self, changes: np.ndarray, within: float) -> np.ndarray:
        """Whether each move has itself been solved for about its change."""
        solved_at = np.reshape(self._solved_at, (-1, len(changes)))
        return np.asarray((np.abs(solved_at - changes) < within).any(axis=0))

    def solve_for(self, picked: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """A move of each period. Returns the changes as near to these as they can make."""
        targets = self._aim(picked, changes)
        self._set_prices(self._prices, 1.0)
        values, x = self._solve()
        slopes = self._elastic.slopes()[len(targets) :]
        heights = self._heights(picked, targets, values - slopes * changes)
        return self._add_lines(picked, x, slopes, heights)

    def solve_cheaply(self, picked: np.ndarray) -> np.ndarray:
        """The same, for the changes that they would make if stored energy were worth little."""
        targets = self._aim(picked)
        self._set_prices(self._prices - self._low_price * self._change, 1.0)
        values, x = self._solve()
        slopes = np.full(len(picked), self._low_price)
        return self._add_lines(picked, x, slopes, self._heights(picked, targets, values))

    def find_lowest(self, picked: np.ndarray) -> None:
        """Of the level at the start, which has to last through the move and back its reserve."""
        relaxation, worth = self._elastic.relaxation, _LEVEL_WORTH * self._size / self._capacity
        snapshot = relaxation.snapshot()
        self._set_prices(worth * self._level, 0.0)
        relaxation.follow_objective()
        targets = self._aim(picked)
        self.lowest = np.fmax(self.lowest, self._heights(picked, targets, self._solve()[0]) / worth)
        relaxation.restore(snapshot)

    def take_care(self) -> None:
        """From now on it keeps closer to the cones, and what was solved before counts as rough."""
        if not self._elastic.relaxation.is_careful:
            self._elastic.relaxation.is_careful, self._solved_at = True, []

    def tidy(self) -> None:
        self._elastic.relaxation.unload_slack_rows()

    def _with_targets(self, scale: Scale, duals: np.ndarray) -> Elastic:
        """For the commitments, and then for each period's change."""
        periods, count = self._apart.form.periods, len(self._moves.by_period)
        changes = sparse.csr_array(
            (self._change, (periods, np.arange(len(periods)))), (count, len(periods))
        )
        picked = sparse.eye_array(len(periods), format="csr")[self._held]
        quantities = sparse.vstack([picked, changes], format="csr")
        quantities.eliminate_zeros()
        most = np.full(count, self._capacity)
        box = np.append(0 * self._held, -most), np.append(self._values.max(axis=1), most)
        own = np.append(periods[self._held], np.arange(count))
        elastic = Elastic(self._apart, quantities, own, box, scale, duals)
        elastic.relaxation.pooled(self._apart.inherited())
        return elastic

    def _aim(self, picked: np.ndarray, changes: np.ndarray | None = None) -> np.ndarray:
        """At these moves, and these changes or any. Returns the targets of the commitments."""
        moves, values = self._moves, self._values
        own = picked[self._apart.form.periods[self._held]]
        is_old = self._apart.ages[self._held] == 1
        targets = values[np.arange(len(own)), np.where(is_old, moves.before[own], moves.now[own])]
        inwards = np.where(targets > values.min(axis=1), -1, targets < values.max(axis=1))
        targets += _INWARD * is_old * inwards
        most = np.full(len(picked), self._capacity)
        ends = (-most, most) if changes is None else (changes, changes)
        self._elastic.aim(*(np.append(targets, end) for end in ends))
        return targets

    def _set_prices(self, of_copies: np.ndarray, of_missed_store: float) -> None:
        misses = _MISSED_CHOICE, of_missed_store / self._capacity
        counts = len(self._values), len(self._moves.by_period)
        self._elastic.set_prices(of_copies, self._size * np.repeat(misses, counts))

    def _solve(self) -> tuple[np.ndarray, np.ndarray]:
        relaxation = self._elastic.relaxation
        most = _CAREFUL_REFINEMENTS if relaxation.is_careful else _REFINEMENTS
        relaxation.deadline = self.deadline
        return self._elastic.solve(most, _STEADY * self._size / len(self._moves.by_period))

    def _heights(self, picked: np.ndarray, targets: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the values of the picked moves say of every move that ends as one of them does."""
        moves, apart = self._moves, self._apart
        slopes = self._elastic.slopes()[: len(targets)] * (apart.ages[self._held] == 1)
        rises = np.zeros((len(picked), self._values.shape[1]))
        by_choice = slopes[:, None] * (self._values - targets[:, None])
        np.add.at(rises, apart.form.periods[self._held], by_choice)
        heights = values[moves.periods] + rises[moves.periods, moves.before]
        return np.where(moves.now == moves.now[picked][moves.periods], heights, np.nan)

    def _add_lines(
        self, picked: np.ndarray, x: np.ndarray, slopes: np.ndarray, heights: np.ndarray
    ) -> np.ndarray:
        changes = np.bincount(self._apart.form.periods, self._change * x[: len(self._change)])
        self._found.append((slopes[self._moves.periods], heights + self._switching))
        self._solved_at.append(np.full(len(heights), np.nan))
        self._solved_at[-1][picked] = changes
        return changes


def _prices(root: Root, apart: Apart, implied: np.ndarray) -> np.ndarray:
    """Of the copies. Starts and stops are left to the moves, which know them exactly."""
    columns, integers, objective = apart.columns, root.integers, root.form.objective
    is_alone = np.bincount(columns)[columns] == 1
    prices = np.where((apart.ages > 1) & ~is_alone, implied, 0)
    elsewhere = np.bincount(columns, prices, len(objective))
    prices = np.where((apart.ages == 0) | is_alone, (objective - elsewhere)[columns], prices)
    return prices * ~np.isin(columns, integers.columns[integers.rank <= RANKS["start"]])


def _left_to_moves(
    root: Root, apart: Apart, moves: Moves, prices: np.ndarray
) -> tuple[float, np.ndarray]:
    """The costs that these prices of the copies leave over: a constant, and one for each move."""
    form, choices = root.form, moves.choices
    left = form.objective - np.bincount(apart.columns, prices, len(form.lower))
    rest = Lagrangian(form.offset, left, np.zeros(choices.is_real.shape), root.relaxation.box)
    return Paths(form, root.integers, choices).of_moves(rest, moves)
