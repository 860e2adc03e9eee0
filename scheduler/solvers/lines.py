"""Convex functions of one variable, each known from below by some lines."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Pieces:
    """Of functions whose corners are whole numbers. Each is a line over a range."""

    owners: np.ndarray
    """Its function. They are in order."""
    slopes: np.ndarray
    heights: np.ndarray
    """At zero."""
    lows: np.ndarray
    highs: np.ndarray

    def of(self, first: int, stop: int) -> "Pieces":
        """Those of a run of functions, which are numbered from zero again."""
        own = slice(*self.owners.searchsorted([first, stop]))
        ranges = self.lows[own], self.highs[own]
        return Pieces(self.owners[own] - first, self.slopes[own], self.heights[own], *ranges)

    def mirrored(self) -> "Pieces":
        return Pieces(self.owners, -self.slopes, self.heights, -self.highs, -self.lows)


@dataclass(frozen=True, eq=False)
class Lines:
    """[function, line], by rising slope. A function is the highest of its lines."""

    slopes: np.ndarray
    heights: np.ndarray
    """At zero."""

    @classmethod
    def of(cls, slopes: np.ndarray, heights: np.ndarray) -> "Lines":
        """In any order, and without those whose height is not a number."""
        order = np.where(np.isnan(heights), np.inf, slopes).argsort(axis=1)
        counts = np.count_nonzero(~np.isnan(heights), axis=1)[:, None]
        order = np.take_along_axis(order, np.minimum(np.arange(counts.max()), counts - 1), axis=1)
        return cls(*(np.take_along_axis(each, order, axis=1) for each in (slopes, heights)))

    def at(self, values: np.ndarray) -> np.ndarray:
        """Each function, at its own value."""
        return np.asarray((self.heights + self.slopes * values[:, None]).max(axis=1))

    def corners(self) -> np.ndarray:
        """[function, line]: where it gives way to a steeper one. A line that is never the highest
        ends where the one before it does."""
        rises = self.slopes[:, None, :] - self.slopes[:, :, None]
        leads = self.heights[:, :, None] - self.heights[:, None, :]
        with np.errstate(divide="ignore", invalid="ignore"):
            meetings = np.fmax(leads / rises, -np.inf)
        is_later = ~np.tri(self.slopes.shape[1], dtype=bool)
        return np.maximum.accumulate(meetings.min(axis=2, where=is_later, initial=np.inf), axis=1)

    def at_corners(self, values: np.ndarray, within: float) -> np.ndarray:
        """A value for each function, moved to its nearest corner if that is so near."""
        corners = self.corners()
        nearest = corners[np.arange(len(values)), np.abs(corners - values[:, None]).argmin(axis=1)]
        return np.where(np.abs(nearest - values) < within, nearest, values)

    def on_grid(self, step: float, steps: int, usual_slope: float) -> Pieces:
        """Counted in steps, within so many either way, and lowered until each corner is whole.

        The piece nearest to the usual slope stays as it is, and is made longer.
        """
        slopes, highs = self.slopes * step, (self.corners() / step).clip(-steps, steps)
        is_used = np.diff(highs, axis=1, prepend=-steps) > 0
        exact = np.where(is_used, np.abs(self.slopes - usual_slope), np.inf).argmin(axis=1)[:, None]
        highs = np.where(np.arange(slopes.shape[1]) < exact, np.floor(highs), np.ceil(highs))
        lows = np.insert(highs[:, :-1], 0, -steps, axis=1)
        drops = np.cumsum(np.diff(slopes, axis=1, prepend=slopes[:, :1]) * lows, axis=1)
        heights = np.take_along_axis(self.heights + drops, exact, axis=1) - drops
        kept = highs > lows
        ranges = lows[kept].astype(int), highs[kept].astype(int)
        return Pieces(kept.nonzero()[0], slopes[kept], heights[kept], *ranges)
