"""Intervals and verdicts that respect how the events were drawn."""

from reports.statistics.intervals import (
    CONFIDENCE,
    Design,
    Rate,
    probe_counts,
    rate,
    rates_by_period,
    tally,
)
from reports.statistics.means import Mean, mean
from reports.statistics.outages import outage_summary, survival_by_length, survival_by_start_hour
from reports.statistics.paired import Difference, paired_difference
from reports.statistics.stopping import stops
from reports.statistics.verdict import BROKEN, HOLDS, UNDECIDED, Verdict, judge

__all__ = [
    "BROKEN",
    "CONFIDENCE",
    "HOLDS",
    "UNDECIDED",
    "Design",
    "Difference",
    "Mean",
    "Rate",
    "Verdict",
    "judge",
    "mean",
    "outage_summary",
    "paired_difference",
    "probe_counts",
    "rate",
    "rates_by_period",
    "stops",
    "survival_by_length",
    "survival_by_start_hour",
    "tally",
]
