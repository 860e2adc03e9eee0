"""Values for the columns that a program has gained since its last solve."""

import numpy as np

from scheduler.form import Form

_PASSES = 2


def filled_in(form: Form, x: np.ndarray) -> np.ndarray:
    """Where x is not a number. Such a column stands for a sum, or for the largest of several terms
    or a length, so its rows say what it is."""
    is_new, x = np.isnan(x), np.nan_to_num(x)
    if not is_new.any():
        return x
    entries = form.rows.matrix[:, np.flatnonzero(is_new)].tocoo()
    row, column, weight = entries.row, np.flatnonzero(is_new)[entries.col], entries.data
    heads, newest = form.linear + form.cones.starts, np.zeros(len(form.rows), dtype=int)
    np.maximum.at(newest, row, column)
    defines = (row < form.equalities) & (column == newest[row])
    raises = (weight < 0) & ~np.isin(column, column[defines])
    for _ in range(_PASSES):
        room = form.rows.room(x)
        lacking = np.append(-room[: form.linear], np.zeros(len(room) - form.linear))
        lacking[heads] = form.cones.excess(room[form.linear :])
        np.maximum.at(x, column[raises], (x[column] - lacking[row] / weight)[raises])
        x[column[defines]] += (form.rows.room(x)[row] / weight)[defines]
    return x
