"""What a page is made of. Sections yield these; a plain string is a paragraph."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from reports import words
from reports.results import Results
from reports.statistics.verdict import percent_decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 200


@dataclass(frozen=True)
class Figure:
    draw: Callable[[Results, "Axes"], "Axes"]
    title: str
    caption: str = ""
    name: str = ""
    """Of its files; by default that of `draw`."""


class Column(NamedTuple):
    header: str
    """Ends in the unit, written with MW and $. The page shows it in the reader's units."""
    values: Iterable[Any]
    decimals: int | None = None
    """On the page; three significant figures when left out. The CSV file has every digit."""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: Sequence[Column]
    caption: str = ""
    most_rows: int = MOST_ROWS
    """On the page. The CSV file has them all; with 0 there is only that file."""

    def decimals(self, frame: pd.DataFrame) -> list[int | None]:
        """For each column of `frame`. Those given three gain more if their whole unit is small."""
        units = [
            words.name_and_unit(column.header)[1] * (column.decimals == 3)
            for column in self.columns
        ]
        return [
            mw_decimals(frame.loc[:, [other == unit for other in units]])
            if unit
            else column.decimals
            for column, unit in zip(self.columns, units, strict=True)
        ]

    def frame(self) -> pd.DataFrame:
        table = pd.DataFrame({at: list(column.values) for at, column in enumerate(self.columns)})
        numbers = {at: float for at in table if table[at].isna().all()}
        return table.astype(numbers).set_axis([column.header for column in self.columns], axis=1)


def mw_decimals(values: pd.DataFrame) -> int:
    """Three, or more where a microgrid is of kilowatts.

    Give all values of one unit together: alone, a column of a solver's noise would be magnified.
    """
    most = values.abs().max().max()
    return 2 - int(np.ceil(np.log10(most))) if 1e-5 < most < 0.01 else 3


def cell(value: Any, decimals: int | None, factor: float = 1.0) -> str:
    """`decimals` are those that the value would have before it is multiplied by `factor`."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if words.missing(value):
        return words.NONE
    if not isinstance(value, int | float | np.number):
        return str(value)
    if decimals is not None and factor != 1:
        decimals = max(decimals - 2, 1) if factor > 1 else decimals + 2
    return words.number(float(value) * factor, decimals)


def percents(shares: Iterable[float | None]) -> list[float]:
    return [np.nan if share is None else 100 * share for share in shares]


def rate_columns(header: str, rates: Sequence[dict[str, Any]], key: str = "share") -> list[Column]:
    """Shares with their intervals."""
    ends = ((f"{header} (%)", key), ("Interval from (%)", "low"), ("Interval to (%)", "high"))
    shares = {text: percents(rate[end] for rate in rates) for text, end in ends}
    decimals = percent_decimals(rate[end] for rate in rates for end in (key, "high"))
    return [Column(text, values, decimals) for text, values in shares.items()]


@dataclass(frozen=True)
class Facts:
    """Labelled sentences. One with no text is left out."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Findings:
    items: Sequence[tuple["Status", str, str]]
    """Each a status, a claim and the evidence."""


@dataclass(frozen=True)
class Command:
    text: str


Block = str | Figure | Table | Facts | Findings | Command


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


class Status(NamedTuple):
    tone: str
    """`good`, `bad` or `unsure`. Each has its own sign as well as its own colour."""
    text: str


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Timeline:
    stretches: Sequence[tuple[str, int, str]]
    """Each a style, a number of periods and a description."""
    key: dict[str, str]
    """The meaning of each style in use."""
    ticks: Sequence[str]
    """Evenly spaced, from the start to the end."""


@dataclass(frozen=True)
class Headline:
    """The first screen."""

    status: Status
    sentence: str
    tiles: Sequence[Tile] = ()
    timeline: Timeline | None = None
    facts: Sequence[tuple[str, str]] = field(default=())
    steps: Sequence[str] = ()
    """What to do."""
    options: str = ""
    """Command-line options that try the first step."""
    table: Table | None = None
