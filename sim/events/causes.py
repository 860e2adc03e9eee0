"""Why an islanding failed, found by running it again with one thing put right."""

import numpy as np

from dynamics.swing import ramp_swing
from scenarios.scenario import Scenario
from scheduler.plan import Plan
from sim.events.calibrate import scheduler_frequency
from sim.events.headroom import Headroom, ramp_events
from sim.plant.outcome import Outcome
from sim.plant.site import site_of

CAUSES = ("dynamics", "losses", "reserve_shortfall", "forecast_tail", "relaxed_period", "schedule")


def find_causes(
    scenario: Scenario, plan: Plan, period: int, failed: Outcome, headroom: Headroom
) -> np.ndarray:
    """One of `CAUSES` for each failed draw. The first counterfactual that passes names it."""
    assumed = scheduler_frequency(scenario.settings)

    def passes(import_mw: np.ndarray, room: Headroom | None) -> np.ndarray:
        events = ramp_events(site_of(scenario), plan, period, import_mw, room)
        return ramp_swing(events, assumed).secure(assumed)

    planned_mw = plan.import_mw[period]
    unplanned_loss_mw = failed.loss_mw - plan.loss_mw[period]
    lossless_mw = failed.import_mw - unplanned_loss_mw
    # Losses and errors both push the exchange. Where removing either would do, blame the larger.
    outward = np.sign(failed.import_mw)
    losses_lead = outward * unplanned_loss_mw >= outward * (lossless_mw - planned_mw)
    foreseen_mw = np.clip(
        lossless_mw,
        np.fmin(-plan.losing_export.worst_mw[period], planned_mw),
        np.fmax(plan.losing_import.worst_mw[period], planned_mw),
    )
    verdicts = (
        ("losses", ~failed.converged),
        ("dynamics", passes(failed.import_mw, headroom)),
        ("losses", losses_lead & passes(lossless_mw, headroom)),
        ("reserve_shortfall", passes(failed.import_mw, None)),
        ("reserve_shortfall", passes(failed.import_mw - failed.withheld_mw, None)),
        ("losses", losses_lead & passes(lossless_mw, None)),
        ("forecast_tail", passes(foreseen_mw, None)),
    )
    cause = np.full(len(outward), "schedule" if plan.guaranteed[period] else "relaxed_period", "O")
    for name, explained in reversed(verdicts):
        cause[explained] = name
    return cause
