"""How an islanding is simulated, and the limits that it is judged by."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from scenarios.scenario import Scenario
from scenarios.schema import Frequency
from scenarios.schema.dynamics import Dynamics, Protection
from scenarios.schema.islanding import Islanding
from sim.events import calibrate
from sim.events.controls import Controls, controls_of
from sim.plant.site import site_of


@dataclass(frozen=True, eq=False)
class Rules:
    limits: Frequency
    """The user's own."""
    assumed: Frequency
    """The ramps and limits that the scheduler works to, which calibration may change."""
    assumed_window_s: float
    """Likewise, the window of the RoCoF."""
    margin_hz: float
    """The deviation that calibration lets pass before its ramps start."""
    dynamics: Dynamics
    protection: Protection
    islanding: Islanding
    controls: Controls

    @property
    def detailed(self) -> bool:
        return self.dynamics.model == "detailed"


_RULES: WeakKeyDictionary[Scenario, Rules] = WeakKeyDictionary()


def rules_of(scenario: Scenario) -> Rules:
    if scenario not in _RULES:
        settings, assumed = scenario.settings, calibrate.for_scheduler(scenario).settings
        _RULES[scenario] = Rules(
            limits=settings.frequency,
            assumed=assumed.frequency,
            assumed_window_s=assumed.dynamics.rocof_window_s,
            margin_hz=calibrate.margin_hz(settings),
            dynamics=settings.dynamics,
            protection=settings.protection,
            islanding=settings.islanding,
            controls=controls_of(settings, site_of(scenario).fleet),
        )
    return _RULES[scenario]
