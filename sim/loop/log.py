"""The record of a run, kept as it goes and turned into tables at any moment."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from scenarios.scenario import Scenario
from scheduler.inputs import initial_state
from sim.events.islanding import Aftermath, measure, trace
from sim.events.traces import join_traces, trace_table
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
    """Keeps rows and no plans, so that a long run stays small."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        self.periods_done = 0
        self.meter = Meter(scenario)
        self._scenario, self._run = scenario, run
        self._was_on = initial_state(scenario).diesel_on
        self._segments: list[Row] = []
        self._shortfalls: list[Row] = []
        self._events: list[Row] = []
        self._traces: dict[str, pd.DataFrame] = {}
        self._onsets: list[Onset] = []
        self._nodes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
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
        self._shortfalls += period_rows.shortfall_rows(plan, 0, segment.period, segment.time_h)
        self._nodes.setdefault(segment.period, (outcome.voltage_pu[0], outcome.loading[0]))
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
        self._traces[outage.event_id] = trace_table(outage.event_id, *curve)
        self._events.append(row)
        return row

    def add_onset(self, outage: Outage, event: Row, aftermath: Aftermath) -> None:
        first = len(self._segments)
        self._onsets.append(Onset(outage, event["period"], bool(event["secure"]), aftermath, first))

    def note_failed_starts(self, names: frozenset[str]) -> None:
        self._onsets[-1].failed_starts.update(names)

    def trajectory(self, weather: Weather) -> Trajectory:
        """The periods that are complete."""
        scenario, done = self._scenario, self.periods_done
        segments, happened, shortfalls = (
            [row for row in table if row["period"] < done]
            for table in (self._segments, self._events, self._shortfalls)
        )
        periods = [
            period_rows.merge_segments(scenario, list(parts))
            for _, parts in groupby(segments, key=lambda row: row["period"])
        ]
        outages = [
            outage_row(scenario, self._run, onset, segments, done * scenario.step_h)
            for onset in self._onsets
            if onset.period < done
        ]
        return Trajectory(
            periods=pd.DataFrame(periods),
            segments=pd.DataFrame(segments),
            events=pd.DataFrame(happened, columns=None if happened else EVENT_COLUMNS),
            traces=join_traces([self._traces[row["event_id"]] for row in happened]),
            outages=pd.DataFrame(outages, columns=OUTAGE_COLUMNS),
            shortfalls=pd.DataFrame(shortfalls, columns=period_rows.SHORTFALL_COLUMNS),
            nodes=self._node_table(done),
            weather=weather,
            unsolved_periods=sorted(period for period in self._unsolved if period < done),
            bill=self.meter.bill(),
        )

    def _node_table(self, done: int) -> pd.DataFrame:
        periods = [period for period in self._nodes if period < done]
        values = np.reshape([self._nodes[p] for p in periods], (-1, 2, self._scenario.feeder.nodes))
        return period_rows.node_table(periods, values[:, 0], values[:, 1])
