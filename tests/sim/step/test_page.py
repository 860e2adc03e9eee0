"""docs/controller.md: its loop runs, and its example state is a valid one."""

import json
import re
from pathlib import Path

import jsonschema

import sim
from sim.step import schemas
from tests.sim.step.builders import site, state

PAGE = (Path(__file__).parents[3] / "docs" / "controller.md").read_text(encoding="utf-8")


class Site:
    """Its battery's meter fails in the second hour."""

    def __init__(self):
        self.time_h, self.applied, self.alarms = 0, [], []

    def is_running(self):
        return self.time_h < 3

    def measure(self):
        return state(self.time_h, b={"mwh": 1.0 if self.time_h != 1 else -99})

    def alarm(self, error):
        self.alarms.append(str(error))

    def apply(self, devices, shed_share, guaranteed):
        self.applied.append((self.time_h, sorted(devices), guaranteed))

    def wait_until(self, time_h):
        self.time_h = time_h


def test_the_loop_gives_orders_every_hour_and_falls_back_on_a_bad_state(monkeypatch):
    monkeypatch.setattr(sim, "load_scenario", lambda _: site(), raising=False)
    (loop,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(compile(loop, "docs/controller.md", "exec"), {"site": (plant := Site())})
    assert plant.applied == [(hour, ["b", "g", "pv"], True) for hour in range(3)]
    assert len(plant.alarms) == 1 and "devices.b.mwh" in plant.alarms[0]


def test_the_example_state_fits_the_schema_and_every_key_is_described():
    state_schema, plan_schema = (json.loads(schemas.schema_text(n)) for n in ("state", "plan"))
    jsonschema.validate(
        json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1]), state_schema
    )
    tables = (state_schema, *state_schema["$defs"].values(), plan_schema["$defs"]["DeviceOrders"])
    keys = {key for table in (*tables, plan_schema) for key in table["properties"]} - {"name"}
    assert [key for key in keys if f"`{key}`" not in PAGE] == []
