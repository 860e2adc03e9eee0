"""The yardstick Y: one `paper33` window, every row of it, handed by CVXPY to SCIP."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest import mock

import cvxpy as cp
import numpy as np

from scenarios import Scenario
from scheduler import algebra
from scheduler.inputs import initial_state
from scheduler.model.build import add_feeder, build_model
from scheduler.model.controls import Controls
from scheduler.model.network import Allowance, add_network_limit, ratings_mva
from sim.weather.provider import make_weather


@contextmanager
def written_in_cvxpy() -> Iterator[None]:
    """Has the model's modules build with CVXPY itself, whose names `scheduler.algebra` shares."""
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("scheduler.model.") and getattr(module, "cp", None) is algebra:
                stack.enter_context(mock.patch.object(module, "cp", cp))
        yield


@written_in_cvxpy()
def whole_problem(scenario: Scenario) -> cp.Problem:
    """The first window of a `paper` scenario, with no row or binary held back."""
    model = build_model(scenario, make_weather(scenario).forecast(0), initial_state(scenario))
    controls, allowance = Controls(model), Allowance.none(model.periods)
    feeder = controls.feeder.lossless(model.periods)
    add_feeder(model, controls, feeder, allowance)
    downstream = np.arange(1, scenario.feeder.nodes)
    rated = np.flatnonzero(np.isfinite(ratings_mva(model)))
    for limit, nodes in (
        ("voltage_min", downstream),
        ("voltage_max", downstream),
        ("apparent_power", rated),
    ):
        add_network_limit(model, controls, feeder, allowance, limit, nodes)
    constraints = [constraint for _, constraint in model.constraints]
    for column in model.columns:
        entries = cp.vec(column.variable, order="C")
        for bound, sign in ((column.lower.ravel(), -1), (column.upper.ravel(), 1)):
            finite = np.flatnonzero(np.isfinite(bound))
            if len(finite):
                constraints.append(sign * (entries[finite] - bound[finite]) <= 0)
        if column.kind in ("binary", "deferred"):
            constraints.append(entries == cp.Variable(entries.size, boolean=True))
    return cp.Problem(cp.Minimize(model.objective()), constraints)


def solve_with_scip(scenario: Scenario) -> tuple[float, float]:
    """The cost, and the seconds taken with building the model included."""
    started = time.perf_counter()
    problem = whole_problem(scenario)
    gap = scenario.settings.scheduler.gap
    problem.solve(solver=cp.SCIP, scip_params={"nlp/disable": True, "limits/gap": gap})
    return float(problem.value), time.perf_counter() - started
