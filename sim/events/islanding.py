"""Islandings of the plant: what the frequency does, and whether the limits hold."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from dynamics import detailed
from dynamics.batches import take
from dynamics.swing import RampEvents, Swing, ramp_deviation_hz, ramp_swing, without_noise
from scenarios.scenario import Scenario
from scheduler.plan import Plan
from sim.events import calibrate, detailed_model
from sim.events.causes import find_causes
from sim.events.headroom import Headroom, delivered, ramp_events, real_headroom
from sim.plant.outcome import Outcome
from sim.plant.site import site_of

BLOCK_DRAWS = 8192
TRACE_POINTS = 241
FREQUENCY_LIMITS = ("rocof", "deviation", "reserve")

Columns = dict[str, np.ndarray]
Instants = float | np.ndarray | None


@dataclass(frozen=True, eq=False)
class Aftermath:
    """How one islanding leaves the microgrid once the frequency has settled."""

    outcome: str
    """`seamless`, `shedding` or `blackout`"""
    shed_mw: float
    """By under-frequency relays."""
    tripped: tuple[str, ...]
    diesel_mw: np.ndarray
    """Zero for a device that tripped, and for all in a blackout."""
    battery_mw: np.ndarray
    renewable_mw: np.ndarray


def measure(
    scenario: Scenario, plan: Plan, outcome: Outcome, period: int = 0, elapsed_h: Instants = None
) -> Columns:
    """Open the breaker in every draw, and give the events' columns.

    `elapsed_h` is the instant within the period, which sets the energy behind a battery's
    reserve. By default the draws are spread evenly over the period.
    """
    instants_h = _instants_h(outcome, elapsed_h)
    columns: Columns = {}
    for start in range(0, max(len(instants_h), 1), BLOCK_DRAWS):
        rows = slice(start, start + BLOCK_DRAWS)
        block = _measure(scenario, plan, period, take(outcome, rows), instants_h[rows])
        columns = columns or {k: np.empty(len(instants_h), v.dtype) for k, v in block.items()}
        for name, values in block.items():
            columns[name][rows] = values
    return columns


def trace(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    draw: int = 0,
    period: int = 0,
    elapsed_h: Instants = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Time in s and deviation in Hz of one draw. It ends early if the frequency collapses."""
    one, headroom = _single(scenario, outcome, draw, elapsed_h)
    if scenario.settings.dynamics.model == "detailed":
        system = detailed_model.system(scenario, plan, period)
        return detailed.trace(system, detailed_model.events(one, headroom))
    return _ramp_trace(scenario, plan, period, one, headroom)


def _ramp_trace(
    scenario: Scenario, plan: Plan, period: int, one: Outcome, headroom: Headroom
) -> tuple[np.ndarray, np.ndarray]:
    timing = calibrate.scheduler_frequency(scenario.settings)
    collapse_hz = scenario.settings.protection.collapse_hz
    events = ramp_events(site_of(scenario), plan, period, one.import_mw, headroom)
    swing = ramp_swing(events, timing)
    if np.isinf(swing.rocof_hz_per_s[0]):
        return np.zeros(2), np.array([0.0, np.sign(swing.rocof_hz_per_s[0]) * collapse_hz])
    end_s = 1.25 * max(timing.governor_delay_s + timing.governor_ramp_s, timing.inverter_ramp_s)
    time_s = np.union1d(np.linspace(0, end_s, TRACE_POINTS), swing.deviation_time_s[swing.arrested])
    deviation_hz = ramp_deviation_hz(events, timing, time_s)
    shown = np.r_[True, np.abs(deviation_hz[:-1]) <= collapse_hz] | swing.arrested[0]
    return time_s[shown], deviation_hz[shown]


def aftermath(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    draw: int = 0,
    period: int = 0,
    elapsed_h: Instants = None,
) -> Aftermath:
    """What the island inherits from one draw's islanding."""
    one, headroom = _single(scenario, outcome, draw, elapsed_h)
    if scenario.settings.dynamics.model == "detailed":
        response = _respond(scenario, plan, period, one, headroom)
        result = detailed_model.outcomes(response, one.converged)[0]
        shed_mw, output_mw = float(response.shed_mw[0]), np.zeros(one.device_mw.shape[1])
        output_mw[detailed_model.running(one)] = response.settled_mw[0]
        names = detailed_model.running_names(scenario, one.diesel_on)
        tripped = tuple(compress(names, response.tripped[0]))
    else:
        shed_mw, tripped = 0.0, ()
        result, output_mw = _ramp_aftermath(scenario, plan, period, one, headroom)
    output_mw = output_mw * (result != "blackout")
    return Aftermath(
        result, shed_mw, tripped, *(output_mw[k] for k in site_of(scenario).fleet.kinds)
    )


def _ramp_aftermath(
    scenario: Scenario, plan: Plan, period: int, one: Outcome, headroom: Headroom
) -> tuple[str, np.ndarray]:
    """The ramps have no relays. Each device stops where it is when the loss is matched."""
    timing = calibrate.scheduler_frequency(scenario.settings)
    swing = ramp_swing(
        ramp_events(site_of(scenario), plan, period, one.import_mw, headroom), timing
    )
    formed = site_of(scenario).fleet.forms_grid(one.online).any() and one.converged[0]
    if not (formed and abs(swing.deviation_hz[0]) <= scenario.settings.protection.collapse_hz):
        return "blackout", one.device_mw[0]
    time_s, diesels = swing.deviation_time_s[0], len(scenario.settings.diesel)
    share = np.full(one.device_mw.shape[1], time_s / timing.inverter_ramp_s)
    share[:diesels] = (time_s - timing.governor_delay_s) / timing.governor_ramp_s
    reserve_mw = delivered(site_of(scenario), plan, period, one.import_mw, headroom)[1][0]
    return "seamless", one.device_mw[0] + np.sign(one.import_mw) * reserve_mw * share.clip(0, 1)


