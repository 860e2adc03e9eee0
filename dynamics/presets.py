"""Grid codes' frequency settings. docs/dynamics.md names the source of each figure.

A trip setting says when a device must disconnect. A ride-through level says how much it must
withstand: past that it may trip, but need not, so we report it and trip nothing.
"""

from dataclasses import dataclass

import numpy as np

from dynamics.swing import FREQUENCY_TOLERANCE
from scenarios.schema.dynamics import Protection, Relay

TRIP_SETTINGS = {
    "none": (),
    "ieee1547-2018": (
        Relay(over_hz=62.0, delay_s=0.16),  # OF2
        Relay(over_hz=61.2, delay_s=300.0),  # OF1
        Relay(under_hz=58.5, delay_s=300.0),  # UF1
        Relay(under_hz=56.5, delay_s=0.16),  # UF2
    ),
    "g99": (
        Relay(over_hz=52.0, delay_s=0.5),
        Relay(under_hz=47.5, delay_s=20.0),
        Relay(under_hz=47.0, delay_s=0.5),
        Relay(rocof_hz_per_s=1.0, delay_s=0.5),  # loss of mains
    ),
}
IEEE_ROCOF_HZ_PER_S = {"I": 0.5, "II": 2.0, "III": 3.0}


@dataclass(frozen=True)
class RideThrough:
    transient_hz: tuple[float, float] = (-np.inf, np.inf)
    continuous_hz: tuple[float, float] = (-np.inf, np.inf)
    """For the settling frequency. A band that a code allows for a limited time does not count."""
    rocof_hz_per_s: float = np.inf
    window_s: float = 0.1

    def exceeded(
        self, extremes_hz: np.ndarray, settling_hz: np.ndarray, rocof_hz_per_s: np.ndarray
    ) -> np.ndarray:
        """For each event. `extremes_hz` is [event, lowest and highest]."""
        return (
            (extremes_hz[:, 0] < self.transient_hz[0])
            | (extremes_hz[:, 1] > self.transient_hz[1])
            | (settling_hz < self.continuous_hz[0])
            | (settling_hz > self.continuous_hz[1])
            | (np.abs(rocof_hz_per_s) > self.rocof_hz_per_s + FREQUENCY_TOLERANCE)
        )


def ride_through(protection: Protection) -> RideThrough:
    if protection.preset == "ieee1547-2018":
        rocof_hz_per_s = IEEE_ROCOF_HZ_PER_S[protection.ieee_category]
        return RideThrough((57.0, 61.8), (58.8, 61.2), rocof_hz_per_s, window_s=0.1)
    if protection.preset == "g99":
        return RideThrough((47.0, 52.0), (49.0, 51.0), rocof_hz_per_s=1.0, window_s=0.5)
    return RideThrough()
