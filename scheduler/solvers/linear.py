"""A program with planes in place of its cones, as a model in HiGHS.

Few of its rows ever bind, and the simplex pays for each at every pivot. So HiGHS holds only those
that have been needed, and the rest wait in a pool. Any part of the rows is still a relaxation.
"""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows, Scale
from scheduler.solvers.cuts import planes, separating
from scheduler.solvers.gomory import MOST_ENTRIES, gomory_cuts

Status = highspy.HighsModelStatus
Snapshot = tuple[np.ndarray, highspy.HighsBasis]
_MANY_ROWS = 0.15
"""A round that adds this share of the rows may have gone on ones that cost nothing, with those that
do still to come."""
_DEVEX = 1
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_EQUILIBRATE = 2
_ROW_TOLERANCE = 1e-6
_CONE_TOLERANCE = 1e-2
"""Of a typical quantity. The cone solves bring the planes that matter more closely than this."""
_MOST_CUT_ROUNDS = 25
_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": _ROW_TOLERANCE,
    "simplex_dual_edge_weight_strategy": _DEVEX,
    # The rows are in MW already. Scaling them to their tiny loss terms doubles the pivots.
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class NumericalTrouble(ArithmeticError):
    pass


@dataclass(frozen=True, eq=False)
class Vertex:
    value: float
    x: np.ndarray | None
    """None where the value is only a bound, which is at least the cutoff."""


