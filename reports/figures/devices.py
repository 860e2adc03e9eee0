"""What each device was asked for and gave."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reports import words
from reports.figures import style
from reports.results import Results
from reports.units import Units

KINDS = {
    "diesel": ("Diesels", None, ("#e69f00", "#8a5200", "#f7dca3", "#bd7a10")),
    "battery": ("Batteries", "//////", ("#8e4a8b", "#d7a9d0", "#4d1f50", "#b577b0")),
    "renewable": ("Renewables", "....", ("#3f94cc", "#a9d3ee", "#0b5587", "#74b6e0")),
}
"""The hatch tells the kind and the lightness the device. A larger fleet is drawn as its sum."""
MOST_ROWS, NOISE = 12, 1e-6


class Layer(NamedTuple):
    name: str
    values: np.ndarray
    look: dict[str, Any]


def names(results: Results, kind: str) -> list[str]:
    return [device["name"] for device in results.settings.get(kind, ())] * bool(
        len(results.periods)
    )


def columns(results: Results, kind: str, suffix: str) -> np.ndarray:
    """[device, period]"""
    chosen = [f"{name}_{suffix}" for name in names(results, kind)]
    return results.periods[chosen].to_numpy(float).T


def _layers(results: Results, suffix: str) -> Iterator[Layer]:
    for kind, (plural, hatch, colours) in KINDS.items():
        labels, values = names(results, kind), np.nan_to_num(columns(results, kind, suffix))
        if len(labels) > len(colours):
            labels, values = [f"{plural} ({len(labels)})"], values.sum(axis=0, keepdims=True)
        for name, row, colour in zip(labels, values, colours, strict=False):
            yield Layer(name, row, {"facecolor": colour, "hatch": hatch, "edgecolor": "white"})


def _stack(ax: Axes, results: Results, layers: Sequence[Layer]) -> style.Entries:
    """Positive values pile up from zero and negative ones down. Idle layers are left out."""
    x, entries = style.period_steps(results), {}
    reached = np.zeros((2, len(results.periods)))
    for name, values, look in layers:
        for side, part in enumerate((values.clip(min=0), values.clip(max=0))):
            if np.abs(part).max() > NOISE:
                ends = style.twice(reached[side]), style.twice(reached[side] + part)
                entries[name, look["facecolor"]] = ax.fill_between(x, *ends, linewidth=0, **look)
                reached[side] += part
    ax.axhline(0, color=style.INK, lw=0.6)
    order = dict.fromkeys((name, look["facecolor"]) for name, _, look in layers)
    return [(entries[key], key[0]) for key in order if key in entries]


def _finish(ax: Axes, results: Results, text: str, entries: style.Entries) -> Axes:
    style.time_axis(ax, results)
    style.value_axis(ax, text, 1e-3, Units.of(results))
    if entries:
        style.legend(ax, entries)
    return ax


def dispatch(results: Results, ax: Axes) -> Axes:
    """Power by source against the load. Charging and export are below zero."""
    periods = results.periods
    if periods.empty:
        return style.blank(ax, "No periods")
    others = (
        ("Static generators", "static_mw", {"facecolor": "#009e73"}),
        ("Grid", "import_mw", {"facecolor": "#d9dde2", "hatch": "|||||", "edgecolor": style.GREY}),
        ("Load shed", "shed_mw", {"facecolor": "white", "hatch": "xxxxx", "edgecolor": style.RED}),
    )
    layers = [*_layers(results, "mw")]
    layers += [Layer(n, periods[c].to_numpy(float), look) for n, c, look in others if c in periods]
    entries = _stack(ax, results, layers)
    x, width = style.period_steps(results), style.line_width(len(periods))
    load = ax.plot(x, style.twice(periods["load_mw"]), color=style.INK, lw=width)[0]
    return _finish(ax, results, "Power (MW)", [*entries, (load, "Load")])


def commitment(results: Results, ax: Axes) -> Axes:
    """When each diesel runs. For a large fleet, how many do."""
    diesels, on = names(results, "diesel"), columns(results, "diesel", "on")
    if not diesels:
        return style.blank(ax, "No diesels")
    step_h, colour = results.summary["step_h"], KINDS["diesel"][2][0]
    if len(diesels) > MOST_ROWS:
        ax.fill_between(style.period_steps(results), style.twice(on.sum(axis=0)), color=colour)
        ax.set(ylim=(0, len(diesels)), ylabel="Diesels running (number)")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        for row, running in enumerate(on):
            spans = words.stretches(results.periods["period"][running > 0])
            bars = [(first * step_h, (stop - first) * step_h) for first, stop in spans]
            whole = [(0, len(running) * step_h)]
            off = ax.broken_barh(whole, (row - 0.25, 0.5), color="#f1f3f5")
            shown = ax.broken_barh(bars, (row - 0.25, 0.5), color=colour, ec=style.INK, lw=0.6)
        style.named_rows(ax, diesels)
        style.legend(ax, [(shown, "Running"), (off, "Off")])
    style.time_axis(ax, results)
    return ax


def stored_energy(results: Results, ax: Axes) -> Axes:
    """The energy in each battery. For a large fleet, their sum."""
    batteries = names(results, "battery")
    if not batteries:
        return style.blank(ax, "No batteries")
    initial = [battery["initial_mwh"] for battery in results.settings["battery"]]
    stored = np.column_stack([initial, columns(results, "battery", "mwh")])
    if len(batteries) > len(style.LINES):
        batteries, stored = [f"All {len(batteries)} batteries"], stored.sum(axis=0, keepdims=True)
    x, width = np.r_[0, style.period_steps(results)[1::2]], style.line_width(stored.shape[1])
    entries: style.Entries = [
        (ax.plot(x, values, lw=width, **look)[0], name)
        for name, values, look in zip(batteries, stored, style.LINES, strict=False)
    ]
    ax.set_ylim(0, 1.08 * max(np.nanmax(stored), 1e-3))
    return _finish(ax, results, "Stored energy (MWh)", entries)


def deloading(results: Results, ax: Axes) -> Axes:
    """The share of its forecast that each renewable holds back. For a large fleet, the range."""
    sites, held = names(results, "renewable"), 100 * columns(results, "renewable", "deloading")
    if not sites:
        return style.blank(ax, "No renewables")
    if len(sites) > len(style.LINES):
        sites = [f"{end} of {len(sites)} sites" for end in ("Most", "Mean", "Least")]
        held = np.array([held.max(axis=0), held.mean(axis=0), held.min(axis=0)])
    entries = style.step_lines(ax, results, zip(sites, held, strict=True))
    top = 1.08 * max(np.nan_to_num(held).max(), 1.0)
    ax.set_ylim(-0.02 * top, top)
    return _finish(ax, results, "Held back (% of forecast)", entries)


def inertia(results: Results, ax: Axes) -> Axes:
    """Scheduled inertia by source."""
    entries = results.periods.size and _stack(
        ax, results, [*_layers(results, "inertia_mws_per_hz")]
    )
    if not entries:
        return style.blank(ax, "No inertia was scheduled")
    return _finish(ax, results, "Inertia (MW·s/Hz)", entries)


def reserves(results: Results, ax: Axes) -> Axes:
    """Scheduled primary reserve by source: upward above zero, downward below."""
    down = [layer._replace(values=-layer.values) for layer in _layers(results, "reserve_down_mw")]
    layers = [*_layers(results, "reserve_up_mw"), *down]
    if not (entries := results.periods.size and _stack(ax, results, layers)):
        return style.blank(ax, "No reserve was scheduled")
    return _finish(ax, results, "Reserve, up and down (MW)", entries)
