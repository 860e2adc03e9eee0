"""Sharing a total load that comes from outside among the load groups."""

import numpy as np


def scaled_to_mw(scale: np.ndarray, group_mw: np.ndarray, total_mw: np.ndarray) -> np.ndarray:
    """[period, group] scales that come to `total_mw`, in the proportions of `scale`.

    `group_mw` is each group's load at a scale of 1. It sets the proportions in a period for which
    `scale` gives no load.
    """
    scale = np.where((scale @ group_mw > 0)[:, None], scale, 1.0)
    own_mw = scale @ group_mw
    return scale * np.divide(total_mw, own_mw, out=np.ones(len(own_mw)), where=own_mw > 0)[:, None]
