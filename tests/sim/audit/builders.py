"""A one-bus site whose islandings can be worked by hand, and schedules for it."""

import pandas as pd

from scenarios import load_scenario
from sim import audit_schedule

BATTERY = {
    "name": "b",
    "power_mw": 1.0,
    "rating_mva": 2.0,
    "energy_max_mwh": 4.0,
    "initial_mwh": 2.0,
    "inertia_max_s": 15.0,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
}
DIESEL = {
    "name": "g",
    "p_min_mw": 0.2,
    "p_max_mw": 1.0,
    "reserve_max_mw": 0.3,
    "inertia_s": 2.5,
    "energy_cost_per_mwh": 200.0,
}


def site(**changes):
    """The battery has 0.3 MW·s/Hz, so alone it can lose 1.2 MW at the RoCoF limit of 2 Hz/s."""
    data = {
        "grid": {"price_per_mwh": 50.0},
        "load": {"mw": 0.8},
        "frequency": {"rocof_limit_hz_per_s": 2, "deviation_limit_hz": 1, "inverter_ramp_s": 0.1},
        "islanding": {"probes_per_period": 200},
        "diesel": [DIESEL],
        "battery": [BATTERY],
    }
    return load_scenario(data, {key.replace("__", "."): value for key, value in changes.items()})


def audit(scenario=None, **columns):
    """A device with no column stays idle."""
    return audit_schedule(scenario or site(), pd.DataFrame({"g_mw": 0.0, "b_mw": 0.0} | columns))
