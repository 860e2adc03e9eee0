"""The parts of the default search, and its bounds, against independent solvers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from benchmarks.sites import SITES, first_state, plausible_site
from scheduler import Scheduler, algebra
from scheduler.form import Rows
from scheduler.inputs import initial_state
from scheduler.model.commitment import share_out
from scheduler.program import Column, Program
from scheduler.solvers import find_master, highs
from scheduler.solvers.compact import Compact, Folding
from scheduler.solvers.cone import solve_cone
from scheduler.solvers.gomory import gomory_cuts
from scheduler.solvers.master import relative_gap
from scheduler.solvers.search import Search
from sim.schedule import plan_schedule
from sim.weather.provider import make_weather
from tests.scheduler.builders import BATTERY, DIESEL, first_plan, first_window, searched, small

SHORT = {"time.step_minutes": 60, "time.horizon_hours": 3, "time.duration_hours": 3}


@pytest.mark.parametrize(
    "seed",
    [0, 2, 7, 8, 10, 18, *(pytest.param(s, marks=pytest.mark.slow) for s in range(19, 120))],
)
def test_the_default_search_and_scip_enclose_each_other(seed):
    quarters = {"time.step_minutes": 15, "time.horizon_hours": 1.25}  # where the handover matters
    scenario = plausible_site(seed, SHORT | (quarters if seed % 3 == 0 else {}))
    ours, theirs = (
        searched(first_window(scenario, first_state(scenario), period=2).program, solver)
        for solver in ("highs", "scip")
    )
    assert ours.ending == "finished"
    assert (ours.solution is None) == (theirs.solution is None)
    if ours.solution is not None:
        blur = 1e-5 * max(abs(ours.solution.objective), 1)
        assert ours.bound <= theirs.solution.objective + blur
        assert theirs.bound <= ours.solution.objective + blur
        assert -1e-5 <= relative_gap(ours.solution.objective, ours.bound) <= 1e-4


def test_a_wrong_bound_shows_as_a_negative_gap(monkeypatch):
    def boastful(program, gap):
        propose = highs.begin(program, gap)
        return lambda cutoff, seconds: replace(propose(cutoff, seconds), bound=1000.0)

    monkeypatch.setattr("scheduler.rolling.find_master", lambda name: boastful)
    solve = first_plan(small({"scheduler.formulation": "paper"})).solve
    assert solve.bound > solve.cost
    assert solve.gap < 0


def test_a_plan_that_misses_its_final_energy_is_not_its_own_bound():
    """The battery cannot reach its target, so a plan that spends its energy is as valid."""
    battery = BATTERY | {"final_mwh": 1.0, "energy_cost_per_mwh": 0.0}
    summary = plan_schedule(
        small({"scheduler.security": "none"}, diesel=[], battery=[battery])
    ).summary
    assert summary["cost"] == pytest.approx(20 * 1.3, abs=1e-3)
    assert summary["bound"] == pytest.approx(20 * 0.7, abs=1e-3)
    assert summary["gap"] == pytest.approx(0.6 / 1.3, abs=1e-4)
    assert summary["search_gap"] < 1e-5


def test_no_solver_is_given_a_negative_time_limit():
    window = first_window(small())
    search = Search(window.program, lambda x: False, find_master("scip"), 0.0)
    assert search.master(window.program, 0.1)(np.inf, search.seconds_left()).x is None


def test_a_search_that_finds_nothing_in_time_runs_every_diesel(monkeypatch):
    def too_slow(program, gap):
        return lambda cutoff, seconds: highs.Proposal("time_limit", None, -np.inf)

    monkeypatch.setattr("scheduler.rolling.find_master", lambda name: too_slow)
    plan = first_plan(small())
    assert (plan.solve.status, plan.solve.source) == ("time_limit", "solved")
    assert plan.guaranteed.all() and plan.diesel_on.all()


@pytest.mark.parametrize("seed", range(10))
def test_gomory_cuts_spare_every_whole_point(seed):
    rng = np.random.default_rng(seed)
    matrix, whole = rng.normal(size=(4, 5)), np.arange(5) < 3
    box = np.zeros(5), np.full(5, 2.0)
    x = rng.uniform(*box).round() * (rng.random(5) < 0.5)
    x[0] = 0.3
    rows = Rows(sparse.csr_array(matrix), matrix @ x)
    cuts = gomory_cuts(sparse.csr_array(rng.normal(size=(200, 4))), rows, 1, x, box, whole)
    assert len(cuts)
    for weights, bound in zip(cuts.matrix.toarray()[:4], cuts.bound, strict=False):
        limits = optimize.LinearConstraint(matrix, [rows.bound[0], *[-np.inf] * 3], rows.bound)
        most = optimize.milp(-weights, integrality=whole, bounds=box, constraints=limits)
        assert most.status == 2 or -most.fun <= bound + 1e-6


def test_presolving_keeps_the_optimum_and_the_prices():
    """By hand: the diesel is off, so 3 MW come at 5 each and the spread is |x − 1| = 2."""
    x, on, mw, spread = (algebra.Variable(1) for _ in range(4))
    program = Program(1.0, 100.0, 32.0, priced=("balance",))
    columns = [Column(v, np.zeros(1), np.full(1, 9.0), "continuous") for v in (x, mw, spread)]
    constraints = [
        ("balance", x + mw == 3),
        ("rating", mw <= 4 * on),
        ("spread", algebra.SOC(spread, algebra.hstack([x - 1, mw]))),
    ]
    binary = Column(on, np.zeros(1), np.ones(1), "binary")
    program.add_block([*columns, binary], constraints, algebra.sum(5 * x + mw + 2 * spread))
    solution = solve_cone(program, np.zeros(4), 10)
    assert solution.objective == pytest.approx(19, abs=1e-5)
    assert -solution.duals["equalities"] == pytest.approx([7], abs=1e-4)
    assert solution.duals["cones"][:2] == pytest.approx([2, -2], abs=1e-4)


def test_like_diesels_are_folded_whatever_their_state():
    unit = DIESEL | {"p_max_mw": 0.6, "min_up_hours": 2.0, "initial_mw": 0.0}
    fleet = [unit | {"name": f"dg{i}"} for i in range(3)]
    fleet[1] |= {"initial_mw": 0.4, "initial_hours": 1.0}
    fleet.append(unit | {"name": "other", "inertia_s": 4.0})
    window = first_window(small(hours=3, diesel=fleet, battery=[BATTERY]))
    on = window.program.columns_of(window.model.variables["diesel.on"])
    classes = Compact.of(window.program, Folding.LIKE_DIESELS).folded.classes[on]
    assert (classes[:, :3] == classes[:, :1]).all()
    assert len(np.unique(classes)) == 2 * 3


def test_counts_are_shared_out_within_the_minimum_times_whenever_they_can_be():
    unit = DIESEL | {"min_up_hours": 2.0, "min_down_hours": 2.0, "initial_mw": 0.0}
    fleet = [unit | {"name": f"dg{i}"} for i in range(2)]
    model = first_window(small(hours=5, diesel=fleet)).model

    def allowed(on):
        runs = [(key, len(list(run))) for key, run in itertools.groupby([0, 0, *on])]
        return all(length >= 2 for _, length in runs[:-1])

    schedules = list(filter(allowed, itertools.product((0, 1), repeat=5)))
    for counts in {tuple(np.add(*pair)) for pair in itertools.product(schedules, repeat=2)}:
        on = share_out(model, np.repeat(counts, 2).reshape(5, 2), np.zeros(2, dtype=int))
        assert tuple(on.sum(axis=1)) == counts
        assert all(allowed(each) for each in on.T.astype(int))


def test_the_generated_sites_span_the_range():
    sites = [plausible_site(seed).settings for seed in range(0, SITES, 3)]
    assert {0, 1, 12} <= {len(site.diesel) for site in sites}
    assert {site.time.step_minutes for site in sites} == {15, 60}
    assert plausible_site(5).settings == plausible_site(5).settings


def test_a_warm_window_costs_what_a_cold_one_does():
    scenario = plausible_site(9, SHORT | {"time.horizon_hours": 8})
    weather, state, rolling = make_weather(scenario), initial_state(scenario), Scheduler(scenario)
    for period in range(3):
        warm, cold = (
            each.plan(state, weather.forecast(period)).solve
            for each in (rolling, Scheduler(scenario))
        )
        assert warm.cost == pytest.approx(cold.cost, rel=1.5e-3)
