"""The fewest diesels that each period can do with, whatever the others do.

A relaxation runs 2.3 diesels where two are too few, and that is most of a window's gap. Each
period's own rows show it. Once the periods share no column, one easy linear program asks them all.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows
from scheduler.solvers.linear import NumericalTrouble, Relaxation

_MOST_ROUNDS = 8
_SAFETY = 2e-3


@dataclass(frozen=True, eq=False)
class Probe:
    least: np.ndarray
    """For each column that was asked about."""
    duals: np.ndarray
    """Of the program's rows, as a hint for the next probe."""


def probe(
    relaxation: Relaxation, asked: np.ndarray, most: np.ndarray, hints: list[np.ndarray]
) -> Probe | None:
    """Lower bounds on whole columns, one a period, which are known to need no more than `most`."""
    form, rows, answers = _periods_apart(relaxation.form, asked)
    apart = Relaxation(form, replace(relaxation.scale, money=1.0), relaxation.deadline)
    periods = relaxation.form.periods[asked]
    for duals in hints:
        apart.take_hint(duals[rows])
    for rounds in range(1, _MOST_ROUNDS + 1):
        try:
            x = apart.solve().x
        except NumericalTrouble:
            return None
        if x is None:
            return None
        least, duals = np.ceil(x[answers] - _SAFETY), np.zeros(len(relaxation.form.rows))
        duals[rows] = relaxation.scale.money * apart.duals()
        if (least >= most).all() or rounds == _MOST_ROUNDS:
            break
        # Periods that are settled need no more rows.
        if not apart.cut_off(x, periods[least < most]):
            break
    return Probe(least, duals)


def _periods_apart(form: Form, asked: np.ndarray) -> tuple[Form, np.ndarray, np.ndarray]:
    """The rows of the asked columns' periods, each period with its own copy of every column.

    Its cost is the sum of those columns. Also returns where its rows came from, and where they lie.
    """
    matrix, width, cones = form.rows.matrix, len(form.lower), form.cones
    filled = np.diff(matrix.indptr) > 0
    latest = np.full(len(form.rows), -1)
    latest[filled] = np.maximum.reduceat(form.periods[matrix.indices], matrix.indptr[:-1][filled])
    if len(cones.sizes):
        of_cones = np.maximum.reduceat(latest[form.linear :], cones.starts)
        latest[form.linear :] = of_cones.repeat(cones.sizes)
    wanted = np.isin(latest, form.periods[asked])
    rows = np.flatnonzero(wanted)
    own = form.rows[rows]
    keys = latest[rows].repeat(np.diff(own.matrix.indptr)) * width + own.matrix.indices
    keys, copies = np.unique(
        np.append(keys, form.periods[asked] * width + asked), return_inverse=True
    )
    columns, answers, cost = keys % width, copies[own.matrix.nnz :], np.zeros(len(keys))
    cost[answers] = 1
    entries = own.matrix.data, copies[: own.matrix.nnz], own.matrix.indptr
    apart = Form(
        objective=cost,
        offset=0.0,
        lower=form.lower[columns],
        upper=form.upper[columns],
        whole=form.whole[columns],
        periods=keys // width,
        rows=Rows(sparse.csr_array(entries, (len(rows), len(keys))), own.bound),
        family=form.family[rows],
        equalities=int(wanted[: form.equalities].sum()),
        linear=int(wanted[: form.linear].sum()),
        cone_sizes=cones.sizes[wanted[form.linear + cones.starts]],
    )
    return apart, rows, answers
