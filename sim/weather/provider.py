"""The weather of one run: what the scheduler is told, and what the plant then meets."""

from typing import Any

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler.inputs import Forecast
from sim.weather.bootstrap import Bootstrap
from sim.weather.conditions import Conditions
from sim.weather.learnt import LearntErrors
from sim.weather.record import coverage_problems, read_record
from sim.weather.stated import StatedErrors
from sim.weather.streams import stream


class Weather:
    """No outcome depends on the order of calls, the horizon, the duration or the scheduler."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        if problems := list(coverage_problems(scenario)):
            raise InputError(*problems)
        self._scenario, self._keys = scenario, scenario.settings.uncertainty
        self._record = self._bootstrap = self._learnt = None
        if any(site.actual_mw is not None for site in scenario.settings.renewable):
            self._record = read_record(scenario)
            if self._keys.distribution == "bootstrap":
                self._bootstrap = Bootstrap(self._record, self._keys.block_hours)
                rng = stream(scenario.settings.seed, run, "bootstrap")
                self._record = self._bootstrap.continued(self._record, scenario.periods, rng)
        self._stated = StatedErrors(scenario, run, self._record)
        if self._record is not None and self._keys.moments == "history":
            self._learnt = LearntErrors(scenario, self._record, self._stated)
        self.replayed = self._record is not None and self._bootstrap is None
        """Whether some renewable meets the same measured values in every run and probe."""

    def forecast(self, period: int) -> Forecast:
        """For the window that starts at `period`, from what is known as it starts."""
        scenario, count = self._scenario, self._scenario.window_periods(period)
        outlook = self._stated.outlook(period, count)
        if self._learnt:
            outlook = self._learnt.overlay(outlook, period)
        renewable_mw, load_bias = outlook.mean[:, :-1], outlook.mean[:, -1:]
        correlated = self._learnt or self._keys.autocorrelation_per_hour
        return Forecast(
            first_period=period,
            duration_h=np.full(count, scenario.step_h),
            price_per_mwh=scenario.series["grid.price_per_mwh"].window(period, count),
            load_scale=self._stated.load_scale(period, count) * np.maximum(1 + load_bias, 0),
            renewable_mw=np.clip(renewable_mw, 0, self._stated.capacity_mw),
            covariance=outlook.covariance,
            radius=self._learnt.radius(period) if self._learnt else float(self._keys.radius),
            lag_covariance=outlook.lag_covariance if correlated else None,
            samples=outlook.samples,
        )

    def actual(self, period: int) -> Conditions:
        """What happens in a period, as a batch of one."""
        return self._conditions(period, self._stated.process.realised(period)[None])

    def probes(self, period: int, count: int, rng: np.random.Generator) -> Conditions:
        """What else could have happened in a period, given what was known as it started."""
        process = self._stated.process
        errors = process.step(process.before(period), process.shocks(count, rng))
        if self._bootstrap and self._record:
            shares = self._bootstrap.probes(self._record, period, count, rng)
            return self._conditions(period, errors, shares)
        return self._conditions(period, errors)

    def futures(self, periods: int, count: int, rng: np.random.Generator) -> list[Conditions]:
        """Ways in which the first periods could go, given what was known as the run started."""
        process = self._stated.process
        errors = process.follow(
            None, np.array([process.shocks(count, rng) for _ in range(periods)])
        )
        if self._bootstrap and self._record:
            _, shares = self._bootstrap.paths(self._record, 0, periods, count, rng)
            return [self._conditions(k, errors[k], shares[k]) for k in range(periods)]
        return [self._conditions(k, errors[k]) for k in range(periods)]

    def describe(self) -> dict[str, Any]:
        """The settings in force; with history, the radius chosen and how well it covered."""
        keys = self._keys
        return {
            **keys.model_dump(include={"method", "moments", "distribution", "radius"}),
            "radius_source": "auto" if keys.radius == "auto" else "given",
            "replayed": self.replayed,
            **(self._learnt.describe() if self._learnt else {}),
        }

    def _conditions(
        self, period: int, errors: np.ndarray, shares: np.ndarray | None = None
    ) -> Conditions:
        """Measured sites take `shares` of their capacity, or else what the record holds."""
        conditions = self._stated.conditions(period, errors)
        if self._record is not None:
            if shares is None:
                shares = self._record.actual[period - self._record.first_period]
            sites = self._stated.measured_sites
            conditions.available_mw[:, sites] = shares * self._stated.capacity_mw[sites]
        return conditions


def make_weather(scenario: Scenario, run: int = 0) -> Weather:
    """Raises `InputError` where the series hold too little history or end before the run."""
    return Weather(scenario, run)
