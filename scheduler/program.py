"""A model as matrices, compiled in blocks so that rows can come and go cheaply.

The form is: minimise c·x + offset, with b − A·x in a product of cones, and bounds on x.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import sparse

from scheduler import algebra as cp

ColumnKind = Literal["continuous", "binary", "deferred", "count", "total"]
"""A deferred binary is left fractional until neither 0 nor 1 can replace it; no row has two.
Counts, and totals over the window, are whole whenever the binaries are: better to branch on."""

RANKS = {"deferred": -1, "continuous": 0, "binary": 0, "count": 1, "total": 2}
"""A search settles the columns of higher rank first."""

PARTS = ("equalities", "inequalities", "cones")
FEASIBILITY_TOLERANCE = 2e-6
_USUAL_PRICE = 32.0


@dataclass(frozen=True, eq=False)
class Column:
    variable: cp.Variable
    lower: np.ndarray
    upper: np.ndarray
    kind: ColumnKind


@dataclass(frozen=True, eq=False)
class Rows:
    matrix: sparse.csr_array
    bound: np.ndarray

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(self.matrix[rows], self.bound[rows])

    def room(self, x: np.ndarray) -> np.ndarray:
        return self.bound - self.matrix @ x[: self.matrix.shape[1]]

    @classmethod
    def stack(cls, parts: Iterable["Rows"], width: int) -> "Rows":
        parts = list(parts)
        wide = [
            sparse.csr_array((p.matrix.data, p.matrix.indices, p.matrix.indptr), (len(p), width))
            for p in parts
        ]
        return cls(sparse.vstack(wide, format="csr"), np.concatenate([p.bound for p in parts]))


@dataclass(eq=False)
class Block:
    equalities: Rows
    inequalities: Rows
    cones: Rows
    cone_sizes: np.ndarray
    """In each cone, the first row's room is at least the length of the others'."""
    names: dict[str, np.ndarray]
    """The constraint family of each equality, inequality and cone."""
    cuts: list[Rows] = field(default_factory=list)
    """Planes that the outer approximation has learnt for these cones."""

    @property
    def cone_starts(self) -> np.ndarray:
        return np.cumsum(self.cone_sizes) - self.cone_sizes

    def tail_lengths(self, values: np.ndarray) -> np.ndarray:
        squares = values**2
        squares[self.cone_starts] = 0
        return np.sqrt(np.add.reduceat(squares, self.cone_starts)) if len(values) else values

    def violations(self, x: np.ndarray) -> dict[str, np.ndarray]:
        room = self.cones.room(x)
        return {
            "equalities": np.abs(self.equalities.room(x)),
            "inequalities": -self.inequalities.room(x),
            "cones": self.tail_lengths(room) - room[self.cone_starts],
        }


class Program:
    def __init__(self, unit: float, reach: float, price: float) -> None:
        """`unit` is the size of a typical quantity; at an optimum, none is beyond ±`reach`."""
        self.unit, self._reach = unit, reach
        self.money = float(2.0 ** np.round(np.log2(price / _USUAL_PRICE)))
        """Solvers count costs in this unit, so that their tolerances suit any currency."""
        self.blocks: list[Block] = []
        self.objective = np.zeros(0)
        self.offset = 0.0
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self.binary, self.rank = np.zeros(0, dtype=bool), np.zeros(0)
        self._variables: dict[int, tuple[cp.Variable, int]] = {}

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def integral(self) -> np.ndarray:
        return self.binary | (self.rank >= RANKS["count"])

    @property
    def deferred(self) -> np.ndarray:
        return self.rank == RANKS["deferred"]

    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """Finite bounds on every column."""
        return (
            np.where(np.isfinite(self.lower), self.lower, -self._reach),
            np.where(np.isfinite(self.upper), self.upper, self._reach),
        )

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
        rows: dict[str, Any] = {}
        names = {}
        for part in PARTS:
            own = [(name, each.room) for name, each in constraints if each.part == part]
            rows[part] = self._compile([room for _, room in own])
            counts = [room.shape[0] if part == "cones" else room.size for _, room in own]
            names[part] = np.array([name for name, _ in own], dtype=object).repeat(counts)
        sizes = np.array([room.shape[1] for _, room in own], dtype=int).repeat(counts)
        self.blocks.append(Block(**rows, cone_sizes=sizes, names=names))

    def truncate(self, blocks: int) -> None:
        """Drops all later blocks, with the columns that they brought."""
        del self.blocks[blocks:]
        width = self.blocks[-1].cones.matrix.shape[1]
        for name in ("objective", "lower", "upper", "binary", "rank"):
            setattr(self, name, getattr(self, name)[:width])
        self._variables = {key: v for key, v in self._variables.items() if v[1] < width}

    def rows(self, part: str) -> Rows:
        return Rows.stack((getattr(block, part) for block in self.blocks), self.width)

    def names(self, part: str) -> np.ndarray:
        return np.concatenate([block.names[part] for block in self.blocks])

    @property
    def cone_sizes(self) -> np.ndarray:
        return np.concatenate([block.cone_sizes for block in self.blocks])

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
        for block in self.blocks:
            for part, violation in block.violations(x).items():
                for row in np.flatnonzero(~(violation <= tolerance)):
                    name = block.names[part][row]
                    worst[name] = max(worst.get(name, 0.0), float(violation[row]))
        return worst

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
        kinds = np.repeat([c.kind for c in columns], [c.variable.size for c in columns] or 0)
        self.lower = np.concatenate([self.lower, *(c.lower.ravel() for c in columns)])
        self.upper = np.concatenate([self.upper, *(c.upper.ravel() for c in columns)])
        self.binary = np.append(self.binary, np.isin(kinds, ["binary"]))
        self.rank = np.append(self.rank, [RANKS[kind] for kind in kinds.tolist()])
        self.objective = np.append(self.objective, np.zeros(len(kinds)))
