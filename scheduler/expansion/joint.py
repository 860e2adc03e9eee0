"""One program for all the stretches, which share their ratings and their months' peaks."""

from collections.abc import Mapping, Sequence

import numpy as np

from scheduler import algebra as cp
from scheduler.expansion.problem import Problem, Quantity
from scheduler.model.core import Affine
from scheduler.model.tariff import billed_demand_mw, window_peaks
from scheduler.program import Column, Program
from scheduler.window import Window

QUANTITIES: tuple[Quantity, ...] = ("power", "energy", "capacity")
_PRICED = ("frequency", "critical", "battery.reserve_energy", "island.reactive")
"""The rows whose duals tell why a size was chosen."""
PeakKey = tuple[int, int]
"""A month and a demand charge."""


class Joint:
    """Costs are per stretch of average weight, which keeps them in the solvers' usual range."""

    def __init__(
        self,
        problem: Problem,
        windows: Sequence[Window],
        peak_floors_mw: Mapping[PeakKey, float] | None = None,
    ) -> None:
        self.problem, self.windows = problem, windows
        self.models = [window.model for window in windows]
        self.per_year = float(np.mean([stretch.weight for stretch in problem.stretches]))
        """What an objective or a dual is multiplied by, to give money per year."""
        self.columns = [column for model in self.models for column in model.columns]
        self._rows = [row for model in self.models for row in model.constraints]
        self.peaks_mw: dict[PeakKey, cp.Variable] = {}
        reference, least, most, price = (
            np.array([getattr(rating, key) for rating in problem.ratings])
            for key in ("reference", "least", "most", "price")
        )
        self.growth = self._variable(len(reference), least / reference, most / reference)
        self._share_ratings()
        self._carry_energy()
        self._demand_cost = self._share_peaks(peak_floors_mw or {})
        parts = [
            s.weight * m.objective() for s, m in zip(problem.stretches, self.models, strict=True)
        ]
        parts += [cp.sum(price * reference * self.growth), self._demand_cost]
        reach = max(model.reach() for model in self.models) * (most / reference).max(initial=1)
        self.program = Program(
            windows[0].program.unit, reach, 32 * windows[0].program.money, _PRICED
        )
        self.program.add_block(self.columns, self._rows, cp.sum(cp.hstack(parts)) / self.per_year)
        # Charging and discharging at once share one rating here, so neither needs a binary.
        self.program.rank[self.program.deferred] = 0

    @property
    def shared_variables(self) -> list[cp.Variable]:
        return [self.growth, *self.peaks_mw.values()]

    def running_cost(self) -> float:
        """Of the loaded solution."""
        return float(cp.as_expression(self._demand_cost).value) + sum(
            stretch.weight * float(cost.value.sum())
            for stretch, model in zip(self.problem.stretches, self.models, strict=True)
            for cost in model.costs
        )

    def _variable(self, count: int, lower: Affine, upper: Affine) -> cp.Variable:
        variable = cp.Variable(count)
        bounds = (np.broadcast_to(np.asarray(bound, float), count) for bound in (lower, upper))
        self.columns.append(Column(variable, next(bounds), next(bounds), "continuous"))
        return variable

    def _share_ratings(self) -> None:
        for quantity in QUANTITIES:
            if (name := f"growth.{quantity}") not in self.models[0].variables:
                continue
            follows = np.zeros((self.models[0].variables[name].size, self.growth.size))
            for at, rating in enumerate(self.problem.ratings):
                follows[list(rating.units) * (rating.quantity == quantity), at] = 1
            shared = cp.sum(self.growth * follows, axis=1) + 1 - follows.sum(axis=1)
            self._rows += [("joint.rating", m.variables[name] == shared) for m in self.models]

    def _carry_energy(self) -> None:
        if not self.problem.scenario.settings.battery:
            return
        for stretch, model in zip(self.problem.stretches, self.models, strict=True):
            before = model if stretch.after is None else self.models[stretch.after]
            left_mwh = before.variables["battery.mwh"][-1]
            self._rows.append(("joint.energy", model.variables["battery.first_mwh"] == left_mwh))

    def _share_peaks(self, floors_mw: Mapping[PeakKey, float]) -> Affine:
        cost: Affine = 0.0
        for model in self.models:
            for peak in window_peaks(model):
                if (key := (peak.month, peak.charge)) not in self.peaks_mw:
                    self.peaks_mw[key] = self._variable(1, floors_mw.get(key, 0.0), np.inf)
                    rate = self.problem.monthly_weight * peak.rate_per_mw
                    cost = cost + rate * self.peaks_mw[key][0]
                demand_mw = billed_demand_mw(model)[peak.periods]
                self._rows.append(("joint.peak", demand_mw <= self.peaks_mw[key]))
        return cost


def loaded_point(columns: Sequence[Column]) -> np.ndarray:
    """The variables' values in the order of a program's columns; zero where there is none."""
    values = (
        np.zeros(c.variable.size) if c.variable.value is None else c.variable.value for c in columns
    )
    return np.concatenate([value.ravel() for value in values])
