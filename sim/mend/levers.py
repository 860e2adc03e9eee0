"""What could be changed, in the scenario's own keys."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from scenarios.schema import Battery, Device, Diesel, Settings
from scenarios.units import unit_names

MOST_OF_A_KIND = 2
"""Only the largest devices are tried, so that a large fleet does not lengthen the search."""
AMPLE = 3
"""A lever is first tried at this many times what the site could need."""

Changes = dict[str, Any]


class Needs(NamedTuple):
    power_mw: float
    """The most that an islanding could ask for, either way."""
    energy_mwh: float
    """The most that would have to be stored."""


@dataclass(frozen=True, eq=False)
class Lever:
    """A key that helps more the higher it is set, with the keys that must follow it."""

    key: str
    now: Any
    ample: Any
    """A switch has only this other value."""
    also: Callable[[Any], Iterable[tuple[str, Any, Any]]] = lambda _: ()
    """For a value, each other key with its present value and the one that it then needs."""
    is_setting: bool = False
    """Whether it can be changed without buying anything."""

    @property
    def is_switch(self) -> bool:
        return isinstance(self.now, bool) or not isinstance(self.now, int | float)

    def changes(self, value: Any) -> list[tuple[str, Any, Any]]:
        moved = [(self.key, self.now, value), *self.also(value)]
        return [(key, before, after) for key, before, after in moved if after != before]


def method_levers(settings: Settings) -> Iterator[Lever]:
    """For a plan that believes itself secure, and fails on the plant."""
    if settings.scheduler.formulation != "secure":
        yield Lever("scheduler.formulation", settings.scheduler.formulation, "secure")
    if settings.scheduler.security != "full":
        yield Lever("scheduler.security", settings.scheduler.security, "full")
    if settings.dynamics.model == "detailed" and not settings.dynamics.calibrate:
        yield Lever("dynamics.calibrate", False, True)
    radius = settings.uncertainty.radius
    if "wasserstein" in settings.uncertainty.method and not isinstance(radius, str):
        yield Lever("uncertainty.radius", float(radius), max(0.2, AMPLE * radius))


def equipment_levers(stated: Settings, units: Settings, needs: Needs) -> Iterator[Lever]:
    """`stated` gives the keys, and `units` the values that were derived for them."""
    levers: list[Lever] = []
    for battery, count in _largest(stated.battery, units.battery, "power_mw"):
        each = Needs(needs.power_mw / count, needs.energy_mwh / count)
        levers += _battery_levers(battery, units, each)
    for diesel, _ in _largest(stated.diesel, units.diesel, "p_max_mw"):
        levers += _diesel_levers(diesel)
    if (tank_l := units.fuel.tank_l) is not None:
        each_hour_l = sum(d.fuel_l_per_hour + d.fuel_l_per_mwh * d.p_max_mw for d in units.diesel)
        hours = max(units.scheduler.critical_hours, 1)
        levers.append(Lever("fuel.tank_l", tank_l, rounded(AMPLE * each_hour_l * hours)))
    if (limit_mva := units.grid.limit_mva) is not None:
        levers.append(Lever("grid.limit_mva", limit_mva, rounded(AMPLE * needs.power_mw)))
    if not units.battery:
        levers.append(_new_battery(stated, needs))
    return (lever for lever in levers if lever.is_switch or lever.ample > lever.now)


def last_resorts(stated: Settings, units: Settings) -> Iterator[Lever]:
    """These burn fuel or drop load, so they are offered after any other change."""
    for diesel, count in _largest(stated.diesel, units.diesel, "p_max_mw"):
        if diesel.standby:
            yield Lever(_key("diesel", diesel, "standby"), True, False)
        yield Lever(_key("diesel", diesel, "count"), count, AMPLE * count)
    load = stated.load
    critical = load.critical_share > 0 or any(group.critical for group in load.group)
    if critical and load.critical_share < 1 and not load.trip_on_islanding:
        yield Lever("load.trip_on_islanding", False, True)


def _largest(
    stated: Iterable[Device], units: Iterable[Device], rating: str
) -> list[tuple[Any, int]]:
    """Each table under its stated name but with its derived values, and its number of units."""
    by_name = {unit.name: unit for unit in units}
    tables = [
        (by_name[names[0]].model_copy(update={"name": table.name}), len(names))
        for table in stated
        if (names := unit_names(table))
    ]
    return sorted(tables, key=lambda each: -getattr(each[0], rating) * each[1])[:MOST_OF_A_KIND]


def _battery_levers(battery: Battery, settings: Settings, needs: Needs) -> Iterator[Lever]:
    def key(name: str) -> str:
        return _key("battery", battery, name)

    def with_its_inverter(power_mw: float) -> Iterator[tuple[str, Any, Any]]:
        if battery.rating_mva is not None:
            scaled_mva = rounded(power_mw * battery.rating_mva / battery.power_mw)
            yield key("rating_mva"), battery.rating_mva, max(scaled_mva, power_mw)

    def with_room_for_it(initial_mwh: float) -> Iterator[tuple[str, Any, Any]]:
        if initial_mwh > (most_mwh := battery.energy_max_mwh):
            room_mwh = most_mwh - battery.initial_mwh
            needed_mwh = max(rounded(initial_mwh + min(room_mwh, 0.1 * initial_mwh)), initial_mwh)
            yield key("energy_max_mwh"), most_mwh, needed_mwh

    ample_mw = rounded(AMPLE * max(needs.power_mw, battery.power_mw))
    ample_mwh = rounded(battery.energy_min_mwh + AMPLE * needs.energy_mwh)
    if not battery.grid_forming:
        yield Lever(key("grid_forming"), False, True)
    yield Lever(key("power_mw"), battery.power_mw, ample_mw, with_its_inverter)
    yield Lever(
        key("inertia_max_s"), battery.inertia_max_s, _full_inertia_s(settings), is_setting=True
    )
    yield Lever(key("energy_max_mwh"), battery.energy_max_mwh, rounded(2 * ample_mwh))
    yield Lever(key("initial_mwh"), battery.initial_mwh, ample_mwh, with_room_for_it)
    yield Lever(key("rating_mva"), battery.apparent_mva, ample_mw)


def _diesel_levers(diesel: Diesel) -> Iterator[Lever]:
    yield Lever(_key("diesel", diesel, "reserve_max_mw"), diesel.reserve_max_mw, diesel.p_max_mw)
    yield Lever(
        _key("diesel", diesel, "q_max_mvar"), diesel.q_max_mvar, rounded(AMPLE * diesel.p_max_mw)
    )


def _new_battery(stated: Settings, needs: Needs) -> Lever:
    """One that holds its share of the energy needed, beside the site's first device."""
    hours, taken = needs.energy_mwh / needs.power_mw, {device.name for device in stated.devices}
    name = next(name for n in range(len(taken) + 1) if (name := "battery" + "_" * n) not in taken)
    bus = next(({"bus": each.bus} for each in stated.devices if each.bus is not None), {})

    def table(power_mw: float) -> Iterator[tuple[str, Any, Any]]:
        stored_mwh = rounded(1.2 * power_mw * hours)
        sizes = {"power_mw": power_mw, "energy_max_mwh": rounded(1.25 * stored_mwh)}
        sizes |= {"initial_mwh": stored_mwh, "inertia_max_s": _full_inertia_s(stated)}
        yield "battery", [], [{"name": name, **bus, **sizes}]

    return _Addition("battery", 0.0, rounded(AMPLE * needs.power_mw), table)


class _Addition(Lever):
    """Its value is a size, and its only change a whole new table."""

    def changes(self, value: Any) -> list[tuple[str, Any, Any]]:
        return list(self.also(value)) if value else []


def _full_inertia_s(settings: Settings) -> float:
    """At this inertia constant an inverter gives its whole rating at the RoCoF limit."""
    limits = settings.frequency
    return rounded(limits.nominal_hz / (2 * limits.rocof_limit_hz_per_s))


def _key(kind: str, device: Device, name: str) -> str:
    awkward = any(letter in device.name for letter in "'=")
    return f"{kind}.{json.dumps(device.name) if awkward else device.name}.{name}"


def rounded(value: float) -> float:
    """To the three figures in which a change is given."""
    return float(f"{value:.3g}")
