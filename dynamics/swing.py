"""The swing equation with linear ramps, for many islandings at once.

    2·H·dΔf/dt = response(t) − lost power

Import is positive, so losing it lowers the frequency. H is in MW·s/Hz, already divided by
nominal frequency. `dynamics.ramps` gives the slope exactly, piece by piece. The RoCoF and the nadir
are read off that solution: no closed form is used.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynamics import ramps
from dynamics.ramps import Piece, Stage
from scenarios.schema import Frequency

NOISE_MW = 1e-6
"""A smaller imbalance is a solver's rounding of zero, and is no event."""
RESERVE_TOLERANCE_MW = 1e-5
FREQUENCY_TOLERANCE = 1e-4
"""In Hz for the deviation and in Hz/s for the RoCoF."""
STRADDLING_WINDOWS = 21
"""How many windows of the RoCoF are tried among those that hold the instant of a load trip."""


class Trip(NamedTuple):
    """Load that is disconnected after a delay, which may turn a loss into a surplus."""

    load_mw: np.ndarray
    delay_s: float
    governor_reserve_mw: np.ndarray
    """This and the next two are as in `RampEvents`, but in the other direction."""
    inverter_reserve_mw: np.ndarray
    room_mw: np.ndarray


@dataclass(frozen=True, eq=False)
class RampEvents:
    """The last axis is the islanding. Reserves and room are in the direction needed first."""

    import_mw: np.ndarray
    inertia_mws_per_hz: np.ndarray
    """That which needs no headroom, as a spinning mass does not."""
    governor_reserve_mw: np.ndarray
    inverter_reserve_mw: np.ndarray
    """[inverter, event], or [event] for a single inverter."""
    virtual_mws_per_hz: np.ndarray | float = 0.0
    """Of each inverter."""
    room_mw: np.ndarray | float = np.inf
    """Of each inverter: its inertial and primary power together saturate here."""
    trip: Trip | None = None


@dataclass(frozen=True, eq=False)
class Swing:
    """What the frequency did. Signed: negative when it falls."""

    rocof_hz_per_s: np.ndarray
    """Infinite when nothing has the inertia, and the room behind it, to take the loss."""
    deviation_hz: np.ndarray
    """The nadir or zenith; NaN when not arrested."""
    deviation_time_s: np.ndarray
    covered: np.ndarray
    """Whether the reserve matches the loss in the steady state."""

    @property
    def arrested(self) -> np.ndarray:
        return ~np.isnan(self.deviation_hz)

    def broken(self, limits: Frequency) -> dict[str, np.ndarray]:
        """Written as `not within`, so that a NaN can never pass."""
        rocof, deviation = np.abs(self.rocof_hz_per_s), np.abs(self.deviation_hz)
        return {
            "rocof": ~(rocof <= limits.rocof_limit_hz_per_s + FREQUENCY_TOLERANCE),
            "deviation": ~(deviation <= limits.deviation_limit_hz + FREQUENCY_TOLERANCE),
            "reserve": ~self.covered,
        }

    def secure(self, limits: Frequency) -> np.ndarray:
        return ~np.logical_or.reduce(list(self.broken(limits).values()))


def without_noise(import_mw: np.ndarray) -> np.ndarray:
    return np.where(np.abs(import_mw) <= NOISE_MW, 0.0, import_mw)


@dataclass(frozen=True, eq=False)
class RampSolution:
    """The frequency of each event, and where the ramps stop."""

    stages: list[tuple[np.ndarray, list[Piece]]]
    """Before a load trip and after it: the direction in which the frequency moves, and how."""
    trip_s: float
    first_slopes: np.ndarray
    """[stage, event], signed."""
    covered: np.ndarray
    governor_mw: np.ndarray
    """The governors' change of output together, once the loss is matched."""
    inverter_mw: np.ndarray
    """[inverter, event], likewise."""

    def deviation_hz(self, time_s: np.ndarray | float) -> np.ndarray:
        """At `time_s`, which broadcasts against the events."""
        total_hz = np.zeros(np.broadcast_shapes(np.shape(time_s), self.covered.shape))
        for start_s, (sign, pieces) in zip((0.0, self.trip_s), self.stages, strict=False):
            left_s = np.maximum(time_s - start_s, 0.0)
            for span_s, slope, rate in pieces:
                within_s = np.minimum(left_s, span_s)
                total_hz += sign * within_s * (slope + rate * within_s / 2)
                left_s = left_s - within_s
        return total_hz

    def swing(self, window_s: float = 0.0) -> Swing:
        """The RoCoF is the steepest mean over `window_s`, or the steepest slope when that is 0."""
        steepest = _furthest(self.first_slopes, self.first_slopes)
        arrested = self.covered & np.isfinite(steepest)
        if window_s:
            steepest = np.where(np.isfinite(steepest), self._steepest_mean(window_s), steepest)
        # Within a stage the frequency moves one way, so its extremes are at the stages' ends.
        spans_s = np.array([sum(piece.span_s for piece in pieces) for _, pieces in self.stages])
        ends_s = np.where(arrested, spans_s + self.trip_s * np.arange(len(spans_s))[:, None], 0.0)
        ends_hz = self.deviation_hz(ends_s)
        return Swing(
            rocof_hz_per_s=steepest + 0.0,
            deviation_hz=np.where(arrested, _furthest(ends_hz, ends_hz), np.nan),
            deviation_time_s=np.where(arrested, _furthest(ends_hz, ends_s), np.nan),
            covered=self.covered,
        )

    def _steepest_mean(self, window_s: float) -> np.ndarray:
        """A slope only flattens within a stage, so the window starts at 0 or holds the trip."""
        starts_s = np.zeros(1)
        if len(self.stages) > 1:
            straddling_s = np.linspace(self.trip_s - window_s, self.trip_s, STRADDLING_WINDOWS)
            starts_s = np.append(starts_s, straddling_s)
        before_hz, after_hz = (self.deviation_hz(starts_s[:, None] + s) for s in (0, window_s))
        means = (after_hz - before_hz) / window_s
        return _furthest(means, means)


