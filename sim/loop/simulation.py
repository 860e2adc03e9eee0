"""The rolling co-simulation: SimPy processes for forecasts, scheduling, the plant and the grid.

The scheduler is handed a forecast and the measured state, and nothing else. `sim.loop.clock.Phase`
gives the order of simultaneous events.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import simpy

from scenarios.scenario import Scenario
from scheduler import Scheduler
from scheduler.inputs import Forecast, initial_state
from scheduler.plan import Plan
from sim.events import calibrate
from sim.events.islanding import aftermath
from sim.events.step import Step
from sim.loop.clock import SHORTEST_PLAN_H, Clock, Phase, Process, to_hours, to_ticks
from sim.loop.island import island_state, reconnected_state
from sim.loop.log import Log, Trajectory
from sim.loop.outages import Outage, draw_outages
from sim.loop.segment import Segment, stop_diesels
from sim.loop.starts import NEVER, Starter
from sim.plant.site import site_of
from sim.plant.stretch import Stretch
from sim.weather.provider import make_weather
from sim.weather.streams import stream

ROUNDING_TICKS = 1000
_MADE_AFRESH = {
    *("_on_period", "_after_period", "_weather", "_outages", "_scheduler", "_forecast"),
    *("_clock", "_plan_wanted", "_plans", "_plant_process"),
}
"""The attributes of a `Simulation` that a resumed run does not need from the stopped one."""


def simulate(
    scenario: Scenario, run: int = 0, on_period: Callable[[Step], None] | None = None
) -> Trajectory:
    """One run, in memory. Runs with different numbers meet independent weather and outages."""
    simulation = Simulation(scenario, run, on_period)
    simulation.run()
    return simulation.trajectory()


class Simulation:
    """Use this in place of `simulate` to keep the finished periods of a run that is stopped."""

    def __init__(
        self,
        scenario: Scenario,
        run: int = 0,
        on_period: Callable[[Step], None] | None = None,
        after_period: Callable[[], None] | None = None,
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        """With the `memory` of another simulation, it goes on from where that one was."""
        self._after_period = after_period
        self._scenario, self._run, self._on_period = scenario, run, on_period
        self._fleet = site_of(scenario).fleet
        self._weather = make_weather(scenario, run)
        self._outages = draw_outages(scenario, run)
        self._scheduler = Scheduler(calibrate.for_scheduler(scenario))
        self._log = Log(scenario, run)
        self._step = to_ticks(scenario.step_h)
        self._end = self._step * scenario.periods

        self._state = initial_state(scenario)
        self._forecast: Forecast
        self._segment: Segment | None = None
        self._segment_start = 0
        self._restart_at: int | None = None
        """Set during a blackout."""
        self._black_starting = False
        self._starter: Starter | None = None
        """Set during an outage."""
        self._back_at: int | None = None
        """When the outage in progress ends."""
        self._outages_over = 0
        vars(self).update(memory or {})

        self._clock = clock = Clock(self.periods_done * self._step)
        self._plan_wanted = clock.event()
        self._plans = simpy.Store(clock)
        self._plant_process = clock.start(self._plant())
        for process in (self._forecasts(), self._scheduling(), self._grid()):
            clock.start(process)
        if self._restart_at is not None:
            clock.start(self._black_start(self._restart_at))

    @property
    def periods_done(self) -> int:
        return self._log.periods_done

    def run(self) -> None:
        self._clock.run_until(self._end, Phase.RECONNECT)

    def memory(self) -> dict[str, Any]:
        """All that lasts from one period to the next; only valid in `after_period`.

        A process cannot be saved, so whatever it waits for must follow from these attributes.
        """
        return {name: value for name, value in vars(self).items() if name not in _MADE_AFRESH}

    def trajectory(self) -> Trajectory:
        return self._log.trajectory(self._weather)

    def _forecasts(self) -> Process:
        for period in range(self.periods_done, self._scenario.periods):
            yield self._clock.at(period * self._step, Phase.FORECAST)
            self._forecast = self._weather.forecast(period, rolling=True)
            self._ask_for_plan()

    def _scheduling(self) -> Process:
        while True:
            yield self._plan_wanted
            # Whatever else changes at this instant is covered by the same solve.
            yield self._clock.at(self._clock.tick, Phase.SCHEDULE)
            self._plan_wanted = self._clock.event()
            peak_mw = self._log.meter.peaks_mw(self._clock.tick // self._step)
            self._state = replace(self._state, peak_mw=peak_mw)
            yield self._plans.put(self._plan() if self._restart_at is None else None)

    def _plant(self) -> Process:
        announced = -1
        while True:
            segment = self._take_up((yield self._plans.get()))
            if self._on_period and segment.period > announced:
                announced = segment.period
                self._on_period(Step(segment.period, segment.state, segment.plan, self._weather))
            end, period_end = self._planned_end(segment), self._period_end
            if self._starter and segment.plan:
                self._starter.look_ahead(segment.plan, self._clock.tick, end)
            try:
                yield self._clock.at(end, Phase.SETTLE)
            except simpy.Interrupt:
                continue
            if end < period_end:
                self._cut_short()
                self._ask_for_plan()
            else:
                self._settle()
                self._log.periods_done = segment.period + 1
                if self._after_period:
                    self._after_period()

    def _grid(self) -> Process:
        for number in range(self._outages_over, len(self._outages)):
            if self._back_at is None:
                outage = self._outages[number]
                yield self._clock.at(min(to_ticks(outage.start_h), self._end - 1), Phase.ISLANDING)
                self._lose_grid(outage, number)
                if outage.duration_h is not None:
                    back = to_ticks(min(outage.start_h + outage.duration_h, to_hours(self._end)))
                    self._back_at = max(back, self._clock.tick + 1)
            if self._back_at is not None:
                yield self._clock.at(self._back_at, Phase.RECONNECT)
                self._reconnect()
            self._back_at, self._outages_over = None, number + 1

    def _black_start(self, tick: int) -> Process:
        yield self._clock.at(tick, Phase.RESTART)
        if self._restart_at == tick:  # or else the grid came back first
            self._interrupt_plan()
            self._restart_at, self._black_starting = None, True

    @property
    def _period_end(self) -> int:
        return (self._clock.tick // self._step + 1) * self._step

    def _planned_end(self, segment: Segment) -> int:
        """An island is planned again when its plan, a start or its fuel ends before the period."""
        if self._starter is None or segment.plan is None:
            return self._period_end
        hours = min(segment.plan.forecast.duration_h[0], segment.fuel_lasts_h(self._fleet))
        end = self._clock.tick + max(to_ticks(hours), 1)
        end = end if end < self._period_end - ROUNDING_TICKS else self._period_end
        return min(end, self._starter.next_due)

    def _plan(self) -> Plan:
        planner, state, forecast = self._scheduler.plan, self._state, self._forecast_from_now()
        if self._starter is None:
            return planner(state, forecast)
        return self._starter.plan(planner, state, forecast, self._clock.tick)

    def _forecast_from_now(self) -> Forecast:
        """The period's own forecast: a new plan within a period learns nothing of its weather."""
        duration_h = self._forecast.duration_h.copy()
        duration_h[0] = max(to_hours(self._period_end - self._clock.tick), SHORTEST_PLAN_H)
        return replace(self._forecast, duration_h=duration_h)

    def _ask_for_plan(self) -> None:
        if not self._plan_wanted.triggered:
            self._plan_wanted.succeed()

    def _take_up(self, plan: Plan | None) -> Segment:
        now = self._clock.tick
        period = now // self._step
        actual = self._weather.actual(period)
        outcome = stretch = None
        if plan is not None:
            start_h = to_hours(now % self._step)
            stretch = Stretch(self._scenario, plan, self._state, self._weather, start_h)
            outcome = stretch.mean(plan.forecast.duration_h[0])
        if outcome and self._state.islanded and not (outcome.energised & outcome.converged)[0]:
            # After a failed black start, the same attempt would fail until the weather changes.
            self._black_out(not_before=self._period_end if self._black_starting else now)
            plan = outcome = stretch = None
        self._black_starting = False
        self._segment = Segment(period, to_hours(now), self._state, actual, plan, outcome, stretch)
        self._segment_start = now
        return self._segment

    def _settle(self) -> None:
        assert self._segment is not None
        hours = to_hours(self._clock.tick - self._segment_start)
        segment = self._segment.lasting(hours, self._weather)
        self._log.add_segment(segment, hours)
        if self._starter:
            self._log.note_failed_starts(self._starter.failed)
        self._state = segment.state_after(self._fleet, hours)
        self._segment = None

    def _cut_short(self) -> None:
        """End the present segment at this instant, before its period does."""
        assert self._segment is not None
        hours = to_hours(self._clock.tick - self._segment_start)
        segment = self._segment.lasting(hours, self._weather)
        ramp_left_mw = segment.ramp_left_mw(self._fleet, self._scenario.step_h)
        self._settle()
        self._state = replace(self._state, ramp_left_mw=ramp_left_mw)

    def _interrupt_plan(self) -> None:
        if self._segment is not None:
            self._cut_short()
            self._plant_process.interrupt()
        self._ask_for_plan()

    def _lose_grid(self, outage: Outage, number: int) -> None:
        segment, elapsed_h = self._segment, to_hours(self._clock.tick - self._segment_start)
        assert segment and segment.stretch
        segment = replace(segment, outcome=segment.stretch.at(elapsed_h))
        assert segment.plan and segment.outcome
        event = self._log.add_event(outage, segment, elapsed_h)
        if outage.duration_h is None:
            return
        after = aftermath(self._scenario, segment.plan, segment.outcome, elapsed_h=elapsed_h)
        self._interrupt_plan()
        self._log.add_onset(outage, event, after)
        self._state = island_state(site_of(self._scenario), self._state, after)
        rng = stream(self._scenario.settings.seed, self._run, "diesel starts", number)
        self._starter = Starter(self._fleet, rng)
        if after.outcome == "blackout":
            self._black_out(not_before=self._clock.tick)

    def _black_out(self, not_before: int) -> None:
        """An island that went dark while a diesel was starting waits only for that diesel."""
        assert self._starter is not None
        delay_h = min(self._scenario.settings.islanding.restart_delay_hours, to_hours(self._end))
        self._state, now = stop_diesels(self._state, True), self._clock.tick
        self._restart_at = self._starter.next_due
        if self._restart_at == NEVER:
            self._restart_at = max(now + to_ticks(delay_h), not_before)
        self._starter.order(True, now, not_before=self._restart_at)
        self._clock.start(self._black_start(self._restart_at))

    def _reconnect(self) -> None:
        self._interrupt_plan()
        self._state = reconnected_state(self._fleet, self._state)
        self._restart_at = self._starter = None
