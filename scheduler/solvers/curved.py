"""The first search of a window whose optimum is smooth in many directions at once.

That happens where errors last from one period to the next and the diesels ramp slowly. Planes then
close in on the cones slowly, and leave every node's bound too low. With the cones whole, a node
costs about the same, and a few nodes settle the window.
"""

import time
from dataclasses import replace

import numpy as np

from scheduler.program import Program
from scheduler.solvers.compact import Compact
from scheduler.solvers.cone import binding
from scheduler.solvers.cone_tree import ConeTree
from scheduler.solvers.master import Proposal, Proposer
from scheduler.solvers.root import Root

_CURVED_SHARE = 0.01
_MOST_TREES = 3


def is_curved(program: Program) -> bool:
    """Whether cones of over three sides that span periods hold a fair share of the last cost."""
    hint = program.lessons.get("plan") or program.lessons.get("interior")
    if hint is None:
        return False
    cones, x = program.cones, np.nan_to_num(program.point_of(hint))
    matrix, sizes = cones.rows.matrix, cones.sizes
    owner = np.arange(len(sizes)).repeat(sizes).repeat(np.diff(matrix.indptr))
    periods, latest = program.periods[matrix.indices], np.zeros(len(sizes), dtype=int)
    np.maximum.at(latest, owner, periods)
    spans = np.bincount(owner, (periods >= 0) & (periods < latest[owner]), len(sizes)) > 0
    held = program.duals_of(hint)[len(program.rows()) - len(cones.rows) :] * cones.rows.room(x)
    worth = held[cones.starts[spans & (sizes > 3)]].sum()
    return bool(worth > _CURVED_SHARE * max(abs(program.cost_at(x)), 1.0))


class CurvedMaster:
    def __init__(self, program: Program, gap: float, otherwise: Proposer) -> None:
        """`otherwise` takes over when the trees here have failed."""
        self._program, self._gap, self._otherwise = program, gap, otherwise
        self._planted: tuple[Compact, ConeTree] | None = None
        self._trees_left = _MOST_TREES

    def propose(self, cutoff: float, seconds: float) -> Proposal:
        program, deadline = self._program, time.monotonic() + seconds
        if not self._trees_left:
            return self._otherwise(cutoff, seconds)
        self._planted = self._planted or self._plant(deadline)
        if self._planted is None:
            return Proposal("finished", None, np.inf)
        compact, tree = self._planted
        proposal = tree.search(cutoff, deadline)
        if tree.relaxed is not None:
            program.lessons["interior"] = compact.hint(*tree.relaxed)
        if proposal.x is not None and tree.latest is not None:
            program.lessons["plan"] = compact.hint(*tree.latest)
            return replace(proposal, x=compact.whole_point(proposal.x))
        if proposal.outcome != "failed":
            return proposal
        # A tree that lacked some of the program's rows deserves another try.
        is_stale = compact.program.blocks != program.blocks and tree.is_stuck
        self._planted, self._trees_left = None, is_stale * (self._trees_left - 1)
        if tree.relaxed is not None:
            duals = binding(compact.form, program.scale, *tree.relaxed)
            program.lessons["relaxation"] = compact.hint(None, duals)
        return replace(proposal, outcome="finished")

    def _plant(self, deadline: float) -> tuple[Compact, ConeTree] | None:
        program = self._program
        if (compact := Compact.of(program, folding=True)) is None:
            return None
        root, hint = Root.of(compact, deadline), program.lessons.get("interior")
        if root.known is not None:
            root.probe(root.known)
            program.lessons |= compact.hints(root.lessons)
        return compact, ConeTree(root, self._gap, compact.start_of(hint) if hint else None)
