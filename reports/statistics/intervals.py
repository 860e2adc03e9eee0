"""Intervals for shares of events that are not all independent.

A share's interval is Clopper and Pearson's, on an effective number of events. That number is at
most the count of independent draws behind the events, and smaller still when whole runs, or whole
stretches of replayed data, differ by more than those draws explain.

Shares are computed from *counts*: a table with a row per run and period, and the columns `run`,
`period`, `events`, `probes` (how many of the events were fresh draws) and `failures`.
"""

from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri, stdtrit

from reports.statistics.stopping import MIN_RUNS, tail_at

CONFIDENCE = 0.95

Basis = Literal["runs", "states", "hours"]


@dataclass(frozen=True)
class Design:
    """How the events were drawn."""

    replayed: bool = False
    """Whether every run sees the same measured weather."""
    step_h: float = 1.0
    cycle_periods: int | None = None
    """Periods after which undated replayed data starts again."""

    def data_hour(self, period: np.ndarray) -> np.ndarray:
        if self.cycle_periods:
            period = period % self.cycle_periods
        return np.floor(period * self.step_h + 1e-9).astype(int)


DRAWN = Design()


@dataclass(frozen=True)
class Rate:
    """A share of events, with its two-sided interval."""

    events: int
    failures: int
    share: float | None
    low: float
    high: float
    basis: Basis
    """What the interval is about: `runs` like these, the `states` that these runs visited, or
    `hours` like those replayed."""
    effective_events: float
    ceiling: float
    """An upper bound that counts each run, or stretch of replayed data, as one observation. It
    also covers bad runs too rare to have been seen."""
    confidence: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def tally(events: pd.DataFrame, failed: ArrayLike) -> pd.DataFrame:
    """Counts from a table of events. Without `run` it is one run; without `kind`, no probes."""
    rows = pd.DataFrame(
        {
            "run": np.asarray(events.get("run", np.zeros(len(events))), dtype=int),
            "period": np.asarray(events.get("period", []), dtype=int),
            "events": 1,
            "probes": np.asarray(events["kind"] == "probe", dtype=int) if "kind" in events else 0,
            "failures": np.asarray(failed, dtype=bool).astype(int),
        }
    )
    return rows.groupby(["run", "period"], as_index=False).sum()


def probe_counts(periods: pd.DataFrame, failures: pd.Series) -> pd.DataFrame:
    """Counts from a run's `periods.csv`. A period that starts islanded has no promise to test."""
    probes = periods["probes"]
    counts = periods[["period"]].assign(run=0, events=probes, probes=probes, failures=failures)
    return counts[probes > 0]


def rate(
    counts: pd.DataFrame,
    design: Design = DRAWN,
    confidence: float = CONFIDENCE,
    *,
    given_states: bool = False,
    open_ended: bool = False,
) -> Rate:
    """The share of failures. `given_states` leaves out the spread between runs.

    `open_ended` is for a campaign, to which runs may be added: its intervals at every number of
    runs then hold all at once.
    """
    matrix = _matrix(counts)
    tail = _tail(matrix, design, confidence, open_ended)
    return _rate(matrix, design, confidence, tail, given_states)


def _tail(counts: np.ndarray, design: Design, confidence: float, open_ended: bool) -> float:
    tail = (1 - confidence) / 2
    if not open_ended:
        return tail
    # More runs of replayed data sharpen each hour's share, but add no hours. Their errors are
    # nearly all those of the first run, and half the budget covers the rest.
    return tail / 2 if design.replayed else tail_at(max(len(np.unique(counts[0])), 1), tail)


def _matrix(counts: pd.DataFrame) -> np.ndarray:
    names = ("run", "period", "events", "probes", "failures")
    return np.array([counts[name].to_numpy(dtype=np.int64) for name in names])


