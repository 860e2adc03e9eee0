"""What the loop hands to whoever probes a period."""

from dataclasses import dataclass

from scheduler.inputs import State
from scheduler.plan import Plan
from sim.weather.provider import Weather


@dataclass(frozen=True, eq=False)
class Step:
    """The start of a period, once it has been planned."""

    period: int
    state: State
    plan: Plan | None
    """None in a blackout."""
    weather: Weather

    @property
    def islanded(self) -> bool:
        return self.state.islanded
