"""Devices ramping towards a loss, and the slope of the frequency that they leave.

At each instant the size s of the slope solves

    2·H·s + governors + Σ min(2·H_i·s + primary_i, room_i) = loss

where H is the inertia that needs no headroom, and the sum is over the inverters. So s is linear
in time until a ramp turns a corner, or an inverter enters or leaves saturation. We step from each
such instant to the next, which is exact. Arrays are [event] or [inverter, event].
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.schema import Frequency

_JUST_AFTER_S = 1e-9
"""Which inverters are saturated is read this much later, so that a switch is never taken twice."""


@dataclass(frozen=True, eq=False)
class Stage:
    """A stretch in which the loss is constant. Power is positive in the direction that meets it."""

    loss_mw: np.ndarray
    inertia_2h: np.ndarray
    virtual_2h: np.ndarray
    room_mw: np.ndarray
    governor_mw: tuple[np.ndarray, np.ndarray]
    """Where the ramp starts, and how far it rises."""
    inverter_mw: tuple[np.ndarray, np.ndarray]
    covered: np.ndarray
    """Whether the ramps end at the loss or beyond it, rounding aside."""


class Piece(NamedTuple):
    """A span of time over which the slope, in Hz/s, changes at a constant rate."""

    span_s: np.ndarray
    slope: np.ndarray
    rate: np.ndarray


def pieces(
    stage: Stage, timing: Frequency, clock_s: np.ndarray, for_s: float
) -> tuple[list[Piece], np.ndarray]:
    """The slope from `clock_s` on the ramps until the loss is matched, and the clock by then.

    An event whose slope is infinite stops at once. One that is never matched ends with a piece
    that lasts until `for_s` have passed, which may be for ever.
    """
    delay_s = timing.governor_delay_s
    corners_s = np.unique([timing.inverter_ramp_s, delay_s, delay_s + timing.governor_ramp_s])
    next_corners_s = np.append(corners_s, np.inf)
    stop_s, found = clock_s + for_s, []
    going = np.ones(len(clock_s), dtype=bool)
    while going.any():
        corner_s = next_corners_s[corners_s.searchsorted(clock_s + _JUST_AFTER_S)]
        slope, rate, switch_s = _slope(stage, timing, clock_s)
        going &= (slope > 0) & (slope < np.inf) & ~(stage.covered & (corner_s == np.inf))
        matched_s = np.where(rate < 0, -slope / rate, np.inf)
        span_s = np.minimum(np.minimum(corner_s, stop_s) - clock_s, np.fmin(matched_s, switch_s))
        piece = Piece(*(np.where(going, values, 0.0) for values in (span_s, slope, rate)))
        found.append(piece)
        clock_s = clock_s + piece.span_s
        going &= (span_s < matched_s) & (clock_s < stop_s - _JUST_AFTER_S)
    return found, clock_s


def first_slope(stage: Stage, timing: Frequency, clock_s: np.ndarray) -> np.ndarray:
    """The steepest of the stage, since the ramps only ever close the gap."""
    governor_mw, inverter_mw = _unsaturated_mw(stage, _shares(timing, clock_s))
    return np.maximum(_share_out(stage, stage.loss_mw - governor_mw, inverter_mw)[0], 0.0)


def primary_mw(
    stage: Stage, timing: Frequency, clock_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the governors together, and each inverter, give apart from inertial power."""
    governor_mw, inverter_mw = _unsaturated_mw(stage, _shares(timing, clock_s))
    return governor_mw, np.minimum(inverter_mw, stage.room_mw)


def _shares(timing: Frequency, clock_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far along their ramps the governors and the inverters are."""
    governors = (clock_s - timing.governor_delay_s) / timing.governor_ramp_s
    return governors.clip(0, 1), np.minimum(clock_s / timing.inverter_ramp_s, 1)


def _unsaturated_mw(
    stage: Stage, shares: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    return (
        stage.governor_mw[0] + stage.governor_mw[1] * shares[0],
        stage.inverter_mw[0] + stage.inverter_mw[1] * shares[1],
    )


def _slope(
    stage: Stage, timing: Frequency, clock_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope, its rate of change, and the time until an inverter's saturation changes."""
    shares = _shares(timing, clock_s + _JUST_AFTER_S)
    governor_mw, inverter_mw = _unsaturated_mw(stage, shares)
    slope, free, inertia_2h = _share_out(stage, stage.loss_mw - governor_mw, inverter_mw)
    ramping = (shares[0] > 0) & (shares[0] < 1)
    governor_rate = stage.governor_mw[1] * ramping / timing.governor_ramp_s
    inverter_rate = stage.inverter_mw[1] * ((shares[1] < 1) / timing.inverter_ramp_s)
    rate = -(governor_rate + (inverter_rate * free).sum(axis=0)) / inertia_2h

    spare_mw = stage.room_mw - inverter_mw - stage.virtual_2h * slope
    reached_s = spare_mw / (inverter_rate + stage.virtual_2h * rate)
    switch_s = np.where(reached_s >= 0, reached_s, np.inf).min(axis=0, initial=np.inf)
    return slope - rate * _JUST_AFTER_S, rate, switch_s + _JUST_AFTER_S


def _share_out(
    stage: Stage, left_mw: np.ndarray, inverter_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope at which inertia gives the rest; which inverters are free; and twice their H.

    Each round saturates at least one more inverter, and so steepens the slope.
    """
    free = np.ones(inverter_mw.shape, dtype=bool)
    given_mw, virtual_2h = inverter_mw, stage.virtual_2h
    while True:
        inertia_2h = stage.inertia_2h + virtual_2h.sum(axis=0)
        gap_mw = left_mw - given_mw.sum(axis=0)
        slope = np.where((inertia_2h == 0) & (gap_mw <= 0), 0.0, gap_mw / inertia_2h)
        saturating = (inverter_mw + stage.virtual_2h * slope > stage.room_mw) & free
        if not saturating.any():
            return slope, free, inertia_2h
        free &= ~saturating
        given_mw, virtual_2h = np.where(free, inverter_mw, stage.room_mw), stage.virtual_2h * free
