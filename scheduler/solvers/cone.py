"""The continuous cone program, on Clarabel."""

from dataclasses import dataclass, replace
from typing import Literal

import clarabel
import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows, Scale
from scheduler.program import FEASIBILITY_TOLERANCE, PARTS, Program
from scheduler.solvers.presolve import Reduced, presolve

_GAP = 1e-7
_DRAFT_GAP = 1e-3
_NEAR_ENOUGH = 3e-7
"""Of the gap and the residuals, for a solve that stops short of its tolerances."""
_HASTY_ITERATIONS = 45
"""A first try leaves its linear solves unrefined, which saves a third of the time."""
_HASTY_RESIDUAL = 1e-3
_CAUTIOUS_COST = 1000.0
"""Large penalties can stall a solve, so the second try scales the largest down to this."""
Manner = Literal["draft", "hasty", "usual", "cautious"]
ConeOutcome = Literal["solved", "infeasible", "time_limit", "failed"]
_OUTCOMES: dict[str, ConeOutcome] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "MaxTime": "time_limit",
}


@dataclass(frozen=True, eq=False)
class Answer:
    """Clarabel's, in the columns and rows of the form that it was given."""

    outcome: ConeOutcome
    x: np.ndarray
    duals: np.ndarray
    bound: float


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


def solve_cone(
    program: Program, fixed: np.ndarray | None, seconds: float, *, draft: bool = False
) -> ConeSolution:
    """With the binaries as in `fixed`, or relaxed. A solution is checked against every row.

    A `draft` takes half the time. It is not checked, and only shows about where the solution lies.
    """
    form = program.form()
    lower, upper = form.lower, form.upper
    if fixed is not None:
        binary = np.flatnonzero(program.binary)
        lower[binary] = upper[binary] = np.round(fixed[binary]).clip(lower[binary], upper[binary])
    reduced = presolve(form, program.priced[form.family])
    if reduced is None:
        duals = {part: np.zeros(len(program.rows(part))) for part in PARTS}
        return ConeSolution("infeasible", np.zeros(program.width), np.inf, duals)
    if draft and (answer := draft_form(reduced.form, program.scale, seconds)).outcome != "failed":
        return _in_program(program, reduced, answer)

    def attempt(manner: Manner) -> ConeSolution:
        solution = _in_program(program, reduced, _run(reduced.form, program.money, seconds, manner))
        if solution.outcome == "solved" and program.broken(solution.x):
            return ConeSolution("failed", solution.x, np.inf, solution.duals)
        return solution

    solution = None if program.is_delicate else attempt("hasty")
    if solution is None or solution.bound == -np.inf:  # anything short of full accuracy
        program.is_delicate = True
        solution = attempt("usual")
    if solution.outcome == "failed":
        solution = attempt("cautious")
    return (
        solution if fixed is None or not program.has_choices else replace(solution, bound=-np.inf)
    )


def draft_form(form: Form, scale: Scale, seconds: float) -> Answer:
    """Rows that have more room than price lose that price, which is only the draft's error."""
    answer = _run(form, scale.money, seconds, "draft")
    room, duals, cones = form.rows.room(answer.x), answer.duals.copy(), form.cones
    room[form.linear :] = -cones.excess(room[form.linear :]).repeat(cones.sizes)
    prices = np.append(duals[: form.linear], duals[form.linear + cones.starts].repeat(cones.sizes))
    idle = prices / scale.money < room / scale.unit
    duals[form.equalities :] *= ~idle[form.equalities :]
    return replace(answer, duals=duals, bound=-np.inf)


def _in_program(program: Program, reduced: Reduced, answer: Answer) -> ConeSolution:
    x, firsts = reduced.whole(answer.x), np.cumsum([len(program.rows(part)) for part in PARTS])
    duals = np.split(reduced.whole_duals(answer.duals, firsts[-1]), firsts[:2])
    return ConeSolution(
        answer.outcome,
        x,
        program.cost_at(x) if answer.outcome == "solved" else np.inf,
        dict(zip(PARTS, duals, strict=True)),
        answer.bound,
    )


def _run(form: Form, money: float, seconds: float, manner: Manner) -> Answer:
    width = len(form.lower)
    if not width and not len(form.rows):  # presolve settled it all, and Clarabel would panic
        return Answer("solved", np.zeros(0), np.zeros(0), form.offset)
    bounds = Rows.of_bounds(form.lower, form.upper)
    stacked = Rows.stack([form.rows, bounds], width)
    cones = [
        clarabel.ZeroConeT(form.equalities),
        clarabel.NonnegativeConeT(form.linear - form.equalities),
        *(clarabel.SecondOrderConeT(size) for size in form.cone_sizes.tolist()),
        clarabel.NonnegativeConeT(len(bounds)),
    ]
    if manner == "cautious":
        money = max(money, np.abs(form.objective).max(initial=0) / _CAUTIOUS_COST)
    result = clarabel.DefaultSolver(
        sparse.csc_array((width, width)),
        form.objective / money,
        stacked.matrix.tocsc(),
        stacked.bound,
        cones,
        _settings(seconds, manner),
    ).solve()
    x, dual = np.clip(result.x, form.lower, form.upper), form.offset + money * result.obj_val_dual
    outcome = _OUTCOMES.get(str(result.status), "failed")
    is_exact = str(result.status) == "Solved"
    if manner == "hasty":
        # Its slacks drift, so that Clarabel takes its point for worse than it is.
        gap = abs(form.cost_at(x) - dual) / max(abs(dual - form.offset), money)
        is_exact = all(error < _NEAR_ENOUGH for error in (gap, result.r_dual, form.violation(x)))
    bound = np.inf if str(result.status) == "PrimalInfeasible" else -np.inf
    return Answer(
        "solved" if is_exact else outcome,
        x,
        money * np.array(result.z[: len(form.rows)]),
        dual - _GAP * max(abs(dual), money) if is_exact else bound,
    )


def _settings(seconds: float, manner: Manner) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.direct_solve_method = "qdldl"
    settings.max_threads = 1  # more are up to four times slower here
    settings.tol_gap_rel = settings.tol_gap_abs = _GAP
    if manner == "cautious":
        settings.tol_feas, settings.max_step_fraction = 1e-10, 0.95
    else:
        settings.iterative_refinement_enable = manner == "usual"
        settings.iterative_refinement_max_iter = 1
    if manner == "hasty":
        settings.max_iter, settings.tol_feas = _HASTY_ITERATIONS, _HASTY_RESIDUAL
    if manner == "draft":
        settings.tol_gap_rel, settings.tol_feas = _DRAFT_GAP, _DRAFT_GAP / 10
    return settings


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
