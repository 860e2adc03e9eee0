"""Whether a tree is getting anywhere. It counts nodes, since seconds differ from run to run."""


class Pace:
    """A tree's bound rises by about as much with each doubling of its nodes."""

    def __init__(self, trial_nodes: int, doublings: float) -> None:
        self._trial_nodes, self._doublings = trial_nodes, doublings
        self._bounds: list[float] = []

    def note(self, bound: float) -> None:
        """The tree's, at one more node."""
        self._bounds.append(bound)

    def prolong(self) -> None:
        """Its trial, by half."""
        self._trial_nodes = len(self._bounds) * 3 // 2 + 1

    def is_slow(self, cutoff: float) -> bool:
        """Whether it has had its trial, and so many more doublings would not reach the cutoff."""
        if (nodes := len(self._bounds)) < self._trial_nodes:
            return False
        now, halfway = self._bounds[-1], self._bounds[nodes // 2]
        return cutoff - now > self._doublings * (now - halfway)
