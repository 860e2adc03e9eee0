"""Tells the windows whose optimum is smooth in many directions at once.

That happens where errors last from one period to the next and the diesels ramp slowly. Planes then
close in on the cones slowly, and leave every node's bound too low. With the cones whole, a node
costs about the same, and a few nodes settle the window.
"""

import numpy as np

from scheduler.program import Program

_CURVED_SHARE = 0.01


def is_curved(program: Program) -> bool:
    """Whether cones of over three sides that span periods hold a fair share of the last cost."""
    hint = program.lessons.get("plan") or program.lessons.get("interior")
    if hint is None:
        return False
    form, x = program.form(), np.nan_to_num(program.point_of(hint))
    heads = form.linear + form.cones.starts[form.cone_sizes > 3]
    heads = heads[form.linking()[heads]]
    worth = program.duals_of(hint)[heads] @ form.rows.room(x)[heads]
    return bool(worth > _CURVED_SHARE * max(abs(form.cost_at(x)), 1.0))
