"""What the frequency did."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports import evidence, words
from reports.figures import style
from reports.results import Results

MOST_POINTS, MOST_TRACES = 1200, 5
FARTHEST_LIMITS = 3.0
"""Unless most events lie beyond, an axis ends here, so that a wild one cannot hide the rest."""
LABELS = {"rocof_hz_per_s": "RoCoF (Hz/s)", "deviation_hz": "Nadir or zenith (Hz)"}


def rocof_by_event(results: Results, ax: Axes) -> Axes:
    """Each event's RoCoF, beside what its plan promised and the limit."""
    return _by_event(results, ax, "rocof_hz_per_s", "RoCoF, either way (Hz/s)")


def deviation_by_event(results: Results, ax: Axes) -> Axes:
    """Each event's nadir or zenith, beside what its plan promised and the limit."""
    return _by_event(results, ax, "deviation_hz", "Deviation, either way (Hz)")


def rocof_by_hour(results: Results, ax: Axes) -> Axes:
    """The distribution of signed RoCoF in each hour."""
    return _by_hour(results, ax, "rocof_hz_per_s")


def deviation_by_hour(results: Results, ax: Axes) -> Axes:
    """The distribution of the nadir or zenith in each hour."""
    return _by_hour(results, ax, "deviation_hz")


def _by_event(results: Results, ax: Axes, quantity: str, text: str) -> Axes:
    drawn = evidence.sample(results)
    if drawn.events.empty:
        return style.blank(ax, "No events")
    limit, real = evidence.frequency_limit(results, quantity), drawn.islandings
    probes = _probes_to_draw(results)
    shown = pd.concat([table for table in (probes, real) if len(table)] or [real])
    top = _reach(shown[quantity].abs(), limit)
    marks = (
        (probes[probes["secure"]], "Secure probe", ".", 2.4, "#5aa7d6", "#5aa7d6"),
        (probes[~probes["secure"]], "Insecure probe", "x", 3.4, "#d55e00", "#d55e00"),
        (real[real["secure"]], "Secure islanding", "o", 5.5, style.BLUE, "white"),
        (real[~real["secure"]], "Insecure islanding", "X", 7.5, style.RED, "white"),
    )
    entries: style.Entries = []
    for events, name, marker, size, face, edge in marks:
        if len(events):
            y = events[quantity].abs().clip(upper=top)
            look: style.Look = {"ms": size, "mfc": face, "mec": edge, "mew": 0.75, "zorder": size}
            line = ax.plot(events["time_h"], y, marker, clip_on=False, **look)[0]
            entries.append((line, name))
    promised = shown[f"promised_{quantity}"].to_numpy(float)
    dashes = ax.plot(shown["time_h"], promised, "_", ms=3.5, mew=0.9, color=style.GREEN, zorder=3)
    entries += [(dashes[0], "Promised"), (ax.axhline(limit, **style.LIMIT), "Limit")]
    ax.set_ylim(0, top)
    _mark_edges(ax, shown[quantity].abs())
    style.time_axis(ax, results)
    style.value_axis(ax, text)
    style.legend(ax, entries)
    return ax


def _probes_to_draw(results: Results) -> pd.DataFrame:
    """A fair sample, and the worst, which a sample would most likely miss."""
    events, worst = (
        evidence.sample(results).events,
        evidence.unbounded(evidence.worst_events(results)),
    )
    parts = [table[table["kind"] == "probe"].head(MOST_POINTS) for table in (events, worst)]
    probes = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    if results.kind == "campaign":
        # Its probes carry the start of their period, and would all be drawn on top of each other.
        within = np.random.default_rng(0).uniform(0.05, 0.95, len(probes))
        probes["time_h"] = (probes["period"] + within) * results.summary["step_h"]
    return probes


