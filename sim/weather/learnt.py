"""A run's use of history: learnt moments in MW, the radius of each day, and how both fared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler.history.forecaster import WARM_UP_DAYS, Forecaster, Outlook, Trial
from scheduler.history.margin import least_margin
from scheduler.history.radius import RADII, Validation, periods_needed
from scheduler.history.record import Record
from scheduler.inputs import RESIDUAL_ERROR
from sim.weather.meters import Meter, starts_unaided
from sim.weather.stated import StatedErrors

FIRST_RADIUS = 0.02
"""Of `auto`, until enough days have been scored. The first forecasts are wide already."""
MOST_EARLY_RADIUS, EARLY_TIMES_NEEDED = 0.05, 10
"""A run that starts with no history caps `auto` until it has so many times the periods needed.
Before that no miss can be afforded, so one odd reading would set the radius for weeks."""


class LearntErrors:
    """Of the meters that have no forecast, and with `moments = "history"` of all meters.

    The other errors stay as the scenario states. `has_residual` says whether fluctuation or delay
    adds a residual to them.
    """

    def __init__(
        self,
        scenario: Scenario,
        record: Record,
        meters: Sequence[Meter],
        stated: StatedErrors,
        has_residual: bool,
    ) -> None:
        self._scenario, self._stated, self._has_residual = scenario, stated, has_residual
        self._keys = scenario.settings.uncertainty
        self._columns = np.flatnonzero(record.unforecast | (self._keys.moments == "history"))
        self._errors = np.array([meters[k].error for k in self._columns.tolist()])
        self._unit_mw = np.array([meters[k].unit_mw for k in self._columns.tolist()])
        self._renewable_mw = np.array([meter.unit_mw * (not meter.is_load) for meter in meters])
        self._forecaster = Forecaster(record, self._keys.history_days)
        self._radii: dict[int, float] = {}
        self._margins: dict[int, float] = {}
        self._periods_needed = periods_needed(self._keys.risk, self._keys.confidence)
        self._unaided = starts_unaided(record)
        if self._keys.radius == "auto" and not self._unaided:
            self._refuse_short_validation()

    def overlay(self, outlook: Outlook, period: int, rolling: bool) -> Outlook:
        """`outlook` with the learnt moments in place, independent of all other errors."""
        errors, columns, unit_mw = self._errors, self._columns, self._unit_mw
        draws = 0 if outlook.samples is None else len(outlook.samples)
        learnt = self._forecaster.outlook(period, len(outlook.mean), draws, rolling)

        def replaced(stated: np.ndarray, shares: np.ndarray) -> np.ndarray:
            matrix, shares = stated.copy(), shares[:, columns[:, None], columns]
            matrix[:, errors, :] = matrix[:, :, errors] = 0
            matrix[:, errors[:, None], errors] = shares * np.outer(unit_mw, unit_mw)
            return matrix

        mean, samples = outlook.mean.copy(), outlook.samples
        mean[:, errors] = learnt.mean[:, columns] * unit_mw
        if samples is not None and learnt.samples is not None:
            samples = samples.copy()
            samples[:, :, errors] = learnt.samples[:, :, columns] * unit_mw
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
            trials = self._forecaster.trials_before(start)
            scored = sum(trial.periods for trial in trials)
            if scored < self._periods_needed:
                return FIRST_RADIUS
            radius = self._validation(trials, start).least_radius(self._keys.confidence)
            early = self._unaided and scored < EARLY_TIMES_NEEDED * self._periods_needed
            self._radii[start] = min(radius, MOST_EARLY_RADIUS) if early else radius
        return self._radii[start]

    def pooled_margin(self, period: int) -> float:
        """Infinite unless `secure` leaves the choice of its Wasserstein radius to history."""
        keys, start = self._keys, period - period % self._forecaster.day
        secure = self._scenario.settings.scheduler.formulation == "secure"
        if not secure or keys.radius != "auto" or keys.method != "elliptical-wasserstein":
            return np.inf
        if start not in self._margins:
            trials = self._forecaster.trials_before(start)
            if not trials:
                return np.inf
            towards_import = np.r_[-np.ones(len(self._stated.capacity_mw)), 1, 1]
            stated = towards_import @ self._stated.unmetered_covariance(start) @ towards_import
            import_mw = towards_import[self._errors] * self._unit_mw
            self._margins[start] = least_margin(
                trials, import_mw, max(stated, 0.0), keys.risk, keys.confidence
            )
        return self._margins[start]

    def describe(self) -> dict[str, Any]:
        starts = range(0, self._scenario.periods, self._forecaster.day)
        radii = [self.radius(start) for start in starts]
        return {
            "radius": radii[0],
            "radius_min": min(radii),
            "radius_max": max(radii),
            "pooled_margin": margin if np.isfinite(margin := self.pooled_margin(0)) else None,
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
        covariance = self._stated.unmetered_covariance(period)
        if self._has_residual:  # it counts only as one more dimension, whatever its size
            covariance[RESIDUAL_ERROR, RESIDUAL_ERROR] = covariance.max() or 1.0
        return Validation(
            trials,
            self._renewable_mw,
            covariance,
            formulation=self._scenario.settings.scheduler.formulation,
            method=self._keys.method,
            risk=self._keys.risk,
        )

    def _refuse_short_validation(self) -> None:
        keys, day = self._keys, self._forecaster.day
        have = sum(trial.periods for trial in self._forecaster.trials_before(0))
        need = self._periods_needed
        if have < need:
            raise InputError(
                f'uncertainty.radius: too little history for "auto": showing a risk of '
                f"{keys.risk:g} with confidence {keys.confidence:g} takes {need} held-out periods "
                f"({WARM_UP_DAYS + -(-need // day)} days before time.start, within "
                f"uncertainty.history_days), and there are {have}; add earlier rows, start later, "
                "or give a number"
            )
