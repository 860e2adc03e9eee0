"""What one plan does from the moment that it is given, sub-step by sub-step."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.controller import control
from sim.plant.outcome import Outcome
from sim.plant.site import site_of
from sim.weather.conditions import Conditions
from sim.weather.provider import Weather

_INSTANT_H = 1e-13
_LOWEST = ("energised", "converged", "min_voltage_pu")
_HIGHEST = ("online", "max_voltage_pu", "max_loading", "violated")


class Stretch:
    """From `start_h` into a period to the period's end, unless another plan cuts it short.

    Its energies leave out the fast fluctuation, whose mean is zero, and the diesels' handover.
    """

    def __init__(
        self, scenario: Scenario, plan: Plan, state: State, weather: Weather, start_h: float
    ) -> None:
        self._scenario, self._plan, self._state = scenario, plan, state
        self._weather, self._start_h, self._period = weather, start_h, plan.forecast.first_period
        edges_h = weather.course(self._period).edges_h(start_h)
        self._starts_h = edges_h[:-1] - start_h
        instants = weather.instants(self._period, weather.actual(self._period), edges_h[:-1])
        self.parts = control(scenario, plan, state, instants, start_h, handover=False)
        """A row for each sub-step."""

    def hours_of_parts(self, hours: float) -> np.ndarray:
        """How much of each sub-step lies within the first `hours`."""
        return np.diff(np.minimum(np.r_[self._starts_h, np.inf], max(hours, _INSTANT_H)))

    def stored_mwh(self, hours: float) -> np.ndarray:
        fleet, spans_h = site_of(self._scenario).fleet, self.hours_of_parts(hours)[:, None]
        start_mwh = self._state.battery_mwh
        gains_mwh = fleet.stored_mwh(np.zeros_like(start_mwh), self.parts.battery_mw, spans_h)
        return start_mwh + gains_mwh.sum(axis=0)

    def mean(self, hours: float) -> Outcome:
        """The first `hours` as a batch of one. Its stored energy is that at their end."""
        parts, spans_h = self.parts, self.hours_of_parts(hours)
        if len(spans_h) > 1:
            rows = spans_h > 0
            merged: dict[str, Any] = {}
            for field in fields(parts):
                if isinstance(values := getattr(parts, field.name), np.ndarray):
                    merged[field.name] = _merged(field.name, values[rows], spans_h[rows])
            parts = replace(parts, **merged)
        return replace(parts, battery_mwh=self.stored_mwh(hours)[None])

    def at(self, hours: float) -> Outcome:
        """The instant after so many hours, as a batch of one.

        An islanding that is set for the very start, such as 12:00, meets the plan in place.
        """
        instant = self._weather.realised_instant(self._period, self._start_h + hours)
        handover = hours > 0
        return control(
            self._scenario, self._plan, self._state, instant, self._start_h, handover=handover
        )


def mean_conditions(weather: Weather, period: int, start_h: float, hours: float) -> Conditions:
    """Over `hours` from `start_h` into a period, as a batch of one."""
    means, edges_h = weather.actual(period), weather.course(period).edges_h(start_h)
    if weather.course(period).substeps == 1:
        return means
    spans_h = np.diff(np.minimum(edges_h, start_h + max(hours, _INSTANT_H)))
    true = weather.instants(period, means, edges_h[:-1]).true
    return Conditions(*(_merged(name, values, spans_h) for name, values in vars(true).items()))


def _merged(name: str, values: np.ndarray, spans_h: np.ndarray) -> np.ndarray:
    if name in _LOWEST:
        return values.min(axis=0, keepdims=True)
    if name in _HIGHEST:
        return values.max(axis=0, keepdims=True)
    return (spans_h / spans_h.sum() @ values)[None]
