"""Write a scenario so that its folder alone loads it again, with equal values."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from scenarios import bundled, profiles
from scenarios.atomic import write_whole
from scenarios.errors import Findings
from scenarios.load import NETWORK_SHAPE_KEYS, sources_of
from scenarios.networks.stored import feeder_to_json
from scenarios.scenario import Scenario
from scenarios.schema.inputs import Time
from scenarios.schema.series import SAVED_INPUTS as INPUTS
from scenarios.schema.series import SeriesTable
from scenarios.series import zones
from scenarios.series.column import Column
from scenarios.series.times import REFERENCE_YEARS


def save_scenario(scenario: Scenario, folder: str | os.PathLike[str]) -> Path:
    """Write `scenario.toml` with every default spelt out, and `inputs/` beside it.

    The inputs are the microgrid and the columns in use, cleaned and at their own step.
    """
    settings, sources, found = scenario.settings, sources_of(scenario), Findings()
    feeder = sources.feeder(settings.network, found)
    site_zone = (scenario.stated or settings).time.timezone
    columns = profiles.read_columns(settings, sources, found, site_zone)
    found.raise_problems()
    data = settings.model_dump(exclude_none=True)
    files = {f"{INPUTS}/feeder.json": feeder_to_json(feeder or scenario.feeder)}
    limits = {k: v for k, v in data["network"].items() if k not in NETWORK_SHAPE_KEYS}
    data["network"] = {"file": next(iter(files)), **limits}
    origins = [f"network: {origin!a}" for origin in [_origin(scenario)] if origin]
    for key, path, spec in profiles.series_specs(settings):
        if isinstance(spec, SeriesTable) and spec.file is not None:
            name = _file_name(key, files)
            files[name] = _csv(columns[key])
            table = _table(name, columns[key], profiles.multiplier(settings, path, spec))
            _put(data, path, table | _placing_keys(columns[key], spec, settings.time))
            origins.append(f"{name}: {Path(spec.file).name!a}")
        elif isinstance(spec, SeriesTable):
            _put(data, path, spec.model_dump(exclude_defaults=True))
    if (tariff := settings.grid.tariff) is not None:
        data["grid"]["tariff"] = f"{INPUTS}/tariff.json"
        files[data["grid"]["tariff"]] = sources.tariffs[tariff]
        origins.append(f"{INPUTS}/tariff.json: {Path(tariff).name!a}")
    header = "".join(f"# {line}\n" for line in ["As resolved. The inputs came from:", *origins])
    # The scenario goes last, so that it never names a file that is not there yet.
    files[bundled.SCENARIO_FILE] = (header if origins else "") + tomli_w.dumps(data)
    (Path(folder) / INPUTS).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_whole(Path(folder) / name, text.encode(), sync=False)
    return Path(folder) / bundled.SCENARIO_FILE


def _origin(scenario: Scenario) -> str:
    table = scenario.settings.network
    return table.case or Path(table.file or "").name


def _file_name(key: str, taken: dict[str, str]) -> str:
    """Devices' names are the user's, so only plain letters of them reach the path."""
    stem = re.sub(r"[^a-z0-9_]+", "-", key.lower())
    name = f"{INPUTS}/{stem}.csv"
    return name if name not in taken else f"{INPUTS}/{stem}-{len(taken)}.csv"


def _csv(column: Column) -> str:
    values = map(repr, column.values.tolist())
    elapsed_s = column.step_s * np.arange(len(column.values))
    if column.year is not None:
        seconds = (column.clock_s + elapsed_s) % column.year.length_s
        moments = np.datetime64(str(REFERENCE_YEARS[column.year.days]), "s") + seconds
        stamps = [f"{text[5:10]} {text[11:]}" for text in moments.astype(str).tolist()]
    elif column.start_s is not None:
        moments = (column.start_s + elapsed_s).astype("datetime64[s]")
        stamps = [text + "Z" * column.in_utc for text in moments.astype(str).tolist()]
    else:
        return "\n".join(["value", *values, ""])
    rows = (f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))
    return "\n".join(["time,value", *rows, ""])


def _table(file: str, column: Column, scale: float) -> dict[str, Any]:
    minutes = column.step_s / 60
    return {
        "file": file,
        "column": "value",
        "decimal": ".",
        "step_minutes": minutes,
        "scale": scale,
    }


def _placing_keys(column: Column, spec: SeriesTable, time: Time) -> dict[str, Any]:
    """What makes the copy land on the same times, leaving nothing to be guessed."""
    if column.year is not None:
        zone = {"timezone": zones.name_of(column.year.zone)} if column.year.zone else {}
        return {"stamp": "start", "day_first": False, **zone}
    if column.start_s is None:
        return {"typical_year": False} if spec.typical_year is False else {}
    # Such stamps were read at the start's offset, before the series gave time.timezone.
    offset = time.start.tzinfo if time.start and time.timezone and not column.in_utc else None
    return {"stamp": "start", **({"timezone": zones.name_of(offset)} if offset else {})}


def _put(data: Any, path: profiles.KeyPath, value: Any) -> None:
    for part in path[:-1]:
        data = data[part]
    data[path[-1]] = value
