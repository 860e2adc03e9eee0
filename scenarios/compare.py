"""What differs between two scenarios, by value: where a value was read from does not count."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from scenarios.errors import listed
from scenarios.feeder import Feeder
from scenarios.load import NETWORK_SHAPE_KEYS
from scenarios.networks.stored import ARRAYS
from scenarios.profiles import series_specs
from scenarios.scenario import Scenario, Series
from scenarios.tariffs.tariff import Charges

_UNSET = "not set"
_ZONE = "time.timezone"


def differences(a: Scenario, b: Scenario) -> list[str]:
    """A line for each key, series or part of the network that differs; none if they are alike."""
    first, second = _keys(a), _keys(b)
    if _ZONE not in first or _ZONE not in second:
        # A scenario saved before the zone was kept has only the offset of its start.
        first[_ZONE] = second[_ZONE] = None
    lines = [
        f"{key}: {first.get(key, _UNSET)} against {second.get(key, _UNSET)}"
        for key in first | second
        if first.get(key) != second.get(key)
    ]
    lines += [
        f"{key}: {how}"
        for key in {**a.series, **b.series}
        if (how := _series_difference(a.series.get(key), b.series.get(key)))
    ]
    if not _same_charges(a.tariff.charges, b.tariff.charges) and a.settings.grid.tariff:
        lines.append("grid.tariff: has other monthly charges")
    return [*lines, *_network_differences(a, b)]


def _same_charges(a: Charges, b: Charges) -> bool:
    first, second = (
        vars(each) | {"demand_per_mw": {k: v.tolist() for k, v in each.demand_per_mw.items()}}
        for each in (a, b)
    )
    return first == second


def _keys(scenario: Scenario) -> dict[str, Any]:
    data = scenario.settings.model_dump(exclude_none=True)
    for _, path, _ in series_specs(scenario.settings):
        table = data
        for part in path[:-1]:
            table = table[part]  # type: ignore[index]
        del table[str(path[-1])]
    for key in NETWORK_SHAPE_KEYS:
        data["network"].pop(key, None)
    data["grid"].pop("tariff", None)
    return dict(_flattened(data, ""))


def _flattened(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _flattened(item, f"{key}.{inner}".removeprefix("."))
    elif (
        isinstance(value, tuple)
        and value
        and all(isinstance(r, dict) and "name" in r for r in value)
    ):
        yield key, [row["name"] for row in value]  # their order decides who gets which draw
        for row in value:
            yield from _flattened(row, f"{key}.{row['name']}")
    else:
        yield key, value


def _series_difference(a: Series | None, b: Series | None) -> str | None:
    if a is None or b is None:
        return "given in only one"
    if a.first_period != b.first_period or len(a.values) != len(b.values):
        return "the series cover different periods"
    if len(unequal := np.flatnonzero(a.values != b.values)):
        at = unequal[0]
        period = at + (a.first_period or 0)
        return f"{a.values[at]} against {b.values[at]}" + f" in period {period}" * (
            len(a.values) > 1
        )
    first, substeps = a.first_period or 0, math.lcm(a.substeps, b.substeps)
    fine_a, fine_b = (each.window_within(first, len(a.values), substeps) for each in (a, b))
    return None if np.array_equal(fine_a, fine_b) else "the values within the periods differ"


def _network_differences(a: Scenario, b: Scenario) -> Iterator[str]:
    if fields := _feeder_fields(a.feeder, b.feeder):
        yield f"network: differs in {listed(fields)}"
        return
    if any(b.device_nodes.get(name, node) != node for name, node in a.device_nodes.items()):
        yield "network: devices are at different nodes"
    others = {group.name: group for group in b.load_groups}
    for group in a.load_groups:
        other = others.get(group.name, group)
        if not np.array_equal([group.mw, group.mvar], [other.mw, other.mvar]):
            yield f"load.group.{group.name}: holds different load"


def _feeder_fields(a: Feeder, b: Feeder) -> list[str]:
    names = ("node_names", "source_voltage_pu", *ARRAYS)
    return [name for name in names if not np.array_equal(getattr(a, name), getattr(b, name))]
