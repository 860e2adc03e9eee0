"""A one-bus site whose needs can be worked by hand."""

import sim

BATTERY = {"name": "b", "power_mw": 2, "energy_max_mwh": 2, "initial_mwh": 1, "inertia_max_s": 20}


def site(changes=(), **battery):
    """It imports 1 MW, and may lose it at 2 Hz/s: that takes 12.5 MW·s of kinetic energy."""
    tables = {
        "time": {"duration_hours": 2, "horizon_hours": 2},
        "grid": {"price_per_mwh": 50},
        "load": {"mw": 1.0},
        "frequency": {"rocof_limit_hz_per_s": 2, "deviation_limit_hz": 1, "inverter_ramp_s": 0.1},
        "islanding": {"probes_per_period": 200},
        "battery": [BATTERY | battery],
    }
    return sim.load_scenario(tables, changes)
