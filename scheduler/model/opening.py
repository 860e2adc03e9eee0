"""The island just after the breaker opens, linear in what is lost.

Each grid-forming source is a fixed voltage behind its reactance. On a feeder, the nearer sources
take more of the step, and the flows that feed the rest can pull a far bus out of its band. These
sensitivities change with the commitment, so rows are written only for the cases that need them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product
from math import comb, prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.feeder import Feeder
from scheduler import algebra as cp
from scheduler.distflow import LinearFeeder
from scheduler.model.controls import Controls
from scheduler.model.core import DIRECTIONS, DOWN, UP, Affine, ScheduleModel, flat, value_of
from scheduler.model.island_sources import LOADED_STEP, Formers, has_feeder, island_formers
from scheduler.model.loads import tripped
from scheduler.model.lost_power import SIGNS, lost_mvar, trips_late

_EXTRA_LOSS = 1.04
"""The island's flows lose more than the linear model sees, and the sources supply that too."""
_VOLTAGE_ALLOWANCE = 0.01
"""Of a squared voltage, for the same."""
_TYPICAL_ROOM = 0.05
_NEAR_RATING = 0.8
_MOST_LIKE_COMMITMENTS = 6
_WAYS = list(product(DIRECTIONS, DIRECTIONS))


class Case(NamedTuple):
    """A period under one commitment, with what came near a limit in it."""

    period: int
    on: tuple[bool, ...]
    loaded: tuple[int, ...]
    """The sources that are near their short-time ratings."""
    nodes: tuple[tuple[int, int], ...]
    """The lowest node, with 1, and the highest, with −1, if they are near the band's edge."""


@dataclass(frozen=True, eq=False)
class Corners:
    """The extremes of what can be lost, before and after load trips, as [period, corner]."""

    mw: Affine
    mvar: Affine
    upward: np.ndarray
    """[corner]: whether its active power is the most that can be lost, and not the least."""
    tripped_scale: np.ndarray
    """[period, corner, load group]"""


@dataclass(frozen=True, eq=False)
class Stress:
    """What a solution meets at the opening. The axes are period, corner, and source or node."""

    step_mw: np.ndarray
    mvar: np.ndarray
    loading: np.ndarray
    """Over the short-time rating."""
    below: np.ndarray
    """By how much the squared voltage passes its lower limit."""
    above: np.ndarray

    def excess(self) -> dict[str, np.ndarray]:
        """[period, corner], by the name of the limit."""
        voltage = np.maximum(self.below, self.above).max(axis=2)
        return {"overload": self.loading.max(axis=2) - 1, "voltage": voltage}


