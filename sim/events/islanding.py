"""Islandings of the plant: what the frequency and the voltage do, and whether the limits hold."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from dynamics.batches import take
from dynamics.swing import without_noise
from scenarios.scenario import Scenario
from scheduler.plan import Plan
from sim.events.causes import find_causes
from sim.events.judgement import FREQUENCY_LIMITS, ISLAND_LIMITS, Judgement
from sim.events.opening import Periods, open_breaker, periods_of
from sim.events.rules import rules_of
from sim.plant.outcome import Outcome
from sim.plant.site import site_of

BLOCK_DRAWS = 8192

Columns = dict[str, np.ndarray]
Instants = float | np.ndarray | None


@dataclass(frozen=True, eq=False)
class Aftermath:
    """How one islanding leaves the microgrid once the frequency has settled."""

    outcome: str
    """`seamless`, `shedding` or `blackout`"""
    shed_mw: float
    """By under-frequency relays."""
    tripped_load_mw: float
    """What opened with the breaker."""
    tripped: tuple[str, ...]
    diesel_mw: np.ndarray
    """Zero for a device that tripped, and for all in a blackout."""
    battery_mw: np.ndarray
    renewable_mw: np.ndarray


def judge(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    period: Periods = 0,
    elapsed_h: Instants = None,
) -> Judgement:
    """Open the breaker in every draw.

    `elapsed_h` is the instant within the period, which sets the energy behind a battery's
    reserve. By default the draws are spread evenly over the period.
    """
    site, rules, instants_h = site_of(scenario), rules_of(scenario), _instants_h(outcome, elapsed_h)
    opening = open_breaker(site, plan, period, outcome, instants_h, rules.dynamics.duration_s)
    return Judgement(site, rules, outcome, opening)


def measure(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    period: Periods = 0,
    elapsed_h: Instants = None,
) -> Columns:
    """The columns of the events that `judge` describes, in bounded working memory."""
    instants_h = _instants_h(outcome, elapsed_h)
    columns: Columns = {}
    for start in range(0, max(len(instants_h), 1), BLOCK_DRAWS):
        rows = slice(start, start + BLOCK_DRAWS)
        periods = periods_of(period, rows)
        judged = judge(scenario, plan, _draws(outcome, rows), periods, instants_h[rows])
        cause = {"cause": find_causes(judged, plan, periods)}
        block = event_columns(judged, _promise_columns(judged, plan, periods) | cause)
        columns = columns or {k: np.empty(len(instants_h), v.dtype) for k, v in block.items()}
        for name, values in block.items():
            columns[name][rows] = values
    return columns


def trace(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    draw: int = 0,
    period: Periods = 0,
    elapsed_h: Instants = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Time in s and deviation in Hz of one draw. It ends early if the frequency collapses."""
    one = _single(scenario, plan, outcome, draw, period, elapsed_h)
    return (one.detailed or one.ramps).trace()


def aftermath(
    scenario: Scenario,
    plan: Plan,
    outcome: Outcome,
    draw: int = 0,
    period: Periods = 0,
    elapsed_h: Instants = None,
) -> Aftermath:
    """What the island inherits from one draw's islanding."""
    one = _single(scenario, plan, outcome, draw, period, elapsed_h)
    ending, model = one.endings()[0], one.detailed
    tripped = tuple(compress(model.names, model.response.tripped[0])) if model else ()
    output_mw = one.settled_mw[0] * (ending != "blackout")
    cut_mw = float(one.shed_mw[0]), float(one.opening.tripping_mw[0])
    return Aftermath(ending, *cut_mw, tripped, *(output_mw[kind] for kind in one.site.fleet.kinds))


def _instants_h(outcome: Outcome, elapsed_h: Instants) -> np.ndarray:
    draws = len(outcome.import_mw)
    if elapsed_h is None:
        return (np.arange(draws) + 0.5) / max(draws, 1) * outcome.duration_h
    return np.broadcast_to(np.clip(elapsed_h, 0, outcome.duration_h), draws)