def _instants_h(outcome: Outcome, elapsed_h: Instants) -> np.ndarray:
    draws = len(outcome.import_mw)
    if elapsed_h is None:
        return (np.arange(draws) + 0.5) / max(draws, 1) * outcome.duration_h
    return np.broadcast_to(np.clip(elapsed_h, 0, outcome.duration_h), draws)


def _headroom(scenario: Scenario, outcome: Outcome, elapsed_h: np.ndarray) -> Headroom:
    duration_s = scenario.settings.dynamics.duration_s
    return real_headroom(site_of(scenario).fleet, outcome, elapsed_h, duration_s)


def _single(
    scenario: Scenario, outcome: Outcome, draw: int, elapsed_h: Instants
) -> tuple[Outcome, Headroom]:
    rows = np.array([draw])
    one = take(outcome, rows)
    return one, _headroom(scenario, one, _instants_h(outcome, elapsed_h)[rows])


def _measure(
    scenario: Scenario, plan: Plan, period: int, outcome: Outcome, elapsed_h: np.ndarray
) -> Columns:
    limits = scenario.settings.frequency
    headroom = _headroom(scenario, outcome, elapsed_h)
    events = ramp_events(site_of(scenario), plan, period, outcome.import_mw, headroom)
    swing = ramp_swing(events, calibrate.scheduler_frequency(scenario.settings))
    faults, extra = {"power_flow": ~outcome.converged}, {}
    if scenario.settings.dynamics.model == "detailed":
        response = _respond(scenario, plan, period, outcome, headroom)
        extra = _detailed_columns(scenario, outcome, response, swing)
        swing = detailed_model.swing(scenario, response)
        faults["protection"] = (response.shed_mw > 0) | (
            response.blackout & response.tripped.any(1)
        )
    broken = swing.broken(limits) | faults
    failed = np.logical_or.reduce(list(broken.values()))
    cause = np.full(len(failed), "", dtype=object)
    if failed.any():
        rows = np.flatnonzero(failed)
        cause[rows] = find_causes(scenario, plan, period, take(outcome, rows), take(headroom, rows))
    return {
        **_response_columns(events, swing),
        "secure": ~failed,
        **{f"{limit}_broken": broken[limit] for limit in FREQUENCY_LIMITS},
        "broken_limits": _joined(list(broken), np.column_stack(list(broken.values()))),
        **_promise_columns(scenario, plan, period, outcome.import_mw),
        "cause": cause,
        **{f"violates_{family}": flags for family, flags in outcome.violations.items()},
        **extra,
    }


def _respond(
    scenario: Scenario, plan: Plan, period: int, outcome: Outcome, headroom: Headroom
) -> detailed.Response:
    system = detailed_model.system(scenario, plan, period)
    return detailed.respond(system, detailed_model.events(outcome, headroom))


def _detailed_columns(
    scenario: Scenario, outcome: Outcome, response: detailed.Response, linear: Swing
) -> Columns:
    names = detailed_model.running_names(scenario, outcome.diesel_on)
    return {
        "outcome": detailed_model.outcomes(response, outcome.converged),
        "shed_mw": response.shed_mw,
        "tripped": _joined(names, response.tripped),
        **detailed_model.frequency_columns(scenario, response),
        "linear_rocof_hz_per_s": linear.rocof_hz_per_s,
        "linear_deviation_hz": linear.deviation_hz,
        "linear_secure": linear.secure(scenario.settings.frequency) & outcome.converged,
    }


def _response_columns(events: RampEvents, swing: Swing) -> Columns:
    return {
        "import_mw": events.import_mw,
        "inertia_mws_per_hz": events.inertia_mws_per_hz,
        "governor_reserve_mw": events.governor_reserve_mw,
        "inverter_reserve_mw": events.inverter_reserve_mw,
        "rocof_hz_per_s": swing.rocof_hz_per_s,
        "deviation_hz": swing.deviation_hz,
        "deviation_time_s": swing.deviation_time_s,
        "arrested": swing.arrested,
    }


def _promise_columns(scenario: Scenario, plan: Plan, period: int, import_mw: np.ndarray) -> Columns:
    exporting = without_noise(import_mw) < 0
    up, down = plan.losing_import, plan.losing_export
    return {
        "guaranteed": np.full(len(import_mw), bool(plan.guaranteed[period])),
        "promised_rocof_hz_per_s": np.where(
            exporting, down.rocof_hz_per_s[period], up.rocof_hz_per_s[period]
        ),
        "promised_deviation_hz": calibrate.margin_hz(scenario.settings)
        + np.where(exporting, down.deviation_hz[period], up.deviation_hz[period]),
        "import_limit_mw": np.full(len(import_mw), float(up.limit_mw[period])),
        "export_limit_mw": np.full(len(import_mw), float(down.limit_mw[period])),
    }


def _joined(names: list[str], flags: np.ndarray) -> np.ndarray:
    """For each row of [draw, name] flags, the names that are set, as `a+b`."""
    text = np.full(len(flags), "", dtype=object)
    left = np.flatnonzero(flags.any(axis=1))
    while left.size:  # one pass for each pattern, so that equal rows share one string
        same = (flags[left] == flags[left[0]]).all(axis=1)
        text[left[same]] = "+".join(names[index] for index in np.flatnonzero(flags[left[0]]))
        left = left[~same]
    return text
