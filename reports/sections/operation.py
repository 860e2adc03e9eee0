"""The sections on how the microgrid was run."""

from collections.abc import Iterator

import pandas as pd

from reports import figures, words
from reports.blocks import Block, Column, Figure, Section, Table, mw_decimals
from reports.figures import devices
from reports.figures.network import node_extremes
from reports.figures.operation import RESERVE_PRICES
from reports.results import Results
from reports.units import Units
from reports.words import count, percent

MOST_SHORTFALLS, MOST_BUSES = 48, 5
COST_ITEMS = {
    "start": "Diesel starts",
    "stop": "Diesel stops",
    "no_load": "Diesel no-load running",
    "exchange": "Exchange with the grid",
    "demand": "Demand charges",
    "fixed": "Fixed charges",
    "shedding": "Load not served",
}


def one_run(results: Results) -> str:
    """A campaign keeps the periods of a single run."""
    if results.kind != "campaign":
        return ""
    return f"From run {results.summary.get('representative_run', 0)} alone. "


def has_network(results: Results) -> bool:
    return len(results.feeder) > 1


def _times(results: Results, table: pd.DataFrame) -> Column:
    return Column("Period from", list(map(words.Clock.of(results).at, table["time_h"])))


def _energy(results: Results, power_mw: pd.Series) -> str:
    return Units.of(results).amount(_energy_mwh(results, power_mw), "MWh")


def _energy_mwh(results: Results, power_mw: pd.Series) -> float:
    return round(float((power_mw * results.periods["duration_h"]).sum()), 5)


def shortfalls(results: Results) -> Section:
    rows, units = results.shortfalls, Units.of(results)
    if rows.empty:
        return Section("", [])
    text = (
        "No plan could keep every limit in these periods, so the scheduler promised nothing for "
        "them. Each row names a limit that was not met, and what was missing. "
        f"{units.convert('MW·s')[0]} is kinetic energy, real or virtual: a unit's inertia constant "
        "times its rating."
    )
    names = [words.capital(words.shortfall_name(key)) for key in rows["limit"]]
    columns = [Column("Run", rows["run"], 0)] if "run" in rows else []
    columns += [
        _times(results, rows),
        Column("What gave way", names),
        Column("Amount that would mend it", rows["amount"]),
        Column("Unit", rows["unit"]),
    ]
    missing = Column("Missing", map(units.amount, rows["amount"], rows["unit"]))
    shown = [*columns[:-3], Column("Limit", names), missing]
    title = "Limits that were not met"
    return Section(
        "Shortfalls",
        [
            text,
            Table("shortfalls", title, columns, most_rows=0),
            Table("limits_not_met", title, shown, most_rows=MOST_SHORTFALLS),
        ],
    )


def window(results: Results) -> Section:
    periods = results.periods
    text = (
        f"{one_run(results)}The secure window is the range of exchange whose loss the scheduled "
        f"inertia and reserves can ride through: the limits to give a controller. "
        f"{_binding(periods, Units.of(results))}"
    )
    columns = [
        _times(results, periods),
        Column("Planned import (MW)", periods["planned_import_mw"], 3),
    ]
    columns += [Column("Realised import (MW)", periods["import_mw"], 3)] * (
        results.kind != "schedule"
    )
    for way in ("export", "import"):
        set_by = periods[f"{way}_limit_set_by"].map(_limit_word, na_action="ignore")
        columns += [
            Column(f"{way.capitalize()} limit (MW)", periods[f"{way}_limit_mw"], 3),
            Column(f"{way.capitalize()} set by", set_by),
        ]
    prices = {
        "Energy ($/MWh)": "marginal_energy_per_mwh",
        "Inertia ($/h per MW·s/Hz)": "marginal_inertia_per_mws_per_hz_h",
        **{f"{name} ($/h per MW)": key for name, key in RESERVE_PRICES.items()},
    }
    columns += [Column(text, periods[key], 2) for text, key in prices.items() if key in periods]
    if not periods["guaranteed"].all():
        columns.insert(1, Column("Guaranteed", periods["guaranteed"]))
    caption = "Marginal prices, with the commitment fixed. Fast and slow are kinds of reserve."
    if (periods.filter(["islanded_h"]) > 0).any(axis=None):
        caption += (
            " An island has no window, and its time counts as zero in a period's mean import."
        )
    return Section(
        "Secure window",
        [
            text,
            Figure(figures.exchange, "The exchange inside its window", "Export is below zero."),
            Figure(
                figures.energy_prices, "Price of energy", "Marginal, with the commitment fixed."
            ),
            Table("secure_window", "Secure window and prices by period", columns, caption),
        ],
    )


