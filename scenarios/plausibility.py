"""Warnings about values that are valid but are probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from scenarios.profiles import METER_NOISE_SHARE
from scenarios.scenario import IMPORT_PRICE, Scenario
from scenarios.schema import Settings
from scenarios.series_doubts import series_doubts

# A slip from kW to MW is a factor of 1,000, and honest values seldom differ by 30.
_SUSPECT_FACTOR = 30
_SUSPECT_LIMIT_FACTOR = 100
_LARGEST_MICROGRID_MW = 200
_LEAST_USUAL_PRICE_PER_MWH = 1.0
_METER_EXCESS = 0.02
_IN_KW = "it looks like kW given as MW"
_SAY_KW = f'{_IN_KW}, so set unit = "kW"'


def doubts(scenario: Scenario) -> Iterator[str]:
    # Load in the wrong unit overloads the feeder too, and the cause is what to mend.
    yield from list(_load_doubts(scenario)) or _overload_doubts(scenario)
    yield from series_doubts(scenario.settings, scenario.columns)
    yield from _rating_doubts(scenario)
    yield from _limit_doubts(scenario)
    yield from _renewable_doubts(scenario)
    yield from _operating_doubts(scenario)
    yield from _price_doubts(scenario)
    yield from _islanding_doubts(scenario)


def _load_doubts(scenario: Scenario) -> Iterator[str]:
    nominal_mw = scenario.feeder.load_mw.sum()
    if nominal_mw > _LARGEST_MICROGRID_MW:
        yield f"network: its load is {nominal_mw:,.0f} MW; {_IN_KW}"
    rated_mw = sum(mw for _, mw in _ratings(scenario.settings))
    size_mw = max(rated_mw, nominal_mw)
    for key, series in scenario.series.items():
        if not key.startswith("load.") or not len(series.values):
            continue
        peak = series.values.max()
        if key.endswith(".scale") and peak > _SUSPECT_FACTOR:
            yield (
                f"{key}: reaches {peak:g}, but it multiplies the network's {nominal_mw:.4g} MW; "
                "it looks like kW or percent. Give a load in kW as load.mw, or percent with "
                "scale = 0.01"
            )
        elif key.endswith("mw") and peak > min(
            _SUSPECT_LIMIT_FACTOR * size_mw or np.inf, _LARGEST_MICROGRID_MW
        ):
            beside = f", beside {rated_mw:.4g} MW of devices" * bool(rated_mw)
            yield f"{key}: reaches {peak:,.5g} MW{beside}; {_SAY_KW}"
    yield from _meter_doubts(scenario)


def _meter_doubts(scenario: Scenario) -> Iterator[str]:
    metered = scenario.series.get("load.actual_mw")
    if metered is None or not len(metered.values) or scenario.settings.load.forecast_from_past:
        return
    forecast_mw = sum(g.mw.sum() * g.scale.values.mean() for g in scenario.load_groups)
    metered_mw = metered.values.mean()
    if max(metered_mw, forecast_mw) > 3 * min(metered_mw, forecast_mw):
        yield (
            f"load.actual_mw: averages {metered_mw:.4g} MW, but the forecast load "
            f"{forecast_mw:.4g} MW; check the unit of each"
        )


def _load_mw(scenario: Scenario) -> float:
    """The larger of the network's own load and the scenario's peak."""
    peak_mw = sum(np.abs(g.mw).sum() * g.scale.values.max() for g in scenario.load_groups)
    metered = scenario.series.get("load.actual_mw")
    metered_mw = metered.values.max(initial=0) if metered else 0.0
    return float(max(np.abs(scenario.feeder.load_mw).sum(), peak_mw, metered_mw))


def _ratings(settings: Settings) -> Iterator[tuple[str, float]]:
    yield from ((f"diesel.{d.name}.p_max_mw", d.p_max_mw) for d in settings.diesel)
    yield from ((f"battery.{b.name}.power_mw", b.power_mw) for b in settings.battery)
    yield from ((f"renewable.{r.name}.capacity_mw", r.capacity_mw) for r in settings.renewable)


def _rating_doubts(scenario: Scenario) -> Iterator[str]:
    load_mw = _load_mw(scenario)
    for key, mw in _ratings(scenario.settings):
        if mw > min(_SUSPECT_FACTOR * load_mw or np.inf, _LARGEST_MICROGRID_MW):
            yield f"{key}: is {mw:g}, on a site with {load_mw:.4g} MW of load; {_IN_KW}"
    for battery in scenario.settings.battery:
        if (hours := battery.energy_max_mwh / battery.power_mw) > 200:
            key = f"battery.{battery.name}.energy_max_mwh"
            yield f"{key}: lasts {hours:,.0f} hours at power_mw; it looks like kWh given as MWh"


def _limit_doubts(scenario: Scenario) -> Iterator[str]:
    """A limit in the wrong unit binds nothing, so the run would not show the slip."""
    settings = scenario.settings
    size_mw = _load_mw(scenario) + sum(mw for _, mw in _ratings(settings))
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


def _overload_doubts(scenario: Scenario) -> Iterator[str]:
    """A branch that the peak load overloads, even if every device beyond it gives its rating."""
    feeder, relief_mw = scenario.feeder, np.zeros(scenario.feeder.nodes)
    if not np.isfinite(feeder.limit_mva[1:]).any():
        return
    beyond_mva = -(feeder.static_mw + 1j * feeder.static_mvar)
    for group in scenario.load_groups:
        beyond_mva += (group.mw + 1j * group.mvar) * group.scale.window(0, scenario.periods).max()
    devices = (*scenario.settings.diesel, *scenario.settings.battery, *scenario.settings.renewable)
    for device, (_, mw) in zip(devices, _ratings(scenario.settings), strict=True):
        relief_mw[scenario.device_nodes[device.name]] += mw
    for node in range(feeder.nodes - 1, 0, -1):
        beyond_mva[feeder.parent[node]] += beyond_mva[node]
        relief_mw[feeder.parent[node]] += relief_mw[node]
    loading = np.abs(beyond_mva) / feeder.limit_mva
    loading[0] = 0
    loading[np.abs(beyond_mva) - relief_mw <= feeder.limit_mva] = 0
    if loading.any():
        node = int(loading.argmax())
        yield (
            f"network: {feeder.branch_names[node]} is overloaded at the peak, with a loading of "
            f"{loading[node]:,.0%} of its {feeder.limit_mva[node]:.4g} MVA, and no device can "
            "relieve it; check the units of loads and ratings, or set network.line_limit_mva or "
            "network.transformer_limit_mva"
        )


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
            if peak > site.capacity_mw * (1 + (_METER_EXCESS if name == "actual_mw" else 1e-9)):
                far = peak > _SUSPECT_FACTOR * site.capacity_mw
                why = _SAY_KW if far else "the excess is lost"
                yield f"{key}: reaches {peak:g}, above capacity_mw of {site.capacity_mw:g}; {why}"
            elif 0 < peak < site.capacity_mw / (10 * _SUSPECT_FACTOR) and len(series.values) >= 24:
                yield (
                    f"{key}: never exceeds {peak:g} MW, though capacity_mw is "
                    f"{site.capacity_mw:g}; check the unit of each"
                )
            if low < -METER_NOISE_SHARE * site.capacity_mw:
                yield f"{key}: falls to {low:g}; available power below 0 counts as 0"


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
    converted = settings.grid.tariff or getattr(settings.grid.price_per_mwh, "has_scale", False)
    if 0 < (highest := prices[IMPORT_PRICE]) < _LEAST_USUAL_PRICE_PER_MWH and not converted:
        yield (
            f"{IMPORT_PRICE}: is at most {highest:g}; it looks like a price per kWh, so multiply "
            'it by 1,000 or set unit = "per kWh"'
        )
    key, price = max(prices.items(), key=lambda each: each[1])
    if price >= settings.load.shed_cost_per_mwh:
        yield (
            f"load.shed_cost_per_mwh: is {settings.load.shed_cost_per_mwh:g}, but {key} reaches "
            f"{price:g}, so a plan may shed load to save money; raise it, in the same currency"
        )


def _islanding_doubts(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    if all(group.trips for group in scenario.load_groups if group.mw.any()) and any(
        group.trips for group in scenario.load_groups
    ):
        yield (
            "load.trip_on_islanding: trips all of the load, so an island would supply nothing; "
            "mark what must stay on with load.critical_share or a group's critical = true"
        )
    promises = settings.scheduler.formulation == "secure" and settings.scheduler.security != "none"
    if promises and any(_ratings(settings)) and not _states_fluctuation(scenario):
        yield (
            "load.fluctuation_fraction: is 0, and nothing else varies within a period, so the plan "
            "may leave no margin for ordinary flicker and the verdict is optimistic; set it (0.005 "
            "suits a feeder, and a single building needs more), or give series finer than the step"
        )


def _states_fluctuation(scenario: Scenario) -> bool:
    settings = scenario.settings
    shares = [settings.load.fluctuation_fraction]
    shares += [site.fluctuation_fraction for site in settings.renewable]
    powers = (series for key, series in scenario.series.items() if not key.startswith("grid."))
    finer = any(series.within is not None for series in powers)
    return finer or any(shares) or bool(settings.grid.residual_std_mw)
