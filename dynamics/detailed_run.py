"""Integrating the detailed model through its relays' actions.

Fourth-order Runge-Kutta, with a clock for each event. A step ends on the next sampling instant,
on the detection, on the load trip or on a relay's due time, so that no switching falls inside it.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from dynamics.island import Balance, Island
from dynamics.protection import FALL, FIRST_ROCOF, RISE, Elements
from dynamics.swing import without_noise
from scenarios.schema.dynamics import ROCOF_WINDOWS_S

SAMPLE_S = 0.05
WINDOW_SAMPLES = np.array([round(window_s / SAMPLE_S) for window_s in ROCOF_WINDOWS_S[1:]])
KEPT_SAMPLES = WINDOW_SAMPLES.max() + 1
SHORTEST_STEP_S = 0.001
"""An island whose inertia is too small for this step has, in effect, none."""
STILL_HZ_PER_S = 1e-4
SAME_INSTANT_S = 1e-9


class Times(NamedTuple):
    """From the opening of the breaker."""

    detection_s: float
    trip_s: float
    duration_s: float


@dataclass(eq=False)
class Run(Balance):
    """A batch of events under way. The last axis of each array is the event."""

    index: np.ndarray
    """Where the event lies in the batch as it was given."""
    output_mw: np.ndarray
    load_mw: np.ndarray
    tripping_mw: np.ndarray
    """The part of the load that is yet to open with the breaker."""
    shed_share: np.ndarray
    unshed_damping_mw_per_hz: np.ndarray
    state: np.ndarray
    time_s: np.ndarray
    step_s: np.ndarray
    """The last step's length."""
    sample: np.ndarray
    """The number of the last sampling instant passed."""
    history_hz: np.ndarray
    """A ring of the latest samples."""
    slopes: np.ndarray
    """[window, event], as last measured."""
    slope_range: np.ndarray
    """[lowest or highest, window, event]"""
    extremes_hz: np.ndarray
    """[lowest or highest, event]"""
    extreme_times_s: np.ndarray
    last_hz: np.ndarray
    excess: np.ndarray
    """[element, event]: its signal less its threshold, as last measured."""
    due_s: np.ndarray
    """[element, event]: infinite unless it has picked up."""
    acted: np.ndarray
    collapsed: np.ndarray

    def only(self, events: np.ndarray) -> "Run":
        return Run(*(getattr(self, f.name).take(events, axis=-1) for f in fields(self)))

    def store(self, part: "Run") -> None:
        for field in fields(self):
            getattr(self, field.name)[..., part.index] = getattr(part, field.name)


def start(
    island: Island,
    relays: Elements,
    balance: Balance,
    output_mw: np.ndarray,
    load_mw: np.ndarray,
    tripping_mw: np.ndarray,
) -> Run:
    events, elements = len(load_mw), len(relays.signal)
    return Run(
        **vars(balance),
        index=np.arange(events),
        output_mw=output_mw,
        load_mw=load_mw,
        tripping_mw=tripping_mw.astype(float),
        shed_share=np.zeros(events),
        unshed_damping_mw_per_hz=balance.damping_mw_per_hz.copy(),
        state=np.zeros((island.rows, events)),
        time_s=np.zeros(events),
        step_s=np.zeros(events),
        sample=np.zeros(events, dtype=int),
        history_hz=np.zeros((KEPT_SAMPLES, events)),
        slopes=np.zeros((len(ROCOF_WINDOWS_S), events)),
        slope_range=np.zeros((2, len(ROCOF_WINDOWS_S), events)),
        extremes_hz=np.zeros((2, events)),
        extreme_times_s=np.zeros((2, events)),
        last_hz=np.zeros(events),
        excess=np.repeat(-relays.threshold, events, axis=1),
        due_s=np.full((elements, events), np.inf),
        acted=np.zeros((elements, events), dtype=bool),
        collapsed=~_has_former(island, balance.online),
    )


