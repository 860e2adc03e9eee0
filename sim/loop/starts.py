"""Starting diesels in an outage: each takes its time, and may fail."""

from collections.abc import Callable
from dataclasses import fields, replace
from itertools import compress
from typing import Any

import numpy as np

from scheduler.inputs import Forecast, State
from scheduler.plan import Plan
from sim.loop.clock import SHORTEST_PLAN_H, to_hours, to_ticks
from sim.plant.fleet import Fleet

NEVER = np.iinfo(np.int64).max

Planner = Callable[[State, Forecast], Plan]


class Starter:
    """Stands between an island's plans and its diesels, for one outage. Times are in ticks."""

    def __init__(self, fleet: Fleet, rng: np.random.Generator | None) -> None:
        """With no `rng` no start fails, as on a real site, which reports its own failures."""
        self._names = fleet.names[fleet.diesels]
        self._delay = np.array([to_ticks(s / 3600) for s in fleet.start_delay_s.tolist()], int)
        luck = rng.random(len(self._names)) if rng else np.ones(len(self._names))
        self._would_fail = luck < fleet.start_failure_probability
        self._due = np.full(len(self._names), NEVER)
        self._ready = np.zeros(len(self._names), dtype=bool)
        self._failed = np.zeros(len(self._names), dtype=bool)

    @property
    def next_due(self) -> int:
        """When the next start that has been ordered succeeds or fails."""
        return int(self._due.min(initial=NEVER))

    @property
    def failed(self) -> frozenset[str]:
        return self._named(self._failed)

    @property
    def under_way(self) -> frozenset[str]:
        return self._named(self._due != NEVER)

    def expect(self, name: str, due: int) -> None:
        """Of a start that was ordered earlier."""
        self._due[self._names.index(name)] = due

    def plan(self, planner: Planner, state: State, forecast: Forecast, now: int) -> Plan:
        """A plan that counts only on diesels that can take load now.

        One that wants a cold diesel is an order to start it, and is made again to bridge the wait.
        """
        self._finish(now)
        while True:
            plan = planner(*self._as_known(state, forecast, now))
            wanted = plan.diesel_on[0].astype(bool) & self._cold(state) & (self._due == NEVER)
            self.order(wanted, now)
            self._finish(now)
            if self._ready[wanted].all():
                break
        # A fallback plan knows nothing of starts, so it may still list a diesel that is not up.
        diesel_on = plan.diesel_on.astype(bool)
        diesel_on[0] &= (state.diesel_on | self._ready) & (state.fuel_l != 0)
        self._ready &= ~diesel_on[0] & (self.next_due != NEVER)
        return replace(plan, diesel_on=diesel_on)

    def look_ahead(self, plan: Plan, now: int, plan_end: int) -> None:
        """Starts that the plan foresees for its next period are ordered in time for it."""
        if len(plan.diesel_on) > 1:
            self.order(plan.diesel_on[1] & ~plan.diesel_on[0], now, plan_end)

    def order(self, wanted: np.ndarray | bool, now: int, not_before: int = 0) -> None:
        fresh = wanted & (self._due == NEVER) & ~self._ready & ~self._failed
        self._due[fresh] = np.maximum(now + self._delay, not_before)[fresh]

    def _finish(self, now: int) -> None:
        due = self._due <= now
        self._failed |= due & self._would_fail
        self._ready |= due & ~self._would_fail
        self._due[due] = NEVER

    def _cold(self, state: State) -> np.ndarray:
        return ~state.diesel_on & ~self._ready & ~self._failed

    def _as_known(self, state: State, forecast: Forecast, now: int) -> tuple[State, Forecast]:
        out = self._failed | (state.fuel_l == 0)
        state = replace(state, unavailable=state.unavailable | self._named(out))
        if self.next_due == NEVER:
            return state, forecast
        waiting = self._cold(state) & ((self._delay > 0) | (self._due != NEVER))
        wait_h = max(to_hours(self.next_due - now), SHORTEST_PLAN_H)
        return replace(state, starting=self._named(waiting)), _split_first(forecast, wait_h)

    def _named(self, flags: np.ndarray) -> frozenset[str]:
        return frozenset(compress(self._names, flags))


def _split_first(forecast: Forecast, first_h: float) -> Forecast:
    """The same forecast, with its first period in two parts if it lasts longer than `first_h`."""
    rest_h = forecast.duration_h[0] - first_h
    if rest_h < SHORTEST_PLAN_H:
        return forecast
    rows = np.r_[0, np.arange(forecast.periods)]
    split: dict[str, Any] = {
        field.name: values.take(rows, axis=1 if field.name == "samples" else 0)
        for field in fields(forecast)
        if isinstance(values := getattr(forecast, field.name), np.ndarray)
    }
    split["duration_h"][:2] = first_h, rest_h
    if forecast.lag_covariance is not None:
        split["lag_covariance"][1] = forecast.covariance[0]
    return replace(forecast, **split)
