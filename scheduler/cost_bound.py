"""A lower bound on a window's cost, from a search that weighs preferences beside it.

The search minimises the cost plus penalties for missed preferences, such as the final stored energy
or the order of shedding. The bound holds for every plan that keeps all the limits, and all the
preferences that this plan keeps. One that this plan misses is asked of no other plan either.
"""

import numpy as np

from scheduler import algebra as cp
from scheduler.model.tariff import fixed_costs
from scheduler.solvers.search import Outcome, Search
from scheduler.window import Window

_KEPT = 1e-4
"""A preference counts as kept while its penalty is under this share of the cost."""
_ACCURACY = 1e-6
"""Of the solvers' bounds."""


def cost_bound(window: Window, outcome: Outcome, search: Search | None) -> float:
    """For the loaded solution. NaN if there is none, or if it takes a `search` and none is given.

    That second search leaves the window's program changed.
    """
    assert outcome.solution is not None
    model, bound = window.model, outcome.bound
    size = max(abs(outcome.solution.objective), 1.0)
    paid = np.array([np.sum(each.value) for each in model.penalties])
    is_missed = np.abs(paid) > _KEPT * size
    if is_missed.any():
        if search is None:
            return np.nan
        missed = [cp.sum(model.penalties[index]) for index in np.flatnonzero(is_missed)]
        window.program.add_block([], [], -cp.sum(cp.hstack(missed)))
        known = search.complete(outcome.solution.x)
        best = known if known.outcome == "solved" else None
        bound = search.close_gap(best, -np.inf, model.settings.scheduler.gap).bound
    bound += fixed_costs(model).sum() - paid[~is_missed].sum() - _ACCURACY * size
    return float(bound) if np.isfinite(bound) else np.nan
