"""A solar plant's output from a weather file, by pvlib's readers and models."""

import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from scenarios.errors import InputError
from scenarios.schema.series import SeriesTable
from scenarios.series import marks, years, zones
from scenarios.series.axis import Axis
from scenarios.series.clocks import Clock
from scenarios.series.times import HOUR_S

FORMATS = "TMY3, EPW, NSRDB or PVGIS"
_POWER_PER_KELVIN = -0.0037
_INVERTER_EFFICIENCY = 0.96
_USUAL_AIR_C, _USUAL_WIND_M_PER_S = 20.0, 1.0
_BRIGHTEST_W_PER_M2 = 2000


class Weather(NamedTuple):
    kind: str
    data: Any
    """pvlib's table."""
    latitude: float
    longitude: float
    starts_s: np.ndarray
    """Of each row's interval, on the file's clock."""
    ahead_s: int
    """How far that clock is ahead of UTC."""
    sun_at_s: float
    """When in its interval a row's sun stands."""
    first_row: int
    site_ahead_s: int | None = None


def is_epw(text: str) -> bool:
    return text.startswith("LOCATION,") and "\nDATA PERIODS" in text[:20_000]


def read_weather(text: str) -> Weather:
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError(
            "tilt_deg needs pvlib; in the checkout, run: pip install '.[solar]'"
        ) from None
    head = text[:4000]
    readers = (
        (is_epw(text), _epw),
        ("Date (MM/DD/YYYY)" in head, _tmy3),
        (bool(re.search(r"(?m)^Year,Month,Day,Hour,Minute", head)), _nsrdb),
        (head.startswith("Latitude") or head.lstrip().startswith("{"), _pvgis),
    )
    reader = next((reader for found, reader in readers if found), None)
    if reader is None:
        raise InputError(f"tilt_deg is for a weather file, and this is not one from {FORMATS}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(iotools, text)
    except Exception as error:  # the readers raise many kinds
        raise InputError(
            f"pvlib cannot read this weather file ({type(error).__name__}: {str(error)[:100]}); "
            "use the file as it was downloaded"
        ) from None


def _clock_s(data: Any) -> np.ndarray:
    return data.index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _epw(iotools: Any, text: str) -> Weather:
    data, site = iotools.read_epw(io.StringIO(text))
    place = site["latitude"], site["longitude"]
    return Weather("EPW", data, *place, _clock_s(data), round(site["TZ"] * HOUR_S), HOUR_S / 2, 9)


def _tmy3(iotools: Any, text: str) -> Weather:
    # In a year with no leap day, since pvlib moves the end of 28 February over one.
    data, site = iotools.read_tmy3(io.StringIO(text), coerce_year=2001)
    starts_s, place = _clock_s(data) - HOUR_S, (site["latitude"], site["longitude"])
    starts_s[-1] = starts_s[-2] + HOUR_S  # pvlib takes the last row for the next year's first
    return Weather("TMY3", data, *place, starts_s, round(site["TZ"] * HOUR_S), HOUR_S / 2, 3)


def _nsrdb(iotools: Any, text: str) -> Weather:
    data, site = iotools.read_nsrdb_psm4(io.StringIO(text))
    clock_s, place = _clock_s(data), (site["latitude"], site["longitude"])
    into_s = int(clock_s[0] % marks.usual_step_s(clock_s))
    ahead_s, site_ahead_s = (site[key] * HOUR_S for key in ("Time Zone", "Local Time Zone"))
    return Weather("NSRDB", data, *place, clock_s - into_s, ahead_s, into_s, 4, site_ahead_s)


def _pvgis(iotools: Any, text: str) -> Weather:
    form = "json" if text.lstrip().startswith("{") else "csv"
    if "time(UTC)" in text:
        data, notes = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), form)
    else:
        data, notes = iotools.read_pvgis_hourly(io.StringIO(text), form)
    site = notes["inputs"].get("location", notes["inputs"])
    clock_s, place = _clock_s(data), (site["latitude"], site["longitude"])
    into_s = int(clock_s[0] % HOUR_S)
    offset_h = site.get("irradiance time offset", site.get("irradiance_time_offset")) or 0
    first_row = text[: text.find("\ntime")].count("\n") + 3 if form == "csv" else 1
    return Weather(
        "PVGIS", data, *place, clock_s - into_s, 0, into_s + offset_h * HOUR_S, first_row
    )


