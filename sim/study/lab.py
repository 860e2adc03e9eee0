"""Variants of one scenario: each is solved once and tested once on each plant."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from reports.statistics.intervals import binomial_interval
from scenarios import InputError, Scenario, override
from scheduler import Scheduler
from scheduler.inputs import initial_state
from scheduler.plan import Plan
from sim.events import calibrate
from sim.study.judge import judge_plan
from sim.weather.provider import Weather, make_weather
from sim.weather.streams import stream

Changes = Mapping[str, Any]


@dataclass(frozen=True)
class Setting:
    name: str
    repeats: int
    test_draws: int
    risks: tuple[float, ...]
    radii: tuple[float, ...]


QUICK = Setting("quick", 2, 2_000, risks=(0.02, 0.05, 0.1), radii=(0.0, 0.01, 0.05))
FULL = Setting(
    "full", 10, 10_000, risks=(0.01, 0.02, 0.05, 0.1, 0.2), radii=(0.0, 0.003, 0.01, 0.03, 0.1)
)


@dataclass(frozen=True, eq=False)
class Variant:
    """A day-ahead plan, or in `status` the reason why there is none."""

    status: str
    scenario: Scenario
    repeat: int = 0
    plan: Plan | None = None
    weather: Weather | None = None
    seconds: float = np.nan

    @property
    def cost(self) -> float:
        return self.plan.solve.cost if self.plan else np.nan

    @property
    def bound(self) -> float:
        return self.plan.solve.bound if self.plan else np.nan

    @property
    def risk(self) -> float:
        return self.scenario.settings.uncertainty.risk


class Lab:
    """Every variant is the paper's M3 with EW-DRCC on the given microgrid, but for its changes."""

    def __init__(self, scenario: Scenario, setting: Setting) -> None:
        self.setting = setting
        self.base = override(scenario, _published_model(scenario))
        self.replayed = make_weather(self.base).replayed
        self.on_solve: Callable[[int], object] = lambda _: None
        self.solves = 0
        self._variants: dict[tuple[str, int], Variant] = {}
        self._tests: dict[tuple[Variant, str], pd.DataFrame] = {}

    @cached_property
    def periods(self) -> int:
        """Those of the first window that lie within the run."""
        return min(self.base.window_periods(0), self.base.periods)

    @property
    def test_draws(self) -> int:
        return self.setting.test_draws

    def solve(self, changes: Changes, repeat: int = 0) -> Variant:
        try:
            scenario = override(self.base, changes)
            key = scenario.settings.model_dump_json(), repeat
            if key not in self._variants:
                self._variants[key] = self._solve(scenario, repeat)
        except InputError as error:
            return Variant(f"refused: {error.problems[0]}", self.base)
        return self._variants[key]

    def repeats(self, changes: Changes) -> list[Variant]:
        """One plan for each set of training draws. History is the only training set of its kind."""
        if self.base.settings.uncertainty.moments == "history":
            return [self.solve(changes)]
        sampled = {**changes, "uncertainty.moments": "sampled"}
        return [self.solve(sampled, repeat) for repeat in range(self.setting.repeats)]

    def test(self, variant: Variant, power_flow: str = "linear") -> pd.DataFrame:
        """A row per period (see `judge_plan`). Variants of one repeat meet the same test draws."""
        assert variant.plan is not None and variant.weather is not None
        if (variant, power_flow) not in self._tests:
            rng = stream(self.base.settings.seed, variant.repeat, "study")
            futures = variant.weather.futures(self.periods, self.test_draws, rng)
            plant = override(variant.scenario, {"plant.power_flow": power_flow})
            self._tests[variant, power_flow] = judge_plan(plant, variant.plan, futures)
        return self._tests[variant, power_flow]

    def within_risk(self, shares: pd.Series, risk: float) -> bool | None:
        """Whether every period's probability is, with 95% confidence; None if the draws cannot say.

        A replayed period is one observation, however often it is drawn.
        """
        draws = 1 if self.replayed else self.test_draws
        low, high = binomial_interval(shares.max() * draws, draws, 0.025 / len(shares))
        return True if high <= risk else False if low > risk else None

    def notes(self) -> list[str]:
        notes = [
            "The paper's figures are for its own microgrid and for profiles that were not "
            "published. Compare orderings and proportions, not costs or times."
        ]
        if self.replayed:
            notes.append(
                "Measured series are replayed, so all test draws share one day's weather. For "
                'probabilities, set uncertainty.distribution = "bootstrap".'
            )
        return notes

    def _solve(self, scenario: Scenario, repeat: int) -> Variant:
        weather = make_weather(scenario, repeat)
        self.solves += 1
        self.on_solve(self.solves)
        scheduler = Scheduler(calibrate.for_scheduler(scenario))
        plan = scheduler.plan(initial_state(scenario), weather.forecast(0))
        status = plan.solve.status.replace("_", " ")
        if plan.solve.status not in ("optimal", "time_limit"):
            # The relaxed plan is cheap because it breaks limits: it must not stand in.
            return Variant(status, scenario, repeat)
        if lost := int(np.sum(~plan.guaranteed)):
            status += f", {lost} without guarantee"
        return Variant(status, scenario, repeat, plan, weather, plan.solve.seconds)


def _published_model(scenario: Scenario) -> Changes:
    stated = scenario.stated or scenario.settings
    free = [site for site in stated.renewable if site.deloading_fixed is not None]
    return {
        "scheduler.formulation": "paper",
        "scheduler.security": "full",
        "uncertainty.method": "elliptical-wasserstein",
        **{f"renewable.{site.name}.deloading_fixed": None for site in free},
    }
