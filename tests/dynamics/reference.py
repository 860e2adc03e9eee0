"""One islanding at a time on SciPy's `solve_ivp`, written apart from the batched integrators."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def ramp_event(import_mw, inertia, governor_mw, inverter_mw, timing, rtol=1e-11):
    """RoCoF, deviation and its time under the linear ramps; NaN where not arrested."""
    delay_s, ramp_s, inverter_s = (
        timing.governor_delay_s,
        timing.governor_ramp_s,
        timing.inverter_ramp_s,
    )

    def gap_mw(t, _):
        governors = governor_mw * min(max((t - delay_s) / ramp_s, 0.0), 1.0)
        return abs(import_mw) - governors - inverter_mw * min(t / inverter_s, 1.0)

    def slope(t, y):
        return [-math.copysign(1, import_mw) * gap_mw(t, y) / (2 * inertia)]

    gap_mw.terminal = True
    end_s = max(delay_s + ramp_s, inverter_s) + 1
    solution = solve_ivp(slope, (0, end_s), [0.0], events=gap_mw, rtol=rtol, atol=rtol / 100)
    if solution.status != 1:
        return slope(0, 0)[0], math.nan, math.nan
    return slope(0, 0)[0], solution.y[0, -1], solution.t[-1]


def _clip(value, low, high):
    return low if value < low else high if value > high else value


@dataclass
class DetailedEvent:
    """The state is Δf, then for each unit its first lag, second lag and measured Δf."""

    system: object
    lost_mw: float
    load_mw: float
    output_mw: list
    up_mw: list
    down_mw: list

    def __post_init__(self):
        self.online = dict(enumerate(self.system.units))
        self.shed_mw = 0.0

    @classmethod
    def of(cls, system, events, index):
        return cls(system, *(values[index].tolist() for values in list(vars(events).values())[:5]))

    def derivative(self, _, y, detected):
        y = y.tolist()
        f, rates, forming, inertia = y[0], [0.0] * len(y), [], 0.0
        damping_mw = self.system.damping_per_hz * (self.load_mw - self.shed_mw) * f
        surplus_mw = self.shed_mw - self.lost_mw - damping_mw
        for i, unit in self.online.items():
            first, second, measured = y[3 * i + 1 : 3 * i + 4]
            low, high = -self.down_mw[i], self.up_mw[i]
            mw = 0.0
            if detected and f < -unit.deadband_hz:
                mw = min(unit.gain_up_mw_per_hz * (-f - unit.deadband_hz), high)
            elif detected and f > unit.deadband_hz:
                mw = max(-unit.gain_down_mw_per_hz * (f - unit.deadband_hz), low)
            if unit.lag_s:
                limit = unit.rate_mw_per_s
                rates[3 * i + 1], mw = _clip((mw - first) / unit.lag_s, -limit, limit), first
            if unit.second_lag_s:
                rates[3 * i + 2], mw = (mw - second) / unit.second_lag_s, second
            inertia += unit.physical_mws_per_hz
            if unit.measurement_s:
                rates[3 * i + 3] = (f - measured) / unit.measurement_s
                mw -= 2 * unit.virtual_mws_per_hz * rates[3 * i + 3]
            elif unit.virtual_mws_per_hz:
                forming.append((mw, 2 * unit.virtual_mws_per_hz, low, high))
                continue
            surplus_mw += _clip(mw, low, high)

        def mismatch_mw(slope):
            given_mw = sum(_clip(mw - m * slope, low, high) for mw, m, low, high in forming)
            return surplus_mw + given_mw - 2 * inertia * slope

        slope = mismatch_mw(0.0) / (2 * inertia + sum(m for _, m, _, _ in forming))
        if abs(mismatch_mw(slope)) > 1e-12:
            slope = brentq(mismatch_mw, -1e3, 1e3, xtol=1e-13)
        rates[0] = slope
        return rates

    def solve(self, start_s, y, end_s, rtol, method, **options):
        """Stops at the detection, if that comes first, so that no step straddles it."""
        detected = start_s >= self.system.detection_delay_s
        end_s = end_s if detected else self.system.detection_delay_s
        options |= {"method": method, "rtol": rtol, "atol": rtol / 100, "args": (detected,)}
        return solve_ivp(self.derivative, (start_s, end_s), y, **options)


def detailed_trace(system, events, index, end_s, relays=(), grid_s=5e-4):
    """Time, deviation and the event as it ended, at a tight tolerance.

    `relays` holds (signal, threshold, delay, units tripped, share shed), where the signal is a
    function of the times and deviations so far. They are scanned on a fine grid.
    """
    event = DetailedEvent.of(system, events, index)
    time_s, deviation_hz = np.zeros(1), np.zeros(1)
    y, waiting = np.zeros(1 + 3 * len(system.units)), list(relays)
    while time_s[-1] < end_s and event.online:
        start_s = time_s[-1]
        solution = event.solve(start_s, y, end_s, 1e-8, "LSODA", dense_output=True)
        new_s = np.append(
            np.arange(start_s + grid_s, solution.t[-1] - 1e-9, grid_s), solution.t[-1]
        )
        time_s = np.append(time_s, new_s)
        deviation_hz = np.append(deviation_hz, solution.sol(new_s)[0])
        due = [_due_s(time_s, r[0](time_s, deviation_hz) - r[1], r[2]) for r in waiting]
        stop_s = min([*due, time_s[-1]])
        y, kept = solution.sol(stop_s), time_s < stop_s
        time_s, deviation_hz = np.append(time_s[kept], stop_s), np.append(deviation_hz[kept], y[0])
        if stop_s in due:
            *_, units, share = waiting.pop(due.index(stop_s))
            event.shed_mw += share * event.load_mw
            event.lost_mw += sum(event.output_mw[i] for i in units if event.online.pop(i, None))
    return time_s, deviation_hz, event


def _due_s(time_s, excess, delay_s):
    above = excess > 0
    for i in np.flatnonzero(above[1:] & ~above[:-1]):
        due_s = np.interp(0, excess[i : i + 2], time_s[i : i + 2]) + delay_s
        if due_s <= time_s[-1] and above[(time_s > time_s[i]) & (time_s <= due_s)].all():
            return due_s
    return math.inf


def saturating_ramps_hz(lost_mw, trip, mass, virtual, up, down, timing, time_s):
    """The deviation on a fine grid of times, by bisection at each; NaN once nothing holds it.

    `trip` is the load that opens, and when. `up` and `down` each hold the governors' reserve, the
    inverters' reserves and the inverters' room. Everything here is signed, as the plant sees it.
    """

    def ramps(start_mw, way, clock_s):
        governor, inverters, _ = up if way > 0 else down
        governors = np.clip((clock_s - timing.governor_delay_s) / timing.governor_ramp_s, 0, 1)
        shares = np.column_stack(
            [governors, *[np.minimum(clock_s / timing.inverter_ramp_s, 1)] * len(inverters)]
        )
        return start_mw + (way * np.r_[governor, inverters] - start_mw) * shares

    def given_mw(primary_mw, slope):
        wanted_mw = primary_mw[:, 1:] - 2 * virtual * slope[:, None]
        return np.column_stack([primary_mw[:, 0], wanted_mw.clip(-down[2], up[2])])

    def stage(loss_mw, start_mw, way, clock_s):
        primary_mw = ramps(start_mw, way, clock_s)
        matched = way * (given_mw(primary_mw, 0 * clock_s).sum(axis=1) - loss_mw) >= 0
        last = matched.argmax() if matched.any() else -1
        slope, span = np.zeros(len(clock_s)), 256.0
        while (span := span / 2) > 1e-8:
            surplus_mw = given_mw(primary_mw, slope).sum(axis=1) - 2 * mass * slope - loss_mw
            slope += span * np.sign(surplus_mw)
        slope = np.where(np.abs(slope) > 250, np.nan, slope * ~matched)
        return slope, given_mw(primary_mw[[last]], np.zeros(1))[0], clock_s[last]

    load_mw, trip_s = trip
    way, at_rest = np.sign(lost_mw), np.zeros(1 + len(virtual))
    middle_s = (time_s[1:] + time_s[:-1]) / 2
    first, reached_mw, clock_s = stage(lost_mw, at_rest, way, middle_s[middle_s < trip_s])
    later_s = middle_s[middle_s >= trip_s] - trip_s
    if way * (lost_mw - load_mw - reached_mw.sum()) > 0:
        second, *_ = stage(lost_mw - load_mw, at_rest, way, clock_s + later_s)
    else:
        second, *_ = stage(lost_mw - load_mw, reached_mw, -way, later_s)
    return np.r_[0, np.cumsum(np.r_[first, second] * np.diff(time_s))]
