"""The load and the renewable power that a schedule meets.

What the schedule's file states is taken as known, and so is what the scenario has metered. The rest
is the scenario's forecast, with the errors that it states.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario, Series
from scenarios.series.periods import weighted_sum
from scheduler.inputs import RESIDUAL_ERROR
from sim.audit.reading import Schedule
from sim.weather.conditions import Conditions
from sim.weather.errors import ErrorProcess
from sim.weather.load_shares import LoadShares
from sim.weather.meters import padded

PLAUSIBLE_STDS = 4
"""A stated value this near to its forecast may be what really happened."""


@dataclass(frozen=True, eq=False)
class Source:
    """One renewable's available power, or the total load."""

    within_mw: np.ndarray
    """[period, sub-step]"""
    std_mw: np.ndarray
    """Of the error in each period; zero where the value is known."""
    origin: str
    """`schedule`, `meter` or `forecast`."""

    @property
    def mean_mw(self) -> np.ndarray:
        return self.within_mw.mean(axis=1)


class Backdrop:
    """Arrays have the period as their first axis."""

    def __init__(self, schedule: Schedule) -> None:
        scenario, periods = schedule.scenario, len(schedule.rows)
        settings, shares = scenario.settings, LoadShares(scenario)
        self.sources = [*_renewables(schedule), _load(schedule)]
        self._process, self._step_h = ErrorProcess(scenario, 0), scenario.step_h
        self._capacity_mw = np.array([site.capacity_mw for site in settings.renewable])
        self._residual_std_mw = settings.grid.residual_std_mw
        means_mw = np.column_stack([source.mean_mw for source in self.sources])
        self.available_mw, self.load_mw = means_mw[:, :-1], means_mw[:, -1]
        self.demand_scale = shares.with_total(shares.stated(0, periods), self.load_mw)
        shed_mw = schedule.columns.get("shed_mw", np.zeros(periods))
        self.served_scale = _after_shedding(scenario, self.demand_scale, shed_mw)
        self.residual_mw = schedule.columns.get("residual_mw", np.zeros(periods))

    def stated(self, periods: np.ndarray) -> Conditions:
        """Each period's means, with the load that is shed left out."""
        return Conditions(
            self.available_mw[periods], self.served_scale[periods], self.residual_mw[periods]
        )

    def drawn(
        self, periods: np.ndarray, elapsed_h: np.ndarray, rng: np.random.Generator
    ) -> Conditions:
        """An instant of each of these periods, without the fast fluctuation."""
        errors, values_mw = self._process.shocks(len(periods), rng), []
        for source, error in zip(self.sources, errors.T, strict=False):
            steps = source.within_mw.shape[1]
            step = np.minimum(elapsed_h / self._step_h * steps, steps - 1).astype(int)
            values_mw.append(source.within_mw[periods, step] + source.std_mw[periods] * error)
        mw, mean_mw = np.column_stack(values_mw).clip(0), self.load_mw[periods]
        factor = np.divide(mw[:, -1], mean_mw, out=np.ones(len(mw)), where=mean_mw > 0)
        return Conditions(
            np.minimum(mw[:, :-1], self._capacity_mw),
            self.served_scale[periods] * factor[:, None],
            self._residual_std_mw * errors[:, RESIDUAL_ERROR],
        )


def _renewables(schedule: Schedule) -> list[Source]:
    scenario, sources = schedule.scenario, []
    for site in scenario.settings.renewable:
        key, output_mw = f"renewable.{site.name}", schedule.columns[f"{site.name}_mw"]
        day_ahead = scenario.series.get(f"{key}.forecast_mw")
        source = _best_known(
            schedule.columns.get(f"{site.name}_available_mw"),
            scenario.series.get(f"{key}.actual_mw"),
            [scenario.series.get(f"{key}.latest_forecast_mw"), day_ahead],
            site.error_std_fraction,
            len(output_mw),
        ) or Source(output_mw[:, None], np.zeros(len(output_mw)), "schedule")
        # An output above the forecast shows that at least so much was there.
        excess_mw = (output_mw - source.mean_mw).clip(0)
        excess_mw *= excess_mw <= PLAUSIBLE_STDS * source.std_mw
        within_mw = (source.within_mw + excess_mw[:, None]).clip(0, site.capacity_mw)
        sources.append(Source(within_mw, source.std_mw, source.origin))
    return sources


def _load(schedule: Schedule) -> Source:
    scenario, keys = schedule.scenario, schedule.scenario.settings.load
    stated_mw = schedule.columns.get("load_mw")
    if stated_mw is not None and stated_mw.min() < -0.01 * np.abs(stated_mw).max():
        raise InputError(
            f"{schedule.file}: load_mw is {stated_mw.min():g} in row "
            f"{schedule.rows[stated_mw.argmin()]}; a load is positive, so check its sign"
        )
    forecast = weighted_sum([(group.mw.sum(), group.scale) for group in scenario.load_groups])
    source = _best_known(
        None if stated_mw is None else stated_mw.clip(0),
        scenario.series.get("load.actual_mw"),
        [None if keys.forecast_from_past else forecast],
        keys.error_std_fraction,
        len(schedule.rows),
    )
    if source is None:
        raise InputError(
            "load.actual_mw: does not cover the schedule's times; extend it, or give the "
            f"schedule's own load with --map load_mw=HEADER if {schedule.file} has it"
        )
    return source


def _best_known(
    stated_mw: np.ndarray | None,
    metered: Series | None,
    forecasts: list[Series | None],
    std_fraction: float,
    periods: int,
) -> Source | None:
    """The first of these that covers every period."""
    if stated_mw is not None:
        return Source(stated_mw[:, None], np.zeros(periods), "schedule")
    for series in filter(None, (metered, *forecasts)):
        within_mw = padded(series, 0, periods, series.substeps)
        if np.isfinite(within_mw).all():
            if series is metered:
                return Source(within_mw, np.zeros(periods), "meter")
            return Source(within_mw, std_fraction * within_mw.mean(axis=1).clip(0), "forecast")
    return None


def _after_shedding(scenario: Scenario, scale: np.ndarray, shed_mw: np.ndarray) -> np.ndarray:
    """[period, group]. The groups are shed in the scenario's order of priority."""
    groups = scenario.load_groups
    ranks = np.array([group.shed_rank for group in groups])
    demand_mw = scale * [group.mw.sum() for group in groups]
    served, left_mw = scale.copy(), shed_mw.clip(0)
    for rank in np.unique(ranks):
        tier_mw = demand_mw[:, ranks == rank].sum(axis=1).clip(0)
        taken_mw = np.minimum(tier_mw, left_mw)
        share = np.divide(taken_mw, tier_mw, out=np.zeros(len(scale)), where=tier_mw > 0)
        served[:, ranks == rank] *= 1 - share[:, None]
        left_mw = left_mw - taken_mw
    return served
