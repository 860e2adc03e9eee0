"""The designs that may be chosen, and the scenario that each of them makes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

from scenarios import InputError, Scenario, document, load_scenario, override, save_scenario
from scenarios.profiles import series_specs
from scenarios.schema import Settings
from scenarios.units import DEVICE_KINDS, as_units, unit_names
from sim.size.finance import ownership_factor

Tables = dict[str, Any]
_PRICES = {
    "power_mw": "cost_per_mw",
    "energy_max_mwh": "cost_per_mwh",
    "capacity_mw": "cost_per_mw",
    "count": "cost_per_mw",
}
_IN_PROPORTION = {
    "power_mw": ("rating_mva",),
    "energy_max_mwh": ("energy_min_mwh", "initial_mwh", "final_mwh"),
    "capacity_mw": ("forecast_mw", "latest_forecast_mw", "actual_mw"),
    "count": (),
}
_MOST_HOURS = 8784


@dataclass(frozen=True)
class Choice:
    """One size of one table of the scenario. Each of a `count` of units gets that size."""

    kind: str
    name: str
    key: str
    least: float
    most: float
    capital: float
    """Of one more MW, MWh or diesel."""
    present_cost: float
    """The same over the project's life, with replacements and upkeep."""


Sizes = dict[Choice, float]


@dataclass(frozen=True, eq=False)
class Design:
    sizes: Sizes
    first_share: Mapping[str, float] | None = None
    """How full each battery starts, by its table's name. When None, as the scenario has it."""

    @property
    def capital(self) -> float:
        return sum(choice.capital * size for choice, size in self.sizes.items())

    @property
    def present_cost(self) -> float:
        return sum(choice.present_cost * size for choice, size in self.sizes.items())


