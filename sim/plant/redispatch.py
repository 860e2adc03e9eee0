"""The site controller's fast layer, which moves the set points within a period.

It starts from the plan's recourse and keeps every scheduled reserve. It first holds the exchange
inside the secure window, and then finds a use for the renewable power that is left over.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.scenario import EXPORT_PRICE, Scenario
from scheduler.ambiguity import tail_multiplier
from scheduler.inputs import RESIDUAL_ERROR, State
from scheduler.plan import Plan
from scheduler.promise import response_hours
from sim.plant.fleet import Range
from sim.plant.requests import Requests, planned_headroom_mw, scheduled
from sim.plant.site import site_of
from sim.plant.steering import NEGLIGIBLE_MW, Sink, Steering, hold_export_limit
from sim.weather.conditions import Conditions

ROUNDING_MW = 1e-5
RECOURSE_DEVIATIONS = 3.0
LOSS_GUARD = 0.005
"""Kept from the window's edges for the error in the controller's losses, as a share of them."""


@dataclass(frozen=True)
class Window:
    """The imports between which the controller keeps each draw. An export is negative."""

    least_mw: np.ndarray
    most_mw: np.ndarray
    secured: bool
    """False under `security = "none"`, which keeps no reserve."""
    down_share: float
    """How much of the downward reserve an islanding can call on. Where an export limit is
    narrower than the secure window, the rest of a battery's room is free to store a surplus."""


def redispatch(
    scenario: Scenario, plan: Plan, before: State, seen: Conditions, requests: Requests
) -> tuple[np.ndarray, np.ndarray]:
    """Set points as [draw, device], and whether each [draw, renewable] is curtailed.

    `requests` is the plan's recourse in its first period, under the conditions `seen`.
    """
    site, window = site_of(scenario), secure_window(scenario, plan, seen)
    diesels, batteries, renewables = site.fleet.kinds
    low_mw, high_mw = _range_keeping_reserves_mw(scenario, plan, before, requests, window)
    asked_mw = requests.asked_mw.clip(requests.lowest_mw, requests.highest_mw)
    thrifty_mw = low_mw.copy()
    thrifty_mw[:, diesels] = _ready_for_next_mw(scenario, plan).clip(
        low_mw[:, diesels], high_mw[:, diesels]
    )
    served_scale = seen.load_scale * (1 - plan.shed_share[0])
    steering = Steering(site, requests, served_scale, asked_mw.clip(low_mw, high_mw))
    everything, sinks = slice(None), _sinks(scenario, plan, window, thrifty_mw)

    def hold_window() -> None:
        raising = [(kind, high_mw) for kind in (renewables, diesels, batteries)]
        steering.hold_import_below(window.most_mw, [*raising, (everything, asked_mw)])
        lowering = [sink for sink in sinks if isinstance(sink, tuple)]
        lowering += [(kind, low_mw) for kind in (renewables, diesels, batteries)]
        steering.hold_import_above(window.least_mw, [*lowering, (everything, asked_mw)])

    hold_window()
    if (high_mw - steering.mw)[:, renewables].max(initial=0) > NEGLIGIBLE_MW:
        for sink in sinks:
            steering.shift((renewables, high_mw), sink)
        hold_window()  # as the losses have changed
    hold_export_limit(site, steering)
    return steering.mw, (high_mw - steering.mw)[:, renewables] > NEGLIGIBLE_MW


