"""A MATPOWER case, format version 2, as a circuit."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from scenarios import limits
from scenarios.errors import Findings, InputError, listed
from scenarios.networks.circuit import Branch, Bus, Circuit, Element, Infeed, Injection, Unusable
from scenarios.networks.matlab import read_script

Record = Mapping[str, float]


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# Each function's outputs in the order that it returns them, which is not always column order.
_BUS_TYPES = _numbered("PQ PV REF NONE")
_BUS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
_BRANCH = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
_GEN = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS")
_INDEX_FUNCTIONS = {
    "idx_bus": _BUS_TYPES | _BUS | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _BRANCH
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _GEN
    | _numbered("PMAX PMIN", 9)
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_DCLINE = _numbered("F_BUS T_BUS BR_STATUS")
_MAY_BE_INFINITE = ("QMAX", "QMIN", "RATE_A", "RATE_B", "RATE_C", "VMAX", "MBASE")
_BESIDE_THE_GRID = (
    "a further generator at the reference bus is held at its Pg and Qg, inside the microgrid; "
    "if it is part of the grid, list it in network.out_of_service"
)
_WITH_NO_GRID = (
    "held at columns 2 and 3 of mpc.gen, as Pg and Qg. That table has no row for the reference "
    "bus, so check that its columns are MATPOWER's"
)
_DESCRIPTIVE = ("version", "gencost", "areas", "bus_name", "gentype", "genfuel", "dclinecost")


def circuit_from_matpower(text: str) -> Circuit:
    _refuse_huge_at_once(text)
    script = read_script(text, _INDEX_FUNCTIONS)
    prefix = f"{script.result}."
    case = {k.removeprefix(prefix): v for k, v in script.variables.items() if k.startswith(prefix)}
    base = case.get("baseMVA")
    if not isinstance(base, np.ndarray) or base.size != 1 or not 0 < base.item() < math.inf:
        raise InputError("not a MATPOWER case: it must set mpc.baseMVA to a number above 0")
    buses = _records(case, "bus", _BUS)
    limits.require_at_most(len(buses), limits.FILE_BUSES, "buses", "export a smaller part")
    by_id = {int(bus["BUS_I"]): bus for bus in buses}
    if len(by_id) < len(buses) or any(bus["BUS_I"] % 1 for bus in buses):
        raise InputError("mpc.bus: give each bus a whole number of its own")
    circuit = Circuit(notes=list(_notes(case, text)))
    if signs := _signs_of_other_columns(case, by_id):
        del case["gen"]
        circuit.notes.append(
            f"mpc.gen does not have MATPOWER's columns ({'; '.join(signs)}), so its generators are "
            "left out; describe each as a [[diesel]] or a [[renewable]]"
        )
    _add_buses(circuit, buses, case.get("bus_name"))
    found = Findings()
    for element, in_service in _elements(case, by_id, base.item()):
        if strays := [bus for bus in element.buses if bus not in by_id]:
            found.problems.append(f"{element.label}: bus {strays[0]} is not in mpc.bus; correct it")
        elif in_service and all(bus in circuit.buses for bus in element.buses):
            circuit.elements.append(element)
        else:
            circuit.idle.append(element.label)
            if in_service and len(element.buses) == 1:
                circuit.stranded.append(element)
    found.raise_problems()
    return circuit


def _refuse_huge_at_once(text: str) -> None:
    """Counting the bus matrix's lines takes a moment, where reading it would take many seconds."""
    if matrix := re.search(r"\.bus\s*=\s*\[([^\]]*)", text):
        rows = len(re.findall(r"(?m)^[ \t]*[0-9]", matrix[1]))
        limits.require_at_most(rows, limits.FILE_BUSES, "buses", "export a smaller part")


def _records(case: Mapping[str, object], table: str, columns: Mapping[str, int]) -> list[Record]:
    matrix = case.get(table)
    if isinstance(matrix, np.ndarray) and matrix.size == 0:
        return []
    if not isinstance(matrix, np.ndarray) or matrix.shape[1] < len(columns):
        raise InputError(f"mpc.{table} must be a matrix of at least {len(columns)} columns")
    records: list[Record] = [dict(zip(columns, row, strict=False)) for row in matrix.tolist()]
    for number, record in enumerate(records, 1):
        for column, value in record.items():
            if not abs(value) <= limits.MAGNITUDE and column not in _MAY_BE_INFINITE:
                raise InputError(f"mpc.{table}, row {number}: {column} is {value}; correct it")
    return records


def _notes(case: Mapping[str, object], text: str) -> Iterator[str]:
    read = ("baseMVA", "bus", "branch", "gen", "dcline", *_DESCRIPTIVE)
    if unread := [f"mpc.{field}" for field in case if field not in read]:
        yield f"{listed(unread)}: not used"
    if re.search(r"single-phase MW", text):
        yield "its comments say that powers are per phase, so give the devices' per phase too"


