"""A forecast for a site whose past is too short for a regression. It begins wide."""

import numpy as np

from scheduler.history.record import Record

PERSISTENCE_H = 4.0
# The spread over one period before anything is measured: of a renewable's capacity, or of the
# load. It has the weight of so many hours of readings.
RENEWABLE_SPREAD, LOAD_SPREAD = 0.2, 0.25
PRIOR_HOURS = 6.0
# A few days have not shown the worst that the site can do.
CAUTION = 1.3


def first_guess(seen: Record, now: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Mean and standard deviation, [period, site], of the window that starts at row `now`.

    The last reading fades into the usual day, or is held where there is no usual day yet. With no
    reading at all, a renewable gives nothing and the load has its usual size.
    """
    is_load, past = np.isinf(seen.most), seen.newest[:now]
    newest = (np.isfinite(past) * np.arange(now)[:, None]).argmax(axis=0)
    last = past[newest, np.arange(len(is_load))]
    last = np.where(np.isnan(last), is_load, last)
    hours = seen.step_h * np.arange(count)[:, None]
    usual = seen.day_ahead[now : now + count]
    unusual = np.nan_to_num(last - seen.day_ahead[now - 1]) * np.exp(-hours / PERSISTENCE_H)
    mean = np.clip(np.where(np.isnan(usual), last, usual + unusual), 0, seen.most)

    jumps = np.square(seen.readings[1:now] - past[:-1, None]).mean(axis=1)
    prior = np.where(is_load, LOAD_SPREAD * np.maximum(last, 1), RENEWABLE_SPREAD)
    prior_rows = PRIOR_HOURS / seen.step_h
    variance = (prior_rows * prior**2 + np.nansum(jumps, axis=0)) / (
        prior_rows + np.isfinite(jumps).sum(axis=0)
    )
    growth = 2 - np.exp(-hours / PERSISTENCE_H)
    return mean, np.minimum(CAUTION * np.sqrt(variance) * growth, seen.most / 2)
