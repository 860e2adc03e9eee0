"""Fixtures that read one series from a file."""

import pytest

from scenarios import differences, load_scenario, save_scenario
from tests.scenarios.builders import BARE, KEY


@pytest.fixture
def load(tmp_path):
    def load(content, time=None, **keys):
        path = tmp_path / "prices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        series = {"file": path, "column": "price", **keys}
        return load_scenario(BARE | {"time": {"duration_hours": 1, **(time or {})}}, {KEY: series})

    return load


@pytest.fixture
def read(load):
    return lambda *args, **keys: load(*args, **keys).series[KEY].values.tolist()


@pytest.fixture
def site(tmp_path):
    """A one-bus site with `key` read from `content`. It must survive saving."""

    def site(content, time=None, key="load.mw", others=None, **keys):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        data = {
            "time": {"duration_hours": 3, **(time or {})},
            "grid": {"price_per_mwh": 50, "residual_std_mw": 0.001},
            "load": {"mw": 1.0},
        }
        if key.startswith("renewable"):
            data["renewable"] = [{"name": "pv", "capacity_mw": 1.0}]
        changes = {key: {"file": tmp_path / "data.csv", **keys}, **(others or {})}
        scenario = load_scenario(data, changes)
        again = load_scenario(save_scenario(scenario, tmp_path / "saved"))
        assert differences(scenario, again) == []
        return scenario

    return site
