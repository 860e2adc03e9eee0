"""Hands tasks to a pool, a few at a time, and stores what comes back."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import Any

from tqdm import tqdm

from sim.campaign import tasks
from sim.campaign.event_tally import EventTally
from sim.campaign.probes import Chunk, Decision, batches
from sim.campaign.store import Store, event_file
from sim.campaign.tasks import Failure, Piece
from sim.commands import cli
from sim.workers.pools import Pool, WorkerDied

POLL_S = 1.0


@dataclass(eq=False)
class _Run:
    """A run under way."""

    store: Store
    number: int
    files: dict[str, int] = field(default_factory=dict)
    tally: EventTally = field(default_factory=EventTally)
    facts: dict[str, Any] = field(default_factory=dict)
    decisions: dict[int, Decision] = field(default_factory=dict)
    batches: deque[tuple[int, list[Chunk]]] = field(default_factory=deque)
    """Those not yet handed out."""
    awaited: int = 1
    """Tasks that have not come back, handed out or not."""


class TaskQueue:
    def __init__(self, pool: Pool, stores: Sequence[Store], per_period: int, bar: tqdm) -> None:
        self._pool, self._stores, self._per_period, self._bar = pool, stores, per_period, bar
        self._packed = {store: tasks.pack(store.scenario) for store in stores}
        self._solved: deque[_Run] = deque()
        self._under_way: dict[Future, tuple[_Run, int | None]] = {}

    def reach(self, runs: int) -> None:
        """Make every run below this number that is neither done nor failed."""
        waiting = self._waiting(runs)
        self._bar.total = runs * len(self._stores)
        finished = sum(run < runs for store in self._stores for run in (*store.done, *store.failed))
        # Runs made before a resume must not count towards the speed that the bar shows.
        self._bar.initial = getattr(self._bar, "initial", 0) + finished - self._bar.n
        self._bar.n = self._bar.last_print_n = finished
        while True:
            slots = self._pool.slots()
            while len(self._under_way) < slots and self._hand_out(waiting):
                pass
            if not self._under_way:
                return
            for future in wait(self._under_way, POLL_S, FIRST_COMPLETED).done:
                self._take_back(future, *self._under_way.pop(future))
            self._bar.update(0)

    def _waiting(self, runs: int) -> Iterator[_Run]:
        for number in range(runs):
            for store in self._stores:
                if number not in store.done and number not in store.failed:
                    yield _Run(store, number)

    def _hand_out(self, waiting: Iterator[_Run]) -> bool:
        """Probes go before new solves, so that runs finish, and are saved, as early as may be."""
        while self._solved and not self._solved[0].batches:
            self._solved.popleft()
        task: tuple[Any, ...]
        if self._solved:
            run = self._solved[0]
            batch, chunks = run.batches.popleft()
            decisions = {chunk.period: run.decisions[chunk.period] for chunk in chunks}
            task = tasks.probe_batch, run.number, chunks, decisions, run.store.bar
        elif fresh := next(waiting, None):
            run, batch = fresh, None
            task = tasks.solve_run, run.number, self._per_period > 0
        else:
            return False
        future = self._pool.submit(tasks.perform, task[0], self._packed[run.store], *task[1:])
        self._under_way[future] = run, batch
        return True

    def _take_back(self, future: Future, run: _Run, batch: int | None) -> None:
        try:
            piece = future.result()
        except WorkerDied as error:
            piece = Failure(str(error))
        if isinstance(piece, Exception):
            raise piece
        if run.number in run.store.failed:
            return
        if isinstance(piece, Failure):
            self._fail(run, piece)
            return
        if batch is None:
            self._queue_probes(run, piece)
        if piece.parquet:
            run.files |= run.store.hold(event_file(run.number, batch), piece.parquet)
        run.tally.add(piece.tally)
        run.awaited -= 1
        if run.awaited == 0:
            run.store.commit(run.number, run.files, run.tally, run.facts)
            self._bar.update()

    def _queue_probes(self, run: _Run, solved: Piece) -> None:
        """Batches keep their numbers when islanded periods drop out, so a sweep's files pair up."""
        run.facts, run.decisions = solved.facts, solved.decisions
        for number, chunks in enumerate(batches(run.store.scenario.periods, self._per_period)):
            if connected := [chunk for chunk in chunks if chunk.period in run.decisions]:
                run.batches.append((number, connected))
        run.awaited += len(run.batches)
        self._solved.append(run)

    def _fail(self, run: _Run, failure: Failure) -> None:
        run.batches.clear()
        run.store.fail(run.number, failure.error, failure.details)
        with self._bar.external_write_mode():
            cli.warn(f"{run.store.folder}: run {run.number} failed: {failure.error}")
        self._bar.update()
