"""Raises the bound before any branching, in all the periods at once."""

from dataclasses import dataclass, field, replace

import numpy as np

from scheduler.form import Form
from scheduler.program import RANKS
from scheduler.solvers.compact import Compact
from scheduler.solvers.integers import WHOLE, Bounds, Integers
from scheduler.solvers.linear import Relaxation, Vertex
from scheduler.solvers.master import gap_above
from scheduler.solvers.probing import probe
from scheduler.solvers.store import Store

_MOST_GOMORY_ROUNDS = 10
_LEAST_GAIN = 0.05
"""Of the gap, for a round of Gomory's cuts to be followed by another."""
_MANY_OPEN_PERIODS = 16
_HOPELESS_PERIODS = 30
_LONG_SEARCH, _LONG_SEARCH_PER_COLUMN = 35_000, 5
"""Pivots."""


@dataclass(eq=False)
class Root:
    relaxation: Relaxation
    integers: Integers
    lessons: dict[str, np.ndarray]
    """Duals of an earlier root's `relaxation` and `probe`. This one's take their place."""
    known: np.ndarray | None
    """The latest plan, though it need not be whole."""
    store: Store | None = None
    is_part: bool = False
    """Of a window, which is searched for a plan and not for a bound."""
    bound: float = field(init=False, default=-np.inf)
    is_fractional_throughout: bool = field(init=False, default=False)
    """What `solve` has reached, and whether it has left more than branching alone can settle."""
    cone_work: float = field(init=False, default=0.0)
    """What a search on the cones has added to `work`."""
    _learnt: set[str] = field(init=False, default_factory=set)
    _asked: np.ndarray = field(init=False)
    _was_hinted: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        self._asked = np.zeros(len(self.integers.columns), dtype=bool)

    @classmethod
    def of(cls, compact: Compact, deadline: float) -> "Root":
        program, form, sources = compact.program, compact.form, compact.sources
        integers = Integers(form, program.rank[sources], program.tracks()[sources])
        integers.enforced = program.integral[sources[integers.columns]]
        taught = (name for name in ("relaxation", "probe") if name in program.lessons)
        return cls(
            Relaxation(form, program.scale, deadline),
            integers,
            lessons={name: compact.duals_of(program.lessons[name]) for name in taught},
            known=None if program.last_solved is None else compact.point_of(program.last_solved),
            store=Store.of(program, sources),
        )

    @property
    def bounds(self) -> Bounds:
        lower, upper = self.relaxation.box
        return lower[self.integers.columns], upper[self.integers.columns]

    @property
    def work(self) -> float:
        """Of the searches so far, counted in pivots. Seconds would differ from run to run."""
        return self.relaxation.pivots + self.cone_work

    @property
    def is_long(self) -> bool:
        return self.work >= max(_LONG_SEARCH, _LONG_SEARCH_PER_COLUMN * self.relaxation.width)

    def solve(self, least_gain: float) -> Vertex:
        relaxation = self.relaxation
        if self.known is not None:
            self.probe(self.known)
        if "relaxation" in self.lessons:
            relaxation.take_hint(self.lessons["relaxation"])
        vertex = relaxation.refine(relaxation.solve(), least_gain)
        duals = relaxation.duals() if vertex.value < np.inf else None
        x = vertex.x
        if x is not None and self.integers.fractional(x).any() and self.probe(x):
            vertex = relaxation.refine(relaxation.solve(), least_gain)
            duals = relaxation.duals() if vertex.value < np.inf else duals
        if duals is not None:
            self._learn("relaxation", duals)
        vertex = self._cut_fractions(vertex)
        if vertex.x is not None:
            periods = self.integers.periods[self.integers.fractional(vertex.x)]
            self.bound = vertex.value
            self.is_fractional_throughout = len(np.unique(periods)) >= _HOPELESS_PERIODS
        return vertex

    @property
    def form(self) -> Form:
        """With what probing has shown."""
        form, (lower, upper) = self.relaxation.form, self.relaxation.box
        lower, upper = np.where(form.whole, [lower, upper], [form.lower, form.upper])
        return replace(form, lower=lower, upper=upper)

    def new_lessons(self) -> dict[str, np.ndarray]:
        """Since they were last asked for."""
        names, self._learnt = self._learnt, set()
        return {name: self.lessons[name] for name in sorted(names)}

    def _learn(self, name: str, duals: np.ndarray) -> None:
        self.lessons[name] = duals
        self._learnt.add(name)

    def solve_again(self, least_gain: float) -> Vertex:
        self.relaxation.restrict(self.integers.columns, *self.bounds)
        return self.relaxation.refine(self.relaxation.solve(), least_gain)

    def at(self, x: np.ndarray, cutoff: float) -> Vertex:
        """The relaxation, with the columns that are whole in x held there."""
        values, integers = x[self.integers.columns], self.integers
        held = integers.enforced & ~integers.fractional(x)
        bounds = (np.where(held, values.round(), end) for end in self.bounds)
        self.relaxation.restrict(integers.columns, *bounds)
        self.relaxation.cutoff = cutoff
        return self.relaxation.solve()

    def probe(self, x: np.ndarray) -> bool:
        """Asks about the periods in which x runs more diesels than it is known to need."""
        integers, (lower, upper) = self.integers, self.bounds
        most = np.ceil(x[integers.columns] - 100 * WHOLE)
        is_open = (integers.rank == RANKS["fleet"]) & (most > lower)
        is_first, asked = not self._asked.any(), is_open & ~self._asked
        # A hint that is handed on from window to window comes to suit ever fewer periods.
        if self._was_hinted and (is_open & integers.fractional(x)).sum() > _MANY_OPEN_PERIODS:
            asked = is_open
        if self.is_part or not asked.any():
            return False
        hint = self.lessons.get("probe") if is_first else None
        self._asked, self._was_hinted = self._asked | asked, hint is not None
        found = probe(self.relaxation, integers.columns[asked], most[asked], hint)
        if found is None:
            return False
        self._learn("probe", found.duals + (0 if is_first else self.lessons.get("probe", 0)))
        raised = lower.copy()
        raised[asked] = found.least.clip(lower[asked], upper[asked])
        self._narrow(raised, upper)
        return bool((raised > lower).any())

    def probe_starts(self) -> None:
        """A start can leave more to the grid than an islanding may take away. A relaxation then
        starts a little of the diesel in each of many periods."""
        integers, (lower, upper) = self.integers, self.bounds
        is_open = (integers.rank == RANKS["start"]) & (upper > 0)
        for track in np.unique(integers.tracks[is_open]).tolist():
            asked = is_open & (integers.tracks == track)
            found = probe(self.relaxation, integers.columns[asked], -lower[asked], sign=-1)
            if found is not None:
                upper[asked] = (-found.least).clip(lower[asked], upper[asked])
        self._narrow(lower, upper)

    def _narrow(self, lower: np.ndarray, upper: np.ndarray) -> None:
        bounds = self.integers.propagate(lower, upper) or (lower, upper)
        for end, bound in zip(self.relaxation.box, bounds, strict=True):
            end[self.integers.columns] = bound
        self.relaxation.restrict(self.integers.columns, *bounds)

    def _cut_fractions(self, vertex: Vertex) -> Vertex:
        relaxation, integers = self.relaxation, self.integers
        for _ in range(_MOST_GOMORY_ROUNDS):
            x, before = vertex.x, vertex.value
            if x is None or not (fractional := integers.fractional(x)).any():
                break
            if not relaxation.cut_fractions(x, integers.columns[fractional]):
                break
            relaxation.cut_off(x)
            vertex = relaxation.solve()
            if vertex.value - before < _LEAST_GAIN * gap_above(before, relaxation.cutoff):
                break
        return vertex
