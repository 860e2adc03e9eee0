"""The whole study: the design that was asked for, its trials, and what it is compared with."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from scenarios import InputError
from scheduler import SolverError
from sim.commands.progress import progress_bar
from sim.size.optimise import Optimiser, Optimum
from sim.size.space import Design, Space
from sim.size.verify import Trial, try_out, verify
from sim.workers.pools import InlinePool, Pool, WorkerDied, local_pool

RISKS = (0.01, 0.02, 0.05, 0.1, 0.2)
_PROBES_TO_COMPARE = 20_000
_WITH_OUTAGE_HOURS = {"scheduler.security": "none"}
_ORDINARY = _WITH_OUTAGE_HOURS | {"scheduler.critical_hours": 0}


@dataclass(frozen=True, eq=False)
class Candidate:
    optimum: Optimum | None = None
    trial: Trial | None = None

    @property
    def design(self) -> Design | None:
        found = self.trial or self.optimum
        return found.design if found else None


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    """Of the design that was asked for: `ordinary`, `outage` or `secure`."""
    answer: Candidate
    outcome: str
    """`verified`, `unverified`, `unconfirmed` or `none`."""
    sizing_seconds: float
    trials: Sequence[Trial] = ()
    others: dict[str, Candidate] = field(default_factory=dict)
    """`baseline` buys as little as the ranges allow."""
    by_risk: dict[float, Optimum | None] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def design(self) -> Design | None:
        return None if self.outcome == "none" else self.answer.design


def find_designs(
    space: Space, workers: int | None, *, verify: bool, compare: bool, progress: bool
) -> Study:
    """The verifying run stays in this process, where it can show its progress."""
    with closing(local_pool(workers, 3 * compare, _warm_up)) as pool:
        started = time.monotonic()
        with progress_bar(None, " solves", progress, "Sizing") as bar:
            optimum = Optimiser(space, bar.update).cheapest(pool)
        seconds = time.monotonic() - started
        tasks = _comparisons(space, optimum, verify) if compare else {}
        futures = {key: pool.submit(task) for key, task in tasks.items() if pool.slots() > 1}
        study = Study(
            _name(space), Candidate(optimum), "unverified" if optimum else "none", seconds
        )
        if verify:
            study = _verified(space, study, progress)
        return _compared(study, tasks, futures, pool, progress)


def _warm_up() -> None:
    """Unpickling this function imports all that a task needs."""


def _name(space: Space) -> str:
    keys = space.base.settings.scheduler
    return "secure" if keys.security != "none" else "outage" if keys.critical_hours else "ordinary"


def _verified(space: Space, study: Study, progress: bool) -> Study:
    """Where the model found no design, the largest is run, to show what it lacks."""

    def run(design: Design) -> Trial:
        with progress_bar(space.base.periods, "period", progress, "Verifying") as bar:
            return try_out(space, design, bar.update)

    trials = verify(space, study.design or space.largest, run)
    trial, outcome = trials[-1], "none"
    if passed := [each for each in trials if each.passed]:
        trial, outcome = passed[-1], "verified"
    elif planned := [each for each in trials if each.keeps_limits]:
        trial, outcome = planned[0], "unconfirmed"
    return replace(study, answer=replace(study.answer, trial=trial), outcome=outcome, trials=trials)


def _comparisons(space: Space, optimum: Optimum | None, run: bool) -> dict[Any, Callable[[], Any]]:
    """Tasks, by a design's name or by a risk."""
    tasks: dict[Any, Callable[[], Any]] = {}
    name, settings = _name(space), space.base.settings
    probes = min(
        max(_PROBES_TO_COMPARE // space.base.periods, 10), settings.islanding.probes_per_period
    )
    fewer_probes = {"islanding.probes_per_period": probes}
    if name != "ordinary":
        tasks["ordinary"] = partial(_candidate, space, _ORDINARY | fewer_probes, run)
    if name == "secure" and settings.scheduler.critical_hours:
        tasks["outage"] = partial(_candidate, space, _WITH_OUTAGE_HOURS | fewer_probes, run)
    tasks["baseline"] = partial(_candidate, space.at_least, _ORDINARY | fewer_probes, run)
    if name == "secure" and optimum:
        for risk in sorted({*RISKS, settings.uncertainty.risk}):
            tasks[risk] = partial(_at_risk, space, risk, optimum.design)
    return tasks


def _compared(
    study: Study, tasks: dict[Any, Callable[[], Any]], futures: dict, pool: Pool, progress: bool
) -> Study:
    """A comparison that fails, or Ctrl-C, must not cost the answer."""
    done, notes = {}, []
    with progress_bar(len(tasks), "design", progress and bool(tasks), "Comparing") as bar:
        for key, task in tasks.items():
            what = (
                f"the {key} design" if isinstance(key, str) else f"the design for a risk of {key:g}"
            )
            try:
                done[key] = (futures.get(key) or pool.submit(task)).result()
            except (InputError, SolverError, WorkerDied) as error:
                notes.append(f"{what} is left out of the comparison: {error}")
            except KeyboardInterrupt:
                notes.append(f"the comparison was interrupted at {what}")
                break
            bar.update()
    others = {key: value for key, value in done.items() if isinstance(key, str)}
    by_risk = {key: value for key, value in done.items() if key not in others}
    return replace(study, others=others, by_risk=by_risk, notes=notes)


def _candidate(space: Space, changes: dict[str, Any], run: bool) -> Candidate:
    space = space.changed(changes)
    if run and all(choice.least == choice.most for choice in space.choices):
        return Candidate(trial=try_out(space, space.smallest))
    optimum = Optimiser(space).cheapest(InlinePool())
    return Candidate(optimum, try_out(space, optimum.design) if run and optimum else None)


def _at_risk(space: Space, risk: float, design: Design) -> Optimum | None:
    """On a few days, which are the same for every risk, and with the same diesels."""
    optimiser = Optimiser(space.changed({"uncertainty.risk": risk}))
    return optimiser.settle(design.sizes, optimiser.few_days(design.sizes))
