"""Invented tariffs in the Utility Rate Database's layout."""

import json

from scenarios import load_scenario

EVENING = [[int(17 <= hour < 20) for hour in range(24)]] * 12
ALL_DAY = [[0] * 24] * 12
RECORD = {
    "name": "Evening peak",
    "energyratestructure": [[{"rate": 0.05, "unit": "kWh"}], [{"rate": 0.19, "adj": 0.01}]],
    "energyweekdayschedule": EVENING,
    "energyweekendschedule": ALL_DAY,
    "demandratestructure": [[{"rate": 0}], [{"rate": 7}]],
    "demandweekdayschedule": EVENING,
    "demandweekendschedule": ALL_DAY,
    "flatdemandstructure": [[{"rate": 10}], [{"rate": 12}]],
    "flatdemandmonths": [0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0],
    "fixedchargefirstmeter": 310,
    "fixedchargeunits": "$/month",
}


def with_tariff(folder, content=RECORD, grid=None, **time):
    path = folder / "rates.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    tables = {"grid": {"tariff": str(path), **(grid or {})}, "load": {"mw": 1.0}, "time": time}
    return load_scenario(tables)
