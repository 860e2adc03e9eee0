"""Whether the events show that each period's chance of an insecure islanding is within `risk`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reports.statistics.intervals import (
    CONFIDENCE,
    DRAWN,
    Basis,
    Design,
    Rate,
    rate,
    rates_by_period,
)
from reports.statistics.stopping import MIN_RUNS

HOLDS, BROKEN, UNDECIDED = "holds", "broken", "not enough evidence"


@dataclass(frozen=True, eq=False)
class Verdict:
    verdict: str
    """`holds`, `broken` or `not enough evidence`."""
    scope: Basis
    """What it speaks of: all `runs`, the `states` visited, or the mean over replayed `hours`."""
    reason: str
    """Plain sentences that give the evidence and its scope."""
    overall: Rate
    by_period: pd.DataFrame
    """`period`, the fields of `Rate` with intervals that hold all at once, and `verdict`."""

    @property
    def worst_period_share(self) -> float | None:
        shares = self.by_period["share"].dropna()
        return float(shares.max()) if len(shares) else None

    def to_dict(self) -> dict[str, Any]:
        """The verdict's entries in `summary.json`."""
        broken = self.by_period.loc[self.by_period["verdict"] == BROKEN, "period"]
        return {
            "verdict": self.verdict,
            "verdict_scope": self.scope,
            "verdict_reason": self.reason,
            "events": self.overall.events,
            "insecure_share": self.overall.share,
            "insecure": self.overall.to_dict(),
            "worst_period_insecure_share": self.worst_period_share,
            "broken_periods": [int(period) for period in broken],
        }


def judge(
    counts: pd.DataFrame,
    risk: float,
    design: Design = DRAWN,
    *,
    periods: int | None = None,
    confidence: float = CONFIDENCE,
    open_ended: bool | None = None,
) -> Verdict:
    """Test the promise. Within its scope, a verdict errs with chance under 1 − `confidence`.

    It is broken when the overall interval, or any period's, lies above `risk`. It holds when
    the worst period's share is shown to be at or below; a period with no events, of the `periods`
    promised, prevents that. Replayed data shows each period once, so there the mean over the hours
    decides; a short replay of persistent weather errs more often, and its reason gives the
    `ceiling`.

    An `open_ended` verdict keeps its confidence however often runs are added and judged again.
    That is the default for several runs.
    """
    if open_ended is None:
        open_ended = counts["run"].nunique() > 1
    overall_of = partial(rate, design=design, confidence=confidence, open_ended=open_ended)
    periods_of = partial(rates_by_period, counts, design, confidence, open_ended=open_ended)
    overall, by_period = overall_of(counts), periods_of()
    by_period["verdict"] = [
        _side(low, high, risk) for low, high in zip(by_period.low, by_period.high, strict=True)
    ]
    if overall.events == 0:
        found = UNDECIDED, overall.basis, "There were no islandings to judge."
    elif design.replayed:
        found = _judge_replay(counts, overall, risk, design, overall_of)
    else:
        promised = max(periods or 0, len(by_period))
        found = _judge_draws(counts, overall, by_period, risk, promised, periods_of)
        if found[0] == HOLDS:
            by_period["verdict"] = HOLDS
    verdict, scope, why = found
    reason = f"{_evidence(overall)} {why}" if overall.events else why
    return Verdict(verdict, scope, reason, overall, by_period)


def _side(low: float, high: float, risk: float) -> str:
    return BROKEN if low > risk else HOLDS if high <= risk else UNDECIDED


