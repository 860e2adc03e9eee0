"""Outer approximation: a master chooses the binaries, and a cone solve makes a plan of them.

The master is a relaxation of the full model, so its bound is a true one. Each cone solve is held
against every row, the network's unwritten ones included, so its plan is a feasible one.
"""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from scheduler.program import RANKS, Program
from scheduler.solvers.cone import ConeSolution, solve_cone, unroundable
from scheduler.solvers.cuts import cut_along_duals, cut_off
from scheduler.solvers.master import Ending, Master, cutoff_below

_LEAST_GAP = 1e-6
_MOST_REPEATS = 8
_SKETCH_GAP = 0.02
_SKETCH_ON_FROM = 0.2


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
        """The continuous relaxation."""
        return self._solve_whole(None)

    def sketch(self) -> np.ndarray | None:
        """A quick point that need not be feasible: whole counts, and binaries rounded up."""
        counts_only = copy(self.program)
        counts_only.binary = np.zeros_like(self.program.binary)
        # Among like units, proving any gap takes about as long as the search itself.
        gap = np.inf if (self.program.rank == RANKS["count"]).any() else _SKETCH_GAP
        x = self.master(counts_only, gap)(np.inf, self.seconds_left()).x
        return None if x is None else np.where(self.program.binary, x > _SKETCH_ON_FROM, x)

    def complete(self, binaries: np.ndarray) -> ConeSolution:
        """The best plan with the binaries as in this point; deferred ones are rounded as needed."""
        while True:
            solution = self._solve_whole(binaries)
            if solution.outcome != "solved":
                return solution
            stuck, nearer = unroundable(self.program, solution.x)
            if not len(stuck):
                return solution
            self.program.binary[stuck] = True
            binaries = solution.x.copy()
            binaries[stuck] = nearer

    def close_gap(self, best: ConeSolution | None, bound: float, gap: float) -> Outcome:
        gap = max(gap, _LEAST_GAP)
        propose = self.master(self.program, gap / 2)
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
            if proposal.x is not None:
                choice = np.round(proposal.x[self.program.binary]).astype(bool).tobytes()
                repeats += choice in tried
                tried.add(choice)
                if repeats:
                    cut_off(self.program, proposal.x, 1e-7 * self.program.unit)
                solution = self.complete(proposal.x)
                if solution.objective < (np.inf if best is None else best.objective):
                    best = solution
            if proposal.outcome == "failed" or repeats > _MOST_REPEATS:
                return Outcome("failed", best, bound)

    def _solve_whole(self, binaries: np.ndarray | None) -> ConeSolution:
        while True:
            # A choice of binaries that came just in time still gets its plan.
            seconds = self.seconds_left() if binaries is None else np.inf
            solution = solve_cone(self.program, binaries, seconds)
            cut_along_duals(self.program, solution.duals["cones"])
            if solution.outcome != "solved" or not self.add_violated_rows(solution.x):
                return solution

    def seconds_left(self) -> float:
        """Never negative, which SCIP and Gurobi refuse as a time limit."""
        return max(self.deadline - time.monotonic(), 0.0)
