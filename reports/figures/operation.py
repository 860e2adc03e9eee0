"""The exchange with the grid, prices and cost."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.figures import style
from reports.results import Results
from reports.units import Units

RESERVE_PRICES = {
    f"{pace.capitalize()} {way}": f"marginal_{pace}_reserve_{way}_per_mwh"
    for pace in ("fast", "slow")
    for way in ("up", "down")
}


def exchange(results: Results, ax: Axes) -> Axes:
    """The exchange with the grid inside its secure window. Import is positive."""
    periods = results.periods
    if periods.empty:
        return style.blank(ax, "No periods")
    # A period's mean would blend its connected part with the zero of an outage.
    rows = results.segments if len(results.segments) else periods
    x, width = style.stepped(rows["time_h"], rows["duration_h"]), style.line_width(len(rows))
    ends = style.twice(-rows["export_limit_mw"]), style.twice(rows["import_limit_mw"])
    window = ax.fill_between(x, *ends, facecolor=style.PALE_BLUE, edgecolor=style.MID_BLUE, lw=0.8)
    look: style.Look = {
        "color": style.BLUE,
        "lw": width,
        "ls": "-" if results.kind == "schedule" else (0, (2, 1)),
    }
    planned = ax.plot(x, style.twice(rows["planned_import_mw"]), **look)[0]
    entries: style.Entries = [(window, "Secure window"), (planned, "Planned")]
    if results.kind != "schedule":
        entries += _realised_exchange(ax, rows)
    lacking = ~periods["guaranteed"].astype(bool)
    hatched = {"facecolor": "none", "edgecolor": style.ORANGE, "hatch": "////"}
    entries += style.shade(ax, results, lacking, "No guarantee", **hatched)
    ax.use_sticky_edges = False
    ax.axhline(0, color=style.GREY, lw=0.6)
    style.time_axis(ax, results)
    style.value_axis(ax, "Import from the grid (MW)", 1e-3, Units.of(results))
    style.legend(ax, entries)
    return ax


def _realised_exchange(ax: Axes, rows: pd.DataFrame) -> style.Entries:
    x, import_mw = style.stepped(rows["time_h"], rows["duration_h"]), rows["import_mw"]
    line = ax.plot(x, style.twice(import_mw), color=style.INK, lw=style.line_width(len(rows)))
    entries: style.Entries = [(line[0], "Realised")]
    beyond_mw = np.maximum(
        import_mw - rows["import_limit_mw"], -import_mw - rows["export_limit_mw"]
    )
    if (outside := beyond_mw > 1e-5).any():
        middle_h = (rows["time_h"] + rows["duration_h"] / 2)[outside]
        look: style.Look = {"ms": 6, "color": style.RED, "mec": "white", "mew": 0.5}
        entries.append((ax.plot(middle_h, import_mw[outside], "X", **look)[0], "Outside it"))
    if "mode" in rows and len(apart := rows[rows["mode"] != "connected"]):
        bars = list(zip(apart["time_h"], apart["duration_h"], strict=True))
        entries.append((style.shade_hours(ax, bars, facecolor="#d3d7dc", zorder=0.8), "Islanded"))
    return entries


def energy_prices(results: Results, ax: Axes) -> Axes:
    """The marginal price of energy, with the commitment fixed, beside the grid's."""
    series = {"Marginal": "marginal_energy_per_mwh", "Grid": "price_per_mwh"}
    return _prices(results, ax, series, "Price ($/MWh)")


def inertia_prices(results: Results, ax: Axes) -> Axes:
    """The marginal price of inertia."""
    series = {"Marginal": "marginal_inertia_per_mws_per_hz_h"}
    return _prices(results, ax, series, "Price ($/h per MW·s/Hz)")


def reserve_prices(results: Results, ax: Axes) -> Axes:
    """The marginal prices of fast (inverter) and slow (diesel) reserve."""
    return _prices(results, ax, RESERVE_PRICES, "Price ($/h per MW)")


def _prices(results: Results, ax: Axes, series: dict[str, str], text: str) -> Axes:
    prices = results.periods.reindex(columns=list(series.values())).astype(float)
    known = [(name, prices[key]) for name, key in series.items() if prices[key].notna().any()]
    if not known:
        return style.blank(ax, "No prices")
    entries = style.step_lines(ax, results, known)
    text = style.tame_spikes(ax, max(prices.abs().max(axis=1).median(), 1.0), text)
    ax.axhline(0, color=style.GREY, lw=0.6)
    style.time_axis(ax, results)
    style.value_axis(ax, text, 0.1, Units.of(results))
    style.legend(ax, entries)
    return ax


def cost(results: Results, ax: Axes) -> Axes:
    """Planned and realised cost, added up over time."""
    periods = results.periods
    if periods.empty or periods[["cost", "planned_cost"]].isna().all(axis=None):
        return style.blank(ax, "No costs")
    x = np.r_[0, style.period_steps(results)[1::2]]
    series = {"Realised": "cost", "Planned": "planned_cost"}
    if results.kind == "schedule":
        del series["Realised"]
    entries: style.Entries = [
        (ax.plot(x, np.r_[0, periods[key].cumsum(skipna=False)], lw=1.5, **look)[0], name)
        for (name, key), look in zip(series.items(), style.LINES, strict=False)
    ]
    style.time_axis(ax, results)
    style.value_axis(ax, "Cost so far ($)", 0.1, Units.of(results))
    style.legend(ax, entries)
    return ax


def radius_coverage(results: Results, ax: Axes) -> Axes:
    """How well each Wasserstein radius covered held-out errors, and the one chosen."""
    found = results.summary.get("uncertainty") or {}
    if not (candidates := found.get("candidates")):
        return style.blank(ax, "No radius was validated on history")
    x, y = ([tried[key] for tried in candidates] for key in ("radius", "coverage"))
    tried = ax.plot(x, 100 * np.array(y), "o-", color=style.BLUE, lw=1.2, ms=3)[0]
    used = ax.plot(found["radius"], 100 * found["coverage"], "D", color=style.RED, ms=6.5)[0]
    target = ax.axhline(100 * found["target_coverage"], **style.LIMIT)
    ax.set_xlabel("Wasserstein radius (standard deviations)")
    style.value_axis(ax, "Held-out errors covered (%)")
    style.legend(ax, [(tried, "Tried"), (used, "Used"), (target, "Target")])
    return ax