def integrate(
    island: Island,
    relays: Elements,
    whole: Run,
    times: Times,
    path: list[tuple[float, float]] | None = None,
) -> None:
    """Run each event until it is still, lost or out of time. `path` takes the first's points."""
    run, done = whole.only(whole.index), np.zeros(len(whole.index), dtype=bool)
    duration_s = times.duration_s + times.trip_s
    while len(done):
        _trip_load(run, run.time_s >= times.trip_s - SAME_INSTANT_S)
        detected = run.time_s >= times.detection_s - SAME_INSTANT_S
        rates, inertia_2h = island.rates(run.state, run, detected)
        stable_s = 1 / island.fastest_mode_per_s(inertia_2h, run)
        _observe(run, relays, np.where(done, run.slopes[0], rates[0]))
        if path is not None:
            path.append((run.time_s[0], run.state[0, 0]))

        run.collapsed |= np.abs(run.state[0]) >= relays.collapse_hz
        still = _still(run, rates, inertia_2h, duration_s)
        run.collapsed |= ~still & ~(stable_s >= SHORTEST_STEP_S)
        still &= run.tripping_mw == 0
        due = (run.due_s <= run.time_s + SAME_INSTANT_S) & ~run.collapsed & ~done
        switched = act(island, relays, run, due)
        done |= run.collapsed | (~switched & (still | (run.time_s >= duration_s - SAME_INSTANT_S)))

        # With no inertia and nothing lost, an event only waits for its load to trip.
        stable_s = np.fmax(stable_s, SHORTEST_STEP_S)
        step_s = np.minimum(_time_to_stop_s(run, relays, detected, times), stable_s)
        _advance(island, run, rates, np.where(done | switched, 0.0, step_s), detected)
        if 4 * done.sum() >= len(done):
            whole.store(run.only(np.flatnonzero(done)))
            run, done = run.only(np.flatnonzero(~done)), done[~done]


def once_tripped(run: Run) -> Balance:
    """The balance without the load that opens with the breaker, and before any relay acts."""
    tripped = run.only(run.index) if run.tripping_mw.any() else run
    _trip_load(tripped, np.True_)
    return tripped


def _trip_load(run: Run, due: np.ndarray | np.bool_) -> None:
    """Shedding stages take their share of all load alike, so some of it may be off already."""
    tripped_mw = run.tripping_mw * due
    if tripped_mw.any():
        kept = np.where(tripped_mw != 0, 1 - tripped_mw / run.load_mw, 1.0)
        run.lost_mw = without_noise(run.lost_mw - tripped_mw * (1 - run.shed_share))
        run.load_mw = run.load_mw - tripped_mw
        run.tripping_mw = run.tripping_mw - tripped_mw
        run.damping_mw_per_hz = run.damping_mw_per_hz * kept
        run.unshed_damping_mw_per_hz = run.unshed_damping_mw_per_hz * kept


def _has_former(island: Island, online: np.ndarray) -> np.ndarray:
    return (island.forms_grid & online).any(axis=0)


def act(island: Island, relays: Elements, run: Run, due: np.ndarray) -> np.ndarray:
    """Trip and shed as the [element, event] flags say; give the events that changed."""
    if due.any():
        tripping = (relays.trips @ due) & run.online
        share = (relays.shed_share * due).sum(axis=0)
        run.lost_mw += (run.output_mw * tripping).sum(axis=0) - share * run.load_mw
        run.shed_share += share
        run.damping_mw_per_hz = run.unshed_damping_mw_per_hz * np.maximum(1 - run.shed_share, 0)
        run.online &= ~tripping
        run.highest_mw *= run.online
        run.lowest_mw *= run.online
        run.inertia_2h = island.inertia_2h(run.online)
        island.clear_tripped(run.state, run.online)
        run.collapsed |= ~_has_former(island, run.online)
        run.acted |= due
        run.due_s[due] = np.inf
    return np.logical_or.reduce(due)


def note_extreme(run: Run, deviation_hz: np.ndarray, time_s: np.ndarray) -> None:
    for side, beyond in enumerate((np.less, np.greater)):
        further = beyond(deviation_hz, run.extremes_hz[side])
        if further.any():
            np.copyto(run.extremes_hz[side], deviation_hz, where=further)
            np.copyto(run.extreme_times_s[side], time_s, where=further)


def _observe(run: Run, relays: Elements, slope: np.ndarray) -> None:
    deviation_hz, last_slope = run.state[0], run.slopes[0]
    # A turning point inside the step lies where the slope, taken as linear, crosses zero.
    turned = (slope * last_slope < 0) & (run.step_s > 0) & np.isfinite(slope)
    if turned.any():
        until_s = run.step_s * last_slope / (last_slope - slope)
        turn_hz = np.where(turned, run.last_hz + last_slope * until_s / 2, 0.0)
        note_extreme(run, turn_hz, run.time_s - run.step_s + until_s)
    note_extreme(run, deviation_hz, run.time_s)
    run.last_hz = deviation_hz.copy()

    run.slopes[0] = slope
    _measure_windows(run)
    np.fmin(run.slope_range[0], run.slopes, out=run.slope_range[0])
    np.fmax(run.slope_range[1], run.slopes, out=run.slope_range[1])
    if relays.signal.size:
        _pick_up(run, relays)


