"""The presolved program with cuts in place of cones, as a model in HiGHS.

Few of its rows ever bind, and the simplex pays for each at every pivot. So HiGHS holds only those
that have been needed, and the rest wait in a pool. Any part of the rows is still a relaxation.
"""

import highspy
import numpy as np
from scipy import sparse

from scheduler.program import Form, Rows
from scheduler.solvers.cuts import planes, separating
from scheduler.solvers.gomory import MOST_ENTRIES, gomory_cuts

Status = highspy.HighsModelStatus
_DEVEX = 1
_EQUILIBRATE = 2
_ROW_TOLERANCE = 1e-6
_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": _ROW_TOLERANCE,
    "simplex_dual_edge_weight_strategy": _DEVEX,
    # The rows are in MW already. Scaling them to their tiny loss terms doubles the pivots.
    "simplex_scale_strategy": 0,
}


class NumericalTrouble(ArithmeticError):
    pass


class Relaxation:
    """The linear relaxation, solved again and again from its last basis."""

    def __init__(self, form: Form, money: float, reach: float) -> None:
        self._form, self._money = form, money
        self.box = (
            np.where(np.isfinite(form.lower), form.lower, -reach),
            np.where(np.isfinite(form.upper), form.upper, reach),
        )
        self._pool = form.rows[np.append(np.arange(form.linear), form.linear + form.cones.starts)]
        self._floor = self._floors(self._pool)
        self._floor[: form.equalities] = form.rows.bound[: form.equalities]
        self._loaded = np.zeros(0, dtype=int)
        """The place in the pool of each of HiGHS's rows."""
        self._planes: list[tuple[np.ndarray, sparse.csr_array]] = []
        """Places in the pool, and the sums of the cones' rows that lie there."""
        self._highs = self._new_highs(np.zeros_like(form.whole), self._loaded)
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._load(np.arange(form.equalities))

    def restrict(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def solve(self, cutoff: float, seconds: float) -> tuple[float, np.ndarray | None]:
        """The optimum and where it lies, or a bound of at least `cutoff` and no point."""
        highs, money = self._highs, self._money
        highs.setOptionValue("objective_bound", cutoff / money)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        for _ in range(2):
            highs.run()
            status = highs.getModelStatus()
            if status == Status.kOptimal or (status == Status.kUnknown and self._nearly_optimal()):
                value = money * highs.getObjectiveValue()
                return value, np.array(highs.getSolution().col_value) if value < cutoff else None
            if status == Status.kObjectiveBound:
                return cutoff, None
            if status == Status.kInfeasible:
                return np.inf, None
            if status == Status.kTimeLimit:
                raise TimeoutError
            highs.clearSolver()
            highs.setOptionValue("simplex_scale_strategy", _EQUILIBRATE)
        raise NumericalTrouble(str(status))

    def reduced_costs(self) -> np.ndarray:
        return self._money * np.array(self._highs.getSolution().col_dual)

    def duals(self) -> np.ndarray:
        """Of the last solve, for the rows of the program. Those of the planes go to their cones."""
        form, pooled = self._form, np.zeros(len(self._pool))
        pooled[self._loaded] = -self._money * np.array(self._highs.getSolution().row_dual)
        of_cones = np.zeros(len(form.cones.rows))
        for places, sums in self._planes:
            of_cones += pooled[places] @ sums
        return np.append(pooled[: form.linear], of_cones)

    def take_hint(self, duals: np.ndarray) -> None:
        """Brings in the rows that have these duals, and the planes along them."""
        linear = self._form.linear
        priced = duals[:linear] > 0
        priced[self._loaded[self._loaded < linear]] = False
        self._load(np.append(np.flatnonzero(priced), self._pool_planes(duals[linear:])))

    def cut_off(self, x: np.ndarray, tolerance: float) -> bool:
        """Brings in the rows that x violates, and tangents to the cones that it lies outside."""
        broken = self._pool.room(x) < -_ROW_TOLERANCE
        broken[self._loaded] = False
        tangents = self._pool_planes(separating(self._form.cones, x, tolerance))
        return self._load(np.append(np.flatnonzero(broken), tangents))

    def rounding_cuts(self, x: np.ndarray, fractional: np.ndarray) -> Rows:
        """Gomory's cuts for these columns, from the basis of the solve that gave x."""
        basic = self._highs.getBasicVariables()[1]
        rows, weights = [np.zeros(0, dtype=np.int32)], [np.zeros(0)]
        for position in np.flatnonzero(np.isin(basic, fractional)):
            inverse = self._highs.getBasisInverseRow(position)[1]
            if len(used := np.flatnonzero(np.abs(inverse) > 1e-10)) <= 4 * MOST_ENTRIES:
                rows.append(used)
                weights.append(inverse[used])
        entries = np.concatenate(weights), np.concatenate(rows), np.cumsum(list(map(len, rows)))
        multipliers = sparse.csr_array(entries, (len(rows) - 1, len(self._loaded)))
        equalities = self._form.equalities
        return gomory_cuts(
            multipliers, self._pool[self._loaded], equalities, x, self.box, self._form.whole
        )

    def add(self, cuts: Rows) -> bool:
        return self._load(self._pooled(cuts))

    def unload_slack_rows(self) -> None:
        """They go back to the pool. Bases taken before this no longer fit."""
        basic = self._highs.getBasicVariables()[1]
        slack = np.sort(-1 - basic[basic < 0])
        slack = slack[slack >= self._form.equalities]
        self._highs.deleteRows(len(slack), slack.astype(np.int32))
        self._loaded = np.delete(self._loaded, slack)

    def basis(self) -> tuple[highspy.HighsBasis, int]:
        return self._highs.getBasis(), len(self._loaded)

    def resume(self, basis: highspy.HighsBasis, rows: int) -> None:
        """Rows loaded since the basis was taken start out slack."""
        if rows < len(self._loaded):
            known = basis.row_status
            slack = [highspy.HighsBasisStatus.kBasic] * (len(self._loaded) - len(known))
            basis.row_status = known + slack
        self._highs.setBasis(basis)

    def as_mixed_integer(self, whole: np.ndarray) -> highspy.Highs:
        """A model of its own, with every row of the pool."""
        return self._new_highs(whole, np.arange(len(self._pool)))

    def _nearly_optimal(self) -> bool:
        """A bound needs only feasible duals, and the cone solve mends the point."""
        info = self._highs.getInfo()
        return 0 <= info.max_dual_infeasibility < 1e-6 and 0 <= info.max_primal_infeasibility < 1e-4

    def _new_highs(self, whole: np.ndarray, chosen: np.ndarray) -> highspy.Highs:
        rows, money = self._pool[chosen], self._money
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.passModel(
            len(whole),
            len(rows),
            rows.matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            self._form.offset / money,
            self._form.objective / money,
            *self.box,
            self._floor[chosen],
            rows.bound,
            rows.matrix.indptr.astype(np.int32),
            rows.matrix.indices.astype(np.int32),
            rows.matrix.data,
            whole.astype(np.int32),
        )
        return highs

    def _pool_planes(self, duals: np.ndarray) -> np.ndarray:
        if not duals.any():
            return np.zeros(0, dtype=int)
        sums = planes(self._form.cones, duals)
        self._planes.append((self._pooled(self._form.cones.rows.summed(sums)), sums))
        return self._planes[-1][0]

    def _pooled(self, rows: Rows) -> np.ndarray:
        """Adds rows to the pool, and returns their places."""
        first = len(self._pool)
        if len(rows):
            self._pool = Rows.stack([self._pool, rows], len(self._form.lower))
            self._floor = np.append(self._floor, self._floors(rows))
        return np.arange(first, len(self._pool))

    def _load(self, chosen: np.ndarray) -> bool:
        if not len(chosen):
            return False
        rows = self._pool[chosen]
        self._highs.addRows(
            len(rows),
            self._floor[chosen],
            rows.bound,
            rows.matrix.nnz,
            rows.matrix.indptr[:-1].astype(np.int32),
            rows.matrix.indices.astype(np.int32),
            rows.matrix.data,
        )
        self._loaded = np.append(self._loaded, chosen)
        return True

    def _floors(self, rows: Rows) -> np.ndarray:
        """A lower bound on each row that never binds. With two finite bounds on every row and
        column, the dual simplex can stop at a cutoff."""
        matrix, (lower, upper) = rows.matrix, self.box
        ends = np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
        row = np.arange(len(rows)).repeat(np.diff(matrix.indptr))
        return np.minimum(np.bincount(row, matrix.data * ends, len(rows)), rows.bound) - 1
