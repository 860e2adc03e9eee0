"""Load a scenario, or change one, reporting every problem at once."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios import bundled, document, profiles, run_clock
from scenarios.checks import cross_problems
from scenarios.errors import Findings, InputError
from scenarios.feeder import Feeder
from scenarios.load_groups import assign_loads, load_groups
from scenarios.networks.names import bus_directory
from scenarios.networks.read import adopt, with_limits
from scenarios.overrides import Overrides, apply_overrides
from scenarios.plausibility import doubts
from scenarios.scenario import Scenario
from scenarios.sources import Sources
from scenarios.tariffs.resolve import resolve_tariff
from scenarios.units import DEVICE_KINDS, as_units
from scenarios.validation import Validated, validate

NETWORK_SOURCE_KEYS = ("case", "case_options", "file")
NETWORK_SHAPE_KEYS = (*NETWORK_SOURCE_KEYS, "coupling_bus", "out_of_service")


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Overrides = (),
    *,
    seed: int | None = None,
    network: Any = None,
) -> Scenario:
    """Read and validate a TOML file, a folder that holds one, a bundled example or a dict.

    `overrides` are `KEY=VALUE` strings, as `--set` takes them, or a dict by dotted key.
    `network`, a pandapowerNet or a Feeder, replaces the scenario's case or file.
    Raises InputError with every problem found.
    """
    found = Findings()
    if isinstance(source, Mapping):
        data, sources, where = document.plain(source), Sources(Path.cwd()), ""
    else:
        path = document.find_file(source)
        sources = Sources(path.absolute().parent)
        where = path.parent.name if path.parent.parent == bundled.FOLDER else str(path)
        with found.gather():
            data = document.read_toml(path, found.notes)
        found.raise_problems(where)
        if data:
            data.setdefault("name", _default_name(path.absolute()))
    apply_overrides(data, overrides, sources.folder, found)
    if seed is not None:
        data["seed"] = document.plain(seed)
    if network is not None:
        with found.gather("network"):
            sources.network = adopt(network)
        if sources.network is None:
            found.raise_problems(where)
        if isinstance(data.get("network"), dict):
            data["network"] = {
                k: v for k, v in data["network"].items() if k not in NETWORK_SOURCE_KEYS
            }
    return _resolve(data, sources, found, where)


def override(scenario: Scenario, overrides: Overrides) -> Scenario:
    """A copy with some keys changed. Files that it has already read are not read again."""
    found, sources = Findings(), sources_of(scenario)
    data = document.plain(scenario.stated or scenario.settings)
    apply_overrides(data, overrides, sources.folder, found)
    return _resolve(data, sources, found, "")


def sources_of(scenario: Scenario) -> Sources:
    return scenario.sources.copy() if scenario.sources else Sources(Path.cwd(), scenario.feeder)


def _default_name(path: Path) -> str:
    name = path.parent.name if path.name == bundled.SCENARIO_FILE else path.stem
    return name[:100] if name.strip() and name.isprintable() else "scenario"


def _resolve(data: dict[str, Any], sources: Sources, found: Findings, where: str) -> Scenario:
    validated = None
    with found.gather():
        validated = validate(data)
    if validated is None:
        found.raise_problems(where)
    assert validated is not None
    stated = settings = validated.settings
    with found.gather():
        settings = as_units(stated)
    validated = replace(validated, settings=settings)
    found.problems += [*validated.problems, *cross_problems(validated)]

    if (feeder := _feeder(validated, sources, found)) is not None:
        nodes = _device_nodes(validated, feeder, found)
        power = assign_loads(settings.load, feeder, found)

    rates = None
    if (file := settings.grid.tariff) is not None:
        with found.gather(f"grid.tariff: {file}"):
            rates = sources.tariff(file)

    site_zone = settings.time.timezone if validated.sound("time") else None
    columns = profiles.read_columns(settings, sources, found, site_zone)
    if validated.sound("time"):
        with found.gather():
            time = run_clock.settled(settings.time, columns, found.notes)
            settings = settings.model_copy(update={"time": time})
            if time.start:
                time = stated.time.model_copy(update={"start": time.start})
                stated = stated.model_copy(update={"time": time})
            series, columns = profiles.line_up(settings, columns, found)
    found.raise_problems(where)

    assert feeder is not None
    with found.gather():
        groups = load_groups(settings.load, power, series)
    with found.gather():
        tariff, prices = resolve_tariff(settings, settings.time.zone, rates, found.notes)
    found.raise_problems(where)
    parts = (settings, feeder, prices | series, groups, nodes, tariff)
    notes = dict.fromkeys([*found.notes, *doubts(Scenario(*parts, columns=columns))])
    return Scenario(*parts, tuple(notes), sources, stated, columns)


def _feeder(validated: Validated, sources: Sources, found: Findings) -> Feeder | None:
    table = validated.settings.network
    named = table.case or table.file or sources.network
    if not all(validated.sound("network", key) for key in NETWORK_SHAPE_KEYS) or not (
        named or validated.sound("network")
    ):
        return None
    if (feeder := sources.feeder(table, found)) is not None:
        with found.gather("network"):
            feeder = with_limits(feeder, table)
    return feeder


def _device_nodes(validated: Validated, feeder: Feeder, found: Findings) -> dict[str, int]:
    buses, nodes = bus_directory(feeder), {}
    for kind in DEVICE_KINDS:
        for at, device in enumerate(getattr(validated.settings, kind), 1):
            with found.gather(f"{kind}.{device.name}.bus" if device.name else f"{kind}[{at}].bus"):
                if device.bus is not None:
                    nodes[device.name] = buses.find(device.bus)
                elif feeder.nodes == 1:
                    nodes[device.name] = 0
                elif validated.sound(kind):
                    raise InputError("missing; add it")
    return nodes
