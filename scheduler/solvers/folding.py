"""One column for what like units do together, so that a search need not try each order of them.

Like units have the same rows but for the bounds. Adding those rows up gives rows in the units'
sums, which every plan meets: the folded program is a relaxation, and nearly always an exact one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scheduler.form import Cones, Form, Rows

_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Folded:
    form: Form
    classes: np.ndarray
    """The folded column of each of the program's."""
    row_classes: np.ndarray
    """Likewise for the rows."""

    def unfold(self, x: np.ndarray) -> np.ndarray:
        """Like units get equal shares."""
        return (x / np.bincount(self.classes))[self.classes]


def fold(form: Form, colours: np.ndarray, is_loose: np.ndarray) -> Folded | None:
    """Columns of one colour are merged where the rows treat them alike. None if none are.

    Their costs must be equal too, but for those that are loose, which all cost as the cheapest.
    """
    told_apart = np.where(is_loose & (form.lower >= 0), 0.0, form.objective)
    found = _equitable_classes(replace(form, objective=told_apart), colours)
    if found is None or found[1].max() + 1 == len(colours):
        return None
    row_classes, classes = found
    members = np.bincount(classes)
    first = np.unique(classes, return_index=True)[1]
    first_rows = np.unique(row_classes, return_index=True)[1]
    # Each column of a class has the same weight in a class of rows, so one stands for all.
    add_up = sparse.csr_array((np.ones(len(row_classes)), (row_classes, np.arange(len(form.rows)))))
    rows = Rows(form.rows.matrix[:, first], form.rows.bound).summed(add_up)
    rows.matrix.eliminate_zeros()
    equalities, linear = (
        int(first_rows.searchsorted(end)) for end in (form.equalities, form.linear)
    )
    heads = np.isin(form.linear + form.cones.starts, first_rows)
    cheapest = form.objective[first]
    np.minimum.at(cheapest, classes, form.objective)
    folded = replace(
        form,
        objective=cheapest,
        lower=np.bincount(classes, form.lower, len(members)),
        upper=np.bincount(classes, form.upper, len(members)),
        whole=form.whole[first],
        periods=form.periods[first],
        rows=rows,
        family=form.family[first_rows],
        equalities=equalities,
        linear=linear,
        cone_sizes=form.cone_sizes[heads],
    )
    return Folded(folded, classes, row_classes)


def _equitable_classes(form: Form, colours: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Colour refinement: rows and columns take on hashes of their neighbours until no class splits.

    Returns the class of each row and of each column, numbered in order of appearance.
    """
    matrix, cones = form.rows.matrix, form.cones
    weights = sparse.csr_array((_mixed(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    transposed = weights.T
    by_column = _mixed(_mixed(colours.astype(float)) + _mixed(form.objective + 0.0) * np.uint64(3))
    places = np.arange(len(cones.rows)) - cones.starts.repeat(cones.sizes)
    by_row = _mixed(form.family + np.append(np.zeros(form.linear), places / (len(places) + 1)))
    classes = 0
    for _ in range(_MOST_ROUNDS):
        by_row = _mixed(by_row + weights @ by_column)
        by_row[form.linear :] = _with_their_cones(by_row[form.linear :], cones)
        by_column = _mixed(by_column + transposed @ by_row)
        before, classes = classes, len(np.unique(by_column))
        if classes == before:
            return _numbered(by_row), _numbered(by_column)
    return None


def _with_their_cones(by_row: np.ndarray, cones: Cones) -> np.ndarray:
    if not len(by_row):
        return by_row
    return _mixed(by_row + np.add.reduceat(_mixed(by_row), cones.starts).repeat(cones.sizes))


def _numbered(hashes: np.ndarray) -> np.ndarray:
    _, firsts, classes = np.unique(hashes, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[classes]


def _mixed(values: np.ndarray) -> np.ndarray:
    """SplitMix64's hash of the bits of each value."""
    bits = values.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
