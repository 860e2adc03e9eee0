"""How the devices answer the frequency when no plan has set their reserves.

Each gives all that it is configured for. The plant then holds it to its real headroom.
"""

from dataclasses import replace

import numpy as np

from scenarios.scenario import Scenario
from scenarios.schema import Battery, Diesel, Renewable, Settings
from scheduler.fallback import hold
from scheduler.inputs import Forecast, initial_state
from scheduler.plan import Plan, Solve
from sim.audit.reading import Schedule
from sim.events import calibrate
from sim.events.calibrate import Source, rating_mw
from sim.plant.site import site_of


def response_plan(schedule: Schedule) -> Plan:
    """A plan of one period, of which only the reserves and the inertia mean anything."""
    scenario = schedule.scenario
    detailed = scenario.settings.dynamics.model == "detailed"
    # The linear ramps of a calibrated scenario stand only for the devices as calibration has them.
    settings = (scenario if detailed else calibrate.for_scheduler(scenario)).settings
    plan, dispatches = _idle_plan(scenario), {}
    for kind, name in (
        ("diesel", "diesels"),
        ("battery", "batteries"),
        ("renewable", "renewables"),
    ):
        devices = getattr(settings, kind)
        up_mw, down_mw = (
            np.array([[_reserve_mw(schedule, device, way) for device in devices]])
            for way in ("up", "down")
        )
        dispatches[name] = replace(
            getattr(plan, name),
            inertia_mws_per_hz=np.array([[_inertia_mws_per_hz(settings, d) for d in devices]]),
            reserve_up_mw=up_mw,
            reserve_down_mw=down_mw,
        )
    return replace(plan, **dispatches)


def _inertia_mws_per_hz(settings: Settings, device: Source) -> float:
    inertia_s = device.inertia_s if isinstance(device, Diesel) else device.inertia_max_s
    return inertia_s * rating_mw(device) / settings.frequency.nominal_hz


def _reserve_mw(schedule: Schedule, device: Source, way: str) -> float:
    settings = schedule.scenario.settings
    detailed = settings.dynamics.model == "detailed"
    most_mw = min(rating_mw(device) * _reach(device, way, detailed), _stated_most_mw(device))
    if (gain := calibrate.fixed_gain_mw_per_hz(settings, device)) is None:
        if detailed and isinstance(device, Diesel):
            return min(most_mw, calibrate.stable_reserve_mw(settings, device))
        return most_mw
    called_mw = gain * max(settings.frequency.deviation_limit_hz - device.deadband_hz, 0.0)
    # The linear ramps have no droop, so a plan that was made for them may hold more.
    planned_mw = schedule.columns.get(f"{device.name}_reserve_{way}_mw", np.zeros(1)).max()
    return min(most_mw, max(called_mw, planned_mw))


def _reach(device: Source, way: str, detailed: bool) -> float:
    """As a share of the rating. In the detailed model the reserve only sets a gain."""
    if isinstance(device, Battery) and not detailed:
        return 2.0  # from full charge to full discharge
    if isinstance(device, Renewable):
        return max(device.deloading_max, device.deloading_fixed or 0.0) if way == "up" else 1.0
    return 1.0


def _stated_most_mw(device: Source) -> float:
    return np.inf if device.reserve_max_mw is None else device.reserve_max_mw


def _idle_plan(scenario: Scenario) -> Plan:
    site, sites = site_of(scenario), len(scenario.settings.renewable)
    nothing = Forecast(
        first_period=0,
        duration_h=np.array([scenario.step_h]),
        price_per_mwh=np.zeros(1),
        load_scale=np.zeros((1, len(site.group_mw))),
        renewable_mw=np.zeros((1, sites)),
        covariance=np.zeros((1, sites + 2, sites + 2)),
        radius=0.0,
    )
    unsolved = Solve("optimal", "hold", np.nan, np.nan, np.nan, 0.0, False)
    return hold(scenario, initial_state(scenario), nothing, unsolved)
