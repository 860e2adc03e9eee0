"""Why an islanding failed, found by running it again with one thing put right."""

from dataclasses import replace

import numpy as np

from dynamics.batches import take
from scheduler.plan import Plan
from sim.events.judgement import ELECTRICAL_LIMITS, ISLAND_LIMITS, Judgement
from sim.events.opening import Opening, Periods, periods_of
from sim.events.ramp_model import RampIslanding
from sim.plant.requests import planned_headroom_mw

CAUSES = (
    *("dynamics", "losses", "reserve_shortfall", "forecast_tail", "relaxed_period", "schedule"),
    *ISLAND_LIMITS,
)


def find_causes(judged: Judgement, plan: Plan, period: Periods) -> np.ndarray:
    """One of `CAUSES` for each insecure draw, and "" for the others.

    Voltage and current name an event only if its frequency held, since a loss far too large for
    the island overloads its sources as a matter of course.
    """
    broken, cause = judged.broken, np.full(len(judged.secure), "", dtype=object)
    for limit in reversed(ELECTRICAL_LIMITS):
        cause[broken[limit]] = limit
    others = [flags for limit, flags in broken.items() if limit not in ISLAND_LIMITS]
    rows = np.flatnonzero(np.logical_or.reduce(others) & judged.formed)
    if rows.size:
        cause[rows] = _frequency_causes(judged, rows, plan, periods_of(period, rows))
    cause[~judged.formed] = "grid_forming"
    return cause


def _frequency_causes(
    judged: Judgement, rows: np.ndarray, plan: Plan, period: Periods
) -> np.ndarray:
    """The first counterfactual that passes names the cause."""
    rules, failed, real = judged.rules, take(judged.outcome, rows), take(judged.opening, rows)
    # The paper counts on all of an inverter's inertia; `secure`, only as far as the room it kept.
    kept_mw = (
        mw + (np.inf if judged.site.paper else 0) for mw in planned_headroom_mw(plan, period)
    )
    scheduled = real.as_scheduled(failed.diesel_on, *kept_mw)

    def passes(import_mw: np.ndarray, opening: Opening) -> np.ndarray:
        again = RampIslanding(judged.site.fleet, rules, replace(opening, import_mw=import_mw))
        return again.solution.swing(rules.assumed_window_s).secure(rules.assumed)

    planned_mw = plan.import_mw[period]
    unplanned_loss_mw = failed.loss_mw - plan.loss_mw[period]
    lossless_mw = failed.import_mw - unplanned_loss_mw
    # Losses and errors both push the exchange. Where removing either would do, blame the larger.
    outward = np.where(judged.swing.rocof_hz_per_s[rows] > 0, -1, 1)
    losses_lead = outward * unplanned_loss_mw >= outward * (lossless_mw - planned_mw)
    foreseen_mw = np.clip(
        lossless_mw,
        np.fmin(-plan.losing_export.worst_mw[period], planned_mw),
        np.fmax(plan.losing_import.worst_mw[period], planned_mw),
    )
    # The plan's range of the exchange takes the load that trips at its forecast.
    served = plan.forecast.load_scale[period] * (1 - plan.shed_share[period])
    tripping_mw = (served * judged.site.group_mw * judged.site.group_trips).sum(axis=-1)
    expected = replace(scheduled, tripping_mw=np.broadcast_to(tripping_mw, len(rows)))
    verdicts = (
        ("losses", ~failed.converged),
        ("dynamics", passes(failed.import_mw, real)),
        ("losses", losses_lead & passes(lossless_mw, real)),
        ("reserve_shortfall", passes(failed.import_mw, scheduled)),
        ("reserve_shortfall", passes(failed.import_mw - failed.withheld_mw, scheduled)),
        ("losses", losses_lead & passes(lossless_mw, scheduled)),
        ("forecast_tail", passes(foreseen_mw, expected)),
    )
    cause = np.full(len(rows), "relaxed_period", dtype=object)
    cause[np.broadcast_to(plan.guaranteed[period], len(rows))] = "schedule"
    for name, explained in reversed(verdicts):
        cause[explained] = name
    return cause