@dataclass(frozen=True, eq=False)
class Space:
    base: Scenario
    """As saved, so that its series are plain columns in MW under `inputs/`."""
    choices: tuple[Choice, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "Space":
        stated = scenario.stated or scenario.settings
        if stated.scheduler.formulation != "secure":
            raise InputError('scheduler.formulation: sizing needs "secure"; leave this key out')
        if not any(device.size for device in stated.devices):
            raise InputError(
                "no device has a size to choose; give one a range and a price, as in size = { "
                "power_mw = [0, 5], energy_max_mwh = [0, 20], cost_per_mw = 968e3, "
                "cost_per_mwh = 253e3 } for a battery"
            )
        notes = scenario.notes
        if "duration_hours" not in stated.time.model_fields_set:
            scenario = override(scenario, {"time.duration_hours": data_hours(scenario)})
        with TemporaryDirectory() as folder:
            base = load_scenario(save_scenario(unexpanded(scenario), folder))
        assert base.stated is not None
        return cls(replace(base, notes=notes), tuple(_choices(base.stated)))

    @property
    def smallest(self) -> Design:
        return Design({choice: choice.least for choice in self.choices})

    @property
    def largest(self) -> Design:
        return Design({choice: choice.most for choice in self.choices})

    @property
    def at_least(self) -> "Space":
        """With every range narrowed to its bottom."""
        return replace(self, choices=tuple(replace(each, most=each.least) for each in self.choices))

    def changed(self, changes: Mapping[str, Any]) -> "Space":
        return replace(self, base=replace(override(self.base, changes), notes=self.base.notes))

    def units(self, name: str) -> list[str]:
        """The names that a table's units have in a design that keeps its count."""
        assert self.base.stated is not None
        return next(unit_names(each) for each in self.base.stated.devices if each.name == name)

    def scenario(self, design: Design) -> Scenario:
        """For steady operation on the grid, in which the data stand for every year."""
        steady = {"islanding.duration_hours": None, "grid.peak_so_far_mw": 0.0}
        return override(self.base, self._changes(design) | steady)

    def sized(self, design: Design) -> Scenario:
        return override(self.base, self._changes(design))

    def as_toml(self, design: Design) -> bytes:
        """It reads the same `inputs/` as the saved `base`."""
        data = document.plain(self.sized(design).stated)
        return f"# The scenario with the sizes that were chosen.\n{tomli_w.dumps(data)}".encode()

    def _changes(self, design: Design) -> Tables:
        data = document.plain(self.base.stated)
        changes: Tables = {"grid.prorate_demand_charges": bool(self.base.tariff.demand_names)}
        for kind in DEVICE_KINDS:
            tables = [_resized(table, design) for table in data.get(kind, [])]
            changes[kind] = [table for table in tables if table is not None]
        if isinstance(matrix := data["uncertainty"]["site_correlation"], list):
            names = {table["name"] for table in changes["renewable"]}
            kept = [t["name"] in names for t in data["renewable"] for _ in range(t.get("count", 1))]
            among = np.array(matrix)[np.ix_(kept, kept)].tolist()
            changes["uncertainty.site_correlation"] = among or 0.0
        if "actual_mw" not in data["load"] and not any(
            "actual_mw" in t for t in changes["renewable"]
        ):
            changes |= _without_history(data["uncertainty"])
        return changes


def data_hours(scenario: Scenario) -> float:
    """How long the series go on from the start, or before they repeat; at most a year."""
    given = [scenario.series[key] for key, _, _ in series_specs(scenario.settings)]
    stops = [each.stop_period for each in given if each.stop_period is not None]
    periods = min(stops) if stops else max([scenario.periods, *(len(x.values) for x in given)])
    return min(periods, int(_MOST_HOURS / scenario.step_h)) * scenario.step_h


def unexpanded(scenario: Scenario) -> Scenario:
    """For saving: with derived defaults, but with one table for a `count`, which sizes share."""
    stated = scenario.stated or scenario.settings

    def counted(devices: Settings, *, as_stated: bool) -> Settings:
        tables = {
            kind: tuple(
                device.model_copy(update={"count": own.count if as_stated else None})
                for device, own in zip(getattr(devices, kind), getattr(stated, kind), strict=True)
            )
            for kind in DEVICE_KINDS
        }
        return scenario.settings.model_copy(update=tables)

    derived = as_units(counted(stated, as_stated=False))
    return replace(scenario, settings=counted(derived, as_stated=True))


def _choices(stated: Settings) -> Iterator[Choice]:
    for kind in DEVICE_KINDS:
        for device in getattr(stated, kind):
            if device.size is None or (kind != "diesel" and device.count == 0):
                continue
            factor = ownership_factor(stated.finance, device.size)
            amount = device.p_max_mw if kind == "diesel" else device.count or 1
            for key, price in _PRICES.items():
                if (ends := getattr(device.size, key, None)) is not None:
                    capital = amount * getattr(device.size, price)
                    yield Choice(
                        kind, device.name, key, ends[0], ends[1], capital, capital * factor
                    )


def _resized(table: Tables, design: Design) -> Tables | None:
    """None for a device of which nothing is left."""
    table = {key: value for key, value in table.items() if key != "size"}
    for choice, size in design.sizes.items():
        if choice.name != table["name"]:
            continue
        if size <= 0:
            return None
        if choice.key == "count":
            table["count"] = round(size)
            continue
        for key in table.keys() & _IN_PROPORTION[choice.key]:
            table[key] = _times(table[key], table[choice.key], size)
        table[choice.key] = size
    if (share := (design.first_share or {}).get(table["name"])) is not None:
        table.setdefault("final_mwh", table["initial_mwh"])
        most_mwh = table["energy_max_mwh"]
        table["initial_mwh"] = min(
            max(round(share * most_mwh, 6), table["energy_min_mwh"]), most_mwh
        )
    return table


def _times(value: Any, old: float, new: float) -> Any:
    """A number or a series, in proportion. What equalled the old size equals the new one."""
    if isinstance(value, dict):
        return value | {"scale": value.get("scale", 1.0) / old * new}
    if isinstance(value, list):
        return [each / old * new for each in value]
    return value / old * new


def _without_history(uncertainty: Tables) -> Tables:
    """With the last metered site left out, there are no errors to learn."""
    learning = {"moments": "history", "radius": "auto", "distribution": "bootstrap"}
    return {f"uncertainty.{key}": None for key, on in learning.items() if uncertainty[key] == on}
