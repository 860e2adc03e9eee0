"""A hospital, and a metered farm."""

import pytest

import sim

BUYING_ALL_FROM_THE_GRID = 2650.76
"""The hospital's net load in each hour, at that hour's price."""


@pytest.fixture(params=["bundled", pytest.param("shared", marks=pytest.mark.slow)])
def hospital(request):
    """The shared one has no fluctuation within the hour."""
    if request.param == "bundled":
        return "hospital"
    return request.getfixturevalue("shared_cases") / "hospital"


def test_the_hospital_holds_on_its_battery_for_less_than_its_grid_bill(hospital):
    result = sim.run_simulation(hospital)
    summary = result.summary
    assert (summary["verdict"], summary["periods_without_guarantee"]) == ("holds", 0)
    assert summary["shed_mwh"] < 1e-6 and summary["mend"] is None
    assert not result.periods[["gen1_on", "gen2_on"]].any(axis=None)
    assert sim.plan_schedule(hospital).summary["cost"] <= BUYING_ALL_FROM_THE_GRID


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2020-04-06", "2020-07-13", "2020-11-16"])
def test_a_metered_week_of_the_farm(shared_cases, start):
    scenario = sim.load_scenario(shared_cases / "rye", [f"time.start={start}T00:00:00Z"])
    summary = sim.run_simulation(scenario, mend=False).summary
    assert summary["shed_mwh"] < 1e-6 and summary["probe_insecure_share"] <= 0.05
    assert summary["periods_without_guarantee"] <= 0.02 * summary["periods"]
