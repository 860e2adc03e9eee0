"""Takes out of a program what its bounds already settle.

Most windows are full of it: a diesel that is off or must run, solar at night, a service that no
device offers, a cone with one side left. Such columns and rows slow both solvers, and leave a cone
program with no interior, which unsettles an interior-point method.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows
from scheduler.program import FEASIBILITY_TOLERANCE

_EQUAL, _BELOW, _HEAD, _TAIL, _GONE = range(5)
_ZERO = 1e-10
_FAR = 1e30
_MOST_ROUNDS = 8
_LEAST_PROGRESS = 0.01
_MOST_HOLDERS = 3
"""In a chain of rows, each holding a column of the last."""


@dataclass(frozen=True, eq=False)
class Reduced:
    """A smaller program with the same optimum, on the columns that are still free."""

    form: Form
    columns: np.ndarray
    settled: np.ndarray
    """A point of the whole program: zero in the free columns, and the values of the others."""
    origins: np.ndarray
    """Where each row lay in the whole program."""
    turned: np.ndarray
    """[head or tail, cone]: the rows of two-sided cones, which became head ± tail ≥ 0."""

    def whole(self, x: np.ndarray) -> np.ndarray:
        point = self.settled.copy()
        point[self.columns] = x
        return point

    def own_duals(self, whole: np.ndarray) -> np.ndarray:
        duals, (head, tail) = whole.copy(), whole[self.turned]
        duals[self.turned] = (head + tail) / 2, (head - tail) / 2
        return duals[self.origins]

    def whole_duals(self, duals: np.ndarray, rows: int) -> np.ndarray:
        whole = np.zeros(rows)
        whole[self.origins] = duals
        plus, minus = whole[self.turned]
        whole[self.turned] = plus + minus, plus - minus
        return whole


def presolve(form: Form, priced: np.ndarray | bool = False) -> Reduced | None:
    """None if the bounds admit no solution.

    Nothing is concluded from the rows that are `priced`, so that their duals stay right.
    """
    work = _Presolve(form, priced, False)
    work.run(is_patient=False)
    return None if work.is_infeasible else work.result()


def presolve_parts(
    form: Form, is_linked: np.ndarray, column_parts: np.ndarray, row_parts: np.ndarray
) -> tuple[Reduced, np.ndarray]:
    """Of a program in parts that share nothing. Also marks those that may have a solution.

    Columns that are linked to something outside keep every value that they can take.
    """
    work = _Presolve(form, False, is_linked)
    work.run(is_patient=True)
    clashes = np.append(column_parts[work.clashing_columns], row_parts[work.clashing_rows])
    return work.result(), np.bincount(clashes, minlength=column_parts.max() + 1) == 0


def with_dropped_rows(form: Form, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """The duals, and rough ones for the rows that presolving turned into bounds.

    Where the duals leave a column wanting to move, a row that is tight must be holding it.
    """
    duals, matrix = duals.copy(), form.rows.matrix
    idle = (duals == 0) & (form.rows.room(x) < FEASIBILITY_TOLERANCE)
    rows = form.equalities + np.flatnonzero(idle[form.equalities : form.linear])
    entries = matrix[rows].tocoo()
    row, column = rows[entries.row], entries.col
    may_rise, may_fall = (
        ~form.whole & (room > FEASIBILITY_TOLERANCE) for room in (form.upper - x, x - form.lower)
    )
    for _ in range(_MOST_HOLDERS):
        urge = -(form.objective + duals @ matrix)
        urge *= np.where(urge > 0, may_rise, may_fall)
        held = np.flatnonzero((urge[column] * entries.data > 0) & (duals[row] == 0))
        held = held[np.unique(column[held], return_index=True)[1]]
        np.maximum.at(duals, row[held], urge[column[held]] / entries.data[held])
    return duals


class _Presolve:
    """The matrix is held as a list of entries: `value` at (`row`, `column`)."""

    def __init__(self, form: Form, priced: np.ndarray | bool, is_linked: np.ndarray | bool) -> None:
        self.form, self.lower, self.upper = form, form.lower.copy(), form.upper.copy()
        matrix, sizes = form.rows.matrix, form.cone_sizes
        self.bound, self.rows = form.rows.bound.copy(), len(form.rows)
        self.row = np.arange(self.rows).repeat(np.diff(matrix.indptr))
        self.column, self.value = matrix.indices.astype(np.intp), matrix.data
        counts = np.diff([0, form.equalities, form.linear, self.rows])
        heads = form.linear + sizes.cumsum() - sizes
        self.kind = np.array([_EQUAL, _BELOW, _TAIL], dtype=np.int8).repeat(counts)
        self.kind[heads] = _HEAD
        self.head_of = np.append(np.arange(form.linear), heads.repeat(sizes))
        self.usable, self.is_own = np.logical_not(priced), np.logical_not(is_linked)
        self.clashing_rows = np.zeros(self.rows, dtype=bool)
        self.clashing_columns = np.zeros(len(self.lower), dtype=bool)
        self.turned = [np.zeros((2, 0), dtype=int)]
        self.substitute()

    def run(self, is_patient: bool) -> None:
        """Unless it is patient, it stops at the first clash."""
        for _ in range(_MOST_ROUNDS):
            before = self.size
            self.flatten_cones()
            self.use_rows()
            if self.is_infeasible and not is_patient:
                return
            self.fix_unopposed_columns()
            self.substitute()
            if self.size >= (1 - _LEAST_PROGRESS) * before:
                break
        self.flatten_cones()

    @property
    def is_infeasible(self) -> bool:
        return bool(self.clashing_rows.any() or self.clashing_columns.any())

    @property
    def size(self) -> int:
        return len(self.value) + int(np.count_nonzero(self.kind != _GONE))

    def substitute(self) -> None:
        fixed = (self.upper <= self.lower)[self.column]
        moved = self.value[fixed] * self.lower[self.column[fixed]]
        self.bound -= np.bincount(self.row[fixed], moved, self.rows)
        self._keep(~fixed & (self.kind != _GONE)[self.row])

    def flatten_cones(self) -> None:
        """A cone is linear if its head is zero, its tail is constant, or its tail is one row."""
        kind, varies = self.kind, np.bincount(self.row, minlength=self.rows) > 0
        nothing = ~varies & (np.abs(self.bound) < _ZERO)
        kind[(kind == _TAIL) & nothing] = _GONE
        tails = np.flatnonzero(kind == _TAIL)
        heads = self.head_of[tails]
        shut = nothing[heads]
        kind[tails[shut]], kind[heads[shut]] = _EQUAL, _GONE
        is_open = np.bincount(heads, varies[tails], self.rows) > 0
        still = ~shut & ~is_open[heads]
        self.bound -= np.sqrt(np.bincount(heads[still], self.bound[tails[still]] ** 2, self.rows))
        kind[tails[still]], kind[(kind == _HEAD) & ~is_open] = _GONE, _BELOW
        alone = ~shut & ~still & (np.bincount(heads, minlength=self.rows) == 1)[heads]
        if alone.any():
            self._turn(heads[alone], tails[alone])

    def use_rows(self) -> None:
        """Drops the rows that cannot bind, and turns those that can only just be met, or that have
        one column, into bounds."""
        row, column, value, kind = self.row, self.column, self.value, self.kind
        low, high = self.lower.clip(-_FAR)[column], self.upper.clip(max=_FAR)[column]
        rising = value > 0
        kindest, harshest = np.where(rising, low, high), np.where(rising, high, low)
        most_room = self.bound - np.bincount(row, value * kindest, self.rows)
        least_room = self.bound - np.bincount(row, value * harshest, self.rows)
        equal, linear = kind == _EQUAL, kind <= _BELOW
        tolerance = FEASIBILITY_TOLERANCE / 2
        self.clashing_rows |= linear & (most_room < -tolerance) | equal & (least_room > tolerance)
        entries = np.bincount(row, minlength=self.rows)
        linear &= self.usable | (entries == 0)
        idle = linear & ((least_room > -_ZERO) & ~equal | (entries == 0))
        single = linear & (entries == 1)
        tight, loose = linear & (most_room < _ZERO), linear & equal & (least_room > -_ZERO)
        at = np.flatnonzero(single[row])
        limit, both = self.bound[row[at]] / value[at], equal[row[at]]
        self._narrow(column[at], limit, rising[at] | both, ~rising[at] | both)
        for forcing, held in ((tight, kindest), (loose, harshest)):
            at = np.flatnonzero((forcing & ~single)[row])
            self._narrow(column[at], held[at], slice(None), slice(None))
        kind[idle | single | tight | loose] = _GONE
        whole = self.form.whole
        self.lower[whole] = np.ceil(self.lower[whole] - tolerance)
        self.upper[whole] = np.floor(self.upper[whole] + tolerance)
        self.clashing_columns |= self.lower > self.upper + tolerance
        np.copyto(self.upper, self.lower, where=self.upper < self.lower + _ZERO)

    def fix_unopposed_columns(self) -> None:
        """A column goes to its bound if neither its cost nor any row speaks against that."""
        kind, cost = self.kind[self.row], self.form.objective
        both, live = (kind == _EQUAL) | (kind == _TAIL), kind != _GONE
        held_down, held_up = (
            np.bincount(self.column, both | live & side, len(cost)) > 0
            for side in (self.value > 0, self.value < 0)
        )
        falls = self.is_own & ~held_up & (cost >= 0) & np.isfinite(self.lower)
        rises = self.is_own & ~held_down & (cost <= 0) & np.isfinite(self.upper) & ~falls
        self.upper[falls], self.lower[rises] = self.lower[falls], self.upper[rises]

    def result(self) -> Reduced:
        free, kind = self.upper > self.lower, self.kind
        settled = np.where(free, 0.0, self.lower)
        parts = [kind == _EQUAL, kind == _BELOW, (kind == _HEAD) | (kind == _TAIL)]
        origins = np.concatenate([np.flatnonzero(part) for part in parts])
        at = np.concatenate([np.flatnonzero(part[self.row]) for part in parts])
        starts = np.append(0, np.bincount(self.row, minlength=self.rows)[origins].cumsum())
        entries = self.value[at], (free.cumsum() - 1)[self.column[at]], starts
        equalities, linear, _ = np.cumsum([np.count_nonzero(part) for part in parts]).tolist()
        form = Form(
            objective=self.form.objective[free],
            offset=float(self.form.offset + self.form.objective @ settled),
            lower=self.lower[free],
            upper=self.upper[free],
            whole=self.form.whole[free],
            periods=self.form.periods[free],
            rows=Rows(sparse.csr_array(entries, (len(origins), free.sum())), self.bound[origins]),
            family=self.form.family[origins],
            equalities=equalities,
            linear=linear,
            cone_sizes=np.diff(np.flatnonzero(np.append(kind[origins[linear:]] == _HEAD, True))),
        )
        return Reduced(form, np.flatnonzero(free), settled, origins, np.hstack(self.turned))

    def _narrow(
        self,
        columns: np.ndarray,
        limits: np.ndarray,
        caps: np.ndarray | slice,
        floors: np.ndarray | slice,
    ) -> None:
        np.minimum.at(self.upper, columns[caps], limits[caps])
        np.maximum.at(self.lower, columns[floors], limits[floors])

    def _turn(self, heads: np.ndarray, tails: np.ndarray) -> None:
        """head ≥ |tail| becomes head + tail ≥ 0 in the head's row, and head − tail ≥ 0."""
        partner, sign = np.full(self.rows, -1), np.ones(self.rows)
        partner[heads], partner[tails], sign[tails] = tails, heads, -1
        at = np.flatnonzero(partner[self.row] >= 0)
        values = np.append(self.value * sign[self.row], self.value[at])
        places = np.append(self.row, partner[self.row[at]]), np.append(self.column, self.column[at])
        matrix = sparse.csr_array((values, places), (self.rows, len(self.lower)))
        self.row = np.arange(self.rows).repeat(np.diff(matrix.indptr))
        self.column, self.value = matrix.indices.astype(np.intp), matrix.data
        self._keep(np.abs(self.value) > 1e-14)
        head, tail = self.bound[heads], self.bound[tails]
        self.bound[heads], self.bound[tails] = head + tail, head - tail
        self.kind[heads] = self.kind[tails] = _BELOW
        self.turned.append(np.stack([heads, tails]))

    def _keep(self, entries: np.ndarray) -> None:
        at = np.flatnonzero(entries)
        self.row, self.column, self.value = self.row[at], self.column[at], self.value[at]
