"""The rated currents of pandapower's switches."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from scenarios.errors import listed
from scenarios.networks.circuit import Branch, Circuit, Coupler, Element, Infeed

_GRID = -1


def rate_couplers(circuit: Circuit, limits_mva: Mapping[str, float]) -> None:
    """A rated switch between two buses becomes a branch with no impedance, so that it has a flow.

    Beside another path its share of the flow is not defined, so there it stays a plain joint.
    """
    rated = [e for e in circuit.elements if isinstance(e, Coupler) and e.label in limits_mva]
    if not rated:
        return
    only_paths = _only_paths(circuit.elements)
    branches = {
        e.label: Branch(e.label, e.name, e.buses, 0j, limit_mva=limits_mva[e.label])
        for e in rated
        if frozenset(e.buses) in only_paths
    }
    circuit.elements = [branches.get(e.label, e) for e in circuit.elements]
    if unchecked := [e for e in rated if e.label not in branches]:
        circuit.notes.append(
            f"{listed(unchecked)}: in_ka is not enforced, since there may be another path beside "
            "the switch; if it is the main breaker, set grid.limit_mva"
        )


def _only_paths(elements: Sequence[Element]) -> set[frozenset[int]]:
    """Pairs of buses joined by one element and no other route, found by peeling off the leaves."""
    pairs: Counter[frozenset[int]] = Counter()
    for element in elements:
        first, *others = (*element.buses, _GRID) if isinstance(element, Infeed) else element.buses
        pairs.update(frozenset((first, other)) for other in others if other != first)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    leaves, peeled = [bus for bus, near in neighbours.items() if len(near) == 1], set()
    while leaves:
        if neighbours[leaf := leaves.pop()]:
            neighbours[other := neighbours[leaf].pop()].remove(leaf)
            peeled.add(frozenset((leaf, other)))
            leaves += [other] * (len(neighbours[other]) == 1)
    return {pair for pair in peeled if pairs[pair] == 1}
