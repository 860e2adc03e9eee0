"""The scheduler: solves each window, and says so when it had to relax or fall back."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from scenarios.scenario import Scenario
from scheduler.cost_bound import cost_bound
from scheduler.fallback import hold, rest_of
from scheduler.horizon import rationed, without_unavailable
from scheduler.inputs import Forecast, State
from scheduler.model.build import build_model
from scheduler.model.core import Relaxation
from scheduler.plan import Plan, Solve, Status
from scheduler.readout import period_costs, read_plan, read_shortfalls
from scheduler.relaxing import solve_relaxed
from scheduler.solvers import find_master
from scheduler.solvers.master import relative_gap
from scheduler.solvers.search import Outcome, Search
from scheduler.tangent_loop import solve_window, without_noise
from scheduler.warm_start import WarmStart
from scheduler.window import Window

_WITH_PLAN: dict[str, Status] = {
    "finished": "optimal",
    "time_limit": "time_limit",
    "failed": "solver_error",
}
_WITHOUT_PLAN: dict[str, Status] = {
    "finished": "infeasible",
    "time_limit": "time_limit_no_plan",
    "failed": "solver_error",
}


class Scheduler:
    """Plans the windows of one run, in order. Each starts from the answer to the last."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._master = find_master(scenario.settings.scheduler.solver)
        self._warm: WarmStart | None = None
        self._last_plan: Plan | None = None

    def plan(
        self, state: State, forecast: Forecast, *, relax: bool = True, bound: bool = False
    ) -> Plan:
        """Always gives a plan. `plan.guaranteed` says in which periods it can be trusted.

        Without `relax`, a window that cannot keep every limit goes straight to a fallback. With
        `bound`, a second search is made where the first gives no bound on the cost alone.
        """
        started = time.monotonic()
        settings = self._scenario.settings
        state, forecast = without_unavailable(settings, state, forecast)
        forecast = rationed(settings, state, forecast)
        if self._warm is not None and self._warm.islanded != state.islanded:
            self._warm = self._last_plan = None
        deadline = started + settings.scheduler.time_limit_s
        window, outcome = self._solve(state, forecast, None, deadline)
        hard_ending, timed_out = outcome.ending, outcome.ending == "time_limit"
        if outcome.solution is None and relax and not timed_out:
            window, outcome = solve_relaxed(
                window.model,
                partial(self._solve, state, forecast, deadline=deadline),
                partial(self._first_can_hold, state, forecast, deadline),
            )
            timed_out = outcome.ending == "time_limit"
        solve = Solve(_WITHOUT_PLAN[hard_ending], "hold", np.nan, np.nan, np.nan, 0.0, timed_out)
        if outcome.solution is None:
            plan = self._fall_back(state, forecast, solve)
        else:
            plan = self._last_plan = read_plan(
                window, outcome.solution, _report(window, outcome, solve)
            )
            if plan.solve.source == "solved":
                search = self._search(window, deadline) if bound else None
                solve = replace(plan.solve, bound=cost_bound(window, outcome, search))
                plan = replace(plan, solve=solve)
        return replace(plan, solve=replace(plan.solve, seconds=time.monotonic() - started))

    def _solve(
        self, state: State, forecast: Forecast, relaxation: Relaxation | None, deadline: float
    ) -> tuple[Window, Outcome]:
        model = build_model(self._scenario, forecast, state, relaxation, limits_first_step=False)
        warm = self._warm
        window = warm.window_for(model) if warm else Window(model)
        search = self._search(window, deadline)
        guess = warm.binaries_for(window) if warm else None
        outcome = solve_window(window, search, guess, steady=bool(warm and warm.steady))
        if outcome.solution is not None:
            solution = without_noise(window, search, outcome.solution)
            outcome = replace(outcome, solution=solution)
            window.program.load(solution.x)
            self._warm = WarmStart.left_by(window)
        return window, outcome

    def _first_can_hold(self, state: State, forecast: Forecast, deadline: float) -> bool:
        """A whole window can take far longer to show that it cannot."""
        window = Window(build_model(self._scenario, forecast.first(1), state))
        search = self._search(window, deadline)
        outcome = solve_window(window, search, None)
        return outcome.solution is not None or outcome.ending != "finished"

    def _search(self, window: Window, deadline: float) -> Search:
        return Search(window.program, window.add_violated_rows, self._master, deadline)

    def _fall_back(self, state: State, forecast: Forecast, solve: Solve) -> Plan:
        earlier = self._last_plan and rest_of(
            self._last_plan, forecast, replace(solve, source="previous_plan")
        )
        return earlier or hold(self._scenario, state, forecast, solve)


def _report(window: Window, outcome: Outcome, unsolved: Solve) -> Solve:
    """A relaxed plan that needs no slack is a plan of the hard model."""
    assert outcome.solution is not None
    cost = float(period_costs(window.model).sum())
    gap = relative_gap(outcome.solution.objective, outcome.bound)
    proven = np.isfinite(outcome.bound)
    solve = replace(unsolved, cost=cost, gap=gap if proven else np.nan)
    if window.model.relaxation is not None and read_shortfalls(window):
        return replace(solve, source="relaxed")
    return replace(solve, status=_WITH_PLAN[outcome.ending], source="solved")