def axis_of(weather: Weather) -> Axis:
    zone = zones.fixed(weather.ahead_s)
    site = zone if weather.site_ahead_s is None else zones.fixed(weather.site_ahead_s)
    clock = Clock(zone, site, f"{zones.name_of(zone)}, as {weather.kind} gives it", inferred=True)
    starts_s, mark = weather.starts_s, marks.Mark("start", f"as {weather.kind} defines its rows")
    # TMY3 and EPW files are made to stand for any year, whichever their rows name.
    if weather.kind in ("TMY3", "EPW") or years.mixes_years(starts_s, marks.usual_step_s(starts_s)):
        year = years.year_holding(starts_s, zone)
        return Axis(year.into_year_s(starts_s).astype(float), year=year, clock=clock, mark=mark)
    position = (starts_s - weather.ahead_s).astype(float)
    return Axis(position, dated=True, in_utc=True, clock=clock, mark=mark)


def output_share(weather: Weather, table: SeriesTable) -> np.ndarray:
    """AC output as a share of the inverters' rating: PVWatts' models, on an open rack."""
    import pandas as pd
    import pvlib

    if not {"ghi", "dni", "dhi"} <= set(weather.data.columns):
        raise InputError(
            "lacks one of global, direct and diffuse irradiance, which tilt_deg needs; download "
            "it with all three (from PVGIS, a typical year), or name a column of power instead"
        )
    moments_s = weather.starts_s + weather.sun_at_s - weather.ahead_s
    times = pd.to_datetime(moments_s, unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, weather.latitude, weather.longitude)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    ghi, dni, dhi = (
        _column(weather, name, 0, _BRIGHTEST_W_PER_M2) for name in ("ghi", "dni", "dhi")
    )
    plane = table.tilt_deg, facing_deg(weather, table)
    light = pvlib.irradiance.get_total_irradiance(
        *plane,
        zenith,
        bearing,
        dni,
        ghi,
        dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(times).to_numpy(),
        albedo=0.2,
        model="perez",
    )
    through_glass = pvlib.iam.physical(pvlib.irradiance.aoi(*plane, zenith, bearing))
    direct, diffuse = (np.nan_to_num(light[part]) for part in ("poa_direct", "poa_diffuse"))
    air_c = np.nan_to_num(_column(weather, "temp_air", -90, 70), nan=_USUAL_AIR_C)
    wind = np.nan_to_num(_column(weather, "wind_speed", 0, 90), nan=_USUAL_WIND_M_PER_S)
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    cell_c = pvlib.temperature.sapm_cell(direct + diffuse, air_c, wind, **rack)
    absorbed = direct * through_glass + diffuse
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, cell_c, table.dc_ac_ratio, _POWER_PER_KELVIN)
    ac = pvlib.inverter.pvwatts(dc * (1 - table.loss_fraction), 1 / _INVERTER_EFFICIENCY)
    return np.where(np.isnan(ghi + dni + dhi), np.nan, np.clip(ac, 0, 1))


def facing_deg(weather: Weather, table: SeriesTable) -> float:
    to_equator = 180.0 if weather.latitude >= 0 else 0.0
    return to_equator if table.azimuth_deg is None else table.azimuth_deg


def _column(weather: Weather, name: str, least: float, most: float) -> np.ndarray:
    """NaN for the codes that stand for a missing value, such as 9999."""
    if name not in weather.data:
        return np.full(len(weather.data), np.nan)
    values = weather.data[name].to_numpy(dtype=float)
    return np.where((values >= least - 10) & (values <= most), values.clip(least), np.nan)
