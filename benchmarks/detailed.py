"""Batched detailed islandings, beside a loop of `solve_ivp` at the same accuracy."""

from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.events import SHORT_WINDOW, Case, best_of, working_mb
from dynamics.batches import take
from dynamics.detailed import Events, System, respond, trace
from scenarios import load_scenario
from sim.events.islanding import judge
from tests.dynamics.reference import DetailedEvent

EVENTS, LOOPED = 20_000, 12
METHODS = ("RK23", "RK45", "LSODA")
TOLERANCES = 10.0 ** -np.arange(2, 9, 0.5)


def islandings(case: Case, count: int) -> tuple[System, Events]:
    """Exchanges spread over the plan's secure window and a fifth beyond it, either way."""
    model = judge(case.scenario, case.plan, case.operate(case.draw(count)), elapsed_h=0.0).detailed
    assert model is not None
    events = model.events
    window_mw = -case.plan.losing_export.limit_mw[0], case.plan.losing_import.limit_mw[0]
    events.import_mw[:] = 1.2 * np.random.default_rng(2).uniform(*window_mw, count)
    return model.system, events


def looped_hz(
    system: System, events: Events, times_s: list[np.ndarray], method: str, rtol: float
) -> np.ndarray:
    """The peer watches no relay, and is told when each event is still, so that it stops there."""
    parts = []
    for index, time_s in enumerate(times_s):
        event, state = DetailedEvent.of(system, events, index), np.zeros(1 + 3 * len(system.units))
        for start_s, end_s in pairwise([0.0, system.detection_delay_s, time_s[-1]]):
            wanted_s = time_s[(time_s > start_s) & (time_s <= end_s)]
            solution = event.solve(start_s, state, end_s, rtol, method, t_eval=wanted_s)
            state = solution.y[:, -1]
            parts.append(solution.y[0])
    return np.concatenate(parts)


def main() -> None:
    case = Case.of(load_scenario("outage33", SHORT_WINDOW))
    system, events = islandings(case, EVENTS)
    ours_s = best_of(3, lambda: respond(system, events))[0] / EVENTS
    traces = [trace(system, take(events, np.array([index]))) for index in range(LOOPED)]
    peer = partial(looped_hz, system, events, [time_s.round(9) for time_s, _ in traces])
    exact_hz = peer("LSODA", 1e-11)
    ours_hz = np.abs(np.concatenate([hz[1:] for _, hz in traces]) - exact_hz).max()

    print("| Route | µs an event | Times ours | Largest error, Hz |\n|---|---|---|---|")
    print(f"| Batched, relays included | {1e6 * ours_s:.0f} | | {ours_hz:.1e} |")
    for method in METHODS:
        rtol = next(t for t in TOLERANCES if np.abs(peer(method, t) - exact_hz).max() <= ours_hz)
        seconds, peer_hz = best_of(3, partial(peer, method, rtol))
        print(
            f"| Loop of `solve_ivp`, {method}, rtol {rtol:.0e} | {1e6 * seconds / LOOPED:.0f}"
            f" | {seconds / LOOPED / ours_s:.0f} | {np.abs(peer_hz - exact_hz).max():.1e} |"
        )

    print("\n| Events in one call | Working memory, MB |\n|---|---|")
    for count in (EVENTS // 4, 5 * EVENTS // 2):
        print(f"| {count:,} | {working_mb(partial(respond, *islandings(case, count))):.1f} |")


if __name__ == "__main__":
    main()
