"""The default master: trees of our own on planes and on the cones, then HiGHS's full search."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scheduler.form import Form
from scheduler.program import Program
from scheduler.solvers.compact import Compact, Folding
from scheduler.solvers.cone import binding
from scheduler.solvers.cone_tree import ConeTree
from scheduler.solvers.curved import is_curved
from scheduler.solvers.full_search import full_search
from scheduler.solvers.hull import Hull
from scheduler.solvers.lifting import Lifting
from scheduler.solvers.linear import NumericalTrouble
from scheduler.solvers.master import Proposal, Proposer, cutoff_below, gap_above, relative_gap
from scheduler.solvers.moves import Moves
from scheduler.solvers.paths import every_move
from scheduler.solvers.polish import Polisher
from scheduler.solvers.root import Root
from scheduler.solvers.storage import Storage
from scheduler.solvers.transitions import Transitions, most_moves
from scheduler.solvers.tree import Tree

_MOST_TREE_NODES = 1500
_CURVED_TRIAL_NODES, _PRICED_TRIAL_NODES, _DEAR_TRIAL_NODES = 120, 20, 60
"""A search on the cones gets these, and more for as long as it keeps its pace."""
_MOST_DEAR_NODES = 400
_WORTH_DEAR_NODES = 0.3
"""Of the gap that the hull has left: what the transitions must close at their root."""
_NEARLY_THERE = 4
"""Gaps. A long search on the cones that is so near its end is not begun again on planes."""
_EARLY_NODES, _LATE_NODES = 6, 250
"""The periods' commitments are priced after the first if fractions are everywhere, and after the
second at the latest."""
_STRANGE_GAP = 0.04
"""More than fractions of diesels usually explain."""
_FEW_CHOICES = 4
"""In each period. With so few, and a strange gap, the store is followed before any pricing."""
_FEW_MOVES = 6
"""For each period. So few transitions are always worth their nodes."""
_MISLEADING = 0.005
"""A proposal that costs this much more than it seemed makes the search keep closer to the cones."""


def begin(program: Program, gap: float) -> Proposer:
    return _Master(program, gap).propose


@dataclass(eq=False)
class _Planted:
    """The searches of the program as it once stood."""

    compact: Compact
    root: Root
    tree: Tree
    cone_tree: ConeTree | None = None
    """While there is one, the other waits."""
    is_priced: bool = False
    storage: Storage | None = None
    """While there is one, both trees wait."""
    has_followed_store: bool = False

    def needs_prices(self, cutoff: float) -> bool:
        due = _EARLY_NODES if self.root.is_fractional_throughout else _LATE_NODES
        return not self.is_priced and (self.tree.nodes >= due or self.tree.pace.is_slow(cutoff))


class _Master:
    def __init__(self, program: Program, gap: float) -> None:
        self._program, self._gap = program, gap
        self._planted: _Planted | None = None
        self._is_curved = not program.is_wide and is_curved(program)
        self._folding = Folding.NEAR_OTHERS if program.is_wide else Folding.LIKE_DIESELS
        self._hints_taken = 0
        self._last: np.ndarray | None = None
        self._last_value, self._was_misled = np.inf, False
        self._polisher = Polisher(gap)

    def propose(self, cutoff: float, seconds: float) -> Proposal:
        deadline = time.monotonic() + seconds
        self._take_note(cutoff)
        if self._planted is not None:
            self._catch_up(self._planted)
        if self._planted is None or self._lacks_something(self._planted, cutoff):
            self._planted = self._plant(deadline)
        if (planted := self._planted) is None:
            return Proposal("finished", None, np.inf)
        compact, root, self._last = planted.compact, planted.root, None
        root.relaxation.is_careful, root.relaxation.deadline = self._was_misled, deadline
        proposal = self._next_step(planted, cutoff, deadline)
        self._program.lessons |= compact.hints(root.new_lessons())
        if proposal.x is None:
            return proposal
        if not proposal.is_guess:
            root.known = self._last = proposal.x
            self._last_value = root.relaxation.form.cost_at(proposal.x)
        return replace(proposal, x=compact.whole_point(proposal.x))

    def _next_step(self, planted: _Planted, cutoff: float, deadline: float) -> Proposal:
        if planted.storage is None and planted.needs_prices(cutoff):
            self._price(planted, cutoff)
        if planted.storage is not None:
            return self._follow_store(planted, planted.storage, cutoff, deadline)
        if planted.cone_tree is not None:
            return self._search_cones(planted, planted.cone_tree, cutoff, deadline)
        return self._polished(planted) or self._search(planted, cutoff, deadline)

    def _take_note(self, cutoff: float) -> None:
        """Of what the cutoff says about the last proposal."""
        program = self._program
        if cutoff < self._polisher.cost and program.last_solved is not None and program.hints:
            self._polisher.take(program.last_solved, program.hints[-1], cutoff)
        if self._last is not None and relative_gap(self._last_value, cutoff) < -_MISLEADING:
            self._was_misled = True

    def _catch_up(self, planted: _Planted) -> None:
        """With the cone solves since the last proposal."""
        compact, root = planted.compact, planted.root
        root.integers.enforced = self._program.integral[compact.sources[root.integers.columns]]
        if planted.cone_tree is None:
            for hint in self._program.hints[self._hints_taken :]:
                with suppress(NumericalTrouble):
                    root.relaxation.take_hint(compact.duals_of(hint))
            self._hints_taken = len(self._program.hints)

    def _is_stale(self, planted: _Planted) -> bool:
        return planted.compact.program.blocks != self._program.blocks

    def _lacks_something(self, planted: _Planted, cutoff: float) -> bool:
        """Whether the last proposal costs more than it seems, for a reason that no plane mends."""
        if self._last is None or not (self._is_stale(planted) or planted.compact.folded):
            return False
        try:
            x = planted.root.at(self._last, cutoff).x
        except (NumericalTrouble, TimeoutError):
            return False
        if x is None or planted.root.integers.fractional(x).any():
            return False
        self._folding = Folding(self._folding - (not self._is_stale(planted)))
        return True

    def _plant(self, deadline: float) -> _Planted | None:
        if (compact := Compact.of(self._program, self._folding)) is None:
            return None
        root, self._hints_taken = Root.of(compact, deadline), 0
        planted = _Planted(compact, root, Tree(root, self._gap, _MOST_TREE_NODES))
        if self._is_curved:
            planted.cone_tree = self._cone_tree(planted, _CURVED_TRIAL_NODES, None)
        self._catch_up(planted)
        return planted

    def _price(self, planted: _Planted, cutoff: float) -> None:
        root, self._polisher.nudged_cost = planted.root, cutoff
        is_strange = cutoff - root.bound > _STRANGE_GAP * abs(root.bound)
        if is_strange and self._begin_storage(planted, lambda: every_move(root, _FEW_CHOICES)):
            return
        planted.is_priced = True
        if is_strange:
            with suppress(TimeoutError):
                root.probe_starts()
        if not root.form.is_wide and (hull := Hull.of(root)) is not None:
            planted.cone_tree = self._cone_tree(planted, _PRICED_TRIAL_NODES, hull)

    def _cone_tree(self, planted: _Planted, trial_nodes: int, hull: Hull | None) -> ConeTree:
        hint = self._program.lessons.get("interior")
        start = planted.compact.start_of(hint) if hint else None
        root, start = planted.root, hull.outward(*start) if hull and start else start
        lifting = hull or Lifting(root.form, root.relaxation.scale, root.integers)
        return ConeTree(root, lifting, self._gap, trial_nodes, start)

    def _search_cones(
        self, planted: _Planted, tree: ConeTree, cutoff: float, deadline: float
    ) -> Proposal:
        compact, lessons = planted.compact, self._program.lessons
        wants_plan = planted.is_priced and tree.nodes and not self._is_near(tree, cutoff)
        if wants_plan and (x := self._polisher.nudged(compact, planted.root)) is not None:
            return Proposal("finished", x, -np.inf, is_guess=True)
        proposal = tree.search(cutoff, deadline)
        if tree.relaxed is not None:
            lessons["interior"] = compact.hint(*tree.relaxed)
        if tree.latest is not None and proposal.x is not None:
            lessons["plan"] = compact.hint(*tree.latest)
        if proposal.outcome != "failed":
            return proposal
        return self._change_course(planted, tree, cutoff) or replace(proposal, outcome="finished")

    def _change_course(self, planted: _Planted, tree: ConeTree, cutoff: float) -> Proposal | None:
        """A slow tree gives way to a tighter relaxation if there is one. Otherwise it may get a
        better plan, or more time. The planes come last."""
        root, is_slow = planted.root, tree.pace.is_slow(cutoff) and not tree.is_stuck
        moves = tree.moves(cutoff, most_moves(tree.lifting.plain)) if is_slow else None
        if is_slow and moves is None:
            if better := self._polished(planted):
                return replace(better, is_guess=True)
            is_tightest = tree.lifting.is_dear and tree.nodes < _MOST_DEAR_NODES
            if is_tightest or (self._is_near(tree, cutoff) and root.is_long):
                tree.pace.prolong()
                return None
        follows_store = self._begin_storage(planted, lambda: moves)
        self._leave_cones(planted, tree)
        if moves is not None and not follows_store:
            self._begin_transitions(planted, tree.lifting.plain, moves, tree.bound, cutoff)
        return None

    def _begin_storage(self, planted: _Planted, listed: Callable[[], Moves | None]) -> bool:
        """Once, if there is a store and the moves can be listed."""
        root = planted.root
        if root.store is None or planted.has_followed_store or root.form.is_wide:
            return False
        if (moves := listed()) is not None:
            planted.storage = Storage(root, root.store, moves, self._gap)
            planted.has_followed_store = True
        return moves is not None

    def _follow_store(
        self, planted: _Planted, storage: Storage, cutoff: float, deadline: float
    ) -> Proposal:
        """Then the transitions, unless so many moves are left that prices should close some."""
        proposal = storage.search(cutoff, deadline)
        if proposal.outcome != "failed":
            return proposal
        planted.storage, moves = None, storage.moves
        most = min(_FEW_MOVES * len(moves.by_period), most_moves(storage.form))
        if planted.is_priced or len(moves.periods) <= most:
            planted.is_priced = True
            self._begin_transitions(planted, storage.form, moves, storage.bound, cutoff)
        return replace(proposal, outcome="finished")

    def _begin_transitions(
        self, planted: _Planted, form: Form, moves: Moves, bound: float, cutoff: float
    ) -> None:
        root, is_small = planted.root, len(moves.periods) <= _FEW_MOVES * len(moves.by_period)
        transitions = Transitions(form, root.relaxation.scale, root.integers, moves)
        least = -np.inf if is_small else bound + _WORTH_DEAR_NODES * gap_above(bound, cutoff)
        planted.cone_tree = ConeTree(root, transitions, self._gap, _DEAR_TRIAL_NODES, None, least)

    def _is_near(self, tree: ConeTree, cutoff: float) -> bool:
        return cutoff - tree.bound < _NEARLY_THERE * self._gap * max(abs(tree.bound), 1.0)

    def _leave_cones(self, planted: _Planted, tree: ConeTree) -> None:
        planted.cone_tree = None
        if tree.is_stuck and self._is_stale(planted):
            self._planted = None
        elif tree.relaxed is not None:
            self._is_curved = False
            duals = binding(planted.compact.form, self._program.scale, *tree.relaxed)
            planted.tree.take_over(duals, tree.hull)

    def _polished(self, planted: _Planted) -> Proposal | None:
        if not self._polisher.is_due(planted.root):
            return None
        better = self._polisher.better(planted.compact, planted.root)
        return None if better is None else Proposal("finished", better, -np.inf)

    def _search(self, planted: _Planted, cutoff: float, deadline: float) -> Proposal:
        root, tree = planted.root, planted.tree

        def has_better_to_do() -> bool:
            return planted.needs_prices(cutoff) or self._polisher.is_due(root)

        first = tree.search(cutoff, deadline, has_better_to_do)
        if first.outcome != "failed":
            return first
        if first.x is not None:
            cutoff = cutoff_below(root.relaxation.form.cost_at(first.x), self._gap)
        # HiGHS's probing soon finds some point, or that there is none. The tree goes on from there.
        second = full_search(root, cutoff, np.inf if tree.lost else self._gap)
        x = first.x if second.x is None else second.x
        return Proposal(second.outcome, x, max(first.bound, second.bound))
