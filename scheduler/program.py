"""A model as matrices, compiled in blocks so that rows can come and go cheaply."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.form import Cones, Form, Rows, Scale, is_wide

ColumnKind = Literal["continuous", "binary", "deferred", "start", "stop", "count", "fleet", "total"]
"""A deferred binary is left fractional until neither 0 nor 1 can replace it; no row has two.
Starts and stops are whole whenever the binaries are. So are counts, and totals over the window,
which are better to branch on.
The fleet is the count of all the diesels that run in a period."""

RANKS = {
    "stop": -3,
    "start": -2,
    "deferred": -1,
    "continuous": 0,
    "binary": 0,
    "count": 1,
    "fleet": 2,
    "total": 3,
}
"""A search settles the columns of higher rank first."""

Hint = dict[tuple[str, int], np.ndarray]
"""Duals that have been met, which tell a search what rows and what planes it will need. They are
kept for each constraint, by its name and the number of like names before it, so that they fit a
program that has grown or moved on. No hint can make a bound wrong."""

PARTS = ("equalities", "inequalities", "cones")
FEASIBILITY_TOLERANCE = 2e-6
_USUAL_PRICE = 32.0


@dataclass(frozen=True, eq=False)
class Column:
    variable: cp.Variable
    lower: np.ndarray
    upper: np.ndarray
    kind: ColumnKind
    period: np.ndarray | int = -1
    """Of each entry, or −1. It only guides the search."""


@dataclass(frozen=True, eq=False)
class Likeness:
    """Where a model has like units, whose sums may be searched in their place."""

    switched: tuple[str, ...]
    others: tuple[str, ...]
    """How the names begin of the variables that have an entry for each unit: for the units that
    the binaries switch, and for the rest."""
    binaries: cp.Variable | None
    """[period, unit], if any two of those units may be quite alike."""
    share_out: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """The binaries, from the sum over each one's group and the number of each unit's group."""


@dataclass(frozen=True, eq=False)
class Block:
    rows: dict[str, Rows]
    """For each of `PARTS`."""
    cone_sizes: np.ndarray
    families: dict[str, list[tuple[str, int]]]
    """The name of each constraint, and the number of its rows."""


class Program:
    def __init__(
        self, unit: float, reach: float, price: float, priced: tuple[str, ...] = ()
    ) -> None:
        """`unit` is the size of a typical quantity; at an optimum, none is beyond ±`reach`.

        `priced` says how the names begin of the families whose duals will be read.
        """
        self.unit, self._reach, self._priced = unit, reach, priced
        self.money = float(2.0 ** np.round(np.log2(price / _USUAL_PRICE)))
        """Solvers count costs in this unit, so that their tolerances suit any currency."""
        self.blocks: list[Block] = []
        self.likeness: Likeness | None = None
        self.stored: tuple[cp.Variable, float] | None = None
        """The [period, unit] energy in store, and the most that the units can hold together."""
        self.hints: list[Hint] = []
        self.lessons: dict[str, Hint] = {}
        """Hints from the root of a search, which outlive the blocks and the window."""
        self.revision = 0
        """Rises with each change that may admit a cheaper plan, and so voids the bounds."""
        self.last_solved: np.ndarray | None = None
        """The last point that a cone solve found."""
        self.objective = np.zeros(0)
        self.offset = 0.0
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self.binary, self.rank = np.zeros(0, dtype=bool), np.zeros(0)
        self.periods = np.zeros(0, dtype=int)
        self._variables: dict[int, tuple[cp.Variable, int]] = {}
        self._stacked: dict[str, Rows] = {}
        self._placed: dict[tuple[str, int], slice] = {}
        self._spanned: dict[tuple[str, int], slice] = {}

    @property
    def scale(self) -> Scale:
        return Scale(self.unit, self._reach, self.money)

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def is_wide(self) -> bool:
        return is_wide(self.periods)

    @property
    def integral(self) -> np.ndarray:
        return self.binary | (self.rank >= RANKS["count"])

    @property
    def deferred(self) -> np.ndarray:
        return self.rank == RANKS["deferred"]

    @property
    def has_choices(self) -> bool:
        return bool((self.binary & (self.upper > self.lower)).any())

    def add_block(
        self,
        columns: Sequence[Column],
        constraints: Sequence[tuple[str, cp.Constraint]],
        objective: cp.Expression | float = 0.0,
    ) -> None:
        self._add_columns(columns)
        cost = self._compile([cp.as_expression(objective)])
        self.objective -= cost.matrix.toarray()[0]
        self.offset += float(cost.bound[0])
        rows, families = {}, {}
        for part in PARTS:
            own = [(name, each.room) for name, each in constraints if each.part == part]
            rows[part] = self._compile([room for _, room in own])
            families[part] = [(name, room.size) for name, room in own]
        counts = [room.shape[0] for _, room in own]
        sizes = np.array([room.shape[1] for _, room in own], dtype=int).repeat(counts)
        self.blocks.append(Block(rows, sizes, families))
        self._stacked, self._placed, self._spanned = {}, {}, {}

    def cost_at(self, x: np.ndarray) -> float:
        return float(self.objective @ x + self.offset)

    def frozen(self) -> "Program":
        """A copy that later blocks do not reach."""
        twin = copy(self)
        twin.blocks = list(self.blocks)
        return twin

    def truncate(self, blocks: int) -> None:
        """Drops all later blocks, with the columns that they brought."""
        del self.blocks[blocks:]
        width = self.blocks[-1].rows["cones"].matrix.shape[1]
        for name in ("objective", "lower", "upper", "binary", "rank", "periods"):
            setattr(self, name, getattr(self, name)[:width])
        self._variables = {key: v for key, v in self._variables.items() if v[1] < width}
        self._stacked, self._placed, self._spanned = {}, {}, {}

    def revise(self) -> None:
        self.revision += 1
        self.hints.clear()

    def rows(self, part: str = "all") -> Rows:
        """Those of one of `PARTS`, or of all three in that order."""
        if part not in self._stacked:
            parts = PARTS if part == "all" else (part,)
            own = (block.rows[each] for each in parts for block in self.blocks)
            self._stacked[part] = Rows.stack(own, self.width)
        return self._stacked[part]

    @property
    def cones(self) -> Cones:
        return Cones(self.rows("cones"), self.cone_sizes)

    @property
    def cone_sizes(self) -> np.ndarray:
        return np.concatenate([block.cone_sizes for block in self.blocks])

    @property
    def families(self) -> list[str]:
        """The name of each constraint, in the order of the rows."""
        return [name for part in PARTS for name, _ in self._families(part)]

    def hint(self, x: np.ndarray | None, duals: np.ndarray) -> Hint:
        """From duals of all the rows, and perhaps the point that goes with them."""
        duals = np.nan_to_num(duals, posinf=0, neginf=0)
        # A row with no price only adds work.
        least = min(1e-4 * self.money, 1e-5 * np.abs(duals).max(initial=0))
        cones, priced = self.cones, duals > least
        linear = len(duals) - len(cones.rows)
        priced[: len(self.rows("equalities"))] = True
        priced[linear:] = (cones.tail_lengths(duals[linear:]) > least).repeat(cones.sizes)
        duals = duals * priced
        hint = {key: duals[rows] for key, rows in self._places().items()}
        return hint if x is None else hint | {key: x[at] for key, at in self._spans().items()}

    def duals_of(self, hint: Hint) -> np.ndarray:
        """For all the rows; zero where the hint does not fit."""
        return _laid_out(hint, self._places(), np.zeros(len(self.rows())))

    def point_of(self, hint: Hint) -> np.ndarray:
        """Not a number where the hint does not fit."""
        return _laid_out(hint, self._spans(), np.full(self.width, np.nan))

    def form(self) -> Form:
        counts = [rows.stop - rows.start for rows in self._places().values()]
        equalities = len(self.rows("equalities"))
        return Form(
            self.objective,
            self.offset,
            self.lower.copy(),
            self.upper.copy(),
            self.binary | (self.rank != RANKS["continuous"]),
            self.periods,
            self.rows(),
            np.arange(len(counts)).repeat(counts),
            equalities,
            equalities + len(self.rows("inequalities")),
            self.cone_sizes,
        )

    def colours(self, names: tuple[str, ...]) -> np.ndarray:
        """The columns of a variable whose name begins so share a colour. Others have their own."""
        colours = np.arange(self.width)
        for variable, start in self._variables.values():
            if variable.name.startswith(names):
                colours[start : start + variable.size] = start
        return colours

    def tracks(self) -> np.ndarray:
        """Columns share a number if they are one quantity in different periods."""
        tracks = np.arange(self.width)
        for variable, start in self._variables.values():
            own = slice(start, start + variable.size)
            if units := np.count_nonzero(self.periods[own] == 0):
                tracks[own] = start + np.arange(variable.size) % units
        return tracks

    def names(self, part: str) -> np.ndarray:
        """The family of each equality, inequality or cone."""
        families = self._families(part)
        names = np.array([name for name, _ in families], object).repeat([n for _, n in families])
        return names[self.cones.starts] if part == "cones" else names

    def rows_of(self, part: str, family: str) -> np.ndarray:
        """Where a family lies among the equalities or the inequalities."""
        families = self._families(part)
        return np.flatnonzero(
            np.repeat([x == family for x, _ in families], [n for _, n in families])
        )

    @property
    def priced(self) -> np.ndarray:
        """For each of `families`, whether its duals will be read."""
        return np.array([name.startswith(self._priced) for name in self.families])

    def columns_of(self, variable: cp.Variable) -> np.ndarray:
        start = self._variables[variable.id][1]
        return np.arange(start, start + variable.size).reshape(variable.shape)

    def load(self, x: np.ndarray) -> None:
        """Gives the model's variables these values; zero for columns added since."""
        x = np.append(x, np.zeros(max(0, self.width - len(x))))
        for variable, start in self._variables.values():
            variable.value = x[start : start + variable.size].reshape(variable.shape)

    def broken(self, x: np.ndarray) -> dict[str, float]:
        """The families that x violates, each with its worst violation."""
        worst: dict[str, float] = {}
        tolerance = FEASIBILITY_TOLERANCE * max(1.0, float(np.abs(x).max()))
        cones = self.cones
        violations = {
            "equalities": np.abs(self.rows("equalities").room(x)),
            "inequalities": -self.rows("inequalities").room(x),
            "cones": cones.excess(cones.rows.room(x)),
        }
        for part, violation in violations.items():
            if len(rows := np.flatnonzero(~(violation <= tolerance))):
                for name, amount in zip(self.names(part)[rows], violation[rows], strict=True):
                    worst[name] = max(worst.get(name, 0.0), float(amount))
        return worst

    def _places(self) -> dict[tuple[str, int], slice]:
        """Where each constraint lies among all the rows."""
        if not self._placed:
            self._placed = _end_to_end(family for part in PARTS for family in self._families(part))
        return self._placed

    def _spans(self) -> dict[tuple[str, int], slice]:
        """Where each variable lies among the columns."""
        if not self._spanned:
            self._spanned = _end_to_end(
                (f"[{v.name}]", v.size) for v, _ in self._variables.values()
            )
        return self._spanned

    def _families(self, part: str) -> list[tuple[str, int]]:
        return [family for block in self.blocks for family in block.families[part]]

    def _compile(self, rooms: Sequence[cp.Expression]) -> Rows:
        """One row for each entry, in order."""
        room = cp.hstack([np.zeros(0), *(cp.vec(each, order="C") for each in rooms)])
        ids = sorted(room.variables)
        starts = np.array([self._variables[each][1] for each in ids], dtype=int)
        columns = cp.columns_of(room.keys, np.array(ids), starts)
        matrix = sparse.csr_array((-room.weights, (room.entries, columns)), (room.size, self.width))
        matrix.eliminate_zeros()
        return Rows(matrix, room.constant)

    def _add_columns(self, columns: Sequence[Column]) -> None:
        start = self.width
        for column in columns:
            self._variables[column.variable.id] = (column.variable, start)
            start += column.variable.size
        sizes = np.array([c.variable.size for c in columns], dtype=int)
        self.lower = np.concatenate([self.lower, *(c.lower.ravel() for c in columns)])
        self.upper = np.concatenate([self.upper, *(c.upper.ravel() for c in columns)])
        binary = np.array([c.kind == "binary" for c in columns], dtype=bool)
        self.binary = np.append(self.binary, binary.repeat(sizes))
        self.rank = np.append(self.rank, np.repeat([RANKS[c.kind] for c in columns], sizes))
        periods = ((c.period + np.zeros(c.variable.shape, dtype=int)).ravel() for c in columns)
        self.periods = np.concatenate([self.periods, *periods])
        self.objective = np.append(self.objective, np.zeros(sizes.sum()))


def _end_to_end(sizes: Iterable[tuple[str, int]]) -> dict[tuple[str, int], slice]:
    places, seen, first = {}, Counter[str](), 0
    for name, size in sizes:
        places[name, seen[name]] = slice(first, first + size)
        seen[name] += 1
        first += size
    return places


def _laid_out(hint: Hint, places: dict[tuple[str, int], slice], values: np.ndarray) -> np.ndarray:
    for key, at in places.items():
        if key in hint and len(hint[key]) == at.stop - at.start:
            values[at] = hint[key]
    return values
