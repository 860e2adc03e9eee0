"""Voltage and current just after the breaker opens, and the reactive power that an island needs."""

from dataclasses import dataclass

import numpy as np

from dynamics.batches import by_pattern, take
from dynamics.first_step import FirstStep, Sources, first_step, internal_voltage_pu
from scenarios.feeder import one_bus
from scenarios.schema.islanding import Islanding
from sim.plant.balance import Injections, net_demand
from sim.plant.limits import TOLERANCE
from sim.plant.outcome import Outcome
from sim.plant.site import Site

_ONE_BUS = one_bus()


@dataclass(frozen=True, eq=False)
class Electrical:
    """One entry for each draw, named as its column is. NaN where nothing forms the island."""

    reactive_margin_mvar: np.ndarray
    """How much more the grid-forming sources could give or absorb, whichever is less."""
    source_loading: np.ndarray
    """Apparent power over the short-time rating, of the source for which that is highest."""
    island_min_voltage_pu: np.ndarray
    """NaN also where the voltage collapses."""
    island_max_voltage_pu: np.ndarray
    diesel_first_step_mw: np.ndarray
    battery_first_step_mw: np.ndarray
    diesel_rocof_hz_per_s: np.ndarray
    """The steepest initial slope of a diesel's own rotor; NaN with none on line."""

    @property
    def collapsed(self) -> np.ndarray:
        return np.isnan(self.island_min_voltage_pu) & ~np.isnan(self.source_loading)

    def broken(self, limits: Islanding) -> dict[str, np.ndarray]:
        return {
            "reactive": self.reactive_margin_mvar < -TOLERANCE,
            "overload": self.source_loading > 1 + TOLERANCE,
            "island_voltage": self.collapsed
            | (self.island_min_voltage_pu < limits.voltage_min_pu - TOLERANCE)
            | (self.island_max_voltage_pu > limits.voltage_max_pu + TOLERANCE),
        }


def after_opening(
    site: Site, outcome: Outcome, settled_mw: np.ndarray, trip_delay_s: float
) -> Electrical:
    """`settled_mw` is each device's output once the primary response has matched the loss."""
    return by_pattern(
        site.fleet.forms_grid(outcome.online),
        lambda forming, rows: _with_sources(
            site, np.flatnonzero(forming), take(outcome, rows), settled_mw[rows], trip_delay_s
        ),
    )


def _with_sources(
    site: Site, forming: np.ndarray, outcome: Outcome, settled_mw: np.ndarray, trip_delay_s: float
) -> Electrical:
    fleet, draws = site.fleet, len(settled_mw)
    if not forming.size:
        return Electrical(*np.full((len(Electrical.__dataclass_fields__), draws), np.nan))
    # Load that trips late is carried first, and its going is a second step.
    carried = [~site.group_trips]
    if trip_delay_s > 0 and site.group_trips.any():
        carried.insert(0, np.ones_like(site.group_trips))
    steps = [_step(site, forming, outcome, groups) for groups in carried]

    short_time_mva = (fleet.apparent_mva * fleet.overload_pu)[forming, None]
    loading = [(np.abs(step.source_mva.T) / short_time_mva).max(axis=0) for step in steps]
    needed_mvar = steps[-1].source_mva.imag.sum(axis=1)
    least_mvar, most_mvar = (
        mvar[:, forming].sum(axis=1) for mvar in fleet.range_mvar(outcome.online, settled_mw)
    )
    step_mw = (steps[0].source_mva.real - outcome.device_mw[:, forming]).T
    diesels = forming[forming < fleet.diesels.stop]
    return Electrical(
        reactive_margin_mvar=np.minimum(most_mvar - needed_mvar, needed_mvar - least_mvar),
        source_loading=np.max(loading, axis=0),
        island_min_voltage_pu=np.min([step.min_voltage_pu for step in steps], axis=0),
        island_max_voltage_pu=np.max([step.max_voltage_pu for step in steps], axis=0),
        diesel_first_step_mw=step_mw[: len(diesels)].sum(axis=0),
        battery_first_step_mw=step_mw[len(diesels) :].sum(axis=0),
        diesel_rocof_hz_per_s=_steepest(
            step_mw[: len(diesels)], fleet.physical_mws_per_hz[diesels, None]
        ),
    )


def _step(site: Site, forming: np.ndarray, outcome: Outcome, carried: np.ndarray) -> FirstStep:
    """The flow with only the `carried` load groups."""
    fleet, output_mw = site.fleet, outcome.device_mw
    before_mva = output_mw[:, forming] + 1j * outcome.device_mvar[:, forming]
    tripped_mva = outcome.served_scale * ((site.group_mw + 1j * site.group_mvar) * ~carried)
    lost_mva = outcome.import_mw + 1j * outcome.import_mvar - tripped_mva.sum(axis=1)
    reactance_pu = fleet.reactance_pu[forming] / fleet.apparent_mva[forming]
    if site.ac:
        following = ~np.isin(np.arange(len(fleet.names)), forming)
        injections = Injections(
            output_mw * following,
            outcome.device_mvar * following,
            outcome.served_scale * carried,
            outcome.residual_mw,
        )
        demand_mva = np.empty((site.feeder.nodes, len(output_mw)), dtype=complex).T
        demand_mva.real, demand_mva.imag = net_demand(site, injections)
        sources = Sources(tuple(fleet.nodes[forming].tolist()), tuple(reactance_pu.tolist()))
        internal_pu = internal_voltage_pu(sources, outcome.terminal_pu[:, forming], before_mva)
        step = first_step(site.feeder, sources, internal_pu, demand_mva)
    else:
        step = _on_one_bus(outcome, reactance_pu, before_mva, lost_mva)
    # Where the voltage collapses, shares by reactance alone still say what was asked of each.
    unsolved = np.isnan(step.min_voltage_pu)
    shares = 1 / reactance_pu / (1 / reactance_pu).sum()
    step.source_mva[unsolved] = before_mva[unsolved] + lost_mva[unsolved, None] * shares
    return step


def _on_one_bus(
    outcome: Outcome, reactance_pu: np.ndarray, before_mva: np.ndarray, lost_mva: np.ndarray
) -> FirstStep:
    """For the lossless plant, which has no angles: every voltage moves by the same factor."""
    sources = Sources((0,) * len(reactance_pu), tuple(reactance_pu.tolist()))
    internal_pu = internal_voltage_pu(sources, np.ones(1), before_mva)
    step = first_step(_ONE_BUS, sources, internal_pu, (before_mva.sum(axis=1) + lost_mva)[:, None])
    factor = step.min_voltage_pu
    return FirstStep(
        step.source_mva, factor * outcome.min_voltage_pu, factor * outcome.max_voltage_pu
    )


def _steepest(step_mw: np.ndarray, inertia_mws_per_hz: np.ndarray) -> np.ndarray:
    if not len(step_mw):
        return np.full(step_mw.shape[1], np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = -step_mw / (2 * inertia_mws_per_hz)
    falling: np.ndarray = np.fmin.reduce(slopes)
    rising: np.ndarray = np.fmax.reduce(slopes)
    return np.where(rising > -falling, rising, falling)
