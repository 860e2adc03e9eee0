"""The promise at any instant of a period, and its cost, on the 33-node microgrid and a farm."""

import pytest

import sim

FLICKER = "load.fluctuation_fraction=0.005"

pytestmark = pytest.mark.slow


def run(source, *changes):
    return sim.run_simulation(sim.load_scenario(source, changes), mend=False)


def test_secure33_holds_in_every_period_under_flicker():
    summary = run("secure33", FLICKER).summary
    assert (summary["verdict"], summary["periods_without_guarantee"]) == ("holds", 0)
    assert summary["worst_period_insecure_share"] <= 0.05
    assert summary["planned_cost"] <= 1015


def test_single_wind_plants_are_used_and_secured(shared_cases):
    summary = run(shared_cases / "rts33").summary
    assert summary["probe_insecure_share"] <= 0.05 and summary["shed_mwh"] < 1e-6
    assert summary["realised_cost"] <= 3100


@pytest.mark.parametrize("delay_s", [0, 60])
def test_regional_wind_holds_under_flicker(shared_cases, delay_s):
    summary = run(shared_cases / "elia33", FLICKER, f"plant.control_delay_s={delay_s}").summary
    assert summary["probe_insecure_share"] <= 0.05 and summary["shed_mwh"] < 1e-6


@pytest.mark.parametrize("start", ["2020-01-01T13:00:00Z", "2020-04-06T00:00:00Z"])
def test_the_farm_wastes_no_wind_that_its_battery_could_store(shared_cases, start):
    result = run(shared_cases / "rye", f"time.start={start}")
    periods = result.periods
    offered_mw = periods.wind_available_mw + periods.solar_available_mw
    wasted_mw = offered_mw - periods.wind_mw - periods.solar_mw
    assert wasted_mw.max() > 0.01 and (periods.battery_mwh[wasted_mw > 1e-4] > 0.49).all()
    assert periods.import_mw.min() > -1e-6
    assert result.summary["probe_insecure_share"] <= 0.05
    assert result.summary["periods_without_guarantee"] <= 0.02 * len(periods)
