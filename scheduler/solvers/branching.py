"""Which column to branch on.

Start-up costs make a diesel run in stretches, and a relaxation runs the same fraction of it through
many periods. Rounding one period then moves those on one side of it too. The bound rises with the
area that moves, so the best place to divide a stretch is near its middle.
"""

import numpy as np

from scheduler.solvers.integers import Integers

_RANK_WEIGHT = 3.0
_ORDERLY_NODES = 4
_END_OF_STRETCH = 0.01


class Branching:
    """Learns pseudo-costs: the rise in the bound for each unit of area, down (0) and up (1)."""

    def __init__(self, integers: Integers) -> None:
        self._integers, self._rank = integers, integers.rank.clip(0).astype(int)
        self._gains, self._trials = np.zeros((2, 2, len(integers.columns)))

    def learn(self, side: int, column: int, area: float, rise: float) -> None:
        self._gains[side, column] += max(rise, 0) / area
        self._trials[side, column] += 1

    def choose(self, x: np.ndarray, nodes: int) -> tuple[int, np.ndarray]:
        """A column, and the area that each of its branches moves.

        By rank at first, and until the highest has been tried. Then by pseudo-costs, where a column
        that is untried counts as typical of its rank.
        """
        eligible = np.flatnonzero(self._integers.fractional(x))
        rank = self._rank[eligible]
        gains, trials = (
            np.stack([np.bincount(self._rank, side) for side in each])[:, rank]
            for each in (self._gains, self._trials)
        )
        area = _areas(self._integers, x[self._integers.columns], eligible)
        typical = gains / trials.clip(1)
        gain = (self._gains[:, eligible] + typical) / (self._trials[:, eligible] + 1) * area
        score = (gain + 0.1 * gain.sum(axis=0) + 1e-6 * area).prod(axis=0) * _RANK_WEIGHT**rank
        untried = (trials.sum(axis=0) == 0) & (rank >= rank.max() - 1)
        if nodes < _ORDERLY_NODES:
            score[rank < rank.max()] = -1
        elif untried.any():
            score[~untried | (rank < rank[untried].max())] = -1
        best = score.argmax()
        return int(eligible[best]), area[:, best]


def widest_first(integers: Integers, values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """These fractional columns, from the one whose branches move the most area."""
    area = _areas(integers, values, columns)
    return columns[(-(area + 0.1 * area.sum(axis=0)).prod(axis=0)).argsort()]


def _areas(integers: Integers, values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """[down or up, column]: from it to the nearer end of its stretch."""
    tracks, periods = integers.tracks, integers.periods.clip(0)
    grid = np.full((tracks.max() + 1, periods.max() + 1), np.nan)
    grid[tracks, periods] = values
    along = grid[tracks[columns]]
    # Totals have no period, and may share a place.
    along[np.arange(len(columns)), periods[columns]] = values[columns]
    above = along - np.floor(values[columns])[:, None]
    heights = np.nan_to_num(np.stack([above, 1 - above])).clip(0)
    later = np.arange(grid.shape[1]) - periods[columns][:, None]

    def onwards(heights: np.ndarray, later: np.ndarray) -> np.ndarray:
        ended = np.logical_or.accumulate((heights < _END_OF_STRETCH) & (later > 0), axis=2)
        return (heights * ((later >= 0) & ~ended)).sum(axis=2)

    return np.minimum(onwards(heights, later), onwards(heights[..., ::-1], -later[:, ::-1]))
