"""Keys of a series."""

import codecs
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from scenarios.schema.base import Table, as_tuples
from scenarios.series.zones import zone_named


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]
Position = Annotated[int, Field(ge=1)]
Values = Annotated[tuple[float, ...], Field(min_length=1)]
Label = str | int | float
Wanted = Label | Annotated[tuple[Label, ...], Field(min_length=1)]
SAVED_INPUTS = "inputs"
"""The folder in which `save_scenario` keeps its copies."""

_WITH_VALUES = ("values", "scale", "unit", "step_minutes", "typical_year")
_SOLAR = ("azimuth_deg", "dc_ac_ratio", "loss_fraction")
_WITH_WEATHER = ("file", "tilt_deg", *_SOLAR, "scale", "typical_year", "fill", "encoding")
_UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "J")
_PRICE_UNITS = ("per kWh", "per MWh", "cents per kWh")


class SeriesTable(Table):
    """A series from a file, or a list with a step of its own."""

    file: str | None = None
    """A CSV, Excel or Parquet file, relative to the scenario file."""
    column: str | Position | None = None
    """Its header, in any case, or its position from 1. Not needed if only one holds numbers."""
    values: Values | None = None
    """A list, in place of a file."""
    scale: float = 1.0
    """Multiplies every value. When it is given, the unit in the file's header is not applied."""
    unit: str | None = None
    """`W`, `kW` or `MW`; `Wh`, `kWh` or `MWh`, meaning energy in each interval; or, for a price,
    `per kWh`, `cents per kWh` or `per MWh`. With neither this nor `scale`, the unit that the file
    names, or else MW and per MWh."""
    cumulative: bool = False
    """Whether the values are a meter's running total of energy, so that their rises count."""
    where: dict[str, Wanted] | None = None
    """Keeps the rows that match, as in `{ Name = "BETA" }`. A list matches any of its items."""
    step_minutes: float | None = Field(None, ge=1 / 60, le=527_040)
    """Time from one value to the next. When left out, from the timestamps, or else 60."""
    time_column: str | Position | Literal[False] | None = None
    """Header or position of the timestamps, or `false` to ignore them. Found when left out."""
    timezone: ZoneName | None = None
    """Zone of timestamps that have no offset, such as `Europe/Berlin`, `UTC` or `+01:00`. When left
    out, what the file says, or else `time.timezone`."""
    day_first: bool | None = None
    """Whether 03/04 is 3 April. Needed only if no date in the file settles it."""
    stamp: Literal["start", "middle", "end"] | None = None
    """Which point of its interval a timestamp marks. When left out, what the file shows, or else
    the start."""
    typical_year: bool | None = None
    """`true` places the values by day and month in any year; with no dates, they begin on
    1 January. When left out, true of dates that have no year or that mix years."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only if no number in the file settles it."""
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    """What separates a CSV file's cells. Found when left out, unless it is spaces."""
    encoding: str | None = None
    """Of a CSV file that is neither Unicode nor Windows-1252, such as `cp1250`."""
    sheet: str | None = None
    """Of an Excel workbook. Needed only if several sheets have the column."""
    fill: Literal["interpolate", "previous"] | float | None = None
    """What goes in gaps; a number is in the file's unit. When left out, gaps in the run are
    refused. With `step_minutes`, it also averages readings that were logged at uneven times."""
    tilt_deg: float | None = Field(None, ge=0, le=90)
    """Of a solar plant's panels, from the horizontal. The file is then a TMY3, EPW, NSRDB or PVGIS
    weather file, and the series is the plant's output. Needs the `solar` extra."""
    azimuth_deg: float | None = Field(None, ge=0, le=360)
    """Where the panels face: 90 is east and 180 south. When left out, the equator."""
    dc_ac_ratio: float = Field(1.2, gt=0, le=3)
    """The panels' rating over the plant's `capacity_mw`."""
    loss_fraction: float = Field(0.14, ge=0, lt=1)
    """Share of the panels' output that is lost to soiling, shading, wiring and the like."""

    @property
    def has_scale(self) -> bool:
        return "scale" in self.model_fields_set

    @property
    def stated_stamp(self) -> str | None:
        """Saved copies mark starts, and the earliest of them do not say so."""
        saved = str(self.file).startswith(f"{SAVED_INPUTS}/") and self.column == "value"
        return self.stamp or ("start" if saved and self.decimal and self.step_minutes else None)

    @property
    def step_s(self) -> int | None:
        return None if self.step_minutes is None else round(self.step_minutes * 60)

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, name: str | None) -> str | None:
        known = {unit.lower(): unit for unit in (*_UNITS, *_PRICE_UNITS)}
        text = " ".join(re.sub(r"^(?:[$€£]|[A-Z]{3})?\s*(?:/|per\b)", "per ", name or "").split())
        if name is not None and text.lower() not in known:
            raise ValueError(f"is {name!r}; choose from {', '.join(known.values())}")
        return known.get(text.lower())

    @field_validator("where", mode="before")
    @classmethod
    def _lists_as_tuples(cls, where: Any) -> Any:
        return {k: as_tuples(v) for k, v in where.items()} if isinstance(where, dict) else where

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(name or "utf-8").name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; give one such as 'cp1250'") from None
        return name

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("give either file or values")
        fields = type(self).model_fields
        given = [key for key, value in self if value != fields[key].default]
        for applies, allowed, why in (
            (self.values is not None, _WITH_VALUES, "only for a file; leave out with values"),
            (self.tilt_deg is not None, _WITH_WEATHER, "not for a weather file; leave out"),
            (self.tilt_deg is None, set(fields) - set(_SOLAR), "only with tilt_deg; add it"),
        ):
            if applies and (extra := [key for key in given if key not in allowed]):
                raise ValueError(f"{', '.join(extra)}: {why}")
        return self


def _form(spec: Any) -> str | None:
    if isinstance(spec, dict | SeriesTable):
        return "<table>"
    if isinstance(spec, list | tuple):
        return "<list>"
    return "<number>" if isinstance(spec, int | float) else None


SeriesSpec = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[Values, Tag("<list>")]
    | Annotated[SeriesTable, Tag("<table>")],
    Discriminator(
        _form,
        custom_error_type="series_type",
        custom_error_message='a number, a list, or { file = "...", column = "..." }',
    ),
]
