"""The devices' ratings as arrays, built once, and the limits that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from scenarios.schema import Device, Settings

Range = tuple[np.ndarray, np.ndarray]
"""The lowest and the highest that a quantity may be."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """The device axis holds the diesels, then the batteries, then the renewables.

    Wherever a method takes `online`, that is [diesel] or [draw, diesel].
    """

    names: tuple[str, ...]
    diesels: slice
    batteries: slice
    renewables: slice

    # Along the device axis.
    nodes: np.ndarray
    rating_mw: np.ndarray
    can_form: np.ndarray
    """Whether it can set an island's voltage and frequency: a diesel or a grid-forming battery."""
    apparent_mva: np.ndarray
    """This and the next two are zero for a renewable, which only follows the grid."""
    reactance_pu: np.ndarray
    overload_pu: np.ndarray
    energy_cost_per_mwh: np.ndarray
    reserve_cost_per_mwh: np.ndarray
    inertia_cost_per_mwh: np.ndarray

    # Of each diesel.
    p_min_mw: np.ndarray
    q_min_mvar: np.ndarray
    q_max_mvar: np.ndarray
    ramp_mw_per_hour: np.ndarray
    start_stop_ramp_mw: np.ndarray
    start_delay_s: np.ndarray
    loading_time_s: np.ndarray
    start_failure_probability: np.ndarray
    standby: np.ndarray
    fuel_l_per_mwh: np.ndarray
    fuel_l_per_hour: np.ndarray
    physical_mws_per_hz: np.ndarray
    start_cost: np.ndarray
    stop_cost: np.ndarray
    no_load_cost_per_hour: np.ndarray

    # Of each battery.
    energy_min_mwh: np.ndarray
    energy_max_mwh: np.ndarray
    charge_efficiency: np.ndarray
    discharge_efficiency: np.ndarray

    # Of each renewable.
    mvar_per_mw: np.ndarray

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(values := getattr(self, field.name), np.ndarray):
                values.flags.writeable = False

    @property
    def kinds(self) -> tuple[slice, slice, slice]:
        return self.diesels, self.batteries, self.renewables

    @property
    def inverters(self) -> slice:
        return slice(self.batteries.start, self.renewables.stop)

    def connected(self, online: np.ndarray) -> np.ndarray:
        """Along the device axis: every inverter, and the diesels that are on line."""
        flags = np.ones((*online.shape[:-1], len(self.names)), dtype=bool)
        flags[..., self.diesels] = online
        return flags

    def forms_grid(self, online: np.ndarray) -> np.ndarray:
        return self.can_form & self.connected(online)

    def diesel_range_mw(self, online: np.ndarray) -> Range:
        return self.p_min_mw * online, self.rating_mw[self.diesels] * online

    def diesel_range_mvar(self, online: np.ndarray) -> Range:
        return self.q_min_mvar * online, self.q_max_mvar * online

    def battery_range_mw(self, stored_mwh: np.ndarray, hours: float) -> Range:
        """The hardest charge (negative) and discharge that can be kept up for `hours`."""
        charge_mw = (self.energy_max_mwh - stored_mwh) / self.charge_efficiency / hours
        discharge_mw = (stored_mwh - self.energy_min_mwh) * self.discharge_efficiency / hours
        power_mw = self.rating_mw[self.batteries]
        return -np.clip(charge_mw, 0, power_mw), np.clip(discharge_mw, 0, power_mw)

    def range_mw(
        self, online: np.ndarray, stored_mwh: np.ndarray, available_mw: np.ndarray, hours: float
    ) -> Range:
        """[draw, device]: the outputs that can be kept up for `hours`, ramps aside."""
        lowest_mw, highest_mw = np.zeros((2, len(available_mw), len(self.names)))
        lowest_mw[:, self.diesels], highest_mw[:, self.diesels] = self.diesel_range_mw(online)
        lowest_mw[:, self.batteries], highest_mw[:, self.batteries] = self.battery_range_mw(
            stored_mwh, hours
        )
        highest_mw[:, self.renewables] = available_mw
        return lowest_mw, highest_mw

    def stored_mwh(
        self, start_mwh: np.ndarray, battery_mw: np.ndarray, hours: float | np.ndarray
    ) -> np.ndarray:
        charge_mw = np.maximum(-battery_mw, 0) * self.charge_efficiency
        discharge_mw = np.maximum(battery_mw, 0) / self.discharge_efficiency
        return start_mwh + (charge_mw - discharge_mw) * hours

    def range_mvar(self, online: np.ndarray, output_mw: np.ndarray) -> Range:
        """[draw, device]. Active power has the first call on a battery's apparent power, and a
        renewable keeps its power factor."""
        lowest_mvar, highest_mvar = np.empty((2, *output_mw.shape))
        diesels, batteries, renewables = self.kinds
        lowest_mvar[:, diesels], highest_mvar[:, diesels] = self.diesel_range_mvar(online)
        spare = np.maximum(self.apparent_mva[batteries] ** 2 - output_mw[:, batteries] ** 2, 0)
        highest_mvar[:, batteries] = np.sqrt(spare)
        lowest_mvar[:, batteries] = -highest_mvar[:, batteries]
        highest_mvar[:, renewables] = output_mw[:, renewables] * self.mvar_per_mw
        lowest_mvar[:, renewables] = highest_mvar[:, renewables]
        return lowest_mvar, highest_mvar

    def reactive_mvar(
        self, online: np.ndarray, asked_mvar: np.ndarray, output_mw: np.ndarray
    ) -> np.ndarray:
        return np.clip(asked_mvar, *self.range_mvar(online, output_mw))

    def burn_l_per_hour(self, on: np.ndarray, diesel_mw: np.ndarray) -> float:
        return float(self.fuel_l_per_hour @ on + self.fuel_l_per_mwh @ diesel_mw)


