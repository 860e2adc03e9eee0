"""A long run: by month and hour, with its worst days standing for the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from reports import days, figures, words
from reports.blocks import Block, Column, Figure, Section, Table
from reports.conclusion import NO_ENERGY_MWH
from reports.figures.calendar import MOST_DAYS, month_by_hour
from reports.results import Results
from reports.sections.operation import one_run

OVER_TIME = {
    *(figures.rocof_by_hour, figures.deviation_by_hour, figures.insecure_by_period),
    *(figures.exchange, figures.dispatch, figures.commitment, figures.stored_energy),
    *(figures.deloading, figures.inertia, figures.reserves, figures.voltages, figures.loadings),
    *(figures.energy_prices, figures.inertia_prices, figures.reserve_prices),
}
"""Figures with a step for each period, which a long run would turn into a blur."""
EACH_DAY = (
    (figures.exchange, "the exchange inside its window"),
    (figures.dispatch, "power by source"),
    (figures.stored_energy, "stored energy"),
    (figures.reserves, "primary reserve"),
)
BY_PERIOD = ("secure_window",)
"""Tables whose first rows would say nothing of the rest. They are only written as files."""


def condensed(results: Results, sections: Sequence[Section]) -> list[Section]:
    """`sections` without what cannot be read at this length, after two that take its place."""
    return [
        Section(f"By {_unit(results)} and hour", list(_overview(results))),
        Section("The worst days", list(_worst_days(results))),
        *(replace(part, blocks=list(_readable(part.blocks))) for part in sections),
    ]


def _readable(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Table) and block.name in BY_PERIOD:
            yield replace(block, most_rows=0)
            yield f"tables/{block.name}.csv has each period's figures."
        elif not (isinstance(block, Figure) and block.draw in OVER_TIME):
            yield block


def _unit(results: Results) -> str:
    return "month" if words.Clock.of(results).length_h > 24 * MOST_DAYS else "day"


def _overview(results: Results) -> Iterator[Block]:
    periods, unit = results.periods, _unit(results)
    yield (
        f"{one_run(results)}Each cell is the mean over one hour of the day in one {unit}. A band "
        "down a figure is a daily pattern, and a band across it is a spell of weather or load."
    )

    def cells(
        name: str, title: str, values: pd.Series, label: str, alarm: float | None = None
    ) -> Figure:
        draw = partial(month_by_hour, values=values, label=label, alarm=alarm)
        return Figure(draw, title, name=f"{name}_by_month_and_hour")

    risk = 100 * results.summary["risk"]
    if "probes" in periods:
        share = 100 * periods["probes_insecure"] / periods["probes"]
        yield cells("insecure", "Insecure islandings", share, "Insecure (%)", alarm=risk)
    table = days.totals(results, f"{unit}s")
    if table["without_guarantee"].any():
        lacking = 100 * ~periods["guaranteed"].astype(bool)
        yield cells("no_guarantee", "Periods without guarantee", lacking, "Periods (%)", alarm=risk)
    if table["shed_mwh"].max() > NO_ENERGY_MWH:
        yield cells("shed", "Load not served", periods["shed_mw"], "Not served (MW)", alarm=0)
    yield cells("load", "Load", periods["load_mw"], "Load (MW)")
    yield cells("import", "Exchange with the grid", periods["import_mw"], "Import (MW)")
    for kind, suffix, title, label in (
        ("battery", "mwh", "Stored energy", "Stored (MWh)"),
        ("diesel", "mw", "Diesel output", "Output (MW)"),
    ):
        names = [f"{device['name']}_{suffix}" for device in results.settings.get(kind, ())]
        if (total := periods[names].sum(axis=1)).max() > NO_ENERGY_MWH:
            yield cells(kind, title, total, label)
    columns = [
        Column(unit.capitalize(), table.index),
        *[Column("Insecure (%)", 100 * table["insecure_share"], 2)] * ("probes" in periods),
        Column("Periods without guarantee", table["without_guarantee"], 0),
        Column("Load (MWh)", table["load_mwh"], 2),
        Column("Not served (MWh)", table["shed_mwh"], 2),
        Column("Imported (MWh)", table["import_mwh"], 2),
        Column("Peak import (MW)", table["peak_import_mw"], 3),
        Column("Cost ($)", table["cost"], 2),
    ]
    yield Table(f"by_{unit}", f"Totals by {unit}", columns)


def _worst_days(results: Results) -> Iterator[Block]:
    table = days.totals(results, "days")
    for rank, (day, reasons) in enumerate(days.worst_days(results).items(), 1):
        yield f"{one_run(results)}{day} had {words.listing(reasons)}."
        part = days.excerpt(results, int(table["first"][day]), int(table["periods"][day]))
        for draw, title in EACH_DAY:
            name = f"worst_day_{rank}_{draw.__name__}"
            yield Figure(partial(_of_part, draw, part), f"{day}: {title}", name=name)


def _of_part(draw: Callable[[Results, Axes], Axes], part: Results, _: Results, ax: Axes) -> Axes:
    return draw(part, ax)
