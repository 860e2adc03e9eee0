"""A radial network as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class FeederBus(NamedTuple):
    """A bus of the network file. Buses joined by closed switches share a node."""

    id: int
    name: str
    node: int


class FeederLoad(NamedTuple):
    """A load of the network file."""

    label: str
    name: str
    node: int
    mw: float
    mvar: float


@dataclass(frozen=True, eq=False)
class Feeder:
    """A tree of nodes, in per unit on 1 MVA, so that per-unit power is MW and Mvar.

    Node 0 is the point of coupling, and `parent[i] < i`. Branch i feeds node i: an ideal
    transformer that divides the parent's voltage by `ratio[i]`, then a series impedance.
    Entry 0 of a branch array is a placeholder (no impedance, ratio 1, no limit).
    Line charging and magnetising branches are lumped into the nodes' shunts.
    """

    node_names: tuple[str, ...]
    branch_names: tuple[str, ...]
    parent: np.ndarray
    resistance_pu: np.ndarray
    reactance_pu: np.ndarray
    ratio: np.ndarray
    limit_mva: np.ndarray
    """Of each branch; infinite where there is none."""
    shunt_mw: np.ndarray
    """Consumed at 1 pu; grows with the voltage squared."""
    shunt_mvar: np.ndarray
    """Likewise; negative for a capacitor or a cable."""
    load_mw: np.ndarray
    """As the network file gives it, before the scenario's scaling."""
    load_mvar: np.ndarray
    static_mw: np.ndarray
    """Injected by the file's static generators; constant."""
    static_mvar: np.ndarray
    voltage_min_pu: np.ndarray
    voltage_max_pu: np.ndarray
    source_voltage_pu: float
    buses: tuple[FeederBus, ...] = ()
    """Empty when built by hand; the nodes' names then stand for buses."""
    loads: tuple[FeederLoad, ...] = ()
    """What `load_mw` and `load_mvar` add up. Empty when built by hand."""
    transformers: tuple[int, ...] = ()
    """The branches that are transformers."""

    @property
    def nodes(self) -> int:
        return len(self.parent)


def one_bus() -> Feeder:
    """A site with no network file. It holds no load until the scenario gives it some."""
    zero = np.zeros(1)
    return Feeder(
        node_names=("1",),
        branch_names=("",),
        parent=np.array([-1]),
        resistance_pu=zero,
        reactance_pu=zero,
        ratio=np.ones(1),
        limit_mva=np.full(1, np.inf),
        shunt_mw=zero,
        shunt_mvar=zero,
        load_mw=zero,
        load_mvar=zero,
        static_mw=zero,
        static_mvar=zero,
        voltage_min_pu=np.full(1, 0.9),
        voltage_max_pu=np.full(1, 1.1),
        source_voltage_pu=1.0,
        buses=(FeederBus(1, "", 0),),
    )
