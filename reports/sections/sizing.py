"""The page of a sizing: what to buy, why, and what the promise costs over ordinary operation."""

from collections.abc import Callable, Iterator
from typing import Any

from reports import figures, words
from reports.blocks import Column, Facts, Figure, Headline, Section, Status, Table, Tile, percents
from reports.results import Results
from reports.sections import bill, provenance
from reports.sizing_words import (
    RATINGS,
    design_name,
    equipment,
    purchase,
    rating,
    what_lacks,
    whole_money,
    why,
)
from reports.units import Units
from reports.words import count, percent

_STATUSES = {
    "verified": Status("good", "Sized and verified"),
    "unverified": Status("unsure", "Sized, but not verified"),
    "unconfirmed": Status("bad", "Sized, but the plant broke the guarantee"),
    "none": Status("bad", "No size in the ranges will do"),
}
_MONEY = {
    "capital_cost": "Capital",
    "yearly_bill": "Yearly bill",
    "yearly_cost": "Yearly running cost",
    "life_cycle_cost": "Life-cycle cost",
    "net_present_value": "Net present value",
}


def sections(results: Results) -> list[Section]:
    return [
        _risk(results),
        _verification(results),
        bill.bill(results),
        _assumptions(results),
        provenance.repeating(results),
    ]


def headline(results: Results) -> Headline:
    summary, units = results.summary, Units.of(results)
    status = _STATUSES[summary["outcome"]]
    if summary["sizes"] is None:
        text = "Even the largest design fails."
        lacks = " ".join(what_lacks(results)) if summary["verification"] else ""
        step = "Widen the ranges under size, add a device, or ease the limit that falls short."
        return Headline(
            status,
            f"{text} {lacks}".strip(),
            steps=[step],
            table=_designs(results) if len(summary["designs"]) > 1 else None,
        )
    finance = summary["finance"]
    over = f"over {count(finance['years'], 'year')} at {percent(finance['discount_rate'])}"
    baseline = summary["designs"].get("baseline", {})
    against = (
        words.lower(design_name(results, "baseline"))
        .replace("buy ", "buying ")
        .replace("smallest", "buying the smallest")
    )
    before = baseline.get("yearly_bill")
    notes = {
        "capital_cost": "paid at the start",
        "yearly_bill": ""
        if before is None
        else f"against {whole_money(units, before)} when {against}",
        "net_present_value": f"against {against}, {over}",
        "life_cycle_cost": over,
    }
    tiles = [
        Tile(_MONEY[key], whole_money(units, summary[key]), note)
        for key, note in notes.items()
        if summary[key] is not None
    ]
    facts = [("Islanding", _price_of_promise(results))]
    facts += [
        (f"{c['device']} {RATINGS[c['key']][0]}", why(results, c)) for c in summary["choices"]
    ]
    steps = []
    if summary["outcome"] == "unconfirmed":
        steps.append(
            "The plans kept every limit, yet too many islandings failed, and larger sizes did not "
            "help. Run sized.toml to see why."
        )
    return Headline(
        status,
        purchase(results, summary["sizes"]),
        tiles,
        facts=facts,
        steps=steps,
        table=_designs(results),
    )


def _price_of_promise(results: Results) -> str:
    designs, units = results.summary["designs"], Units.of(results)
    secure, ordinary = designs.get("secure", {}), designs.get("ordinary", {})
    if not (secure.get("sizes") and ordinary.get("sizes")):
        return ""

    def more(cheaper: dict[str, Any]) -> str:
        extra = secure["life_cycle_cost"] - cheaper["life_cycle_cost"]
        return f"{whole_money(units, abs(extra))} {'more' if extra >= 0 else 'less'}"

    text = f"Over its life this design costs {more(ordinary)} than the least-cost one"
    if (outage := designs.get("outage", {})).get("sizes"):
        text += f", and {more(outage)} than one sized for the outage hours alone"
    shares = [d["survived_share"] for d in (secure, ordinary, outage) if d.get("sizes")]
    if None in shares:
        return f"{text}."
    others = words.listing([percent(share) for share in shares[1:]])
    return f"{text}. It survives {percent(shares[0])} of islandings, against {others}."


def side_by_side(results: Results) -> list[list[str]]:
    """Columns of text, each with its header: the rows' names, and then each design."""
    units, designs = Units.of(results), results.summary["designs"]
    shown: dict[str, tuple[str, Callable[[Any], str]]] = {
        "survived_share": ("Islandings survived", percent),
        **{key: (name, lambda value: whole_money(units, value)) for key, name in _MONEY.items()},
    }
    shown["diesel_hours"] = "Diesel hours a year", lambda value: words.number(value, 0)
    if all(design.get("yearly_bill") == design.get("yearly_cost") for design in designs.values()):
        del shown["yearly_cost"]
    if not any(design.get("diesel_hours") for design in designs.values()):
        del shown["diesel_hours"]
    shown = {k: v for k, v in shown.items() if any(d.get(k) is not None for d in designs.values())}
    devices = list(dict.fromkeys(choice["device"] for choice in results.summary["choices"]))
    columns = [["Design", *devices, *(name for name, _ in shown.values())]]
    for name, design in designs.items():
        sizes = design["sizes"]
        cells = [
            equipment(results, each, sizes[each]) if sizes else "no size will do"
            for each in devices
        ]
        cells += [show(design.get(key)) for key, (_, show) in shown.items()]
        columns.append([design_name(results, name), *cells])
    return columns


