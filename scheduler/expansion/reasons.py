"""Which limit and which periods set each size, read from the duals of a solved expansion.

At the optimum, the price of a rating equals what one more unit of it would be worth. A limit
sets the rating if relieving that limit is part of that worth, and the limit takes up most of it.
"""

from collections import defaultdict

import numpy as np

from scheduler.expansion.joint import Joint
from scheduler.expansion.problem import Rating, Reason
from scheduler.model.stored_energy import stored_before, sustain_h
from scheduler.solvers.cone import ConeSolution

SAVINGS = "savings"
_LIMITS = {
    "power": {
        "frequency.rocof_up": "rocof_import",
        "frequency.rocof_down": "rocof_export",
        "frequency.nadir_up": "nadir",
        "frequency.nadir_down": "zenith",
        "frequency.reserve_up": "reserve_up",
        "frequency.reserve_down": "reserve_down",
        "frequency.inertia_floor": "inertia_floor",
        "island.reactive_up": "reactive",
        "island.reactive_down": "reactive",
        "first_step.rating": "overload",
        "first_step.mvar_up.rating": "voltage_step",
        "critical.cover": "critical_load",
        "apparent_power": "line",
    },
    "energy": {"critical.battery": "critical_energy", "battery.reserve_energy": "reserve_energy"},
    "capacity": {},
}
"""The rows that are in a rating's own unit, and the names under which they fall short in a plan."""
_BINDS = 0.1
"""Of a rating's price."""
_MOST_PERIODS = 24
_WORTH_NAMING = 0.05
"""Of the dearest period's worth."""


def find_reasons(joint: Joint, solution: ConeSolution) -> list[Reason]:
    program, periods = joint.program, _column_periods(joint)
    rows = {part: program.rows(part).matrix for part in ("inequalities", "cones")}
    row_periods = {
        part: (matrix.astype(bool) * (periods + 1)).max(axis=1).toarray().ravel() - 1
        for part, matrix in rows.items()
        if matrix.shape[0]
    }
    duals = {part: joint.per_year * solution.duals[part] for part in row_periods}
    names = program.names("inequalities")
    if "cones" in row_periods:
        sizes = program.cone_sizes
        latest = np.maximum.reduceat(row_periods["cones"], np.cumsum(sizes) - sizes)
        row_periods["cones"] = latest.repeat(sizes)

    def by_period(part: str, worth: np.ndarray) -> np.ndarray:
        return np.bincount(row_periods[part] + 1, worth, periods.max() + 2)[1:]

    def reason(rating: Rating) -> Reason:
        relief: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(periods.max() + 1))
        for family, limit in _LIMITS[rating.quantity].items():
            chosen = names == family
            relief[limit] += by_period("inequalities", duals["inequalities"] * chosen)
        worths = {limit: len(rating.units) * each.sum() for limit, each in relief.items()}
        for limit in sorted(worths, key=lambda limit: -worths[limit]):
            dearest = _dearest(relief[limit])
            if (
                dearest
                and worths[limit] > _BINDS * rating.price
                and _fills(joint, rating, limit, dearest[0])
            ):
                return Reason(limit, dearest)
        grows = np.zeros(program.width)
        for model in joint.models:
            columns = program.columns_of(model.variables[f"growth.{rating.quantity}"])
            grows[columns[list(rating.units)]] = 1
        worth = sum(by_period(part, -duals[part] * (rows[part] @ grows)) for part in duals)
        return Reason(SAVINGS, _dearest(np.asarray(worth)))

    return [reason(rating) for rating in joint.problem.ratings]


def _fills(joint: Joint, rating: Rating, limit: str, period: int) -> bool:
    """Whether the limit takes up most of the batteries then. A small reserve binds too, on top of
    a rating that was bought for its savings."""
    model = next(m for m in joint.models if 0 <= period - m.forecast.first_period < m.periods)
    at, batteries = period - model.forecast.first_period, model.settings.battery
    if limit == "critical_energy":
        ends = (stored_before(model), model.variables["battery.mwh"])
        low_mwh = model.each(batteries, "energy_min_mwh")[0] @ model.growth.energy.value
        taken = min(each.value[at].sum() for each in ends) - low_mwh
    elif limit in (
        "critical_load",
        "reactive",
        "overload",
        "voltage_step",
        "line",
        "inertia_floor",
    ):
        return True
    else:
        held_mw = [each.value[at].sum() for each in model.fleets["battery"].headroom_mw.values()]
        taken = max(held_mw) if rating.quantity == "power" else sustain_h(model) * sum(held_mw)
    key = "power_mw" if rating.quantity == "power" else "energy_max_mwh"
    return taken > model.each(batteries, key)[0] @ getattr(model.growth, rating.quantity).value / 2


def _column_periods(joint: Joint) -> np.ndarray:
    """The period of the run that each column belongs to, or −1."""
    periods = np.full(joint.program.width, -1)
    for model in joint.models:
        own = model.forecast.first_period + np.arange(model.periods)
        for name, variable in model.variables.items():
            if variable.shape[0] == model.periods and not name.startswith("growth."):
                periods[joint.program.columns_of(variable).T] = own
    return periods


def _dearest(worth: np.ndarray) -> tuple[int, ...]:
    order = np.argsort(-worth, kind="stable")[:_MOST_PERIODS]
    return tuple(order[worth[order] > max(_WORTH_NAMING * worth.max(), 0)].tolist())
