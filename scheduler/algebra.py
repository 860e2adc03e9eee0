"""Arrays of affine expressions, and the constraints that a cone program makes of them.

The names and their meaning are CVXPY's, and the tests hold the two against each other. CVXPY spends
longer compiling a window than the solvers spend on it, so here each operation works on the
coefficients at once. Shapes broadcast as in NumPy, and entries are numbered as NumPy ravels them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from math import prod
from typing import Any, Literal

import numpy as np
from scipy import sparse

Shape = tuple[int, ...]
Part = Literal["equalities", "inequalities", "cones"]

ENTRY_BITS = 32
"""A term's key is its variable's id, shifted by this, plus the number of the variable's entry."""
_MANY_TERMS = 20_000
_NO_INDICES, _NO_WEIGHTS = np.zeros(0, dtype=np.int64), np.zeros(0)
_ids = count()


class Expression:
    """`constant`, plus a list of terms: `weights[i]` times `keys[i]` is added to `entries[i]`."""

    __slots__ = ("_variables", "constant", "entries", "keys", "weights")
    __array_ufunc__ = None  # NumPy then leaves `array * expression` to this class
    __array_priority__ = 100.0  # and so does SciPy

    def __init__(
        self,
        constant: np.ndarray,
        entries: np.ndarray = _NO_INDICES,
        keys: np.ndarray = _NO_INDICES,
        weights: np.ndarray = _NO_WEIGHTS,
        variables: dict[int, "Variable"] | None = None,
    ) -> None:
        self.constant, self.entries, self.keys, self.weights = constant, entries, keys, weights
        self._variables = variables or {}

    @property
    def variables(self) -> dict[int, "Variable"]:
        return self._variables

    @property
    def shape(self) -> Shape:
        return self.constant.shape

    @property
    def ndim(self) -> int:
        return self.constant.ndim

    @property
    def size(self) -> int:
        return self.constant.size

    @property
    def T(self) -> "Expression":
        return self._moved(self._numbers().T)

    @property
    def value(self) -> Any:
        """An array, or None until every variable has a value."""
        ids = sorted(variables := self.variables)
        values = [variables[each].value for each in ids]
        if any(value is None for value in values):
            return None
        x = np.concatenate([_NO_WEIGHTS, *values], axis=None)
        starts = np.array([0, *accumulate(value.size for value in values)])
        columns = columns_of(self.keys, np.array(ids), starts)
        terms = np.bincount(self.entries, self.weights * x[columns], self.size)
        return self.constant + terms.reshape(self.shape)

    def __add__(self, other: Any) -> "Expression":
        if not isinstance(other, Expression):
            constant = np.asarray(self.constant + other)
            return self._broadcast(constant.shape)._with(constant)
        constant = np.asarray(self.constant + other.constant)
        left, right = self._broadcast(constant.shape), other._broadcast(constant.shape)
        return _joined(constant, (left, right), (left.entries, right.entries))

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return self._with(np.asarray(-self.constant), -self.weights)

    def __sub__(self, other: Any) -> "Expression":
        return self + (-other if isinstance(other, Expression) else -np.asarray(other, float))

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def __mul__(self, factor: Any) -> "Expression":
        """Entry by entry."""
        if isinstance(factor, Expression):
            if not len(factor.keys):
                return self * factor.constant
            if not len(self.keys):
                return factor * self.constant
            raise TypeError("the product of two expressions is not affine")
        factor = np.asarray(factor, float)
        constant = np.asarray(self.constant * factor)
        if not factor.ndim:
            return self._with(constant, self.weights * factor)
        wide = self._broadcast(constant.shape)
        if factor.shape != constant.shape:
            factor = factor + np.zeros(constant.shape)
        return wide._with(constant, wide.weights * factor.ravel()[wide.entries])

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Expression":
        return self * (1 / np.asarray(divisor, float))

    def __rmatmul__(self, matrix: Any) -> "Expression":
        rows, inner, weights, shape = _nonzeros(matrix)
        if shape[-1] != self.shape[0]:
            raise ValueError(f"cannot multiply shapes {shape} and {self.shape}")
        if self.ndim > 1:
            across = np.arange(prod(self.shape[1:]))
            rows, inner = ((each[:, None] * len(across) + across).ravel() for each in (rows, inner))
            weights = weights.repeat(len(across))
        return self.mapped(shape[:-1] + self.shape[1:], rows, inner, weights)

    def __matmul__(self, matrix: Any) -> "Expression":
        inner, columns, weights, shape = _nonzeros(matrix)
        if len(shape) == 1:
            inner, columns = columns, inner
        if shape[0] != self.shape[-1]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {shape}")
        down = np.arange(prod(self.shape[:-1]))[:, None]
        targets, sources = down * prod(shape[1:]) + columns, down * shape[0] + inner
        weights = np.tile(weights, len(down))
        return self.mapped(self.shape[:-1] + shape[1:], targets.ravel(), sources.ravel(), weights)

    def __getitem__(self, index: Any) -> "Expression":
        sources = np.asarray(self._numbers()[index])
        return self.mapped(sources.shape, np.arange(sources.size), sources.ravel())

    def __iter__(self) -> Iterator["Expression"]:
        return (self[index] for index in range(self.shape[0]))

    def __le__(self, other: Any) -> "Constraint":
        return Constraint("inequalities", -self + other)

    def __ge__(self, other: Any) -> "Constraint":
        return Constraint("inequalities", self - other)

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return Constraint("equalities", -self + other)

    __hash__ = object.__hash__

    def mapped(
        self,
        shape: Shape,
        targets: np.ndarray,
        sources: np.ndarray,
        factors: np.ndarray | None = None,
    ) -> "Expression":
        """Any linear map: entry `targets[i]` of the result gains `factors[i]` of `sources[i]`."""
        constant = self.constant.ravel()[sources]
        constant = constant if factors is None else constant * factors
        constant = np.bincount(targets, constant, prod(shape)).reshape(shape).astype(float)
        counts = np.bincount(self.entries, minlength=self.size)
        taken = counts[sources]
        firsts = (counts.cumsum() - counts)[sources] - (taken.cumsum() - taken)
        terms = firsts.repeat(taken)
        terms = self.entries.argsort(kind="stable")[terms + np.arange(len(terms))]
        weights = self.weights[terms]
        weights = weights if factors is None else weights * factors.repeat(taken)
        result = Expression(
            constant, targets.repeat(taken), self.keys[terms], weights, self.variables
        )
        return result._merged() if len(terms) > max(_MANY_TERMS, 8 * result.size) else result

    def _merged(self) -> "Expression":
        """With like terms collected, or a chain of dense products would multiply them."""
        keys, columns = np.unique(self.keys, return_inverse=True)
        matrix = sparse.csr_array((self.weights, (self.entries, columns)), (self.size, len(keys)))
        matrix.eliminate_zeros()
        entries, columns, weights, _ = _nonzeros(matrix)
        return Expression(self.constant, entries, keys[columns], weights, self.variables)

    def _numbers(self) -> np.ndarray:
        return np.arange(self.size).reshape(self.shape)

    def _with(self, constant: np.ndarray, weights: np.ndarray | None = None) -> "Expression":
        weights = self.weights if weights is None else weights
        return Expression(constant, self.entries, self.keys, weights, self.variables)

    def _moved(self, sources: np.ndarray) -> "Expression":
        """The same entries in another order."""
        targets = np.empty(self.size, dtype=np.int64)
        targets[sources.ravel()] = np.arange(self.size)
        constant = self.constant.ravel()[sources]
        return Expression(constant, targets[self.entries], self.keys, self.weights, self.variables)

    def _broadcast(self, shape: Shape) -> "Expression":
        if self.size == prod(shape):
            return self
        sources = np.broadcast_to(self._numbers(), shape)
        return self.mapped(shape, np.arange(sources.size), sources.ravel())