def _draws(outcome: Outcome, rows: slice | np.ndarray) -> Outcome:
    """Draws from different periods each have their own stored energy to start from."""
    before = outcome.before
    if before.battery_mwh.ndim > 1:
        before = replace(before, battery_mwh=before.battery_mwh[rows])
    return replace(take(outcome, rows), before=before)


def _single(
    scenario: Scenario, plan: Plan, outcome: Outcome, draw: int, period: Periods, at_h: Instants
) -> Judgement:
    rows = np.array([draw])
    elapsed_h = _instants_h(outcome, at_h)[rows]
    return judge(scenario, plan, _draws(outcome, rows), periods_of(period, rows), elapsed_h)


def event_columns(judged: Judgement, about_the_plan: Columns) -> Columns:
    """`about_the_plan` holds what was promised, and the cause of each failure."""
    outcome, swing, broken = judged.outcome, judged.swing, judged.broken
    return {
        "import_mw": outcome.import_mw,
        **judged.ramps.columns(),
        "rocof_hz_per_s": swing.rocof_hz_per_s,
        "deviation_hz": swing.deviation_hz,
        "deviation_time_s": swing.deviation_time_s,
        "arrested": swing.arrested,
        "secure": judged.secure,
        **{f"{limit}_broken": broken[limit] for limit in (*FREQUENCY_LIMITS, *ISLAND_LIMITS)},
        "broken_limits": _joined(list(broken), np.column_stack(list(broken.values()))),
        **about_the_plan,
        "tripped_load_mw": judged.opening.tripping_mw,
        "import_mvar": outcome.import_mvar,
        **(vars(judged.electrical) if judged.electrical else {}),
        **{f"violates_{family}": flags for family, flags in outcome.violations.items()},
        **_detailed_columns(judged),
    }


def _detailed_columns(judged: Judgement) -> Columns:
    if judged.detailed is None:
        return {}
    linear = judged.linear_swing
    faults = [judged.broken[limit] for limit in (*ISLAND_LIMITS, "power_flow")]
    return {
        "outcome": judged.endings(),
        "shed_mw": judged.shed_mw,
        "tripped": _joined(judged.detailed.names, judged.detailed.response.tripped),
        **judged.detailed.columns(),
        "linear_rocof_hz_per_s": linear.rocof_hz_per_s,
        "linear_deviation_hz": linear.deviation_hz,
        "linear_secure": linear.secure(judged.rules.limits) & ~np.logical_or.reduce(faults),
    }


def _promise_columns(judged: Judgement, plan: Plan, period: Periods) -> Columns:
    rising = without_noise(judged.opening.import_mw - judged.opening.tripping_mw) < 0
    up, down = plan.losing_import, plan.losing_export
    return {
        "guaranteed": np.full(len(rising), plan.guaranteed[period], dtype=bool),
        "promised_rocof_hz_per_s": np.where(
            rising, down.rocof_hz_per_s[period], up.rocof_hz_per_s[period]
        ),
        "promised_deviation_hz": judged.rules.margin_hz
        + np.where(rising, down.deviation_hz[period], up.deviation_hz[period]),
        "import_limit_mw": np.full(len(rising), up.limit_mw[period], dtype=float),
        "export_limit_mw": np.full(len(rising), down.limit_mw[period], dtype=float),
    }


def _joined(names: list[str], flags: np.ndarray) -> np.ndarray:
    """For each row of [draw, name] flags, the names that are set, as `a+b`."""
    text = np.full(len(flags), "", dtype=object)
    left = np.flatnonzero(flags.any(axis=1))
    while left.size:  # one pass for each pattern, so that equal rows share one string
        same = (flags[left] == flags[left[0]]).all(axis=1)
        text[left[same]] = "+".join(names[index] for index in np.flatnonzero(flags[left[0]]))
        left = left[~same]
    return text