def _rate(
    counts: np.ndarray, design: Design, confidence: float, tail: float, given_states: bool
) -> Rate:
    run, period, events, probes, failures = counts
    basis: Basis = "hours" if design.replayed else "states"
    total, failed = int(events.sum()), int(failures.sum())
    if total == 0:
        return Rate(0, 0, None, 0.0, 1.0, basis, 0.0, 1.0, confidence)
    share = failed / total
    if design.replayed:
        hour = design.data_hour(period)
        size, group = _equal_units(sums_by(hour, events)), _stretches(hour)
    else:
        # The real islandings of one period all meet the same weather: together they are one draw.
        size, group = total**2 / float(np.sum(probes + (events - probes) ** 2.0)), run
    group_events, group_failures = sums_by(group, events), sums_by(group, failures)
    enough_groups = np.count_nonzero(group_events) >= (3 if design.replayed else MIN_RUNS)
    spread = enough_groups and 0 < failed < total and not given_states
    if spread:
        size = min(size, _size_from_spread(group_events, group_failures, tail))
        basis = "hours" if design.replayed else "runs"
    low, high = binomial_interval(share * size, size, tail)
    if spread and not design.replayed:
        high = max(high, _high_with_worst_run_again(group_events, group_failures, size, tail))
    groups = _equal_units(group_events)
    ceiling = max(high, binomial_interval(share * groups, groups, tail)[1])
    return Rate(total, failed, share, low, high, basis, size, ceiling, confidence)


def rates_by_period(
    counts: pd.DataFrame,
    design: Design = DRAWN,
    confidence: float = CONFIDENCE,
    *,
    given_states: bool = False,
    open_ended: bool = False,
    together: bool = True,
) -> pd.DataFrame:
    """A `Rate` for each period. The intervals hold `together`, by Bonferroni's inequality."""
    matrix = _matrix(counts)
    matrix = matrix[:, np.argsort(matrix[1], kind="stable")]
    periods, starts = np.unique(matrix[1], return_index=True)
    tested = max(len(np.unique(matrix[1, matrix[2] > 0])), 1) if together else 1
    each = 1 - (1 - confidence) / tested
    # One period's rate does not depend on which period it is, and a year has few distinct counts.
    matrix[1] = 0
    known: dict[bytes, Rate] = {}
    rates = []
    for start, stop in pairwise([*starts.tolist(), matrix.shape[1]]):
        part = matrix[:, start:stop]
        if (key := part.tobytes()) not in known:
            tail = _tail(part, design, each, open_ended)
            known[key] = _rate(part, design, each, tail, given_states)
        rates.append(known[key])
    columns = {field.name: [getattr(r, field.name) for r in rates] for field in fields(Rate)}
    return pd.DataFrame({"period": periods, **columns, "share": np.array(columns["share"], float)})


def binomial_interval(failures: float, trials: float, tail: float) -> tuple[float, float]:
    """Clopper and Pearson's bounds, each wrong with probability `tail`; counts may be fractions."""
    passes = trials - failures
    low = float(betaincinv(failures, passes + 1, tail)) if failures > 0 else 0.0
    high = float(betaincinv(failures + 1, passes, 1 - tail)) if passes > 0 else 1.0
    return low, high


def sums_by(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(np.unique(labels, return_inverse=True)[1], weights=values)


def _equal_units(sizes: np.ndarray) -> float:
    """How many units of equal size would give a mean as steady as these unequal ones."""
    return float(sizes.sum() ** 2 / np.sum(sizes**2))


def _stretches(hour: np.ndarray) -> np.ndarray:
    """Batches of about √n consecutive hours: weather persists, so neighbours are alike."""
    first = hour.min()
    return (hour - first) // round(np.sqrt(hour.max() - first + 1))


def _ratio_variance(sizes: np.ndarray, totals: np.ndarray) -> float:
    """Variance of Σ totals / Σ sizes over independent groups."""
    residuals = totals - sizes * totals.sum() / sizes.sum()
    return float(len(sizes) / (len(sizes) - 1) * np.sum(residuals**2) / sizes.sum() ** 2)


def _size_from_spread(events: np.ndarray, failures: np.ndarray, tail: float) -> float:
    """The binomial sample with the variance seen between groups, less for its being estimated."""
    events, failures = events[events > 0], failures[events > 0]
    share, variance = failures.sum() / events.sum(), _ratio_variance(events, failures)
    if variance == 0:
        return np.inf
    estimated = (ndtri(tail) / stdtrit(len(events) - 1, tail)) ** 2
    return float(share * (1 - share) / variance * estimated)


def _high_with_worst_run_again(
    events: np.ndarray, failures: np.ndarray, size: float, tail: float
) -> float:
    """Where a few runs hold most failures, a sample tends to have too few of those runs."""
    worst = np.argmax(failures - events * failures.sum() / events.sum())
    events, failures = np.append(events, events[worst]), np.append(failures, failures[worst])
    size = min(size, _size_from_spread(events, failures, tail))
    return binomial_interval(failures.sum() / events.sum() * size, size, tail)[1]
