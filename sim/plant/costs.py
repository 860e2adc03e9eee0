"""What operating the microgrid really cost, item by item."""

from collections.abc import Sequence

import numpy as np

from scenarios.scenario import Scenario
from scenarios.schema import Device, Settings
from scheduler.plan import Plan
from sim.plant.operation import Outcome

SWITCHING = ("start", "stop")
RUNNING = ("no_load", "diesel_energy", "battery_energy", "reserve", "inertia", "exchange")
ITEMS = (*SWITCHING, *RUNNING, "shedding")


def switching_costs(
    settings: Settings, started: np.ndarray, stopped: np.ndarray
) -> dict[str, float]:
    return {
        "start": _priced(settings.diesel, "start_cost", started),
        "stop": _priced(settings.diesel, "stop_cost", stopped),
    }


def running_costs_per_hour(scenario: Scenario, plan: Plan, outcome: Outcome) -> dict[str, float]:
    """Energy is paid as delivered; inertia and reserves are paid as scheduled."""
    settings = scenario.settings
    return {
        "no_load": _priced(settings.diesel, "no_load_cost_per_hour", outcome.diesel_on),
        "diesel_energy": _priced(settings.diesel, "energy_cost_per_mwh", outcome.diesel_mw[0]),
        "battery_energy": _priced(
            settings.battery, "energy_cost_per_mwh", np.abs(outcome.battery_mw[0])
        ),
        "reserve": _reserve_cost(settings, plan),
        "inertia": _inertia_cost(settings, plan),
        "exchange": float(plan.forecast.price_per_mwh[0] * outcome.import_mw[0]),
    }


def _reserve_cost(settings: Settings, plan: Plan) -> float:
    """The paper's tariff, unlike `secure`, pays renewables only for upward response."""
    paper = settings.scheduler.formulation == "paper"
    return sum(
        _priced(
            devices, "reserve_cost_per_mwh", held.reserve_up_mw[0] + down * held.reserve_down_mw[0]
        )
        for devices, held, down in (
            (settings.diesel, plan.diesels, True),
            (settings.battery, plan.batteries, True),
            (settings.renewable, plan.renewables, not paper),
        )
    )


def _inertia_cost(settings: Settings, plan: Plan) -> float:
    """Virtual inertia is priced by the power held for it: 2·H·RoCoF in each direction paid for."""
    battery_ways = renewable_ways = 2
    if settings.scheduler.formulation == "paper":
        kinds = (plan.diesels, plan.batteries, plan.renewables)
        upward = sum((kind.reserve_up_mw[0] - kind.reserve_down_mw[0]).sum() for kind in kinds) >= 0
        battery_ways, renewable_ways = 1, int(upward)
    mw_per_inertia = 2 * settings.frequency.rocof_limit_hz_per_s
    return sum(
        ways * mw_per_inertia * _priced(devices, "inertia_cost_per_mwh", held.inertia_mws_per_hz[0])
        for devices, held, ways in (
            (settings.battery, plan.batteries, battery_ways),
            (settings.renewable, plan.renewables, renewable_ways),
        )
    )


def _priced(devices: Sequence[Device], key: str, amounts: np.ndarray) -> float:
    return float(sum(getattr(d, key) * amount for d, amount in zip(devices, amounts, strict=True)))
