"""Keys for time and the network."""

from datetime import date, datetime, time, timezone, tzinfo
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from scenarios import limits
from scenarios.schema.base import BusKey, Positive, Table, not_below
from scenarios.schema.series import ZoneName
from scenarios.series.zones import zone_named

Voltage = Annotated[float, Field(gt=0, le=2)]
# pandapower builds a line for each that an option counts.
CaseOption = bool | Annotated[int, Field(le=1000)] | Annotated[float, Field(le=1000)] | str


class Time(Table):
    """The run and its rolling window."""

    start: datetime | None = None
    """When the run starts, such as `2025-02-16T00:00:00+01:00`. When left out, the first time
    that all dated series cover."""
    timezone: ZoneName | None = None
    """The site's zone, such as `America/Denver`. Tariffs follow its clock, and so do a `start` and
    timestamps that give no zone. When left out, the series' zone, or the offset of `start`."""
    step_minutes: int = Field(60, ge=5, le=60)
    """Length of a period."""
    duration_hours: Positive = Field(24.0, validate_default=True)
    """Length of the run: a whole number of periods."""
    horizon_hours: Positive = Field(24.0, validate_default=True)
    """How far each window looks ahead: a whole number of periods."""

    @property
    def zone(self) -> tzinfo | None:
        """None if times are readings of some local clock."""
        if self.timezone:
            return zone_named(self.timezone)
        return self.start.tzinfo if self.start else None

    @field_validator("start", mode="before")
    @classmethod
    def _moment(cls, value: Any) -> Any:
        if isinstance(value, str):
            try:
                value = datetime.fromisoformat(value.strip())
            except ValueError:
                raise ValueError(f"is {value!r}; write it like 2025-02-16T00:00:00Z") from None
        if not isinstance(value, date):
            return value
        if not 1800 <= value.year < 3000:
            raise ValueError(f"is in the year {value.year}; choose one from 1800 to 2999")
        if not isinstance(value, datetime):
            return datetime.combine(value, time())
        # A fixed offset, so that adding hours to it counts real hours and TOML can hold it.
        offset = value.utcoffset()
        return datetime.combine(value, value.time(), None if offset is None else timezone(offset))

    @field_validator("duration_hours", "horizon_hours")
    @classmethod
    def _whole_periods(cls, hours: float, info: ValidationInfo) -> float:
        if (step := info.data.get("step_minutes")) is None:
            return hours
        periods = hours * 60 / step
        most = limits.PERIODS if info.field_name == "duration_hours" else limits.WINDOW_PERIODS
        limits.require_at_most(periods, most, "periods", "choose fewer hours or a longer step")
        # The slack lets 0.333 stand for 20 minutes.
        if round(periods) < 1 or abs(periods - round(periods)) > 0.01:
            near = max(round(periods), 1) * step / 60
            raise ValueError(
                f"is {hours:g}, not a whole number of {step}-minute periods; try {near:.6g}"
            )
        return hours


class Network(Table):
    """The feeder. Give `case` or `file`, or neither for a site with one bus."""

    case: str | None = None
    """One of pandapower's networks, such as `case33bw` or `cigre_network_mv`."""
    case_options: dict[str, CaseOption] = Field(default_factory=dict)
    """Arguments for that case, such as `{ with_der = "pv_wind" }`."""
    file: str | None = None
    """A pandapower `.json` or MATPOWER `.m` file, relative to the scenario file."""
    coupling_bus: BusKey | None = None
    """Where the microgrid meets the grid; whatever is fed through this bus is the microgrid.
    When left out, the bus of the file's only infeed."""
    out_of_service: tuple[str, ...] = ()
    """Elements to leave out: by table and index (`"line 12"`), by name, or a whole table
    (`"sgen"`)."""
    source_voltage_pu: Voltage | None = None
    """Held at the point of coupling. When left out, that of the infeed there, or else 1."""
    voltage_min_pu: Voltage | None = None
    """At every bus. When left out, the file's, or else 0.9."""
    voltage_max_pu: Voltage | None = None
    """At every bus. When left out, the file's, or else 1.1."""
    line_limit_mva: Positive | None = None
    """Of every line. When left out, the file's rating."""
    transformer_limit_mva: Positive | None = None
    """Of every transformer. When left out, the file's rating."""

    @field_validator("file")
    @classmethod
    def _one_source(cls, file: str | None, info: ValidationInfo) -> str | None:
        if file is not None and info.data.get("case") is not None:
            raise ValueError("give either case or file, not both")
        if file is not None and info.data.get("case_options"):
            raise ValueError("case_options are for a case; leave them out")
        return file

    @field_validator("voltage_max_pu")
    @classmethod
    def _band(cls, value: float | None, info: ValidationInfo) -> float | None:
        return not_below(value, "voltage_min_pu", info)
