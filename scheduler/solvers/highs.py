"""The default master: a short tree of our own on HiGHS's simplex, then HiGHS's full search."""

import time
from dataclasses import replace

import highspy
import numpy as np

from scheduler.program import Hint, Program
from scheduler.solvers.folding import fold
from scheduler.solvers.linear import Relaxation, Status
from scheduler.solvers.master import ROUGH_GAP, Proposal, Proposer, cutoff_below
from scheduler.solvers.presolve import presolve
from scheduler.solvers.tree import Tree

_MOST_TREE_NODES = 1500
_MOST_ROUGH_NODES = 20
_MOST_FOLDED_REPEATS = 1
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
    return _Master(program, gap).propose


class _Master:
    """Searches a smaller program: like units are folded, and what is settled is taken out."""

    def __init__(self, program: Program, gap: float) -> None:
        self._program, self._gap = program, gap
        self._tree: Tree | None = None
        self._may_fold = program.likeness is not None
        self._proposed: list[bytes] = []
        self._last_value = -np.inf

    def propose(self, cutoff: float, seconds: float) -> Proposal:
        deadline = time.monotonic() + seconds
        if self._tree is None or self._lacks_something(cutoff):
            self._plant()
        if self._tree is None:
            return Proposal("finished", None, np.inf)
        self._take_hints(self._tree, self._program.hints[self._hints_taken :])
        self._hints_taken = len(self._program.hints)
        proposal = self._search(self._tree, cutoff, deadline)
        self._leave_root_hint(self._tree)
        if proposal.x is None:
            return proposal
        x = self._whole(proposal.x)
        self._last_value = float(self._program.objective[: len(x)] @ x + self._program.offset)
        x = np.pad(x, (0, self._program.width - len(x)))
        self._proposed.append(x[self._program.binary].round().astype(bool).tobytes())
        return replace(proposal, x=x)

    def _lacks_something(self, cutoff: float) -> bool:
        """Whether the last proposal cost more than it seemed, for a reason that no cut mends."""
        if cutoff <= self._last_value:
            return False
        if self._folded and self._proposed.count(self._proposed[-1]) > _MOST_FOLDED_REPEATS:
            self._may_fold = False
            return True
        return len(self._planted.blocks) < len(self._program.blocks)

    def _plant(self) -> None:
        program = self._planted = self._program.frozen()
        form, self._hints_taken = program.form(), 0
        self._folded = fold(form, program.colours()) if self._may_fold else None
        self._sources, self._tree = np.arange(program.width), None
        """For each column of the search, one of the program's that it stands for."""
        if self._folded:
            form = self._folded.form
            self._sources = np.unique(self._folded.classes, return_index=True)[1]
        if (reduced := presolve(form)) is None:
            return
        self._reduced, self._sources = reduced, self._sources[reduced.columns]
        relaxation = Relaxation(reduced.form, program.money, program.reach)
        nodes = _MOST_ROUGH_NODES if self._gap == ROUGH_GAP else _MOST_TREE_NODES
        rank = program.rank[self._sources]
        self._tree = Tree(relaxation, rank, reduced.form.whole, self._gap, program.unit, nodes)
        self._take_hints(self._tree, [program.root_hint or {}])

    def _take_hints(self, tree: Tree, hints: list[Hint]) -> None:
        for hint in hints:
            duals = self._planted.duals_of(hint)
            if self._folded:
                duals = np.bincount(self._folded.row_classes, duals)
            tree.relaxation.take_hint(duals[self._reduced.origins])

    def _leave_root_hint(self, tree: Tree) -> None:
        if tree.root_duals is None:
            return
        rows = len(self._folded.form.rows if self._folded else self._planted.rows())
        duals, tree.root_duals = self._reduced.whole_duals(tree.root_duals, rows), None
        duals = duals[self._folded.row_classes] if self._folded else duals
        self._program.root_hint = self._planted.hint(duals)

    def _whole(self, x: np.ndarray) -> np.ndarray:
        x, likeness = self._reduced.whole(x), self._program.likeness
        if self._folded and likeness:
            binaries = self._program.columns_of(likeness.binaries)
            classes = self._folded.classes[binaries]
            on, x = likeness.share_out(x[classes], classes[0]), self._folded.unfold(x)
            x[binaries] = on
        return x

    def _search(self, tree: Tree, cutoff: float, deadline: float) -> Proposal:
        integral, form = self._program.integral[self._sources], self._reduced.form
        first = tree.search(integral, cutoff, deadline)
        if first.outcome != "failed" or self._gap == ROUGH_GAP:
            return first
        if first.x is not None:
            cutoff = cutoff_below(float(form.objective @ first.x + form.offset), self._gap)
        # HiGHS's probing soon finds some point, or that there is none. The tree goes on from there.
        gap, seconds = np.inf if tree.lost else self._gap, max(deadline - time.monotonic(), 0.0)
        highs = tree.relaxation.as_mixed_integer(integral)
        second = _full_search(highs, self._program.money, cutoff, gap, seconds)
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
