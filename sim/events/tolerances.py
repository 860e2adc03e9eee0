"""How far each assumption can be wrong before the risk is passed: the run's table of margins.

The plans stay as they were made. A sample of periods is probed again on a plant in which one
assumption is worse, and bisection finds where the insecure share passes the risk. To keep this
quick enough for every run, the frequency follows the linear ramps whatever `dynamics.model` says.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from dynamics.batches import take
from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.events.islanding import judge
from sim.events.judgement import Judgement
from sim.events.opening import Opening
from sim.events.ramp_model import RampIslanding
from sim.events.rules import rules_of
from sim.events.step import Step
from sim.plant.controller import control
from sim.plant.site import site_of
from sim.weather.conditions import Conditions
from sim.weather.course import fluctuating, fluctuation_fractions
from sim.weather.provider import Weather
from sim.weather.streams import stream

# Periods and probes in each. Replayed weather varies between periods, and not between probes.
DRAWN_SAMPLE, REPLAYED_SAMPLE = (8, 200), (16, 60)
ROUNDS = 6
MOST_FACTOR = 16.0
# Where the scenario states none, the search runs between these.
LOAD_FLUCTUATION, DELAY_S = (0.001, 0.256), (1.0, 900.0)

Trial = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a value for each assumption, and the [assumption, period, draw] probes to try, to which of
those fail."""


@dataclass(frozen=True)
class Assumption:
    name: str
    unit: str
    assumed: float
    nearest: float
    farthest: float
    """The ends of the search."""
    applies: bool = True


class Tolerances:
    """Keeps some of a run's guaranteed periods, evenly spread, and tries them afterwards."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._steps: dict[int, tuple[int, State, Plan]] = {}

    def consider(self, step: Step) -> None:
        if step.plan is None or step.islanded or not step.plan.guaranteed[0]:
            return
        count, periods = _sample_size(step)[0], self._scenario.periods
        share, into = divmod(step.period * count / periods, 1)
        # Each share of the run aims at another point of itself, so that the times of day vary.
        if int(share) not in self._steps or into <= share * 0.618 % 1:
            self._steps[int(share)] = step.period, step.state, step.plan

    def table(self, done: int, weather: Weather) -> dict[str, Any] | None:
        """`margins` in `summary.json`, from the first `done` periods. None with no guarantee."""
        steps = (Step(*kept, weather) for kept in self._steps.values())
        samples = [_Sample(self._scenario, step) for step in steps if step.period < done]
        if not samples:
            return None
        pooled, risk = weather.replayed, self._scenario.settings.uncertainty.risk

        def too_many(failed: np.ndarray) -> np.ndarray:
            shares = failed.mean(axis=-1)
            return (shares.mean(axis=-1) if pooled else shares.max(axis=-1)) > risk

        failed = np.array([~sample.as_assumed.secure for sample in samples])
        trials = _weather_trial(samples), _machine_trial(self._scenario, samples)
        return {
            "scope": "overall" if pooled else "period",
            "periods": len(samples),
            "probes": failed.size,
            "rows": [
                row
                for assumptions, trial in trials
                for row in _search(assumptions, trial, failed, too_many)
            ],
        }


def _sample_size(step: Step) -> tuple[int, int]:
    return REPLAYED_SAMPLE if step.weather.replayed else DRAWN_SAMPLE


def _search(
    assumptions: list[Assumption],
    trial: Trial,
    as_assumed: np.ndarray,
    too_many: Callable[[np.ndarray], np.ndarray],
) -> list[dict[str, Any]]:
    """A probe that fails is taken to fail under anything worse, so each round tries fewer."""
    holds, breaks = np.array([(each.nearest, each.farthest) for each in assumptions]).T
    limit = np.array([each.assumed for each in assumptions])
    failed = np.tile(as_assumed, (len(assumptions), 1, 1))
    searched = np.array([each.applies for each in assumptions]) & ~too_many(failed)
    undecided = trial(breaks, ~failed & searched[:, None, None])
    passed = too_many(failed | undecided)
    limit = np.where(passed, limit, breaks)
    undecided[~passed] = False
    for _ in range(ROUNDS if undecided.any() else 0):
        middle = np.sqrt(holds * breaks)
        failing = trial(middle, undecided)
        fine = passed & ~too_many(failed | failing)
        failed[fine] |= failing[fine]
        undecided &= failing != fine[:, None, None]
        holds, breaks = np.where(fine, middle, holds), np.where(fine, breaks, middle)
        limit = np.where(fine, middle, limit)
    return [
        {
            "assumption": each.name,
            "unit": each.unit,
            "assumed": each.assumed,
            "limit": float(limit[k]) if searched[k] else None,
            "risk_passed": bool(passed[k]),
        }
        for k, each in enumerate(assumptions)
        if each.applies
    ]


class _Sample:
    """One period's probes, which every trial shares."""

    def __init__(self, scenario: Scenario, step: Step) -> None:
        assert step.plan is not None
        self.scenario, self.step, self.plan = scenario, step, step.plan
        settings, count = scenario.settings, _sample_size(step)[1]
        rng = stream(settings.seed, 0, "margins", step.period)
        self._elapsed_h = (np.arange(count) + rng.uniform(size=count)) * scenario.step_h / count
        self._means = step.weather.probes(step.period, count, rng)
        self._noise = rng.standard_normal((count, len(settings.renewable) + 1))
        self._course = step.weather.course(step.period)
        self.fluctuates = fluctuation_fractions(settings).any() or settings.grid.residual_std_mw > 0
        stated = [float(self.fluctuates), 1.0, settings.plant.control_delay_s]
        self.as_assumed = self.judge(np.arange(count), *np.outer(stated, np.ones(count)))

    def judge(
        self, draws: np.ndarray, fluctuation: np.ndarray, error: np.ndarray, delay_s: np.ndarray
    ) -> Judgement:
        """Each of the `draws` has its own value of each assumption."""
        scenario, settings, forecast = self.scenario, self.scenario.settings, self.plan.forecast
        means, elapsed_h = take(self._means, draws), self._elapsed_h[draws]
        smooth = self._course.at(settings, means, elapsed_h, delay_s)
        capacity_mw, more = [site.capacity_mw for site in settings.renewable], error[:, None] - 1
        extra_mw = more * (smooth.true.available_mw - forecast.renewable_mw[0])
        extra_scale = more * (smooth.true.load_scale - forecast.load_scale[0])

        def worse(now: Conditions) -> Conditions:
            return Conditions(
                (now.available_mw + extra_mw).clip(0, capacity_mw),
                (now.load_scale + extra_scale).clip(0),
                now.residual_mw * fluctuation,
            )

        fractions = (
            fluctuation_fractions(settings) if self.fluctuates else np.eye(len(self._noise.T))[-1]
        )
        shares = self._noise[draws] * fractions * fluctuation[:, None]
        true = fluctuating(settings, worse(smooth.true), shares)
        instants = replace(smooth, true=true, seen=worse(smooth.seen))
        outcome = control(scenario, self.plan, self.step.state, instants, keep_nodes=False)
        judged, rules = judge(scenario, self.plan, outcome, 0, elapsed_h), rules_of(scenario)
        linear = rules.dynamics.model_copy(update={"model": "linear"})
        return replace(judged, rules=replace(rules, dynamics=linear))


