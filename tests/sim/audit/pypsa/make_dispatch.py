"""Writes dispatch.csv: the factory's cheapest two days by PyPSA, which knows no frequency limit.

Run it where PyPSA and HiGHS are installed. It does not use islandproof.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

FOLDER = Path(__file__).parent
site = tomllib.loads((FOLDER / "scenario.toml").read_text(encoding="utf-8"))
engine, bess, pv = site["diesel"][0], site["battery"][0], site["renewable"][0]

n = pypsa.Network()
n.set_snapshots(pd.date_range(site["time"]["start"], periods=48, freq="h"))
n.add("Bus", "site")
n.add("Load", "factory", bus="site", p_set=np.resize(site["load"]["mw"], 48))
prices = np.resize(site["grid"]["price_per_mwh"], 48)
n.add("Generator", "grid", bus="site", p_nom=5, p_min_pu=-1, marginal_cost=prices)
sun = np.array(pv["forecast_mw"]) / pv["capacity_mw"]
n.add("Generator", "solar", bus="site", p_nom=pv["capacity_mw"], p_max_pu=sun)
n.add(
    "Generator",
    "gas engine",
    bus="site",
    committable=True,
    up_time_before=0,
    p_nom=engine["p_max_mw"],
    p_min_pu=engine["p_min_mw"] / engine["p_max_mw"],
    min_up_time=engine["min_up_hours"],
    start_up_cost=engine["start_cost"],
    stand_by_cost=engine["no_load_cost_per_hour"],
    marginal_cost=engine["energy_cost_per_mwh"],
)
# A PyPSA storage unit counts its energy from zero, so it is given only the usable part.
usable_mwh = bess["initial_mwh"] - bess["energy_min_mwh"]
n.add(
    "StorageUnit",
    "battery",
    bus="site",
    p_nom=bess["power_mw"],
    max_hours=(bess["energy_max_mwh"] - bess["energy_min_mwh"]) / bess["power_mw"],
    efficiency_store=0.95,
    efficiency_dispatch=0.95,
    state_of_charge_initial=usable_mwh,
    state_of_charge_set=np.append(np.full(47, np.nan), usable_mwh),
)
n.optimize(solver_name="highs")

n.generators_t.p.join(n.storage_units_t.p).to_csv(FOLDER / "dispatch.csv")
print(f"PyPSA {pypsa.__version__}: the cost is {n.objective:.2f}")