def _signs_of_other_columns(case: Mapping[str, object], buses: Mapping[int, Record]) -> list[str]:
    """Research codes often call a table of their own `gen`. One oddity alone may be a slip."""
    rows = _records(case, "gen", _GEN) if "gen" in case else []
    limits_mw = np.atleast_2d(case["gen"])[:, 8:10] if rows else np.empty((0, 0))  # type: ignore[call-overload]
    statuses = [row["GEN_STATUS"] for row in rows if row["GEN_STATUS"] not in (-1, 0, 1)]
    voltages = [row["VG"] for row in rows if row["VG"] and not 0.5 <= row["VG"] <= 1.5]
    signs = [f"a status of {status:g}" for status in statuses[:1]]
    signs += [f"a voltage of {voltage:g} pu" for voltage in voltages[:1]]
    signs += ["Qmax below Qmin"] * any(row["QMAX"] < row["QMIN"] for row in rows)
    signs += ["Pmax below Pmin"] * bool((np.diff(limits_mw) > 0).any())
    types = {buses.get(int(row["GEN_BUS"]), {}).get("BUS_TYPE") for row in rows}
    signs += ["no row for the reference bus"] * (bool(rows) and _BUS_TYPES["REF"] not in types)
    return signs if len(signs) > 1 or any(status % 1 for status in statuses) else []


def _add_buses(circuit: Circuit, buses: list[Record], names: object) -> None:
    if not isinstance(names, list) or len(names) != len(buses):
        names = [""] * len(buses)
    for bus, name in zip(buses, names, strict=True):
        number, low, high = int(bus["BUS_I"]), bus["VMIN"], bus["VMAX"]
        if bus["BUS_TYPE"] == _BUS_TYPES["NONE"]:
            circuit.idle.append(f"bus {number}")
        else:
            limits_pu = (low if low > 0 else None, high if 0 < high < 2 else None)
            circuit.buses[number] = Bus(number, name.strip(), *limits_pu)


def _elements(
    case: Mapping[str, object], buses: Mapping[int, Record], base_mva: float
) -> Iterator[tuple[Element, bool]]:
    """Each element and whether it is in service. Loads and shunts carry their bus's number."""
    for number, bus in buses.items():
        if load := complex(bus["PD"], bus["QD"]):
            yield Injection(f"load {number}", "", (number,), "load", load), True
        if shunt := complex(bus["GS"], -bus["BS"]):
            yield Injection(f"shunt {number}", "", (number,), "shunt", shunt), True
    for number, row in enumerate(_records(case, "branch", _BRANCH), 1):
        yield _branch(f"branch {number}", row, buses, base_mva), row["BR_STATUS"] > 0
    yield from _generators(_records(case, "gen", _GEN) if "gen" in case else [], buses)
    for number, row in enumerate(_records(case, "dcline", _DCLINE) if "dcline" in case else [], 1):
        ends = (int(row["F_BUS"]), int(row["T_BUS"]))
        yield (
            Unusable(f"dcline {number}", "", ends, "DC lines are not modelled"),
            row["BR_STATUS"] > 0,
        )


def _branch(label: str, row: Record, buses: Mapping[int, Record], base_mva: float) -> Element:
    ends = (int(row["F_BUS"]), int(row["T_BUS"]))
    ratio, half_charging = row["TAP"] or 1.0, 0.5j * row["BR_B"] * base_mva
    if ratio < 1 / limits.MAGNITUDE:
        return Unusable(label, "", ends, "its tap ratio must be above 0")
    levels = {buses[end]["BASE_KV"] for end in ends if end in buses}
    return Branch(
        label,
        "",
        ends,
        impedance_pu=complex(row["BR_R"], row["BR_X"]) / base_mva,
        shunts_pu=(half_charging / ratio**2, half_charging),
        ratio=ratio,
        shift_degree=row["SHIFT"],
        limit_mva=row["RATE_A"] if row["RATE_A"] > 0 else math.inf,
        transformer=row["TAP"] != 0 or len(levels) > 1,
    )


def _generators(rows: list[Record], buses: Mapping[int, Record]) -> Iterator[tuple[Element, bool]]:
    """The bus's type decides: the reference is the grid, and at a PQ bus the output is fixed.

    As in MATPOWER, only the first generator in service at a reference bus takes up the slack.
    """
    unfed = {number for number, bus in buses.items() if bus["BUS_TYPE"] == _BUS_TYPES["REF"]}
    has_grid_row = any(row["GEN_BUS"] in unfed for row in rows)
    slack_taken: set[int] = set()
    for number, row in enumerate(rows, 1):
        bus, running = int(row["GEN_BUS"]), row["GEN_STATUS"] > 0
        kind, who = buses.get(bus, {}).get("BUS_TYPE"), (f"gen {number}", "", (bus,))
        power = complex(row["PG"], row["QG"])
        if bus in slack_taken:
            yield Injection(*who, "static", power, _BESIDE_THE_GRID * bool(power)), running
        elif kind == _BUS_TYPES["REF"]:
            unfed.discard(bus)
            slack_taken.update([bus] * running)
            yield Infeed(*who, row["VG"] if row["VG"] > 0 else 1.0), running
        elif kind == _BUS_TYPES["PV"]:
            reason = "a voltage-controlled generator is not modelled; describe it as a [[diesel]]"
            yield Unusable(*who, reason), running
        else:
            yield Injection(*who, "static", power, "" if has_grid_row else _WITH_NO_GRID), running
    for bus in sorted(unfed):
        voltage_pu = buses[bus]["VM"]
        yield Infeed(f"reference {bus}", "", (bus,), voltage_pu if voltage_pu > 0 else 1.0), True
