"""The batteries' ratings, as every constraint reads them."""

from dataclasses import dataclass

import numpy as np

from scheduler.model.core import ScheduleModel


@dataclass(frozen=True, eq=False)
class BatteryRatings:
    """[period, battery]. One that is out of service has no power."""

    power_mw: np.ndarray
    apparent_mva: np.ndarray
    low_mwh: np.ndarray
    high_mwh: np.ndarray
    target_mwh: np.ndarray


def battery_ratings(model: ScheduleModel) -> BatteryRatings:
    batteries = model.settings.battery
    able = model.in_service(batteries)
    return BatteryRatings(
        power_mw=model.each(batteries, "power_mw") * able,
        apparent_mva=model.each(batteries, "apparent_mva") * able,
        low_mwh=model.each(batteries, "energy_min_mwh"),
        high_mwh=model.each(batteries, "energy_max_mwh"),
        target_mwh=model.each(batteries, "target_mwh"),
    )
