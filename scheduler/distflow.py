"""The scheduler's view of the feeder: Baran and Wu's branch flow equations, and their tangents.

The plant solves the network in complex voltages and currents; nothing here is shared with it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from scenarios.feeder import Feeder

_MAX_SWEEPS = 60
_SETTLED = 1e-11
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Tangent:
    """A quantity at every node, affine in the controls u: `offset + gradient @ u`."""

    offset: np.ndarray
    """[period, node]"""
    gradient: np.ndarray
    """[period, node, control]"""

    def at(self, controls: np.ndarray) -> np.ndarray:
        return self.offset + np.einsum("tnm,tm->tn", self.gradient, controls)


@dataclass(frozen=True, eq=False)
class LinearFeeder:
    """Flows into each node and squared voltages. The flow into node 0 is the import."""

    flow_mw: Tangent
    flow_mvar: Tangent
    squared_voltage: Tangent
    point: np.ndarray
    """[period, control]: where the tangents touch."""


class ControlledFeeder:
    """A feeder whose injections are linear in a few controls: device outputs and load scales."""

    def __init__(
        self,
        feeder: Feeder,
        mw_per_control: np.ndarray,
        mvar_per_control: np.ndarray,
        *,
        lossy: bool,
    ) -> None:
        self.feeder = feeder
        self.lossy = lossy and feeder.nodes > 1
        self.mw_per_control = mw_per_control
        self.mvar_per_control = mvar_per_control
        # Like controls at one node share their work, and get the very same coefficients.
        injections = np.vstack([mw_per_control, mvar_per_control])
        _, self.distinct, self.like = np.unique(
            injections, axis=1, return_index=True, return_inverse=True
        )
        """One control of each kind, and the place among those of every control's kind."""
        reach = np.abs(injections[:, self.distinct]).sum(axis=0)
        self._nudge = _NUDGE / np.where(reach > 0, reach, 1)
        self._last: LinearFeeder | None = None

    def lossless(self, periods: int) -> LinearFeeder:
        """LinDistFlow, eq. (18) of Yang et al., with shunts taken at 1 pu."""
        controls, solved = self.mw_per_control.shape[1], self._unit_flows
        mw, mvar, voltage = (
            Tangent(
                np.broadcast_to(each[:, 0], (periods, len(each))),
                np.broadcast_to(each[:, 1:] - each[:, :1], (periods, len(each), controls)),
            )
            for each in solved
        )
        return LinearFeeder(mw, mvar, voltage, np.zeros((periods, controls)))

    @cached_property
    def _unit_flows(self) -> np.ndarray:
        """With no control, and then with one unit of each."""
        controls = self.mw_per_control.shape[1]
        return self._solve(np.hstack([np.zeros((controls, 1)), np.eye(controls)]), losses=False)

    def tangent_at(self, point: np.ndarray) -> LinearFeeder:
        """Tangents to the AC equations; at zero in periods whose point has no solution."""
        if not self.lossy:
            return self.lossless(len(point))
        if self._last is None or not np.array_equal(self._last.point, point):
            self._last = self._tangent_at(point)
        return self._last

    def _tangent_at(self, point: np.ndarray) -> LinearFeeder:
        periods, controls = point.shape
        nudges = np.zeros((1 + len(self.distinct), controls))
        nudges[1 + np.arange(len(self.distinct)), self.distinct] = self._nudge
        batch = (point[:, None, :] + nudges).reshape(-1, controls).T
        solved = self._solve(batch, losses=True).reshape(3, -1, periods, len(nudges))
        collapsed = ~np.isfinite(solved).all(axis=(0, 1, 3))
        if collapsed.any():
            if not point[collapsed].any():
                return self.lossless(periods)
            return self._tangent_at(np.where(collapsed[:, None], 0, point))
        tangents = []
        for each in solved.transpose(0, 2, 1, 3):
            gradient = (each[:, :, 1:] - each[:, :, :1]) / self._nudge
            gradient = gradient[:, :, self.like]
            gradient[np.abs(gradient) < 1e-6] = 0
            offset = each[:, :, 0] - np.einsum("tnm,tm->tn", gradient, point)
            tangents.append(Tangent(offset, gradient))
        return LinearFeeder(tangents[0], tangents[1], tangents[2], point)

    @cached_property
    def loss_curvature(self) -> np.ndarray:
        """C such that moving the controls by d adds about ‖C·d‖² to the tangent's loss.

        A branch loses r·(P² + Q²)/V². V is taken at its lower limit, which overstates the loss.
        """
        linear = self.lossless(1)
        weight = np.sqrt(self.lossy * self.feeder.resistance_pu.clip(0))
        weight /= self.feeder.voltage_min_pu.clip(0.8)
        flows = [weight[:, None] * flow.gradient[0] for flow in (linear.flow_mw, linear.flow_mvar)]
        root, order = linalg.qr(np.vstack(flows)[:, self.distinct], mode="r", pivoting=True)
        root[np.abs(root) < 1e-7 * np.abs(root).max()] = 0
        return root[root.any(axis=1)][:, order.argsort()[self.like]]

    def _solve(self, controls: np.ndarray, *, losses: bool) -> np.ndarray:
        """Sending-end MW and Mvar, and squared voltage, as [3, node, case]; NaN on collapse."""
        feeder = self.feeder
        r, x = feeder.resistance_pu[:, None], feeder.reactance_pu[:, None]
        step_down = 1 / feeder.ratio[:, None] ** 2
        demand = -np.stack(
            [
                self.mw_per_control @ controls + feeder.static_mw[:, None],
                self.mvar_per_control @ controls + feeder.static_mvar[:, None],
            ]
        )
        shunt = np.stack([feeder.shunt_mw, feeder.shunt_mvar])[:, :, None]
        impedance = np.stack([r, x])
        voltage = np.ones(demand.shape[1:])
        current = np.zeros_like(voltage)
        with np.errstate(all="ignore"):
            for _ in range(_MAX_SWEEPS):
                flow = self._gather(demand + shunt * voltage + impedance * current)
                drop = 2 * (r * flow[0] + x * flow[1]) - (r**2 + x**2) * current
                before, voltage = voltage, self._descend(drop, step_down)
                if not losses:
                    return np.stack([*flow, voltage])
                sending = voltage[feeder.parent.clip(0)] * step_down
                current_before, current = current, (flow[0] ** 2 + flow[1] ** 2) / sending
                change = np.abs(voltage - before) + (r + np.abs(x)) * np.abs(
                    current - current_before
                )
                moving = change.max(axis=0) > _SETTLED
                if not moving.any():
                    break
        return np.where(moving | (voltage <= 0).any(axis=0), np.nan, np.stack([*flow, voltage]))

    def _gather(self, demand: np.ndarray) -> np.ndarray:
        for node in range(self.feeder.nodes - 1, 0, -1):
            demand[:, self.feeder.parent[node]] += demand[:, node]
        return demand

    def _descend(self, drop: np.ndarray, step_down: np.ndarray) -> np.ndarray:
        voltage = np.empty_like(drop)
        voltage[0] = self.feeder.source_voltage_pu**2
        for node in range(1, self.feeder.nodes):
            voltage[node] = voltage[self.feeder.parent[node]] * step_down[node] - drop[node]
        return voltage
