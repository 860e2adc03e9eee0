"""One tariff out of a Utility Rate Database download, under the API's names for its fields.

The API wraps tariffs in `items`. The site's own export spells fields in camel case, shortens
some, and wraps each period's tiers in a table.
"""

import json
from typing import Any

from scenarios.errors import InputError, listed, quoted

Record = dict[str, Any]

_SITE_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}
_SITE_NAMES = {
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "coincidentschedule": "coincidentrateschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "fueladjustmentmonthly": "fueladjustmentsmonthly",
}


def read_record(text: str) -> Record:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); download it again as JSON") from None
    if isinstance(content, dict) and "error" in content:
        raise InputError(f"holds an error from the API, {quoted(content['error'], 200)}")
    found = content.get("items", content) if isinstance(content, dict) else content
    if isinstance(found, dict):
        # The API's older layout keys the tariffs by their labels.
        by_label = found is not content and all(isinstance(each, dict) for each in found.values())
        found = list(found.values()) if by_label else [found]
    if not isinstance(found, list) or not found or not all(isinstance(x, dict) for x in found):
        raise InputError("holds no tariff; download one with detail=full and getpage=LABEL")
    records = [_as_the_api_names_it(each) for each in found]
    if len(records) > 1:
        names = (f"{quoted(each.get('name'))} ({each.get('label')})" for each in records)
        raise InputError(
            f"holds {len(records)} tariffs: {listed(names, 5)}; "
            "keep one, or download one with getpage=LABEL"
        )
    return records[0]


def _as_the_api_names_it(record: Record) -> Record:
    renamed = {}
    for key, value in record.items():
        name = key.lower()
        for ending, full in _SITE_ENDINGS.items():
            name = name.removesuffix(ending) + full if name.endswith(ending) else name
        name = _SITE_NAMES.get(name, name)
        if name.endswith("structure") and isinstance(value, list):
            value = [_tiers(period) for period in value]
        if value is not None:
            renamed[name] = value
    return renamed


def _tiers(period: Any) -> Any:
    if isinstance(period, dict):
        return next((tiers for key, tiers in period.items() if key.lower().endswith("tiers")), [])
    return [] if period is None else period
