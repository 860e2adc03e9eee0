"""Figures that set several settings side by side: a sweep's and a study's."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from reports import layout, statistics
from reports.figures import style
from reports.results import Results
from reports.units import Units
from reports.words import short

Spec = Mapping[str, Any]


def sweep_risk(results: Results, ax: Axes) -> Axes:
    """The insecure share under each value of a sweep, against that value's risk."""
    table = results.sweep
    if table["insecure_share"].isna().all():
        return style.blank(ax, "No sweep results")
    rows = np.arange(len(table))
    shares = 100 * table[["insecure_share", "low", "high", "worst_period_insecure_share", "risk"]]
    ax.hlines(rows, shares["low"], shares["high"], color=style.BLUE, lw=1.8)
    marks = (
        ("insecure_share", "All periods", {"marker": "o", "color": style.BLUE, "ms": 5}),
        (
            "worst_period_insecure_share",
            "Worst period",
            {"marker": "D", "mec": style.RED, "mfc": "none"},
        ),
        ("risk", "Risk", {"marker": "|", "color": style.INK, "ms": 16, "mew": 1.4}),
    )
    entries: style.Entries = [
        (ax.plot(shares[key], rows, ls="", clip_on=False, **look)[0], name)
        for key, name, look in marks
    ]
    ax.set_xlim(0, min(100, 1.1 * shares.max(axis=None)))
    style.named_rows(ax, list(table["value"]))
    style.label(ax, "Insecure islandings (%)", short(results.summary["key"], 32))
    style.legend(ax, entries)
    return ax


def sweep_cost(results: Results, ax: Axes) -> Axes:
    """The cost of each value of a sweep against its insecure share."""
    table = results.sweep.dropna(subset=["insecure_share", "realised_cost"])
    if table.empty:
        return style.blank(ax, "No sweep results")
    entries: style.Entries = []
    for verdict, marker, colour in (
        (statistics.HOLDS, "o", style.BLUE),
        (statistics.UNDECIDED, "s", style.GREY),
        (statistics.BROKEN, "X", style.RED),
    ):
        if len(rows := table[table["verdict"] == verdict]):
            ax.hlines(rows["realised_cost"], 100 * rows["low"], 100 * rows["high"], color=colour)
            dots = ax.plot(
                100 * rows["insecure_share"], rows["realised_cost"], marker, color=colour
            )
            entries.append((dots[0], verdict.capitalize()))
    ax.margins(0.12)
    _name_points(ax, 100 * table["insecure_share"], table["realised_cost"], table["value"])
    ax.set_xlabel("Insecure islandings (%)")
    style.value_axis(ax, "Realised cost ($ a run)", 0.1, Units.of(results))
    style.legend(ax, entries)
    return ax


def _name_points(ax: Axes, x: pd.Series, y: pd.Series, names: pd.Series) -> None:
    """A name that would land on an earlier one is left out; the table has them all."""
    ax.autoscale_view()
    to_axes = ax.transData + ax.transAxes.inverted()
    taken: list[np.ndarray] = []
    for point, name in zip(zip(x, y, strict=True), names, strict=True):
        at = to_axes.transform(point)
        if np.isfinite(at).all() and not any(
            (abs(at - other) < (0.14, 0.07)).all() for other in taken
        ):
            taken.append(at)
            side, shift = ("right", -3) if at[0] > 0.6 else ("left", 3)
            look: style.Look = {"ha": side, "fontsize": "small", "parse_math": False}
            ax.annotate(short(name), point, (shift, 4), textcoords="offset points", **look)


def study_figure(results: Results, ax: Axes, figure_id: str) -> Axes:
    """One of the figures that a study lists in its summary, by its `id`."""
    experiments = results.summary.get("experiments", ())
    specs = {spec["id"]: spec for each in experiments for spec in each.get("figures", ())}
    if figure_id not in specs:
        raise KeyError(f"no figure {figure_id!r}; this study has: {', '.join(specs) or 'none'}")
    return described(results, ax, specs[figure_id])


def described(results: Results, ax: Axes, spec: Spec) -> Axes:
    named = [spec[key] for key in ("x", "y", "by", "low", "high", "label") if spec.get(key)]
    path = layout.inside(results.folder, spec["data"])
    table = layout.read_table(path, named, [spec[key] for key in ("by", "label") if spec.get(key)])
    if table[spec["y"]].isna().all():
        return style.blank(ax, "No results")
    entries = (_ranges if spec["kind"] == "range" else _curves)(ax, table, spec)
    limits = [ax.axhline(limit, **style.LIMIT) for limit in spec.get("limits", ())]
    ax.set_xlabel(spec.get("xlabel", spec["x"]), parse_math=False)
    text, scale = spec.get("ylabel", spec["y"]), max(map(abs, spec.get("limits", ())), default=0)
    if scale:
        text = style.tame_spikes(ax, scale, text)
    style.value_axis(ax, text)
    if spec.get("label"):
        ax.margins(0.12)
        _name_points(ax, table[spec["x"]], table[spec["y"]], table[spec["label"]].fillna(""))
    entries += [(line, spec.get("limit_label", "Limit")) for line in limits[:1]]
    if entries := [entry for entry in entries if entry[1]]:
        style.legend(ax, entries)
    return ax


def _series(table: pd.DataFrame, spec: Spec) -> Iterator[tuple[str, pd.DataFrame]]:
    if spec.get("by"):
        yield from ((str(name), rows) for name, rows in table.groupby(spec["by"], sort=False))
    else:
        yield "", table


def _curves(ax: Axes, table: pd.DataFrame, spec: Spec) -> style.Entries:
    entries: style.Entries = []
    for (name, rows), line, marker in zip(
        _series(table, spec), cycle(style.LINES), cycle(style.MARKERS)
    ):
        look: Spec = line | {"ms": 4, "lw": 1.4, "marker": marker if len(rows) <= 12 else ""}
        entries.append((ax.plot(rows[spec["x"]], rows[spec["y"]], **look)[0], name))
    whole = bool((table[spec["x"]].dropna() % 1 == 0).all())
    if least := spec.get("log_x_from"):  # and linear below it, so that zero has a place
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(least)))
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
    ax.xaxis.set_major_formatter(FuncFormatter(style.tick))
    return entries


def _ranges(ax: Axes, table: pd.DataFrame, spec: Spec) -> style.Entries:
    """A value and its range in each period. Periods with no value are marked, not left blank."""
    starts = np.unique(table[spec["x"]])
    length = np.diff(starts).min() if len(starts) > 1 else 1.0
    entries: style.Entries = []
    for (name, rows), line in zip(_series(table, spec), cycle(style.LINES)):
        x = style.stepped(rows[spec["x"]], length)
        y, low, high = (style.twice(rows[spec[key]]) for key in ("y", "low", "high"))
        ax.fill_between(x, low, high, color=line["color"], alpha=0.18, lw=0)
        entries.append((ax.plot(x, y, lw=1.4, **line)[0], name))
    if bars := [(x, length) for x in table.loc[table[spec["y"]].isna(), spec["x"]]]:
        hatched = style.shade_hours(ax, bars, facecolor="none", edgecolor=style.RED, hatch="////")
        entries.append((hatched, spec.get("missing_label", "No value")))
    ax.set_xlim(starts[0], starts[-1] + length)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 6, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(style.tick))
    return entries