def _measure_windows(run: Run) -> None:
    """Take a sample of each event that is at a sampling instant, and its mean slopes."""
    sampled = run.time_s >= (run.sample + 1) * SAMPLE_S - SAME_INSTANT_S
    run.sample += sampled
    # In the flattened ring, a negative offset wraps round by itself.
    ring, count = run.history_hz.reshape(-1), len(sampled)
    now = run.sample % KEPT_SAMPLES * count + np.arange(count)
    ring[now] = np.where(sampled, run.state[0], ring[now])
    then_hz = ring.take(now - WINDOW_SAMPLES[:, None] * count)
    run.slopes[1:] = (ring[now] - then_hz) / (WINDOW_SAMPLES[:, None] * SAMPLE_S)


def _pick_up(run: Run, relays: Elements) -> None:
    """Start each timer where its signal crossed the threshold, and reset it on the way back."""
    signals = np.vstack([-run.state[0], run.state[0], np.abs(run.slopes)])
    excess = signals[relays.signal] - relays.threshold
    above = (excess > 0) & ~run.acted
    if above.any():
        since_s = np.where(relays.signal[:, None] > FIRST_ROCOF, SAMPLE_S, run.step_s)
        crossed_s = run.time_s - since_s * excess / (excess - run.excess)
        run.due_s = np.where(run.excess <= 0, crossed_s + relays.delay_s, run.due_s)
        run.due_s[~above] = np.inf
    else:
        run.due_s.fill(np.inf)
    run.excess = excess


def _still(run: Run, rates: np.ndarray, inertia_2h: np.ndarray, duration_s: float) -> np.ndarray:
    """Nothing moves, and no relay will act in the time that is left."""
    still = np.abs(rates[0]) <= STILL_HZ_PER_S
    if still.any():
        still &= np.abs(rates[1:]).max(axis=0, initial=0) <= STILL_HZ_PER_S * inertia_2h
        still &= run.due_s.min(axis=0, initial=np.inf) > duration_s
    return still


def _time_to_stop_s(run: Run, relays: Elements, detected: np.ndarray, times: Times) -> np.ndarray:
    stop_s = np.minimum((run.sample + 1) * SAMPLE_S, np.where(detected, np.inf, times.detection_s))
    stop_s = np.where(run.tripping_mw != 0, np.minimum(stop_s, times.trip_s), stop_s)
    step_s = np.minimum(stop_s, run.due_s.min(axis=0, initial=np.inf)) - run.time_s
    # A relay quicker than a step could fall due before its pick-up is seen: aim at it.
    for element in np.flatnonzero((relays.signal <= RISE) & (relays.delay_s[:, 0] < SAMPLE_S)):
        speed = run.slopes[0] * (-1 if relays.signal[element] == FALL else 1)
        nearing = (speed > 0) & (run.excess[element] <= 0) & ~run.acted[element]
        due_in_s = np.where(nearing, relays.delay_s[element] - run.excess[element] / speed, np.inf)
        step_s = np.minimum(step_s, np.maximum(due_in_s, SHORTEST_STEP_S / 10))
    return step_s


def _advance(
    island: Island, run: Run, k1: np.ndarray, step_s: np.ndarray, detected: np.ndarray
) -> None:
    def ahead(rates: np.ndarray, share: float) -> np.ndarray:
        state = rates * (share * step_s)
        state += run.state
        return state

    k2, _ = island.rates(ahead(k1, 1 / 2), run, detected)
    k3, _ = island.rates(ahead(k2, 1 / 2), run, detected)
    k4, _ = island.rates(ahead(k3, 1), run, detected)
    state = ahead(k1 + 2 * (k2 + k3) + k4, 1 / 6)
    # The last inertia can saturate inside a step, and then nothing holds the frequency.
    lost = ~np.isfinite(state[0]) & (step_s > 0)
    run.collapsed |= lost
    run.step_s = np.where(lost, 0.0, step_s)
    waiting = np.flatnonzero(run.step_s == 0)
    state[:, waiting] = run.state[:, waiting]
    run.state = state
    run.time_s += run.step_s
