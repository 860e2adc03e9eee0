"""The mixed-integer cone program, whole, on Gurobi."""

from functools import partial

import gurobipy
import numpy as np
from gurobipy import GRB

from scheduler.errors import SolverError
from scheduler.program import Program
from scheduler.solvers.master import Proposal, Proposer


def begin(program: Program, gap: float) -> Proposer:
    return partial(_propose, program, gap)


def _propose(program: Program, gap: float, cutoff: float, seconds: float) -> Proposal:
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            return _solve(model, program, cutoff, gap, seconds)
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolverError(f"Gurobi could not run: {error}") from None
        raise SolverError(
            f"This window has {program.width + len(program.rows('cones'))} variables, more than "
            "Gurobi's size-limited licence allows: the one that comes with pip has a limit of 200 "
            "in a model with cones. Install a full licence, shorten time.horizon_hours, or use "
            'scheduler.solver = "highs".'
        ) from None


def _solve(
    model: gurobipy.Model, program: Program, cutoff: float, gap: float, seconds: float
) -> Proposal:
    kinds = np.where(program.integral, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(program.width, program.lower, program.upper, program.objective, kinds)
    model.ObjCon = program.offset
    for part, sense in (("equalities", "="), ("inequalities", "<")):
        rows = program.rows(part)
        model.addMConstr(rows.matrix, x, sense, rows.bound)
    cones, sizes = program.rows("cones"), program.cones.sizes
    starts = program.cones.starts
    lower = np.full(len(cones), -np.inf)
    lower[starts] = 0
    room = model.addMVar(len(cones), lower)
    model.addConstr(cones.matrix @ x + room == cones.bound)
    sides = room.tolist()
    for start, size in zip(starts, sizes, strict=True):
        head, *tail = sides[start : start + size]
        model.addQConstr(gurobipy.quicksum(each * each for each in tail) <= head * head)
    model.Params.MIPGap, model.Params.Cutoff, model.Params.TimeLimit = gap, cutoff, seconds
    # Tolerances apply to the squares, so the defaults would let a small cone go almost free.
    model.Params.FeasibilityTol, model.Params.DualReductions = 1e-9, 0
    model.optimize()
    if model.Status in (GRB.INFEASIBLE, GRB.CUTOFF):
        return Proposal("finished", None, cutoff)
    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
        return Proposal("failed", None, -np.inf)
    finished = model.Status == GRB.OPTIMAL
    bound = model.ObjBound if model.IsMIP else model.ObjVal if finished else -np.inf
    found = model.SolCount > 0 and model.ObjVal < cutoff
    return Proposal(
        "finished" if finished else "time_limit", x.X if found else None, min(bound, cutoff)
    )
