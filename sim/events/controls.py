"""Each device's governor or inverter controls, as the detailed model takes them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dynamics.island import Unit
from scenarios.schema import Battery, Diesel, Renewable, Settings
from sim.events.calibrate import droop_gain_mw_per_hz
from sim.plant.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Controls:
    """Along the device axis."""

    units: tuple[Unit, ...]
    """With no gain and no virtual inertia yet, since a plan sets those."""
    gains_mw_per_hz: tuple[Callable[[float], float], ...]
    """From the scheduled reserve."""

    def unit(self, device: int, up_mw: float, down_mw: float, virtual_mws_per_hz: float) -> Unit:
        gain = self.gains_mw_per_hz[device]
        return replace(
            self.units[device],
            gain_up_mw_per_hz=gain(up_mw),
            gain_down_mw_per_hz=gain(down_mw),
            virtual_mws_per_hz=virtual_mws_per_hz,
        )


def controls_of(settings: Settings, fleet: Fleet) -> Controls:
    inverters: list[Battery | Renewable] = [*settings.battery, *settings.renewable]
    sources: list[Diesel | Battery | Renewable] = [*settings.diesel, *inverters]
    return Controls(
        units=(
            *map(_governor, settings.diesel, fleet.physical_mws_per_hz),
            *map(_inverter, inverters, fleet.can_form[fleet.inverters]),
        ),
        gains_mw_per_hz=tuple(partial(droop_gain_mw_per_hz, settings, each) for each in sources),
    )


def _governor(diesel: Diesel, inertia_mws_per_hz: float) -> Unit:
    # With no governor lag, the rate limit acts on the engine's.
    lags_s = [lag_s for lag_s in (diesel.governor_lag_s, diesel.engine_lag_s) if lag_s > 0]
    return Unit(
        deadband_hz=diesel.deadband_hz,
        lag_s=lags_s[0],
        rate_mw_per_s=diesel.governor_rate_mw_per_s or np.inf,
        second_lag_s=sum(lags_s[1:]),
        physical_mws_per_hz=inertia_mws_per_hz,
        forms_grid=True,
    )


def _inverter(device: Battery | Renewable, forms_grid: bool) -> Unit:
    return Unit(
        deadband_hz=device.deadband_hz,
        lag_s=device.response_lag_s,
        measurement_s=0.0 if device.grid_forming else device.measurement_delay_s,
        forms_grid=forms_grid,
    )
