"""Checks that span tables."""

import importlib
import pkgutil
import re
from collections import Counter
from collections.abc import Iterator

from scenarios import schema
from scenarios.errors import quoted
from scenarios.schema import Settings
from scenarios.validation import Validated

# A device's name heads columns of periods.csv, so it must not produce one twice.
FIXED_COLUMNS = frozenset(
    f"{name}_mw"
    for name in (
        *("import", "planned_import", "import_std", "import_limit", "export_limit"),
        *(
            "load",
            "shed",
            "critical_load",
            "critical_shed",
            "loss",
            "static",
            "residual",
            "spilled",
        ),
    )
) | {"price_per_mwh"}
_EVERY_DEVICE = ("mw", "inertia_mws_per_hz", "reserve_up_mw", "reserve_down_mw")
COLUMN_SUFFIXES = {
    "diesel": (*_EVERY_DEVICE, "on"),
    "battery": (*_EVERY_DEVICE, "mwh"),
    "renewable": (*_EVERY_DEVICE, "available_mw", "forecast_mw", "deloading"),
}
_RESERVED_PREFIXES = ("marginal_", "cost_", "probes_")


def cross_problems(validated: Validated) -> Iterator[str]:
    settings = validated.settings
    yield from _name_problems(settings)
    # A key that was wrong now holds its default or None, so what is said of it would mislead.
    wrong = {part for path in validated.wrong for part in path[1:] or path}
    for module in pkgutil.iter_modules(schema.__path__):
        check = getattr(
            importlib.import_module(f"scenarios.schema.{module.name}"), "problems", None
        )
        try:
            problems = list(check(settings)) if check else []
        except (TypeError, AttributeError):
            if not validated.wrong:
                raise
            continue  # it needs a key that is missing, which has been said
        yield from (p for p in problems if wrong.isdisjoint(re.findall(r"\w+", p)))


def _name_problems(settings: Settings) -> Iterator[str]:
    groups = Counter(group.name for group in settings.load.group if group.name)
    for name in (name for name, count in groups.items() if count > 1):
        yield f"load.group.{name}: two groups have this name; give each its own"
    taken = dict.fromkeys(FIXED_COLUMNS, "the results' own")
    names: set[str] = set()
    for kind, suffixes in COLUMN_SUFFIXES.items():
        for name in filter(None, (device.name for device in getattr(settings, kind))):
            columns = [f"{name}_{suffix}" for suffix in suffixes]
            if name in names:
                yield f"{kind}.{name}.name: two devices have this name; give each its own"
            elif clash := next((column for column in columns if column in taken), None):
                yield (
                    f"{kind}.{name}.name: its column {quoted(clash)} would clash with "
                    f"{taken[clash]}; rename it"
                )
            elif columns[0].startswith(_RESERVED_PREFIXES):
                prefix = columns[0].partition("_")[0]
                yield f"{kind}.{name}.name: the results keep columns starting {prefix}_; rename it"
            names.add(name)
            taken |= dict.fromkeys(columns, f"that of {kind} {quoted(name)}")
