"""The data to size for: all of it in outline, and any span as the scheduler will be told it."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from scenarios import Scenario, override
from scenarios.scenario import IMPORT_PRICE
from scheduler.inputs import LOAD_ERROR, RESIDUAL_ERROR, Forecast
from sim.weather.provider import make_weather

_BY_PERIOD = ("duration_h", "price_per_mwh", "load_scale", "renewable_mw", "covariance")


@dataclass(frozen=True, eq=False)
class Outline:
    """Each period's means, for picking out days."""

    load_mw: np.ndarray
    kept_mw: np.ndarray
    """The load that does not trip with the breaker."""
    renewable_mw: np.ndarray
    """[period, renewable]"""
    price_per_mwh: np.ndarray

    @property
    def net_mw(self) -> np.ndarray:
        return self.load_mw - self.renewable_mw.sum(axis=1)

    @property
    def lost_mw(self) -> np.ndarray:
        """What an islanding would take away with the battery and the diesels idle."""
        return self.kept_mw - self.renewable_mw.sum(axis=1)


class Outlook:
    """Made for a scenario with every renewable, and then asked about any design of it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        weather = make_weather(override(scenario, {"time.horizon_hours": scenario.step_h}))
        self._told = cache(weather.forecast)
        periods = range(scenario.periods)
        if weather.replayed:  # and learning every period's forecast would take long
            rows = [(each.load_scale, each.available_mw) for each in map(weather.actual, periods)]
        else:
            rows = [(each.load_scale, each.renewable_mw) for each in map(self._told, periods)]
        self._load_scale, self._renewable_mw = map(np.vstack, zip(*rows, strict=True))
        self._price_per_mwh = scenario.series[IMPORT_PRICE].window(0, scenario.periods)

    def outline(self, design: Scenario) -> Outline:
        groups, (sites, ratios) = self._scenario.load_groups, self._sites(design)
        return Outline(
            self._load_scale @ [group.mw.sum() for group in groups],
            self._load_scale @ [group.mw.sum() * (not group.trips) for group in groups],
            self._renewable_mw[:, sites] * ratios,
            self._price_per_mwh,
        )

    def forecast(self, design: Scenario, span: range) -> Forecast:
        """Each period as it is forecast just as it starts, since that is the plan that is applied.

        With no promise to keep there are no margins, and the data are taken as they came.
        """
        ordinary = design.settings.scheduler.security == "none"
        whole = self._in_hindsight(span) if ordinary else self._as_told(span)
        sites, ratios = self._sites(design)
        errors, scale = [*sites, LOAD_ERROR, RESIDUAL_ERROR], np.append(ratios, [1, 1])
        return replace(
            whole,
            renewable_mw=whole.renewable_mw[:, sites] * ratios,
            covariance=whole.covariance[:, errors][:, :, errors] * np.outer(scale, scale),
        )

    def _sites(self, design: Scenario) -> tuple[list[int], np.ndarray]:
        """Where a design's renewables are among all, and how many times as large they are."""
        known = {site.name: at for at, site in enumerate(self._scenario.settings.renewable)}
        sites = [known[site.name] for site in design.settings.renewable]
        ratios = [
            site.capacity_mw / self._scenario.settings.renewable[at].capacity_mw
            for site, at in zip(design.settings.renewable, sites, strict=True)
        ]
        return sites, np.array(ratios)

    def _as_told(self, span: range) -> Forecast:
        firsts = [self._told(period) for period in span]
        parts: dict[str, Any] = {
            x: np.concatenate([getattr(each, x) for each in firsts]) for x in _BY_PERIOD
        }
        radius = max(each.radius for each in firsts)
        return replace(firsts[0], radius=radius, lag_covariance=None, samples=None, **parts)

    def _in_hindsight(self, span: range) -> Forecast:
        rows, errors = slice(span.start, span.stop), self._renewable_mw.shape[1] + 2
        return Forecast(
            first_period=span.start,
            duration_h=np.full(len(span), self._scenario.step_h),
            price_per_mwh=self._price_per_mwh[rows],
            load_scale=self._load_scale[rows],
            renewable_mw=self._renewable_mw[rows],
            covariance=np.zeros((len(span), errors, errors)),
            radius=0.0,
        )
