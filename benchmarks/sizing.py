"""A year of the Rye microgrid, sized here and by PyPSA's capacity expansion.

    python -m benchmarks.sizing RYE_SCENARIO

Both get the same metered year, prices and ranges. Times are CPU seconds in one process, from the
loaded data to the sizes. They leave out the verifying run, which PyPSA has no counterpart of.
"""

import argparse
import time

import numpy as np
import pypsa

from benchmarks.peer import silence
from scenarios import Scenario, load_scenario
from sim.size.finance import annuity_years
from sim.size.optimise import Optimiser
from sim.size.space import Space
from sim.workers.pools import InlinePool

KEYS = {
    "time.start": "2020-01-02T00:00:00Z",
    "battery.battery.size": {
        "power_mw": [0, 2],
        "energy_max_mwh": [0, 10],
        "cost_per_mw": 968e3,
        "cost_per_mwh": 253e3,
    },
    "renewable.solar.size": {"capacity_mw": [0, 1], "cost_per_mw": 1.8e6},
    "renewable.wind.size": {"capacity_mw": [0, 1], "cost_per_mw": 2.4e6},
}
HOURS = 8256


def ours(scenario: Scenario) -> tuple[float, list[float], float]:
    """The life-cycle cost, the sizes, and the seconds."""
    started = time.process_time()
    optimum = Optimiser(Space.of(scenario)).cheapest(InlinePool())
    assert optimum is not None
    return optimum.life_cycle_cost, [*optimum.design.sizes.values()], time.process_time() - started


def peer(scenario: Scenario) -> tuple[float, list[float], float]:
    """One inverter serves both ways, so the two links share a rating on the AC side."""
    settings, periods = scenario.settings, scenario.periods
    (battery,), years = settings.battery, annuity_years(settings.finance)
    assert battery.size and battery.size.power_mw and battery.size.energy_max_mwh

    def metered(key: str) -> np.ndarray:
        return scenario.series[key].window(0, periods).clip(0)

    def share_rating(network: pypsa.Network, _: object) -> None:
        rating = network.model["Link-p_nom"]
        out = rating.sel(name="out", drop=True) * battery.discharge_efficiency
        network.model.add_constraints(rating.sel(name="in", drop=True) == out, name="inverter")

    started = time.process_time()
    with silence():
        network = pypsa.Network()
        network.set_snapshots(range(periods))
        network.snapshot_weightings["objective"] = 8760 / periods
        network.add("Bus", ["site", "cells"])
        network.add("Load", "load", bus="site", p_set=metered("load.actual_mw"))
        price = scenario.series["grid.price_per_mwh"].window(0, periods)
        network.add("Generator", "grid", bus="site", p_nom=100, marginal_cost=price)
        for site in settings.renewable:
            assert site.size is not None
            shares = (metered(f"renewable.{site.name}.actual_mw") / site.capacity_mw).clip(0, 1)
            bought = _extendable("p", site.size.capacity_mw, site.size.cost_per_mw / years)
            network.add("Generator", site.name, bus="site", p_max_pu=shares, **bought)
        bought = _extendable("e", battery.size.energy_max_mwh, battery.size.cost_per_mwh / years)
        network.add("Store", "cells", bus="cells", e_cyclic=True, **bought)
        bought = _extendable("p", battery.size.power_mw, battery.size.cost_per_mw / years)
        gain, drain = battery.charge_efficiency, battery.discharge_efficiency
        network.add("Link", "in", bus0="site", bus1="cells", efficiency=gain, **bought)
        network.add(
            "Link", "out", bus0="cells", bus1="site", efficiency=drain, p_nom_extendable=True
        )
        network.optimize(
            solver_name="highs",
            solver_options={"threads": 1, "output_flag": False},
            io_api="direct",
            extra_functionality=share_rating,
            include_objective_constant=False,
        )
    sizes = [network.links.p_nom_opt["in"], network.stores.e_nom_opt["cells"]]
    sizes += [network.generators.p_nom_opt[site.name] for site in settings.renewable]
    return years * network.objective, sizes, time.process_time() - started


def _extendable(letter: str, ends: tuple[float, ...], yearly_cost: float) -> dict[str, object]:
    keys = (f"{letter}_nom_{end}" for end in ("extendable", "min", "max"))
    return dict(zip(keys, (True, *ends), strict=True)) | {"capital_cost": yearly_cost}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="the Rye scenario, with its CSV file beside it")
    parser.add_argument("--hours", type=int, default=HOURS)
    args = parser.parse_args()
    keys = KEYS | {"time.duration_hours": args.hours}
    ordinary = load_scenario(args.scenario, keys | {"scheduler.security": "none"})
    print("| | Life-cycle cost | Against PyPSA | Battery MW, MWh; solar, wind MW | CPU s | Ratio |")
    print("|---|---|---|---|---|---|")
    theirs = peer(ordinary)
    for name, answer in (
        ("PyPSA", lambda: theirs),
        ('`security = "none"`', lambda: ours(ordinary)),
        ("Secure", lambda: ours(load_scenario(args.scenario, keys))),
    ):
        cost, sizes, seconds = answer()
        shown = ", ".join(f"{size:.4f}" for size in sizes)
        cells = (name, f"{cost:,.0f}", f"{cost / theirs[0] - 1:+.2%}", shown)
        print(f"| {' | '.join(cells)} | {seconds:.1f} | {seconds / theirs[2]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
