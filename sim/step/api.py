"""The Python function behind `islandproof step`."""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.commands import cli

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

MAX_AGE_S = 300.0


def plan_step(
    scenario: "Scenario | str | Path",
    state: Mapping[str, Any] | str | os.PathLike[str],
    *,
    deadline_s: float | None = None,
    live: bool = False,
    max_age_s: float = MAX_AGE_S,
) -> dict[str, Any]:
    """The orders for the present period, and the rest of the window, from a measured state.

    `state` is a dict or the path of a JSON file. The answer comes within `deadline_s` of the
    call. With `live`, the state's time must agree with this computer's clock to `max_age_s`, and
    every diesel and battery must be measured. Raises InputError for a stale or impossible state.
    """
    started = time.monotonic()
    from scenarios.errors import Findings, InputError
    from sim.events import calibrate
    from sim.results.plan_document import plan_document
    from sim.step import forecasts, measured
    from sim.step.deadline import decide
    from sim.step.moment import find_moment, require_present
    from sim.step.reading import read_state

    for name, seconds in (("deadline_s", deadline_s), ("max_age_s", max_age_s)):
        if seconds is not None and not seconds >= 0:
            raise InputError(f"{name}: is {seconds}; give a number of seconds, 0 or more")
    scenario, found = cli.as_scenario(scenario), Findings()
    where = "state" if isinstance(state, Mapping) else os.fspath(state)
    with found.gather():
        given = read_state(state)
    found.raise_problems(where)
    with found.gather():
        moment = find_moment(scenario, given)
        if live:
            require_present(scenario, moment, max_age_s)
        peak_mw = measured.month_peaks_mw(scenario.tariff, moment.period, given.peak_mw, found)
    readings = measured.device_readings(scenario, given, max_age_s, found)
    now = measured.measured_state(scenario, given, readings, found, live=live)
    forecasts.check_forecasts(scenario, given.forecasts, found)
    found.raise_problems(where)

    now = replace(now, peak_mw=peak_mw)
    if live:
        # A real site does not stop at the run's end: a lower peak pays until the month's.
        scenario = replace(scenario, tariff=replace(scenario.tariff, periods=0, prorated=False))
    last_mw = measured.last_means_mw(scenario, given, readings)
    forecast = forecasts.forecast_at(scenario, moment, given.forecasts, last_mw)
    deadline = None if deadline_s is None else started + deadline_s
    ready_in_s = {
        name: each.ready_in_s
        for name, each in readings.items()
        if each.available and each.ready_in_s is not None
    }
    plan, starting = decide(calibrate.for_scheduler(scenario), now, forecast, ready_in_s, deadline)
    return plan_document(
        scenario, plan, replace(now, starting=starting), moment.time_h, found.notes
    )
