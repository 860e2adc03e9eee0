"""A day-ahead plan on the plant, under errors that it was not made from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reports.evidence import NO_INERTIA_MWS_PER_HZ
from scenarios.scenario import Scenario
from scheduler.inputs import initial_state
from scheduler.plan import Plan
from sim.events.islanding import measure
from sim.events.judgement import FREQUENCY_LIMITS
from sim.plant.limits import FAMILIES
from sim.plant.operation import operate
from sim.weather.conditions import Conditions

CONSTRAINTS = (*FREQUENCY_LIMITS, *FAMILIES)
DISTRIBUTIONS = ("import_mw", "rocof_hz_per_s", "deviation_hz")


def judge_plan(scenario: Scenario, plan: Plan, futures: Sequence[Conditions]) -> pd.DataFrame:
    """A row per period: the share of draws that are `insecure` and that break each of
    `CONSTRAINTS`; of each of `DISTRIBUTIONS`, the range, the median and the share missing."""
    return pd.DataFrame([_judge(scenario, plan, t, draws) for t, draws in enumerate(futures)])


def _judge(scenario: Scenario, plan: Plan, period: int, draws: Conditions) -> dict[str, float]:
    outcome = operate(scenario, plan, initial_state(scenario), draws, period, keep_nodes=False)
    events = measure(scenario, plan, outcome, period)
    inert = events["inertia_mws_per_hz"] >= NO_INERTIA_MWS_PER_HZ
    row = {
        "time_h": period * scenario.step_h,
        "insecure": np.mean(~events["secure"]),
        **{limit: np.mean(events[f"{limit}_broken"]) for limit in FREQUENCY_LIMITS},
        **{family: np.mean(events[f"violates_{family}"]) for family in FAMILIES},
        "mean_exchange_mw": np.mean(np.abs(events["import_mw"])),
        "loss_mw": np.mean(outcome.loss_mw),
    }
    for name in DISTRIBUTIONS:
        finite = events[name][np.isfinite(events[name]) & (inert | (name == "import_mw"))]
        row[f"{name}_missing"] = 1 - len(finite) / len(inert)
        spread = np.quantile(finite, [0, 0.5, 1]) if len(finite) else np.full(3, np.nan)
        row |= dict(zip((f"{name}_min", f"{name}_median", f"{name}_max"), spread, strict=True))
    return row
