"""A copy of a period for each transition into it, scaled by the weight of that transition."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows
from scheduler.solvers.apart import Apart
from scheduler.solvers.moves import Moves
from scheduler.solvers.presolve import presolve_parts
from scheduler.solvers.store import Store


@dataclass(frozen=True, eq=False)
class Copies:
    form: Form
    """In the weights, and then in each copy that is free, counted from its lower bound."""
    column_owners: np.ndarray
    """The transition of each column of that form."""
    apart: Apart
    sources: np.ndarray
    owners: np.ndarray
    """For each copy, free or not: its column in `apart`, and its transition."""
    values: sparse.csr_array
    """[copy, column]"""
    is_possible: np.ndarray
    """False for a transition whose period plainly cannot be met."""

    @classmethod
    def of(cls, window: Form, moves: Moves) -> "Copies":
        apart = Apart.of(window, np.arange(moves.periods[-1] + 1), with_switching=True)
        repeated, sources, owners, row_owners = _repeated(apart, moves.periods)
        columns, count = apart.columns[sources], len(moves.periods)
        lower, upper = _committed(window, columns, apart.ages[sources], moves, owners)
        repeated = replace(repeated, objective=window.objective[columns], lower=lower, upper=upper)
        is_linked = (np.bincount(apart.columns) > 1)[columns] | repeated.whole
        is_linked |= window.periods[columns] < 0
        reduced, is_possible = presolve_parts(repeated, is_linked, owners, row_owners)
        free, least = reduced.columns, np.nan_to_num(reduced.form.lower, neginf=0)
        form = _scaled(reduced.form, least, owners[free], row_owners[reduced.origins], moves)
        placed = sparse.eye_array(len(sources), format="csc")[:, free].tocsr()
        values = _after_weights(reduced.whole(least), owners, count, placed)
        column_owners = np.append(np.arange(count), owners[free])
        return cls(form, column_owners, apart, sources, owners, values, is_possible)

    def within(self, store: Store, levels: np.ndarray) -> "Copies":
        """With each transition's store between these [move, start or end, low or high] levels."""
        count, parts = len(levels), []
        weights = sparse.eye_array(count, self.values.shape[1], format="csr")
        for end, is_counted in enumerate(store.ends(self.apart)[:, self.sources]):
            at = self.owners[is_counted], np.flatnonzero(is_counted)
            level = (
                sparse.csr_array((np.ones(len(at[0])), at), (count, len(is_counted))) @ self.values
            )
            low, high = (weights * each[:, None] for each in levels[:, end].T)
            parts += [
                sparse.csr_array(rows)[np.unique(at[0])] for rows in (low - level, level - high)
            ]
        matrix = sparse.vstack(parts, format="csr")
        rows = Rows(matrix, np.zeros(matrix.shape[0]))
        return replace(self, form=self.form.with_rows(rows[:0], rows))


def _repeated(apart: Apart, periods: np.ndarray) -> tuple[Form, np.ndarray, np.ndarray, np.ndarray]:
    """These periods side by side. Also each column's source and place, and each row's place."""
    form = apart.form
    owners, sources = _pairs(periods, form.periods)
    row_owners, rows = _pairs(periods, apart.row_periods)
    order = np.digitize(rows, [form.equalities, form.linear]).argsort(kind="stable")
    row_owners, rows = row_owners[order], rows[order]
    own, firsts = form.rows[rows], owners.searchsorted(np.arange(len(periods)))
    shifts = (firsts - sources[firsts])[row_owners].repeat(np.diff(own.matrix.indptr))
    entries = own.matrix.data, own.matrix.indices + shifts, own.matrix.indptr
    matrix = sparse.csr_array(entries, (len(rows), len(sources)))
    sizes = np.zeros(len(form.rows), dtype=int)
    sizes[form.linear + form.cones.starts] = form.cone_sizes
    repeated = replace(
        form.of_columns(sources, Rows(matrix, own.bound)),
        family=form.family[rows],
        equalities=int((rows < form.equalities).sum()),
        linear=int((rows < form.linear).sum()),
        cone_sizes=sizes[rows][sizes[rows] > 0],
    )
    return repeated, sources, owners, row_owners


def _pairs(wanted: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each place in `wanted`, with each place in `periods` that holds the same period."""
    at = periods, np.arange(len(periods))
    marks = sparse.csr_array((np.ones(len(periods)), at), (wanted[-1] + 1, len(periods)))
    return marks[wanted].nonzero()


def _committed(
    window: Form, columns: np.ndarray, age: np.ndarray, moves: Moves, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on copies of these columns, that hold the commitments at both ends of a transition."""
    choices, keys = moves.choices, np.full(len(window.lower), -1)
    keys[choices.columns] = np.arange(len(choices.columns))
    held = np.flatnonzero((keys[columns] >= 0) & (age <= 1))
    picked = np.where(age[held] == 0, moves.now[owners[held]], moves.before[owners[held]])
    lower, upper = window.lower[columns], window.upper[columns]
    lower[held] = upper[held] = choices.values[keys[columns[held]], picked]
    return lower, upper


def _scaled(
    form: Form, least: np.ndarray, owners: np.ndarray, row_owners: np.ndarray, moves: Moves
) -> Form:
    """Counted from `least`, with every constant and upper bound multiplied by its weight."""
    count, spans = len(moves.periods), form.upper - least
    rows = _after_weights(-form.rows.room(least), row_owners, count, form.rows.matrix)
    capped = np.flatnonzero(np.isfinite(spans))
    picked = sparse.eye_array(len(spans), format="csr")[capped]
    caps = _after_weights(-spans[capped], owners[capped], count, picked)
    scaled = replace(
        form,
        objective=np.zeros(rows.shape[1]),
        offset=0.0,
        lower=np.append(np.zeros(count), form.lower - least),
        upper=np.append(np.ones(count), spans),
        whole=np.zeros(rows.shape[1], dtype=bool),
        periods=np.append(moves.periods, form.periods),
        rows=Rows(rows, np.zeros(rows.shape[0])),
    )
    return scaled.with_rows(scaled.rows[:0], Rows(caps, np.zeros(len(capped))))


def _after_weights(
    factors: np.ndarray, owners: np.ndarray, count: int, matrix: sparse.csr_array
) -> sparse.csr_array:
    """The matrix after `count` more columns, in one of which each row has its factor."""
    weights = sparse.csr_array((factors, (np.arange(len(owners)), owners)), (len(owners), count))
    weights.eliminate_zeros()
    return sparse.hstack([weights, matrix], format="csr")
