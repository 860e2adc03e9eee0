"""A long run by month and hour of the day."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from numpy.typing import ArrayLike

from reports import words
from reports.figures import style
from reports.results import Results
from reports.units import Units

MOST_DAYS = 31
"""Up to this length a row is a day, and beyond it a month."""
_WARNING = LinearSegmentedColormap.from_list(
    "warning", ["#eef4f9", "#f3c566", style.RED, "#4a1500"]
)
_EITHER_WAY = LinearSegmentedColormap.from_list("signed", ["#b36b00", "#f7f7f7", style.BLUE])


def month_by_hour(
    results: Results,
    ax: Axes,
    values: ArrayLike,
    label: str,
    *,
    how: str = "mean",
    alarm: float | None = None,
) -> Axes:
    """Draw one value for each row of `results.periods`. Cells with no value are left grey.

    `label` ends in the unit, with MW for power. `how` merges the periods of a cell, by the name
    of a pandas aggregation. With `alarm`, the colours warn, on a scale up to at least that.
    """
    clock, (label, factor) = words.Clock.of(results), Units.of(results).label(label)
    moments = clock.moments(results.periods["time_h"])
    rows = clock.months(moments) if clock.length_h > 24 * MOST_DAYS else clock.days(moments)
    numbers = pd.Series(np.asarray(values, dtype=float) * factor).replace([np.inf, -np.inf], np.nan)
    if numbers.isna().all():
        return style.blank(ax, "No periods")
    cells = numbers.groupby([rows, moments.hour.to_numpy()], sort=False).agg(how).unstack()
    cells = cells.reindex(index=pd.unique(rows), columns=range(24))
    cells = cells.ffill(axis=1, limit=int(clock.step_h) - 1) if clock.step_h >= 2 else cells
    low, high = np.nanmin(cells), np.nanmax(cells)
    colours: Colormap
    if alarm is not None:
        colours, scale = _WARNING, Normalize(0, max(high, alarm * factor) or 1)
    elif low < -0.02 * high:
        colours, scale = _EITHER_WAY, Normalize(-max(-low, high), max(-low, high))
    else:
        colours, scale = colormaps["Blues"], Normalize(0, high or 1)
    edges = np.arange(25), np.arange(len(cells) + 1) - 0.5
    colours = colours.with_extremes(bad="#c9ced4")
    mesh = ax.pcolormesh(*edges, cells, cmap=colours, norm=scale, edgecolors="white", lw=0.3)
    style.named_rows(ax, list(cells.index))
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Time of day (h)")
    ax.grid(False)
    style.colour_bar(ax, mesh, label)
    return ax
