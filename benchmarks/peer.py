"""The peer: PyPSA's rolling unit commitment on HiGHS.

It gets the same devices, forecasts, horizon and gap on one bus, and has no reserves, frequency
limits, network or uncertainty. The network is described once, off the clock, as a user would. Each
window then costs what `optimize_with_rolling_horizon` spends on one: a call of `optimize`, with
its default interface to the solver.
"""

import logging
import math
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pypsa

from scenarios import Scenario
from scheduler.inputs import Forecast, State

_UNLIMITED_MW = 1e4


def peer_seconds(scenario: Scenario, state: State, forecast: Forecast) -> float:
    network = describe(scenario, state, forecast)
    started = time.process_time()
    solve(network, scenario)
    return time.process_time() - started


def solve(network: pypsa.Network, scenario: Scenario) -> float:
    """The cost of the window."""
    scheduler = scenario.settings.scheduler
    options = {"mip_rel_gap": scheduler.gap, "time_limit": scheduler.time_limit_s, "threads": 1}
    with silence():
        status, condition = network.optimize(
            solver_name="highs",
            solver_options=options | {"output_flag": False},
            include_objective_constant=False,
        )
    if status != "ok":
        raise RuntimeError(f"PyPSA ended with {condition} on {scenario.settings.name}")
    return float(network.objective)


def describe(scenario: Scenario, state: State, forecast: Forecast) -> pypsa.Network:
    settings = scenario.settings
    with silence():
        network = pypsa.Network()
        network.set_snapshots(range(forecast.periods))
        network.snapshot_weightings.loc[:, :] = forecast.duration_h[:, None] * np.ones(3)
        network.add("Bus", "site")
        load_mw = forecast.load_scale @ [group.mw.sum() for group in scenario.load_groups]
        network.add("Load", "load", bus="site", p_set=load_mw - scenario.feeder.static_mw.sum())
        price = settings.load.shed_cost_per_mwh
        network.add("Generator", "shed", bus="site", p_nom=load_mw.max(), marginal_cost=price)
        if not state.islanded:
            _add_grid(network, scenario, forecast)
        for site, mw in zip(settings.renewable, forecast.renewable_mw.T, strict=True):
            rating = site.capacity_mw
            network.add("Generator", site.name, bus="site", p_nom=rating, p_max_pu=mw / rating)
        _add_diesels(network, scenario, state)
        _add_batteries(network, scenario, state)
    return network


def _add_grid(network: pypsa.Network, scenario: Scenario, forecast: Forecast) -> None:
    grid = scenario.settings.grid
    rating = grid.limit_mva or _UNLIMITED_MW
    export_mw = rating if grid.export_limit_mw is None else min(rating, grid.export_limit_mw)
    network.add(
        "Generator",
        "grid",
        bus="site",
        p_nom=rating,
        p_min_pu=-export_mw / rating,
        marginal_cost=forecast.price_per_mwh,
    )


def _add_diesels(network: pypsa.Network, scenario: Scenario, state: State) -> None:
    """PyPSA counts times in periods, and ramps as shares of the rating."""
    step_h, periods = scenario.step_h, len(network.snapshots)

    def in_periods(hours: float) -> int:
        return math.ceil(min(hours / step_h, 2 * periods) - 1e-9)

    for diesel, on, hours in zip(
        scenario.settings.diesel, state.diesel_on, state.diesel_hours, strict=True
    ):
        if diesel.standby and not state.islanded:
            continue
        rating = diesel.p_max_mw
        ramps = {}
        if diesel.ramp_mw_per_hour and diesel.ramp_mw_per_hour * step_h < rating:
            share = diesel.ramp_mw_per_hour * step_h / rating
            ramps |= {"ramp_limit_up": share, "ramp_limit_down": share}
        if diesel.start_stop_ramp_mw:
            share = min(diesel.start_stop_ramp_mw / rating, 1.0)
            ramps |= {"ramp_limit_start_up": share, "ramp_limit_shut_down": share}
        spent = max(in_periods(hours), 1)
        network.add(
            "Generator",
            diesel.name,
            bus="site",
            committable=not diesel.must_run,
            p_nom=rating,
            p_min_pu=diesel.p_min_mw / rating,
            marginal_cost=diesel.energy_cost_per_mwh,
            stand_by_cost=diesel.no_load_cost_per_hour,
            start_up_cost=diesel.start_cost,
            shut_down_cost=diesel.stop_cost,
            min_up_time=in_periods(diesel.min_up_hours),
            min_down_time=in_periods(diesel.min_down_hours),
            up_time_before=spent * bool(on),
            down_time_before=spent * (not on),
            **ramps,
        )


def _add_batteries(network: pypsa.Network, scenario: Scenario, state: State) -> None:
    """The energy under the minimum is left out. On the grid a window ends at the target."""
    for battery, mwh in zip(scenario.settings.battery, state.battery_mwh, strict=True):
        usable_mwh = battery.energy_max_mwh - battery.energy_min_mwh
        target_mwh = battery.initial_mwh if battery.final_mwh is None else battery.final_mwh
        final_mwh = np.full(len(network.snapshots), np.nan)
        if not state.islanded:
            final_mwh[-1] = np.clip(target_mwh - battery.energy_min_mwh, 0, usable_mwh)
        network.add(
            "StorageUnit",
            battery.name,
            bus="site",
            p_nom=battery.power_mw,
            max_hours=usable_mwh / battery.power_mw,
            efficiency_store=battery.charge_efficiency,
            efficiency_dispatch=battery.discharge_efficiency,
            marginal_cost=battery.energy_cost_per_mwh,
            state_of_charge_initial=np.clip(mwh - battery.energy_min_mwh, 0, usable_mwh),
            state_of_charge_set=final_mwh,
        )


@contextmanager
def silence() -> Iterator[None]:
    """HiGHS prints its banner from C, before it is told to be quiet."""
    sys.stdout.flush()
    kept, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(null)
