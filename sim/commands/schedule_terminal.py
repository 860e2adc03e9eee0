"""What `schedule` prints: the answer, what the devices will do, and then the prices."""

from collections.abc import Iterator

import pandas as pd

from reports import load_results, words
from reports.blocks import cell
from reports.results import Results
from reports.units import Units
from sim.commands import terminal
from sim.results.returned import Result

MOST_DEVICES, LONGEST_NAME = 8, 12
"""A larger fleet is shown as the sum of each kind."""
KINDS = {"diesel": "diesels", "battery": "batteries", "renewable": "renewables"}
STATUSES = {
    "optimal": "optimal",
    "time_limit": "time limit reached, with a plan that keeps every limit",
    "time_limit_no_plan": "time limit reached with no plan",
    "infeasible": "infeasible: no plan keeps every limit",
    "solver_error": "the solver failed",
}
PRICES = {
    "energy": ("energy_per_mwh", "$/MWh"),
    "inertia": ("inertia_per_mws_per_hz_h", "$/h per MW·s/Hz"),
    **{
        f"{pace} {way}": (f"{pace}_reserve_{way}_per_mwh", "$/MWh")
        for pace in ("fast", "slow")
        for way in ("up", "down")
    },
}

Column = list[str]


def describe_schedule(result: Result) -> str:
    assert result.folder is not None
    results = load_results(result.folder)
    units, periods = Units.of(results), results.periods
    times = ["time", *map(words.Clock.of(results).at, periods["time_h"])]
    promised = results.settings["scheduler"].get("security") != "none"
    marks = ["", *("no guarantee" * (promised and not kept) for kept in periods["guaranteed"])]
    power, energy = (units.convert(unit)[0] for unit in ("MW", "MWh"))
    return "\n".join(
        [
            *terminal.verdict_lines(results),
            *terminal.lines(_totals(results, units)),
            "",
            f"Dispatch in {power}, stored energy in {energy}. Charging and export are negative.",
            *terminal.table([times, *_dispatch(results, units), marks]),
            "",
            f"The import that is safe to lose, in {power}, and marginal prices "
            f"({units.convert('$/MWh')[0]}; inertia {units.convert(PRICES['inertia'][1])[0]}).",
            *terminal.table([times, *_window(periods, units), *_prices(periods, units, promised)]),
            "",
            *terminal.closing(results),
        ]
    )


def _totals(results: Results, units: Units) -> terminal.Entries:
    summary = results.summary
    if summary["cost"] is not None:
        bound = "" if summary["bound"] is None else f" (bound {units.money(summary['bound'])})"
        yield "Cost", f"{units.money(summary['cost'])}{bound}"
    elif summary["planned_cost"] is not None:
        yield "Cost", f"{units.money(summary['planned_cost'])}, for a plan that misses a limit"
    else:
        yield "Cost", "none; the table shows a fallback plan"
    yield "Solver", f"{STATUSES[summary['status']]} ({summary['solve_seconds']:.1f} s)"


def _dispatch(results: Results, units: Units) -> Iterator[Column]:
    periods = results.periods
    yield _numbers("load", periods["load_mw"], units)
    if (periods["shed_mw"] > 1e-6).any():
        yield _numbers("shed", periods["shed_mw"], units)
    yield _numbers("import", periods["import_mw"], units)
    for kind, head, names in _device_groups(results):
        mw = _numbers(head, periods[[f"{name}_mw" for name in names]].sum(axis=1), units)
        if kind == "diesel":
            running = periods[[f"{name}_on" for name in names]].any(axis=1)
            mw[1:] = [text if on else "off" for text, on in zip(mw[1:], running, strict=True)]
        yield mw
        if kind == "battery":
            yield _numbers("stored", periods[[f"{n}_mwh" for n in names]].sum(axis=1), units)


def _device_groups(results: Results) -> Iterator[tuple[str, str, list[str]]]:
    fleet = {kind: [each["name"] for each in results.settings.get(kind, ())] for kind in KINDS}
    summed = sum(map(len, fleet.values())) > MOST_DEVICES
    for kind, names in fleet.items():
        if summed and len(names) > 1:
            yield kind, f"{len(names)} {KINDS[kind]}", names
        else:
            yield from ((kind, words.short(name, LONGEST_NAME), [name]) for name in names)


def _window(periods: pd.DataFrame, units: Units) -> Iterator[Column]:
    for head, way, sign in (("from", "export", -1), ("to", "import", 1)):
        yield _numbers(head, sign * periods[f"{way}_limit_mw"], units)
        yield ["set by", *periods[f"{way}_limit_set_by"].fillna("-")]


def _prices(periods: pd.DataFrame, units: Units, promised: bool) -> Iterator[Column]:
    # Where a limit was not met, the prices are those of its penalty.
    priced = periods["guaranteed"].astype(bool) | (not promised)
    for head, (key, unit) in PRICES.items():
        factor, prices = units.convert(unit)[1], periods[f"marginal_{key}"].where(priced)
        yield [head, *(cell(price, 2, factor) for price in prices)]


def _numbers(head: str, values_mw: pd.Series, units: Units) -> Column:
    factor = units.convert("MW")[1]
    return [head, *(cell(value, 3, factor) for value in values_mw)]
