"""The best plan for one commitment: a continuous cone program."""

import time
from dataclasses import dataclass, replace

import numpy as np

from scheduler.form import Form, Scale
from scheduler.program import FEASIBILITY_TOLERANCE, PARTS, Program
from scheduler.solvers.clarabel import solve_on_clarabel
from scheduler.solvers.interior import Answer, ConeOutcome, Interior
from scheduler.solvers.presolve import Reduced, presolve
from scheduler.solvers.sparing import minimum_times, spread_over
from scheduler.solvers.start import filled_in

_GAP = 1e-7
_DRAFT_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class ConeSolution:
    outcome: ConeOutcome
    x: np.ndarray
    objective: float
    duals: dict[str, np.ndarray]
    """For each part of the rows: the fall in cost per unit added to a row's bound. For an
    infeasible program, the certificate."""
    bound: float = -np.inf
    """No plan costs less, whatever its binaries. It is known only if none had to be chosen."""

    @property
    def all_duals(self) -> np.ndarray:
        return np.concatenate(list(self.duals.values()))


def solve_cone(program: Program, fixed: np.ndarray | None, seconds: float) -> ConeSolution:
    """With the binaries as in `fixed`, or relaxed."""
    return Committed(program, fixed).solve(deadline=time.monotonic() + seconds)


class Committed:
    """A program as it stands, with its binaries held or relaxed.

    Each solve starts from the last that the program has had, whatever has changed since.
    """

    def __init__(self, program: Program, fixed: np.ndarray | None) -> None:
        self._program, form = program, program.form()
        self._is_relaxation = fixed is None or not program.has_choices
        if fixed is not None:
            at, lower, upper = np.flatnonzero(program.binary), form.lower, form.upper
            lower[at] = upper[at] = np.round(fixed[at]).clip(lower[at], upper[at])
        self._reduced = reduced = presolve(form, program.priced[form.family])
        self._interior = None if reduced is None else Interior(reduced.form, program.scale)

    def hold(self, columns: np.ndarray, values: np.ndarray) -> None:
        """More binaries, which were free."""
        assert self._reduced and self._interior
        _, own, given = np.intersect1d(self._reduced.columns, columns, return_indices=True)
        self._reduced.form.lower[own] = self._reduced.form.upper[own] = values[given]
        self._interior.restrict(own, values[given], values[given])
        self._is_relaxation = False

    def solve(
        self, *, draft: bool = False, deadline: float = np.inf, cutoff: float = np.inf
    ) -> ConeSolution:
        """A solution is checked against every row. A `draft` only shows about where it lies."""
        program, reduced = self._program, self._reduced
        if reduced is None or self._interior is None:
            duals = {part: np.zeros(len(program.rows(part))) for part in PARTS}
            return ConeSolution("infeasible", np.zeros(program.width), np.inf, duals)
        start = None
        if hint := program.lessons.get("plan"):
            x = filled_in(reduced.form, program.point_of(hint)[reduced.columns])
            start = x, reduced.own_duals(program.duals_of(hint))
        answer = self._interior.solve(start, _DRAFT_GAP if draft else _GAP, deadline, cutoff)
        solution = _in_program(program, reduced, answer, checked=not draft)
        for cautious in (False, True):
            if solution.outcome == "failed":
                answer = solve_on_clarabel(reduced.form, program.money, _GAP, deadline, cautious)
                solution = _in_program(program, reduced, answer, checked=True)
        if solution.outcome == "solved":
            program.lessons["plan"] = program.hint(solution.x, solution.all_duals)
        return solution if self._is_relaxation else replace(solution, bound=-np.inf)


def draft_form(form: Form, scale: Scale, deadline: float) -> Answer:
    """It has no long minimum times. A wide one has no ramps or other limits that link periods."""
    if form.is_wide:
        kept = ~form.linking() | (np.arange(len(form.rows)) < form.equalities)
    else:
        kept = ~minimum_times(form)
    return spread_over(Interior(form.of_rows(kept), scale).solve(None, _DRAFT_GAP, deadline), kept)


def binding(form: Form, scale: Scale, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """A rough solve's duals, without those of rows that have more room than price."""
    room, cones = form.rows.room(x), form.cones
    room[form.linear :] = -cones.excess(room[form.linear :]).repeat(cones.sizes)
    prices = np.append(duals[: form.linear], duals[form.linear + cones.starts].repeat(cones.sizes))
    idle = prices / scale.money < room / scale.unit
    idle[: form.equalities] = False
    return duals * ~idle


def _in_program(program: Program, reduced: Reduced, answer: Answer, checked: bool) -> ConeSolution:
    x, firsts = reduced.whole(answer.x), np.cumsum([len(program.rows(part)) for part in PARTS])
    duals = np.split(reduced.whole_duals(answer.duals, firsts[-1]), firsts[:2])
    is_wrong = checked and answer.outcome == "solved" and program.broken(x)
    outcome = "failed" if is_wrong else answer.outcome
    cost = program.cost_at(x) if outcome == "solved" else np.inf
    return ConeSolution(outcome, x, cost, dict(zip(PARTS, duals, strict=True)), answer.bound)


def unroundable(program: Program, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The deferred binaries whose rows neither 0 nor 1 satisfies, and the nearer of the two."""
    columns = np.flatnonzero(program.deferred & ~program.binary)
    rows = program.rows("inequalities")
    entries = rows.matrix[:, columns].tocoo()
    room = rows.room(x)[entries.row]
    excess = np.zeros((2, len(columns)))
    for value in (0, 1):
        np.maximum.at(
            excess[value], entries.col, entries.data * (value - x[columns][entries.col]) - room
        )
    stuck = excess.min(axis=0) > FEASIBILITY_TOLERANCE
    return columns[stuck], excess.argmin(axis=0)[stuck]
