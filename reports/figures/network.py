"""The feeder, its voltages and its loadings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from reports.figures import style
from reports.results import Results
from reports.words import short

MOST_LABELS = 10
THINNEST, THICKEST = 0.6, 4.0


def node_extremes(results: Results) -> pd.DataFrame:
    """`feeder` with each node's `lowest_pu` and `highest_pu`, and its branch's `peak_loading`."""
    nodes = results.nodes.astype(float).groupby("node")
    return results.feeder.set_index("node").assign(
        lowest_pu=nodes["voltage_pu"].min(),
        highest_pu=nodes["voltage_pu"].max(),
        peak_loading=nodes["loading"].max(),
    )


def tree_lanes(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's depth and lane. The longest way on stays in its lane; others drop below.

    Every parent comes before its children. Side branches are placed from the far end backwards,
    each just under all that it passes, so that no two lines cross.
    """
    depth, reach, lane = np.zeros((3, len(parent)), int)
    children: list[list[int]] = [[] for _ in parent]
    for node in range(len(parent) - 1, 0, -1):
        reach[parent[node]] = max(reach[parent[node]], reach[node] + 1)
        children[parent[node]].append(node)
    lowest_lane, waiting = np.zeros(reach[0] + 1, int), [(0, False)]
    while waiting:
        node, branches_off = waiting.pop()
        if node:
            depth[node], lane[node] = depth[parent[node]] + 1, lane[parent[node]]
        if branches_off:
            passed = slice(depth[node] - 1, depth[node] + reach[node] + 1)
            lane[node] = lowest_lane[passed] = lowest_lane[passed].max() + 1
        ordered = sorted(children[node], key=lambda child: reach[child])
        waiting += [(child, child != ordered[-1]) for child in ordered]
    return depth, lane


def feeder(results: Results, ax: Axes) -> Axes:
    """The tree, each bus shaded by its lowest voltage and each branch as wide as its peak load."""
    if results.feeder.empty or results.nodes.empty:
        return style.blank(ax, "No feeder results")
    nodes = node_extremes(results)
    parent = nodes["parent"].fillna(0).to_numpy(int)
    depth, lane = tree_lanes(parent)
    scale = float(np.clip(24 / max(depth.max(), 1.6 * lane.max(), 1), 0.3, 1))
    entries = _branches(ax, nodes, parent, depth, lane, scale)
    look: style.Look = {
        "cmap": "cividis",
        "edgecolors": "white",
        "linewidths": 0.4 * scale,
        "zorder": 3,
    }
    dots = ax.scatter(depth, lane, 34 * scale**2, nodes["lowest_pu"], **look)
    if (sited := nodes["devices"].notna().to_numpy()).any():
        look = {"ms": 9 * scale, "mfc": "none", "mec": style.INK, "mew": 0.8, "zorder": 4}
        entries.append((ax.plot(depth[sited], lane[sited], "s", **look)[0], "Devices"))
    if sited.sum() <= MOST_LABELS and lane.max() <= 8:
        _name_sites(ax, nodes["devices"][sited], depth[sited], lane[sited], depth.max())
    ax.set(xlim=(-0.6, depth.max() + 0.6), ylim=(lane.max() + 0.7, -0.8), yticks=[])
    ax.set_xlabel("Distance from the point of coupling (branches)")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.grid(False)
    style.colour_bar(ax, dots, "Colour: lowest voltage (pu)")
    if entries:
        style.legend(ax, entries)
    return ax


def _branches(
    ax: Axes,
    nodes: pd.DataFrame,
    parent: np.ndarray,
    depth: np.ndarray,
    lane: np.ndarray,
    scale: float,
) -> style.Entries:
    loading = nodes["peak_loading"].to_numpy(float)
    corners = np.stack([[depth[parent], lane[parent]], [depth[parent], lane], [depth, lane]])
    widths = scale * (THINNEST + (THICKEST - THINNEST) * np.nan_to_num(loading).clip(0, 1))
    colours = np.where(loading > 1 + 1e-5, style.RED, style.GREY)
    ax.add_collection(LineCollection(list(corners.transpose(2, 0, 1)), lw=widths, colors=colours))
    if np.isnan(loading).all():
        return []
    keys = [(THINNEST, style.GREY, "Unloaded"), (THICKEST, style.GREY, "At its rating")]
    keys += [(THICKEST, style.RED, "Over it")] * (style.RED in colours)
    return [(Line2D([], [], lw=scale * width, color=c), name) for width, c, name in keys]


def _name_sites(ax: Axes, names: pd.Series, x: np.ndarray, y: np.ndarray, far: int) -> None:
    """Along a lane, names go above and below in turn."""
    for lane in np.unique(y):
        for turn, site in enumerate(np.flatnonzero(y == lane)[np.argsort(x[y == lane])]):
            side = "left" if x[site] < 0.3 * far else "right" if x[site] > 0.8 * far else "center"
            ax.annotate(
                short(names.iloc[site], 20),
                (x[site], y[site]),
                ({"left": -4, "center": 0, "right": 4}[side], -6 if turn % 2 else 6),
                textcoords="offset points",
                ha=side,
                va="top" if turn % 2 else "bottom",
                fontsize="small",
                parse_math=False,
            )


def voltages(results: Results, ax: Axes) -> Axes:
    """The lowest and highest voltage on the feeder in each period."""
    periods = results.periods
    if periods["min_voltage_pu"].isna().all():
        return style.blank(ax, "No voltages")
    series = [("Lowest bus", periods["min_voltage_pu"]), ("Highest bus", periods["max_voltage_pu"])]
    entries = style.step_lines(ax, results, series)
    lower, upper = (results.feeder[f"voltage_{end}_pu"][1:].astype(float) for end in ("min", "max"))
    limits = [limit for limit in (lower.max(), upper.min()) if 0.5 < limit < 1.5]
    lines = [ax.axhline(limit, **style.LIMIT) for limit in limits]
    same = lower.nunique() == upper.nunique() == 1
    entries += [(line, "Limits" if same else "Tightest limits") for line in lines[:1]]
    ax.margins(y=0.08)
    style.time_axis(ax, results)
    style.value_axis(ax, "Voltage (pu)", least_span=0.01)
    style.legend(ax, entries)
    return ax


def loadings(results: Results, ax: Axes) -> Axes:
    """The most loaded branch in each period."""
    peak = results.periods.get("max_loading")
    if peak is None or not (peak > 0).any():
        return style.blank(ax, "No branch loadings")
    entries = style.step_lines(ax, results, [("Most loaded branch", 100 * peak)])
    entries.append((ax.axhline(100, **style.LIMIT), "Rating"))
    ax.set_ylim(0, 108 * max(peak[np.isfinite(peak)].max(), 1))
    style.time_axis(ax, results)
    style.value_axis(ax, "Loading (% of rating)")
    style.legend(ax, entries)
    return ax
