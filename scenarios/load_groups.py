"""Share out the feeder's load among the groups that follow one profile and are shed together."""

import math
from collections.abc import Mapping

import numpy as np

from scenarios.errors import Findings, InputError
from scenarios.feeder import Feeder, FeederLoad, one_bus
from scenarios.networks.names import Directory, bus_directory
from scenarios.scenario import LoadGroup
from scenarios.schema.load import Load
from scenarios.series.periods import Series, weighted_sum

Power = tuple[np.ndarray, np.ndarray]


def assign_loads(table: Load, feeder: Feeder, found: Findings) -> list[Power]:
    """MW and Mvar at each node: for each group in turn, then for the load outside them."""
    loads = _single_loads(feeder)
    buses = bus_directory(feeder)
    singles = Directory("load", "the microgrid", _load_entries(loads))
    by_node: dict[int, int] = {}
    by_load: dict[int, int] = {}
    for at, group in enumerate(table.group):
        for key, directory, owners in (("buses", buses, by_node), ("loads", singles, by_load)):
            for member in getattr(group, key):
                with found.gather(f"load.group.{group.name}.{key}"):
                    owner = owners.setdefault(directory.find(member), at)
                    if owner != at:
                        other = table.group[owner].name
                        raise InputError(f"{member!r} is in group {other!r} too; keep it in one")
    power = np.zeros((len(table.group) + 1, 2, feeder.nodes))
    for index, load in enumerate(loads):
        owner = by_load.get(index, by_node.get(load.node, len(table.group)))
        power[owner, :, load.node] += (load.mw, load.mvar)
    with found.gather():
        _place_load_given_in_mw(table, feeder, power)
    factors = [group.power_factor or table.power_factor for group in table.group]
    for own, factor in zip(power, [*factors, table.power_factor], strict=True):
        if factor:
            own[1] = own[0] * math.tan(math.acos(factor))
    for group, own in zip(table.group, power, strict=False):
        if not own.any():
            found.notes.append(f"load.group.{group.name}: holds no load; check its buses")
    taken = _implicit_shares(table, bool(power[-1].any()))
    found.problems += [
        f"load.group.{group.name}.name: kept for the load outside the groups; rename it"
        for group in table.group
        if group.name in taken
    ]
    return [(mw, mvar) for mw, mvar in power]


def _place_load_given_in_mw(table: Load, feeder: Feeder, power: np.ndarray) -> None:
    """Load that the network file does not hold gets a nominal 1 MW, which its series scales."""
    total_given = table.mw is not None or table.actual_mw is not None
    for group, own in zip(table.group, power, strict=False):
        if group.mw is not None and own[0].sum() <= 0:
            nodes = {bus_directory(feeder).find(bus) for bus in group.buses}
            if not nodes and feeder.nodes > 1:
                raise InputError(f"load.group.{group.name}.buses: missing; say where its load is")
            own[0, list(nodes or {0})] = 1 / (len(nodes) or 1)
    in_mw = [group.mw is not None or group.scale is not None for group in table.group]
    if total_given and power[~np.array([*in_mw, False]), 0].sum() <= 0:
        if feeder.nodes > 1:
            raise InputError(
                "load.mw: the network file has no load outside the groups to spread it over; "
                "add loads to the file, or give each group its buses and its own mw"
            )
        power[-1, 0, 0] = 1.0
    if feeder.buses == one_bus().buses and not power.any() and not feeder.static_mw.any():
        raise InputError(
            'load.mw: missing; give the load in MW, or a [network] such as case = "case33bw"'
        )


def _single_loads(feeder: Feeder) -> list[FeederLoad]:
    """A feeder that was built or changed by hand has one load at each node."""
    total = np.zeros((feeder.nodes, 2))
    for load in feeder.loads:
        total[load.node] += (load.mw, load.mvar)
    if np.array_equal(total.T, [feeder.load_mw, feeder.load_mvar]):
        return list(feeder.loads)
    return [
        FeederLoad(f"load {name}", "", node, feeder.load_mw[node], feeder.load_mvar[node])
        for node, name in enumerate(feeder.node_names)
    ]


def _load_entries(loads: list[FeederLoad]) -> list[tuple[str, str, int]]:
    """A motor or a ward goes by its label, such as `motor 2`."""
    return [(load.label.removeprefix("load "), load.name, at) for at, load in enumerate(loads)]


def _implicit_shares(table: Load, any_left: bool) -> dict[str, float]:
    if table.group and not any_left:
        return {}
    shares = {"other": 1 - table.critical_share, "critical": table.critical_share}
    return {name: share for name, share in shares.items() if share > 0}


def load_groups(
    table: Load, power: list[Power], series: Mapping[str, Series]
) -> tuple[LoadGroup, ...]:
    own = [
        _own_scale(group.name, mw.sum(), series)
        for group, (mw, _) in zip(table.group, power, strict=False)
    ]
    common, (left_mw, left_mvar) = _common_scale(table, power, own, series), power[-1]
    entries = [
        (g.name, mw, mvar, scale or common, g.trip_on_islanding, (g.critical, g.priority))
        for g, (mw, mvar), scale in zip(table.group, power, own, strict=False)
    ] + [
        (name, share * left_mw, share * left_mvar, common, None, (name == "critical", 0))
        for name, share in _implicit_shares(table, bool(np.any(power[-1]))).items()
    ]
    ranks = {order: rank for rank, order in enumerate(sorted({entry[-1] for entry in entries}))}
    groups = []
    for name, mw, mvar, scale, trips, (critical, priority) in entries:
        mw.flags.writeable = mvar.flags.writeable = False
        trips = not critical and (table.trip_on_islanding if trips is None else trips)
        groups.append(LoadGroup(name, mw, mvar, scale, critical, ranks[critical, priority], trips))
    return tuple(groups)


def _own_scale(name: str, nominal_mw: float, series: Mapping[str, Series]) -> Series | None:
    if (mw := series.get(f"load.group.{name}.mw")) is not None:
        return weighted_sum([(1 / nominal_mw, mw)])
    return series.get(f"load.group.{name}.scale")


def _common_scale(
    table: Load, power: list[Power], own: list[Series | None], series: Mapping[str, Series]
) -> Series:
    """Of all load with no series of its own. `load.mw` less the other groups is left for it."""
    if table.mw is None and not table.forecast_from_past:
        return series["load.scale"]
    nominal = [(float(mw.sum()), scale) for (mw, _), scale in zip(power, [*own, None], strict=True)]
    shared_mw = sum(mw for mw, scale in nominal if scale is None)
    if table.mw is None:
        return Series(np.array([_usual_mw(series["load.actual_mw"]) / shared_mw]))
    others = [(-mw / shared_mw, scale) for mw, scale in nominal if scale is not None]
    rest = weighted_sum([(1 / shared_mw, series["load.mw"]), *others])
    if rest.values.min() < -1e-9:
        raise InputError(
            f"load.mw: is up to {-rest.values.min() * shared_mw:.4g} MW less than its groups' own "
            "load; it is the total, so include them in it"
        )
    return rest.at_least(0)


def _usual_mw(metered: Series) -> float:
    """The mean before the run. It only sizes the load: each forecast is learnt from the past."""
    return float(metered.values[: max(-(metered.first_period or 0), 1)].mean())
