"""Outer approximation: a master chooses the binaries, and a cone solve makes a plan of them.

The master is a relaxation of the full model, so its bound is a true one. Each cone solve is held
against every row, the network's unwritten ones included, so its plan is a feasible one.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scheduler.program import Hint, Program
from scheduler.solvers.compact import Compact
from scheduler.solvers.cone import ConeSolution, draft_form, solve_cone, unroundable
from scheduler.solvers.cuts import separating
from scheduler.solvers.master import Ending, Master, cutoff_below
from scheduler.solvers.presolve import with_dropped_rows

_LEAST_GAP = 1e-6
_MOST_REPEATS = 8
_CERTIFICATE_NOISE = 1e-4
"""A proof of infeasibility has a trace on every row, and would bring them all in."""

Settle = Callable[[ConeSolution], ConeSolution | None]
"""Gives the plan that is to stand for one that has been found. It may change the program."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """With no solution, `finished` means that there is none."""

    ending: Ending
    solution: ConeSolution | None
    bound: float


@dataclass(frozen=True)
class Search:
    program: Program
    add_violated_rows: Callable[[np.ndarray], bool]
    master: Master
    deadline: float

    def relax(self) -> ConeSolution:
        """The continuous relaxation, of the rows that have been written so far."""
        solution = solve_cone(self.program, None, self.seconds_left())
        self.program.lessons["relaxation"] = self._hint_of(solution)
        return solution

    def outline(self) -> np.ndarray | None:
        """About where the continuous relaxation's optimum lies. Its duals start the search."""
        if (compact := Compact.of(self.program, folding=True)) is None:
            return None
        answer = draft_form(compact.form, self.program.scale, self.seconds_left())
        if answer.outcome != "solved":
            return None
        self.program.lessons["relaxation"] = compact.hint(answer.duals)
        x = compact.reduced.whole(answer.x)
        return compact.folded.unfold(x) if compact.folded else x

    def draft(self, binaries: np.ndarray) -> ConeSolution:
        """About where the plan with these binaries lies."""
        return solve_cone(self.program, binaries, np.inf, draft=True)

    def complete(self, binaries: np.ndarray) -> ConeSolution:
        """The best plan with the binaries as in this point; deferred ones are rounded as needed."""
        bound = -np.inf
        while True:
            solution = self._solve_whole(binaries)
            bound = max(bound, solution.bound)
            if solution.outcome != "solved":
                return solution
            stuck, nearer = unroundable(self.program, solution.x)
            if not len(stuck):
                return replace(solution, bound=bound)
            self.program.binary[stuck] = True
            binaries = solution.x.copy()
            binaries[stuck] = nearer

    def close_gap(
        self, best: ConeSolution | None, bound: float, gap: float, settle: Settle = lambda x: x
    ) -> Outcome:
        """A better plan goes to `settle` at once, so that little is lost if the model changes."""
        program, gap = self.program, max(gap, _LEAST_GAP)
        propose = self.master(program, gap / 2)
        bound = max(bound, best.bound) if best else bound
        tried: set[bytes] = set()
        repeats, out_of_time = 0, False
        while True:
            cutoff = np.inf if best is None else cutoff_below(best.objective, gap)
            if bound >= cutoff:
                return Outcome("finished", best, bound)
            if out_of_time or self.seconds_left() <= 0:
                return Outcome("time_limit", best, bound)
            proposal = propose(cutoff, self.seconds_left())
            bound, out_of_time = max(bound, proposal.bound), proposal.outcome == "time_limit"
            x, choice, is_news = proposal.x, b"", False
            if x is not None:
                choice = np.round(x[program.binary]).astype(bool).tobytes()
                seems_better = cutoff_below(program.cost_at(x), _LEAST_GAP) < cutoff
                is_news = seems_better or choice not in tried
            if x is not None and is_news:
                repeats += choice in tried
                tried.add(choice)
                if repeats:
                    self._cut_off(x)
                to_beat, revision = _objective(best), program.revision
                if (solution := self.complete(x)).objective < to_beat:
                    best = settle(solution)
                if program.revision != revision:
                    bound = best.bound if best else -np.inf
                if program.revision != revision or _objective(best) > to_beat:
                    propose, tried = self.master(program, gap / 2), set()
            if proposal.outcome == "failed" or repeats > _MOST_REPEATS:
                return Outcome("failed", best, bound)

    def _cut_off(self, x: np.ndarray) -> None:
        program = self.program
        duals = separating(program.cones, x, 1e-7 * program.unit)
        program.hints.append(program.hint(np.pad(duals, (len(program.rows()) - len(duals), 0))))

    def _solve_whole(self, binaries: np.ndarray) -> ConeSolution:
        while True:
            # A choice of binaries that came just in time still gets its plan.
            solution = solve_cone(self.program, binaries, np.inf)
            self.program.hints.append(self._hint_of(solution))
            if solution.outcome != "solved" or not self.add_violated_rows(solution.x):
                return solution

    def _hint_of(self, solution: ConeSolution) -> Hint:
        duals = np.concatenate(list(solution.duals.values()))
        if solution.outcome == "solved":
            self.program.last_solved = solution.x
            if self.program.has_choices:
                duals = with_dropped_rows(self.program.form(), solution.x, duals)
        else:
            duals[np.abs(duals) < _CERTIFICATE_NOISE * np.abs(duals).max(initial=0)] = 0
        return self.program.hint(duals)

    def seconds_left(self) -> float:
        """Never negative, which SCIP and Gurobi refuse as a time limit."""
        return max(self.deadline - time.monotonic(), 0.0)


def _objective(solution: ConeSolution | None) -> float:
    return np.inf if solution is None else solution.objective
