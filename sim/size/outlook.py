"""The data to size for: all of it in outline, and any span as the scheduler will be told it."""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from scenarios import Scenario, override
from scenarios.scenario import IMPORT_PRICE
from scheduler.inputs import LOAD_ERROR, RESIDUAL_ERROR, Forecast
from scheduler.spread import describe_spread
from sim.weather.provider import make_weather

_BY_PERIOD = ("duration_h", "price_per_mwh", "load_scale", "renewable_mw", "covariance")
_LIKE_RADIUS, _UNUSUAL = 0.02, 5


@dataclass(frozen=True, eq=False)
class Outline:
    """Each period's means, for picking out days."""

    load_mw: np.ndarray
    kept_mw: np.ndarray
    """The load that does not trip with the breaker."""
    renewable_mw: np.ndarray
    """[period, renewable]"""
    price_per_mwh: np.ndarray
    margin_mw: np.ndarray
    """What is held against forecast errors, as at noon of every third day."""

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
        periods, day = range(scenario.periods), round(24 / scenario.step_h)
        self._noons = range(min(day, scenario.periods) // 2, scenario.periods, 3 * day)
        if weather.replayed:  # and learning every period's forecast would take long
            rows = [(each.load_scale, each.available_mw) for each in map(weather.actual, periods)]
        else:
            rows = [(each.load_scale, each.renewable_mw) for each in map(self._told, periods)]
        self._load_scale, self._renewable_mw = map(np.vstack, zip(*rows, strict=True))
        self._price_per_mwh = scenario.series[IMPORT_PRICE].window(0, scenario.periods)
        self.peak_mw = float((self._load_scale @ [g.mw.sum() for g in scenario.load_groups]).max())

    def outline(self, design: Scenario) -> Outline:
        groups, (sites, ratios) = self._scenario.load_groups, self._sites(design)
        return Outline(
            self._load_scale @ [group.mw.sum() for group in groups],
            self._load_scale @ [group.mw.sum() * (not group.trips) for group in groups],
            self._renewable_mw[:, sites] * ratios,
            self._price_per_mwh,
            self._margins_mw(design),
        )

    def radius_is_unusual(self, period: int) -> bool:
        """Whether `radius = "auto"` was far wider then than on most days."""
        radii = [self._told(noon).radius for noon in self._noons]
        return self._told(period).radius > _UNUSUAL * max(np.median(radii), _LIKE_RADIUS)

    def forecasts(self, design: Scenario, span: range) -> list[Forecast]:
        """A forecast has one radius, so the span is cut where that changes much."""
        if design.settings.scheduler.security == "none":
            return [self._forecast(design, span)]
        alike = groupby(span, lambda period: math.ceil(self._told(period).radius / _LIKE_RADIUS))
        parts = (list(periods) for _, periods in alike)
        return [self._forecast(design, range(part[0], part[-1] + 1)) for part in parts]

    def _margins_mw(self, design: Scenario) -> np.ndarray:
        periods = np.arange(self._scenario.periods)
        if design.settings.scheduler.security == "none":
            return np.zeros(len(periods))
        margins_mw = []
        for noon in self._noons:
            told = self._forecast(design, range(noon, noon + 1))
            spread = describe_spread(design.settings, told, secure=True)
            margins_mw.append(spread.security_margin[0] * np.linalg.norm(spread.std))
        return np.array(margins_mw)[(periods // self._noons.step).clip(max=len(margins_mw) - 1)]

    def _forecast(self, design: Scenario, span: range) -> Forecast:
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
        parts |= {x: max(getattr(each, x) for each in firsts) for x in ("radius", "pooled_margin")}
        return replace(firsts[0], lag_covariance=None, samples=None, **parts)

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
