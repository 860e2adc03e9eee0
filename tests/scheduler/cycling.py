"""A diesel and a small store, whose cheapest plans can be worked out by hand."""

from itertools import product

import numpy as np

from scheduler import algebra
from scheduler.program import Column, Program

START_COST = 6.0


def cycling_program(need_mw, store_mwh, units=1):
    """Each period of a diesel costs 10 and gives up to 2 MWh. A start costs 6, a lacking MWh 100.

    The store is empty at first, and one diesel is running.
    """
    count, program = len(need_mw), Program(1.0, 100.0, 32.0)
    on, start, stop, made, stored, lacking = (algebra.Variable(count) for _ in range(6))
    zeros, periods, earlier = np.zeros(count), np.arange(count), np.eye(count, k=-1)
    kinds = {"binary": on, "start": start, "stop": stop}
    columns = [Column(x, zeros, zeros + units, kind, periods) for kind, x in kinds.items()]
    for x, most in ((made, 2.0 * units), (stored, store_mwh), (lacking, 2.0 * units)):
        columns.append(Column(x, zeros, zeros + most, "continuous", periods))
    rows = [
        ("switching", start - stop == on - earlier @ on - np.eye(count)[0]),
        ("minimum", start <= on),
        ("minimum", stop <= units - on),
        ("rating", made <= 2 * on),
        ("energy", stored == earlier @ stored + made + lacking - np.array(need_mw)),
    ]
    program.add_block(columns, rows, algebra.sum(10 * on + START_COST * start + 100 * lacking))
    program.stored = stored, store_mwh
    return program


def cost_by_hand(on, need_mw, store_mwh):
    """Energy is free, so the store is kept as full as it can be."""
    stored, cost = 0.0, 10 * sum(on) + START_COST * np.diff([1, *on]).clip(0).sum()
    for running, mw in zip(on, need_mw, strict=True):
        stored += 2 * running - mw
        cost, stored = cost + 100 * max(-stored, 0), min(max(stored, 0), store_mwh)
    return cost


def enumerated_cycling(seed, units):
    """A random program of six periods, all its commitments, and their costs by hand."""
    rng = np.random.default_rng(seed)
    need_mw, store_mwh = rng.uniform(0.2, 1.6 * units, 6), rng.uniform(0.5, 2.5)
    plans = np.array(list(product(range(units + 1), repeat=6)))
    costs = np.array([cost_by_hand(on, need_mw, store_mwh) for on in plans])
    return cycling_program(need_mw, store_mwh, units), plans, costs
