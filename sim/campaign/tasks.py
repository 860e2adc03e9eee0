"""The two tasks that workers do: solve a run, and probe a batch. Neither touches a disk."""

import pickle
import threading
import traceback
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler.errors import SolverError
from sim import __version__
from sim.campaign.event_tally import Columns, Event, EventTally, rank, worst_event, worst_of
from sim.campaign.probes import Chunk, Decision, draw_probes
from sim.results.folder import plain
from sim.results.provenance import same_model, summary_header
from sim.weather.provider import Weather, make_weather

_ONE_AT_A_TIME = threading.Lock()

Packed = tuple[str, bytes]
"""A scenario, with the release that packed it."""


@dataclass(eq=False)
class Piece:
    """What a task hands back."""

    parquet: bytes
    """Empty when there were no events."""
    tally: EventTally
    facts: dict[str, Any] = field(default_factory=dict)
    """From a solve: the run's totals and tables, ready for JSON."""
    decisions: dict[int, Decision] = field(default_factory=dict)
    """From a solve: what to probe, for each period that started on the grid."""


@dataclass(frozen=True)
class Failure:
    error: str
    details: str = ""


def pack(scenario: Scenario) -> Packed:
    """Done once, since the scenario goes with every task."""
    return __version__, zlib.compress(pickle.dumps(scenario), 1)


@lru_cache(maxsize=8)
def _unpack(packed: Packed) -> Scenario:
    release, content = packed
    if not same_model(release):
        raise InputError(
            f"a worker has islandproof {__version__}, and the campaign runs under {release}; "
            "install the same release on every worker"
        )
    return pickle.loads(zlib.decompress(content))


@lru_cache(maxsize=2)
def _weather(scenario: Scenario, run: int) -> Weather:
    return make_weather(scenario, run)


def perform(task: Callable[..., Piece], packed: Packed, *args: Any) -> Piece | Failure | Exception:
    """Do a task. An error that every run would meet is returned for the client to raise."""
    # Solvers are not thread-safe, and a threaded BLAS may add in another order on another machine.
    with _ONE_AT_A_TIME, threadpool_limits(1):
        try:
            return task(_unpack(packed), *args)
        except (InputError, SolverError) as error:
            return error
        except Exception as error:
            return Failure(f"{type(error).__name__}: {error}", traceback.format_exc())


def solve_run(scenario: Scenario, run: int, probing: bool) -> Piece:
    from sim.loop.simulation import (  # a client that only hands out work needs no solver
        Step,
        simulate,
    )
    from sim.results.summary import exposed_periods, totals

    decisions: dict[int, Decision] = {}

    def keep(step: Step) -> None:
        if probing and step.plan is not None and not step.islanded:
            decisions[step.period] = step.state, step.plan

    trajectory = simulate(scenario, run, keep)
    tally, happened = EventTally(), trajectory.events
    for period, rows in happened.groupby("period"):
        columns = _columns(rows)
        tally.count(scenario, int(period), columns)
        _, event = worst_event(scenario, columns)
        trace = trajectory.traces[trajectory.traces["event_id"] == event["row"]["event_id"]]
        event["trace"] = [trace["time_s"].tolist(), trace["deviation_hz"].tolist()]
        tally.worst = worst_of([*tally.worst, event])
    tables = ("periods", "nodes", "shortfalls", "outages")
    facts = {
        "totals": totals(trajectory),
        "exposed_periods": exposed_periods(trajectory.segments),
        "tables": {name: _lists(getattr(trajectory, name)) for name in tables},
        "uncertainty": plain(trajectory.weather.describe()),
        "versions": summary_header(scenario, "campaign")["versions"],
    }
    parquet = _parquet([_arrow(_columns(happened))]) if len(happened) else b""
    return Piece(parquet, tally, facts, decisions)


def probe_batch(
    scenario: Scenario,
    run: int,
    chunks: list[Chunk],
    decisions: dict[int, Decision],
    bar: tuple[Any, ...] | None,
) -> Piece:
    """Only an event that ranks before `bar` can be among the campaign's worst, and is traced."""
    tally, tables = EventTally(), []
    candidates: list[Event] = []
    for chunk in chunks:
        probes = draw_probes(scenario, run, chunk, decisions[chunk.period], _weather(scenario, run))
        columns = probes.measure()
        tally.count(scenario, chunk.period, columns)
        tables.append(_arrow(columns))
        index, event = worst_event(scenario, columns)
        if bar is None or rank(event) < bar:
            candidates = worst_of([*candidates, event | {"trace": partial(probes.trace, index)}])
    tally.worst = [
        event | {"trace": [values.tolist() for values in event["trace"]()]} for event in candidates
    ]
    return Piece(_parquet(tables), tally)


def _columns(table: pd.DataFrame) -> Columns:
    return {name: table[name].to_numpy() for name in table}


def _lists(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Columns of mixed types may hold NumPy scalars, which JSON does not take."""
    return {
        name: [cell.item() if isinstance(cell, np.generic) else cell for cell in table[name]]
        for name in table
    }


def _arrow(columns: Columns) -> pa.Table:
    return pa.table(
        {name: pa.array(values, _arrow_type(values)) for name, values in columns.items()}
    )


def _arrow_type(values: np.ndarray) -> pa.DataType:
    """Fixed by kind, so that every file has the same schema."""
    return {"b": pa.bool_(), "i": pa.int64(), "f": pa.float64()}.get(values.dtype.kind, pa.string())


def _parquet(tables: list[pa.Table]) -> bytes:
    sink = pa.BufferOutputStream()
    table = pa.concat_tables(tables)
    # Dictionaries only slow the writing of measured numbers, which seldom repeat.
    repeating = [f.name for f in table.schema if f.type != pa.float64() and f.name != "event_id"]
    pq.write_table(table, sink, compression="zstd", use_dictionary=repeating)
    return sink.getvalue().to_pybytes()
