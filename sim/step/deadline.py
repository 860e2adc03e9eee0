"""The best plan that can be had by a deadline.

The present period is solved alone first, which is quick and gives safe orders. The whole window
then has the time that is left. The solver looks at its clock only now and then, so it works in a
thread, and the answer does not wait for it.
"""

import atexit
import threading
import time
from dataclasses import replace

import numpy as np

from scenarios.scenario import Scenario
from scheduler import Scheduler
from scheduler.fallback import hold
from scheduler.inputs import Forecast, State
from scheduler.plan import Plan, Solve

_THREAD = "islandproof solver"
_SEARCH_SHARE = 0.85
"""Of the time left. The rest is for checking the best plan found and reading it out."""
_WRITING_S = 0.05


def plan_by(scenario: Scenario, state: State, forecast: Forecast, deadline: float | None) -> Plan:
    """`deadline` is a reading of `time.monotonic`. Without one, `time_limit_s` alone applies."""
    started = time.monotonic()
    if deadline is None:
        plans = [Scheduler(scenario).plan(state, forecast)]
        if not _solved(plans[0]) and forecast.periods > 1:
            plans.append(_stopgap(Scheduler(scenario).plan(state, forecast.first(1))))
    else:
        plans = _plans_in_time(scenario, state, forecast, deadline - _WRITING_S)
    if not plans:
        unsolved = Solve("time_limit_no_plan", "hold", np.nan, np.nan, np.nan, 0.0, True)
        plans = [hold(scenario, state, forecast, unsolved)]
    best = max(plans, key=_merit)
    return replace(best, solve=replace(best.solve, seconds=time.monotonic() - started))


def solver_is_running() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())


def _plans_in_time(
    scenario: Scenario, state: State, forecast: Forecast, deadline: float
) -> list[Plan]:
    plans: list[Plan] = []
    failures: list[Exception] = []

    def solve(window: Forecast) -> Plan:
        left_s = _SEARCH_SHARE * (deadline - time.monotonic())
        return Scheduler(_with_time_limit(scenario, left_s)).plan(state, window)

    def work() -> None:
        try:
            if forecast.periods > 1:
                plans.append(_stopgap(solve(forecast.first(1))))
            if time.monotonic() < deadline:
                plans.append(solve(forecast))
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
    return list(plans)


def _with_time_limit(scenario: Scenario, seconds: float) -> Scenario:
    settings = scenario.settings
    limit_s = min(settings.scheduler.time_limit_s, max(seconds, 1e-3))
    keys = settings.scheduler.model_copy(update={"time_limit_s": limit_s})
    return replace(scenario, settings=settings.model_copy(update={"scheduler": keys}))


def _stopgap(plan: Plan) -> Plan:
    """The best plan for one period must not pass for the optimum of the window."""
    status = "time_limit" if plan.solve.status == "optimal" else plan.solve.status
    solve = replace(plan.solve, status=status, bound=np.nan, gap=np.nan, timed_out=True)
    return replace(plan, solve=solve)


def _solved(plan: Plan) -> bool:
    return plan.solve.source in ("solved", "relaxed")


def _merit(plan: Plan) -> tuple[bool, bool, bool, int]:
    """A finished window is the answer. Of the others, the safest now, and then the longest."""
    finished = _solved(plan) and not plan.solve.timed_out
    return finished, bool(plan.guaranteed[0]), _solved(plan), plan.forecast.periods