def build_fleet(settings: Settings, device_nodes: Mapping[str, int]) -> Fleet:
    diesels, batteries, renewables = settings.diesel, settings.battery, settings.renewable
    devices = settings.devices
    first, second = len(diesels), len(diesels) + len(batteries)
    p_max_mw = _column(diesels, "p_max_mw")
    return Fleet(
        names=tuple(device.name for device in devices),
        diesels=slice(0, first),
        batteries=slice(first, second),
        renewables=slice(second, len(devices)),
        nodes=np.array([device_nodes[device.name] for device in devices], dtype=int),
        rating_mw=np.r_[
            p_max_mw, _column(batteries, "power_mw"), _column(renewables, "capacity_mw")
        ],
        can_form=np.array(
            [True] * first + [b.grid_forming for b in batteries] + [False] * len(renewables), bool
        ),
        physical_mws_per_hz=_column(diesels, "inertia_s")
        * p_max_mw
        / settings.frequency.nominal_hz,
        standby=_column(diesels, "standby") > 0,
        mvar_per_mw=np.tan(np.arccos(_column(renewables, "power_factor"))),
        **{key: _column(devices, key) for key in _DEVICE_KEYS},
        **{key: _column(diesels, key) for key in _DIESEL_KEYS},
        **{key: _column(batteries, key) for key in _BATTERY_KEYS},
    )


_DEVICE_KEYS = (
    *("apparent_mva", "reactance_pu", "overload_pu"),
    *("energy_cost_per_mwh", "reserve_cost_per_mwh", "inertia_cost_per_mwh"),
)
_DIESEL_KEYS = (
    *("p_min_mw", "q_min_mvar", "q_max_mvar", "ramp_mw_per_hour", "start_stop_ramp_mw"),
    *("start_delay_s", "loading_time_s", "start_cost", "stop_cost", "no_load_cost_per_hour"),
    *("start_failure_probability", "fuel_l_per_mwh", "fuel_l_per_hour"),
)
_BATTERY_KEYS = ("energy_min_mwh", "energy_max_mwh", "charge_efficiency", "discharge_efficiency")


def _column(tables: Sequence[Device], key: str) -> np.ndarray:
    """A limit that is left out is infinite, and a key that a kind of device lacks is zero."""
    values = [getattr(table, key, 0.0) for table in tables]
    return np.array([np.inf if value is None else value for value in values], dtype=float)
