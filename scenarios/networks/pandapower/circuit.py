"""pandapower's tables as a circuit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from scenarios.errors import Findings, InputError, listed, quoted
from scenarios.networks.circuit import (
    Branch,
    Bus,
    Circuit,
    Coupler,
    Element,
    Infeed,
    Injection,
    Unusable,
    stub,
)
from scenarios.networks.pandapower import branches
from scenarios.networks.pandapower.switches import rate_couplers
from scenarios.networks.pandapower.tables import Row, Tables

_ENDS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_TERMINALS = {"line": 2, "trafo": 2, "impedance": 2, "switch": 2}
# With their defaults. Other options steer only the solver, or change nothing in a radial feeder.
_OPTIONS_NOT_FOLLOWED = {
    "tdpf": False,
    "distributed_slack": False,
    "ac": True,
    "run_control": False,
}
_INSTEAD = {
    "gen": "a voltage-controlled generator is not modelled; describe it as a [[diesel]]",
    "trafo3w": "a three-winding transformer is not modelled; replace it with two-winding ones",
}


def circuit_from_tables(tables: Tables) -> Circuit:
    return _Reader(tables).read()


class _Reader:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.circuit = Circuit()
        self.known_buses = {row.index for row in tables["bus"]}
        self.kv: dict[int, float] = {}
        self.open_ends: set[tuple[str, float, float]] = set()
        self.switch_limits_mva: dict[str, float] = {}
        """The lowest rating of the closed switches on each element, by its label."""

    def read(self) -> Circuit:
        found = Findings()
        others = [name for name in self.tables.rows if name not in ("bus", "switch", "controller")]
        for table in ("bus", "switch", *others):
            add = {"bus": self._add_bus, "switch": self._add_switch}.get(table, self._add_element)
            for row in self.tables[table]:
                with found.gather(row.label):
                    add(row)
        found.raise_problems()
        self.circuit.notes += self._notes()
        rate_couplers(self.circuit, self.switch_limits_mva)
        return self.circuit

    def _notes(self) -> Iterator[str]:
        if self.tables["controller"]:
            yield "its controllers are not run; taps and set points stay as saved"
        options = self.tables.options.cells
        if unused := [
            key for key, usual in _OPTIONS_NOT_FOLLOWED.items() if options.get(key, usual) != usual
        ]:
            yield f"user_pf_options: {listed(unused)} is not followed; the flow is a plain AC one"
        if idle := [row.label for row in self.tables["trafo"] if branches.ignored_tap(row)]:
            yield f"{listed(idle)}: tap_pos has no effect, since tap_changer_type is not set"

    def _add_bus(self, row: Row) -> None:
        if not row.flag("in_service", True):
            self.circuit.idle.append(row.label)
            return
        # pandapower fills limits that were not given with 0 and 2.
        low, high = row.number("min_vm_pu", 0.0), row.number("max_vm_pu", 2.0)
        self.kv[row.index] = row.positive("vn_kv")
        self.circuit.buses[row.index] = Bus(
            row.index, row.name, low if low > 0 else None, high if 0 < high < 2 else None
        )

    def _add_switch(self, row: Row) -> None:
        kind, closed = str(row.cells.get("et")), row.flag("closed", True)
        if closed:
            self._note_rating(row, kind)
        if kind == "b":
            if closed:
                self._add_element(row, ("bus", "element"))
        elif kind not in _SWITCHED_TABLES:
            raise InputError(f"et is {quoted(kind)}; choose from b, l, t and t3")
        elif not closed:
            self.open_ends.add((_SWITCHED_TABLES[kind], row.number("element"), row.number("bus")))

    def _note_rating(self, row: Row, kind: str) -> None:
        limit_mva = branches.switch_limit_mva(row, self.kv.get(int(row.number("bus")), math.inf))
        if limit_mva < math.inf:
            table = _SWITCHED_TABLES.get(kind)
            label = f"{table} {row.number('element'):.0f}" if table else row.label
            self.switch_limits_mva[label] = min(
                limit_mva, self.switch_limits_mva.get(label, math.inf)
            )

    def _add_element(self, row: Row, ends: tuple[str, ...] = _ENDS) -> None:
        buses = tuple(self._bus(row, column) for column in ends if column in row.columns)
        if not buses:
            return  # part of a DC grid, which reaches the AC one only through a converter
        live = [
            bus
            for bus in buses
            if bus in self.kv and (row.table, row.index, bus) not in self.open_ends
        ]
        # As in pandapower, a line to a dead bus stays charged but a transformer does not.
        dead = row.table not in ("line", "trafo3w") and any(bus not in self.kv for bus in buses)
        if len(live) < len(buses) and row.table != "trafo3w":
            dead |= self.tables.options.flag("neglect_open_switch_branches", False)
        if dead or not live or not row.flag("in_service", True):
            self.circuit.idle.append(row.label)
            if len(buses) == 1 and row.flag("in_service", True):
                self.circuit.stranded.append(Element(row.label, row.name, buses))
            return
        try:
            elements = list(self._convert(row, buses))
        except InputError as error:
            elements = [Unusable(row.label, row.name, tuple(live), str(error))]
        for element in elements:
            if isinstance(element, Branch) and row.label in self.switch_limits_mva:
                limit_mva = min(element.limit_mva, self.switch_limits_mva[row.label])
                element = replace(element, limit_mva=limit_mva)
            hanging = isinstance(element, Branch) and len(live) == 1
            self.circuit.elements.append(
                stub(element, buses.index(live[0])) if hanging else element  # type: ignore[arg-type]
            )

    def _bus(self, row: Row, column: str) -> int:
        bus = row.number(column)
        if bus not in self.known_buses:
            raise InputError(f"{column} is {bus:g}, which is not in the bus table; correct it")
        return int(bus)

    def _convert(self, row: Row, buses: tuple[int, ...]) -> Iterator[Element]:
        if len(buses) < _TERMINALS.get(row.table, 1):
            raise InputError("one of its buses is missing")
        who = (row.label, row.name, buses)
        match row.table:
            case "line":
                known = next(self.kv[bus] for bus in buses if bus in self.kv)
                yield branches.line(row, buses, {buses[0]: known}, self.tables)
            case "trafo":
                yield branches.transformer(row, buses, self.kv, self.tables)
            case "impedance":
                yield branches.impedance(row, buses)
            case "switch" if row.number("z_ohm", 0.0) > 0:
                yield branches.resistive_switch(row, buses, self.kv, self.tables)
            case "switch":
                yield Coupler(*who)
            case "ext_grid":
                yield Infeed(*who, row.positive("vm_pu", 1.0))
            case "gen" if row.flag("slack", False):
                yield Infeed(*who, row.positive("vm_pu", 1.0))
            case "shunt":
                yield Injection(*who, "shunt", self._shunt_power(row, self.kv[buses[0]]))
            case _:
                yield from _injections(row, buses, self.tables.options)

    def _shunt_power(self, row: Row, kv: float) -> complex:
        if row.flag("step_dependency_table", False):
            power = _power(self.tables.at_step(row, "step"))
        else:
            power = _power(row) * row.number("step", 1.0)
        return power * (kv / row.positive("vn_kv", kv)) ** 2


def _injections(row: Row, buses: tuple[int, ...], options: Row) -> Iterator[Injection]:
    who, scaling = (row.label, row.name, buses), row.number("scaling", 1.0)
    match row.table:
        case "load":
            varies = any(key.startswith("const_") and value for key, value in row.cells.items())
            varies &= options.flag("voltage_depend_loads", True)
            caveat = "taken as constant power, though the file makes it vary with voltage"
            yield Injection(*who, "load", _power(row) * scaling, caveat if varies else "")
        case "sgen":
            yield Injection(*who, "static", _power(row) * scaling)
        case "storage":
            caveat = "held at the file's power; add a [[battery]] to have storage scheduled"
            yield Injection(*who, "static", -_power(row) * scaling, caveat)
        case "motor":
            yield Injection(*who, "load", _motor_power(row) * scaling)
        case "asymmetric_load" | "asymmetric_sgen":
            total = (
                sum(_power(row, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc") * scaling
            )
            caveat = "the three phases are added up and taken as balanced"
            yield Injection(*who, "load" if "load" in row.table else "static", total, caveat)
        case "ward":
            yield Injection(*who, "load", _power(row, "ps_mw", "qs_mvar"))
            yield Injection(*who, "shunt", _power(row, "pz_mw", "qz_mvar"))
        case _:
            raise InputError(_INSTEAD.get(row.table, "this kind of element is not modelled"))


def _power(row: Row, active: str = "p_mw", reactive: str = "q_mvar") -> complex:
    return complex(row.number(active), row.number(reactive, 0.0))


def _motor_power(row: Row) -> complex:
    loading = row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100.0)
    mw, power_factor = row.number("pn_mech_mw") * loading, row.positive("cos_phi")
    if power_factor > 1:
        raise InputError("cos_phi must not be above 1")
    return complex(mw, mw * math.tan(math.acos(power_factor)))
