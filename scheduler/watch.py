"""The limits on an islanding's first step, brought into a window only where it needs them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from scheduler.distflow import LinearFeeder
from scheduler.model.controls import Controls
from scheduler.model.core import ScheduleModel
from scheduler.model.island_sources import add_first_step_limits, has_feeder
from scheduler.model.opening import Case, Opening

_TOLERANCE = 1e-5
_NEAR = -0.05
_MOST_COMMITMENTS = 3
"""Of one period. A search could otherwise try each set of diesels in turn."""


@dataclass(frozen=True)
class Steps:
    """Whole periods of a site with one bus, or single cases of one with a feeder."""

    periods: frozenset[int] = frozenset()
    cases: tuple[Case, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.periods or self.cases)

    def moved(self, sources: np.ndarray) -> "Steps":
        """For a window whose periods were `sources` in this one."""
        pairs = list(enumerate(sources.tolist()))
        return Steps(
            frozenset(new for new, old in pairs if old in self.periods),
            tuple(
                c._replace(period=new) for new, old in pairs for c in self.cases if c.period == old
            ),
        )


class FirstStepWatch:
    def __init__(self, model: ScheduleModel, controls: Controls, steps: Steps) -> None:
        self._model = model
        self.opening = None if model.sizing else Opening.of(model, controls)
        sources = len(self.opening.formers.nodes) if self.opening else 0
        cases = tuple(case for case in steps.cases if len(case.on) == sources)
        self.steps = Steps(steps.periods, cases) if sources else Steps()

    def missing(self, feeder: LinearFeeder) -> Steps:
        """What the loaded solution breaks, in the periods that it would otherwise guarantee."""
        model = self._model
        if self.opening is None or (model.limits_first_step and not has_feeder(model)):
            return Steps()
        lost = np.zeros(model.periods, dtype=bool)
        for slack in model.slacks:
            lost |= slack.amount.value.reshape(model.periods, -1).sum(axis=1) > model.slack_noise
        if has_feeder(model):
            failing = self.opening.failing(feeder, _TOLERANCE)
            return Steps(
                cases=tuple(c for c in failing if not lost[c.period] and c not in self.steps.cases)
            )
        excess = self.opening.stress(feeder).excess()["overload"].max(axis=1)
        excess[lost] = excess[list(self.steps.periods)] = -1
        near = (excess > _NEAR) & (excess.max() > _TOLERANCE)
        return Steps(frozenset(np.flatnonzero(near).tolist()))

    def add(self, feeder: LinearFeeder, steps: Steps) -> None:
        self._write(feeder, steps, self.steps.cases)
        self.steps = Steps(self.steps.periods | steps.periods, self.steps.cases + steps.cases)

    def write_again(self, feeder: LinearFeeder) -> None:
        self._write(feeder, self.steps, ())

    def binding(self, feeder: LinearFeeder) -> Steps:
        """Those that the loaded solution comes near."""
        if self.opening is None or not self.steps:
            return Steps()
        near = np.max(list(self.opening.stress(feeder).excess().values()), axis=(0, 2)) > _NEAR
        on = self.opening.formers.on.value > 0.5
        return Steps(
            frozenset(t for t in self.steps.periods if near[t]),
            tuple(c for c in self.steps.cases if near[c.period] and c.on == tuple(on[c.period])),
        )

    def _write(self, feeder: LinearFeeder, steps: Steps, written: tuple[Case, ...]) -> None:
        if steps.periods:
            add_first_step_limits(self._model, np.array(sorted(steps.periods)))
        tried: dict[int, set[tuple[int, ...]]] = defaultdict(set)
        for number, case in enumerate(written + steps.cases):
            assert self.opening is not None
            tried[case.period].add(self.opening.counts(case.on))
            if number >= len(written):
                last = len(tried[case.period]) > _MOST_COMMITMENTS
                self.opening.add_case(case, feeder, for_any_commitment=last)