def _limit_word(key: str) -> str:
    return words.SET_BY.get(key) or words.plain(key)


def window_limits_mw(periods: pd.DataFrame, way: str) -> pd.Series:
    """The `import` or `export` limits, rounded as the table shows them."""
    both = periods[["import_limit_mw", "export_limit_mw"]].astype(float)
    return both[f"{way}_limit_mw"].round(mw_decimals(both))


def _binding(periods: pd.DataFrame, units: Units) -> str:
    sentences = []
    for way in ("import", "export"):
        if len(set_by := periods[f"{way}_limit_set_by"].value_counts()):
            ends = units.extent(window_limits_mw(periods, way), "MW")
            causes = [f"{_limit_word(key)} in {count(n, 'period')}" for key, n in set_by.items()]
            if len(causes) == 1:
                causes = [f"{_limit_word(set_by.index[0])} throughout"]
            sentences.append(f"The {way} limit was {ends}, set by {words.listing(causes)}.")
    return " ".join(sentences)


def dispatch(results: Results) -> Section:
    periods = results.periods
    load, sources = _energy(results, periods["load_mw"]), []
    for kind in ("renewable", "diesel"):
        if devices.names(results, kind):
            power_mw = pd.Series(devices.columns(results, kind, "mw").sum(axis=0))
            sources.append(f"{kind}s gave {_energy(results, power_mw)}")
    bought, sold = (
        _energy(results, (sign * periods["import_mw"]).clip(lower=0)) for sign in (1, -1)
    )
    sources.append(f"the grid supplied {bought} and took {sold}")
    absent = [
        plural.lower()
        for kind, (plural, *_) in devices.KINDS.items()
        if not devices.names(results, kind)
    ]
    supply = words.capital("; ".join(sources))
    text = f"{one_run(results)}The load was {load}. {supply}."
    text += f" The microgrid has no {' and no '.join(absent)}." if absent else ""
    return Section(
        "Dispatch",
        [
            text,
            Figure(figures.dispatch, "Power by source", "Charging and export are below zero."),
            Figure(figures.commitment, "Diesel commitment"),
            Figure(figures.stored_energy, "Stored energy"),
            Figure(
                figures.deloading,
                "Deloading",
                "Renewable power held back, as reserve or curtailed.",
            ),
            _device_table(results),
        ],
    )


def _device_table(results: Results) -> Table:
    periods, settings = results.periods, results.settings
    listed = [(kind, device) for kind in devices.KINDS for device in settings.get(kind, ())]
    ratings = {"diesel": "p_max_mw", "battery": "power_mw", "renewable": "capacity_mw"}

    def each(suffix: str) -> list[pd.Series]:
        return [periods[f"{device['name']}_{suffix}"] for _, device in listed]

    columns = [
        Column("Device", (device["name"] for _, device in listed)),
        Column("Kind", (kind for kind, _ in listed)),
        *[Column("Bus", (str(device.get("bus")) for _, device in listed))] * has_network(results),
        Column("Rating (MW)", (device[ratings[kind]] for kind, device in listed), 3),
        Column("Net energy (MWh)", (_energy_mwh(results, power) for power in each("mw")), 3),
        Column("Mean inertia (MW·s/Hz)", (held.mean() for held in each("inertia_mws_per_hz")), 3),
        Column("Mean reserve up (MW)", (held.mean() for held in each("reserve_up_mw")), 3),
        Column("Mean reserve down (MW)", (held.mean() for held in each("reserve_down_mw")), 3),
    ]
    return Table("devices", "Each device", columns, most_rows=60)


