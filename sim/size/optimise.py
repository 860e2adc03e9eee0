"""The search for the cheapest design, on the scheduler's own model."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from scenarios import Scenario
from scheduler.expansion.problem import Problem, Quantity, Rating, Reason, Stretch
from scheduler.expansion.reasons import SAVINGS
from scheduler.expansion.solve import can_be_met, expand, open_window
from sim.events import calibrate
from sim.size.finance import annuity_years
from sim.size.outlook import Outlook
from sim.size.sample import Sample, choose, hardest_first, split
from sim.size.space import Choice, Design, Sizes, Space
from sim.size.year import monthly_weight, yearly_fixed_charge, yearly_weight
from sim.workers.pools import Pool

QUANTITIES: dict[str, Quantity] = {
    "power_mw": "power",
    "energy_max_mwh": "energy",
    "capacity_mw": "capacity",
}
MARGIN = 0.002
"""Added to each size, so that the rolling plans are not solved on a knife's edge."""
_ROUGH_DAYS, _COMMITTED_DAYS = 8, 24
_MOST_COLUMNS = 300_000
_WEEKS_FROM_DAYS = 42
_MOST_STEPS, _MOST_ADDITIONS, _DAYS_ADDED, _DAYS_CHECKED = 5, 6, 3, 20
_SETTLED = 0.02
_LEAST_REFERENCE, _NOTHING = 0.02, 5e-4
"""As shares of the peak load."""


@dataclass(frozen=True, eq=False)
class Optimum:
    design: Design
    yearly_cost: float
    """Of running it, as planned."""
    life_cycle_cost: float
    reasons: dict[Choice, Reason]
    days_modelled: float
    proven: bool
    neighbours: dict[Choice, dict[int, float]] = field(default_factory=dict)
    """For a diesel, the life-cycle cost with each count that was tried; infinite if none did."""
    set_by_unusual_radius: bool = False


