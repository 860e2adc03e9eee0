"""Power flow on a radial feeder, for many draws at once.

Both flows sweep the branch-flow equations. For a branch of impedance r + jx that is sent
P + jQ, with u a squared voltage and ℓ the squared current:

    P = r·ℓ + all that is drawn beyond the branch, and likewise Q with x
    u_downstream = u_upstream − 2(r·P + x·Q) + (r² + x²)·ℓ
    ℓ = (P² + Q²) / u_upstream

On a tree these are the exact AC equations. LinDistFlow is the first sweep, with ℓ = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dynamics.batches import in_blocks
from scenarios.feeder import Feeder

TOLERANCE = 1e-10
"""On the change in a sweep of every branch's loss, in MVA, and of every squared voltage."""
MAX_SWEEPS = 300


@dataclass(frozen=True, eq=False)
class Flow:
    """The first axis of each array is the draw. A draw with no solution is NaN throughout."""

    slack_mw: np.ndarray
    """Injected at the slack node: the import, when that is the point of coupling."""
    slack_mvar: np.ndarray
    loss_mw: np.ndarray
    """In branches and shunts."""
    voltage_pu: np.ndarray
    """[draw, node]"""
    branch_mva: np.ndarray
    """[draw, node]: at the busier end of the branch that feeds the node."""
    converged: np.ndarray
    phasor_pu: np.ndarray
    """[draw, watched node]: complex voltage, with the slack's angle as zero."""


def ac_flow(
    feeder: Feeder,
    demand_mw: np.ndarray,
    demand_mvar: np.ndarray,
    slack: int = 0,
    slack_voltage_pu: float | None = None,
    watched: Sequence[int] = (),
) -> Flow:
    """The AC flow for net demands given as [draw, node] or [node].

    The slack node is held at the feeder's source voltage unless another is given.
    """
    return _flow(feeder, demand_mw, demand_mvar, slack, slack_voltage_pu, watched, lossless=False)


def linear_flow(
    feeder: Feeder,
    demand_mw: np.ndarray,
    demand_mvar: np.ndarray,
    slack: int = 0,
    slack_voltage_pu: float | None = None,
    watched: Sequence[int] = (),
) -> Flow:
    """LinDistFlow: as `ac_flow`, but branches lose nothing and shunts draw as at 1 pu."""
    return _flow(feeder, demand_mw, demand_mvar, slack, slack_voltage_pu, watched, lossless=True)


