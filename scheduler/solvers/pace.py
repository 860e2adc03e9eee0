"""Whether a tree is getting anywhere. It counts nodes, since seconds differ from run to run."""

_DOUBLINGS = 3


class Pace:
    """A tree's bound rises by about as much with each doubling of its nodes."""

    def __init__(self, trial_nodes: int) -> None:
        self._trial_nodes = trial_nodes
        self._bounds: list[float] = []

    def note(self, bound: float) -> None:
        """The tree's, at one more node."""
        self._bounds.append(bound)

    def is_slow(self, cutoff: float) -> bool:
        """Whether it has had its trial, and a few more doublings would not reach the cutoff."""
        if (nodes := len(self._bounds)) < self._trial_nodes:
            return False
        now, halfway = self._bounds[-1], self._bounds[nodes // 2]
        return cutoff - now > _DOUBLINGS * (now - halfway)
