"""The weather of one run: what the scheduler is told, and what the plant then meets."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler.inputs import Forecast
from sim.weather.bootstrap import Bootstrap
from sim.weather.budget import Budget
from sim.weather.conditions import Conditions, Instants
from sim.weather.course import Course, with_fluctuation
from sim.weather.learnt import LearntErrors
from sim.weather.meters import coverage_problems, find_meters, read_record, with_usual_days
from sim.weather.stated import StatedErrors
from sim.weather.streams import stream
from sim.weather.sub_steps import SubSteps


class Weather:
    """No outcome depends on the order of calls, the horizon, the duration or the scheduler."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        self._scenario, self._keys, self._run = scenario, scenario.settings.uncertainty, run
        self._meters = meters = find_meters(scenario)
        self._record = read_record(scenario, meters) if meters else None
        self._bootstrap = self._learnt = None
        if self._record and self._keys.distribution == "bootstrap":
            rng = stream(scenario.settings.seed, run, "bootstrap")
            self._bootstrap = Bootstrap(self._record, self._keys.block_hours, scenario.periods, rng)
            self._record = with_usual_days(self._bootstrap.record, meters)
        self._stated = StatedErrors(scenario, run, meters, self._record)
        history = self._keys.moments == "history"
        learnt = np.array([history or meter.day_ahead is None for meter in meters], dtype=bool)
        self._sub_steps = SubSteps(scenario, meters, self._record, self._stated)
        self._budget = Budget(scenario, self._sub_steps.stated, meters, self._record, learnt)
        if self._record and learnt.any():
            residual = self._budget.widens_residual
            self._learnt = LearntErrors(scenario, self._record, meters, self._stated, residual)
        self.replayed = self._record is not None and self._bootstrap is None
        """Whether some meter gives the same measured values in every run and probe."""
        self.course = lru_cache(maxsize=2)(self._course)

    def forecast(self, period: int, *, rolling: bool = False) -> Forecast:
        """For the window that starts at `period`, from what is known as it starts.

        `rolling` says that only its first period will be applied, which `secure` makes use of.
        """
        scenario, count = self._scenario, self._scenario.window_periods(period)
        outlook, load = self._stated.outlook(period, count), self._stated.load
        rolling, margin = rolling and scenario.settings.scheduler.formulation == "secure", np.inf
        if self._learnt:
            outlook = self._learnt.overlay(outlook, period, rolling)
            margin = self._learnt.pooled_margin(period) if rolling else np.inf
        renewable_mw = np.clip(outlook.mean[:, :-1], 0, self._stated.capacity_mw)
        load_scale, load_mw = load.stated(period, count), outlook.mean[:, -1]
        if not np.array_equal(load_scale @ load.group_mw, load_mw):
            load_scale = load.with_total(load_scale, load_mw)
        mean_mw = np.column_stack([renewable_mw, load_scale @ load.group_mw])
        last_mw = self._last_mw(period, otherwise=mean_mw[0])
        correlated = self._learnt or self._keys.autocorrelation_per_hour
        return Forecast(
            first_period=period,
            duration_h=np.full(count, scenario.step_h),
            price_per_mwh=scenario.series["grid.price_per_mwh"].window(period, count),
            load_scale=load_scale,
            renewable_mw=renewable_mw,
            covariance=self._budget.widened(period, mean_mw, outlook.covariance, last_mw),
            radius=self._learnt.radius(period) if self._learnt else float(self._keys.radius),
            lag_covariance=outlook.lag_covariance if correlated else None,
            samples=outlook.samples,
            pooled_margin=margin,
        )

    def actual(self, period: int) -> Conditions:
        """The means of what happens in a period, as a batch of one."""
        return self._conditions(period, self._stated.process.realised(period)[None])

    def probes(self, period: int, count: int, rng: np.random.Generator) -> Conditions:
        """The means that a period could also have had, given what was known as it started."""
        process = self._stated.process
        errors = process.step(process.before(period), process.shocks(count, rng))
        shares = self._bootstrap.probes(period, count, rng) if self._bootstrap else None
        return self._conditions(period, errors, shares)

    def instants(
        self,
        period: int,
        means: Conditions,
        elapsed_h: np.ndarray,
        rng: np.random.Generator | None = None,
    ) -> Instants:
        """Moments of a period that has these means. With `rng`, they are ready for an islanding:
        it draws their fast fluctuation."""
        settings, course = self._scenario.settings, self.course(period)
        smooth = course.at(settings, means, elapsed_h)
        if rng is None:
            return smooth
        sub_steps = None
        if course.substeps > 1:
            sub_steps = course.at(settings, self.actual(period), course.edges_h(0.0)[:-1])
        true = with_fluctuation(settings, smooth.true, rng)
        return replace(smooth, true=true, sub_steps=sub_steps)

    def realised_instant(self, period: int, elapsed_h: float) -> Instants:
        """The moment that a real islanding meets, as a batch of one."""
        second = round(3600 * elapsed_h)
        rng = stream(self._scenario.settings.seed, self._run, "fluctuation", period, second)
        return self.instants(period, self.actual(period), np.array([elapsed_h]), rng)

    def futures(self, periods: int, count: int, rng: np.random.Generator) -> list[Conditions]:
        """Ways in which the first periods could go, given what was known as the run started."""
        process = self._stated.process
        errors = process.follow(
            None, np.array([process.shocks(count, rng) for _ in range(periods)])
        )
        if self._bootstrap:
            _, shares = self._bootstrap.paths(periods, count, rng)
            return [self._conditions(k, errors[k], shares[k]) for k in range(periods)]
        return [self._conditions(k, errors[k]) for k in range(periods)]

    def describe(self) -> dict[str, Any]:
        """The settings in force; with history, the radius chosen and how well it covered."""
        keys = self._keys
        return {
            **keys.model_dump(include={"method", "moments", "distribution", "radius"}),
            "radius_source": "auto" if keys.radius == "auto" else "given",
            "replayed": self.replayed,
            "forecast_from_past": [meter.key for meter in self._meters if not meter.day_ahead],
            **(self._learnt.describe() if self._learnt and keys.moments == "history" else {}),
        }

    def _conditions(
        self, period: int, errors: np.ndarray, shares: np.ndarray | None = None
    ) -> Conditions:
        """Meters take `shares` of their unit, or else what the record holds."""
        conditions, load = self._stated.conditions(period, errors), self._stated.load
        if self._record is None:
            return conditions
        if shares is None:
            shares = self._record.actual[[period - self._record.first_period]]
        for meter, share in zip(self._meters, shares.T, strict=True):
            if meter.is_load:
                scale = load.with_total(load.stated(period, 1), share * meter.unit_mw)
                conditions.load_scale[:] = scale
            else:
                conditions.available_mw[:, meter.error] = share * meter.unit_mw
        return conditions

    def _course(self, period: int) -> Course:
        before = self._sub_steps.values(period - 1, self.actual(period - 1)) if period else None
        return Course(self._scenario.step_h, self._sub_steps.shapes(period), before)

    def _last_mw(self, period: int, otherwise: np.ndarray) -> np.ndarray:
        """Each renewable and the total load, as the period before ended. Only drift needs it."""
        if not (period and self._scenario.settings.plant.control_delay_s):
            return otherwise
        last_mw = self._sub_steps.last_mw(period - 1, self.actual(period - 1))
        return np.where(np.isnan(last_mw), otherwise, last_mw)


def make_weather(scenario: Scenario, run: int = 0) -> Weather:
    """Raises `InputError` where the series hold too little history or end before the run."""
    if problems := list(coverage_problems(scenario)):
        raise InputError(*problems)
    return Weather(scenario, run)
