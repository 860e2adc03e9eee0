"""Frequency traces as rows of `traces.csv`."""

import numpy as np
import pandas as pd

TRACE_COLUMNS = ["event_id", "time_s", "deviation_hz"]

Curve = tuple[np.ndarray, np.ndarray]
"""Times and deviations."""


def trace_table(event_id: str, time_s: np.ndarray, deviation_hz: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(TRACE_COLUMNS, (event_id, time_s, deviation_hz), strict=True)))


def join_traces(traces: list[pd.DataFrame]) -> pd.DataFrame:
    traces = [trace for trace in traces if len(trace)]
    return pd.concat(traces, ignore_index=True) if traces else pd.DataFrame(columns=TRACE_COLUMNS)
