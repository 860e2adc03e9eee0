"""The fewest diesels that each period can do with, whatever the others do.

A relaxation runs 2.3 diesels where two are too few, and that is most of a window's gap. Each
period's own rows show it. Once the periods share no column, one easy linear program asks them all.
The same question, turned round, finds the periods in which a diesel cannot start.
"""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.solvers.apart import Apart
from scheduler.solvers.cone import binding, draft_form
from scheduler.solvers.linear import NumericalTrouble, Relaxation

_MOST_ROUNDS = 8
_SAFETY = 2e-3
_LEAST_PACE = 0.1


@dataclass(frozen=True, eq=False)
class Probe:
    least: np.ndarray
    """For each column that was asked about."""
    duals: np.ndarray
    """Of the program's rows, as a hint for the next probe."""


def probe(
    relaxation: Relaxation,
    asked: np.ndarray,
    most: np.ndarray,
    hint: np.ndarray | None = None,
    sign: int = 1,
) -> Probe | None:
    """Lower bounds on `sign` times some whole columns, one a period. None needs to pass `most`."""
    periods = relaxation.form.periods[asked]
    parts = Apart.of(relaxation.form, periods)
    rows, answers = parts.rows, parts.homes[asked]
    cost = float(sign) * np.bincount(answers, minlength=len(parts.columns))
    form = replace(parts.form, objective=cost)
    apart = Relaxation(form, replace(relaxation.scale, money=1.0), relaxation.deadline)
    if hint is None:
        # Planes alone are slow to show that a period needs just a little of a diesel.
        draft = draft_form(form, apart.scale, apart.deadline)
        apart.take_hint(np.nan_to_num(binding(form, apart.scale, draft.x, draft.duals)))
    else:
        apart.take_hint(hint[rows])
    before = np.full(len(asked), -np.inf)
    for rounds in range(1, _MOST_ROUNDS + 1):
        try:
            x = apart.solve().x
        except NumericalTrouble:
            return None
        if x is None:
            return None
        values = sign * x[answers]
        least, duals = np.ceil(values - _SAFETY), np.zeros(len(relaxation.form.rows))
        duals[rows] = relaxation.scale.money * apart.duals()
        # Periods that are settled, or that creep towards the next whole number, need no more rows.
        hopeful = (least < most) & (values - before > _LEAST_PACE * (least - values))
        if not hopeful.any() or rounds == _MOST_ROUNDS or not apart.cut_off(x, periods[hopeful]):
            break
        before = values
    return Probe(least, duals)