def _by_hour(results: Results, ax: Axes, quantity: str) -> Axes:
    if evidence.sample(results).events.empty:
        return style.blank(ax, "No events")
    spread = evidence.hourly_spread(results, quantity)
    limit = evidence.frequency_limit(results, quantity)
    low, high = -_reach(-spread["min"], limit), _reach(spread["max"], limit)
    hours = np.arange(spread.index.min(), spread.index.max() + 1)
    shown, x = spread.reindex(hours).clip(low, high), style.stepped(hours, 1)
    entries: style.Entries = []
    for ends, colour, name in (
        (("min", "max"), style.PALE_BLUE, "Range"),
        (("p05", "p95"), style.MID_BLUE, "5% to 95%"),
    ):
        bottom, top = (style.twice(shown[end]) for end in ends)
        band = ax.fill_between(x, bottom, top, color=colour, lw=0)
        entries.append((band, name))
    median = ax.hlines(shown["median"], hours, hours + 1, color=style.BLUE, lw=1.6, clip_on=False)
    ax.axhline(-limit, **style.LIMIT)
    entries += [(median, "Median"), (ax.axhline(limit, **style.LIMIT), "Limits")]
    ax.set_ylim(low, high)
    _mark_edges(ax, pd.concat([spread["min"], spread["max"]]))
    style.time_axis(ax, results)
    style.value_axis(ax, LABELS[quantity])
    style.legend(ax, entries)
    return ax


def _reach(values: pd.Series, limit: float) -> float:
    """How far an axis must go to show `values` and the limit."""
    finite = values[np.isfinite(values)].to_numpy(float)
    far = max(finite.max(initial=0), 1.4 * limit if (values == np.inf).any() else 0)
    farthest = max(FARTHEST_LIMITS * limit, 1.5 * np.median(finite) if len(finite) else 0)
    return float(np.clip(1.08 * far, 1.2 * limit, farthest))


def _mark_edges(ax: Axes, values: pd.Series) -> None:
    low, high = ax.get_ylim()
    for beyond, y, align in ((values > high, 0.97, "top"), (values < low, 0.03, "bottom")):
        if beyond.any():
            unbounded = np.isinf(values[beyond]).any()
            text = f"At the edge: off the scale{' or unbounded' if unbounded else ''}"
            box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.2}
            look: style.Look = {
                "fontsize": "small",
                "bbox": box,
                "zorder": 9,
                "transform": ax.transAxes,
            }
            ax.text(0.99, y, text, ha="right", va=align, **look)


def traces(results: Results, ax: Axes) -> Axes:
    """The frequency after the breaker opens, in the worst events."""
    if results.traces.empty or (worst := evidence.worst_events(results)).empty:
        return style.blank(ax, "No frequency traces")
    nominal_hz = results.settings["frequency"]["nominal_hz"]
    limit = evidence.frequency_limit(results, "deviation_hz")
    entries: style.Entries = []
    shown = results.traces[results.traces["event_id"].isin(worst["event_id"][:MOST_TRACES])]
    for name, look in zip(worst["event_id"][:MOST_TRACES], style.LINES, strict=False):
        trace = shown[shown["event_id"] == name]
        line = ax.plot(trace["time_s"], nominal_hz + trace["deviation_hz"], lw=1.4, **look)[0]
        entries.append((line, name))
    thin: dict[str, Any] = style.LIMIT | {"color": style.GREY}
    ax.axhline(nominal_hz - limit, **thin)
    entries.append((ax.axhline(nominal_hz + limit, **thin), "Limits"))
    below, above = (_reach(sign * shown["deviation_hz"], limit) for sign in (-1, 1))
    ax.set_ylim(nominal_hz - below, nominal_hz + above)
    seen_s = shown.loc[shown["deviation_hz"].between(-below, above), "time_s"].max()
    end_s = max(min(1.3 * seen_s, shown["time_s"].max()), 0.1)
    ax.set_xlim(-0.02 * end_s, end_s)
    ax.set_xlabel("Time after the breaker opens (s)")
    style.value_axis(ax, "Frequency (Hz)")
    style.legend(ax, entries)
    return ax


