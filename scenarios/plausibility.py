"""Warnings about values that are valid but are probably not what was meant."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from scenarios.errors import quoted
from scenarios.profiles import series_specs
from scenarios.scenario import Scenario
from scenarios.schema import Settings
from scenarios.series.column import Column

# A slip from kW to MW is a factor of 1,000, and honest values seldom differ by 30.
_SUSPECT_FACTOR = 30
_SUSPECT_LIMIT_FACTOR = 100
_LARGEST_MICROGRID_MW = 200
_OTHER_UNIT = re.compile(r"(?<![a-z])[kg]wh?(?![a-z])|(?<=[(\[])wh?(?=[)\]])", re.IGNORECASE)
_IN_KW = "it looks like kW given as MW"


def doubts(scenario: Scenario, columns: Mapping[str, Column]) -> Iterator[str]:
    yield from _load_doubts(scenario)
    yield from _unit_doubts(scenario.settings, columns)
    yield from _rating_doubts(scenario)
    yield from _limit_doubts(scenario)
    yield from _renewable_doubts(scenario)
    yield from _length_doubts(scenario, columns)
    yield from _operating_doubts(scenario)
    yield from _price_doubts(scenario)


def _load_doubts(scenario: Scenario) -> Iterator[str]:
    nominal_mw = scenario.feeder.load_mw.sum()
    if nominal_mw > _LARGEST_MICROGRID_MW:
        yield f"network: its load is {nominal_mw:,.0f} MW; {_IN_KW}"
    for key, series in scenario.series.items():
        if key.endswith(".scale") and (peak := series.values.max()) > _SUSPECT_FACTOR:
            yield (
                f"{key}: reaches {peak:g}, but it multiplies the network's {nominal_mw:.4g} MW; "
                "it looks like kW or percent, which scale converts"
            )


def _unit_doubts(settings: Settings, columns: Mapping[str, Column]) -> Iterator[str]:
    for key, _, spec in series_specs(settings):
        title = columns[key].title
        if getattr(spec, "scale", 1) == 1 and (unit := _OTHER_UNIT.search(title)):
            yield f"{key}: column {quoted(title)} looks like {unit[0]}, which scale converts"


def _ratings(settings: Settings) -> Iterator[tuple[str, float]]:
    yield from ((f"diesel.{d.name}.p_max_mw", d.p_max_mw) for d in settings.diesel)
    yield from ((f"battery.{b.name}.power_mw", b.power_mw) for b in settings.battery)
    yield from ((f"renewable.{r.name}.capacity_mw", r.capacity_mw) for r in settings.renewable)


def _rating_doubts(scenario: Scenario) -> Iterator[str]:
    nominal_mw = np.abs(scenario.feeder.load_mw).sum()
    peak_mw = sum(np.abs(g.mw).sum() * g.scale.values.max() for g in scenario.load_groups)
    load_mw = max(nominal_mw, peak_mw)
    for key, mw in _ratings(scenario.settings):
        if mw > min(_SUSPECT_FACTOR * load_mw or np.inf, _LARGEST_MICROGRID_MW):
            yield f"{key}: is {mw:g}, on a feeder with {load_mw:.4g} MW of load; {_IN_KW}"
    for battery in scenario.settings.battery:
        if (hours := battery.energy_max_mwh / battery.power_mw) > 200:
            key = f"battery.{battery.name}.energy_max_mwh"
            yield f"{key}: lasts {hours:,.0f} hours at power_mw; it looks like kWh given as MWh"


def _limit_doubts(scenario: Scenario) -> Iterator[str]:
    """A limit in the wrong unit binds nothing, so the run would not show the slip."""
    settings = scenario.settings
    size_mw = np.abs(scenario.feeder.load_mw).sum() + sum(mw for _, mw in _ratings(settings))
    for key, mva in (
        ("grid.limit_mva", settings.grid.limit_mva),
        ("network.line_limit_mva", settings.network.line_limit_mva),
        ("network.transformer_limit_mva", settings.network.transformer_limit_mva),
    ):
        if mva and mva > _SUSPECT_LIMIT_FACTOR * size_mw:
            yield f"{key}: is {mva:g}, far above any flow here; it looks like kVA given as MVA"
    for diesel in settings.diesel:
        if diesel.reserve_max_mw > _SUSPECT_FACTOR * diesel.p_max_mw:
            key = f"diesel.{diesel.name}.reserve_max_mw"
            yield f"{key}: is {diesel.reserve_max_mw:g}, far above p_max_mw; {_IN_KW}"


def _renewable_doubts(scenario: Scenario) -> Iterator[str]:
    for site in scenario.settings.renewable:
        if site.error_std_fraction > 1:
            key = f"renewable.{site.name}.error_std_fraction"
            yield f"{key}: is {site.error_std_fraction:g}; it looks like percent, and 5% is 0.05"
        for name in ("forecast_mw", "latest_forecast_mw", "actual_mw"):
            series = scenario.series.get(key := f"renewable.{site.name}.{name}")
            if series is None or not len(series.values):
                continue
            low, peak = series.values.min(), series.values.max()
            if peak > site.capacity_mw * (1 + 1e-9):
                far = peak > _SUSPECT_FACTOR * site.capacity_mw
                why = f"{_IN_KW}, which scale = 0.001 converts" if far else "the excess is lost"
                yield f"{key}: reaches {peak:g}, above capacity_mw of {site.capacity_mw:g}; {why}"
            if low < 0:
                yield f"{key}: falls to {low:g}; available power below 0 counts as 0"


def _length_doubts(scenario: Scenario, columns: Mapping[str, Column]) -> Iterator[str]:
    time = scenario.settings.time
    undated = {key: c for key, c in columns.items() if c.start_s is None and len(c.values) > 1}
    if time.start:
        start_s = time.start.hour * 3600 + time.start.minute * 60
    else:
        start_s = min((column.clock_s for column in undated.values()), default=0)
    for key, column in undated.items():
        count = len(column.values)
        hours = count * column.step_s / 3600
        per_period = time.step_minutes < 60 and count in (
            scenario.periods,
            1440 / time.step_minutes,
        )
        if per_period and column.step_s == 3600 and count != 24:
            yield (
                f"{key}: its {count} values are taken as hourly; if there is one for each period, "
                f"give the series step_minutes = {time.step_minutes}"
            )
        elif (hours == 24 or column.clock_s) and column.clock_s != start_s:
            yield (
                f"{key}: has no dates, so its first value is used for {_clock(start_s)}, the "
                f"start; if it is for {_clock(column.clock_s)}, reorder the values or add dates"
            )
        elif hours % 24 and 24 % hours and hours < time.duration_hours:
            yield f"{key}: covers {hours:g} hours and then repeats, out of step with the day"


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def _operating_doubts(scenario: Scenario) -> Iterator[str]:
    feeder = scenario.feeder
    if not feeder.voltage_min_pu[0] <= feeder.source_voltage_pu <= feeder.voltage_max_pu[0]:
        yield (
            f"network: the source's {feeder.source_voltage_pu:g} pu is outside the voltage limits; "
            "see network.source_voltage_pu"
        )
    for diesel in scenario.settings.diesel:
        if (diesel.start_stop_ramp_mw or np.inf) < diesel.p_min_mw:
            key = f"diesel.{diesel.name}.start_stop_ramp_mw"
            yield f"{key}: is below p_min_mw, so it can neither start nor stop"


def _price_doubts(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    prices = {"grid.price_per_mwh": scenario.series["grid.price_per_mwh"].values.max()}
    prices |= {
        f"diesel.{d.name}.energy_cost_per_mwh": d.energy_cost_per_mwh for d in settings.diesel
    }
    key, price = max(prices.items(), key=lambda each: each[1])
    if price >= settings.load.shed_cost_per_mwh:
        yield (
            f"load.shed_cost_per_mwh: is {settings.load.shed_cost_per_mwh:g}, but {key} reaches "
            f"{price:g}, so a plan may shed load to save money; raise it, in the same currency"
        )
