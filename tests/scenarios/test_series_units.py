"""Power, energy and prices come out in MW and per MWh."""

from datetime import datetime

import pytest

from scenarios import override
from tests.scenarios.builders import KEY, refusal, run_values, table_of


def quarters(top, value=25, end=""):
    return table_of(top, lambda a, b, k: f"{a:%F %R},{value}{end}", datetime(2024, 5, 15), 12, 15)


@pytest.mark.parametrize(
    ("top", "keys", "mw"),
    [
        ("t,Energy Produced (kWh)", {}, 0.1),
        ("t,Energy Produced (Wh)", {}, 1e-4),
        ("t,EnergyKWh", {}, 0.1),
        ("t,Netzlast [MWh] Originalauflösungen", {}, 100),
        ("t,pv_kw", {}, 0.025),
        ("t,power_w", {}, 25e-6),
        ("t,Electricity:Facility [J](TimeStep)", {}, 25 / 900e6),
        ("t,100 kW array (MW)", {}, 25),
        ("t,Energy (k Wh)", {}, 0.1),
        ("t,Load\n,kW", {}, 0.025),
        ("UOM,kWh\nt,Consumption", {}, 0.1),
        ("t,load", {"unit": "kwh"}, 0.1),
        ("t,load", {"unit": "kW", "scale": 2}, 0.05),
        ("t,load (kWh)", {"scale": 0.004}, 0.1),
        ("t,load (kW)", {"scale": 1}, 25),
    ],
)
def test_power_and_energy(site, top, keys, mw):
    scenario = site(quarters(top), **keys)
    for each in (scenario, override(scenario, {"seed": 2})):
        assert run_values(each, "load.mw") == pytest.approx([mw] * 3)
    assert not [note for note in scenario.notes if "is not data" not in note]


@pytest.mark.parametrize(
    ("title", "keys", "price"),
    [
        ("Price ($/kWh)", {}, 2000),
        ("price_per_kwh", {}, 2000),
        ("eur_kwh", {}, 2000),
        ("Preis (ct/kWh)", {}, 20),
        ("Unit rate (p/kWh)", {}, 20),
        ("LBMP ($/MWHr)", {}, 2),
        ("price", {"unit": "per kWh"}, 2000),
        ("price", {"unit": "$/kWh"}, 2000),
    ],
)
def test_prices(site, title, keys, price):
    assert run_values(site(quarters(f"t,{title}", 2), key=KEY, **keys), KEY) == [price] * 3


@pytest.mark.parametrize("title", ["GHI (W/m^2)", "Output (kW/kWp)", "Meter 1 kWh"])
def test_what_only_looks_like_a_unit_is_asked_about(site, title):
    scenario = site(quarters(f"t,{title}"))
    assert run_values(scenario, "load.mw") == [25] * 3 and "set unit" in scenario.notes[0]


def test_each_cell_may_give_its_unit(site):
    scenario = site("hour,p\n0,950 W\n1,1.25 kW\n2,2 MW\n", column="p")
    assert run_values(scenario, "load.mw") == pytest.approx([950e-6, 0.00125, 2])


def test_a_list_may_have_a_unit(site):
    listed = {"load.mw": {"values": [25, 50], "step_minutes": 30, "unit": "kWh"}}
    assert run_values(site("x\n1", others=listed), "load.mw") == pytest.approx([0.075] * 3)


def test_energy_over_ranges_of_unequal_length(site):
    text = (
        "t,kWh\n2024-05-15 00:00 - 01:00,8\n2024-05-15 01:00 - 01:30,4\n2024-05-15 01:30 - 03:00,12"
    )
    assert run_values(site(text), "load.mw") == pytest.approx([0.008] * 3)


def test_a_unit_that_does_not_fit(site):
    assert "but this is a price" in refusal(site, quarters("t,x"), key=KEY, unit="kW")
    assert "choose from W, kW" in refusal(site, quarters("t,x"), unit="kVA")
    assert "in kWh, but unit is 'kW'" in site(quarters("t,x (kWh)"), unit="kW").notes[0]


def test_small_negative_readings_of_a_load_are_zero(site):
    scenario = site("load\n1\n-0.002\n1\n")
    assert run_values(scenario, "load.mw") == [1, 0, 1] and "taken as 0" in scenario.notes[0]
    assert "-0.5 in row 3" in refusal(site, "load\n1\n-0.5\n1\n")
    assert not site("x\n0.5\n-0.002\n0.5\n", key="renewable.pv.forecast_mw").notes
