"""The form of a plan in JSON: the answer of `step`, and `plan.json`.

A field's docstring is its description in the JSON Schema. Injection into the feeder and import
from the grid are positive.
"""

from typing import Literal

from pydantic import BaseModel, ConfigDict

FORMAT = 1


class Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)


class DeviceOrders(Part):
    """What one device is to do in one period."""

    kind: Literal["diesel", "battery", "renewable"]
    on: bool
    """False for a diesel that is to be stopped, and for a device that is not available."""
    starting: bool
    """Whether a diesel in an island is to be started now, though it can take no load until this
    period ends."""
    mw: float
    """Active power set point. A battery's discharge is positive."""
    mvar: float
    """Reactive power set point."""
    mwh: float | None
    """A battery's planned stored energy at the end of the period."""
    forecast_mw: float | None
    """The available power that the plan expects of a renewable."""
    reserve_up_mw: float
    """Primary reserve to hold for a loss of import."""
    reserve_down_mw: float
    """Primary reserve to hold for a loss of export."""
    headroom_up_mw: float
    """What must stay free above the output for the whole response, inertial power included. The
    participation factors must not use it up."""
    headroom_down_mw: float
    """What must stay free below the output."""
    most_mw: float | None
    """A battery's largest power either way, from which its headroom is counted. It is below the
    rating where an island would need reactive power from it."""
    participation: dict[str, float]
    """MW to add to `mw` for each MW of a forecast error, which is measured minus expected. The
    errors are named `<renewable>_available_mw` and `load_mw`. A factor of zero is left out."""
    participation_mvar: dict[str, float]
    """Mvar to add to `mvar` for each MW of a forecast error."""
    droop_gain_up_mw_per_hz: float | None
    """Extra output for each hertz that the frequency falls beyond the deadband."""
    droop_gain_down_mw_per_hz: float | None
    """Reduction of output for each hertz that the frequency rises beyond the deadband."""
    deadband_hz: float
    """Deviation that the droop ignores."""
    inertia_s: float
    """Inertia constant on the device's rating: the setting of an inverter, or a running diesel's
    own."""
    inertia_mws_per_hz: float
    """The same inertia as H × rating / nominal frequency."""


class ShortfallEntry(Part):
    """A limit that the plan could not keep."""

    limit: str
    amount: float
    """How much more would have been needed, in `unit`."""
    unit: str


class PeriodOrders(Part):
    """The orders for one period."""

    time_h: float
    """Start of the period, in hours from the start of the scenario."""
    time: str | None
    """The same as an ISO 8601 time, if the scenario is dated."""
    valid_until: str | float
    """End of the period: an ISO 8601 time if the scenario is dated, and otherwise hours from its
    start."""
    valid_until_h: float
    """End of the period, in hours from the start of the scenario."""
    guaranteed: bool
    """Whether these orders keep every limit at the scenario's risk."""
    shortfalls: list[ShortfallEntry]
    import_mw: float
    """Expected import, with the feeder's losses."""
    import_mvar: float | None
    """Expected reactive import."""
    import_limit_mw: float | None
    """Upper end of the secure exchange window. Null in an island."""
    export_limit_mw: float | None
    """The window's lower end is minus this figure. It is negative where load that trips with the
    breaker makes a least import necessary. Null in an island."""
    import_limit_set_by: str | None
    """The limit that sets the upper end."""
    export_limit_set_by: str | None
    """The limit that sets the lower end."""
    load_mw: float
    """The load that the plan expects to serve."""
    shed_share: dict[str, float]
    """The share of each load group that is to be shed."""
    cost: float | None
    """Planned cost of the period. Null when the solver gave no plan."""
    devices: dict[str, DeviceOrders]


class SolveEntry(Part):
    """How the plan was found."""

    status: str
    """`optimal`, `time_limit`, `time_limit_no_plan`, `infeasible` or `solver_error`."""
    plan_source: str
    """`solved`, `relaxed` when some limit could not be kept, or `hold` when the solver gave no
    plan and the devices are left as they are."""
    cost: float | None
    """Planned cost of the whole window."""
    bound: float | None
    """A lower bound on that cost, where one was proven."""
    gap: float | None
    """The relative gap at which the solver's search ended."""
    seconds: float
    """Time spent on building and solving the model."""
    timed_out: bool
    """Whether the clock cut the search short."""


class PlanDocument(PeriodOrders):
    """A plan: the orders for the present period, followed by the rest of the window."""

    format: Literal[1]
    """Later versions may add keys to this format, but rename none."""
    name: str
    """The scenario's name."""
    islanded: bool
    """Whether this is the plan of an island."""
    solve: SolveEntry
    notes: list[str]
    """Warnings, and what was assumed about the state."""
    fallback: list[PeriodOrders]
    """The later periods of the window, to follow if no newer plan arrives. Their guarantee holds
    only if the stored energy and the forecasts turn out as this plan expects."""
