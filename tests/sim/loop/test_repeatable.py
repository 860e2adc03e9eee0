"""`periods.csv` and the saved scenario are all that it takes to solve a period's flow again."""

import tomllib

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import sim

GROUPS = [
    {"name": "works", "buses": [23, 24], "scale": [1.0, 5.0], "power_factor": 0.8},
    {"name": "clinic", "buses": [6, 7], "critical": True},
]


def test_pandapower_repeats_each_period_with_its_groups_and_shedding(tmp_path):
    changes = {
        "time": {"duration_hours": 2, "horizon_hours": 1},
        "load.group": GROUPS,
        "load.scale": 0.8,
        "grid.limit_mva": 1.0,  # too little for the second hour
        "grid.residual_std_mw": 0.01,
        "islanding": {"probes_per_period": 1},
    }
    sim.run_simulation(
        sim.load_scenario("secure33", changes), tmp_path / "run", report=False, mend=False
    )
    periods = pd.read_csv(tmp_path / "run" / "periods.csv")
    saved = tomllib.loads((tmp_path / "run" / "scenario.toml").read_text())
    assert periods.shed_mw[1] > 0.05

    net = pandapower.networks.case33bw()
    group_of = pd.Series("other", index=net.load.index)
    for group in saved["load"]["group"]:
        members = net.load.bus.isin(group["buses"])
        group_of[members] = group["name"]
        if factor := group.get("power_factor"):
            net.load.loc[members, "q_mvar"] = net.load.p_mw * (1 / factor**2 - 1) ** 0.5
    for device in (*saved["diesel"], *saved["battery"], *saved["renewable"]):
        pp.create_sgen(net, int(device["bus"]), 0.0, name=device["name"])

    for _, period in periods.iterrows():
        net.load.scaling = period["load_" + group_of + "_served_scale"].to_numpy(float)
        net.sgen.p_mw = period[net.sgen.name + "_mw"].to_numpy(float)
        net.sgen.q_mvar = period[net.sgen.name + "_mvar"].to_numpy(float)
        pp.runpp(net, numba=False)
        grid = net.res_ext_grid.iloc[0]
        assert grid.p_mw + period.residual_mw == pytest.approx(period.import_mw, abs=1e-5)
        assert grid.q_mvar == pytest.approx(period.import_mvar, abs=1e-5)
        assert net.res_load.p_mw.sum() == pytest.approx(period.load_mw - period.shed_mw, abs=1e-5)
        assert net.res_bus.vm_pu.min() == pytest.approx(period.min_voltage_pu, abs=1e-5)
