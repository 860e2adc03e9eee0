"""The report's figures. Each takes results and a matplotlib `Axes`, draws on it and returns it.

Where the results hold nothing for a figure, it writes the reason on the axes instead.
"""

from reports.figures.comparisons import study_figure, sweep_cost, sweep_risk
from reports.figures.devices import (
    commitment,
    deloading,
    dispatch,
    inertia,
    reserves,
    stored_energy,
)
from reports.figures.frequency import (
    deviation_by_event,
    deviation_by_hour,
    insecure_by_period,
    linear_against_detailed,
    rocof_by_event,
    rocof_by_hour,
    traces,
    violation_rates,
)
from reports.figures.network import feeder, loadings, voltages
from reports.figures.operation import (
    cost,
    energy_prices,
    exchange,
    inertia_prices,
    radius_coverage,
    reserve_prices,
)
from reports.figures.outages import survival_by_length, survival_by_start_hour
from reports.figures.sizing import cost_against_risk, design_costs

__all__ = [
    "commitment",
    "cost",
    "cost_against_risk",
    "deloading",
    "design_costs",
    "deviation_by_event",
    "deviation_by_hour",
    "dispatch",
    "energy_prices",
    "exchange",
    "feeder",
    "inertia",
    "inertia_prices",
    "insecure_by_period",
    "linear_against_detailed",
    "loadings",
    "radius_coverage",
    "reserve_prices",
    "reserves",
    "rocof_by_event",
    "rocof_by_hour",
    "stored_energy",
    "study_figure",
    "survival_by_length",
    "survival_by_start_hour",
    "sweep_cost",
    "sweep_risk",
    "traces",
    "violation_rates",
    "voltages",
]
