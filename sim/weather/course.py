"""The course of a period: what each instant of it meets, and what a late controller sees.

Each value of a series is the mean of its own interval, and an instant meets that value. Real power
does not jump between intervals, though: it moves at the rate that leads from one value to the
next, so a measurement that is `control_delay_s` old is off by that rate times the delay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.schema import Settings
from sim.weather.conditions import Conditions, Instants


@dataclass(frozen=True, eq=False)
class Course:
    """Its series are each renewable's available MW, then each load group's scale."""

    step_h: float
    shapes: Sequence[np.ndarray]
    """Each series' values in the period, at its own resolution, less their mean."""
    before: Sequence[np.ndarray] | None
    """Each series' values in the period before; None at the start of a run."""

    @property
    def substeps(self) -> int:
        return math.lcm(*map(len, self.shapes))

    def edges_h(self, start_h: float) -> np.ndarray:
        """From `start_h` to the end of the period, with every change of a series in between."""
        changes_h = np.arange(1, self.substeps) * (self.step_h / self.substeps)
        return np.r_[start_h, changes_h[changes_h > start_h + 1e-9], self.step_h]

    def at(
        self,
        settings: Settings,
        means: Conditions,
        elapsed_h: np.ndarray,
        delay_s: np.ndarray | None = None,
    ) -> Instants:
        """Without the fast fluctuation. `means` are of the period, and one row may serve all.

        `delay_s` gives each draw a control delay of its own, in place of the scenario's.
        """
        draws, sites = len(elapsed_h), len(settings.renewable)
        levels = np.hstack([means.available_mw, means.load_scale])
        levels = np.broadcast_to(levels, (draws, len(self.shapes)))
        residual_mw = np.broadcast_to(means.residual_mw, draws)
        most = np.full(len(self.shapes), np.inf)
        most[:sites] = [site.capacity_mw for site in settings.renewable]

        def conditions(delay_h: np.ndarray | float) -> Conditions:
            values = levels
            if np.any(delay_h) or self.substeps > 1:
                late = [self._late(k, own, elapsed_h, delay_h) for k, own in enumerate(levels.T)]
                values = np.column_stack(late).clip(0, most)
            return Conditions(values[:, :sites], values[:, sites:], residual_mw)

        true = conditions(0)
        delay_h = (settings.plant.control_delay_s if delay_s is None else delay_s) / 3600
        seen = conditions(delay_h) if np.any(delay_h) else true
        return Instants(elapsed_h, true, seen, self.previous(sites))

    def previous(self, sites: int) -> Conditions | None:
        if self.before is None:
            return None
        ends = np.array([[values[-1] for values in self.before]])
        return Conditions(ends[:, :sites], ends[:, sites:], np.zeros(1))

    def _late(
        self, k: int, mean: np.ndarray, elapsed_h: np.ndarray, delay_h: np.ndarray | float
    ) -> np.ndarray:
        shape = self.shapes[k]
        steps = len(shape)
        # The nudge puts an instant on a boundary in the interval that starts there.
        place = np.minimum(np.floor(elapsed_h / self.step_h * steps + 1e-9), steps - 1)
        place = place - delay_h / self.step_h * steps
        if self.before is None:
            return mean + np.interp(place, np.arange(steps), shape)
        earlier = self.before[k]
        knots = np.arange(-len(earlier), steps)
        own_weight = np.clip(place + 1, 0, 1)
        return own_weight * mean + np.interp(place, knots, np.r_[earlier, shape])


def fluctuation_fractions(settings: Settings) -> np.ndarray:
    """Of each renewable, and then of the load."""
    fractions = [site.fluctuation_fraction for site in settings.renewable]
    return np.array([*fractions, settings.load.fluctuation_fraction])


def with_fluctuation(
    settings: Settings, smooth: Conditions, rng: np.random.Generator
) -> Conditions:
    """Gaussian, and independent between the renewables, the load and the draws."""
    fractions = fluctuation_fractions(settings)
    if not fractions.any():
        return smooth
    noise = rng.standard_normal((len(smooth.residual_mw), len(fractions)))
    return fluctuating(settings, smooth, noise * fractions)


def fluctuating(settings: Settings, smooth: Conditions, shares: np.ndarray) -> Conditions:
    """`shares` is [draw, each renewable and then the load]: how far each is from its level."""
    factors, capacity_mw = np.maximum(1 + shares, 0), [r.capacity_mw for r in settings.renewable]
    return replace(
        smooth,
        available_mw=np.minimum(smooth.available_mw * factors[:, :-1], capacity_mw),
        load_scale=smooth.load_scale * factors[:, -1:],
    )
