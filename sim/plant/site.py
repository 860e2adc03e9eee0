"""The microgrid as the plant holds it: the fleet, the load groups and the feeder."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from scenarios.feeder import Feeder
from scenarios.scenario import LoadGroup, Scenario
from sim.plant.fleet import Fleet, build_fleet


@dataclass(frozen=True, eq=False)
class Site:
    fleet: Fleet
    feeder: Feeder
    load_groups: tuple[LoadGroup, ...]
    group_mw: np.ndarray
    """The whole load of each group, when its scale is 1."""
    group_mvar: np.ndarray
    group_trips: np.ndarray
    """Whether each group opens with the breaker."""
    tank_l: float
    """Infinite when fuel is not limited."""
    ac: bool
    """False for the lossless flow."""
    substation_mva: float
    export_limit_mw: float
    rocof_limit_hz_per_s: float
    """Virtual inertia is scheduled, and paid for, as the power that it gives at this slope."""
    paper: bool
    """Whether the plant is judged by the paper's rules, and not by those of `secure`."""


_SITES: WeakKeyDictionary[Scenario, Site] = WeakKeyDictionary()


def site_of(scenario: Scenario) -> Site:
    """Built once for each scenario, which cannot change."""
    if scenario not in _SITES:
        settings, export_limit_mw = scenario.settings, scenario.settings.grid.export_limit_mw
        _SITES[scenario] = Site(
            fleet=build_fleet(settings, scenario.device_nodes),
            feeder=scenario.feeder,
            load_groups=scenario.load_groups,
            group_mw=np.array([group.mw.sum() for group in scenario.load_groups]),
            group_mvar=np.array([group.mvar.sum() for group in scenario.load_groups]),
            group_trips=np.array([group.trips for group in scenario.load_groups]),
            tank_l=np.inf if settings.fuel.tank_l is None else settings.fuel.tank_l,
            ac=settings.plant.power_flow == "ac",
            substation_mva=settings.grid.limit_mva or np.inf,
            export_limit_mw=np.inf if export_limit_mw is None else export_limit_mw,
            rocof_limit_hz_per_s=settings.frequency.rocof_limit_hz_per_s,
            paper=settings.scheduler.formulation == "paper",
        )
    return _SITES[scenario]