class Variable(Expression):
    __slots__ = ("_value", "id", "name")

    def __init__(self, shape: int | Shape = (), name: str = "") -> None:
        self.id, self.name = next(_ids), name
        self._value: np.ndarray | None = None
        constant = np.zeros(shape)
        entries = np.arange(constant.size)
        super().__init__(
            constant, entries, entries + (self.id << ENTRY_BITS), np.ones(len(entries))
        )

    @property
    def variables(self) -> dict[int, "Variable"]:
        return {self.id: self}

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, value: np.ndarray) -> None:
        self._value = value


@dataclass(frozen=True, eq=False)
class Constraint:
    part: Part
    room: Expression
    """Zero in an equality and at least zero in an inequality. For cones it is [cone, side], and
    the first side is at least the length of the others."""

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value; write a chained comparison as two")


def columns_of(keys: np.ndarray, ids: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Where keys lie in a vector that holds the variables with these sorted ids at `starts`."""
    return starts[ids.searchsorted(keys >> ENTRY_BITS)] + (keys & ((1 << ENTRY_BITS) - 1))


def as_expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else Expression(np.asarray(value, float))


def multiply(left: Any, right: Any) -> Expression:
    return right * left if isinstance(right, Expression) else as_expression(left) * right


def sum(terms: Any, axis: int | None = None, keepdims: bool = False) -> Expression:
    terms = as_expression(terms)
    constant = np.asarray(terms.constant.sum(axis, keepdims=True))
    targets = np.arange(constant.size).reshape(constant.shape) + np.zeros(terms.shape, dtype=int)
    constant = constant if keepdims else constant.squeeze(axis)
    return _joined(constant, (terms,), (targets.ravel()[terms.entries],))


def reshape(entries: Any, shape: int | Shape, order: Literal["C", "F"]) -> Expression:
    entries = as_expression(entries)
    if order == "F":
        return entries._moved(entries._numbers().reshape(shape, order="F"))
    return entries._with(entries.constant.reshape(shape))


def vec(entries: Any, order: Literal["C", "F"]) -> Expression:
    return reshape(entries, -1, order)


def hstack(parts: Iterable[Any]) -> Expression:
    expressions = [as_expression(part) for part in parts]
    expressions = [each if each.ndim else vec(each, "C") for each in expressions]
    return _concatenated(expressions, axis=int(expressions[0].ndim > 1))


def vstack(parts: Iterable[Any]) -> Expression:
    expressions = [as_expression(part) for part in parts]
    rows = [each if each.ndim > 1 else reshape(each, (1, each.size), "C") for each in expressions]
    return _concatenated(rows, axis=0)


def SOC(heads: Any, vectors: Any, axis: int = 0) -> Constraint:
    """Each head is at least the length of its column of `vectors`, or with `axis=1` its row."""
    heads, vectors = as_expression(heads), as_expression(vectors)
    if vectors.ndim < 2:
        vectors = reshape(vectors, (1, vectors.size), "C")
    elif axis == 0:
        vectors = vectors.T
    return Constraint("cones", hstack([reshape(heads, (heads.size, 1), "C"), vectors]))


def _concatenated(parts: Sequence[Expression], axis: int) -> Expression:
    constant = np.concatenate([part.constant for part in parts], axis)
    first, entries = 0, []
    for part in parts:
        width = prod(part.shape[axis:])
        gaps = part.entries // width * (prod(constant.shape[1:]) - width) if axis and width else 0
        entries.append(part.entries + (first + gaps))
        first += width
    return _joined(constant, parts, entries)


def _joined(
    constant: np.ndarray, parts: Sequence[Expression], entries: Sequence[np.ndarray]
) -> Expression:
    """The terms of all the parts, each in new entries."""
    variables: dict[int, Variable] = {}
    for part in parts:
        variables |= part.variables
    keys, weights = [part.keys for part in parts], [part.weights for part in parts]
    return Expression(
        constant, np.concatenate(entries), np.concatenate(keys), np.concatenate(weights), variables
    )


def _nonzeros(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, Shape]:
    """Rows, columns, values and shape. A vector counts as one row."""
    if sparse.issparse(matrix):
        matrix = matrix.tocsr()
        rows = np.arange(len(matrix.indptr) - 1).repeat(np.diff(matrix.indptr))
        return rows, matrix.indices.astype(np.int64), matrix.data, matrix.shape
    matrix = np.asarray(matrix, float)
    rows, columns = np.atleast_2d(matrix).nonzero()
    return rows, columns, np.atleast_2d(matrix)[rows, columns], matrix.shape
