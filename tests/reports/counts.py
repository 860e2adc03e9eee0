"""Counts of events for the statistics' tests, and how often an interval may miss."""

import numpy as np
import pandas as pd
from scipy import stats

from reports.statistics import (
    Design,
)

RISK = 0.05
REPLAYED = Design(replayed=True)


def counts(failures, events, probes=True):
    """From failures[run, period]."""
    failures = np.atleast_2d(failures)
    run, period = np.indices(failures.shape).reshape(2, -1)
    events = np.broadcast_to(events, failures.shape).ravel()
    columns = {"events": events, "probes": events * probes, "failures": failures.ravel()}
    return pd.DataFrame({"run": run, "period": period, **columns})


def at_most(errors, chance):
    """Whether so many errors are believable, if each had at most this chance."""
    return stats.binomtest(int(np.sum(errors)), len(errors), chance, "greater").pvalue > 0.01


def missed(found, truth):
    return not found.low <= truth <= found.high
