"""A program as the interior-point method wants it: scaled, with its bounds as rows, and sparse."""

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows, Scale
from scheduler.solvers.jordan import Product
from scheduler.solvers.newton import Newton

_LONG_ROW = 16
"""Entries. A longer row gets a column of its own, or each pair of them would be linked."""
_LEAST_ROW = 1e-2


class Standard:
    """Minimise `objective`·x, with `equalities` met and the room in `rows` inside `cones`.

    The first of the rows are the bounds. A column is measured in its range, and a row in its
    largest term.
    """

    def __init__(self, form: Form, scale: Scale) -> None:
        self.form, self.worth = form, scale.money * scale.unit
        """What one unit of the objective costs."""
        span = form.upper - form.lower
        self.sizes = np.where(np.isfinite(span) & (span > 0), span, scale.unit)
        self._order = _heads_before_tails(form)
        self._weights, scaled = _weighted(form, self.sizes, _LEAST_ROW * min(scale.unit, 1))
        own, self._long = _shortened(scaled[self._order[form.equalities :]])
        width, count = own.matrix.shape[1], self._long.shape[0]
        self.equalities = Rows.stack([scaled[: form.equalities], *_defining(self._long)], width)
        lower, upper = form.lower / self.sizes, form.upper / self.sizes
        self._finite = np.flatnonzero(np.isfinite(np.append(lower, upper)))
        self.rows = Rows.stack([Rows.of_bounds(lower, upper), own], width)
        self.rows.matrix.sort_indices()
        self.cones = Product(len(self._finite) + form.linear - form.equalities, form.cone_sizes)
        self.objective = np.append(form.objective * self.sizes / self.worth, np.zeros(count))
        self.transposed, self._equalities_transposed = self.rows.matrix.T, self.equalities.matrix.T
        self.newton = Newton(self.rows.matrix, self.equalities.matrix, self.cones)
        self._bounds, reach = np.stack([lower, upper]), scale.reach / self.sizes
        self._box = np.where(np.isfinite(self._bounds), self._bounds, [-reach, reach])

    def restrict(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Columns that have two bounds in the form."""
        self._bounds[:, columns] = self._box[:, columns] = [lower, upper] / self.sizes[columns]
        self.rows.bound[: len(self._finite)] = (self._bounds * [[-1], [1]]).ravel()[self._finite]

    def inward(self, x: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A point and duals of the form, as x and the duals of the equalities and of the rows."""
        x = (x / self.sizes).clip(*self._bounds)
        y, z = np.split((duals / self._weights)[self._order] / self.worth, [self.form.equalities])
        z = np.append(np.zeros(len(self._finite)), z)
        y = np.append(y, (self.transposed @ z)[len(x) :])
        reduced = (self.objective + self.urges(y, z))[: len(x)]
        z[: len(self._finite)] = np.append(reduced, -reduced)[self._finite].clip(0)
        return np.append(x, self._long @ x), y, z

    def middle(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same three, for a start that knows nothing."""
        x = np.where(np.isfinite(self._bounds).all(axis=0), self._box.mean(axis=0), 0.0)
        x = x.clip(*self._bounds)
        return (
            np.append(x, self._long @ x),
            np.zeros(len(self.equalities)),
            np.zeros(len(self.rows)),
        )

    def point(self, x: np.ndarray) -> np.ndarray:
        x = x[: len(self.sizes)].clip(*self._bounds) * self.sizes
        return x.clip(self.form.lower, self.form.upper)

    def duals(self, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        duals = np.empty(len(self._order))
        duals[self._order] = np.append(y[: self.form.equalities], z[len(self._finite) :])
        return duals * self._weights * self.worth

    def urges(self, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.transposed @ z + self._equalities_transposed @ y

    def least(self, reduced: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
        """The Lagrangian's least value within the bounds, given these reduced costs.

        The bounds' own duals are taken out again, and the long rows are written out.
        """
        count, (lower, upper) = len(self._finite), self._box
        of_bounds = np.zeros(self._box.size)
        of_bounds[self._finite] = z[:count]
        reduced, of_long = np.split(reduced, [len(lower)])
        reduced = reduced + of_bounds[: len(lower)] - of_bounds[len(lower) :]
        if len(of_long):
            reduced += of_long @ self._long
        earned = z[count:] @ self.rows.bound[count:] + y @ self.equalities.bound
        return float(np.minimum(reduced * lower, reduced * upper).sum() - earned)


def _heads_before_tails(form: Form) -> np.ndarray:
    kinds = np.append(
        np.zeros(form.linear, dtype=np.int8), np.full(form.cone_sizes.sum(), 2, np.int8)
    )
    kinds[form.linear + form.cones.starts] = 1
    return kinds.argsort(kind="stable")


def _weighted(form: Form, sizes: np.ndarray, least: float) -> tuple[np.ndarray, Rows]:
    """The weight of each row, which is the same throughout a cone, and the rows so weighted."""
    matrix, counts = form.rows.matrix, np.diff(form.rows.matrix.indptr)
    terms, largest = matrix.data * sizes[matrix.indices], np.full(len(counts), least)
    group = form.groups()
    np.maximum.at(largest, group.repeat(counts), np.abs(terms))
    weights = 1 / largest[group]
    entries = terms * weights.repeat(counts), matrix.indices, matrix.indptr
    return weights, Rows(sparse.csr_array(entries, matrix.shape), form.rows.bound * weights)


def _shortened(rows: Rows) -> tuple[Rows, sparse.csr_array]:
    """The rows with a new column in place of each long one, and the long ones."""
    is_long = np.diff(rows.matrix.indptr) > _LONG_ROW
    long = rows[np.flatnonzero(is_long)]
    if not len(long):
        return rows, long.matrix
    width = rows.matrix.shape[1] + len(long)
    own = Rows(sparse.eye_array(len(long), width, k=width - len(long), format="csr"), long.bound)
    places = np.where(is_long, len(rows) + is_long.cumsum() - 1, np.arange(len(rows)))
    return Rows.stack([rows, own], width)[places], long.matrix


def _defining(long: sparse.csr_array) -> list[Rows]:
    """The equalities that give the new columns their values, if there are any."""
    if not (count := long.shape[0]):
        return []
    return [Rows(sparse.hstack([long, -sparse.eye_array(count)], format="csr"), np.zeros(count))]
