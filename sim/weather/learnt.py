"""A run's use of history: learnt moments in MW, the radius of each day, and how both fared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler.history.forecaster import WARM_UP_DAYS, Forecaster, Outlook, Trial
from scheduler.history.radius import RADII, Validation, periods_needed
from scheduler.history.record import Record
from sim.weather.stated import StatedErrors


class LearntErrors:
    """Of the renewables that have `actual_mw`. The other errors stay as the scenario states."""

    def __init__(self, scenario: Scenario, record: Record, stated: StatedErrors) -> None:
        self._scenario, self._stated = scenario, stated
        self._keys = scenario.settings.uncertainty
        self._sites = stated.measured_sites
        self._capacity_mw = stated.capacity_mw[self._sites]
        self._forecaster = Forecaster(record, self._keys.history_days)
        self._radii: dict[int, float] = {}
        if self._keys.radius == "auto":
            self._refuse_short_validation()

    def overlay(self, outlook: Outlook, period: int) -> Outlook:
        """`outlook` with the measured sites' moments replaced, independent of all other errors."""
        sites, capacity_mw = self._sites, self._capacity_mw
        draws = 0 if outlook.samples is None else len(outlook.samples)
        learnt = self._forecaster.outlook(period, len(outlook.mean), draws)

        def replaced(stated: np.ndarray, shares: np.ndarray) -> np.ndarray:
            matrix = stated.copy()
            matrix[:, sites, :] = matrix[:, :, sites] = 0
            matrix[:, sites[:, None], sites] = shares * np.outer(capacity_mw, capacity_mw)
            return matrix

        mean, samples = outlook.mean.copy(), outlook.samples
        mean[:, sites] = learnt.mean * capacity_mw
        if samples is not None and learnt.samples is not None:
            samples = samples.copy()
            samples[:, :, sites] = learnt.samples * capacity_mw
        return Outlook(
            mean,
            replaced(outlook.covariance, learnt.covariance),
            replaced(outlook.lag_covariance, learnt.lag_covariance),
            samples,
        )

    def radius(self, period: int) -> float:
        if self._keys.radius != "auto":
            return self._keys.radius
        start = period - period % self._forecaster.day
        if start not in self._radii:
            validation = self._validation(self._forecaster.trials_before(start), start)
            self._radii[start] = validation.least_radius(self._keys.confidence)
        return self._radii[start]

    def describe(self) -> dict[str, Any]:
        starts = range(0, self._scenario.periods, self._forecaster.day)
        radii = [self.radius(start) for start in starts]
        return {
            "radius": radii[0],
            "radius_min": min(radii),
            "radius_max": max(radii),
            "target_coverage": 1 - self._keys.risk,
            **self._held_out(radii[0]),
            "run_coverage": self._run_coverage(starts),
        }

    def _held_out(self, radius: float) -> dict[str, Any]:
        trials = self._forecaster.trials_before(0)
        if not trials:
            return {}
        validation = self._validation(trials, 0)
        shown = {radius, *(r for r in RADII[::4] if r <= max(4 * radius, 0.1))}
        return {
            "coverage": 1 - validation.miss_rate(radius),
            "coverage_lower_bound": 1 - validation.miss_bound(radius, self._keys.confidence),
            "confidence": self._keys.confidence,
            "validation_samples": validation.periods,
            "candidates": [
                {"radius": r, "coverage": 1 - validation.miss_rate(r)} for r in sorted(shown)
            ],
        }

    def _run_coverage(self, starts: range) -> float | None:
        """Known only afterwards: each day's errors against that day's radius."""
        misses = []
        for start in starts:
            trial = self._forecaster.trial(start, min(start + starts.step, starts.stop))
            if trial is not None:
                misses.append(self._validation([trial], start).misses(self.radius(start)))
        return 1 - float(np.hstack(misses).mean(axis=1).max()) if misses else None

    def _validation(self, trials: Sequence[Trial], period: int) -> Validation:
        return Validation(
            trials,
            self._capacity_mw,
            self._stated.unmeasured_covariance(period),
            formulation=self._scenario.settings.scheduler.formulation,
            method=self._keys.method,
            risk=self._keys.risk,
        )

    def _refuse_short_validation(self) -> None:
        keys, day = self._keys, self._forecaster.day
        have = sum(len(trial.error) for trial in self._forecaster.trials_before(0))
        need = periods_needed(keys.risk, keys.confidence)
        if have < need:
            raise InputError(
                f'uncertainty.radius: too little history for "auto": showing a risk of '
                f"{keys.risk:g} with confidence {keys.confidence:g} takes {need} held-out periods "
                f"({WARM_UP_DAYS + -(-need // day)} days before time.start, within "
                f"uncertainty.history_days), and there are {have}; add earlier rows, start later, "
                "or give a number"
            )
