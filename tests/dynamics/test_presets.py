"""Each figure of the grid codes, as docs/dynamics.md quotes it, with an event on either side."""

import numpy as np
import pytest

from dynamics.presets import TRIP_SETTINGS, ride_through
from scenarios.schema.dynamics import Protection
from sim.events.islanding import measure
from tests.sim.plant.builders import hand_plan, microgrid, run_plant

G99, IEEE = "g99", "ieee1547-2018"
NOMINAL_HZ = {G99: 50.0, IEEE: 60.0}


def exceeded(preset, category="II", **event):
    calm = dict.fromkeys(("lowest", "highest", "settling"), NOMINAL_HZ[preset]) | {"rocof": 0}
    lowest, highest, settling, rocof = (calm | event).values()
    level = ride_through(Protection(preset=preset, ieee_category=category))
    return level.exceeded(np.array([[lowest, highest]]), np.array([settling]), np.array([rocof]))[0]


@pytest.mark.parametrize(
    ("preset", "quantity", "within", "beyond"),
    [
        (G99, "lowest", 47.01, 46.99),
        (G99, "highest", 51.99, 52.01),
        (G99, "settling", 49.01, 48.99),
        (G99, "settling", 50.99, 51.01),
        (G99, "rocof", -0.99, -1.01),
        (G99, "rocof", 0.99, 1.01),
        (IEEE, "lowest", 57.01, 56.99),
        (IEEE, "highest", 61.79, 61.81),
        (IEEE, "settling", 58.81, 58.79),
        (IEEE, "settling", 61.19, 61.21),
    ],
)
def test_each_ride_through_level(preset, quantity, within, beyond):
    assert not exceeded(preset, **{quantity: within})
    assert exceeded(preset, **{quantity: beyond})


@pytest.mark.parametrize(("category", "level"), [("I", 0.5), ("II", 2), ("III", 3)])
def test_each_ieee_category(category, level):
    assert not exceeded(IEEE, category, rocof=-level + 0.01)
    assert exceeded(IEEE, category, rocof=-level - 0.01)


def test_rocof_is_measured_over_the_codes_window():
    assert [ride_through(Protection(preset=name)).window_s for name in (G99, IEEE)] == [0.5, 0.1]


def test_the_trip_settings():
    found = {
        name: [(r.under_hz, r.over_hz, r.rocof_hz_per_s, r.delay_s) for r in TRIP_SETTINGS[name]]
        for name in (G99, IEEE)
    }
    assert set(found[G99]) == {
        *((47.0, None, None, 0.5), (47.5, None, None, 20)),
        *((None, 52.0, None, 0.5), (None, None, 1.0, 0.5)),
    }
    assert set(found[IEEE]) == {
        *((56.5, None, None, 0.16), (58.5, None, None, 300)),
        *((None, 62.0, None, 0.16), (None, 61.2, None, 300)),
    }


@pytest.mark.parametrize("share_of_band", [0.95, 1.05])
@pytest.mark.parametrize(
    ("preset", "band_hz", "direction"), [(G99, 1.0, 1), (G99, 1.0, -1), (IEEE, 1.2, 1)]
)
def test_an_island_that_settles_outside_the_continuous_band_is_flagged(
    preset, band_hz, share_of_band, direction
):
    # A 1 MW diesel with a droop of 10% moves by 2% of the nominal frequency for 0.2 MW.
    lost_mw, nominal_hz = direction * 0.2 * share_of_band, NOMINAL_HZ[preset]
    changes = {"dynamics.model": "detailed", "protection.preset": preset}
    changes |= {"frequency.nominal_hz": nominal_hz, "diesel.dg.droop": 0.1}
    scenario = microgrid(changes | {"diesel.dg.inertia_s": 15.0})
    plan = hand_plan(scenario, dg={"mw": 0.6 - lost_mw}, wind={"mw": 0.4})
    event = measure(scenario, plan, run_plant(scenario, plan))
    off_hz = direction * (share_of_band * band_hz + 0.015)  # with the dead band
    assert event["settling_hz"][0] == pytest.approx(nominal_hz - off_hz, abs=0.001)
    assert (event["ride_through_exceeded"][0], event["tripped"][0]) == (share_of_band > 1, "")
