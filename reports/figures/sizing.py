"""What designs cost over their life, and what a lower risk costs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from reports.figures import style
from reports.results import Results
from reports.sizing_words import design_name
from reports.units import Units


def design_costs(results: Results, ax: Axes) -> Axes:
    """The life-cycle cost of each design, in its parts."""
    designs = {
        k: d for k, d in results.summary.get("designs", {}).items() if d["sizes"] is not None
    }
    if len(designs) < 2:
        return style.blank(ax, "Nothing to compare")
    annuity = results.summary["finance"]["annuity"]
    total, yearly, bill = (
        np.array([design[key] or 0.0 for design in designs.values()])
        for key in ("life_cycle_cost", "yearly_cost", "yearly_bill")
    )
    scale, prefix = _scale(total.max())
    parts = (
        ("Equipment", total - annuity * yearly, style.BLUE),
        ("Utility bill", annuity * bill, style.MID_BLUE),
        (
            "Other running costs" if bill.any() else "Running costs",
            annuity * (yearly - bill),
            style.ORANGE,
        ),
    )
    entries: style.Entries = []
    ends = np.zeros((2, len(designs)))
    for name, costs, colour in parts:
        if np.abs(costs).max() > 1e-4 * np.abs(total).max():
            side = (costs < 0).astype(int), np.arange(len(designs))
            bars = ax.barh(side[1], costs / scale, 0.6, left=ends[side], color=colour)
            ends[side] += costs / scale
            entries.append((bars[0], name))
    style.named_rows(ax, [design_name(results, name) for name in designs])
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.xaxis.set_major_formatter(FuncFormatter(style.tick))
    style.label(ax, Units.of(results).label(f"Life-cycle cost ({prefix}$)")[0], "")
    style.legend(ax, entries)
    return ax


def cost_against_risk(results: Results, ax: Axes) -> Axes:
    """The life-cycle cost at each risk, less that at the scenario's own."""
    rows = [row for row in results.summary.get("risks", ()) if row["sizes"] is not None]
    if len(rows) < 2:
        return style.blank(ax, "No other risk was sized for")
    risks = [100 * row["risk"] for row in rows]
    extra = np.array([row["extra_life_cycle_cost"] for row in rows])
    least_span = 1e-3 * abs(results.summary["life_cycle_cost"])
    scale, prefix = _scale(max(np.abs(extra).max(), least_span))
    line = ax.plot(risks, extra / scale, "o-", color=style.BLUE, ms=4)[0]
    own = ax.plot(100 * results.summary["risk"], 0, "o", ms=9, mfc="none", mec=style.INK)[0]
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(FixedLocator(risks))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(style.tick))
    ax.set_xlabel("Risk in each period (%)")
    text = f"Extra life-cycle cost ({prefix}$)"
    style.value_axis(ax, text, least_span / scale, Units.of(results))
    style.legend(ax, [(line, "Cheapest design"), (own, "The scenario's risk")])
    return ax


def _scale(largest: float) -> tuple[float, str]:
    return (
        (1e6, "million ") if largest >= 2e6 else (1e3, "thousand ") if largest >= 2e3 else (1, "")
    )
