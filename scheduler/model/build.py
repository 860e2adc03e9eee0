"""The two formulations, as lists of the constraint families that they share."""

from scenarios.scenario import Scenario
from scheduler.distflow import LinearFeeder
from scheduler.inputs import Forecast, State
from scheduler.model.batteries import add_batteries
from scheduler.model.controls import Controls
from scheduler.model.core import Relaxation, ScheduleModel
from scheduler.model.critical import add_critical_ride_through
from scheduler.model.diesels import add_diesels
from scheduler.model.exchange import add_exchange
from scheduler.model.frequency import add_direction_choice, add_frequency_limits
from scheduler.model.island_sources import add_island_sources
from scheduler.model.loads import add_loads
from scheduler.model.network import (
    Allowance,
    add_loss_curvature,
    add_network_slack,
    add_power_balance,
    add_reactive_participation,
)
from scheduler.model.renewables import add_curtailable_renewables, add_deloaded_renewables


def build_model(
    scenario: Scenario,
    forecast: Forecast,
    state: State,
    relaxation: Relaxation | None = None,
    *,
    limits_first_step: bool = True,
    sizing: bool = False,
) -> ScheduleModel:
    """All that does not depend on how the feeder is linearised."""
    model = ScheduleModel(scenario, forecast, state, relaxation, limits_first_step, sizing)
    if not model.secure:
        add_direction_choice(model)
    add_diesels(model)
    add_batteries(model)
    if model.secure:
        add_curtailable_renewables(model)
    else:
        add_deloaded_renewables(model)
    add_loads(model)
    add_exchange(model)
    add_frequency_limits(model)
    add_island_sources(model)
    add_critical_ride_through(model)
    add_network_slack(model)
    return model


def add_feeder(
    model: ScheduleModel, controls: Controls, feeder: LinearFeeder, allowance: Allowance
) -> None:
    """The balance on one linearisation. Voltage and line limits are added as they are needed."""
    add_power_balance(model, controls, feeder)
    if model.secure:
        add_loss_curvature(model, controls, feeder, allowance)
    else:
        add_reactive_participation(model, controls, feeder)
