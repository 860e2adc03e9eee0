"""What became of the real outages. Every function takes the table of `outages.csv`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reports.statistics.intervals import CONFIDENCE, DRAWN, Design, Rate, rate, tally
from reports.statistics.means import Mean, mean

OUTCOMES = ("seamless", "shedding", "blackout")
SURVIVAL_COLUMNS = ["outages", "survived", "share", "low", "high"]
LENGTHS = 24
INSTANT_H = 1e-9


def outage_summary(
    outages: pd.DataFrame,
    runs: int = 1,
    design: Design = DRAWN,
    confidence: float = CONFIDENCE,
    load_mwh: float = np.inf,
) -> dict[str, Any]:
    """Each outcome's share and the energy not served, as the entry `outages` of `summary.json`.

    In each share, `failures` counts the outages of that kind. `runs` includes runs with no outage.
    `load_mwh` is the whole load of a run, and so the most that one could lose.
    """
    if outages.empty:
        return {"count": 0}
    shares = {name: outages["outcome"] == name for name in OUTCOMES}
    shares["critical_survived"] = outages["critical_survived"].astype(bool)
    summary: dict[str, Any] = {"count": len(outages), "cut_short": int(outages["cut_short"].sum())}
    for name, hit in shares.items():
        summary[name] = _share(outages, hit, design, confidence).to_dict()
    run = np.asarray(outages.get("run", np.zeros(len(outages))))
    for name in ("energy_not_served_mwh", "critical_not_served_mwh"):
        per_run = outages[name].groupby(run).sum().to_numpy()
        per_run = np.pad(per_run, (0, max(runs - len(per_run), 0)))
        summary[name] = {
            "total": float(per_run.sum()),
            "per_outage": _energy(mean(outages[name], run, confidence, (0, load_mwh))).to_dict(),
            "per_run": _energy(mean(per_run, None, confidence, (0, load_mwh))).to_dict(),
        }
    return summary


def survival_by_length(
    outages: pd.DataFrame,
    design: Design = DRAWN,
    confidence: float = CONFIDENCE,
    lengths_h: ArrayLike | None = None,
) -> pd.DataFrame:
    """Of the outages that lasted `length_h`, the share that carried the critical load so long.

    Shorter outages say nothing of that length and are left out. This is unbiased because the
    scheduler never knows how long an outage will be.
    """
    rows = []
    if not outages.empty:
        if lengths_h is None:
            lengths_h = np.linspace(0, outages["observed_h"].max(), LENGTHS + 1)[1:]
        for length_h in np.asarray(lengths_h, dtype=float):
            lasted = outages[outages["observed_h"] >= length_h - INSTANT_H]
            carried = lasted["critical_survived_h"] >= length_h - INSTANT_H
            rows.append([length_h, *_survival(lasted, carried, design, confidence)])
    return pd.DataFrame(rows, columns=["length_h", *SURVIVAL_COLUMNS])


def survival_by_start_hour(
    outages: pd.DataFrame, design: Design = DRAWN, confidence: float = CONFIDENCE
) -> pd.DataFrame:
    """By hour of the day, the share of outages that carried the critical load while observed."""
    rows = []
    if not outages.empty:
        for hour, started in outages.groupby(np.floor(outages["start_hour"]).astype(int)):
            carried = started["critical_survived"].astype(bool)
            rows.append([hour, *_survival(started, carried, design, confidence)])
    return pd.DataFrame(rows, columns=["start_hour", *SURVIVAL_COLUMNS])


def _share(outages: pd.DataFrame, hit: pd.Series, design: Design, confidence: float) -> Rate:
    period = np.floor(outages["start_h"] / design.step_h + INSTANT_H).astype(int)
    return rate(tally(outages.assign(period=period), hit), design, confidence)


def _survival(
    outages: pd.DataFrame, carried: pd.Series, design: Design, confidence: float
) -> list[Any]:
    found = _share(outages, carried, design, confidence)
    share = np.nan if found.share is None else found.share
    return [found.events, found.failures, share, found.low, found.high]


def _energy(found: Mean) -> Mean:
    """Having seen no energy lost puts no bound on how much could be."""
    return replace(found, high=found.high or None)