def block_size(feeder: Feeder) -> int:
    """Draws to sweep together: few enough for the cache, many enough to hide NumPy's overhead."""
    return max(128, 32_768 // feeder.nodes)


@dataclass(frozen=True, eq=False)
class Tree:
    """The feeder seen from its slack, with every transformer ratio referred to node 0."""

    slack: int
    edges: tuple[tuple[int, int], ...]
    """(node, its neighbour towards the slack), nearest the slack first."""
    upstream: np.ndarray
    fed_through: np.ndarray
    """For each of the feeder's branches, the node that it now feeds."""
    turns: np.ndarray
    """[node, 1]: referred voltage over true voltage."""
    impedance: np.ndarray
    """[r or x, node, 1]"""
    shunt: np.ndarray
    """[MW or Mvar, node, 1], per unit of referred squared voltage."""


@lru_cache(maxsize=16)
def tree_from(feeder: Feeder, slack: int) -> Tree:
    turns = np.ones(feeder.nodes)
    for node in range(1, feeder.nodes):
        turns[node] = turns[feeder.parent[node]] * feeder.ratio[node]

    # Moving the slack reverses the branches between it and node 0, and no others.
    path = [slack]
    while path[-1] != 0:
        path.append(int(feeder.parent[path[-1]]))
    upstream, branch = feeder.parent.copy(), np.arange(feeder.nodes)
    upstream[path] = branch[path] = [slack, *path[:-1]]
    branch[slack] = 0
    order = path[1:] + sorted(set(range(feeder.nodes)) - set(path))

    impedance = np.array([feeder.resistance_pu, feeder.reactance_pu]) * turns**2
    impedance[:, 0] = 0.0
    return Tree(
        slack=slack,
        edges=tuple((node, int(upstream[node])) for node in order),
        upstream=upstream,
        fed_through=np.argsort(branch),
        turns=turns[:, None],
        impedance=impedance[:, branch, None],
        shunt=(np.array([feeder.shunt_mw, feeder.shunt_mvar]) / turns**2)[:, :, None],
    )


def _flow(
    feeder: Feeder,
    demand_mw: np.ndarray,
    demand_mvar: np.ndarray,
    slack: int,
    slack_voltage_pu: float | None,
    watched: Sequence[int],
    lossless: bool,
) -> Flow:
    mw, mvar = np.broadcast_arrays(np.atleast_2d(demand_mw), np.atleast_2d(demand_mvar))
    if mw.shape[1] != feeder.nodes or not 0 <= slack < feeder.nodes:
        raise ValueError(f"give a demand for each of the {feeder.nodes} nodes, and one as slack")
    tree = tree_from(feeder, slack)
    voltage_pu = feeder.source_voltage_pu if slack_voltage_pu is None else slack_voltage_pu
    slack_u = float(voltage_pu * tree.turns[slack, 0]) ** 2

    def solve(rows: slice) -> Flow:
        demand = np.array([mw[rows].T, mvar[rows].T], dtype=float, order="C")
        with np.errstate(all="ignore"):  # a draw with no solution overflows, and is flagged
            return _solve(tree, demand, slack_u, watched, lossless)

    return in_blocks(len(mw), block_size(feeder), solve)


def _solve(
    tree: Tree, demand: np.ndarray, slack_u: float, watched: Sequence[int], lossless: bool
) -> Flow:
    """Arrays here are [node, draw], so that each step along the tree adds two whole rows."""
    u = np.repeat(tree.turns**2, demand.shape[2], axis=1)
    current2 = np.zeros_like(u)
    magnitude = np.hypot(*tree.impedance)
    has_shunts = bool(tree.shunt.any())
    for _ in range(MAX_SWEEPS):
        drawn = demand + tree.shunt * u if has_shunts else demand
        sent, new_u = _sweep(tree, drawn, current2, slack_u)
        alive = new_u.min(axis=0) > 0
        if lossless:
            return _results(tree, demand, sent, new_u, current2, alive, watched)
        new_current2 = (sent[0] ** 2 + sent[1] ** 2) / new_u[tree.upstream]
        change = (np.abs(new_current2 - current2) * magnitude).max(axis=0)
        if has_shunts:
            change = np.maximum(change, np.abs(new_u - u).max(axis=0))
        moving = alive & (change > TOLERANCE)
        if not moving.any():
            break
        if moving.all():
            u, current2 = new_u, new_current2
        else:  # a finished draw keeps its iterate, so that its answer ignores its neighbours
            u, current2 = np.where(moving, new_u, u), np.where(moving, new_current2, current2)
    return _results(tree, demand, sent, new_u, current2, alive & (change <= TOLERANCE), watched)


def _sweep(
    tree: Tree, drawn: np.ndarray, current2: np.ndarray, slack_u: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sum the powers towards the slack, then the voltage drops away from it."""
    r, x = tree.impedance
    sent = tree.impedance * current2
    sent += drawn
    for rows in (list(sent[0]), list(sent[1])):
        for node, upstream in reversed(tree.edges):
            rows[upstream] += rows[node]
    u = (r * r + x * x) * current2
    u -= 2 * r * sent[0]
    u -= 2 * x * sent[1]
    u[tree.slack] = slack_u
    rows = list(u)
    for node, upstream in tree.edges:
        rows[node] += rows[upstream]
    return sent, u


def _results(
    tree: Tree,
    demand: np.ndarray,
    sent: np.ndarray,
    u: np.ndarray,
    current2: np.ndarray,
    converged: np.ndarray,
    watched: Sequence[int],
) -> Flow:
    received = sent - tree.impedance * current2
    mva = np.sqrt(np.maximum(sent[0] ** 2 + sent[1] ** 2, received[0] ** 2 + received[1] ** 2))
    mva[tree.slack] = 0.0
    blank = np.where(converged, 0.0, np.nan)
    slack_mw, slack_mvar = sent[:, tree.slack] + blank
    return Flow(
        slack_mw=slack_mw,
        slack_mvar=slack_mvar,
        loss_mw=slack_mw - demand[0].sum(axis=0),
        voltage_pu=(np.sqrt(u) / tree.turns + blank).T,
        branch_mva=(mva[tree.fed_through] + blank).T,
        converged=converged,
        phasor_pu=(_phasors_pu(tree, sent, u, watched) + blank).T,
    )


def _phasors_pu(tree: Tree, sent: np.ndarray, u: np.ndarray, watched: Sequence[int]) -> np.ndarray:
    """Across a branch, V_downstream = V_upstream·(1 − (r + jx)·(P − jQ) / u_upstream)."""
    branches, paths = _paths(tree, tuple(watched))
    factor = np.empty((len(branches), u.shape[1]), dtype=complex)
    above = u[tree.upstream[branches]]
    np.divide(sent[0, branches], above, out=factor.real)
    np.divide(sent[1, branches], above, out=factor.imag)
    r, x = tree.impedance[:, branches]
    factor *= 1j * x - r
    factor += 1
    along = np.reshape([factor[path].prod(axis=0) for path in paths], (len(paths), u.shape[1]))
    return along.conj() * np.sqrt(u[tree.slack]) / tree.turns[list(watched)]


@lru_cache(maxsize=16)
def _paths(tree: Tree, watched: tuple[int, ...]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The branches between the slack and any watched node, and which of them lead to each."""
    paths = [[node] for node in watched]
    for path in paths:
        while path[-1] != tree.slack:
            path.append(int(tree.upstream[path[-1]]))
    branches = np.array(sorted({node for path in paths for node in path[:-1]}), dtype=int)
    return branches, [branches.searchsorted(path[:-1]) for path in paths]
