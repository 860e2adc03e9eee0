"""What each device is asked for in a period: the plan's set point, moved by its recourse."""

import numpy as np

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.plant.requests import Requests, ramp_range_mw, scheduled
from sim.plant.site import Site
from sim.weather.conditions import Conditions


def ask(site: Site, plan: Plan, period: int, before: State, conditions: Conditions) -> Requests:
    """The plan's affine recourse, beside the power, ramp and energy limits that will clip it."""
    fleet, hours = site.fleet, float(plan.forecast.duration_h[period])
    errors_mw = _errors_mw(site, plan, period, conditions, before.islanded)
    asked_mw, asked_mvar = (
        scheduled(plan, period, unit)
        + np.einsum("de,ke->dk", errors_mw, scheduled(plan, period, f"{unit}_per_error"))
        for unit in ("mw", "mvar")
    )
    on = plan.diesel_on[period].astype(bool)
    lowest_mw, highest_mw = fleet.range_mw(on, before.battery_mwh, conditions.available_mw, hours)
    # Should a ramp leave the range between p_min and p_max, the range wins.
    lowest_mw[:, fleet.diesels], highest_mw[:, fleet.diesels] = np.clip(
        ramp_range_mw(fleet, before, on, hours), *fleet.diesel_range_mw(on)
    )
    online = np.broadcast_to(on, (len(asked_mw), len(on)))
    return Requests(asked_mw, asked_mvar, lowest_mw, highest_mw, online)


def _errors_mw(
    site: Site, plan: Plan, period: int, conditions: Conditions, islanded: bool
) -> np.ndarray:
    """ξ as the recourse measures it: the load's error is that of the load still served."""
    served_mw = site.group_mw * (1 - plan.shed_share[period])
    load_mw = ((conditions.load_scale - plan.forecast.load_scale[period]) * served_mw).sum(axis=1)
    renewable_mw = conditions.available_mw - plan.forecast.renewable_mw[period]
    return np.column_stack([renewable_mw, load_mw, conditions.residual_mw * (not islanded)])