def services(results: Results) -> Section:
    inertia = results.periods["inertia_mws_per_hz"]
    ends = Units.of(results).extent(inertia, "MW·s/Hz")
    text = f"{one_run(results)}Scheduled inertia was {ends}."
    if inertia.sum() > devices.NOISE:
        real = devices.columns(results, "diesel", "inertia_mws_per_hz").sum() / inertia.sum()
        text += f" Inverters gave {percent(round(1 - real, 4) + 0.0)} of it."
    text += " A price is what one more unit would have saved; zero means that there was enough."
    return Section(
        "Inertia and reserves",
        [
            text,
            Figure(figures.inertia, "Inertia by source"),
            Figure(figures.inertia_prices, "Price of inertia"),
            Figure(
                figures.reserves, "Primary reserve by source", "Downward reserve is below zero."
            ),
            Figure(
                figures.reserve_prices,
                "Prices of reserve",
                "Fast is from inverters; slow, from diesels.",
            ),
        ],
    )


def feeder(results: Results) -> Section:
    return Section("Feeder", list(_feeder(results)))


def _feeder(results: Results) -> Iterator[Block]:
    nodes = node_extremes(results)
    if len(nodes) < 2 or nodes["lowest_pu"].isna().all():
        return
    low, high = nodes.loc[nodes["lowest_pu"].idxmin()], nodes.loc[nodes["highest_pu"].idxmax()]
    subject = "Planned voltages" if results.kind == "schedule" else "Voltages"
    text = (
        f"{one_run(results)}{subject} ran from {low['lowest_pu']:.3f} pu at bus {low['name']} "
        f"to {high['highest_pu']:.3f} pu at bus {high['name']}. {_outside_limits(nodes)}"
    )
    if (nodes["peak_loading"] > 0).any():
        branch, peak = nodes.loc[nodes["peak_loading"].idxmax(), ["branch", "peak_loading"]]
        text += f" The most loaded branch, {branch}, reached {percent(peak)} of its rating."
    if _energy_mwh(results, results.periods["loss_mw"]) > 0:
        text += f" Losses came to {_energy(results, results.periods['loss_mw'])}."
    yield text
    caption = "The point of coupling is at the top left." + (
        " A branch's width is its peak loading." * bool(nodes["peak_loading"].notna().any())
    )
    yield Figure(figures.feeder, "The feeder", caption)
    yield Figure(figures.voltages, "Voltages")
    yield Figure(figures.loadings, "Loading")
    rows = nodes.sort_values("lowest_pu", kind="stable")
    columns = [
        Column("Bus", rows["name"]),
        Column("Lowest (pu)", rows["lowest_pu"], 3),
        Column("Highest (pu)", rows["highest_pu"], 3),
        Column("Fed by", rows["branch"]),
        Column("Its peak loading (%)", 100 * rows["peak_loading"], 1),
    ]
    yield Table("buses", "Buses, the lowest voltage first", columns, most_rows=MOST_BUSES)


def _outside_limits(nodes: pd.DataFrame) -> str:
    under = nodes["lowest_pu"] < nodes["voltage_min_pu"] - 1e-5
    outside = int((under | (nodes["highest_pu"] > nodes["voltage_max_pu"] + 1e-5)).sum())
    if not outside:
        return "No bus left its limits."
    return f"Of {len(nodes):,} buses, {outside:,} went past a limit."


def cost(results: Results) -> Section:
    summary, money = results.summary, Units.of(results).money
    planned, realised = summary.get("planned_cost"), summary.get("realised_cost")
    basis = "The planned cost is the worst-case expectation that the scheduler minimises."
    if results.kind == "schedule":
        text = (
            "A fallback plan has no cost."
            if planned is None
            else f"The plan costs {money(planned)}."
        )
    else:
        text = (
            f"{'The run' if results.kind == 'run' else 'On average a run'} cost {money(realised)}"
        )
        low, high = summary.get("realised_cost_interval") or (None, None)
        text += "" if low is None else f" (interval {money(low)} to {money(high)})"
        if planned is not None and realised is not None:
            way = "more" if realised > planned else "less"
            gap = money(abs(realised - planned))
            text += f", which is {gap} {way} than the {money(planned)} planned"
        text += "."
    items = summary.get("costs") or {}
    names = [COST_ITEMS.get(item) or words.capital(words.plain(item)) for item in items]
    total = [realised] * bool(items)
    columns = [
        Column("Item", names + ["Total"] * bool(items)),
        Column("Cost ($)", [*items.values(), *total], 2),
    ]
    return Section(
        "Cost",
        [
            f"{text} {basis}",
            Figure(figures.cost, "Cost over time", one_run(results).strip()),
            Table("costs", "Realised cost of a run, by item", columns),
        ],
    )