def ramp_swing(events: RampEvents, timing: Frequency, window_s: float = 0.0) -> Swing:
    """RoCoF, and the nadir or zenith with its time."""
    return solve_ramps(events, timing).swing(window_s)


def solve_ramps(events: RampEvents, timing: Frequency) -> RampSolution:
    """The ramps' clock runs while they have a gap to close, and pauses when they have none."""
    lost_mw, trip = without_noise(events.import_mw), events.trip
    sign, clock_s = np.where(lost_mw < 0, -1.0, 1.0), np.zeros(len(lost_mw))
    stages: list[tuple[np.ndarray, list[Piece]]] = []
    slopes = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # no inertia is no error
        stage = _first_stage(events, np.abs(lost_mw))
        for for_s in (trip.delay_s, np.inf) if trip else (np.inf,):
            if trip and stages:
                stage, reverses = _after_trip(stage, timing, clock_s, sign, trip)
                sign, clock_s = np.where(reverses, -sign, sign), np.where(reverses, 0.0, clock_s)
            slopes.append(-sign * ramps.first_slope(stage, timing, clock_s))
            stage = _within_reach(stage)
            pieces, clock_s = ramps.pieces(stage, timing, clock_s, for_s)
            stages.append((-sign, pieces))
    governor_mw, inverter_mw = ramps.primary_mw(stage, timing, clock_s)
    trip_s = trip.delay_s if trip else 0.0
    return RampSolution(
        stages, trip_s, np.array(slopes), stage.covered, sign * governor_mw, sign * inverter_mw
    )


def _first_stage(events: RampEvents, loss_mw: np.ndarray) -> Stage:
    inverter_mw, virtual, room_mw = np.broadcast_arrays(
        np.atleast_2d(events.inverter_reserve_mw), events.virtual_mws_per_hz, events.room_mw
    )
    inertia_2h, at_rest = 2 * events.inertia_mws_per_hz, np.zeros(1)
    return Stage(
        loss_mw=loss_mw,
        inertia_2h=inertia_2h,
        virtual_2h=2 * virtual,
        room_mw=_tolerant_mw(room_mw, inertia_2h),
        governor_mw=(at_rest, events.governor_reserve_mw),
        inverter_mw=(at_rest, inverter_mw),
        covered=_covers(loss_mw, events.governor_reserve_mw, inverter_mw, room_mw),
    )


def _after_trip(
    stage: Stage, timing: Frequency, clock_s: np.ndarray, sign: np.ndarray, trip: Trip
) -> tuple[Stage, np.ndarray]:
    """Where the gap changes sign, each device ramps from where it is to its other reserve."""
    governor_mw, inverter_mw = ramps.primary_mw(stage, timing, clock_s)
    loss_mw = stage.loss_mw - sign * trip.load_mw
    reverses = loss_mw < governor_mw + inverter_mw.sum(axis=0) - NOISE_MW

    def ramp(now_mw: np.ndarray, onward_mw: np.ndarray, back_mw: np.ndarray) -> tuple:
        return np.where(reverses, -now_mw, 0.0), np.where(reverses, now_mw + back_mw, onward_mw)

    onward = _covers(loss_mw, stage.governor_mw[1], stage.inverter_mw[1], stage.room_mw)
    back = _covers(-loss_mw, trip.governor_reserve_mw, trip.inverter_reserve_mw, trip.room_mw)
    return replace(
        stage,
        loss_mw=np.where(reverses, -loss_mw, loss_mw),
        room_mw=np.where(reverses, _tolerant_mw(trip.room_mw, stage.inertia_2h), stage.room_mw),
        governor_mw=ramp(governor_mw, stage.governor_mw[1], trip.governor_reserve_mw),
        inverter_mw=ramp(inverter_mw, stage.inverter_mw[1], trip.inverter_reserve_mw),
        covered=np.where(reverses, back, onward),
    ), reverses


def _covers(
    loss_mw: np.ndarray, governor_mw: np.ndarray, inverter_mw: np.ndarray, room_mw: np.ndarray
) -> np.ndarray:
    reserve_mw = governor_mw + np.minimum(inverter_mw, room_mw).sum(axis=0)
    return loss_mw <= reserve_mw + RESERVE_TOLERANCE_MW


def _tolerant_mw(room_mw: np.ndarray, inertia_2h: np.ndarray) -> np.ndarray:
    """With no spinning mass, a shortage of room that is only rounding would be a collapse."""
    return room_mw + RESERVE_TOLERANCE_MW * (inertia_2h == 0)


def _within_reach(stage: Stage) -> Stage:
    """A loss that is covered only within the tolerance is taken as matched by the last ramp."""
    full_mw = np.minimum(stage.inverter_mw[0] + stage.inverter_mw[1], stage.room_mw).sum(axis=0)
    reach_mw = stage.governor_mw[0] + stage.governor_mw[1] + full_mw
    loss_mw = np.where(stage.covered, np.minimum(stage.loss_mw, reach_mw), stage.loss_mw)
    return replace(stage, loss_mw=loss_mw)


def _furthest(signed: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each event, the value in the row where `signed` is furthest from zero."""
    if len(values) == 1:
        return values[0]
    return np.take_along_axis(values, np.abs(signed).argmax(axis=0)[None], axis=0)[0]
