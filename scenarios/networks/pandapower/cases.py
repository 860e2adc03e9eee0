"""The networks that ship with pandapower, by name."""

import importlib.util
import inspect
import logging
import random
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from scenarios.errors import InputError, choices, quoted
from scenarios.networks.pandapower.tables import (
    Tables,
    parse_json,
    tables_from_json,
    tables_from_net,
)

# pandapower returns these files unchanged, so reading them directly saves its slow import.
_STORED = {"case33bw": "networks/power_system_test_case_jsons/case33bw.json"}
_NOT_CASES = ("sorted_from_json", "create_dickert_lv_feeders")


def case_tables(name: str, options: Mapping[str, Any]) -> Tables:
    if name in _STORED and not options:
        spec = importlib.util.find_spec("pandapower")
        if spec and spec.origin and (path := Path(spec.origin).parent / _STORED[name]).is_file():
            return tables_from_json(parse_json(path.read_text(encoding="utf-8")))
    net = build_case(name, options)
    if not isinstance(net, Mapping):
        raise InputError("these options give several networks; use network.coupling_bus instead")
    return tables_from_net(net)


def build_case(name: str, options: Mapping[str, Any]) -> Any:
    """The pandapowerNet itself. Kerber networks draw their cable types, so the draw is seeded."""
    build = _builder(name)
    parameters = inspect.signature(build).parameters.values()
    known = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    if unknown := [key for key in options if key not in known]:
        raise InputError(*(f"has no option {quoted(k)}; {choices(k, known)}" for k in unknown))
    state = random.getstate()
    random.seed(0)
    # Some builders run a power flow, whose advice on speed is of no use here.
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            return build(**options)
    except Exception as error:  # the builders raise anything at all for an option they dislike
        raise InputError(f"pandapower could not build it: {error}; check case_options") from None
    finally:
        random.setstate(state)
        logger.setLevel(level)


def _builder(name: str) -> Callable[..., Any]:
    import pandapower.networks

    builders = {
        key.removeprefix("create_"): function
        for key, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not key.startswith(("_", *_NOT_CASES))
    }
    short = name.removeprefix("create_")
    if short not in builders:
        raise InputError(
            f"not one of pandapower's cases; {choices(short, builders)} "
            "(a MATPOWER case goes in network.file)"
        )
    return builders[short]
