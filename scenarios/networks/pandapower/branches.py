"""pandapower's lines, transformers and impedances in per unit, as `runpp` models them."""

import cmath
import math
from collections.abc import Mapping

from scenarios.errors import InputError
from scenarios.networks.circuit import Branch
from scenarios.networks.pandapower.tables import Row, Tables

# Converters write a current such as 99999 kA where a line has no rating.
UNRATED_KA = 1000.0
SWITCH_R_OVER_X = 2.0
RESISTANCE_PER_KELVIN = 0.004


def line(row: Row, buses: tuple[int, ...], kv: Mapping[int, float], tables: Tables) -> Branch:
    base_kv = kv[buses[0]]
    km, parallel = row.number("length_km"), row.positive("parallel", 1.0)
    heating = _heating(row) if tables.options.flag("consider_line_temperature", False) else 1.0
    ohm_per_km = complex(row.number("r_ohm_per_km") * heating, row.number("x_ohm_per_km"))
    if km < 0 or ohm_per_km.real < 0:
        raise InputError("length_km and r_ohm_per_km must not be negative")
    siemens_per_km = complex(
        row.number("g_us_per_km", 0.0) * 1e-6,
        2 * math.pi * tables.frequency_hz * row.number("c_nf_per_km", 0.0) * 1e-9,
    )
    half_shunt = siemens_per_km * km * parallel * base_kv**2 / 2
    rated_ka = math.inf if row.cells.get("max_i_ka") == math.inf else row.number("max_i_ka", 0.0)
    rated_mva = math.sqrt(3) * base_kv * rated_ka if 0 < rated_ka < UNRATED_KA else math.inf
    return Branch(
        row.label,
        row.name,
        buses,
        impedance_pu=ohm_per_km * km / parallel / base_kv**2,
        shunts_pu=(half_shunt, half_shunt),
        limit_mva=rated_mva * parallel * _usable_share(row),
    )


def _heating(row: Row) -> float:
    """The factor on a resistance that is given at 20 °C."""
    warmer_k = row.number("temperature_degree_celsius", 20.0) - 20
    return (
        1 + row.number("alpha", 0.0 if "alpha" in row.columns else RESISTANCE_PER_KELVIN) * warmer_k
    )


def transformer(
    row: Row, buses: tuple[int, ...], kv: Mapping[int, float], tables: Tables
) -> Branch:
    """The T model, turned into its exact pi equivalent, unless the file asks for the pi model."""
    if row.flag("tap_dependent_impedance", False):
        raise InputError("tap_dependent_impedance is not modelled, so give the present tap's own")
    tabled = tables.at_step(row, "tap_pos") if row.flag("tap_dependency_table", False) else None
    hv_kv, lv_kv, shift_degree = _tapped_windings(row, tabled)
    rated_mva, parallel = row.positive("sn_mva"), row.positive("parallel", 1.0)
    referred = (lv_kv / kv[buses[1]]) ** 2
    leakage = _leakage_pu(tabled or row) / rated_mva / parallel * referred
    magnetising = _magnetising_mva(row, rated_mva) * parallel / referred
    hv_arm = complex(
        leakage.real * row.number("leakage_resistance_ratio_hv", 0.5),
        leakage.imag * row.number("leakage_reactance_ratio_hv", 0.5),
    )
    lv_arm = leakage - hv_arm
    series = leakage + hv_arm * lv_arm * magnetising
    shunts = (magnetising * lv_arm / series, magnetising * hv_arm / series)
    if tables.options.cells.get("trafo_model") == "pi":
        series, shunts = leakage, (magnetising / 2, magnetising / 2)
    ratio = (hv_kv / lv_kv) / (kv[buses[0]] / kv[buses[1]])
    return Branch(
        row.label,
        row.name,
        buses,
        impedance_pu=series,
        shunts_pu=(shunts[0] / ratio**2, shunts[1]),
        ratio=ratio,
        shift_degree=shift_degree,
        limit_mva=rated_mva * parallel * _usable_share(row),
        transformer=True,
    )


