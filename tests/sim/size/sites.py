"""One-bus sites whose sizes can be worked by hand."""

from scenarios import load_scenario

PRICES = {"cost_per_mw": 968e3, "cost_per_mwh": 253e3}
BATTERY = {
    "name": "bess",
    "power_mw": 3,
    "energy_max_mwh": 10,
    "initial_mwh": 5,
    "inertia_max_s": 20,
    "size": {"power_mw": [0, 5], "energy_max_mwh": [0, 20], **PRICES},
}
DIESEL = {
    "name": "gen",
    "p_max_mw": 0.6,
    "reserve_max_mw": 0.3,
    "inertia_s": 2,
    "energy_cost_per_mwh": 300,
    "no_load_cost_per_hour": 30,
}


def site(overrides=None, hours=4, **tables):
    """A steady 1 MW at 50 a MWh. Money is not discounted, so 10 years cost ten times one."""
    return load_scenario(
        {
            "time": {"duration_hours": hours, "horizon_hours": min(hours, 4)},
            "grid": {"price_per_mwh": 50},
            "load": {"mw": 1},
            "frequency": {
                "rocof_limit_hz_per_s": 2,
                "deviation_limit_hz": 1,
                "inverter_ramp_s": 0.1,
            },
            "islanding": {"probes_per_period": 100},
            "finance": {"years": 10, "discount_rate": 0},
            "battery": [BATTERY],
            **tables,
        },
        overrides or {},
    )
