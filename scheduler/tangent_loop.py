"""Solves one window, moving the feeder's tangents until the plan holds on the AC equations."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.solvers.cone import ConeSolution
from scheduler.solvers.master import cutoff_below
from scheduler.solvers.search import Outcome, Search
from scheduler.window import Window

_MOST_TANGENTS = 2
_MOST_TIGHTENINGS = 4
_SLIGHT = 0.6
"""Of the gap: what wider allowances may add to the cost of a plan."""
_LEAP = 0.005
"""A plan that is better by this share may move the tangents, however often others have."""
_LAST_MOMENT = 0.02
"""Of the time limit. Tangents that moved in it would leave the plan with no bound."""
_TRACE = 3e-4
_MOST_REGRET = 3e-3
_SMALL_EXCESS = 30.0
"""In usual allowances. Beyond it, widening them is not worth trying."""


def solve_window(
    window: Window, search: Search, guess: np.ndarray | None, *, steady: bool = False
) -> Outcome:
    """The bound returned is always one on the model in its final form.

    `steady` says that the tangents are likely to be in the right place already.
    """
    if search.seconds_left() <= 0:
        return Outcome("time_limit", None, -np.inf)
    guess = guess if window.program.has_choices else window.program.lower
    best = None if guess is None else _settled(window, search, guess, steady=steady)
    if best is None and guess is not None:
        best = _with_no_stop(window, search, guess)
    if best is None and window.program.has_choices and not _start_cold(window, search):
        return Outcome("finished", None, np.inf)
    gap = window.model.settings.scheduler.gap
    outcome = search.close_gap(best, -np.inf, gap, _Mender(window, search, best).mended)
    if outcome.solution is None and outcome.ending != "finished":
        # With every diesel running, a plan is dear but likely to keep the guarantee.
        return replace(outcome, solution=_settled(window, search, window.program.upper, 0))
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


def _start_cold(window: Window, search: Search) -> bool:
    """The relaxation stands in for the last plan: it places the tangents, and leaves its duals.

    Returns False if not even that has a solution.
    """
    outcome, x = search.outline()
    if outcome == "solved" and _has_tangents(window):
        window.program.load(x)
        window.relinearise()
    return outcome != "infeasible"


def _with_no_stop(window: Window, search: Search, guess: np.ndarray) -> ConeSolution | None:
    """The last window's commitment fails mostly because it stops diesels near its own end."""
    if "diesel.on" not in window.model.variables:
        return None
    on, longer = window.program.columns_of(window.model.variables["diesel.on"]), guess.copy()
    longer[on] = np.maximum.accumulate(guess[on].round())
    return None if np.allclose(longer, guess) else _settled(window, search, longer)


@dataclass
class _Mender:
    """Makes each better plan of a search hold on the AC equations."""

    window: Window
    search: Search
    last: ConeSolution | None
    moves: int = 0

    def mended(self, found: ConeSolution) -> ConeSolution | None:
        window, search, last = self.window, self.search, self.last
        if last is not None and found.objective < cutoff_below(last.objective, _LEAP):
            self.moves = min(self.moves, _MOST_TANGENTS - 1)
        has_time = (
            search.seconds_left() > _LAST_MOMENT * window.model.settings.scheduler.time_limit_s
        )
        may_move, holds = has_time and self.moves < _MOST_TANGENTS, window.holds_on_ac(found.x)
        if may_move and _wasteful(window, found):
            self.last = self._moved(found)
        elif holds:
            self.last = found
        elif may_move:
            self.last = self._slightly_hemmed_in(found) or self._moved(found)
        else:
            self.last = self._hemmed_in(found, np.inf)
        if self.last is None and last is not None:
            self.last = _settled(window, search, last.x, tangents=0)
        return self.last

    def _slightly_hemmed_in(self, found: ConeSolution) -> ConeSolution | None:
        """Wider allowances keep the bound and the search, so they come first if they are cheap."""
        window, allowance = self.window, self.window.allowance
        best = self._hemmed_in(found, _SMALL_EXCESS)
        slight = _SLIGHT * window.model.settings.scheduler.gap
        if best and cutoff_below(best.objective, slight) <= found.objective:
            return best
        window.allowance = allowance
        return None

    def _moved(self, found: ConeSolution) -> ConeSolution | None:
        self.moves += 1
        self.window.program.load(found.x)
        self.window.relinearise()
        return _settled(self.window, self.search, found.x, steady=True)

    def _hemmed_in(self, found: ConeSolution, most: float) -> ConeSolution | None:
        return _settled(self.window, self.search, found.x, 0) if self.window.tighten(most) else None


def _settled(
    window: Window,
    search: Search,
    binaries: np.ndarray,
    tangents: int = _MOST_TANGENTS,
    *,
    steady: bool = False,
) -> ConeSolution | None:
    """The best plan for one choice of binaries. One that keeps jumping is hemmed in."""
    # Beside the penalties of a relaxed model, the costs are lost in a draft's error.
    if tangents and not steady and _has_tangents(window) and window.model.relaxation is None:
        if (draft := search.draft(binaries)).outcome != "solved":
            return None
        has_moved = not window.holds_on_ac(draft.x) or _wasteful(window, draft)
        window.add_violated_rows(draft.x)
        if has_moved:
            tangents -= 1
            window.relinearise()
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


def _has_tangents(window: Window) -> bool:
    return window.model.secure and window.controls.feeder.lossy


def _wasteful(window: Window, solution: ConeSolution) -> bool:
    """Whether the loaded solution lies so far from the tangents that moving them pays."""
    within_reach = solution.objective - window.regret(solution.duals["inequalities"])
    return within_reach < cutoff_below(solution.objective, _MOST_REGRET)
