"""From the `[network]` table to a feeder."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scenarios import files, limits
from scenarios.errors import Findings, InputError, listed
from scenarios.feeder import Feeder, one_bus
from scenarios.networks import stored
from scenarios.networks.circuit import Circuit
from scenarios.networks.matpower import circuit_from_matpower
from scenarios.networks.pandapower.cases import case_tables
from scenarios.networks.pandapower.circuit import circuit_from_tables
from scenarios.networks.pandapower.tables import parse_json, tables_from_json, tables_from_net
from scenarios.networks.radial import build_feeder
from scenarios.networks.topology import find_tree
from scenarios.schema.inputs import Network

_OTHER_FORMATS = {
    ".p": "a pickle can run code, so it is not read; save it with pandapower.to_json",
    ".xlsx": "networks are not read from Excel; save it with pandapower.to_json",
    ".mat": "binary MATLAB files are not read; save it as a .m file with MATPOWER's savecase",
}


def adopt(network: Any) -> Circuit | Feeder:
    """A pandapowerNet or a Feeder that the caller passed in."""
    if isinstance(network, Feeder):
        return stored.checked(network)
    if isinstance(network, Mapping) and hasattr(network.get("bus"), "columns"):
        return circuit_from_tables(tables_from_net(network))
    raise InputError(f"must be a pandapowerNet or a Feeder, not {type(network).__name__}")


def read_network(table: Network, folder: Path) -> Circuit | Feeder:
    if table.case is not None:
        return circuit_from_tables(case_tables(table.case, table.case_options))
    if table.file is None:
        return one_bus()
    path = files.locate(table.file, folder)
    if reason := _OTHER_FORMATS.get(path.suffix.lower()):
        raise InputError(reason)
    text, _ = files.decode(files.read_bytes(path, limits.NETWORK_BYTES))
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        return circuit_from_matpower(text)
    document = parse_json(text)
    if isinstance(document, dict) and stored.MARK in document:
        return stored.feeder_from_json(document)
    return circuit_from_tables(tables_from_json(document))


def cut_feeder(network: Circuit | Feeder, table: Network) -> tuple[Feeder, list[str]]:
    """The microgrid with the file's own limits, and notes on what was left out."""
    if isinstance(network, Feeder):
        if table.coupling_bus is not None or table.out_of_service:
            raise InputError("already a feeder: coupling_bus and out_of_service need the original")
        return network, []
    found = Findings()
    with found.gather():
        tree = find_tree(network, table.coupling_bus, table.out_of_service, found)
        feeder = build_feeder(network, tree, found)
    found.raise_problems()
    if tree.source_voltage_pu is None and table.source_voltage_pu is None:
        found.notes.append(
            "the point of coupling is held at 1 pu; network.source_voltage_pu sets it"
        )
    return feeder, network.notes + found.notes


def with_limits(feeder: Feeder, table: Network) -> Feeder:
    """The scenario's ratings and voltages in place of the file's."""
    arrays = {name: np.array(getattr(feeder, name), dtype=float) for name in stored.ARRAYS}
    arrays["parent"] = arrays["parent"].astype(int)
    transformers = np.isin(np.arange(feeder.nodes), feeder.transformers)
    lines = ~transformers & (np.arange(feeder.nodes) > 0)
    for name, where, value in (
        ("limit_mva", lines, table.line_limit_mva),
        ("limit_mva", transformers, table.transformer_limit_mva),
        ("voltage_min_pu", ..., table.voltage_min_pu),
        ("voltage_max_pu", ..., table.voltage_max_pu),
    ):
        if value is not None:
            arrays[name][where] = value
    if len(crossed := np.flatnonzero(arrays["voltage_min_pu"] > arrays["voltage_max_pu"])):
        raise InputError(
            f"the lower voltage limit is above the upper at buses "
            f"{listed(feeder.node_names[node] for node in crossed)}; set both "
            "network.voltage_min_pu and network.voltage_max_pu"
        )
    for array in arrays.values():
        array.flags.writeable = False
    source_pu = table.source_voltage_pu or feeder.source_voltage_pu
    changes: dict[str, Any] = {**arrays, "source_voltage_pu": source_pu}
    return dataclasses.replace(feeder, **changes)