def secure_window(scenario: Scenario, plan: Plan, seen: Conditions) -> Window:
    """The plan's window, less a guard for what the controller cannot see or answer.

    An edge that the plan itself has given up is not held.
    """
    site, settings = site_of(scenario), scenario.settings
    least_mw, most_mw = np.outer([-site.export_limit_mw, np.inf], np.ones(len(seen.residual_mw)))
    if settings.scheduler.security == "none":
        return Window(least_mw, most_mw, False, 0.0)
    # Load that trips with the breaker is not lost, so the window moves with it.
    tripping_mw = site.group_mw * site.group_trips * (1 - plan.shed_share[0])
    shift_mw = (seen.load_scale - plan.forecast.load_scale[0]) @ tripping_mw
    guard_mw, planned_mw = _guard_mw(scenario, plan), plan.import_mw[0]
    import_mw, export_mw = plan.losing_import.limit_mw[0], plan.losing_export.limit_mw[0]
    if planned_mw <= import_mw + ROUNDING_MW:
        at_once_mw = shift_mw.clip(max=0) if settings.islanding.trip_delay_s else shift_mw
        most_mw = max(import_mw - guard_mw, planned_mw) + at_once_mw
    if -planned_mw <= export_mw + ROUNDING_MW:
        least_mw = np.maximum(least_mw, min(guard_mw - export_mw, planned_mw) + shift_mw)
    down_share = 1.0
    if export_mw > 0 and not tripping_mw.any():
        down_share = min((site.export_limit_mw + guard_mw) / export_mw, 1.0)
    return Window(least_mw, most_mw, True, down_share)


def _guard_mw(scenario: Scenario, plan: Plan) -> float:
    """It spends at most half of the risk, leaving the rest for forecast errors and handover."""
    keys = scenario.settings.uncertainty
    std_mw = np.sqrt(plan.forecast.covariance[0, RESIDUAL_ERROR, RESIDUAL_ERROR])
    multiplier = tail_multiplier(keys.method, keys.risk / 2, plan.forecast.radius)
    multiplier = min(multiplier, plan.forecast.pooled_margin)
    return float(multiplier * std_mw + LOSS_GUARD * abs(plan.loss_mw[0]))


