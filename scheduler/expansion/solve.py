"""Solves a capacity expansion: the feeder's tangents, the commitment, and then the sizes."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scheduler.errors import SolverError
from scheduler.expansion.joint import Joint, loaded_point
from scheduler.expansion.problem import Expansion, Problem, Stretch
from scheduler.expansion.reasons import find_reasons
from scheduler.inputs import State, initial_state
from scheduler.model.build import build_model
from scheduler.solvers import find_master
from scheduler.solvers.cone import ConeSolution, solve_cone
from scheduler.solvers.search import Search
from scheduler.window import Window

_MOST_ROUNDS = 6
_GAP = 5e-3
_MOST_BINARIES_AT_ONCE = 150


def expand(problem: Problem) -> Expansion | None:
    """The cheapest sizes, or None if none in the ranges keeps every limit."""
    windows = [open_window(problem, each) for each in problem.stretches]
    joint, solution = _on_the_feeder(problem, windows, committed=False)
    proven = True
    if solution is not None and joint.program.has_choices:
        joint, solution, proven = _committed(joint)
    if solution is None:
        return None
    sizes = joint.growth.value * [rating.reference for rating in problem.ratings]
    reasons = find_reasons(joint, solution)
    return Expansion(sizes, reasons, joint.running_cost(), _first_share(joint), proven)


def can_be_met(problem: Problem) -> bool:
    """With the commitment relaxed, so that a False is certain and a True is likely."""
    windows = [open_window(problem, each) for each in problem.stretches]
    return _on_the_feeder(problem, windows, committed=False)[1] is not None


def open_window(problem: Problem, stretch: Stretch) -> Window:
    """A stretch starts as it ends, so only a duty that outlasts the run is carried into it."""
    settings, first = problem.scenario.settings, initial_state(problem.scenario)
    least_h = [d.min_up_hours if d.initial_mw else d.min_down_hours for d in settings.diesel]
    held = first.diesel_hours + settings.time.duration_hours <= least_h
    state = State(
        diesel_on=first.diesel_on & held,
        diesel_mw=first.diesel_mw * held,
        diesel_hours=np.where(held, first.diesel_hours, np.inf),
        battery_mwh=np.array([battery.energy_max_mwh for battery in settings.battery]),
    )
    return Window(build_model(problem.scenario, stretch.forecast, state, sizing=True))


def _on_the_feeder(
    problem: Problem, windows: Sequence[Window], *, committed: bool
) -> tuple[Joint, ConeSolution | None]:
    """Solves until the network's limits are all in, and its losses are taken at the solution.

    If `committed`, the binaries keep the values that they have.
    """
    for done in range(1, _MOST_ROUNDS + 1):
        joint = Joint(problem, windows)
        solution = _solve(joint, loaded_point(joint.columns) if committed else None)
        if solution is None or done == _MOST_ROUNDS:
            break
        added = [w.add_violated_rows(loaded_point(w.model.columns)) for w in windows]
        lossy = [w for w in windows if done <= 2 and len(w.controls.feeder.loss_curvature)]
        if not any(added) and not lossy:
            break
        for window in lossy:
            window.relinearise()
    return joint, solution


def _solve(joint: Joint, binaries: np.ndarray | None) -> ConeSolution | None:
    solution = solve_cone(joint.program, binaries, np.inf)
    if solution.outcome == "infeasible":
        return None
    if solution.outcome != "solved":
        raise SolverError(
            "the sizing model could not be solved accurately; narrow the ranges of `size` to "
            "what the site could use"
        )
    joint.program.load(solution.x)
    return solution


def _committed(relaxed: Joint) -> tuple[Joint, ConeSolution | None, bool]:
    """From the loaded relaxation to a whole commitment; and whether no search ran out of time."""
    problem, program = relaxed.problem, relaxed.program
    if (program.binary & (program.upper > program.lower)).sum() <= _MOST_BINARIES_AT_ONCE:
        found, proven = _search(relaxed)
        if not found:
            return relaxed, None, proven
    else:
        found, proven = _search_each_stretch(relaxed)
        # The relaxation buys a sliver of a diesel cheaply, which hides the plan that needs none.
        candidates = [loaded_point(relaxed.columns)] * found + [program.lower.clip(0, 1)]
        solutions = [solve_cone(program, binaries, np.inf) for binaries in candidates]
        best = min(solutions, key=lambda solution: solution.objective)
        if best.outcome != "solved":
            return relaxed, None, proven
        program.load(best.x)
    return *_on_the_feeder(problem, relaxed.windows, committed=True), proven


def _search_each_stretch(relaxed: Joint) -> tuple[bool, bool]:
    """Each takes the relaxation's sizes and peaks as given, and pays in full for any more."""
    problem, proven = relaxed.problem, True
    ratings = [
        replace(rating, least=min(growth * rating.reference, rating.most))
        for rating, growth in zip(problem.ratings, relaxed.growth.value, strict=True)
    ]
    floors_mw = {key: float(peak_mw.value[0]) for key, peak_mw in relaxed.peaks_mw.items()}
    for stretch, window in zip(problem.stretches, relaxed.windows, strict=True):
        alone = Joint(replace(problem.alone(stretch), ratings=ratings), [window], floors_mw)
        # The gap is to be a share of this stretch's own cost, not of the capital.
        shared = np.concatenate([alone.program.columns_of(v) for v in alone.shared_variables])
        alone.program.offset -= alone.program.objective[shared] @ alone.program.lower[shared]
        found, in_time = _search(alone)
        proven &= in_time
        if not found:
            return False, proven
    return True, proven


def _search(joint: Joint) -> tuple[bool, bool]:
    """Loads the best whole commitment. Returns whether there is one, and whether it is proven."""
    keys = joint.problem.scenario.settings.scheduler
    deadline = time.monotonic() + keys.time_limit_s
    search = Search(joint.program, lambda _: False, find_master(keys.solver), deadline)
    relaxed = search.relax()
    if relaxed.outcome == "infeasible":
        return False, True
    bound = relaxed.objective if relaxed.outcome == "solved" else -np.inf
    outcome = search.close_gap(None, bound, max(keys.gap, _GAP))
    if outcome.solution is None and outcome.ending != "finished":
        raise SolverError(
            "no commitment of the diesels was found while sizing; raise scheduler.time_limit_s"
        )
    if outcome.solution is not None:
        joint.program.load(outcome.solution.x)
    return outcome.solution is not None, outcome.ending == "finished"


def _first_share(joint: Joint) -> np.ndarray:
    model = joint.models[0]
    if not model.settings.battery:
        return np.zeros(0)
    most_mwh = model.each(model.settings.battery, "energy_max_mwh")[0] * model.growth.energy.value
    return (model.variables["battery.first_mwh"].value / np.maximum(most_mwh, 1e-12)).clip(0, 1)
