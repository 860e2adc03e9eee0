"""The linear system of an interior-point step: [[Gᵀ·W·G, Aᵀ], [A, 0]].

G holds the inequalities and the cones, and A the equalities. The pattern is worked out once, after
which one sparse product gives the entries for each new stretch W.
"""

import numpy as np
import qdldl
from scipy import sparse

from scheduler.solvers.jordan import Product, Stretch

_REGULARISATION = 1e-7
"""Lets the pivots be taken in any order. It damps a step, and does not move the solution."""


class Newton:
    def __init__(
        self, rows: sparse.csr_array, equalities: sparse.csr_array, cones: Product
    ) -> None:
        """The columns of each of `rows` must be in order."""
        linear, width = cones.parts[0].stop, rows.shape[1]
        size, self._slots = width + equalities.shape[0], _Slots(rows, cones)
        counts, slots = np.diff(rows.indptr[: linear + 1]), self._slots
        (first, second), (one, other) = _pairs(counts), slots.pairs
        fixed, diagonal = cones.degree + len(one), np.arange(size)
        equality = np.arange(width, size).repeat(np.diff(equalities.indptr))
        i = [slots.columns[one], rows.indices[first], equalities.indices, diagonal]
        j = [slots.columns[other], rows.indices[second], equality, diagonal]
        keys, places = np.unique(np.concatenate(j) * size + np.concatenate(i), return_inverse=True)
        pair, products = slots.tail_products()
        weights, terms = zip(  # the latter say which of the terms in `factor` each one multiplies
            (np.ones(len(one)), np.arange(cones.degree, fixed)),
            (rows.data[first] * rows.data[second], np.arange(linear).repeat(counts)[first]),
            (equalities.data, np.full(len(equality), fixed)),
            (np.where(diagonal < width, 1, -1) * _REGULARISATION, fixed + (diagonal >= width)),
            (products, linear + slots.owners[one[pair]]),
            strict=True,
        )
        at = np.append(places, places[pair]), np.concatenate(terms)
        self._sums = sparse.coo_array((np.concatenate(weights), at), (len(keys), fixed + 2))
        starts = keys.searchsorted(np.arange(size + 1) * size)
        self._matrix = sparse.csc_matrix((np.ones(len(keys)), keys % size, starts), (size, size))
        self._factors: qdldl.Solver | None = None

    def factor(self, weights: Stretch, give: float) -> None:
        """`give` scales the regularisation of the equalities."""
        terms = np.concatenate([weights.plain, self._slots.outer_products(weights), [1.0, give]])
        self._matrix.data = np.atleast_1d(self._sums @ terms)
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._matrix, upper=True)
            else:
                self._factors.update(self._matrix, upper=True)
        except (ValueError, RuntimeError):  # a pivot of zero
            self._factors = None

    def solve(self, wanted: np.ndarray) -> np.ndarray:
        """Not numbers, if the system could not be factored."""
        return np.nan * wanted if self._factors is None else self._factors.solve(wanted)

    def inverse_diagonal(self, columns: np.ndarray) -> np.ndarray:
        size = self._matrix.shape[0]
        return np.abs([self.solve(np.eye(1, size, column)[0])[column] for column in columns])


class _Slots:
    """Each cone has a slot for each of its columns, and its part of the system is dense in those.

    That part is the sum of the squares of its tail's rows, and of two outer products.
    """

    def __init__(self, rows: sparse.csr_array, cones: Product) -> None:
        (_, heads, _), width = cones.parts, rows.shape[1]
        first, middle = rows.indptr[[heads.start, heads.stop]]
        cone = np.append(np.arange(heads.stop - heads.start), cones.owners)
        cone = cone.repeat(np.diff(rows.indptr[heads.start :]))
        keys, slot = np.unique(cone * width + rows.indices[first:], return_inverse=True)
        self.owners, self.columns = np.divmod(keys, width)
        self.pairs = _pairs(np.bincount(self.owners))
        self._heads = np.bincount(slot[: middle - first], rows.data[first:middle], len(keys))
        entries = rows.data[middle:], slot[middle - first :], rows.indptr[heads.stop :] - middle
        self._tails = sparse.csc_array(entries, (len(keys), len(cones.owners)))

    def tail_products(self) -> tuple[np.ndarray, np.ndarray]:
        """Places among the pairs, and the sums over the tail of those slots' products."""
        products = self._tails @ self._tails.T
        other = np.arange(len(self.owners)).repeat(np.diff(products.indptr))
        one, other, sums = (
            e[products.indices <= other] for e in (products.indices, other, products.data)
        )
        return np.flatnonzero(np.equal(*self.pairs))[one] + other - one, sums

    def outer_products(self, weights: Stretch) -> np.ndarray:
        (one, other), owners, along = self.pairs, self.owners, self._tails @ weights.axes
        root = np.sqrt(weights.direct)
        tilted = root[owners] * self._heads + (weights.crossed / root)[owners] * along
        rest = (weights.rising * weights.falling / weights.direct - weights.across)[owners] * along
        return tilted[one] * tilted[other] + along[one] * rest[other]


def _pairs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of entries in runs of these lengths: each with itself, and with those later in its run."""
    partners = counts.cumsum().repeat(counts) - np.arange(counts.sum())
    first = np.arange(len(partners)).repeat(partners)
    return first, first + np.arange(len(first)) - (partners.cumsum() - partners).repeat(partners)
