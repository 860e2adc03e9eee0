"""Islandings under the detailed model: governors, inverters, relays and load shedding."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dynamics import detailed_run
from dynamics.batches import in_blocks, take
from dynamics.detailed_run import Run, Times
from dynamics.island import Balance, Island, Unit
from dynamics.protection import FALL, RISE, Elements
from dynamics.swing import without_noise

BLOCK_EVENTS = 4096


@dataclass(frozen=True, eq=False)
class System:
    """What a batch of events has in common."""

    units: Sequence[Unit]
    relays: Elements
    detection_delay_s: float
    damping_per_hz: float
    """Share of the load that falls away for each hertz."""
    duration_s: float
    trip_delay_s: float = 0.0
    """Until the load that opens with the breaker is disconnected."""


@dataclass(frozen=True, eq=False)
class Events:
    """The instant of islanding. The first axis of each array is the event."""

    import_mw: np.ndarray
    load_mw: np.ndarray
    output_mw: np.ndarray
    """[event, unit]"""
    up_mw: np.ndarray
    """[event, unit]: real headroom."""
    down_mw: np.ndarray
    online: np.ndarray
    """[event, unit]. One that is not has no headroom either."""
    tripping_mw: np.ndarray
    """The part of `load_mw` that opens with the breaker."""


@dataclass(frozen=True, eq=False)
class Response:
    """The first axis of each array is the event. Deviations and slopes are signed."""

    rocof_hz_per_s: np.ndarray
    """[event, window]: the steepest over each of `ROCOF_WINDOWS_S`."""
    extremes_hz: np.ndarray
    """[event, lowest or highest]"""
    deviation_hz: np.ndarray
    """The further of the extremes; NaN in a blackout."""
    deviation_time_s: np.ndarray
    settling_hz: np.ndarray
    """The deviation that droop leaves; NaN in a blackout."""
    covered: np.ndarray
    """Whether droop and damping alone could match the loss."""
    blackout: np.ndarray
    shed_mw: np.ndarray
    """By the shedding stages."""
    tripped: np.ndarray
    """[event, unit]"""
    settled_mw: np.ndarray
    """[event, unit]: output at the settling frequency."""


def respond(system: System, events: Events) -> Response:
    """Simulate every event. Working memory is that of one block."""
    island = Island(system.units)
    return in_blocks(
        len(events.import_mw),
        BLOCK_EVENTS,
        lambda rows: _respond(system, island, take(events, rows)),
    )


def trace(system: System, event: Events) -> tuple[np.ndarray, np.ndarray]:
    """Time and deviation of the first event, until it is still or lost."""
    path: list[tuple[float, float]] = []
    response = _respond(system, Island(system.units), take(event, slice(1)), path)
    time_s, deviation_hz = np.array(path).T
    time_s, first = np.unique(time_s, return_index=True)
    if len(time_s) > 1:
        return time_s, deviation_hz[first]
    if response.blackout[0]:
        rising = response.rocof_hz_per_s[0, 0] > 0 or event.import_mw[0] < 0
        return np.zeros(2), np.array([0, system.relays.collapse_hz * (1 if rising else -1)])
    return np.array([0.0, system.duration_s]), np.zeros(2)


def _respond(
    system: System, island: Island, events: Events, path: list[tuple[float, float]] | None = None
) -> Response:
    relays = system.relays
    online = np.array(events.online.T, order="C")
    balance = Balance(
        lost_mw=without_noise(events.import_mw),
        damping_mw_per_hz=system.damping_per_hz * np.maximum(events.load_mw, 0),
        online=online,
        highest_mw=np.array(events.up_mw.T, dtype=float, order="C"),
        lowest_mw=-np.array(events.down_mw.T, dtype=float, order="C"),
        inertia_2h=island.inertia_2h(online),
    )
    with np.errstate(all="ignore"):  # no inertia divides by zero, and ends as a blackout
        output_mw, load_mw = events.output_mw.T.copy(), events.load_mw.copy()
        run = detailed_run.start(island, relays, balance, output_mw, load_mw, events.tripping_mw)
        covered = island.covers(detailed_run.once_tripped(run), relays.collapse_hz)
        times = Times(system.detection_delay_s, system.trip_delay_s, system.duration_s)
        detailed_run.integrate(island, relays, run, times, path)
        settling_hz = _settle(island, relays, run)

    blank = np.where(run.collapsed, np.nan, 0.0)
    further = (np.abs(run.extremes_hz).argmax(axis=0), run.index)
    falling, rising = run.slope_range
    steepest = np.where(rising > -falling, rising, falling)
    settled_mw = run.output_mw + island.droop_mw(settling_hz, run)
    return Response(
        rocof_hz_per_s=np.where(np.isinf(steepest[0]), steepest[0], steepest).T,
        extremes_hz=run.extremes_hz.T,
        deviation_hz=run.extremes_hz[further] + blank,
        deviation_time_s=run.extreme_times_s[further] + blank,
        settling_hz=settling_hz + blank,
        covered=covered,
        blackout=run.collapsed,
        shed_mw=run.shed_share * run.load_mw,
        tripped=events.online & ~run.online.T,
        settled_mw=(settled_mw * (run.online & ~run.collapsed)).T,
    )


def _settle(island: Island, relays: Elements, run: Run) -> np.ndarray:
    """Follow each event from where the integration stopped to its steady state.

    What is left is slow, so it is taken in steady steps: a frequency relay that lies between
    nominal and the settling point acts in the end, however long its delay. The nearest acts first.
    """
    direction = np.select([relays.signal == FALL, relays.signal == RISE], [-1.0, 1.0], np.nan)
    while True:
        settling_hz = island.settling_hz(run, relays.collapse_hz)
        passed = (direction[:, None] * settling_hz > relays.threshold) & ~run.acted
        passed &= (relays.threshold < relays.collapse_hz) & ~run.collapsed
        if not passed.any():
            break
        distance_hz = np.where(passed, relays.threshold, np.inf)
        nearest_hz = distance_hz.min(axis=0)
        changed = detailed_run.act(island, relays, run, passed & (distance_hz == nearest_hz))
        detailed_run.note_extreme(
            run, np.where(changed, np.copysign(nearest_hz, settling_hz), 0.0), run.time_s
        )
    run.collapsed |= np.isinf(settling_hz)
    settling_hz = np.where(run.collapsed, 0.0, settling_hz)
    detailed_run.note_extreme(run, settling_hz, run.time_s)
    return settling_hz
