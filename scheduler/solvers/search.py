"""Outer approximation: a master chooses the binaries, and a cone solve makes a plan of them.

The master is a relaxation of the full model, so its bound is a true one. Each cone solve is held
against every row, the network's unwritten ones included, so its plan is a feasible one.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scheduler.program import Hint, Program
from scheduler.solvers.compact import Compact, Folding
from scheduler.solvers.cone import (
    Committed,
    ConeSolution,
    binding,
    draft_form,
    solve_cone,
    unroundable,
)
from scheduler.solvers.cuts import separating
from scheduler.solvers.interior import ConeOutcome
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

    def outline(self) -> tuple[ConeOutcome, np.ndarray]:
        """About where the continuous relaxation's optimum lies. Its duals start the search."""
        program = self.program
        folding = Folding.NEAR_ALL if program.is_wide else Folding.LIKE_DIESELS
        if (compact := Compact.of(program, folding)) is None:
            return "infeasible", np.zeros(program.width)
        answer = draft_form(compact.form, program.scale, self.deadline)
        if answer.outcome == "solved":
            duals = binding(compact.form, program.scale, answer.x, answer.duals)
            program.lessons["relaxation"] = compact.hint(None, duals)
            program.lessons["interior"] = compact.hint(answer.x, answer.duals)
        return answer.outcome, compact.even_point(answer.x)

    def draft(self, binaries: np.ndarray) -> ConeSolution:
        """About where the plan with these binaries lies."""
        return Committed(self.program, binaries).solve(draft=True)

    def complete(self, binaries: np.ndarray, cutoff: float = np.inf) -> ConeSolution:
        """The best plan with the binaries as in this point; deferred ones are rounded as needed."""
        program, bound = self.program, -np.inf
        committed = Committed(program, binaries)
        while True:
            # With no deadline: a choice of binaries that came just in time still gets its plan.
            solution = committed.solve(cutoff=cutoff)
            if solution.outcome != "cut_off":
                program.hints.append(self._hint_of(solution))
            if solution.outcome != "solved":
                return solution
            bound = max(bound, solution.bound)
            if self.add_violated_rows(solution.x):
                committed = Committed(program, solution.x)
                continue
            stuck, nearer = unroundable(program, solution.x)
            if not len(stuck):
                return replace(solution, bound=bound)
            program.binary[stuck] = True
            committed.hold(stuck, nearer)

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
                x = np.pad(x, (0, program.width))[: program.width]  # it may have changed since
                choice = np.round(x[program.binary]).astype(bool).tobytes()
                seems_better = cutoff_below(program.cost_at(x), _LEAST_GAP) < cutoff
                is_news = seems_better or choice not in tried
            if x is not None and is_news:
                repeats += choice in tried
                tried.add(choice)
                if repeats:
                    self._cut_off(x)
                to_beat, revision = _objective(best), program.revision
                solution = self.complete(x, to_beat if proposal.is_guess else np.inf)
                if solution.objective < to_beat:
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
        program.hints.append(
            program.hint(None, np.pad(duals, (len(program.rows()) - len(duals), 0)))
        )

    def _hint_of(self, solution: ConeSolution) -> Hint:
        duals = solution.all_duals
        if solution.outcome == "solved":
            self.program.last_solved = solution.x
            if self.program.has_choices:
                duals = with_dropped_rows(self.program.form(), solution.x, duals)
        else:
            duals[np.abs(duals) < _CERTIFICATE_NOISE * np.abs(duals).max(initial=0)] = 0
        return self.program.hint(None, duals)

    def seconds_left(self) -> float:
        """Never negative, which SCIP and Gurobi refuse as a time limit."""
        return max(self.deadline - time.monotonic(), 0.0)


def _objective(solution: ConeSolution | None) -> float:
    return np.inf if solution is None else solution.objective