def _judge_draws(
    counts: pd.DataFrame,
    overall: Rate,
    by_period: pd.DataFrame,
    risk: float,
    periods: int,
    periods_of: Callable[..., pd.DataFrame],
) -> tuple[str, Basis, str]:
    runs = counts["run"].nunique()
    limit = f"the risk of {percent(risk)}"
    visited = f"the states that {'this run' if runs == 1 else f'these {runs:,} runs'} visited"
    broken = int((by_period["verdict"] == BROKEN).sum())
    if broken or overall.low > risk:
        where = f"in {broken} of {periods} periods" if broken else "over all periods together"
        scope: Basis = "runs" if runs >= MIN_RUNS else "states"
        return BROKEN, scope, f"The share is above {limit} {where}."
    # A false `holds` needs the bound of the worst period to be wrong, whatever the others do. So
    # unlike `broken`, which any one period can cause, it needs no allowance for their number.
    alone = periods_of(together=False)
    if (held := int((alone["high"] <= risk).sum())) < periods:
        why = f"In {periods - held} of {periods} periods the share may lie either side of {limit}."
        return UNDECIDED, overall.basis, f"{why} {_advice(counts, risk, periods_of)}"
    within = f"In every period the share is at most {percent(alone['high'].max())}"
    if alone["ceiling"].max() <= risk:
        return HOLDS, "runs", f"{within}, within {limit}."
    why = f"{within}, within {limit}, in {visited}."
    more = "With other weather, the units running and the energy stored may differ"
    return HOLDS, "states", f"{why} {more}; a campaign with more runs tests those cases."


def _advice(counts: pd.DataFrame, risk: float, periods_of: Callable[..., pd.DataFrame]) -> str:
    if counts["probes"].sum() == 0:
        return "A campaign that probes every period can decide."
    if (periods_of(given_states=True)["low"] > risk).any():
        return "Some runs reached states in which it is above: more runs will show how often."
    if (periods_of(given_states=True, together=False)["high"] <= risk).all():
        return "It is within the risk in the conditions so far, but runs differ: more can decide."
    return "More events in each period can decide."


def _judge_replay(
    counts: pd.DataFrame, overall: Rate, risk: float, design: Design, rate_of: Callable[..., Rate]
) -> tuple[str, Basis, str]:
    limit = f"the risk of {percent(risk)}"
    hours = len(np.unique(design.data_hour(counts["period"].to_numpy()[counts["events"] > 0])))
    data = f"{hours:,} {'hour' if hours == 1 else 'hours'} of replayed data"
    verdict = _side(overall.low, overall.high, risk)
    if verdict != BROKEN and (bad := _broken_hours_of_day(counts, risk, design, overall, rate_of)):
        return (
            BROKEN,
            "hours",
            f"The share is above {limit} at {bad} of the day's hours, in {data}.",
        )
    why = {
        BROKEN: f"Over {data} the share is above {limit}.",
        HOLDS: f"Over {data} the mean share is within {limit}; one hour alone cannot be judged.",
        UNDECIDED: f"Over {data} the share may lie either side of {limit}. "
        "More hours of data can decide; more runs of the same hours cannot.",
    }
    if verdict == HOLDS and overall.ceiling > risk:
        # The spread between stretches cannot show how long failures last when few were seen.
        why[HOLDS] += (
            " If failures come in spells that this data missed, the share could be up to "
            f"{percent(overall.ceiling)}: more data tests that."
        )
    return verdict, "hours", why[verdict]


def _broken_hours_of_day(
    counts: pd.DataFrame, risk: float, design: Design, overall: Rate, rate_of: Callable[..., Rate]
) -> int:
    """A fault at one time of day hides in the mean, but shows by coming back every day."""
    hours = counts.groupby(design.data_hour(counts["period"].to_numpy()) % 24)
    each = 1 - (1 - overall.confidence) / len(hours)
    return sum(rate_of(rows, confidence=each, given_states=True).low > risk for _, rows in hours)


def _evidence(overall: Rate) -> str:
    about = {"states": ", for the conditions that occurred", "runs": " across runs", "hours": ""}
    return (
        f"{overall.failures:,} of {overall.events:,} islandings were insecure: "
        f"{percent(overall.share or 0)} ({100 * overall.confidence:.4g}% interval "
        f"{percent(overall.low)} to {percent(overall.high)}{about[overall.basis]})."
    )


def percent(share: float) -> str:
    """Three significant figures, never in exponent form."""
    digits = np.format_float_positional(
        round(100 * share, 6), precision=3, fractional=False, trim="-"
    )
    return f"{digits}%"


def percent_decimals(shares: Iterable[float | None]) -> int:
    """Enough that no share between 0 and 1 reads as 0% or as 100%."""
    inner = [abs(share) for share in shares if share is not None and 0 < abs(share) < 1]
    nearest = min((min(share, 1 - share) for share in inner), default=1)
    return int(np.clip(np.ceil(-np.log10(100 * nearest)), 1, 6))
