"""How a total load that differs from the stated one is shared among the load groups."""

import numpy as np

from scenarios.scenario import Scenario


class LoadShares:
    """All groups move together. Where the total is only metered, a group with a series of its own
    keeps to it, and the others take the rest."""

    def __init__(self, scenario: Scenario) -> None:
        self._groups = scenario.load_groups
        self.group_mw = np.array([group.mw.sum() for group in self._groups])
        own = [
            any(f"load.group.{group.name}.{key}" in scenario.series for key in ("mw", "scale"))
            for group in self._groups
        ]
        self._takes_rest = ~np.array(own) & scenario.settings.load.forecast_from_past

    def stated(self, first: int, count: int) -> np.ndarray:
        """[period, load group]: the scale that the scenario gives."""
        return np.column_stack([group.scale.window(first, count) for group in self._groups])

    def with_total(self, stated: np.ndarray, total_mw: np.ndarray) -> np.ndarray:
        """[row, load group]: `stated` moved so that each row comes to its `total_mw`."""
        total_mw = np.maximum(total_mw, 0)
        scale = np.broadcast_to(stated, (len(total_mw), len(self._groups)))
        if (shared_mw := self.group_mw @ self._takes_rest) > 0:
            rest_mw = np.maximum(total_mw - (scale * ~self._takes_rest) @ self.group_mw, 0)
            scale = np.where(self._takes_rest, rest_mw[:, None] / shared_mw, scale)
        return scaled_to_mw(scale, self.group_mw, total_mw)


def scaled_to_mw(scale: np.ndarray, group_mw: np.ndarray, total_mw: np.ndarray) -> np.ndarray:
    """[period, group] scales that come to `total_mw`, in the proportions of `scale`.

    `group_mw` is each group's load at a scale of 1. It sets the proportions in a period for which
    `scale` gives no load.
    """
    scale = np.where((scale @ group_mw > 0)[:, None], scale, 1.0)
    own_mw = scale @ group_mw
    return scale * np.divide(total_mw, own_mw, out=np.ones(len(own_mw)), where=own_mw > 0)[:, None]
