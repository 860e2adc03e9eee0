"""Solves one window, moving the feeder's tangents until the plan holds on the AC equations."""

from dataclasses import replace

import numpy as np

from scheduler.solvers.cone import ConeSolution
from scheduler.solvers.master import cutoff_below
from scheduler.solvers.search import Outcome, Search
from scheduler.window import Window

_MOST_TANGENTS = 2
_MOST_TIGHTENINGS = 4
_MOST_SEARCHES = 8
_MANY_DIESELS = 12
_TRACE = 3e-4
_MOST_REGRET = 3e-3
_SMALL_EXCESS = 6.0
"""In usual allowances. Beyond it, widening them is not worth trying."""


def solve_window(window: Window, search: Search, guess: np.ndarray | None) -> Outcome:
    """The bound returned is always one on the model in its final form."""
    if search.seconds_left() <= 0:
        return Outcome("time_limit", None, -np.inf)
    guess = guess if window.program.has_choices else window.program.lower
    best = None if guess is None else _settled(window, search, guess)
    if best is None and window.program.has_choices:
        best = (
            _first_guess(window, search) if guess is None else _with_no_stop(window, search, guess)
        )
    bound = -np.inf
    for searches in range(1, _MOST_SEARCHES + 1):
        outcome = search.close_gap(best, bound, window.model.settings.scheduler.gap)
        found = outcome.solution
        if found is None and outcome.ending != "finished":
            # With every diesel running, a plan is dear but likely to keep the guarantee.
            return replace(outcome, solution=_settled(window, search, window.program.upper, 0))
        if found is None or searches == _MOST_SEARCHES or window.holds_on_ac(found.x):
            break
        best, bound = _mended(window, search, outcome, may_move=searches <= _MOST_TANGENTS)
    return outcome


def without_noise(window: Window, search: Search, solution: ConeSolution) -> ConeSolution:
    """Large penalties leave a trace of every slack, which would cost healthy periods their
    guarantee. Such traces are held at zero, if a plan exists that way."""
    program, model = window.program, window.model
    if model.relaxation is None:
        return solution
    slacks = [v for name, v in model.variables.items() if name.startswith(("slack.", "load.shed"))]
    columns = np.concatenate([program.columns_of(slack).ravel() for slack in slacks])
    traces = columns[solution.x[columns] < _TRACE * min(model.size_mw, 1.0)]
    program.upper[traces] = 0
    clean = search.complete(solution.x)
    no_dearer = cutoff_below(clean.objective, _TRACE) <= solution.objective
    return clean if no_dearer and window.holds_on_ac(clean.x) else solution


def _first_guess(window: Window, search: Search) -> ConeSolution | None:
    """A rough commitment puts the tangents near their final place, before any bound is proven."""
    program, relaxed = window.program, None
    # The relaxation's duals stand in for the last window's. Among like units they take too long.
    if not (program.lessons or program.likeness):
        relaxed = search.relax()
        if relaxed.outcome == "infeasible":
            return None
    if not (window.model.secure and window.controls.feeder.lossy):
        return None
    # Among many diesels, a fraction of one hardly moves the flows.
    near = relaxed if len(window.model.settings.diesel) > _MANY_DIESELS else None
    rough = near.x if near and near.outcome == "solved" else search.sketch()
    if rough is None:
        return None
    program.load(rough)
    window.relinearise()
    return None if near else _settled(window, search, rough)


def _with_no_stop(window: Window, search: Search, guess: np.ndarray) -> ConeSolution | None:
    """The last window's commitment fails mostly because it stops diesels near its own end."""
    if "diesel.on" not in window.model.variables:
        return None
    on, longer = window.program.columns_of(window.model.variables["diesel.on"]), guess.copy()
    longer[on] = np.maximum.accumulate(guess[on].round())
    return None if np.allclose(longer, guess) else _settled(window, search, longer)


def _mended(
    window: Window, search: Search, outcome: Outcome, *, may_move: bool
) -> tuple[ConeSolution | None, float]:
    """A plan that holds on the AC equations, and the bound that still stands.

    Wider allowances keep the bound, and save a search if they cost less than the gap.
    """
    assert outcome.solution is not None
    x, allowance = outcome.solution.x, window.allowance
    if window.tighten(_SMALL_EXCESS if may_move else np.inf):
        best = _settled(window, search, x, tangents=0)
        gap = window.model.settings.scheduler.gap
        if not may_move or (best and cutoff_below(best.objective, gap) <= outcome.bound):
            return best, outcome.bound
    window.allowance = allowance
    window.program.load(x)
    window.relinearise()
    return _settled(window, search, x), -np.inf


def _settled(
    window: Window, search: Search, binaries: np.ndarray, tangents: int = _MOST_TANGENTS
) -> ConeSolution | None:
    """The best plan for one choice of binaries. One that keeps jumping is hemmed in."""
    for attempt in range(tangents + _MOST_TIGHTENINGS + 1):
        solution = search.complete(binaries)
        if solution.outcome != "solved":
            return None
        if attempt == tangents + _MOST_TIGHTENINGS:
            break
        holds, binaries = window.holds_on_ac(solution.x), solution.x
        if attempt < tangents and (not holds or _wasteful(window, solution)):
            window.relinearise()
        elif not holds:
            window.tighten()
        else:
            break
    return solution


def _wasteful(window: Window, solution: ConeSolution) -> bool:
    """Whether the loaded solution lies so far from the tangents that moving them pays."""
    within_reach = solution.objective - window.regret(solution.duals["inequalities"])
    return within_reach < cutoff_below(solution.objective, _MOST_REGRET)
