"""Computing one event of a campaign again, from the campaign's folder alone."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from scenarios import InputError, Scenario, load_scenario
from sim.campaign.folder import saved_options
from sim.campaign.probes import chunk_of, draw_probes
from sim.events.step import Step
from sim.events.traces import trace_table
from sim.loop.simulation import simulate

EVENT_ID = re.compile(r"r(?P<run>\d+)-(i\d+|p(?P<period>\d+)-d(?P<draw>\d+))")
Row = dict[str, Any]


class _Reached(Exception):
    """Ends the run at the period wanted."""


def replay(folder: Path, event_id: str) -> tuple[Row, pd.DataFrame, list[str]]:
    """The event, its trace, and the columns in which it differs from the saved one."""
    options = saved_options(folder)
    if options is None:
        raise InputError(f"{folder}: holds no campaign; give the folder that a campaign wrote")
    if options.sweep:
        raise InputError(f"{folder}: is a sweep; give one value's folder, as {folder}/values/0")
    match = EVENT_ID.fullmatch(event_id)
    if match is None:
        raise InputError(f"{event_id!r} is not an event id; they look like r3-p5-d17 or r3-i0")
    run = int(match["run"])
    saved = _saved_row(folder, run, event_id)
    scenario = load_scenario(folder / "scenario.toml")
    with threadpool_limits(1):
        if match["draw"] is None:
            row, trace = _islanding(scenario, run, event_id)
        else:
            place = int(match["period"]), int(match["draw"]), options.events_per_period
            row, trace = _probe(scenario, run, *place)
    return row, trace, [name for name in saved if not _same(saved[name], row.get(name))]


def _saved_row(folder: Path, run: int, event_id: str) -> Row:
    for path in sorted((folder / "events").glob(f"run-{run:06d}-*.parquet")):
        with pq.ParquetFile(path) as file:
            at = pc.index(file.read(["event_id"])["event_id"], event_id).as_py()
            if at >= 0:
                return file.read().slice(at, 1).to_pylist()[0]
    raise InputError(
        f"{folder}: has no event {event_id}; see event_id in events/ or worst_events.csv"
    )


def _islanding(scenario: Scenario, run: int, event_id: str) -> tuple[Row, pd.DataFrame]:
    trajectory = simulate(scenario, run)
    rows, trace = (t[t["event_id"] == event_id] for t in (trajectory.events, trajectory.traces))
    if rows.empty:
        raise _edited(event_id)
    return rows.to_dict("records")[0], trace.reset_index(drop=True)


def _probe(
    scenario: Scenario, run: int, period: int, draw: int, per_period: int
) -> tuple[Row, pd.DataFrame]:
    step = _step_at(scenario, run, period)
    if step is None or step.plan is None or step.islanded:
        raise _edited(f"r{run}-p{period}-d{draw}")
    chunk = chunk_of(period, draw, per_period)
    probes = draw_probes(scenario, run, chunk, (step.state, step.plan), step.weather)
    index = draw - chunk.first
    row = {name: values.tolist()[index] for name, values in probes.measure().items()}
    return row, trace_table(row["event_id"], *probes.trace(index))


def _step_at(scenario: Scenario, run: int, period: int) -> Step | None:
    reached: list[Step] = []

    def stop_there(step: Step) -> None:
        if step.period == period:
            reached.append(step)
            raise _Reached

    with suppress(_Reached):
        simulate(scenario, run, stop_there)
    return reached[0] if reached else None


def _edited(event_id: str) -> InputError:
    return InputError(
        f"{event_id} does not happen under the folder's scenario.toml; was it edited?"
    )


def _same(saved: Any, again: Any) -> bool:
    if isinstance(saved, float) and isinstance(again, float):
        both_empty = math.isnan(saved) and math.isnan(again)
        return both_empty or math.isclose(saved, again, rel_tol=1e-9, abs_tol=1e-9)
    return bool(saved == again)
