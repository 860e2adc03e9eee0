"""The plant as the linear ramps take it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.swing import RampEvents, RampSolution, Trip, solve_ramps, without_noise
from sim.events.opening import Opening
from sim.events.rules import Rules
from sim.plant.fleet import Fleet

TRACE_POINTS = 241


@dataclass(frozen=True, eq=False)
class RampIslanding:
    """A diesel ramps to the scheduled reserve that it has room for. An inverter gives its
    scheduled inertia and reserve, and saturates where together they reach its headroom."""

    fleet: Fleet
    rules: Rules
    opening: Opening

    @cached_property
    def solution(self) -> RampSolution:
        return solve_ramps(self._events, self.rules.assumed)

    def columns(self) -> dict[str, np.ndarray]:
        """What was really available: inertia at the first instant, and reserve in the end."""
        fleet, events = self.fleet, self._events
        slope = np.abs(self.solution.first_slopes[0])
        with np.errstate(divide="ignore", invalid="ignore"):
            backed = np.fmin(events.virtual_mws_per_hz, events.room_mw / (2 * slope))
        reserve_mw = np.minimum(*self._held_mw(self._lost_mw < 0))
        return {
            "inertia_mws_per_hz": events.inertia_mws_per_hz + backed.sum(axis=0),
            "governor_reserve_mw": reserve_mw[fleet.diesels].sum(axis=0),
            "inverter_reserve_mw": reserve_mw[fleet.inverters].sum(axis=0),
        }

    def settled_mw(self) -> np.ndarray:
        """[draw, device]: each stops where it is when the loss is matched."""
        solution = self.solution
        reserve_mw = np.minimum(*self._held_mw(solution.governor_mw < 0))[self.fleet.diesels]
        total_mw = reserve_mw.sum(axis=0)
        share = np.divide(reserve_mw, total_mw, out=np.zeros_like(reserve_mw), where=total_mw > 0)
        change_mw = np.vstack([share * solution.governor_mw, solution.inverter_mw])
        return self.opening.output_mw + change_mw.T

    def trace(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the one draw. It ends early if the frequency collapses."""
        timing, collapse_hz = self.rules.assumed, self.rules.protection.collapse_hz
        solution, swing = self.solution, self.solution.swing()
        ramps_s = max(timing.governor_delay_s + timing.governor_ramp_s, timing.inverter_ramp_s)
        time_s = np.union1d(
            np.linspace(0, 1.25 * ramps_s + solution.trip_s, TRACE_POINTS),
            [solution.trip_s, *swing.deviation_time_s[swing.arrested]],
        )
        if np.isinf(swing.rocof_hz_per_s[0]):
            lost_s = 0.0 if np.isinf(solution.first_slopes[0, 0]) else solution.trip_s
            time_s = time_s[time_s <= lost_s]
            end_hz = np.sign(swing.rocof_hz_per_s[0]) * collapse_hz
            return np.append(time_s, lost_s), np.append(solution.deviation_hz(time_s), end_hz)
        deviation_hz = solution.deviation_hz(time_s)
        shown = np.r_[True, np.abs(deviation_hz[:-1]) <= collapse_hz] | swing.arrested[0]
        return time_s[shown], deviation_hz[shown]

    @cached_property
    def _lost_mw(self) -> np.ndarray:
        return without_noise(self.opening.import_mw - self.opening.tripping_mw)

    @cached_property
    def _events(self) -> RampEvents:
        fleet, opening, delay_s = self.fleet, self.opening, self.rules.islanding.trip_delay_s
        delayed = delay_s > 0 and bool(opening.tripping_mw.any())
        first_mw = without_noise(opening.import_mw) if delayed else self._lost_mw
        governor_mw, inverter_mw, room_mw = self._ramps_mw(first_mw < 0)
        trip = None
        if delayed:
            trip = Trip(opening.tripping_mw, delay_s, *self._ramps_mw(first_mw >= 0))
        online = opening.connected[:, fleet.diesels].T
        return RampEvents(
            import_mw=first_mw,
            inertia_mws_per_hz=(fleet.physical_mws_per_hz[:, None] * online).sum(axis=0),
            governor_reserve_mw=governor_mw,
            inverter_reserve_mw=inverter_mw,
            virtual_mws_per_hz=np.ascontiguousarray(opening.virtual_mws_per_hz.T[fleet.inverters]),
            room_mw=room_mw,
            trip=trip,
        )

    def _ramps_mw(self, downward: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        diesels, inverters = self.fleet.diesels, self.fleet.inverters
        reserve_mw, room_mw = self._held_mw(downward)
        governor_mw = np.minimum(reserve_mw[diesels], room_mw[diesels]).sum(axis=0)
        return governor_mw, reserve_mw[inverters], room_mw[inverters]

    def _held_mw(self, downward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scheduled reserve and real headroom in each draw's direction, as [device, draw]."""
        opening = self.opening
        reserve_mw = np.where(downward, opening.reserve_down_mw.T, opening.reserve_up_mw.T)
        room_mw = np.where(downward, opening.down_mw.T, opening.up_mw.T)
        return np.ascontiguousarray(reserve_mw), np.ascontiguousarray(room_mw)