def violation_rates(results: Results, ax: Axes) -> Axes:
    """The share of events that broke each limit, with its interval, against the risk."""
    rates = evidence.limit_rates(results)
    if rates.empty:
        return style.blank(ax, "No events")
    rows, risk = np.arange(len(rates)), results.summary["risk"]
    rate, low, high = (100 * rates[name].to_numpy(float) for name in ("rate", "low", "high"))
    judged = rates["limit"].isin(evidence.PROMISED_LIMITS).to_numpy()
    above = judged & (low > 100 * risk)
    entries: style.Entries = []
    for chosen, marker, colour, name in (
        (judged & ~above, "o", style.BLUE, "At islanding"),
        (above, "X", style.RED, "Above the risk"),
        (~judged, "s", style.GREY, "Other limits"),
    ):
        if chosen.any():
            ax.hlines(rows[chosen], low[chosen], high[chosen], color=colour, lw=1.8)
            dots = ax.plot(rate[chosen], rows[chosen], marker, ms=5, color=colour, clip_on=False)
            entries.append((dots[0], name))
    entries.append((ax.axvline(100 * risk, **style.LIMIT), "Risk"))
    ax.set_xlim(0, min(100, 1.15 * max(high.max(), 100 * risk)))
    style.named_rows(ax, [words.limit_name(limit) for limit in rates["limit"]])
    ax.set_xlabel("Events that broke it (%)")
    style.legend(ax, entries)
    return ax


def insecure_by_period(results: Results, ax: Axes) -> Axes:
    """The insecure share in each period, with intervals that hold all at once."""
    rates = evidence.period_rates(results)
    if rates.empty:
        return style.blank(ax, "No events")
    summary = results.summary
    shown = 100 * rates.set_index("period")[["rate", "low", "high"]].astype(float)
    shown = shown.reindex(range(summary["periods"]))
    x = style.stepped(shown.index * summary["step_h"], summary["step_h"])
    width = style.line_width(len(shown))
    line = ax.plot(x, style.twice(shown["rate"]), color=style.BLUE, lw=width, clip_on=False)[0]
    entries: style.Entries = [(line, "Insecure share")]
    top = shown["rate"].max()
    # One hour of replayed data is one observation: its interval would fill the axes.
    if not evidence.design(results).replayed:
        ends = style.twice(shown["low"]), style.twice(shown["high"])
        entries.append((ax.fill_between(x, *ends, color=style.MID_BLUE, lw=0), "Interval"))
        top = shown["high"].max()
    entries.append((ax.axhline(100 * summary["risk"], **style.LIMIT), "Risk"))
    ax.set_ylim(0, min(102, 1.2 * max(top, 100 * summary["risk"])))
    style.time_axis(ax, results)
    style.value_axis(ax, "Insecure islandings (%)")
    style.legend(ax, entries)
    return ax


def linear_against_detailed(results: Results, ax: Axes) -> Axes:
    """The deviation of the same events in both dynamic models."""
    events = evidence.sample(results).events.head(MOST_POINTS)
    if events.empty or "linear_deviation_hz" not in events:
        return style.blank(ax, "The detailed model was not used")
    limit = evidence.frequency_limit(results, "deviation_hz")
    both = events[["linear_deviation_hz", "deviation_hz"]].abs()
    top = _reach(both.max(axis=1), limit)
    entries: style.Entries = []
    for chosen, marker, colour, name in (
        (events["secure"], ".", style.BLUE, "Secure"),
        (~events["secure"], "x", style.RED, "Insecure"),
    ):
        if chosen.any():
            x, y = both[chosen].clip(upper=top).to_numpy().T
            dots = ax.plot(x, y, marker, ms=3, mew=0.6, color=colour, clip_on=False)
            entries.append((dots[0], name))
    entries.append((ax.plot([0, top], [0, top], color=style.GREY, lw=0.8)[0], "Equal"))
    ax.axvline(limit, **style.LIMIT)
    entries.append((ax.axhline(limit, **style.LIMIT), "Limit"))
    ax.set(xlim=(0, top), ylim=(0, top), xlabel="Deviation with linear ramps (Hz)")
    _mark_edges(ax, both["deviation_hz"])
    style.value_axis(ax, "In the detailed model (Hz)")
    style.legend(ax, entries)
    return ax
