"""Clarabel, for a cone program on which our own method stalls. It is slower, and more careful."""

import time

import clarabel
import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows
from scheduler.solvers.interior import Answer, ConeOutcome

_CAUTIOUS_COST = 1000.0
"""Large penalties can stall a solve, so a cautious one scales the largest down to this."""
_OUTCOMES: dict[str, ConeOutcome] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "MaxTime": "time_limit",
}


def solve_on_clarabel(
    form: Form, money: float, gap: float, deadline: float, cautious: bool
) -> Answer:
    width, bounds = len(form.lower), Rows.of_bounds(form.lower, form.upper)
    stacked = Rows.stack([form.rows, bounds], width)
    cones = [
        clarabel.ZeroConeT(form.equalities),
        clarabel.NonnegativeConeT(form.linear - form.equalities),
        *(clarabel.SecondOrderConeT(size) for size in form.cone_sizes.tolist()),
        clarabel.NonnegativeConeT(len(bounds)),
    ]
    if cautious:
        money = max(money, np.abs(form.objective).max(initial=0) / _CAUTIOUS_COST)
    result = clarabel.DefaultSolver(
        sparse.csc_array((width, width)),
        form.objective / money,
        stacked.matrix.tocsc(),
        stacked.bound,
        cones,
        _settings(gap, deadline, cautious),
    ).solve()
    status, dual = str(result.status), form.offset + money * result.obj_val_dual
    bounds_known = {"Solved": dual - gap * max(abs(dual), money), "PrimalInfeasible": np.inf}
    return Answer(
        _OUTCOMES.get(status, "failed"),
        np.clip(result.x, form.lower, form.upper),
        money * np.array(result.z[: len(form.rows)]),
        bounds_known.get(status, -np.inf),
    )


def _settings(gap: float, deadline: float, cautious: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = max(deadline - time.monotonic(), 0.0)
    settings.direct_solve_method = "qdldl"
    settings.max_threads = 1  # more are up to four times slower here
    settings.tol_gap_rel = settings.tol_gap_abs = gap
    if cautious:
        settings.tol_feas, settings.max_step_fraction = 1e-10, 0.95
    else:
        settings.iterative_refinement_max_iter = 1
    return settings
