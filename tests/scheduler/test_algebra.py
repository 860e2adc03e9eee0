"""The expressions that the model is written in, against CVXPY's."""

import cvxpy
import numpy as np
import pytest
from scipy import sparse

from scheduler import algebra
from scheduler.program import Column, Program

RNG = np.random.default_rng(0)
X, Y, V, WEIGHTS = (RNG.normal(size=shape) for shape in ((4, 3), (4, 3), 4, (4, 3)))
LEFT, RIGHT = (RNG.normal(size=shape).clip(0) for shape in ((5, 4), (3, 2)))
DENSE = RNG.normal(size=(40, 4))

FORMULAS = {
    "sum": lambda cp, x, y, v: 2 * x - y / 4 + 1 - (WEIGHTS - x),
    "weights": lambda cp, x, y, v: cp.multiply(WEIGHTS, x + 1) + cp.multiply(y, WEIGHTS[0]),
    "constants": lambda cp, x, y, v: cp.multiply(WEIGHTS, WEIGHTS) + x,
    "broadcast": lambda cp, x, y, v: x + cp.reshape(v, (4, 1), order="C") + y[0] + v[1],
    "widened": lambda cp, x, y, v: cp.multiply(WEIGHTS, x[:, :1] + 2) - (y[:1] + WEIGHTS),
    "left": lambda cp, x, y, v: LEFT @ (x + 1) + sparse.csr_array(LEFT) @ y,
    "right": lambda cp, x, y, v: (x - 1) @ RIGHT + y @ sparse.csc_array(RIGHT),
    "vectors": lambda cp, x, y, v: cp.hstack([x @ WEIGHTS[0], V @ y, v @ WEIGHTS, v @ V, V @ v]),
    "dense": lambda cp, x, y, v: DENSE.T @ (DENSE @ (DENSE.T @ (DENSE @ (x + y + 1)))),
    "index": lambda cp, x, y, v: cp.hstack([x[-1], (x + y)[::2, 1], v[[3, 3, 0]], y[X > 0], 1.0]),
    "totals": lambda cp, x, y, v: cp.hstack([cp.sum(x + 1, axis=0), cp.sum(y, axis=1), cp.sum(v)]),
    "kept": lambda cp, x, y, v: cp.sum(x, axis=1, keepdims=True),
    "beside": lambda cp, x, y, v: cp.hstack([x, WEIGHTS[:, :2], (y + 1)[:, 1:]]),
    "above": lambda cp, x, y, v: cp.vstack([x.T, v, V]).T,
    "order": lambda cp, x, y, v: cp.vec(x + 1, order="F") - 2 * cp.vec(y + WEIGHTS, order="C"),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_has_the_value_that_cvxpy_gives_it(name):
    def value(cp):
        variables = [cp.Variable(each.shape) for each in (X, Y, V)]
        for variable, each in zip(variables, (X, Y, V), strict=True):
            variable.value = each
        return FORMULAS[name](cp, *variables).value

    ours, theirs = value(algebra), value(cvxpy)
    assert ours.shape == theirs.shape
    assert ours == pytest.approx(theirs)


def test_each_kind_of_constraint_is_violated_by_the_right_amount():
    x = algebra.Variable((2, 2))
    program = Program(1.0, 10.0, 32.0)
    constraints = {
        "equal": x[0] == np.array([3.0, 4.5]),
        "below": np.array([5.0, 2.0]) >= x[1],
        "above": x[0] >= 3.25,
        "rows": algebra.SOC(np.array([4.0, 13.0]), x, axis=1),
        "columns": algebra.SOC(np.array([6.0, 0.0]), x[:, ::-1] + np.array([[1, 0], [0, -1]]).T),
    }
    program.add_block([Column(x, *np.zeros((2, 2, 2)), "continuous")], list(constraints.items()))
    broken = program.broken(np.array([3.0, 4.0, 5.0, 12.0]))
    assert broken == pytest.approx(
        {"equal": 0.5, "below": 10, "above": 0.25, "rows": 1, "columns": 13 - 6}
    )


def test_what_is_not_affine_is_refused():
    x = algebra.Variable(2)
    with pytest.raises(TypeError, match="not affine"):
        algebra.multiply(x, x)
    with pytest.raises(TypeError, match="chained"):
        _ = 0 <= x <= 1
