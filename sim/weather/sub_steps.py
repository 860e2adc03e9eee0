"""Where a period's course comes from: the meters' readings, or else the stated series."""

from collections.abc import Sequence

import numpy as np

from scenarios.scenario import Scenario, Series
from scenarios.series.periods import weighted_sum
from scheduler.history.record import Record
from sim.weather.conditions import Conditions
from sim.weather.meters import Meter
from sim.weather.stated import StatedErrors


class SubSteps:
    """Its lists hold a `Course`'s series: each renewable's MW, then each load group's scale."""

    def __init__(
        self,
        scenario: Scenario,
        meters: Sequence[Meter],
        record: Record | None,
        stated: StatedErrors,
    ) -> None:
        self._groups, self._load = scenario.load_groups, stated.load
        self._meters, self._record = meters, record
        load = weighted_sum([(group.mw.sum(), group.scale) for group in self._groups])
        self.stated: list[Series | None] = [*stated.latest, load]
        """The series of each renewable and of the total load, but None where there is a meter."""
        for meter in meters:
            self.stated[meter.error] = None

    def shapes(self, period: int) -> list[np.ndarray]:
        """Each series at its own resolution, less its mean."""
        series = [*self.stated[:-1], *(group.scale for group in self._groups)]
        values = [each.window_within(period, 1)[0] if each else np.zeros(1) for each in series]
        for column, meter in enumerate(self._meters):
            assert self._record is not None
            readings = self._record.readings[period - self._record.first_period, :, column]
            mw = readings[:: max(len(readings) // meter.actual.substeps, 1)] * meter.unit_mw
            if not meter.is_load:
                values[meter.error] = mw
            else:
                values[meter.error :] = self._load.with_total(self._load.stated(period, 1), mw).T
        return [each - each.mean() for each in values]

    def values(self, period: int, means: Conditions) -> list[np.ndarray]:
        """Each series at its own resolution, in a period that had these means."""
        levels = np.r_[means.available_mw[0], means.load_scale[0]]
        return [level + shape for level, shape in zip(levels, self.shapes(period), strict=True)]

    def last_mw(self, period: int, means: Conditions) -> np.ndarray:
        """Each renewable and the total load, as such a period ended."""
        ends, sites = [each[-1] for each in self.values(period, means)], len(self.stated) - 1
        return np.r_[ends[:sites], self._load.group_mw @ ends[sites:]]
