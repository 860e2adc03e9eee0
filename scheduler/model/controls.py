"""The model's controls side by side, and where on the feeder each one acts."""

import math

import numpy as np
from scipy import sparse

from scheduler import algebra as cp
from scheduler.distflow import ControlledFeeder, Tangent
from scheduler.model.core import Affine, ScheduleModel, flat


class Controls:
    """On a radial feeder, flows and voltages follow from the controls and need no variables."""

    def __init__(self, model: ScheduleModel) -> None:
        self._model = model
        self._mean = cp.hstack([flat(control.mean) for control in model.controls.values()])
        self._slope = cp.vstack([control.slope for control in model.controls.values()])
        blocks, first = [], 0
        for control in model.controls.values():
            blocks.append(first + np.arange(control.mean.size).reshape(control.mean.shape))
            first += control.mean.size
        self._position = np.hstack(blocks)
        self.kinds = np.repeat(list(model.controls), [block.shape[1] for block in blocks])
        injection = np.hstack([_injection_mva(model, kind) for kind in model.controls])
        lossy = model.settings.plant.power_flow == "ac"
        self.feeder = ControlledFeeder(
            model.scenario.feeder, injection.real, injection.imag, lossy=lossy
        )

    def mean_of(self, tangent: Tangent, nodes: np.ndarray) -> Affine:
        """[period × node]"""
        return self.weighted(tangent.gradient[:, nodes]) + tangent.offset[:, nodes].ravel()

    def slope_of(self, tangent: Tangent, nodes: np.ndarray) -> Affine:
        """[period × node, error]"""
        return self._operator(tangent.gradient[:, nodes]) @ self._slope

    def weighted(self, weights: np.ndarray) -> Affine:
        """Sums of each period's controls, by [period, row, control] weights."""
        return self._operator(weights) @ self._mean

    def solved(self) -> tuple[np.ndarray, np.ndarray]:
        """The controls at the solution, [period, control], and their slopes in the errors."""
        return self._mean.value[self._position], self._slope.value[self._position]

    def _operator(self, weights: np.ndarray) -> sparse.csr_array:
        period, row, control = np.nonzero(weights)
        return sparse.csr_array(
            (
                weights[period, row, control],
                (period * weights.shape[1] + row, self._position[period, control]),
            ),
            shape=(self._model.periods * weights.shape[1], self._position.size),
        )


def mvar_per_mw(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


def _injection_mva(model: ScheduleModel, kind: str) -> np.ndarray:
    """[node, control]: complex power injected per unit of each control of one kind."""
    scenario = model.scenario
    if kind == "load":
        return -np.column_stack([group.mw + 1j * group.mvar for group in scenario.load_groups])
    table, quantity = kind.split("_")
    devices = getattr(model.settings, table)
    injection = np.zeros((scenario.feeder.nodes, len(devices)), dtype=complex)
    for index, device in enumerate(devices):
        unit = (
            1j if quantity == "mvar" else 1 + 1j * mvar_per_mw(getattr(device, "power_factor", 1))
        )
        injection[scenario.device_nodes[device.name], index] = unit
    return injection
