"""The mixed-integer cone program, whole, on SCIP."""

from functools import partial

import numpy as np
import pyscipopt

from scheduler.form import Rows
from scheduler.program import Program
from scheduler.solvers.cuts import planes
from scheduler.solvers.master import Proposal, Proposer


def begin(program: Program, gap: float) -> Proposer:
    return partial(_propose, program, gap)


def _propose(program: Program, gap: float, cutoff: float, seconds: float) -> Proposal:
    scip = pyscipopt.Model()
    scip.hideOutput()
    # The NLP solver has corrupted the heap on this model, and our cone solves do its job.
    scip.setParams({"nlp/disable": True, "limits/gap": gap, "limits/time": min(seconds, 1e19)})
    scip.setParam("misc/catchctrlc", False)
    columns = [
        scip.addVar(vtype="I" if whole else "C", lb=_finite(low), ub=_finite(high), obj=cost)
        for whole, low, high, cost in zip(
            program.integral, program.lower, program.upper, program.objective, strict=True
        )
    ]
    scip.addObjoffset(program.offset)
    for room in _rooms(program.rows("equalities"), columns):
        scip.addCons(room == 0)
    for room in _rooms(program.rows("inequalities"), columns):
        scip.addCons(room >= 0)
    rooms = iter(_rooms(program.rows("cones"), columns))
    for size in program.cones.sizes:
        head, *tail = (scip.addVar(lb=None if row else 0) for row in range(size))
        for side in (head, *tail):
            scip.addCons(side == next(rooms))
        scip.addCons(pyscipopt.sqrt(pyscipopt.quicksum(each * each for each in tail)) <= head)
    cones = program.cones
    for hint in program.hints:
        duals = program.duals_of(hint)[len(program.rows()) - len(cones.rows) :]
        for room in _rooms(cones.rows.summed(planes(cones, duals)), columns):
            scip.addCons(room >= 0)
    if np.isfinite(cutoff):
        scip.setObjlimit(cutoff)
    scip.optimize()
    status = scip.getStatus()
    if status == "infeasible":
        return Proposal("finished", None, cutoff)
    if status not in ("optimal", "gaplimit", "timelimit"):
        return Proposal("failed", None, -np.inf)
    x = None
    if scip.getNSols() and scip.getSolObjVal(scip.getBestSol()) < cutoff:
        x = np.array([scip.getBestSol()[column] for column in columns])
    bound = scip.getDualbound()
    bound = -np.inf if scip.isInfinity(-bound) else min(bound, cutoff)
    return Proposal("time_limit" if status == "timelimit" else "finished", x, bound)


def _rooms(rows: Rows, columns: list[pyscipopt.Variable]) -> list[pyscipopt.Expr]:
    matrix = rows.matrix
    terms = [
        -value * columns[j] for j, value in zip(matrix.indices, matrix.data.tolist(), strict=True)
    ]
    return [
        pyscipopt.quicksum(terms[matrix.indptr[row] : matrix.indptr[row + 1]]) + bound
        for row, bound in enumerate(rows.bound.tolist())
    ]


def _finite(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None