class Opening:
    """For one model, which must guard fully and have a source that can form the island."""

    def __init__(self, model: ScheduleModel, controls: Controls, formers: Formers) -> None:
        self._model, self._controls, self.formers = model, controls, formers
        self.corners = _corners(model)
        self._lossy = _EXTRA_LOSS if has_feeder(model) else 1.0
        allowed, allowance = model.settings.islanding, _VOLTAGE_ALLOWANCE * has_feeder(model)
        self._lowest = allowed.voltage_min_pu**2 + allowance
        self._highest = allowed.voltage_max_pu**2 - allowance
        traits = np.column_stack([formers.nodes, formers.admittance_mva, formers.overload_mva])
        self._kinds = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        self._responses: dict[tuple[bool, ...], tuple[np.ndarray, np.ndarray]] = {}

    @classmethod
    def of(cls, model: ScheduleModel, controls: Controls) -> "Opening | None":
        formers = island_formers(model) if model.guards_fully else None
        return None if formers is None else cls(model, controls, formers)

    def stress(self, feeder: LinearFeeder, extra_mw: np.ndarray | float = 0.0) -> Stress:
        """Of the loaded solution, were each [period, corner] to lose `extra_mw` more."""
        formers, corners = self.formers, self.corners
        lost = value_of(corners.mw) + extra_mw - 1j * value_of(corners.mvar)
        drivers = np.concatenate([lost[:, :, None], corners.tripped_scale], axis=2)
        on = value_of(formers.on) > 0.5
        currents, voltages = map(np.array, zip(*(self._response(row) for row in on), strict=True))
        step = self._lossy * (drivers @ currents.transpose(0, 2, 1)).conj()
        moved = drivers @ voltages.transpose(0, 2, 1)
        mw = (
            np.abs(value_of(formers.mw)[:, None] + step.real) + value_of(formers.margin_mw)[:, None]
        )
        mvar = value_of(formers.mvar)[:, None] + step.imag
        before, margin = (each[:, None] for each in self._voltage_before(feeder))
        # A flow that grows or vanishes also moves the voltage at second order, either way.
        after, margin = before + 2 * moved.real, margin + np.abs(moved) ** 2 / self._lowest
        return Stress(
            step_mw=step.real,
            mvar=mvar,
            loading=np.hypot(mw, mvar) / formers.overload_mva,
            below=self._lowest - after + margin,
            above=after + margin - self._highest,
        )

    def failing(self, feeder: LinearFeeder, tolerance: float) -> Iterator[Case]:
        """Of the loaded solution, in the periods whose commitment is whole."""
        stress, on = self.stress(feeder), value_of(self.formers.on)
        worst = np.max(list(stress.excess().values()), axis=(0, 2))
        whole = (np.abs(on - on.round()) < 1e-3).all(axis=1) & (on > 0.5).any(axis=1)
        for t in np.flatnonzero((worst > tolerance) & whole).tolist():
            loaded = (stress.loading[t].max(axis=0) > _NEAR_RATING) & (on[t] > 0.5)
            nodes = [
                (int(excess[t].max(axis=0).argmax()), sign)
                for excess, sign in ((stress.below, 1), (stress.above, -1))
                if excess[t].max() > -_TYPICAL_ROOM
            ]
            for running in self._like_commitments(on[t] > 0.5):
                sources = np.flatnonzero(running & np.isin(self._kinds, self._kinds[loaded]))
                yield Case(t, tuple(running.tolist()), tuple(sources.tolist()), tuple(nodes))

    def counts(self, on: tuple[bool, ...]) -> tuple[int, ...]:
        """How many sources of each kind run. The sensitivities depend on nothing else."""
        return tuple(np.bincount(self._kinds, on).astype(int).tolist())

    def _like_commitments(self, on: np.ndarray) -> list[np.ndarray]:
        """Those with the same counts, which a search would otherwise try one after another."""
        members = (np.flatnonzero(self._kinds == kind) for kind in range(self._kinds.max() + 1))
        groups = [(group.tolist(), int(on[group].sum())) for group in members]
        if prod(comb(len(group), count) for group, count in groups) > _MOST_LIKE_COMMITMENTS:
            return [on]
        picks = product(*(combinations(*group) for group in groups))
        return [np.isin(np.arange(len(on)), sum(pick, ())) for pick in picks]

    def add_case(self, case: Case, feeder: LinearFeeder, *, for_any_commitment: bool) -> None:
        """Its rows lapse under another commitment, unless `for_any_commitment`."""
        t, on = case.period, np.array(case.on)
        other: Affine = 0.0
        if not for_any_commitment:
            other = self._named("other", self.formers.on[t] @ np.where(on, -1.0, 1.0) + on.sum())
        currents, voltages = self._response(on)
        if case.loaded:
            self._add_ratings(t, list(case.loaded), currents, other)
        for node, sign in case.nodes:
            self._add_band(t, node, sign, voltages, feeder, other)

    def _add_ratings(self, t: int, sources: list[int], currents: np.ndarray, other: Affine) -> None:
        model, formers = self._model, self.formers
        step_mw, step_mvar = (self._lossy * part for part in self._linear(currents[sources], t))
        mw, mvar = formers.mw[t, sources] + step_mw, formers.mvar[t, sources] - step_mvar
        largest_mw = self._variable("largest_mw", mw.shape)
        for sign in (1, -1):
            model.require("opening.rating", sign * mw + formers.margin_mw[t, sources] <= largest_mw)
        extra_mva = _slack(model, "overload", t) + other * 2 * formers.overload_mva.sum()
        rating_mva = np.broadcast_to(formers.overload_mva[sources], mw.shape) + extra_mva
        sides = cp.vstack([flat(largest_mw), flat(mvar)])
        model.require("opening.rating", cp.SOC(flat(rating_mva), sides, axis=0))

    def _add_band(
        self,
        t: int,
        node: int,
        sign: int,
        voltages: np.ndarray,
        feeder: LinearFeeder,
        other: Affine,
    ) -> None:
        model, spread, nodes = self._model, self._model.spread, np.array([node])
        slope = self._controls.slope_of(feeder.squared_voltage, nodes)[t]
        margin = self._variable("voltage_margin", 1)
        errors = spread.security_margin[t] * (spread.root[t] @ slope)
        model.require("opening.voltage", cp.SOC(margin, errors))
        before = self._controls.mean_of(feeder.squared_voltage, nodes)[t]
        edge, given = (
            self._lowest if sign > 0 else self._highest,
            _slack(model, "island_voltage", t),
        )
        real, imaginary = self._linear(voltages[nodes], t)
        room = (
            self._named("room", sign * (before - edge) - margin + given + other) + 2 * sign * real
        )
        # |moved|² ≤ room·lowest, as a rotated cone.
        scale = 2 * np.sqrt(_TYPICAL_ROOM / self._lowest)
        sides = cp.vstack([flat(scale * real), flat(scale * imaginary), flat(room) - _TYPICAL_ROOM])
        model.require("opening.voltage", cp.SOC(flat(room) + _TYPICAL_ROOM, sides, axis=0))

    def _named(self, name: str, quantity: Affine) -> Affine:
        """A variable in place of a long sum that many rows would repeat."""
        variable = self._variable(name, 1, -np.inf)
        self._model.require(f"opening.{name}", variable == quantity)
        return variable

    def _variable(self, name: str, shape: int | tuple[int, ...], lower: float = 0.0) -> Affine:
        return self._model.variable(f"opening.{name}.{len(self._model.columns)}", shape, lower)

    def _linear(self, response: np.ndarray, t: int) -> tuple[Affine, Affine]:
        """The real and imaginary parts of a response to each corner, as [corner, row]."""
        mw, mvar = self.corners.mw[t][:, None], self.corners.mvar[t][:, None]
        per_loss, of_trip = response[:, 0], self.corners.tripped_scale[t] @ response[:, 1:].T
        return (
            mw * per_loss.real + mvar * per_loss.imag + of_trip.real,
            mw * per_loss.imag - mvar * per_loss.real + of_trip.imag,
        )

    def _response(self, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Changes of each source's current and each node's voltage, as [source or node, driver].

        The drivers are the current that is lost, and then the scale of each load group that trips.
        """
        if (key := tuple(on.tolist())) not in self._responses:
            self._responses[key] = _respond(self._model, self.formers, on)
        return self._responses[key]

    def _voltage_before(self, feeder: LinearFeeder) -> tuple[np.ndarray, np.ndarray]:
        """Squared, and its margin for the forecast errors, as [period, node]."""
        (mean, slope), spread = self._controls.solved(), self._model.spread
        voltage = feeder.squared_voltage
        return voltage.at(mean), spread.security_margin[:, None] * spread.of(
            voltage.gradient @ slope
        )


def _corners(model: ScheduleModel) -> Corners:
    stages = [(model.worst_loss_mw, True)]
    if trips_late(model):
        export_mw = model.worst_loss_mw[DOWN] - tripped(model, model.group_mw)
        stages.append(({UP: model.first_loss_mw[UP], DOWN: export_mw}, False))
    mw, mvar, scales = [], [], []
    for lost_mw, after_trip in stages:
        lost = lost_mvar(model, after_trip=after_trip)
        mw += [SIGNS[way] * lost_mw[way] for way, _ in _WAYS]
        mvar += [SIGNS[way] * lost[way] for _, way in _WAYS]
        scales += [model.forecast.load_scale * model.trips * after_trip] * len(_WAYS)
    upward = np.array([way == UP for way, _ in _WAYS] * len(stages))
    return Corners(cp.vstack(mw).T, cp.vstack(mvar).T, upward, np.stack(scales, axis=1))


def _respond(
    model: ScheduleModel, formers: Formers, on: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """ΔV = ΔV₀ + Z·ΔI at every node, ΔV = −j·x·ΔI at each source, and they replace the loss."""
    feeder, groups = model.scenario.feeder, model.scenario.load_groups
    currents = np.zeros((len(on), 1 + len(groups)), dtype=complex)
    if not on.any():
        return currents, np.zeros((feeder.nodes, currents.shape[1]), dtype=complex)
    path, nodes = _paths(feeder), formers.nodes[on]
    impedance = (feeder.resistance_pu + 1j * feeder.reactance_pu) * has_feeder(model)
    to_sources = path @ (impedance[:, None] * path[nodes].toarray().T)
    loads = np.column_stack([np.zeros(feeder.nodes), *(g.mw - 1j * g.mvar for g in groups)])
    by_trip = path @ (impedance[:, None] * (path.T @ loads))
    system = np.ones((len(nodes) + 1,) * 2, dtype=complex)
    system[:-1, :-1], system[-1, -1] = (
        to_sources[nodes] + np.diag(1j / formers.admittance_mva[on]),
        0,
    )
    solved = np.linalg.solve(system, np.vstack([-by_trip[nodes], np.eye(1, loads.shape[1])]))
    currents[on] = solved[:-1]
    return currents, LOADED_STEP * (solved[-1] + to_sources @ solved[:-1] + by_trip)


@lru_cache(maxsize=4)
def _paths(feeder: Feeder) -> sparse.csr_array:
    """[node, branch]: 1 for the branches between a node and the point of coupling."""
    path = np.zeros((feeder.nodes, feeder.nodes), dtype=np.int8)
    for node in range(1, feeder.nodes):
        path[node] = path[feeder.parent[node]]
        path[node, node] = 1
    return sparse.csr_array(path).astype(float)


def _slack(model: ScheduleModel, limit: str, t: int) -> Affine:
    return model.variables[f"slack.{limit}"][t] if model.relaxation else 0.0
