"""Writes `andes.json`: islandings as ANDES simulates them.

ANDES is GPL and no dependency of ours. Run this file with the Python of a separate environment
that has `pip install andes`. It imports nothing from this project.

A round-rotor machine (GENROU) with an exciter (SEXS) and a two-lag governor (TGOV1) feeds a
constant-power load through a lossy line. The tie to a stiff grid opens at `OPEN_S`.

A battery has a bus and a line of its own. It is a virtual machine: a constant voltage behind a
reactance (GENCLS), with a lagged droop (TGOV1). Or it is a converter with its inner voltage and
current loops (REGCV1), whose droop has no lag.
"""

import json
from pathlib import Path

import andes
import numpy as np

OPEN_S, LENGTH_S = 0.5, 10.0
DIESEL = {"p_max_mw": 1.5, "inertia_s": 6.0, "droop": 0.04}
LAGS = {"governor_lag_s": 0.2, "engine_lag_s": 0.5}
CASES = {
    "import": {"output_mw": 0.8, "load_mw": 0.95, **DIESEL, **LAGS},
    "export": {"output_mw": 1.0, "load_mw": 0.8, **DIESEL, **LAGS},
    "light and slow": {"output_mw": 0.5, "load_mw": 0.6, **DIESEL, **LAGS}
    | {"inertia_s": 2.0, "droop": 0.05, "engine_lag_s": 1.0},
    "valve at its limit": {"output_mw": 1.3, "load_mw": 1.46, **DIESEL, **LAGS},
}
LIGHT = {"output_mw": 0.5, **DIESEL, **LAGS} | {"p_max_mw": 1.0, "inertia_s": 2.0}
VIRTUAL = {"power_mw": 1.0, "inertia_max_s": 12.0, "droop": 0.02, "response_lag_s": 0.1}
CONVERTER = VIRTUAL | {"response_lag_s": 0.0}
NEAR, FAR = 0.01, 0.5
BATTERY_CASES = {
    "virtual machine alone": {"load_mw": 0.3, "battery": VIRTUAL, "line_pu": NEAR},
    "converter alone": {"load_mw": 0.3, "battery": CONVERTER, "line_pu": NEAR},
    "virtual machine and diesel": {
        "load_mw": 0.7,
        "battery": VIRTUAL,
        "diesel": LIGHT,
        "line_pu": NEAR,
    },
    "converter and diesel": {
        "load_mw": 0.7,
        "battery": CONVERTER,
        "diesel": LIGHT,
        "line_pu": NEAR,
    },
    "virtual machine and heavy diesel": {
        "load_mw": 0.7,
        "battery": VIRTUAL,
        "diesel": LIGHT | {"inertia_s": 8.0},
        "line_pu": NEAR,
    },
    "distant virtual machine and diesel": {
        "load_mw": 0.7,
        "battery": VIRTUAL,
        "diesel": LIGHT,
        "line_pu": FAR,
    },
}
VOLTS = {"Vn": 11.0}
LINE = {"Sn": 1.0, "Vn1": 11.0, "Vn2": 11.0, "fn": 50.0}


def grid(load_mw):
    return [
        *(("Bus", {"idx": bus, **VOLTS}) for bus in ("grid", "load")),
        ("Line", {"idx": "tie", "bus1": "grid", "bus2": "load", "r": 0.0, "x": 0.05, **LINE}),
        ("PQ", {"idx": "grid", "bus": "grid", "p0": 1.0, "q0": 0.0, **VOLTS}),
        ("PQ", {"idx": "load", "bus": "load", "p0": load_mw, "q0": 0.1, **VOLTS}),
        ("Slack", {"idx": "grid", "bus": "grid", "v0": 1.0, **VOLTS}),
        ("GENCLS", {"bus": "grid", "gen": "grid", "Sn": 1e4, "M": 100.0, "fn": 50.0, **VOLTS}),
        ("Toggle", {"model": "Line", "dev": "tie", "t": OPEN_S}),
    ]


def connection(name, x_pu, output_mw, voltage_pu):
    return [
        ("Bus", {"idx": name, **VOLTS}),
        ("Line", {"idx": name, "bus1": name, "bus2": "load", "r": 0.005, "x": x_pu, **LINE}),
        ("PV", {"idx": name, "bus": name, "p0": output_mw, "v0": voltage_pu, **VOLTS}),
    ]


def diesel(case, voltage_pu):
    rating = {"idx": "diesel", "bus": "diesel", "gen": "diesel", "Sn": case["p_max_mw"], "fn": 50.0}
    valve = {"R": case["droop"], "VMAX": 1.0, "VMIN": 0.0, "Dt": 0.0}
    lags = {"T1": case["governor_lag_s"], "T2": 0.0, "T3": case["engine_lag_s"]}
    machine = {"M": 2 * case["inertia_s"], "D": 0.0, "xl": 0.1, "xd1": 0.25, "xd2": 0.2, "xq2": 0.2}
    return [
        *connection("diesel", NEAR, case["output_mw"], voltage_pu),
        ("GENROU", {**rating, **VOLTS, **machine}),
        ("SEXS", {"syn": "diesel", "K": 100.0, "TE": 0.1, "EMAX": 6.0}),
        ("TGOV1", {"syn": "diesel", **valve, **lags}),
    ]


