"""Periods that are apart, in one linear program, with targets that they may miss at a price."""

import numpy as np
from scipy import sparse

from scheduler.form import Form, Rows, Scale
from scheduler.solvers.apart import Apart
from scheduler.solvers.integers import Bounds
from scheduler.solvers.linear import NumericalTrouble, Relaxation


class Elastic:
    """After the copies come the targets, and then how far each quantity is above and below its
    own. A period's cost is convex in its targets, so one answer bounds it for all others."""

    def __init__(
        self,
        apart: Apart,
        quantities: sparse.csr_array,
        periods: np.ndarray,
        box: Bounds,
        scale: Scale,
        duals: np.ndarray,
    ) -> None:
        """Each quantity is a sum of one period's copies. `duals` are a hint, for the window."""
        count, form = len(periods), _with_targets(apart.form, quantities, periods, box)
        self.relaxation = Relaxation(form, scale, np.inf)
        self.relaxation.take_hint(np.append(np.zeros(count), duals[apart.rows]))
        self._own_periods, self._places = np.unique(form.periods, return_inverse=True)
        self._targets = len(apart.columns) + np.arange(count)
        self._objective = np.zeros(len(form.lower))

    def set_prices(self, of_copies: np.ndarray, of_misses: np.ndarray) -> None:
        self._objective = np.concatenate([of_copies, 0 * of_misses, of_misses, of_misses])
        self.relaxation.set_objective(self._objective)

    def aim(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.relaxation.restrict(self._targets, lower, upper)

    def solve(
        self, most: int, least_rise: float, enough: np.ndarray | float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each period's cost, and the point. A cost is refined up to `most` times, while it rises
        and is under `enough`."""
        relaxation, values = self.relaxation, np.full(len(self._own_periods), np.inf)
        for refinements in range(most + 1):
            if (x := relaxation.solve().x) is None:
                raise NumericalTrouble("a period alone has no solution")
            before, values = values, np.bincount(self._places, self._objective * x)
            asked = self._own_periods[(np.abs(values - before) > least_rise) & (values < enough)]
            if refinements == most or not relaxation.cut_off(x, asked):
                break
        assert x is not None
        return values, x

    def slopes(self) -> np.ndarray:
        """Of the last solve's costs, in the targets."""
        return self.relaxation.reduced_costs()[self._targets]


def _with_targets(
    form: Form, quantities: sparse.csr_array, periods: np.ndarray, box: Bounds
) -> Form:
    own, (lower, upper) = sparse.eye_array(len(periods)), box
    aims = Rows(sparse.hstack([quantities, -own, -own, own], format="csr"), np.zeros(len(periods)))
    wider = form.widened(np.concatenate([upper, upper - lower, upper - lower]), np.tile(periods, 3))
    wider.lower[len(form.lower) :][: len(lower)] = lower
    return wider.with_rows(aims, aims[:0])
