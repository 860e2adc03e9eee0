"""The continuous cone program, on Clarabel."""

from dataclasses import dataclass, replace
from typing import Literal

import clarabel
import numpy as np
from scipy import sparse

from scheduler.form import Rows
from scheduler.program import FEASIBILITY_TOLERANCE, PARTS, Program
from scheduler.solvers.presolve import Reduced, presolve

_GAP = 1e-7
_FEW_COLUMNS = 1300
"""A smaller program seldom needs its linear solves refined, which takes 40% of the time."""
_HASTY_ITERATIONS = 35
_CAUTIOUS_COST = 1000.0
"""Large penalties can stall a solve, so the second try scales the largest down to this."""
_OUTCOMES: dict[str, Literal["solved", "infeasible", "time_limit"]] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "MaxTime": "time_limit",
}


@dataclass(frozen=True, eq=False)
class ConeSolution:
    outcome: Literal["solved", "infeasible", "time_limit", "failed"]
    x: np.ndarray
    objective: float
    duals: dict[str, np.ndarray]
    """For each part of the rows: the fall in cost per unit added to a row's bound. For an
    infeasible program, the certificate."""
    bound: float = -np.inf
    """No plan costs less, whatever its binaries. It is known only if none had to be chosen."""


def solve_cone(program: Program, fixed: np.ndarray | None, seconds: float) -> ConeSolution:
    """With the binaries as in `fixed`, or relaxed. A solution is checked against every row."""
    form = program.form()
    lower, upper = form.lower, form.upper
    if fixed is not None:
        binary = np.flatnonzero(program.binary)
        lower[binary] = upper[binary] = np.round(fixed[binary]).clip(lower[binary], upper[binary])
    reduced = presolve(form, program.priced[form.family])
    if reduced is None:
        duals = {part: np.zeros(len(program.rows(part))) for part in PARTS}
        return ConeSolution("infeasible", np.zeros(program.width), np.inf, duals)
    solution = None
    if len(reduced.columns) < _FEW_COLUMNS:
        hasty = _settings(seconds, cautious=False)
        hasty.iterative_refinement_enable, hasty.max_iter = False, _HASTY_ITERATIONS
        solution = _solve(program, reduced, hasty)
    if solution is None or solution.bound == -np.inf:  # anything short of full accuracy
        solution = _solve(program, reduced, _settings(seconds, cautious=False))
    if solution.outcome == "failed":
        solution = _solve(
            program,
            reduced,
            _settings(seconds, cautious=True),
            _CAUTIOUS_COST,
        )
    return (
        solution if fixed is None or not program.has_choices else replace(solution, bound=-np.inf)
    )


def _solve(
    program: Program,
    reduced: Reduced,
    settings: clarabel.DefaultSettings,
    largest_cost: float = np.inf,
) -> ConeSolution:
    form, width = reduced.form, len(reduced.columns)
    if not width and not len(form.rows):  # presolve settled it all, and Clarabel would panic
        x = reduced.whole(np.zeros(0))
        cost = float(program.objective @ x + program.offset)
        duals = {part: np.zeros(len(program.rows(part))) for part in PARTS}
        return ConeSolution("solved", x, cost, duals, cost)
    bounds = _bounds_as_rows(form.lower, form.upper)
    stacked = Rows.stack([form.rows, bounds], width)
    cones = [
        clarabel.ZeroConeT(form.equalities),
        clarabel.NonnegativeConeT(form.linear - form.equalities),
        *(clarabel.SecondOrderConeT(size) for size in form.cone_sizes.tolist()),
        clarabel.NonnegativeConeT(len(bounds)),
    ]
    money = max(program.money, np.abs(form.objective).max(initial=0) / largest_cost)
    result = clarabel.DefaultSolver(
        sparse.csc_array((width, width)),
        form.objective / money,
        stacked.matrix.tocsc(),
        stacked.bound,
        cones,
        settings,
    ).solve()
    x = reduced.whole(np.clip(result.x, form.lower, form.upper))
    prices = money * np.array(result.z[: len(form.rows)])
    firsts = np.cumsum([len(program.rows(part)) for part in PARTS])
    duals = dict(
        zip(PARTS, np.split(reduced.whole_duals(prices, firsts[-1]), firsts[:2]), strict=True)
    )
    outcome = _OUTCOMES.get(str(result.status))
    if outcome is None or (outcome == "solved" and program.broken(x)):
        return ConeSolution("failed", x, np.inf, duals)
    if outcome != "solved":
        return ConeSolution(outcome, x, np.inf, duals)
    objective = float(program.objective @ x + program.offset)
    exact = str(result.status) == "Solved"
    dual = form.offset + money * result.obj_val_dual - _GAP * max(abs(objective), money)
    return ConeSolution(outcome, x, objective, duals, dual if exact else -np.inf)


def _bounds_as_rows(lower: np.ndarray, upper: np.ndarray) -> Rows:
    limits = np.append(-lower, upper)
    finite = np.flatnonzero(np.isfinite(limits))
    signs = np.where(finite < len(lower), -1.0, 1.0)
    entries = signs, finite % max(len(lower), 1), np.arange(len(finite) + 1)
    return Rows(sparse.csr_array(entries, (len(finite), len(lower))), limits[finite])


def _settings(seconds: float, *, cautious: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.direct_solve_method = "qdldl"
    settings.max_threads = 1  # more are up to four times slower here
    settings.tol_gap_rel = settings.tol_gap_abs = _GAP
    if cautious:
        settings.tol_feas = 1e-10
        settings.max_step_fraction = 0.95
    else:
        settings.iterative_refinement_max_iter = 1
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
