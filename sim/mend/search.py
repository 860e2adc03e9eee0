"""Trying the levers: singly first, then together, each at the least value that passes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from scenarios.scenario import Scenario
from scheduler import SolverError
from sim.mend.levers import Lever, Needs, equipment_levers, last_resorts, method_levers, rounded
from sim.mend.trial import OutOfTimeError, Trials
from sim.mend.windows import Window, failing_windows

SECONDS = 30.0
MOST_OPTIONS = 3
WORTH_A_PAIR = 0.8
CLOSE_ENOUGH = 1.011
SMALLEST_SHARE = 1e-3
"""Of a lever's ample value: where the halving starts when its present value is zero."""

Option = dict[Lever, Any]


def find_mend(
    scenario: Scenario,
    summary: dict[str, Any],
    periods: pd.DataFrame,
    shortfalls: pd.DataFrame,
    seconds: float = SECONDS,
) -> dict[str, Any] | None:
    """The entry `mend` of `summary.json`; None where no change is called for.

    After `seconds`, or on Ctrl-C, it gives what it has found by then.
    """
    if scenario.settings.scheduler.security == "none" or not summary["complete"]:
        return None
    windows, failed = failing_windows(scenario, summary, periods, shortfalls)
    if not windows:
        return None
    run, rolling = summary.get("representative_run", 0), summary["kind"] != "schedule"
    search = _Search(Trials(scenario, periods, run, rolling, seconds), windows)
    complete = True
    try:
        search.run(*_levers(scenario, periods, windows[0].on_plant))
    except (OutOfTimeError, SolverError, KeyboardInterrupt):
        complete = False
    return {
        "options": [
            [{"key": key, "from": old, "to": new} for key, (old, new) in _merged(each).items()]
            for each in search.best()
        ],
        "failing_periods": len(failed),
        "checked_periods": [p for p in failed if any(w.first <= p < w.stop for w in windows)],
        "on_plant": windows[0].on_plant,
        "solves": search.trials.solves,
        "complete": complete,
    }


def _levers(
    scenario: Scenario, periods: pd.DataFrame, on_plant: bool
) -> tuple[list[Lever], list[Lever], list[Lever]]:
    """Those to try first, those to offer after them, and those that may only join in."""
    units, stated = scenario.settings, scenario.stated or scenario.settings
    load_mw = periods["load_mw"].max()
    power_mw = max(load_mw, sum(site.capacity_mw for site in units.renewable), 1e-6)
    critical_mw = periods["critical_load_mw"].max() or load_mw
    reserve_mwh = power_mw * max(units.scheduler.reserve_minutes / 60, 0.5)
    needs = Needs(power_mw, reserve_mwh + critical_mw * units.scheduler.critical_hours)
    equipment, dear = list(equipment_levers(stated, units, needs)), last_resorts(stated, units)
    if on_plant:
        return list(method_levers(units)), [], [*equipment, *dear]
    return equipment, list(dear), []


class _Search:
    def __init__(self, trials: Trials, windows: Sequence[Window]) -> None:
        self.trials, self._windows = trials, windows
        self._found: list[Option] = []
        """Each has passed in every window at all times, so that the search may stop anywhere."""
        self._dear: Sequence[Lever] = ()

    def run(self, first: Sequence[Lever], dear: Sequence[Lever], rest: Sequence[Lever]) -> None:
        self._dear = dear
        self._try_singly(first)
        if self._found:
            self._try_with_settings(first)
        else:
            self._try_together(first)
        self._try_singly(dear)
        if not self._found:
            self._try_together([*first, *dear, *rest])

    def best(self) -> list[Option]:
        def rank(option: Option) -> tuple[bool, float]:
            return any(lever in self._dear for lever in option), _size(option)

        return sorted(self._found, key=rank)[:MOST_OPTIONS]

    def _try_singly(self, levers: Sequence[Lever]) -> None:
        for lever in levers:
            if self._passes(option := {lever: lever.ample}):
                self._lessen(option)

    def _try_with_settings(self, levers: Sequence[Lever]) -> None:
        """A setting that is not enough alone may still save much of the equipment."""
        alone = {lever: value for option in self._found for lever, value in option.items()}
        free = {lever: lever.ample for lever in levers if lever.is_setting and lever not in alone}
        for lever, value in alone.items():
            if free and not (lever.is_setting or lever.is_switch):
                option = {lever: rounded(WORTH_A_PAIR * value), **free}
                if option[lever] > lever.now and self._passes(option):
                    self._lessen(option)

    def _try_together(self, levers: Sequence[Lever]) -> None:
        """Starts with all of them, and drops each that the others can do without."""
        option = {lever: lever.ample for lever in levers}
        if len(option) < 2 or not self._passes(option):
            return
        for lever in reversed(levers):
            fewer = {other: value for other, value in option.items() if other is not lever}
            if fewer and self._passes(fewer):
                option = fewer
        self._lessen(option)

    def _lessen(self, option: Option) -> None:
        self._found.append(option)
        for lever in [lever for lever in option if not lever.is_switch]:
            least = lever.now
            for window in self._windows:
                if not self._passes(option | {lever: least}, [window]):
                    least = self._least(option, lever, least, window)
            if self._passes(option | {lever: least}):
                option[lever] = least

    def _least(self, option: Option, lever: Lever, fails: float, window: Window) -> float:
        passes = option[lever]
        while (middle := _between(fails, passes, lever)) is not None:
            if self._passes(option | {lever: middle}, [window]):
                passes = middle
            else:
                fails = middle
        return passes

    def _passes(self, option: Option, windows: Sequence[Window] = ()) -> bool:
        changes = {key: new for key, (_, new) in _merged(option).items()}
        return all(self.trials.passes(changes, window) for window in windows or self._windows)


def _between(low: float, high: float, lever: Lever) -> float | None:
    if isinstance(lever.ample, int):
        return (low + high) // 2 if high - low > 1 else None
    low = max(low, SMALLEST_SHARE * lever.ample)
    middle = rounded(math.sqrt(low * high))
    return middle if high > CLOSE_ENOUGH * low and low < middle < high else None


def _merged(option: Mapping[Lever, Any]) -> dict[str, tuple[Any, Any]]:
    """Each key's present and new value. Where two levers move one key, the higher wins."""
    merged: dict[str, tuple[Any, Any]] = {}
    for key, old, new in _moves(option):
        merged[key] = old, max(new, merged[key][1]) if key in merged else new
    for key in [key for key in merged if key.endswith(".rating_mva")]:
        if power := merged.get(key.removesuffix("rating_mva") + "power_mw"):
            merged[key] = merged[key][0], max(merged[key][1], power[1])
    return merged


def _moves(option: Mapping[Lever, Any]) -> Iterator[tuple[str, Any, Any]]:
    for lever, value in option.items():
        yield from lever.changes(value)


def _size(option: Option) -> float:
    """How many times the keys grow, on a log scale. A switch counts as a small step."""
    return sum(
        0.1 if lever.is_switch else math.log(value / max(lever.now, SMALLEST_SHARE * lever.ample))
        for lever, value in option.items()
        if value != lever.now
    )
