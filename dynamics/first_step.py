"""The island's AC flow just after the breaker opens, for many draws at once.

No control has acted yet. Each grid-forming source is the internal voltage E that it had on the
grid, behind its reactance x, so it gives the current (E − V) / jx. There is no slack: the sources
share what the grid gave by their reactances and by the feeder's impedance between them. Loads and
grid-following sources keep their power.

Each round takes the loads' currents at the last voltages and solves the linear network for them.
Inside, arrays are [node, draw] or [source, draw], referred to node 0, in per unit on 1 MVA.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dynamics.batches import in_blocks
from dynamics.power_flow import Tree, block_size, tree_from
from scenarios.feeder import Feeder

TOLERANCE_PU = 1e-5
"""On a round's change of any voltage. What remains is some thirty times less."""
MAX_ROUNDS = 60


@dataclass(frozen=True)
class Sources:
    """The grid-forming sources that are on line: at least one."""

    nodes: tuple[int, ...]
    reactance_pu: tuple[float, ...]
    """On 1 MVA."""


@dataclass(frozen=True, eq=False)
class FirstStep:
    """The first axis is the draw. Where the voltage collapses there is no solution, and NaN."""

    source_mva: np.ndarray
    """[draw, source]: P + jQ at its terminals."""
    min_voltage_pu: np.ndarray
    max_voltage_pu: np.ndarray


def internal_voltage_pu(
    sources: Sources, terminal_pu: np.ndarray, source_mva: np.ndarray
) -> np.ndarray:
    """[draw, source], from each one's complex voltage and power before the opening."""
    return terminal_pu + 1j * np.array(sources.reactance_pu) * (source_mva / terminal_pu).conj()


def first_step(
    feeder: Feeder, sources: Sources, internal_pu: np.ndarray, demand_mva: np.ndarray
) -> FirstStep:
    """`demand_mva` is complex, [draw, node], and net of every source that does not form."""
    network = _network(feeder, sources)
    turns = network.tree.turns[list(sources.nodes)]

    def solve(rows: slice) -> FirstStep:
        with np.errstate(all="ignore"):  # a collapse takes the root of a negative number
            return _solve(network, internal_pu[rows].T * turns, demand_mva[rows].T)

    return in_blocks(len(demand_mva), block_size(feeder) // 2, solve)


@dataclass(frozen=True, eq=False)
class _Network:
    tree: Tree
    nodes: list[int]
    impedance: np.ndarray
    """[node, 1]: of the branch that feeds it."""
    inverse: np.ndarray
    """From each source's driving voltage and the total current, to their currents and V at 0."""
    voltages: np.ndarray
    """From those to each node's voltage."""


@lru_cache(maxsize=64)
def _network(feeder: Feeder, sources: Sources) -> _Network:
    tree, nodes, count = tree_from(feeder, 0), list(sources.nodes), len(sources.nodes)
    impedance = tree.impedance[0] + 1j * tree.impedance[1]
    unit = np.zeros((feeder.nodes, count), dtype=complex)
    unit[nodes, range(count)] = 1.0
    # The impedance that the paths from node 0 to a node and to a source have in common.
    shared = _drops(tree, impedance, unit)[0]
    own = 1j * np.array(sources.reactance_pu) * tree.turns[nodes, 0] ** 2
    equations = np.ones((count + 1, count + 1), dtype=complex)
    equations[:count, :count], equations[count, count] = shared[nodes] + np.diag(own), 0.0
    voltages = np.column_stack([shared, np.ones(feeder.nodes)])
    return _Network(tree, nodes, impedance, np.linalg.inv(equations), voltages)


def _drops(tree: Tree, impedance: np.ndarray, drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's drop of voltage, were node 0 to supply these currents; and their sum.

    It works in place.
    """
    rows = list(drawn)
    for node, upstream in reversed(tree.edges):
        rows[upstream] += rows[node]
    total = drawn[0].copy()
    drawn *= impedance
    for node, upstream in tree.edges:
        rows[node] += rows[upstream]
    return drawn, total


def _supply(
    network: _Network, driving_pu: np.ndarray, total: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sources' currents, and the voltages that those alone would set."""
    solved = network.inverse @ np.vstack([driving_pu, total])
    return solved[:-1], network.voltages @ solved


def _solve(network: _Network, internal_pu: np.ndarray, demand_mva: np.ndarray) -> FirstStep:
    tree, draws = network.tree, demand_mva.shape[1]
    idle_current, idle_pu = _supply(network, internal_pu, np.zeros(draws))
    demand = np.conjugate(demand_mva, order="C")
    shunt = tree.shunt[0] - 1j * tree.shunt[1]
    voltage, current = idle_pu, idle_current
    moving = np.ones(draws, dtype=bool)
    for _ in range(MAX_ROUNDS):
        drawn = demand / voltage.conj()
        if shunt.any():
            drawn += shunt * voltage
        drops, total = _drops(tree, network.impedance, drawn)
        load_current, by_load_pu = _supply(network, drops[network.nodes], total)
        by_load_pu -= drops
        scale = _common_scale(voltage[0], idle_pu[0], by_load_pu[0])
        new = np.multiply(by_load_pu, scale, out=by_load_pu)
        new += idle_pu
        parts = np.subtract(new, voltage, out=drops).view(float)
        parts = np.abs(parts, out=parts).max(axis=0)
        change = np.maximum(parts[::2], parts[1::2])
        # A finished draw keeps its iterate, so that its answer ignores its neighbours.
        voltage = new if moving.all() else np.where(moving, new, voltage)
        current = np.where(moving, idle_current + load_current * scale, current)
        moving &= change > TOLERANCE_PU
        if not moving.any():
            break
    blank = np.where(moving, np.nan, 0.0)
    size_pu = np.abs(voltage) / tree.turns
    return FirstStep(
        source_mva=(voltage[network.nodes] * current.conj() + blank).T,
        min_voltage_pu=size_pu.min(axis=0) + blank,
        max_voltage_pu=size_pu.max(axis=0) + blank,
    )


def _common_scale(last_pu: np.ndarray, idle_pu: np.ndarray, by_load_pu: np.ndarray) -> np.ndarray:
    """The factor c on all load currents that keeps their power as node 0's voltage moves.

    The sources' reactance moves all voltages together, and would take many rounds to settle. So
    we solve conj(c)·(idle + c·by_load) = last, a quadratic in |c|² that is exact on one bus.
    """
    last2, load2 = np.abs(last_pu) ** 2, np.abs(by_load_pu) ** 2
    middle = np.abs(idle_pu) ** 2 + 2 * (last_pu * by_load_pu.conj()).real
    size2 = 2 * last2 / (middle + np.sqrt(middle**2 - 4 * load2 * last2))
    return np.where(size2 > 0, ((last_pu - size2 * by_load_pu) / idle_pu).conj(), np.nan)
