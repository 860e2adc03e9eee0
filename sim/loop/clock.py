"""Simulated time, and the order of things that happen at the same instant."""

from collections.abc import Generator
from enum import IntEnum
from typing import Any

import simpy

TICKS_PER_HOUR = 3_600_000_000
"""The clock counts whole microseconds, so that simultaneous events compare as equal."""
SHORTEST_PLAN_H = 1 / 3600
"""Over less time, shedding load or breaking a limit would cost less than the solver can see."""

Process = Generator[simpy.Event, Any, None]


class Phase(IntEnum):
    """Within one instant the lower phase goes first. SimPy's own signals use 0 and 1."""

    SETTLE = 2
    """The plant books the time that has just passed."""
    RECONNECT = 3
    RESTART = 4
    FORECAST = 5
    SCHEDULE = 6
    """The plant takes up the new plan straight away."""
    ISLANDING = 7
    """Last, so that an islanding at the start of a period meets that period's plan."""


class Clock(simpy.Environment):
    @property
    def tick(self) -> int:
        return int(self.now)

    def at(self, tick: int, phase: Phase) -> simpy.Event:
        """An event for that phase of that instant, or of the present one if it has passed."""
        return _Appointment(self, max(tick - self.tick, 0), phase)

    def start(self, process: Process) -> simpy.Process:
        return self.process(_guarded(process))

    def run_until(self, tick: int, phase: Phase) -> None:
        """An exception in a process comes out as it was raised; SimPy alone would copy it."""
        try:
            self.run(until=self.at(tick, phase))
        except _Failure as failure:
            error = failure.args[0]
        else:
            return
        raise error


class _Failure(Exception):
    """Carries a process's exception through SimPy."""


def _guarded(process: Process) -> Process:
    try:
        yield from process
    except GeneratorExit:
        raise
    except BaseException as error:
        raise _Failure(error) from None


class _Appointment(simpy.Event):
    """SimPy's Timeout, which has no choice of priority."""

    def __init__(self, clock: Clock, delay: int, phase: Phase) -> None:
        super().__init__(clock)
        self._ok, self._value = True, None
        clock.schedule(self, simpy.events.EventPriority(phase), delay)


def to_ticks(hours: float) -> int:
    return round(hours * TICKS_PER_HOUR)


def to_hours(ticks: int) -> float:
    return ticks / TICKS_PER_HOUR
