"""The best plan that can be had by a deadline.

The present period is solved alone first, which is quick and gives safe orders. The whole window
then has the time that is left. The solver looks at its clock only now and then, so it works in a
thread, and the answer does not wait for it.
"""

import atexit
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scenarios.scenario import Scenario
from scheduler import Scheduler
from scheduler.fallback import hold
from scheduler.inputs import Forecast, State
from scheduler.plan import Plan, Solve
from sim.loop.clock import to_ticks
from sim.loop.starts import Starter
from sim.plant.site import site_of

_THREAD = "islandproof solver"
_SEARCH_SHARE = 0.85
"""Of the time left. The rest is for checking the best plan found and reading it out."""
_QUICK = 0.2
"""A first answer that took less than this share of the time left is refined."""
_WRITING_S = 0.05


class Decision(NamedTuple):
    plan: Plan
    starting: frozenset[str] = frozenset()
    """The diesels of an island that are being started."""


def decide(
    scenario: Scenario,
    state: State,
    forecast: Forecast,
    ready_in_s: Mapping[str, float],
    deadline: float | None,
) -> Decision:
    """`deadline` is a reading of `time.monotonic`. Without one, `time_limit_s` alone applies."""
    started = time.monotonic()
    deadline = None if deadline is None else deadline - _WRITING_S
    solve = partial(_solve, scenario, state, ready_in_s, deadline)
    if deadline is None:
        found = [solve(forecast)]
        if not _solved(found[0].plan) and forecast.periods > 1:
            found.append(_stopgap(solve(forecast.first(1))))
    else:
        found = _in_time(solve, forecast, deadline)
    if not found:
        unsolved = Solve("time_limit_no_plan", "hold", np.nan, np.nan, np.nan, 0.0, True)
        found = [Decision(hold(scenario, state, forecast, unsolved), frozenset(ready_in_s))]
    plan, starting = max(found, key=lambda decision: _merit(decision.plan))
    seconds = time.monotonic() - started
    return Decision(replace(plan, solve=replace(plan.solve, seconds=seconds)), starting)


def solver_is_running() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())


def _solve(
    scenario: Scenario,
    state: State,
    ready_in_s: Mapping[str, float],
    deadline: float | None,
    forecast: Forecast,
) -> Decision:
    def planner(now: State, window: Forecast) -> Plan:
        left_s = np.inf if deadline is None else _SEARCH_SHARE * (deadline - time.monotonic())
        scheduler = Scheduler(_with_time_limit(scenario, left_s))
        plan = scheduler.plan(now, window)
        # After its first period, a run takes the losses' tangents from its last plan. A step has
        # only its own first answer to take them from.
        lossy = scenario.feeder.nodes > 1 and scenario.settings.scheduler.formulation == "secure"
        quick = plan.solve.status == "optimal" and plan.solve.seconds <= _QUICK * left_s
        if not (lossy and quick and window.first_period):
            return plan
        again = scheduler.plan(now, window)
        return (
            again
            if again.solve.status == "optimal" and again.solve.cost < plan.solve.cost
            else plan
        )

    if not state.islanded:
        return Decision(planner(state, forecast))
    starter = Starter(site_of(scenario).fleet, None)
    for name, seconds in ready_in_s.items():
        starter.expect(name, to_ticks(seconds / 3600))
    return Decision(starter.plan(planner, state, forecast, 0), starter.under_way)


def _in_time(
    solve: Callable[[Forecast], Decision], forecast: Forecast, deadline: float
) -> list[Decision]:
    found: list[Decision] = []
    failures: list[Exception] = []

    def work() -> None:
        try:
            if forecast.periods > 1:
                found.append(_stopgap(solve(forecast.first(1))))
            if time.monotonic() < deadline:
                found.append(solve(forecast))
        except Exception as error:
            failures.append(error)

    if time.monotonic() < deadline:
        thread = threading.Thread(target=work, name=_THREAD, daemon=True)
        thread.start()
        thread.join(min(deadline - time.monotonic(), threading.TIMEOUT_MAX))
        if thread.is_alive():
            # It stops at its own time limit. Python must not shut down under it before then.
            atexit.register(thread.join)
    if failures:
        raise failures[0]
    return list(found)


def _with_time_limit(scenario: Scenario, seconds: float) -> Scenario:
    settings = scenario.settings
    limit_s = min(settings.scheduler.time_limit_s, max(seconds, 1e-3))
    keys = settings.scheduler.model_copy(update={"time_limit_s": limit_s})
    return replace(scenario, settings=settings.model_copy(update={"scheduler": keys}))


def _stopgap(decision: Decision) -> Decision:
    """The best plan for one period must not pass for the optimum of the window."""
    plan = decision.plan
    status = "time_limit" if plan.solve.status == "optimal" else plan.solve.status
    solve = replace(plan.solve, status=status, bound=np.nan, gap=np.nan, timed_out=True)
    return decision._replace(plan=replace(plan, solve=solve))


def _solved(plan: Plan) -> bool:
    return plan.solve.source in ("solved", "relaxed")


def _merit(plan: Plan) -> tuple[bool, bool, bool, int]:
    """A finished window is the answer. Of the others, the safest now, and then the longest."""
    finished = _solved(plan) and not plan.solve.timed_out
    return finished, bool(plan.guaranteed[0]), _solved(plan), plan.forecast.periods
