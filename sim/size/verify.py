"""A design on trial: the real rolling run on the plant, and larger sizes if that fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from scenarios import Scenario
from scenarios.scenario import IMPORT_PRICE
from sim.events.probes import Prober
from sim.events.step import Step
from sim.loop.simulation import Simulation
from sim.plant.costs import METERED
from sim.results.summary import summarise_run
from sim.size.optimise import rounded_up
from sim.size.space import Choice, Design, Space
from sim.size.year import monthly_weight, yearly_weight

_STEPS = (0.01, 0.03, 0.1, 0.3, 1.0)
"""The least by which each further trial enlarges a size. The last takes the largest design."""
_MOST_HALVINGS, _CLOSE_ENOUGH = 6, 0.01
_NO_ENERGY_MWH = 1e-6


@dataclass(frozen=True, eq=False)
class Trial:
    design: Design
    summary: dict[str, Any]
    """Of the run."""
    periods: pd.DataFrame
    shortfalls: pd.DataFrame
    yearly_costs: dict[str, float]
    """By item."""
    diesel_hours: float
    """In a year, with any diesel running."""
    keeps_limits: bool
    """Whether every plan did, and served the load."""
    passed: bool

    @property
    def yearly_bill(self) -> float:
        return sum(self.yearly_costs[item] for item in METERED)

    @property
    def insecure_share(self) -> float:
        return self.summary["probe_insecure_share"]


def try_out(space: Space, design: Design, tick: Callable[[], object] = lambda: None) -> Trial:
    scenario = space.scenario(design)
    prober = Prober(scenario)

    def on_period(step: Step) -> None:
        prober.probe(step)
        tick()

    simulation = Simulation(scenario, on_period=on_period)
    simulation.run()
    run = simulation.trajectory()
    periods = run.periods.join(prober.columns(scenario.periods))
    summary = summarise_run(scenario, run, periods)
    running = periods[[f"{diesel.name}_on" for diesel in scenario.settings.diesel]].any(axis=1)
    ordinary = scenario.settings.scheduler.security == "none"
    served = summary["shed_mwh"] < _NO_ENERGY_MWH or scenario.settings.load.shed_to_secure
    keeps_limits = served and (run.shortfalls.empty if ordinary else not summary["exposed_periods"])
    return Trial(
        design,
        summary,
        periods,
        run.shortfalls,
        _yearly_costs(scenario, summary["costs"], periods),
        yearly_weight(scenario) * scenario.step_h * float(running.sum()),
        keeps_limits,
        keeps_limits and (ordinary or summary["verdict"] != "broken"),
    )


def verify(space: Space, design: Design, run: Callable[[Design], Trial]) -> list[Trial]:
    """Trials of ever larger designs, until one passes or no larger one could.

    A step that went far is then halved, so the cheapest one that passed need not be the last.
    """
    trials = [run(design if design.first_share else _full(design))]
    for step in (*_STEPS, None):
        if trials[-1].passed or _beyond_sizing(trials):
            break
        design = _enlarged(trials[-1], step) if step else space.largest
        if design.sizes == trials[-1].design.sizes:
            design = space.largest
        if design.sizes == trials[-1].design.sizes:
            break
        trials.append(run(design if design.first_share else _full(design)))
    if len(trials) > 1 and trials[-1].passed:
        failed, passed = (trial.design for trial in trials[-2:])
        for _ in range(_MOST_HALVINGS):
            between = _halfway(failed, passed)
            if passed.present_cost - between.present_cost <= _CLOSE_ENOUGH * passed.present_cost:
                break
            trials.append(run(between))
            failed, passed = (failed, between) if trials[-1].passed else (between, passed)
    return trials


def _halfway(smaller: Design, larger: Design) -> Design:
    def middle(choice: Choice) -> float:
        mean = (smaller.sizes[choice] + larger.sizes[choice]) / 2
        return (
            math.ceil(mean)
            if choice.key == "count"
            else mean and min(rounded_up(mean), larger.sizes[choice])
        )

    return replace(larger, sizes={choice: middle(choice) for choice in larger.sizes})


def _yearly_costs(
    scenario: Scenario, costs: dict[str, float], periods: pd.DataFrame
) -> dict[str, float]:
    """Energy that the batteries have lost is bought back, or a day's loan would recur all year."""
    borrowed_mwh = sum(
        battery.initial_mwh - periods[f"{battery.name}_mwh"].iloc[-1]
        for battery in scenario.settings.battery
    )
    price = scenario.series[IMPORT_PRICE].window(0, scenario.periods).mean()
    costs = costs | {"exchange": costs["exchange"] + float(price * borrowed_mwh)}
    weights = dict.fromkeys(("demand", "fixed"), monthly_weight(scenario))
    return {item: cost * weights.get(item, yearly_weight(scenario)) for item, cost in costs.items()}


def _beyond_sizing(trials: list[Trial]) -> bool:
    """Plans that keep every limit and still fail on the plant are not helped by idle equipment."""
    if len(trials) < 3 or not all(trial.keeps_limits for trial in trials[-3:]):
        return False
    return trials[-1].insecure_share > 0.9 * trials[-3].insecure_share


def _enlarged(trial: Trial, step: float) -> Design:
    """The battery's rating that fell short, or else anything that can still grow."""
    sizes, worst = trial.design.sizes, trial.shortfalls.groupby("unit")["amount"].max()
    lacking = {"energy_max_mwh": worst.get("MWh", 0.0), "power_mw": worst.get("MW", 0.0)}
    keys = {"energy_max_mwh" if unit == "MWh" else "power_mw" for unit in worst.index} or {*lacking}
    growing = [choice for choice, size in sizes.items() if size < choice.most]
    chosen = [choice for choice in growing if choice.key in keys] or growing
    # A battery of which nothing was bought needs both of its ratings.
    chosen += [c for c in growing if not sizes[c] and c.name in {each.name for each in chosen}]

    def larger(choice: Choice) -> float:
        if choice.key == "count":
            return sizes[choice] + 1
        more = max(step * sizes[choice], 1.1 * lacking.get(choice.key, 0.0)) or step * choice.most
        return min(rounded_up(sizes[choice] + more), choice.most)

    design = replace(trial.design, sizes=sizes | {choice: larger(choice) for choice in chosen})
    return _full(design) if 0 in trial.summary["exposed_periods"] and "MWh" in worst else design


def _full(design: Design) -> Design:
    names = (choice.name for choice in design.sizes if choice.kind == "battery")
    return replace(design, first_share=dict.fromkeys(names, 1.0))
