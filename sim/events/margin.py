"""How far the exchange may stray from an operating point before an islanding would fail."""

from dataclasses import replace

import numpy as np

from dynamics.batches import take
from scenarios.scenario import Scenario
from scheduler.plan import Plan
from sim.events.islanding import Instants, judge
from sim.events.opening import Periods
from sim.plant.outcome import Outcome

POINTS, ROUNDS = 100, 2
"""Each round tries so many changes at once, in the gap that the round before it left."""


def secure_with(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    extra_import_mw: np.ndarray | float,
    period: Periods = 0,
    elapsed_h: Instants = None,
) -> np.ndarray:
    """Whether each draw is secure with more load at the point of coupling, and no recourse."""
    moved = with_more_import(outcome, extra_import_mw)
    return judge(scenario, plan, moved, period, elapsed_h).secure


def with_more_import(outcome: Outcome, extra_import_mw: np.ndarray | float) -> Outcome:
    return replace(
        outcome,
        import_mw=outcome.import_mw + extra_import_mw,
        residual_mw=outcome.residual_mw + extra_import_mw,
    )


def margin_mw(scenario: Scenario, plan: Plan, outcome: Outcome, elapsed_h: float) -> float:
    """The largest such change, either way, that the first draw survives; 0 if it is insecure.

    It errs low, by at most one ten-thousandth of the devices' whole headroom.
    """
    both_ways = take(outcome, np.zeros(2 * (POINTS + 1), dtype=int))
    opening = judge(scenario, plan, take(outcome, slice(1)), 0, elapsed_h).opening
    survived_mw, failed_mw = 0.0, float((opening.up_mw + opening.down_mw).sum())
    for _ in range(ROUNDS):
        tried_mw = np.linspace(survived_mw, failed_mw, POINTS + 1)
        secure = secure_with(scenario, plan, both_ways, np.r_[tried_mw, -tried_mw], 0, elapsed_h)
        failing = np.flatnonzero(~secure.reshape(2, -1).all(axis=0))
        if not failing.size or failing[0] == 0:
            return survived_mw if failing.size else failed_mw
        survived_mw, failed_mw = tried_mw[failing[0] - 1 : failing[0] + 1].tolist()
    return survived_mw