def _weather_trial(samples: list[_Sample]) -> tuple[list[Assumption], Trial]:
    scenario = samples[0].scenario
    delay_s = scenario.settings.plant.control_delay_s
    uncertain = samples[0].step.weather.replayed or any(
        sample.plan.forecast.covariance[0, :-1, :-1].any() for sample in samples
    )
    longest_s = max(min(DELAY_S[1], 3600 * scenario.step_h), delay_s)
    assumptions = [
        Assumption("fluctuation", "factor", 1.0, 1.0, MOST_FACTOR)
        if samples[0].fluctuates
        else Assumption("fluctuation", "share of load", 0.0, *LOAD_FLUCTUATION),
        Assumption("forecast_error", "factor", 1.0, 1.0, MOST_FACTOR, uncertain),
        Assumption("control_delay", "s", delay_s, max(delay_s, DELAY_S[0]), longest_s),
    ]

    def trial(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        # Row k has assumption k at its trial value, and the others as assumed.
        cases = np.where(np.eye(len(values)), values, [each.assumed for each in assumptions])
        failing = np.zeros_like(wanted)
        for at, sample in enumerate(samples):
            which, draws = np.nonzero(wanted[:, at])
            if len(draws):
                failing[which, at, draws] = ~sample.judge(draws, *cases[which].T).secure
        return failing

    return assumptions, trial


def _machine_trial(scenario: Scenario, samples: list[_Sample]) -> tuple[list[Assumption], Trial]:
    """These change only the frequency, so the operating points are those already found."""
    fleet, rules = site_of(scenario).fleet, rules_of(scenario)
    parts = [sample.as_assumed.opening for sample in samples]
    opening = Opening(
        *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Opening))
    )
    governed = bool(opening.connected[:, fleet.diesels].any())
    assumptions = [
        Assumption("inertia", "factor", 1.0, 1.0, 1 / MOST_FACTOR),
        Assumption("governor_speed", "factor", 1.0, 1.0, 1 / MOST_FACTOR, governed),
    ]

    def fails(rows: np.ndarray, inertia: float, speed: float) -> np.ndarray:
        some, timing = take(opening, rows), rules.assumed
        slower = {
            key: getattr(timing, key) / speed for key in ("governor_delay_s", "governor_ramp_s")
        }
        ramps = RampIslanding(
            replace(fleet, physical_mws_per_hz=fleet.physical_mws_per_hz * inertia),
            replace(rules, assumed=timing.model_copy(update=slower)),
            replace(some, virtual_mws_per_hz=some.virtual_mws_per_hz * inertia),
        )
        return ~ramps.solution.swing(rules.dynamics.rocof_window_s).secure(rules.limits)

    def trial(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        failing = np.zeros_like(wanted)
        for k, case in enumerate(np.where(np.eye(2), values, 1.0)):
            if wanted[k].any():
                failing[k][wanted[k]] = fails(np.flatnonzero(wanted[k]), *case)
        return failing

    return assumptions, trial
