"""Which limits a window gives up, when no plan keeps them all."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from scheduler.model.core import Relaxation, ScheduleModel
from scheduler.readout import read_shortfalls, shed_share
from scheduler.solvers.search import Outcome
from scheduler.window import Window

Solved = tuple[Window, Outcome]
Solver = Callable[[Relaxation], Solved]


def solve_relaxed(hard: ScheduleModel, solve: Solver, first_can_hold: Callable[[], bool]) -> Solved:
    none = np.zeros(hard.periods, dtype=bool)
    loose = Relaxation(given_up=none, kept=none)
    if hard.state.islanded:
        return solve(loose)
    if not hard.secure:
        return _with_limits_back(solve(loose), solve, first_can_hold)
    if not hard.guards:
        return solve(replace(loose, supply_only=True))
    solved = _with_first_period_back(_load_first(loose, solve), solve, first_can_hold)
    return _without_needless_shedding(solved, solve)


def _load_first(loose: Relaxation, solve: Solver) -> Solved:
    """The limits of islanding yield. Only if that is not enough is load shed, and then the least
    that any plan would have to shed."""
    window, outcome = solve(loose)
    if outcome.solution is not None or outcome.ending == "time_limit":
        return window, outcome
    window, outcome = solve(replace(loose, supply_only=True))
    if outcome.solution is None:
        return window, outcome
    return solve(replace(loose, unsupplied_share=shed_share(window.model)))


def _with_first_period_back(
    solved: Solved, solve: Solver, first_can_hold: Callable[[], bool]
) -> Solved:
    """The period to be applied keeps its guarantee at any cost in money, though not at the cost of
    a larger shortfall later."""
    window, outcome = solved
    if outcome.solution is None or not _lost(window)[0] or not first_can_hold():
        return solved
    assert window.model.relaxation is not None
    before = _penalty(window.model)
    kept = replace(window.model.relaxation, kept=np.arange(window.model.periods) == 0)
    second = _first_solved([kept], solved, solve)
    return second if _penalty(second[0].model) <= before else solved


def _without_needless_shedding(solved: Solved, solve: Solver) -> Solved:
    """Load that was shed for a promise that is lost anyway is served again."""
    model = solved[0].model
    if solved[1].solution is None or not model.settings.load.shed_to_secure:
        return solved
    assert model.relaxation is not None
    lost, given_up = _lost(solved[0]), model.relaxation.given_up
    if not (shed_share(model).any(axis=1) & lost & ~given_up).any():
        return solved
    again = replace(model.relaxation, given_up=lost | given_up)
    return _first_solved([again], solved, solve)


def _with_limits_back(solved: Solved, solve: Solver, first_can_hold: Callable[[], bool]) -> Solved:
    """`paper` sells its frequency limits cheaply. Try to have them back wherever the load is
    served, or at least in the period to be applied."""
    window, outcome = solved
    if outcome.solution is None:
        return solved
    lost, shed = _lost(window), np.asarray(shed_share(window.model).any(axis=1))
    wishes = [~shed] * bool(shed.any()) + [(np.arange(len(lost)) == 0) & ~shed]
    tries = (
        Relaxation(given_up=np.zeros_like(lost), kept=kept)
        for kept in wishes
        if (kept & lost).any() and (not kept[0] or first_can_hold())
    )
    return _first_solved(tries, solved, solve)


def _first_solved(tries: Iterable[Relaxation], fallback: Solved, solve: Solver) -> Solved:
    for relaxation in tries:
        window, outcome = solve(relaxation)
        if outcome.solution is not None:
            return window, outcome
        if outcome.ending == "time_limit":
            return fallback[0], replace(fallback[1], ending="time_limit")
    return fallback


def _lost(window: Window) -> np.ndarray:
    return np.isin(np.arange(window.model.periods), [s.period for s in read_shortfalls(window)])


def _penalty(model: ScheduleModel) -> float:
    return float(sum(np.sum(each.value) for each in model.penalties))
