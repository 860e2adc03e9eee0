"""Commitments that are guessed from interior points, each one once."""

import numpy as np

from scheduler.program import RANKS
from scheduler.solvers.integers import Bounds, Integers

NEARLY_WHOLE = 0.02
_UP_OVER = 0.3
"""One more diesel costs a little, where one too few may cost the guarantee."""
_FREE_MISSES = 2
"""Guesses in a row that may be no better, before they are made less and less often."""


class Rounding:
    def __init__(self, integers: Integers, known: np.ndarray | None, is_eager: bool) -> None:
        """`known` is a plan, which need not be guessed. If it is eager, it never tires."""
        self._integers, self._free_misses = integers, np.inf if is_eager else _FREE_MISSES
        self._is_binary = integers.enforced & (integers.rank <= RANKS["binary"])
        self._tried = set() if known is None else {self._key(known[integers.columns].round())}
        self._cutoff, self._misses, self._to_skip = np.nan, 0, 0.0

    def take_note(self, cutoff: float) -> None:
        """It has fallen if the last guess was any good."""
        self._misses = self._misses + 1 if cutoff >= self._cutoff else 0
        self._cutoff, self._to_skip = cutoff, max(self._misses - self._free_misses, 0) ** 2

    def guess(self, x: np.ndarray, likely: np.ndarray, bounds: Bounds) -> np.ndarray | None:
        """A new commitment within the bounds: the `likely` one, or else that of x.

        When a guess has failed and there is still no plan, every diesel that runs at all is run.
        """
        integers, tries = self._integers, [(likely, _UP_OVER), (x, _UP_OVER)]
        self._to_skip -= 1
        is_fractional = off_whole(x[integers.columns])[self._is_binary] > NEARLY_WHOLE
        if self._to_skip > 0 and is_fractional.any():
            return None
        if self._cutoff == np.inf and self._misses:
            tries.insert(0, (integers.with_whole_totals(x), NEARLY_WHOLE))
        rounded = (self._rounded(point, up_over, bounds) for point, up_over in tries)
        return next((point for point in rounded if point is not None), None)

    def _rounded(self, x: np.ndarray, up_over: float, bounds: Bounds) -> np.ndarray | None:
        """x with whole binaries, if the numbers of starts are settled and the commitment is new."""
        integers, values, binary = self._integers, x[self._integers.columns], self._is_binary
        whole = np.ceil(values - up_over).clip(*bounds)
        if len(open_totals(integers, values)) or self._key(whole) in self._tried:
            return None
        self._tried.add(self._key(whole))
        if integers.propagate(*(np.where(binary, whole, end) for end in bounds)) is None:
            return None
        rounded = x.copy()
        rounded[integers.columns[binary]] = whole[binary]
        return rounded

    def _key(self, whole: np.ndarray) -> bytes:
        return whole[self._is_binary].astype(int).tobytes()


def open_totals(integers: Integers, values: np.ndarray) -> np.ndarray:
    return np.flatnonzero((integers.rank == RANKS["total"]) & (off_whole(values) > NEARLY_WHOLE))


def off_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - values.round())
