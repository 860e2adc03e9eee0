"""A cone program as bare arrays: minimise c·x + offset, with b − A·x in a product of cones, and
bounds on x."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

_WIDE = 400
"""Columns in a period."""

Start = tuple[np.ndarray, np.ndarray]
"""A point, and duals for the rows, from a like program. Neither need be feasible."""


@dataclass(frozen=True)
class Scale:
    unit: float
    """The size of a typical quantity."""
    reach: float
    """At an optimum, no quantity is beyond this either way."""
    money: float
    """The unit in which solvers count costs."""


@dataclass(frozen=True, eq=False)
class Rows:
    matrix: sparse.csr_array
    bound: np.ndarray

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(self.matrix[rows], self.bound[rows])

    def summed(self, weights: sparse.csr_array) -> "Rows":
        return Rows(weights @ self.matrix, weights @ self.bound)

    def room(self, x: np.ndarray) -> np.ndarray:
        return self.bound - self.matrix @ x[: self.matrix.shape[1]]

    @classmethod
    def of_bounds(cls, lower: np.ndarray, upper: np.ndarray) -> "Rows":
        """Those that are finite."""
        limits = np.append(-lower, upper)
        finite = np.flatnonzero(np.isfinite(limits))
        signs = np.where(finite < len(lower), -1.0, 1.0)
        entries = signs, finite % max(len(lower), 1), np.arange(len(finite) + 1)
        return cls(sparse.csr_array(entries, (len(finite), len(lower))), limits[finite])

    @classmethod
    def stack(cls, parts: Iterable["Rows"], width: int) -> "Rows":
        matrices, bounds = zip(*((part.matrix, part.bound) for part in parts), strict=True)
        firsts = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
        ends = [matrix.indptr[1:] + first for matrix, first in zip(matrices, firsts, strict=False)]
        entries = (
            np.concatenate([matrix.data for matrix in matrices]),
            np.concatenate([matrix.indices for matrix in matrices]).astype(np.int32),
            np.concatenate([[0], *ends]).astype(np.int32),
        )
        bound = np.concatenate(bounds)
        return cls(sparse.csr_array(entries, (len(bound), width)), bound)


@dataclass(frozen=True, eq=False)
class Cones:
    """In each cone, the room in the first row, its head, is at least the length of the others'."""

    rows: Rows
    sizes: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def tail_lengths(self, values: np.ndarray) -> np.ndarray:
        squares = values**2
        squares[self.starts] = 0
        return np.sqrt(np.add.reduceat(squares, self.starts)) if len(values) else values

    def excess(self, room: np.ndarray) -> np.ndarray:
        return self.tail_lengths(room) - room[self.starts]


@dataclass(frozen=True, eq=False)
class Form:
    """Presolving and folding each turn one of these into a smaller one."""

    objective: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    whole: np.ndarray
    """Which columns can be taken to be whole numbers at an optimum."""
    periods: np.ndarray
    """Of each column, or −1."""
    rows: Rows
    """Equalities, then inequalities, then cones."""
    family: np.ndarray
    """For each row, its constraint's place in `Program.families`."""
    equalities: int
    linear: int
    """The number of equalities and inequalities."""
    cone_sizes: np.ndarray

    @cached_property
    def cones(self) -> Cones:
        return Cones(self.rows[self.linear :], self.cone_sizes)

    def widened(self, upper: np.ndarray, periods: np.ndarray) -> "Form":
        """With more columns, from zero up to these bounds, that cost nothing."""
        none = np.zeros(len(upper))
        return replace(
            self,
            objective=np.append(self.objective, none),
            lower=np.append(self.lower, none),
            upper=np.append(self.upper, upper),
            whole=np.append(self.whole, none > 0),
            periods=np.append(self.periods, periods),
        )

    @property
    def is_wide(self) -> bool:
        return is_wide(self.periods)

    def groups(self) -> np.ndarray:
        """For each row, itself if it is linear, and otherwise the head of its cone."""
        heads = self.linear + self.cones.starts
        return np.append(np.arange(self.linear), heads.repeat(self.cone_sizes))

    def linking(self) -> np.ndarray:
        """Which rows hold columns of several periods, or belong to a cone that does."""
        matrix, group = self.rows.matrix, self.groups()
        owner, periods = group.repeat(np.diff(matrix.indptr)), self.periods[matrix.indices]
        latest = np.zeros(len(group), dtype=int)
        np.maximum.at(latest, owner, periods)
        return np.bincount(owner, (periods >= 0) & (periods < latest[owner]), len(group))[group] > 0

    def with_rows(self, equalities: Rows, inequalities: Rows) -> "Form":
        """The former come before all the rows, and the latter just before the cones."""
        before, after = len(equalities), len(inequalities)
        parts = equalities, self.rows[: self.linear], inequalities, self.cones.rows
        return replace(
            self,
            rows=Rows.stack(parts, len(self.lower)),
            family=np.insert(self.family, np.repeat([0, self.linear], [before, after]), -1),
            equalities=before + self.equalities,
            linear=before + self.linear + after,
        )

    def of_rows(self, kept: np.ndarray) -> "Form":
        """With the rows that are marked, which must be whole cones."""
        rows = np.flatnonzero(kept)
        return replace(
            self,
            rows=self.rows[rows],
            family=self.family[rows],
            equalities=int(kept[: self.equalities].sum()),
            linear=int(kept[: self.linear].sum()),
            cone_sizes=self.cone_sizes[kept[self.linear + self.cones.starts]],
        )

    def of_columns(self, columns: np.ndarray, rows: Rows) -> "Form":
        """With these columns, in which its rows are now written as given."""
        names = ("objective", "lower", "upper", "whole", "periods")
        return replace(self, rows=rows, **{name: getattr(self, name)[columns] for name in names})

    def cost_at(self, x: np.ndarray) -> float:
        return float(self.objective[: len(x)] @ x + self.offset)


def is_wide(periods: np.ndarray) -> bool:
    """Whether columns in these periods stand for dozens of devices. What links one period to the
    next then makes an interior-point step slow."""
    return len(periods) > _WIDE * (periods.max(initial=0) + 1)
