"""Which days or weeks stand for the data: typical ones, and the hardest."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.optimize import lsq_linear

from scenarios import Scenario
from sim.size.outlook import Outline

Sample = dict[range, float]
"""Spans of periods, in order, each with the number of periods that it stands for."""

_MEANS_MATTER = 30.0


def split(scenario: Scenario, days: int) -> list[range]:
    """The run in spans of so many days. What is left over goes with the last."""
    length = max(round(24 * days / scenario.step_h), 1)
    starts = range(0, max(scenario.periods - length + 1, 1), length)
    return [range(a, b) for a, b in zip(starts, [*starts[1:], scenario.periods], strict=True)]


def choose(
    scenario: Scenario, outline: Outline, days: int, typical: int, hard: Collection[int] = ()
) -> Sample:
    """About `typical` spans of so many `days`, and each day with a `hard` or extreme period.

    Under demand charges each month has typical spans of its own, since it has its own peak.
    """
    spans = split(scenario, days)
    single, periods = split(scenario, 1), [*hard, *_extremes(scenario, outline)]
    places = np.searchsorted([day.start for day in single], periods, side="right") - 1
    sample: Sample = {single[at]: len(single[at]) for at in places}
    if typical * days + len(sample) >= len(spans) * days:
        return {span: len(span) for span in spans}
    alone = {at for at, span in enumerate(spans) if span in sample}
    groups = np.zeros(len(spans), dtype=int)
    if scenario.tariff.demand_names:
        groups = scenario.tariff.calendar.months(np.array([span[len(span) // 2] for span in spans]))
    series = _standardised(outline)
    features = _features(series, spans, days)
    for group in np.unique(groups):
        members = np.array([at for at in np.flatnonzero(groups == group) if at not in alone], int)
        for cluster in _clusters(features[members], round(typical * len(members) / len(spans))):
            own = features[members[cluster]]
            nearest = members[cluster][np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()]
            sample[spans[nearest]] = sum(len(spans[at]) for at in members[cluster])
    return _matching_means(dict(sorted(sample.items(), key=lambda each: each[0].start)), series)


def hardest_first(scenario: Scenario, outline: Outline, days: Sequence[range]) -> list[range]:
    """By a day's best place in any of the measures of hardship."""
    measures = _hardships(scenario, outline)
    peaks = [[each[day.start : day.stop].max() for each in measures] for day in days]
    places = (-np.array(peaks)).argsort(axis=0, kind="stable").argsort(axis=0).min(axis=1)
    return [days[at] for at in places.argsort(kind="stable")]


def _hardships(scenario: Scenario, outline: Outline) -> list[np.ndarray]:
    """[period]: high load, import, export and lost power, and what the outage hours would draw."""
    ahead = max(round(scenario.settings.scheduler.critical_hours / scenario.step_h), 1)
    lasting_mw = np.convolve(outline.lost_mw.clip(0), np.ones(ahead))[ahead - 1 :]
    lost_mw = (outline.lost_mw, outline.lost_mw + outline.margin_mw)
    return [outline.load_mw, outline.net_mw, -outline.net_mw, *lost_mw, lasting_mw]


def _extremes(scenario: Scenario, outline: Outline) -> list[int]:
    periods = [int(measure.argmax()) for measure in _hardships(scenario, outline)]
    everything, net_mw = np.arange(scenario.periods), outline.net_mw
    months = scenario.tariff.calendar.months(everything)
    for counts in (scenario.tariff.demand_rates_per_mw(everything) > 0).T:
        for month in np.unique(months[counts]):
            periods.append(int(np.where(counts & (months == month), net_mw, -np.inf).argmax()))
    return periods


def _standardised(outline: Outline) -> np.ndarray:
    """[period, series], each about its mean and in units of its own spread."""
    parts = (outline.load_mw, outline.renewable_mw, outline.net_mw.clip(0), outline.price_per_mwh)
    series = np.column_stack(parts)
    return (series - series.mean(axis=0)) / np.maximum(series.std(axis=0), 1e-9)


def _features(series: np.ndarray, spans: Sequence[range], days: int) -> np.ndarray:
    """The course of each series through a span, and its mean there."""
    length = len(spans[0])
    courses = np.array([series[span.start : span.start + length] for span in spans])
    if days > 1:  # one windy week is like another, whichever of its days are windy
        courses = np.sort(courses, axis=1)
    return np.hstack([courses.reshape(len(spans), -1) / np.sqrt(length), courses.mean(axis=1)])


def _clusters(features: np.ndarray, count: int) -> list[np.ndarray]:
    """Ward's method. Spans that are exactly alike always share a cluster."""
    count = min(max(count, 1), len(np.unique(features.round(9), axis=0)))
    if count < 2:
        return [np.arange(len(features))] * count
    labels = cut_tree(linkage(features, "ward"), count).ravel()
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _matching_means(sample: Sample, series: np.ndarray) -> Sample:
    """The nearest weights with which the sample has the data's mean load, output and price."""
    shares = np.array(list(sample.values())) / len(series)
    means = np.array([[1, *series[span.start : span.stop].mean(axis=0)] for span in sample])
    matrix = np.vstack([np.diag(np.sqrt(shares)), _MEANS_MATTER * means.T * shares])
    wanted = np.concatenate([np.sqrt(shares), _MEANS_MATTER * np.eye(means.shape[1])[0]])
    shares = shares * lsq_linear(matrix, wanted, bounds=(0.5, 2)).x
    return dict(zip(sample, (len(series) * shares / shares.sum()).tolist(), strict=True))