def impedance(row: Row, buses: tuple[int, ...]) -> Branch:
    forward = complex(row.number("rft_pu"), row.number("xft_pu"))
    if forward != complex(row.number("rtf_pu", forward.real), row.number("xtf_pu", forward.imag)):
        raise InputError("an impedance that differs by direction is not modelled")
    base_mva = row.positive("sn_mva")
    start, end = (complex(row.number(f"g{s}_pu", 0.0), row.number(f"b{s}_pu", 0.0)) for s in "ft")
    return Branch(
        row.label, row.name, buses, forward / base_mva, (start * base_mva, end * base_mva)
    )


def switch_limit_mva(row: Row, kv: float) -> float:
    rated_ka = math.inf if row.cells.get("in_ka") == math.inf else row.number("in_ka", 0.0)
    return math.sqrt(3) * kv * rated_ka if 0 < rated_ka < UNRATED_KA else math.inf


def resistive_switch(
    row: Row, buses: tuple[int, ...], kv: Mapping[int, float], tables: Tables
) -> Branch:
    r_over_x = tables.options.number("switch_rx_ratio", SWITCH_R_OVER_X)
    direction = complex(r_over_x, 1) / math.hypot(r_over_x, 1)
    return Branch(row.label, row.name, buses, row.number("z_ohm") * direction / kv[buses[0]] ** 2)


def ignored_tap(row: Row) -> bool:
    """From version 3 on, pandapower ignores the position of a tap changer that has no type."""
    moved = row.cells.get("tap_pos", 0) != row.cells.get("tap_neutral", 0)
    typeless = _changer_type(row, "tap") is None and not row.cells.get("tap_dependency_table")
    return moved and "tap_pos" in row.cells and typeless


def _usable_share(row: Row) -> float:
    return row.positive("df", 1.0) * (row.number("max_loading_percent", 0.0) or 100.0) / 100


def _leakage_pu(row: Row) -> complex:
    total, resistive = row.positive("vk_percent") / 100, row.number("vkr_percent") / 100
    if not 0 <= resistive <= total:
        raise InputError("vkr_percent must lie between 0 and vk_percent")
    return complex(resistive, math.sqrt(total**2 - resistive**2))


def _magnetising_mva(row: Row, rated_mva: float) -> complex:
    iron_mw = row.number("pfe_kw", 0.0) / 1000
    no_load_mva = row.number("i0_percent", 0.0) / 100 * rated_mva
    return complex(iron_mw, -math.sqrt(max(no_load_mva**2 - iron_mw**2, 0.0)))


def _tapped_windings(row: Row, tabled: Row | None) -> tuple[float, float, float]:
    """Both windings' voltages in kV and the phase shift, with up to two tap changers applied."""
    kv = {"hv": row.positive("vn_hv_kv"), "lv": row.positive("vn_lv_kv")}
    shift_degree = row.number("shift_degree", 0.0)
    for tap in ("tap", "tap2"):
        if (side := str(row.cells.get(f"{tap}_side"))) not in kv:
            continue
        if tabled and tap == "tap":
            ratio, turn_degree = tabled.positive("voltage_ratio"), tabled.number("angle_deg", 0.0)
        else:
            ratio, turn_degree = _tap_effect(row, tap)
        kv[side] *= ratio
        shift_degree += turn_degree if side == "hv" else -turn_degree
    return kv["hv"], kv["lv"], shift_degree


def _tap_effect(row: Row, tap: str) -> tuple[float, float]:
    """The factor on its winding's voltage, and the turn in degrees."""
    if (kind := _changer_type(row, tap)) is None or f"{tap}_neutral" not in row.cells:
        return 1.0, 0.0
    neutral = row.number(f"{tap}_neutral")
    steps = row.number(f"{tap}_pos", neutral) - neutral
    added = steps * row.number(f"{tap}_step_percent", 0.0) / 100
    degree = row.number(f"{tap}_step_degree", 0.0)
    if abs(added) >= 1:
        raise InputError(f"{tap}_pos changes the voltage by 100% or more")
    if kind == "Ideal":
        return 1.0, steps * degree or math.degrees(2 * math.asin(added / 2))
    winding = 1 + cmath.rect(added, math.radians(degree))
    return abs(winding), math.degrees(cmath.phase(winding))


def _changer_type(row: Row, tap: str) -> str | None:
    if f"{tap}_changer_type" in row.cells:
        kind = row.cells[f"{tap}_changer_type"]
        return kind if kind in ("Ratio", "Symmetrical", "Ideal") else None
    if f"{tap}_changer_type" in row.columns:
        return None
    return "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"  # as in version 2
