"""Solving one window of a changed scenario, to see whether the promise now holds there."""

import time
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios import InputError, override
from scenarios.scenario import Scenario
from scheduler import Scheduler
from scheduler.inputs import Forecast, State
from scheduler.plan import Plan
from sim.events import calibrate
from sim.events.probes import Prober
from sim.events.step import Step
from sim.mend.levers import Changes
from sim.mend.windows import Window, state_at
from sim.weather.provider import Weather, make_weather

ROUGH_GAP = 0.2
"""Any plan that keeps the promise will do, however dear."""
SHED_SHARE, SPENT_SHARE = 1e-6, 0.02


class OutOfTimeError(Exception):
    pass


class Trials:
    """Remembers its answers, and raises `OutOfTimeError` once `seconds` have passed."""

    def __init__(
        self, scenario: Scenario, periods: pd.DataFrame, run: int, rolling: bool, seconds: float
    ) -> None:
        self._scenario, self._periods, self._run, self._rolling = scenario, periods, run, rolling
        self._deadline = time.monotonic() + seconds
        self._weather = make_weather(scenario, run)
        self._forecasts: dict[Window, Forecast] = {}
        self._answers: dict[tuple[str, Window], bool] = {}

    @property
    def solves(self) -> int:
        return len(self._answers)

    def passes(self, changes: Changes, window: Window) -> bool:
        key = repr(sorted(changes.items())), window
        if key not in self._answers:
            self._answers[key] = self._solve(changes, window)
        return self._answers[key]

    def _solve(self, changes: Changes, window: Window) -> bool:
        if (left_s := self._deadline - time.monotonic()) <= 0:
            raise OutOfTimeError
        # On the plant the plan's margins count, so it must be the one that a run would use.
        haste = {"scheduler.time_limit_s": left_s}
        haste |= {} if window.on_plant else {"scheduler.gap": ROUGH_GAP}
        try:
            changed = override(self._scenario, changes | haste)
        except InputError:
            return False
        if any(key.startswith(("uncertainty.", "scheduler.")) for key in changes):
            weather = make_weather(changed, self._run)
            forecast = self._forecast(weather, window)
        else:
            if window not in self._forecasts:
                self._forecasts[window] = self._forecast(self._weather, window)
            weather, forecast = self._weather, self._forecasts[window]
        state = state_at(window.first, self._periods, self._scenario.settings, changed)
        judged = slice(window.stop - window.first)
        scheduler = Scheduler(calibrate.for_scheduler(changed))
        plan = scheduler.plan(state, forecast, relax=judged.stop < forecast.periods)
        if not plan.guaranteed[judged].all() or (plan.shed_share[judged] > SHED_SHARE).any():
            if plan.solve.timed_out:
                raise OutOfTimeError
            return False
        if _lives_on_its_charge(changed, state, plan):
            return False
        return not window.on_plant or _holds(changed, Step(window.first, state, plan, weather))

    def _forecast(self, weather: Weather, window: Window) -> Forecast:
        """A run applies each period on a forecast made as it starts, so those are joined here."""
        forecast = weather.forecast(window.first, rolling=self._rolling)
        if not self._rolling or window.stop - window.first == 1:
            return forecast
        fresh = [weather.forecast(period) for period in range(window.first, window.stop)]
        joined: dict[str, Any] = {}
        for name in (field.name for field in fields(forecast)):
            values = getattr(forecast, name)
            if isinstance(values, np.ndarray) and name not in ("samples", "lag_covariance"):
                firsts = [getattr(each, name)[:1] for each in fresh]
                joined[name] = np.concatenate([*firsts, values[len(fresh) :]])
        return replace(forecast, lag_covariance=None, **joined)


def _lives_on_its_charge(scenario: Scenario, state: State, plan: Plan) -> bool:
    """A window that is secure only by running the batteries down could not be repeated."""
    targets_mwh = [battery.target_mwh for battery in scenario.settings.battery]
    kept_mwh = np.minimum(state.battery_mwh, targets_mwh).sum()
    return bool(plan.battery_mwh[-1].sum() < (1 - SPENT_SHARE) * kept_mwh)


def _holds(scenario: Scenario, step: Step) -> bool:
    """With room to spare, so that other draws and periods pass too."""
    prober = Prober(scenario)
    prober.probe(step)
    share = prober.columns(step.period + 1)["insecure_share"].iloc[-1]
    return bool(share <= scenario.settings.uncertainty.risk / 2)