@dataclass(frozen=True, eq=False)
class Optimiser:
    space: Space
    tick: Callable[[], object] = lambda: None
    """Called after each solve."""

    @cached_property
    def outlook(self) -> Outlook:
        """At the scenario's own capacities, where the ranges allow them."""
        assert self.space.base.stated is not None
        own = {site.name: site.capacity_mw for site in self.space.base.stated.renewable}
        sizes = {c: min(own.get(c.name, c.most), c.most) for c in self.space.choices}
        return Outlook(self.space.scenario(Design(sizes)))

    def cheapest(self, pool: Pool) -> Optimum | None:
        """Diesels are counted on a few days. The sizes are then settled on as many as is quick,
        and any other day that they fail is added."""
        hard: list[int] = []
        sizes = self.first_guess()
        for _ in range(_MOST_ADDITIONS):
            few = self.few_days(sizes, hard)
            if (rough := self._best_counts(sizes, few)) is None:
                return None
            sizes = rough.design.sizes
            many = self._many_days(sizes, hard)
            # Without these two, the model is all but linear in the sizes.
            settings = self.space.base.settings
            steps = 2 if settings.scheduler.critical_hours or settings.diesel else 1
            best = rough if many == few else self.settle(sizes, many, steps, within=0.25)
            failing = self._failing_days((best or rough).design, many if best else few, pool)
            found = replace(best or rough, neighbours=rough.neighbours)
            if not failing:
                break
            hard += failing[:_DAYS_ADDED]
            if best and (topped := self._topped_up(found, failing)):
                found = topped
                break
        limits = [reason for reason in found.reasons.values() if reason.limit != SAVINGS]
        unusual = any(self.outlook.radius_is_unusual(reason.periods[0]) for reason in limits)
        return replace(found, set_by_unusual_radius=unusual)

    def first_guess(self) -> Sizes:
        hours = max(self.space.base.settings.scheduler.critical_hours, 2.0)
        guess = {"energy_max_mwh": hours * self._peak_mw, "count": 0}
        return {
            c: min(max(guess.get(c.key, self._peak_mw), c.least), c.most)
            for c in self.space.choices
        }

    def few_days(self, sizes: Sizes, hard: Sequence[int] = ()) -> Sample:
        scenario = self._model_scenario(sizes)
        return choose(scenario, self.outlook.outline(scenario), 1, _ROUGH_DAYS, hard)

    def settle(
        self, sizes: Sizes, sample: Sample, most_steps: int = _MOST_STEPS, within: float = _SETTLED
    ) -> Optimum | None:
        """The model is exact at the sizes that it is built for, so each answer builds it again.

        The counts of diesels stay as they are.
        """
        best = self._solve(sizes, sample)
        if best is None:
            sizes = {c: size if c.key == "count" else c.most for c, size in sizes.items()}
            best, most_steps = self._solve(sizes, sample), most_steps + 1
        for _ in range(most_steps - 1):
            if best is None or self._near(best.design.sizes, sizes, within):
                break
            sizes = best.design.sizes
            best = self._solve(sizes, sample) or best
        return best

    @cached_property
    def _peak_mw(self) -> float:
        return self.outlook.peak_mw or 1.0

    def _reference(self, sizes: Sizes) -> Sizes:
        """A device must be in the model to be able to grow."""
        least = _LEAST_REFERENCE * self._peak_mw
        return {c: s if c.key == "count" else max(s, min(least, c.most)) for c, s in sizes.items()}

    def _near(self, these: Sizes, those: Sizes, within: float) -> bool:
        these, those = self._reference(these), self._reference(those)
        return all(math.isclose(size, those[c], rel_tol=within) for c, size in these.items())

    def _model_scenario(self, sizes: Sizes) -> Scenario:
        return calibrate.for_scheduler(self.space.scenario(Design(self._reference(sizes))))

    def _best_counts(self, sizes: Sizes, sample: Sample) -> Optimum | None:
        """Each diesel's count in turn, from the fewest up, until two more do no better."""
        counted = [choice for choice in self.space.choices if choice.key == "count"]
        tried: dict[tuple[float, ...], Optimum | None] = {}

        def cost(counts: Sizes) -> float:
            if (key := tuple(counts.values())) not in tried:
                tried[key] = self.settle(sizes | counts, sample)
            return getattr(tried[key], "life_cycle_cost", math.inf)

        counts, neighbours = {choice: choice.least for choice in counted}, {}
        if len(counted) > 1 and cost(counts) == math.inf:
            counts = {choice: choice.most for choice in counted}
        for choice in counted * min(len(counted), 2):
            costs: dict[int, float] = {}
            for count in range(round(choice.least), round(choice.most) + 1):
                best = min(costs, key=lambda count: costs[count], default=count)
                if count > best + 2 and costs[best] < math.inf:
                    break
                costs[count] = cost(counts | {choice: count})
            if min(costs.values()) < math.inf:
                counts[choice] = min(costs, key=lambda count: costs[count])
            neighbours[choice] = costs
        cost(counts)
        found = tried[tuple(counts.values())]
        return found and replace(found, neighbours=neighbours)

    def _topped_up(self, best: Optimum, failing: Sequence[int]) -> Optimum | None:
        """Enlarged for these days, if that costs too little to be worth the long solve again."""
        sizes = best.design.sizes
        floors = {choice: replace(choice, least=size) for choice, size in sizes.items()}
        days = [day for day in split(self.space.base, 1) if day.start in failing]
        floored = Optimiser(replace(self.space, choices=tuple(floors.values())), self.tick)
        vars(floored)["outlook"] = self.outlook  # its forecasts are learnt already
        # These days stand for themselves alone, so nothing is bought for its savings.
        start = {floors[choice]: size for choice, size in sizes.items()}
        if (more := floored.settle(start, {day: len(day) for day in days})) is None:
            return None
        design = replace(best.design, sizes={c: more.design.sizes[floors[c]] for c in sizes})
        extra = design.present_cost - best.design.present_cost
        if extra > _SETTLED * abs(best.life_cycle_cost):
            return None
        grown = {c: more.reasons[floors[c]] for c in best.reasons if design.sizes[c] > sizes[c]}
        cost, reasons = best.life_cycle_cost + extra, best.reasons | grown
        return replace(best, design=design, life_cycle_cost=cost, reasons=reasons)

    def _many_days(self, sizes: Sizes, hard: Sequence[int]) -> Sample:
        """Weeks where there is room for them, since a battery may carry energy over days."""
        scenario = self._model_scenario(sizes)
        outline, days = self.outlook.outline(scenario), split(scenario, 1)
        problem = self._problem(sizes, {days[0]: 1})
        program = open_window(problem, problem.stretches[0]).program
        width = program.width * len(days[0]) // problem.stretches[0].forecast.periods
        # A feeder fills the matrix, and so do the cones of the forecast errors.
        effort: float = width * (1 + scenario.feeder.nodes // 8)
        effort *= 1 if scenario.settings.scheduler.security == "none" else 2.5
        room = int(_MOST_COLUMNS / effort)
        if program.has_choices:
            return choose(scenario, outline, 1, max(min(room, _COMMITTED_DAYS), _ROUGH_DAYS), hard)
        if room >= _WEEKS_FROM_DAYS and len(days) > 28:
            return choose(scenario, outline, 7, room // 7, hard)
        return choose(scenario, outline, 1, max(room, _ROUGH_DAYS), hard)

    def _problem(self, sizes: Sizes, sample: Sample) -> Problem:
        scenario, reference = self._model_scenario(sizes), self._reference(sizes)
        years = annuity_years(scenario.settings.finance)
        ratings = [
            Rating(QUANTITIES[c.key], units, reference[c], c.least, c.most, c.present_cost / years)
            for c, units in self._rated(scenario)
        ]
        whole = sum(map(len, sample)) == scenario.periods
        stretches: list[Stretch] = []
        # Stored energy goes round all of the data, or else round each span.
        for cycle in [list(sample)] if whole else [[span] for span in sample]:
            parts = [
                (forecast, yearly_weight(scenario) * sample[span] / len(span))
                for span in cycle
                for forecast in self.outlook.forecasts(scenario, span)
            ]
            first = len(stretches)
            stretches += [
                Stretch(*part, first + (at - 1) % len(parts)) for at, part in enumerate(parts)
            ]
        return Problem(scenario, ratings, stretches, monthly_weight(scenario))

    def _rated(self, scenario: Scenario) -> Iterator[tuple[Choice, tuple[int, ...]]]:
        for choice in self.space.choices:
            names = [device.name for device in getattr(scenario.settings, choice.kind)]
            if choice.key != "count" and (own := self.space.units(choice.name))[0] in names:
                yield choice, tuple(map(names.index, own))

    def _solve(self, sizes: Sizes, sample: Sample) -> Optimum | None:
        problem = self._problem(sizes, sample)
        scenario, found = problem.scenario, expand(problem)
        self.tick()
        if found is None:
            return None
        rated = dict(self._rated(scenario))
        chosen = {c: size if c.key == "count" else c.least for c, size in sizes.items()}
        chosen |= self._to_order(dict(zip(rated, found.sizes.tolist(), strict=True)))
        # Where a sample does not start the data, a full battery is the start that is surely ready.
        shares = found.first_share if next(iter(sample)).start == 0 else found.first_share * 0 + 1
        first_share = {
            c.name: shares[units[0]] for c, units in rated.items() if c.kind == "battery"
        }
        design = Design(chosen, {name: float(share) for name, share in first_share.items()})
        yearly_cost = found.running_cost + yearly_fixed_charge(scenario)
        return Optimum(
            design,
            yearly_cost,
            design.present_cost + annuity_years(scenario.settings.finance) * yearly_cost,
            dict(zip(rated, found.reasons, strict=True)),
            sum(map(len, sample)) * scenario.step_h / 24,
            found.proven,
        )

    def _to_order(self, solved: Sizes) -> Sizes:
        """With the margin, less the solver's dust. A battery keeps both ratings or neither."""
        dust = _NOTHING * self._peak_mw
        bought = {choice.name for choice, size in solved.items() if size > dust}

        def ordered(choice: Choice, size: float) -> float:
            if size - choice.least < dust and (choice.least or choice.name not in bought):
                return choice.least
            return min(rounded_up(max(size * (1 + MARGIN), dust)), choice.most)

        return {choice: ordered(choice, size) for choice, size in solved.items()}

    def _failing_days(self, design: Design, sample: Sample, pool: Pool) -> list[int]:
        """A period of each of the hardest days outside the sample that the design fails."""
        known = {period for span in sample for period in span}
        days = [day for day in split(self.space.base, 1) if not known.issuperset(day)]
        if not days:
            return []
        scenario = self._model_scenario(design.sizes)
        days = hardest_first(scenario, self.outlook.outline(scenario), days)[:_DAYS_CHECKED]
        problem = self._problem(design.sizes, dict.fromkeys(days, 1))
        fixed = [
            replace(rating, least=design.sizes[choice], most=design.sizes[choice])
            for rating, (choice, _) in zip(
                problem.ratings, self._rated(problem.scenario), strict=True
            )
        ]
        shares = [problem.stretches[at :: pool.slots()] for at in range(pool.slots())]
        futures = [
            pool.submit(_unmet, replace(problem, ratings=fixed, stretches=share))
            for share in shares
        ]
        failing = {first for future in futures for first in future.result()}
        self.tick()
        return [day.start for day in days if not failing.isdisjoint(day)]


def _unmet(problem: Problem) -> list[int]:
    """The first periods of the stretches that cannot be met."""
    return [
        stretch.forecast.first_period
        for stretch in problem.stretches
        if not can_be_met(problem.alone(stretch))
    ]


def rounded_up(size: float) -> float:
    """To four significant figures."""
    decimals = 3 - math.floor(math.log10(size))
    return round(math.ceil(size * 10**decimals - 1e-6) / 10**decimals, decimals)