def _designs(results: Results) -> Table:
    hours = results.settings["scheduler"].get("critical_hours", 0)
    meanings = {
        "ordinary": "The least-cost design has no frequency limits.",
        "outage": f"The next also has the energy to carry the critical load for {hours:g} h.",
        "secure": "The secure one also holds the frequency as the grid drops.",
    }
    caption = " ".join(meanings.get(name, "") for name in results.summary["designs"]).strip()
    if "secure" in results.summary["designs"] and "outage" not in results.summary["designs"]:
        caption += " No critical_hours are set, so no design is sized for the outage hours alone."
    columns = [Column(header, cells) for header, *cells in side_by_side(results)]
    return Table("designs", "Designs side by side", columns, caption)


def _size_columns(results: Results, rows: list[dict[str, Any]]) -> Iterator[Column]:
    for choice in results.summary["choices"]:
        name, key = choice["device"], choice["key"]
        what, unit = RATINGS[key]
        values = [row["sizes"] and row["sizes"][name][key] for row in rows]
        yield Column(f"{name} {what}" + f" ({unit})" * bool(unit), values, 3 if unit else 0)


def _risk(results: Results) -> Section:
    rows = results.summary["risks"]
    columns = [
        Column("Risk (%)", percents(row["risk"] for row in rows)),
        *_size_columns(results, rows),
        Column("Capital ($)", [row.get("capital_cost") for row in rows], 0),
        Column("Extra life-cycle cost ($)", [row.get("extra_life_cycle_cost") for row in rows], 0),
    ]
    caption = (
        "Planned on a few typical and extreme days, with the same diesels, and not verified. "
        "The last column is the difference from the scenario's own risk."
    )
    return Section(
        "Cost against risk",
        [
            Figure(figures.design_costs, "Life-cycle cost of each design"),
            Figure(figures.cost_against_risk, "Cost against risk"),
            Table("risks", "The design at each risk", columns, caption),
        ],
    )


def _verification(results: Results) -> Section:
    summary, trials = results.summary, results.summary["trials"]
    if not (found := summary["verification"]):
        return Section("Verification", ["No rolling run was made. Run sized.toml to verify it."])
    text = (
        f"The design was run on the plant through all {count(summary['periods'], 'period')}, "
        f"with {count(found['probes'], 'simulated islanding')}. {found['verdict_reason']}"
    )
    columns = [
        *_size_columns(results, trials),
        Column("Periods short of a limit", [trial["periods_short"] for trial in trials], 0),
        Column("Not served (MWh)", [trial["shed_mwh"] for trial in trials], 3),
        Column("Insecure islandings (%)", percents(trial["insecure_share"] for trial in trials)),
        Column("Passed", [trial["passed"] for trial in trials]),
    ]
    return Section(
        "Verification",
        [
            text,
            Table("trials", "Designs that were run", columns),
            Figure(figures.exchange, "Exchange with the grid") if summary["periods"] <= 400 else "",
        ],
    )


def _assumptions(results: Results) -> Section:
    summary, units = results.summary, Units.of(results)
    finance, hours = summary["finance"], summary["periods"] * summary["step_h"]
    prices = []
    for choice in summary["choices"]:
        what, unit = RATINGS[choice["key"]]
        ends = " to ".join(rating(units, choice["key"], choice[end]) for end in ("least", "most"))
        shown, factor = units.convert(unit)
        price = whole_money(units, choice["unit_cost"] / factor)
        prices.append(f"{choice['device']} {what}: {ends}, at {price} a {shown or 'unit'}.")
    data = f"The {words.number(hours)} h of the data stand for every year."
    if days := summary["days_modelled"]:
        data += (
            f" The sizes were optimised on {words.number(days * 24)} h of them, for a planned "
            f"life-cycle cost of {whole_money(units, summary['planned_life_cycle_cost'])}."
        )
    if summary["verification"]:
        data += " The other costs shown are those of the rolling runs, which see less far ahead."
    money = (
        f"{count(finance['years'], 'year')} at a discount rate of "
        f"{percent(finance['discount_rate'])}, with prices that stay as they are. Equipment lasts "
        "that long and needs no upkeep, unless its size gives life_years or upkeep_share_per_year."
    )
    left_out = "Taxes, incentives, degradation, and the value of the outages that are avoided."
    facts = [
        ("Ranges", " ".join(prices)),
        ("Finance", money),
        ("Data", data),
        ("Left out", left_out),
    ]
    return Section("Assumptions", [Facts(facts)])