class Relaxation:
    """The linear relaxation, solved again and again from its last basis."""

    def __init__(self, form: Form, scale: Scale, deadline: float) -> None:
        self.form, self.scale, self.deadline = form, scale, deadline
        self.cutoff = np.inf
        """A solve stops as soon as it knows that it will not get below this."""
        self.is_careful = False
        """Whether it keeps closer to the cones, and refines a vertex until no row is broken."""
        self.pivots = 0
        self.box = (
            np.where(np.isfinite(form.lower), form.lower, -scale.reach),
            np.where(np.isfinite(form.upper), form.upper, scale.reach),
        )
        self._pool = form.rows[np.append(np.arange(form.linear), form.linear + form.cones.starts)]
        self._floor = self._floors(self._pool)
        self._floor[: form.equalities] = form.rows.bound[: form.equalities]
        self._loaded = np.arange(form.equalities)
        """The place in the pool of each of HiGHS's rows."""
        self._planes: list[tuple[np.ndarray, sparse.csr_array]] = []
        """Places in the pool, and the sums of the cones' rows that lie there."""
        self._highs = self._new_highs(self._loaded, np.zeros_like(form.whole))
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    @property
    def width(self) -> int:
        return len(self.form.lower)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def add_weights(self, count: int) -> None:
        """New columns between 0 and 1. Bases taken before this no longer fit."""
        zeros, ones = np.zeros(count), np.ones(count)
        self.form = self.form.widened(ones, np.full(count, -1))
        self.box = np.append(self.box[0], zeros), np.append(self.box[1], ones)
        self._highs.addVars(count, zeros, ones)

    def add_cuts(self, cuts: Rows, *, equal: bool = False) -> None:
        places = self.pooled(cuts)
        if equal:
            self._floor[places] = cuts.bound
        self._load(places)

    def set_objective(self, objective: np.ndarray) -> None:
        columns = np.arange(len(objective), dtype=np.int32)
        self._highs.changeColsCost(len(columns), columns, objective / self.scale.money)

    def restrict(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def solve(self) -> Vertex:
        highs, money, cutoff = self._highs, self.scale.money, self.cutoff
        highs.setOptionValue("objective_bound", cutoff / money)
        highs.setOptionValue("time_limit", highs.getRunTime() + self.seconds_left)
        for _ in range(2):
            highs.run()
            self.pivots += highs.getInfoValue("simplex_iteration_count")[1]
            status = highs.getModelStatus()
            if status == Status.kOptimal or (status == Status.kUnknown and self._nearly_optimal()):
                value = money * highs.getObjectiveValue()
                return Vertex(
                    value, np.array(highs.getSolution().col_value) if value < cutoff else None
                )
            if status == Status.kModelEmpty:  # presolving has settled everything
                return Vertex(self.form.offset, np.zeros(0) if self.form.offset < cutoff else None)
            if status == Status.kObjectiveBound:
                return Vertex(cutoff, None)
            if status == Status.kInfeasible:
                return Vertex(np.inf, None)
            if status == Status.kTimeLimit:
                raise TimeoutError
            highs.clearSolver()
            highs.setOptionValue("simplex_scale_strategy", _EQUILIBRATE)
            highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 1.0)
        raise NumericalTrouble(str(status))

    def follow_objective(self) -> None:
        """After a new objective, the last vertex is a far better start than its duals are."""
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        try:
            self.solve()
        finally:
            self._highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)

    def refine(self, vertex: Vertex, least_gain: float) -> Vertex:
        """Cuts the vertex off and solves again, for as long as its value gains this share."""
        for _ in range(_MOST_CUT_ROUNDS):
            if vertex.x is None or not (new_share := self.cut_off(vertex.x)):
                break
            before, vertex = vertex.value, self.solve()
            stalls = vertex.value - before < least_gain * abs(before) and new_share < _MANY_ROWS
            if stalls and not self.is_careful:
                break
        return vertex

    def cut_off(self, x: np.ndarray, periods: np.ndarray | None = None) -> float:
        """Brings in the rows that x violates, and tangents to the cones that it lies outside.

        `periods` confines that to rows that begin in them. Returns the share of the loaded rows
        that are new.
        """
        broken = self._pool.room(x) < -_ROW_TOLERANCE
        broken[self._loaded] = False
        tolerance = _CONE_TOLERANCE / (10 if self.is_careful else 1)
        duals = separating(self.form.cones, x, tolerance * self.scale.unit)
        new = np.append(np.flatnonzero(broken), self._pool_planes(duals))
        if periods is not None:
            matrix = self._pool.matrix
            firsts = matrix.indices[matrix.indptr[new].clip(max=matrix.nnz - 1)]
            new = new[np.isin(self.form.periods[firsts], periods)]
        self._load(new)
        return len(new) / max(len(self._loaded), 1)

    def cut_fractions(self, x: np.ndarray, fractional: np.ndarray) -> bool:
        """Brings in Gomory's cuts for these columns, from the basis of the solve that gave x."""
        form, basic = self.form, self._highs.getBasicVariables()[1]
        rows, weights = [np.zeros(0, dtype=int)], [np.zeros(0)]
        for position in np.flatnonzero(np.isin(basic, fractional)):
            _, inverse, count, used = self._highs.getBasisInverseRowSparse(position)
            if count <= 4 * MOST_ENTRIES:
                rows.append(used[:count].copy())
                weights.append(inverse[rows[-1]])
        entries = np.concatenate(weights), np.concatenate(rows), np.cumsum(list(map(len, rows)))
        multipliers = sparse.csr_array(entries, (len(rows) - 1, len(self._loaded)))
        loaded = self._pool[self._loaded]
        cuts = gomory_cuts(multipliers, loaded, form.equalities, x, self.box, form.whole)
        if len(cuts):
            self.unload_slack_rows()
            self.add_cuts(cuts)
        return bool(len(cuts))

    def take_hint(self, duals: np.ndarray) -> None:
        """Brings in the rows that have these duals, and the planes along them."""
        linear = self.form.linear
        priced = duals[:linear] > 0
        priced[self._loaded[self._loaded < linear]] = False
        self._load(np.append(np.flatnonzero(priced), self._pool_planes(duals[linear:])))

    def duals(self) -> np.ndarray:
        """Of the last solve, for the rows of the form. Those of the planes go to their cones."""
        pooled, of_cones = np.zeros(len(self._pool)), np.zeros(len(self.form.cones.rows))
        pooled[self._loaded] = -self.scale.money * np.array(self._highs.getSolution().row_dual)
        for places, sums in self._planes:
            of_cones += pooled[places] @ sums
        return np.append(pooled[: self.form.linear], of_cones)

    def reduced_costs(self) -> np.ndarray:
        return self.scale.money * np.array(self._highs.getSolution().col_dual)

    def unload_slack_rows(self) -> None:
        """They go back to the pool. Bases taken before this no longer fit."""
        basic = self._highs.getBasicVariables()[1]
        slack = np.sort(-1 - basic[basic < 0])
        slack = slack[(self._floor < self._pool.bound)[self._loaded[slack]]]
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

    def snapshot(self) -> Snapshot:
        return self._loaded, self._highs.getBasis()

    def restore(self, snapshot: Snapshot) -> None:
        """The rows and the basis as they were."""
        self._highs.deleteRows(len(self._loaded), np.arange(len(self._loaded), dtype=np.int32))
        self._loaded = self._loaded[:0]
        self._load(snapshot[0])
        self._highs.setBasis(snapshot[1])

    def as_mixed_integer(self, integral: np.ndarray) -> highspy.Highs:
        """A model of its own, with every row of the program and the planes that are loaded."""
        return self._new_highs(np.union1d(np.arange(self.form.linear), self._loaded), integral)

    def _nearly_optimal(self) -> bool:
        """A bound needs only feasible duals, and the cone solve mends the point."""
        info = self._highs.getInfo()
        return 0 <= info.max_dual_infeasibility < 1e-6 and 0 <= info.max_primal_infeasibility < 1e-4

    def _new_highs(self, chosen: np.ndarray, integral: np.ndarray) -> highspy.Highs:
        rows, highs = self._pool[chosen], highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.passModel(
            len(integral),
            len(rows),
            rows.matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            self.form.offset / self.scale.money,
            self.form.objective / self.scale.money,
            *self.box,
            self._floor[chosen],
            rows.bound,
            rows.matrix.indptr.astype(np.int32),
            rows.matrix.indices.astype(np.int32),
            rows.matrix.data,
            integral.astype(np.int32),
        )
        return highs

    def _pool_planes(self, duals: np.ndarray) -> np.ndarray:
        if not duals.any():
            return np.zeros(0, dtype=int)
        sums = planes(self.form.cones, duals)
        self._planes.append((self.pooled(self.form.cones.rows.summed(sums)), sums))
        return self._planes[-1][0]

    def pooled(self, rows: Rows) -> np.ndarray:
        """Adds rows to the pool, where they wait until they are broken. Returns their places."""
        first = len(self._pool)
        self._pool = Rows.stack([self._pool, rows], len(self.form.lower))
        self._floor = np.append(self._floor, self._floors(rows))
        return np.arange(first, len(self._pool))

    def _load(self, chosen: np.ndarray) -> None:
        if not len(chosen):
            return
        rows = self._pool[chosen]
        status = self._highs.addRows(
            len(rows),
            self._floor[chosen],
            rows.bound,
            rows.matrix.nnz,
            rows.matrix.indptr[:-1].astype(np.int32),
            rows.matrix.indices.astype(np.int32),
            rows.matrix.data,
        )
        if status == highspy.HighsStatus.kError:
            raise NumericalTrouble("HiGHS refused the rows")
        self._loaded = np.append(self._loaded, chosen)

    def _floors(self, rows: Rows) -> np.ndarray:
        """A lower bound on each row that never binds. With two finite bounds on every row and
        column, the dual simplex can stop at a cutoff."""
        matrix, (lower, upper) = rows.matrix, self.box
        ends = np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
        row = np.arange(len(rows)).repeat(np.diff(matrix.indptr))
        return np.minimum(np.bincount(row, matrix.data * ends, len(rows)), rows.bound) - 1
