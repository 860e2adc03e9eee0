"""Colours, axes and legends that the figures share. Nothing here changes global settings.

Line colours are from Okabe and Ito's palette. Every series also differs in dash, marker, hatch or
lightness, so that none depends on hue alone.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, MultipleLocator, NullLocator
from numpy.typing import ArrayLike

from reports import words
from reports.results import Results
from reports.units import Units

INK, GREY, PALE = "#1b2430", "#79828d", "#e3e6ea"
BLUE, MID_BLUE, PALE_BLUE = "#0072b2", "#8fc1e3", "#dcebf6"
ORANGE, RED, GREEN = "#e69f00", "#c8400a", "#00664a"
LINES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-"},
    {"color": "#d55e00", "linestyle": (0, (4, 1.5))},
    {"color": "#009e73", "linestyle": (0, (1, 1))},
    {"color": INK, "linestyle": (0, (5, 1.5, 1, 1.5))},
    {"color": "#cc79a7", "linestyle": (0, (2, 1))},
    {"color": ORANGE, "linestyle": (0, (8, 1.5))},
)
MARKERS = "os^Dv<"
LIMIT: dict[str, Any] = {"color": INK, "linestyle": (0, (5, 2.5)), "linewidth": 1.0, "zorder": 2.5}
SPIKE = 30
KEY_EM = 3.2
"""The room that a legend's entry needs beside its name."""
HOUR_STEPS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720, 2160)

Look = dict[str, Any]
Entries = list[tuple[Artist, str]]


def blank(ax: Axes, why: str) -> Axes:
    """Say why there is nothing to draw. The report leaves such a figure out."""
    ax.text(0.5, 0.5, why, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def label(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def legend(ax: Axes, entries: Entries) -> None:
    """Above the axes, in as many columns as fit."""
    names = [words.short(name, 40) for _, name in entries]
    room_em = 0.97 * ax.bbox.width / ax.figure.dpi * 72 / float(ax.xaxis.label.get_fontsize())
    shown = ax.legend(
        [handle for handle, _ in entries],
        # matplotlib would drop a name that starts with an underscore, so names are set afterwards.
        ["x"] * len(entries),
        ncols=_columns_that_fit(names, room_em),
        loc="lower left",
        bbox_to_anchor=(0, 1.02),
        frameon=False,
        borderaxespad=0,
        borderpad=0,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.1,
        labelspacing=0.3,
    )
    for text, name in zip(shown.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    for key in shown.get_lines():
        key.set_markersize(max(key.get_markersize(), 5))


def _columns_that_fit(names: Sequence[str], room_em: float) -> int:
    widths_em = np.array([KEY_EM + _width_em(name) for name in names])
    for rows in range(1, len(names)):
        columns = math.ceil(len(names) / rows)
        if sum(part.max() for part in np.array_split(widths_em, columns)) <= room_em + 1:
            return columns
    return 1


def _width_em(text: str) -> float:
    """In the current font. Letters that it may lack are taken to be square."""
    known = text.encode("ascii", "ignore").decode()
    width, *_ = text_to_path.get_text_width_height_descent(known, FontProperties(size=1), False)
    return width + len(text) - len(known)


def named_rows(ax: Axes, names: Sequence[object]) -> None:
    """Categories down the y axis, the first on top."""
    ax.set_yticks(range(len(names)), [words.short(name) for name in names], parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.grid(False, axis="y")


def value_axis(ax: Axes, text: str, least_span: float = 0.0, units: Units | None = None) -> None:
    """`least_span` keeps a solver's noise around a constant from filling the axes.

    `units` change the label and the ticks' text. The data stay in MW.
    """
    text, factor = units.label(text) if units else (text, 1.0)
    ax.set_ylabel(text, parse_math=False)
    low, high = ax.get_ylim()
    if high - low < least_span:
        low = -0.05 * least_span if abs(low) < least_span else (low + high - least_span) / 2
        ax.set_ylim(low, low + least_span)
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick(value * factor)))


def colour_bar(ax: Axes, coloured: ScalarMappable, text: str) -> None:
    bar = ax.figure.colorbar(coloured, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    bar.ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(tick))
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(length=0, pad=3)
    bar.set_label(text, parse_math=False)


def tame_spikes(ax: Axes, usual: float, text: str) -> str:
    """Go logarithmic beyond `usual` if a spike would flatten the rest. Gives the axis's label."""
    low, high = ax.dataLim.intervaly
    if max(-low, high) <= SPIKE * usual:
        return text
    linear = 10 ** np.floor(np.log10(usual))
    decades = np.log10(max(-low, high) / linear)
    ax.set_yscale("symlog", linthresh=linear, linscale=max(1, decades / 4))
    ax.set_ylim(min(1.5 * low, 0), max(1.5 * high, 0))
    ticks = linear * 10 ** np.arange(0, decades + 1, np.ceil(decades / 3))
    ax.yaxis.set_major_locator(FixedLocator([*-ticks, 0, *ticks]))
    name, unit = words.name_and_unit(text)
    return f"{name}, log scale" + f" ({unit})" * bool(unit)


def tick(value: float, _: object = None) -> str:
    return f"{round(value, 10):z,.6g}".replace("-", "−").replace("e+0", "e").replace("e−0", "e−")


def time_axis(ax: Axes, results: Results) -> None:
    clock = words.Clock.of(results)
    step_h = next((step for step in HOUR_STEPS if clock.length_h / step <= 7), clock.length_h / 7)
    ax.set_xlim(0, clock.length_h)
    ax.xaxis.set_major_locator(MultipleLocator(step_h))
    ax.xaxis.set_major_formatter(FuncFormatter(tick))
    origin = "the day's start" if results.whole and not clock.start else clock.origin
    ax.set_xlabel(f"Time from {origin} (h)")


def stepped(start_h: ArrayLike, length_h: ArrayLike) -> np.ndarray:
    """The x of a staircase whose y is `twice(values)`."""
    start = np.asarray(start_h, dtype=float)
    return np.column_stack([start, start + np.asarray(length_h, dtype=float)]).ravel()


def period_steps(results: Results) -> np.ndarray:
    return stepped(results.periods["time_h"], results.periods["duration_h"])


def twice(values: ArrayLike) -> np.ndarray:
    return np.repeat(np.asarray(values, dtype=float), 2)


def line_width(points: int) -> float:
    return 1.5 if points <= 100 else 0.9


def step_lines(ax: Axes, results: Results, series: Iterable[tuple[str, ArrayLike]]) -> Entries:
    x, width = period_steps(results), line_width(len(results.periods))
    return [
        (ax.plot(x, twice(values), linewidth=width, **style)[0], name)
        for (name, values), style in zip(series, LINES, strict=False)
    ]


def shade(ax: Axes, results: Results, chosen: ArrayLike, name: str, **look: Any) -> Entries:
    """Mark the `chosen` rows of `periods` from the foot of the axes to their top."""
    step_h = results.summary["step_h"]
    spans = words.stretches(results.periods["period"][np.asarray(chosen, dtype=bool)])
    if not spans:
        return []
    bars = [(first * step_h, (stop - first) * step_h) for first, stop in spans]
    return [(shade_hours(ax, bars, **look), name)]


def shade_hours(ax: Axes, bars: Sequence[tuple[float, float]], **look: Any) -> Artist:
    limits = ax.dataLim.frozen()
    shown = ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), linewidth=0, **look)
    ax.dataLim.set(limits)
    return shown