def _held_mw(plan: Plan, period: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The reserve that an islanding can call on, and the headroom behind it and behind the
    inertia. Both are [up or down, device]."""
    shares = window.secured * np.array([[1.0], [window.down_share]])
    reserve_mw = [scheduled(plan, period, f"reserve_{way}_mw") for way in ("up", "down")]
    return shares * reserve_mw, shares * planned_headroom_mw(plan, period)


def _range_keeping_reserves_mw(
    scenario: Scenario, plan: Plan, before: State, requests: Requests, window: Window
) -> Range:
    """[draw, device]: the outputs that leave the scheduled response its power and its energy."""
    site, settings = site_of(scenario), scenario.settings
    fleet, planned_mw = site.fleet, scheduled(plan, 0, "mw")
    diesels, batteries, renewables = fleet.kinds
    up_mw, down_mw = _held_mw(plan, 0, window)[1]
    most_mw = fleet.rating_mw.copy()
    if plan.batteries.most_mw is not None:
        most_mw[batteries] = plan.batteries.most_mw[0]
    low_mw, high_mw = down_mw.copy(), most_mw - up_mw
    low_mw[diesels] += fleet.p_min_mw

    charging_mw, discharging_mw = _backed_range_mw(scenario, plan, before, window)
    low_mw[batteries] = np.maximum(low_mw[batteries] - most_mw[batteries], charging_mw)
    high_mw[batteries] = np.minimum(high_mw[batteries], discharging_mw)

    # The plan's own set points keep its reserves, whatever these simpler bounds say.
    low_mw = np.minimum(low_mw, planned_mw)
    high_mw = np.tile(np.maximum(high_mw, planned_mw), (len(requests.asked_mw), 1))
    if settings.scheduler.critical_hours:  # the plan has set that energy aside
        budgeted_mw = np.maximum(requests.asked_mw, planned_mw)[:, batteries]
        high_mw[:, batteries] = np.minimum(high_mw[:, batteries], budgeted_mw)
    available_mw = requests.highest_mw[:, renewables]
    kept_mw = np.minimum(up_mw[renewables], plan.forecast.renewable_mw[0] - planned_mw[renewables])
    fixed = np.array([each.deloading_fixed or 0.0 for each in settings.renewable])
    high_mw[:, renewables] = available_mw - np.maximum(kept_mw, fixed * available_mw)
    high_mw = high_mw.clip(requests.lowest_mw, requests.highest_mw)
    return low_mw.clip(requests.lowest_mw, high_mw), high_mw


def _backed_range_mw(scenario: Scenario, plan: Plan, before: State, window: Window) -> Range:
    """The battery powers that leave energy behind the response from the period's start to its end,
    and for the response that is planned for the next period."""
    fleet, stored_mwh = site_of(scenario).fleet, before.battery_mwh
    sustain_h, hours = response_hours(scenario.settings), float(plan.forecast.duration_h[0])
    periods = (0, min(1, plan.forecast.periods - 1))
    reserve_mw, headroom_mw = np.swapaxes([_held_mw(plan, at, window) for at in periods], 0, 1)
    # Inertial power need only outlast the event.
    brief = scenario.settings.dynamics.duration_s / 3600 / sustain_h
    held_mw = (reserve_mw + brief * headroom_mw)[..., fleet.batteries]
    (up_mw, down_mw), (energy_mwh, room_mwh) = held_mw[0], held_mw.max(axis=0) * sustain_h
    low_mw = fleet.battery_range_mw(stored_mwh + room_mwh * fleet.charge_efficiency, hours)[0]
    high_mw = fleet.battery_range_mw(stored_mwh - energy_mwh / fleet.discharge_efficiency, hours)[1]
    # A full battery's only downward reserve is to stop discharging, and likewise an empty one's.
    takes_mw = (fleet.energy_max_mwh - stored_mwh) / fleet.charge_efficiency / sustain_h
    gives_mw = (stored_mwh - fleet.energy_min_mwh) * fleet.discharge_efficiency / sustain_h
    return np.maximum(low_mw, down_mw - takes_mw), np.minimum(high_mw, gives_mw - up_mw)


def _ready_for_next_mw(scenario: Scenario, plan: Plan) -> np.ndarray:
    """The least output from which each diesel can still reach its next planned one, and its
    recourse on top of that. The plan's own output is never too low."""
    forecast, ramp_mw_per_hour = plan.forecast, site_of(scenario).fleet.ramp_mw_per_hour
    if forecast.periods == 1:
        return np.zeros(len(ramp_mw_per_hour))
    factors = plan.diesels.mw_per_error[1]
    std_mw = np.sqrt(np.einsum("ki,ij,kj->k", factors, forecast.covariance[1], factors).clip(0))
    next_mw = plan.diesels.mw[1] + RECOURSE_DEVIATIONS * std_mw
    return (next_mw - ramp_mw_per_hour * forecast.duration_h[1]).clip(0, plan.diesels.mw[0])


def _sinks(scenario: Scenario, plan: Plan, window: Window, low_mw: np.ndarray) -> list[Sink]:
    """What spare renewable power can replace, the most valuable first."""
    fleet, prices = site_of(scenario).fleet, plan.forecast.price_per_mwh
    sold = scenario.series.get(EXPORT_PRICE)
    export_price = sold.window(plan.forecast.first_period, 1)[0] if sold else prices[0]
    values: list[tuple[float, Sink]] = [(prices[0], window.least_mw.clip(0))]
    if window.secured and plan.import_mw[0] > plan.losing_import.limit_mw[0] + ROUNDING_MW:
        # The plan has given up the window, and the wind may yet win it back.
        secure_mw = plan.losing_import.limit_mw[0] - _guard_mw(scenario, plan)
        values.append((np.inf, window.least_mw.clip(secure_mw)))
    if (window.least_mw < 0).any():
        values.append((min(export_price, prices[0]), window.least_mw))
    for k in np.flatnonzero(plan.diesel_on[0]).tolist():
        values.append((fleet.energy_cost_per_mwh[k], (slice(k, k + 1), low_mw)))
    round_trip = fleet.charge_efficiency * fleet.discharge_efficiency
    for k, efficiency in enumerate(round_trip, start=fleet.batteries.start):
        wear = fleet.energy_cost_per_mwh[k]
        later = efficiency * (max(prices[1:], default=prices[0]) - wear) - wear
        # Storing comes after serving the load, which needs no guess at later prices.
        values.append((min(later, abs(prices[0])), (slice(k, k + 1), low_mw)))
    return [sink for value, sink in sorted(values, key=lambda pair: -pair[0]) if value >= 0]