def battery(case, line_pu):
    rating = {"idx": "battery", "bus": "battery", "gen": "battery", "Sn": case["power_mw"]}
    swing = {"M": 2 * case["inertia_max_s"], "D": 0.0, "fn": 50.0}
    droop = {"R": case["droop"], "VMAX": 1.0, "VMIN": -1.0, "Dt": 0.0}
    lag = {"T1": case["response_lag_s"], "T2": 1.0, "T3": 1.0}
    models = [
        ("GENCLS", {**rating, **VOLTS, **swing, "xd1": 0.15}),
        ("TGOV1", {"syn": "battery", **droop, **lag}),
    ]
    if not case["response_lag_s"]:
        loops = {"Kpvd": 20, "Kivd": 1e-3, "Kpvq": 20, "Kivq": 1e-3}
        loops |= {"KpId": 500, "KiId": 0.2, "KpIq": 500, "KiIq": 0.2}
        models = [("REGCV1", {**rating, **swing, **loops, "kw": 1 / case["droop"], "xs": 0.15})]
    return connection("battery", line_pu, 0.0, 0.998) + models


def run(models):
    """The system once simulated, and the import that it lost."""
    system = andes.System(no_output=True, default_config=True)
    system.config.mva, system.config.freq = 1.0, 50.0
    for model, values in models:
        system.add(model, **values)
    system.setup()
    for key, weight in {"p2p": 1, "p2i": 0, "p2z": 0, "q2q": 1, "q2i": 0, "q2z": 0}.items():
        setattr(system.PQ.config, key, weight)
    assert system.PFlow.run()
    import_mw = float(system.Slack.p.v[0]) - 1.0
    system.TDS.config.update(tf=OPEN_S + LENGTH_S, tstep=0.005, criteria=0, no_tqdm=1)
    assert system.TDS.run()
    return system, import_mw


def simulate(case):
    system, import_mw = run(grid(case["load_mw"]) + diesel(case, 1.005))
    time_s = np.array(system.dae.ts.t) - OPEN_S
    deviation_hz = 50 * (system.dae.ts.x[:, system.GENROU.omega.a[0]] - 1)
    furthest = np.abs(deviation_hz).argmax()
    return {
        "import_mw": round(import_mw, 6),
        "deviation_hz": round(float(deviation_hz[furthest]), 6),
        "deviation_time_s": round(float(time_s[furthest]), 3),
        "last_deviation_hz": round(float(deviation_hz[-1]), 6),
    }


def simulate_with_battery(case):
    models = grid(case["load_mw"]) + battery(case["battery"], case["line_pu"])
    system, import_mw = run(models + (diesel(case["diesel"], 1.0) if "diesel" in case else []))
    time_s, x, y = np.array(system.dae.ts.t) - OPEN_S, system.dae.ts.x, system.dae.ts.y
    before, after = np.searchsorted(time_s, [-0.01, 1e-6])
    sources = {"battery": system.REGCV1 if system.REGCV1.n else system.GENCLS}
    sources |= {"diesel": system.GENROU} if "diesel" in case else {}
    measured = {"import_mw": import_mw, "load_voltage_pu": y[before, system.Bus.v.a[1]]}
    measured["island_min_voltage_pu"] = y[after, system.Bus.v.a[1:]].min()
    traces_hz, inertias = {}, []
    for name, model in sources.items():
        speed = x[:, model.dw.a[-1]] if model is system.REGCV1 else x[:, model.omega.a[-1]] - 1
        traces_hz[name] = 50 * speed
        inertias.append(model.M.v[-1])
        measured[f"{name}_mvar"] = y[before, model.Qe.a[-1]]
        measured[f"{name}_first_step_mw"] = y[after, model.Pe.a[-1]] - y[before, model.Pe.a[-1]]
    traces_hz["centre"] = np.average(list(traces_hz.values()), axis=0, weights=inertias)
    for name, hz in traces_hz.items():
        measured[f"{name}_deviation_hz"] = hz.min()
        measured[f"{name}_rocof_instant"] = np.diff(hz)[after] / np.diff(time_s)[after]
        for label, window_s in (("100ms", 0.1), ("500ms", 0.5)):
            fall_hz = hz - np.interp(time_s - window_s, time_s, hz)
            measured[f"{name}_rocof_{label}"] = fall_hz.min() / window_s
    return {name: round(float(value), 6) for name, value in measured.items()}


if __name__ == "__main__":
    record = {
        "source": f"ANDES {andes.__version__}, run by measure_andes.py",
        "cases": {
            name: {"given": case, "measured": simulate(case)} for name, case in CASES.items()
        },
        "battery_cases": {
            name: {"given": case, "measured": simulate_with_battery(case)}
            for name, case in BATTERY_CASES.items()
        },
    }
    Path(__file__).with_name("andes.json").write_text(json.dumps(record, indent=2) + "\n")
