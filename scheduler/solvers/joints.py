"""The equalities that join the copies of a window's periods into one program."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows
from scheduler.solvers.copies import Copies
from scheduler.solvers.moves import Moves


@dataclass(frozen=True, eq=False)
class Joined:
    form: Form
    """In the window's columns, and then the copies'. Of the former, only the whole ones and those
    that distant periods share are in use."""
    totals: sparse.csr_array
    """[column of the window, column]: what a point of `form` amounts to."""
    is_own_row: np.ndarray
    """Marks the rows that belong to one copy."""

    @classmethod
    def of(cls, window: Form, moves: Moves, copies: Copies) -> "Joined":
        width, apart = len(window.lower), copies.apart
        columns, age = apart.columns[copies.sources], apart.ages[copies.sources]
        values = sparse.hstack([sparse.csr_array((len(age), width)), copies.values], format="csr")
        plain = sparse.eye_array(width, values.shape[1], format="csr")
        totals = _sums(columns, age == 0, width) @ values + plain * (window.periods < 0)[:, None]

        # What a period hands on under one of its commitments, the next takes over under the same.
        is_handed = np.isin(columns, np.setdiff1d(columns[age == 1], moves.choices.columns))
        state = np.where(age == 0, moves.heads[copies.owners], moves.tails[copies.owners])
        handed = _grouped(state * width + columns, is_handed * (1 * (age == 0) - (age == 1)))

        # In each period, the copies of a shared column add up to it.
        is_shared = window.whole | (window.periods < 0)
        is_shared[columns[age > 1]] = True
        is_tied = (age != 1) & is_shared[columns]
        tied = _grouped(copies.sources, is_tied) @ values
        tied -= plain[apart.columns[np.unique(copies.sources[is_tied])]]

        balanced = sparse.vstack([handed @ values, tied], format="csr")
        parts = Rows(balanced, np.zeros(balanced.shape[0])), _flow(moves, width)
        joints = Rows.stack(parts, values.shape[1])
        outside = window.of_rows(~np.isin(np.arange(len(window.rows)), apart.rows))
        lower, upper = np.where(is_shared, [window.lower, window.upper], 0)
        form, is_own_row = _side_by_side(replace(outside, lower=lower, upper=upper), copies.form)
        form = replace(form.with_rows(joints, joints[:0]), objective=window.objective @ totals)
        return cls(form, totals, np.pad(is_own_row, (len(joints), 0)))


def _flow(moves: Moves, first_column: int) -> Rows:
    """The first period's weights add up to 1, and each commitment passes on what it gets."""
    count, goes_on = len(moves.periods), moves.periods < moves.periods[-1]
    ends = _grouped(np.append(moves.tails, moves.heads), np.append(np.ones(count), -1 * goes_on))
    before = sparse.csr_array((ends.shape[0], first_column))
    matrix = sparse.hstack([before, ends[:, :count] + ends[:, count:]], format="csr")
    return Rows(matrix, np.eye(1, ends.shape[0])[0])


def _side_by_side(first: Form, second: Form) -> tuple[Form, np.ndarray]:
    """Two programs as one, and marks on the rows of the second."""
    both = first, second
    kinds = [np.digitize(np.arange(len(f.rows)), [f.equalities, f.linear]) for f in both]
    order = np.concatenate(kinds).argsort(kind="stable")
    matrix = sparse.block_diag([form.rows.matrix for form in both], format="csr")
    form = Form(
        objective=np.append(first.objective, second.objective),
        offset=first.offset + second.offset,
        lower=np.append(first.lower, second.lower),
        upper=np.append(first.upper, second.upper),
        whole=np.append(first.whole, second.whole),
        periods=np.append(first.periods, second.periods),
        rows=Rows(matrix, np.append(first.rows.bound, second.rows.bound))[order],
        family=np.append(first.family, second.family)[order],
        equalities=first.equalities + second.equalities,
        linear=first.linear + second.linear,
        cone_sizes=np.append(first.cone_sizes, second.cone_sizes),
    )
    return form, order >= len(first.rows)


def _sums(rows: np.ndarray, weights: np.ndarray, count: int) -> sparse.csr_array:
    """A matrix that adds each term, so weighted, to its row."""
    terms = np.flatnonzero(weights)
    return sparse.csr_array((1.0 * weights[terms], (rows[terms], terms)), (count, len(rows)))


def _grouped(keys: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """The same, with a row for each key that is in use, in their order."""
    used = np.unique(keys[weights != 0])
    return _sums(used.searchsorted(keys), weights, len(used))
