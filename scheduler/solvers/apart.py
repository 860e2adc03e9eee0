"""A window with its periods taken apart, so that one easy linear program asks each a question."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows


@dataclass(frozen=True, eq=False)
class Apart:
    """Each period has its own copy of every column that its rows hold. It has no cost yet."""

    form: Form
    rows: np.ndarray
    columns: np.ndarray
    """Where the rows and the copies came from."""
    homes: np.ndarray
    """For each column of the window, its copy in its own period, or −1."""
    row_periods: np.ndarray
    ages: np.ndarray
    """Of each copy: how many periods after its column's it lies. Infinite if that has none."""

    @classmethod
    def of(cls, form: Form, periods: np.ndarray, with_switching: bool = False) -> "Apart":
        """These periods, without the rows that tie one period's commitment to another's.

        `with_switching` keeps those that go back by only one period.
        """
        width, latest = len(form.lower), _periods_of_rows(form, int(with_switching))
        wanted = np.isin(latest, periods)
        rows, native = np.flatnonzero(wanted), np.flatnonzero(np.isin(form.periods, periods))
        part = form.of_rows(wanted)
        own = part.rows
        keys = latest[rows].repeat(np.diff(own.matrix.indptr)) * width + own.matrix.indices
        keys, copies = np.unique(
            np.append(keys, form.periods[native] * width + native), return_inverse=True
        )
        columns, homes = keys % width, np.full(width, -1)
        homes[native] = copies[own.matrix.nnz :]
        entries = own.matrix.data, copies[: own.matrix.nnz], own.matrix.indptr
        matrix = sparse.csr_array(entries, (len(rows), len(keys)))
        apart = part.of_columns(columns, Rows(matrix, own.bound))
        apart = replace(apart, objective=np.zeros(len(keys)), offset=0.0, periods=keys // width)
        ages = np.where(form.periods[columns] < 0, np.inf, apart.periods - form.periods[columns])
        return cls(apart, rows, columns, homes, latest[rows], ages)

    def inherited(self) -> Rows:
        """What each period's inequalities say of the copies that the next one takes over, such as
        that a diesel which was off gave nothing. Their other columns are at their kindest."""
        form, heirs = self.form, np.full(len(self.ages), -1)
        taken = np.flatnonzero(self.ages == 1)
        heirs[self.homes[self.columns[taken]]] = taken
        rows = form.rows[form.equalities : form.linear]
        entries = rows.matrix.tocoo()
        row, column, weight = entries.row, entries.col, entries.data
        is_kept = heirs[column] >= 0
        kindest = np.where(is_kept, 0, np.where(weight > 0, form.lower[column], form.upper[column]))
        bound = rows.bound - np.bincount(row, weight * kindest, len(rows))
        at = row[is_kept], heirs[column[is_kept]]
        matrix = sparse.csr_array((weight[is_kept], at), rows.matrix.shape)
        has_amount = np.bincount(row, is_kept & ~form.whole[column], len(rows)) > 0
        return Rows(matrix, bound)[np.flatnonzero(has_amount & np.isfinite(bound))]


def _periods_of_rows(form: Form, reach: int) -> np.ndarray:
    """That of a row's latest column; −1 if all are whole, and some over `reach` periods older."""
    matrix, cones = form.rows.matrix, form.cones
    filled = np.diff(matrix.indptr) > 0
    starts, periods = matrix.indptr[:-1][filled], form.periods[matrix.indices]
    latest, ties = np.full(len(form.rows), -1), np.zeros(len(form.rows), dtype=bool)
    latest[filled] = np.maximum.reduceat(periods, starts)
    ties[filled] = np.minimum.reduceat(periods, starts) < latest[filled] - reach
    ties[filled] &= np.logical_and.reduceat(form.whole[matrix.indices], starts)
    latest[np.flatnonzero(ties[: form.linear])] = -1
    if len(cones.sizes):
        of_cones = np.maximum.reduceat(latest[form.linear :], cones.starts)
        latest[form.linear :] = of_cones.repeat(cones.sizes)
    return latest
