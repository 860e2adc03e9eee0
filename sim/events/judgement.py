"""One batch of islandings, simulated by the scenario's model and held against every limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.swing import Swing
from sim.events.detailed_model import DetailedIslanding
from sim.events.opening import Opening
from sim.events.ramp_model import RampIslanding
from sim.events.rules import Rules
from sim.events.voltage import Electrical, after_opening
from sim.plant.outcome import Outcome
from sim.plant.site import Site

FREQUENCY_LIMITS = ("rocof", "deviation", "reserve")
ELECTRICAL_LIMITS = ("reactive", "overload", "island_voltage")
ISLAND_LIMITS = ("grid_forming", *ELECTRICAL_LIMITS)
"""Each of these is also the name of a cause."""


@dataclass(frozen=True, eq=False)
class Judgement:
    """Each part is worked out when it is first asked for."""

    site: Site
    rules: Rules
    outcome: Outcome
    opening: Opening

    @cached_property
    def ramps(self) -> RampIslanding:
        return RampIslanding(self.site.fleet, self.rules, self.opening)

    @cached_property
    def detailed(self) -> DetailedIslanding | None:
        if not self.rules.detailed:
            return None
        return DetailedIslanding(self.site.fleet, self.rules, self.opening)

    @cached_property
    def linear_swing(self) -> Swing:
        return self.ramps.solution.swing(self.rules.dynamics.rocof_window_s)

    @cached_property
    def swing(self) -> Swing:
        return self.detailed.swing() if self.detailed else self.linear_swing

    @cached_property
    def settled_mw(self) -> np.ndarray:
        """[draw, device], once the primary response has done its work."""
        return (self.detailed or self.ramps).settled_mw()

    @cached_property
    def formed(self) -> np.ndarray:
        return np.logical_or.reduce(self.site.fleet.forms_grid(self.outcome.online), axis=1)

    @cached_property
    def electrical(self) -> Electrical | None:
        """None under `paper`, which makes no promise of voltage and current."""
        if self.site.paper:
            return None
        trip_delay_s = self.rules.islanding.trip_delay_s
        return after_opening(self.site, self.outcome, self.settled_mw, trip_delay_s)

    @cached_property
    def broken(self) -> dict[str, np.ndarray]:
        converged = self.outcome.converged
        found = self.electrical.broken(self.rules.islanding) if self.electrical else {}
        broken = {
            **self.swing.broken(self.rules.limits),
            "grid_forming": ~self.formed,
            **{limit: converged & found.get(limit, False) for limit in ELECTRICAL_LIMITS},
            "power_flow": ~converged,
        }
        return broken | ({"protection": self.detailed.relays_cut_load()} if self.detailed else {})

    @cached_property
    def secure(self) -> np.ndarray:
        return ~np.logical_or.reduce(list(self.broken.values()))

    def endings(self) -> np.ndarray:
        """`seamless`, `shedding` or `blackout`, for the first seconds."""
        dark = ~self.formed | ~self.outcome.converged
        dark |= ~(np.abs(self.swing.deviation_hz) <= self.rules.protection.collapse_hz)
        if self.electrical:
            dark |= self.electrical.collapsed
        names = np.array(["seamless", "shedding", "blackout"], dtype=object)
        return names[np.where(dark, 2, self.opening.tripping_mw + self.shed_mw > 0)]

    @property
    def shed_mw(self) -> np.ndarray:
        """By under-frequency relays, which the ramps do not have."""
        return self.detailed.response.shed_mw if self.detailed else np.zeros(len(self.formed))
