"""The plant as the detailed model takes it, and that model's event columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics import detailed, presets, protection
from dynamics.detailed import Events, Response, System
from dynamics.swing import Swing
from scenarios.schema.dynamics import ROCOF_WINDOWS_S
from sim.events.opening import Opening
from sim.events.rules import Rules
from sim.plant.fleet import Fleet

WINDOW_COLUMNS = ("instant", "100ms", "500ms", "1s")


@dataclass(frozen=True, eq=False)
class DetailedIslanding:
    """The draws must share their scheduled reserves and inertia, which set the controls."""

    fleet: Fleet
    rules: Rules
    opening: Opening

    @cached_property
    def devices(self) -> np.ndarray:
        """Those that are the model's units: all but the diesels that are off in every draw."""
        return np.flatnonzero(self.opening.connected.any(axis=0))

    @property
    def names(self) -> list[str]:
        return [self.fleet.names[device] for device in self.devices]

    @cached_property
    def system(self) -> System:
        rules, opening, nominal_hz = self.rules, self.opening, self.rules.limits.nominal_hz
        held = (opening.reserve_up_mw, opening.reserve_down_mw, opening.virtual_mws_per_hz)
        return System(
            units=[rules.controls.unit(k, *(each[0, k] for each in held)) for k in self.devices],
            relays=protection.elements(rules.protection, nominal_hz, self.names),
            detection_delay_s=rules.dynamics.detection_delay_s,
            damping_per_hz=rules.dynamics.load_damping / nominal_hz,
            duration_s=rules.dynamics.duration_s,
            trip_delay_s=rules.islanding.trip_delay_s,
        )

    @cached_property
    def events(self) -> Events:
        opening = self.opening
        arrays = (opening.output_mw, opening.up_mw, opening.down_mw, opening.connected)
        output_mw, up_mw, down_mw, online = (values[:, self.devices] for values in arrays)
        return Events(
            opening.import_mw,
            opening.load_mw,
            output_mw,
            up_mw,
            down_mw,
            online,
            opening.tripping_mw,
        )

    @cached_property
    def response(self) -> Response:
        return detailed.respond(self.system, self.events)

    def trace(self) -> tuple[np.ndarray, np.ndarray]:
        return detailed.trace(self.system, self.events)

    def swing(self) -> Swing:
        response = self.response
        window = ROCOF_WINDOWS_S.index(self.rules.dynamics.rocof_window_s)
        return Swing(
            rocof_hz_per_s=response.rocof_hz_per_s[:, window],
            deviation_hz=response.deviation_hz,
            deviation_time_s=response.deviation_time_s,
            covered=response.covered,
        )

    def settled_mw(self) -> np.ndarray:
        settled_mw = np.zeros_like(self.opening.output_mw)
        settled_mw[:, self.devices] = self.response.settled_mw
        return settled_mw

    def relays_cut_load(self) -> np.ndarray:
        response = self.response
        return (response.shed_mw > 0) | (response.blackout & response.tripped.any(axis=1))

    def columns(self) -> dict[str, np.ndarray]:
        response, nominal_hz = self.response, self.rules.limits.nominal_hz
        settling_hz = nominal_hz + response.settling_hz
        extremes_hz = nominal_hz + response.extremes_hz
        level = presets.ride_through(self.rules.protection)
        rocof_hz_per_s = response.rocof_hz_per_s[:, ROCOF_WINDOWS_S.index(level.window_s)]
        return {
            "settling_hz": settling_hz,
            **{
                f"rocof_{window}_hz_per_s": values
                for window, values in zip(WINDOW_COLUMNS, response.rocof_hz_per_s.T, strict=True)
            },
            "ride_through_exceeded": level.exceeded(extremes_hz, settling_hz, rocof_hz_per_s),
        }
