"""The record of a run, kept as it goes and turned into tables at any moment."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, takewhile

import numpy as np
import pandas as pd

from scenarios.scenario import Scenario
from scheduler.inputs import initial_state
from sim.events.islanding import Aftermath, measure, trace
from sim.events.packed import PackedList, TableBuilder
from sim.events.traces import Curve, join_traces, trace_table
from sim.loop import period_rows
from sim.loop.island import OUTAGE_COLUMNS, Onset, outage_row
from sim.loop.outages import Outage
from sim.loop.period_rows import Row
from sim.loop.segment import Segment
from sim.plant import costs
from sim.plant.meter import BillLine, Meter
from sim.plant.site import site_of
from sim.weather.provider import Weather

ID_COLUMNS = ["event_id", "run", "period", "time_h", "kind"]
EVENT_COLUMNS = [
    *(*ID_COLUMNS, "import_mw", "inertia_mws_per_hz", "governor_reserve_mw", "inverter_reserve_mw"),
    *("rocof_hz_per_s", "deviation_hz", "secure"),
]
"""Those that a run with no islanding still has."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The tables of a run, with the columns of the files of the same names."""

    periods: pd.DataFrame
    segments: pd.DataFrame
    events: pd.DataFrame
    traces: pd.DataFrame
    outages: pd.DataFrame
    shortfalls: pd.DataFrame
    nodes: pd.DataFrame
    weather: Weather
    unsolved_periods: list[int]
    """Those in which the power flow had no solution."""
    bill: list[BillLine]


class Log:
    """Keeps packed rows and no plans, so that a long run stays small."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        self.periods_done = 0
        self.meter = Meter(scenario)
        self._scenario, self._run = scenario, run
        self._was_on = initial_state(scenario).diesel_on
        self._segments: PackedList[Row] = PackedList()
        self._shortfalls: PackedList[Row] = PackedList()
        self._events: PackedList[tuple[Row, Curve]] = PackedList()
        self._onsets: list[Onset] = []
        self._nodes: PackedList[np.ndarray] = PackedList()
        """Voltage and loading by node, from the first plan of each of `_node_periods`."""
        self._node_periods: list[int] = []
        self._unsolved: set[int] = set()

    def add_segment(self, segment: Segment, hours: float) -> None:
        plan, outcome = segment.plan, segment.outcome
        row = period_rows.segment_row(self._scenario, segment, hours, self._was_on)
        steps = [self.meter.record(segment.period, *each) for each in segment.metered_mw(hours)]
        metered = {item: sum(step[item] for step in steps) for item in costs.METERED}
        row |= {f"cost_{item}": cost for item, cost in metered.items()}
        self._segments.append(row | {"cost": row["cost"] + sum(metered.values())})
        self._was_on = segment.state_after(site_of(self._scenario).fleet, hours).diesel_on
        if plan is None or outcome is None:
            return
        for shortfall in period_rows.shortfall_rows(plan, 0, segment.period, segment.time_h):
            self._shortfalls.append(shortfall)
        if self._node_periods[-1:] != [segment.period]:
            self._node_periods.append(segment.period)
            self._nodes.append(np.array([outcome.voltage_pu[0], outcome.loading[0]]))
        if not outcome.converged[0]:
            self._unsolved.add(segment.period)

    def add_event(self, outage: Outage, segment: Segment, elapsed_h: float) -> Row:
        """Measure an islanding `elapsed_h` into a connected segment."""
        plan, outcome = segment.plan, segment.outcome
        assert plan is not None and outcome is not None
        measured = measure(self._scenario, plan, outcome, elapsed_h=elapsed_h)
        ids = (outage.event_id, self._run, segment.period, outage.start_h, "islanding")
        row = dict(zip(ID_COLUMNS, ids, strict=True))
        row |= {name: values[0] for name, values in measured.items()}
        curve = trace(self._scenario, plan, outcome, elapsed_h=elapsed_h)
        self._events.append((row, curve))
        return row

    def add_onset(self, outage: Outage, event: Row, aftermath: Aftermath) -> None:
        first = len(self._segments)
        self._onsets.append(Onset(outage, event["period"], bool(event["secure"]), aftermath, first))

    def note_failed_starts(self, names: frozenset[str]) -> None:
        self._onsets[-1].failed_starts.update(names)

    def trajectory(self, weather: Weather) -> Trajectory:
        """The periods that are complete."""
        scenario, done = self._scenario, self.periods_done
        periods, segments = TableBuilder(), TableBuilder()
        for _, group in groupby(self._done(self._segments), key=lambda row: row["period"]):
            periods.add(period_rows.merge_segments(scenario, parts := list(group)))
            for part in parts:
                segments.add(part)
        happened = [(row, curve) for row, curve in self._events if row["period"] < done]
        outages = [self._outage_row(onset) for onset in self._onsets if onset.period < done]
        return Trajectory(
            periods=periods.table(),
            segments=segments.table(),
            events=pd.DataFrame(
                [row for row, _ in happened], columns=None if happened else EVENT_COLUMNS
            ),
            traces=join_traces([trace_table(row["event_id"], *curve) for row, curve in happened]),
            outages=pd.DataFrame(outages, columns=OUTAGE_COLUMNS),
            shortfalls=pd.DataFrame(
                self._done(self._shortfalls), columns=period_rows.SHORTFALL_COLUMNS
            ),
            nodes=self._node_table(done),
            weather=weather,
            unsolved_periods=sorted(period for period in self._unsolved if period < done),
            bill=self.meter.bill(),
        )

    def _done(self, rows: Iterable[Row]) -> Iterator[Row]:
        return takewhile(lambda row: row["period"] < self.periods_done, rows)

    def _outage_row(self, onset: Onset) -> Row:
        segments = self._done(self._segments.since(onset.first_segment - 1))
        end_h = self.periods_done * self._scenario.step_h
        return outage_row(self._scenario, self._run, onset, segments, end_h)

    def _node_table(self, done: int) -> pd.DataFrame:
        periods = [period for period in self._node_periods if period < done]
        values = np.reshape(list(self._nodes), (-1, 2, self._scenario.feeder.nodes))[: len(periods)]
        return period_rows.node_table(periods, values[:, 0], values[:, 1])
