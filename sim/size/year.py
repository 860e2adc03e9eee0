"""How the costs of the data, which may be a day or several years, become those of one year."""

import numpy as np

from scenarios import Scenario

HOURS = 8760


def yearly_weight(scenario: Scenario) -> float:
    """For what is paid by the hour or by the MWh."""
    return HOURS / (scenario.periods * scenario.step_h)


def monthly_weight(scenario: Scenario) -> float:
    """For what is paid by the month, in a run whose months are prorated."""
    return 12 / sum(map(scenario.tariff.covered_share, _months(scenario)))


def yearly_fixed_charge(scenario: Scenario) -> float:
    tariff = scenario.tariff
    due = (tariff.charges.fixed.in_month(m) * tariff.covered_share(m) for m in _months(scenario))
    return monthly_weight(scenario) * sum(due)


def _months(scenario: Scenario) -> list[int]:
    first, last = scenario.tariff.calendar.months(np.array([0, scenario.periods - 1])).tolist()
    return list(range(first, last + 1))
