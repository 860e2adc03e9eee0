"""HiGHS's own mixed-integer search, for a window that our trees have not settled."""

import highspy
import numpy as np

from scheduler.solvers.linear import Status
from scheduler.solvers.master import Proposal
from scheduler.solvers.root import Root

# The cone solves polish the plans; HiGHS is here for the bound, and these only slow it down.
_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def full_search(root: Root, cutoff: float, gap: float) -> Proposal:
    relaxation, money = root.relaxation, root.relaxation.scale.money
    integral = np.zeros_like(relaxation.form.whole)
    integral[root.integers.columns] = root.integers.enforced
    highs, seconds = relaxation.as_mixed_integer(integral), relaxation.seconds_left
    limits = {"mip_rel_gap": gap, "objective_bound": cutoff / money, "time_limit": seconds}
    for option, value in (_OPTIONS | limits).items():
        highs.setOptionValue(option, value)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (Status.kInfeasible, Status.kObjectiveBound):
        return Proposal("finished", None, cutoff)
    if status not in (Status.kOptimal, Status.kTimeLimit):
        return Proposal("failed", None, -np.inf)
    finished, value = status == Status.kOptimal, money * info.objective_function_value
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible and value < cutoff
    bound = value if finished else -np.inf
    if info.mip_node_count >= 0:  # it had whole columns
        bound = money * info.mip_dual_bound
    x = np.array(highs.getSolution().col_value) if found else None
    return Proposal("finished" if finished else "time_limit", x, min(bound, cutoff))
