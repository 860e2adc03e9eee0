"""What the scheduler must allow for beyond the errors of the period means.

Variation within a period widens each error. What the site controller cannot answer, the fast
fluctuation and the drift during its delay, widens the residual.
"""

import math
from collections.abc import Sequence

import numpy as np

from scenarios.scenario import Scenario, Series
from scheduler.history.record import Record
from scheduler.inputs import RESIDUAL_ERROR
from sim.weather.course import fluctuation_fractions
from sim.weather.meters import Meter

RECENT_DAYS = 7


class Budget:
    """`stated` has the series that the plant follows for each renewable and for the total load,
    or None where it follows a meter. `learnt` says which meters have a learnt spread, which
    already is that of a random instant."""

    def __init__(
        self,
        scenario: Scenario,
        stated: Sequence[Series | None],
        meters: Sequence[Meter],
        record: Record | None,
        learnt: np.ndarray,
    ) -> None:
        settings = scenario.settings
        self._meters, self._record, self._learnt = meters, record, learnt
        self._fine = {k: each for k, each in enumerate(stated) if each and each.substeps > 1}
        self._fluctuation = fluctuation_fractions(settings)
        self._towards_import = np.array([-1.0] * len(settings.renewable) + [1.0])
        self._delay_periods = min(settings.plant.control_delay_s / 3600 / scenario.step_h, 1.0)

    @property
    def widens_residual(self) -> bool:
        return bool(self._fluctuation.any() or self._delay_periods)

    def widened(
        self, period: int, mean_mw: np.ndarray, covariance: np.ndarray, last_mw: np.ndarray
    ) -> np.ndarray:
        """`mean_mw` is [period, source], and `last_mw` the newest measurement of each source."""
        covariance = covariance.copy()
        sources = covariance[:, :RESIDUAL_ERROR, :RESIDUAL_ERROR]
        past = self._past(period)
        for column, meter in enumerate(self._meters):
            if past is not None and not self._learnt[column]:
                variance = _mean(past.variance_within[-past.day :, column]) * meter.unit_mw**2
                sources[:, meter.error, meter.error] += variance * (mean_mw[:, meter.error] > 0)
        unanswered = self._drift_variance(past, mean_mw, sources, last_mw)
        unanswered += self._add_stated_shapes(period, sources)
        unanswered += (mean_mw**2 + np.einsum("tkk->tk", sources)) @ self._fluctuation**2
        covariance[:, RESIDUAL_ERROR, RESIDUAL_ERROR] += unanswered
        return covariance

    def _past(self, period: int) -> Record | None:
        record = self._record
        if record is None or (record.readings.shape[1] == 1 and not self._delay_periods):
            return None
        return record.seen_at(period, RECENT_DAYS * record.day)

    def _add_stated_shapes(self, period: int, sources: np.ndarray) -> np.ndarray | float:
        """A stated series' course is known. Returns the variance of its drift."""
        if not self._fine:
            return 0.0
        count, which = len(sources), np.array(list(self._fine))
        substeps = math.lcm(*(each.substeps for each in self._fine.values()))
        values = np.stack([s.window_within(period, count, substeps) for s in self._fine.values()])
        shapes = values - values.mean(axis=2, keepdims=True)
        sources[:, which[:, None], which] += np.einsum("its,jts->tij", shapes, shapes) / substeps
        back = min(period, 1)
        own = (each.window_within(period - back, count + back) for each in self._fine.values())
        return sum(np.sqrt(np.mean(self._drift(each)[back:] ** 2, axis=1)) for each in own) ** 2

    def _drift_variance(
        self, past: Record | None, mean_mw: np.ndarray, sources: np.ndarray, last_mw: np.ndarray
    ) -> np.ndarray:
        """Drift is a share of the move since the last period: for a series with one value a
        period, the delay's share of the period; for a finer meter, what its past shows."""
        if not self._delay_periods:
            return np.zeros(len(mean_mw))
        share = np.full(mean_mw.shape[1], self._delay_periods)
        share[list(self._fine)] = 0
        std_mw = np.sqrt(np.einsum("tkk->tk", sources))
        move_std_mw = std_mw.copy()
        move_std_mw[1:] = np.hypot(std_mw[1:], std_mw[:-1])
        for column, meter in enumerate(self._meters):
            assert past is not None
            readings = past.readings[:, :: past.readings.shape[1] // self._steps(meter), column]
            moves = _mean((readings[1:] - readings[:-1, -1:]) ** 2)
            if moves:
                share[meter.error] = math.sqrt(_mean(self._drift(readings) ** 2) / moves)
                # A period that is far off now will be planned again from a fresh measurement.
                usual_mw = math.sqrt(moves) * meter.unit_mw
                move_std_mw[1:, meter.error] = move_std_mw[1:, meter.error].clip(max=usual_mw)
            else:
                share[meter.error] = min(self._delay_periods * self._steps(meter), 1.0)
        slope = share * self._towards_import
        foreseen_mw = np.diff(mean_mw, axis=0, prepend=last_mw[None]) @ slope
        weights = slope * move_std_mw / np.where(std_mw > 0, std_mw, np.inf)
        return foreseen_mw**2 + np.einsum("ti,tij,tj->t", weights, sources, weights)

    def _steps(self, meter: Meter) -> int:
        assert self._record is not None
        return min(meter.actual.substeps, self._record.readings.shape[1])

    def _drift(self, values: np.ndarray) -> np.ndarray:
        """[period, sub-step]: how far each of these values has moved during the delay."""
        places = np.arange(values.size)
        late = np.interp(places - self._delay_periods * values.shape[1], places, values.ravel())
        return values - late.reshape(values.shape)


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else 0.0
