"""The default master: a short tree of our own on HiGHS's simplex, then HiGHS's full search."""

import time
from contextlib import suppress
from dataclasses import replace

import highspy
import numpy as np

from scheduler.program import Hint, Program
from scheduler.solvers.compact import Compact
from scheduler.solvers.curved import CurvedMaster, is_curved
from scheduler.solvers.linear import NumericalTrouble, Status
from scheduler.solvers.master import Proposal, Proposer, cutoff_below, relative_gap
from scheduler.solvers.polish import polish
from scheduler.solvers.root import Root
from scheduler.solvers.tree import Tree

_MOST_TREE_NODES = 1500
_MISLEADING = 0.005
"""A proposal that costs this much more than it seemed makes the search keep closer to the cones."""
_LONG_SEARCH_PIVOTS = 35_000
"""After these, plans are worth polishing. Seconds would differ from run to run."""
# The cone solves polish the plans; HiGHS is here for the bound, and these only slow it down.
_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def begin(program: Program, gap: float) -> Proposer:
    propose = _Master(program, gap).propose
    return CurvedMaster(program, gap, propose).propose if is_curved(program) else propose


class _Master:
    def __init__(self, program: Program, gap: float) -> None:
        self._program, self._gap = program, gap
        self._planted: tuple[Compact, Root, Tree] | None = None
        self._folding = True
        self._hints_taken = 0
        self._last: np.ndarray | None = None
        self._last_value, self._was_misled = np.inf, False
        self._cutoff, self._passes = np.inf, 0
        self._plan: tuple[np.ndarray, Hint] | None = None
        """The best one, and its duals."""
        self._is_rough = False

    def propose(self, cutoff: float, seconds: float) -> Proposal:
        program, deadline = self._program, time.monotonic() + seconds
        self._take_note(cutoff)
        if self._planted is not None:
            self._catch_up(*self._planted[:2])
        if self._planted is None or self._lacks_something(*self._planted[:2], cutoff):
            self._planted = self._plant(deadline)
        if self._planted is None:
            return Proposal("finished", None, np.inf)
        compact, root, tree = self._planted
        root.relaxation.is_careful = self._was_misled
        proposal = self._polished(compact, root) or self._search(root, tree, cutoff, deadline)
        program.lessons |= compact.hints(root.lessons)
        self._last = proposal.x
        if proposal.x is None:
            return proposal
        root.known, self._last_value = proposal.x, root.relaxation.form.cost_at(proposal.x)
        return replace(proposal, x=compact.whole_point(proposal.x))

    def _take_note(self, cutoff: float) -> None:
        """Of what the cutoff says about the last proposal."""
        program = self._program
        if cutoff < self._cutoff and program.last_solved is not None and program.hints:
            self._cutoff, self._plan = cutoff, (program.last_solved, program.hints[-1])
            self._is_rough = True
        is_dearer = self._last is not None and relative_gap(self._last_value, cutoff) < -_MISLEADING
        if is_dearer and not self._was_misled:
            self._was_misled, self._is_rough = True, self._plan is not None

    def _catch_up(self, compact: Compact, root: Root) -> None:
        """With the cone solves since the last proposal."""
        for hint in self._program.hints[self._hints_taken :]:
            with suppress(NumericalTrouble):
                root.relaxation.take_hint(compact.duals_of(hint))
        self._hints_taken = len(self._program.hints)
        root.integers.enforced = self._program.integral[compact.sources[root.integers.columns]]

    def _lacks_something(self, compact: Compact, root: Root, cutoff: float) -> bool:
        """Whether the last proposal costs more than it seems, for a reason that no plane mends."""
        is_stale = compact.program.blocks != self._program.blocks
        if self._last is None or not (is_stale or compact.folded):
            return False
        try:
            x = root.at(self._last, cutoff).x
        except (NumericalTrouble, TimeoutError):
            return False
        if x is None or root.integers.fractional(x).any():
            return False
        self._folding &= is_stale
        return True

    def _plant(self, deadline: float) -> tuple[Compact, Root, Tree] | None:
        program, self._hints_taken = self._program, 0
        if (compact := Compact.of(program, folding=self._folding)) is None:
            return None
        root = Root.of(compact, deadline)
        self._catch_up(compact, root)
        return compact, root, Tree(root, self._gap, _MOST_TREE_NODES)

    def _polished(self, compact: Compact, root: Root) -> Proposal | None:
        if not (self._plan and self._is_rough) or root.relaxation.pivots < _LONG_SEARCH_PIVOTS:
            return None
        (x, hint), self._is_rough = self._plan, False
        better = polish(root, compact.point_of(x), compact.duals_of(hint), self._gap, self._passes)
        self._passes += 1
        return None if better is None else Proposal("finished", better, -np.inf)

    def _search(self, root: Root, tree: Tree, cutoff: float, deadline: float) -> Proposal:
        most_pivots = _LONG_SEARCH_PIVOTS if self._is_rough else np.inf
        first, form = tree.search(cutoff, deadline, most_pivots), root.relaxation.form
        if first.outcome != "failed":
            return first
        if first.x is not None:
            cutoff = cutoff_below(form.cost_at(first.x), self._gap)
        # HiGHS's probing soon finds some point, or that there is none. The tree goes on from there.
        gap, seconds = np.inf if tree.lost else self._gap, root.relaxation.seconds_left
        integral = np.zeros_like(form.whole)
        integral[root.integers.columns] = root.integers.enforced
        highs = root.relaxation.as_mixed_integer(integral)
        second = _full_search(highs, self._program.scale.money, cutoff, gap, seconds)
        x = first.x if second.x is None else second.x
        return Proposal(second.outcome, x, max(first.bound, second.bound))


def _full_search(
    highs: highspy.Highs, money: float, cutoff: float, gap: float, seconds: float
) -> Proposal:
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
