"""The parts of `summary.json` and `scenario.toml` that a report relies on.

A shape is a type, a list of one shape, or a dict of shapes. A key that ends in `?` may be absent
or null, and `*` stands for every key. Other keys are ignored, so a later version may add them.
"""

from collections.abc import Iterator
from typing import Any

NUMBER = (int, float)
_RATE = {"events": int, "failures": int, "share": (*NUMBER, type(None)), "basis": str}
_RATE |= dict.fromkeys(("low", "high", "confidence"), NUMBER)
_MEAN = dict.fromkeys(("mean?", "low?", "high?"), NUMBER)
_ENERGY = {"total": NUMBER, "per_outage": _MEAN}
BILL_LINE = {"month": str, "item": str, "quantity": NUMBER, "unit": str, "cost": NUMBER}

HEADER: dict[str, Any] = {"name": str, "notes?": [str], "versions?": dict, "failed_runs?": [dict]}
_TIMELINE = HEADER | {
    **dict.fromkeys(("formulation", "power_flow"), str),
    **dict.fromkeys(("risk", "step_h", "solve_seconds"), NUMBER),
    **dict.fromkeys(("planned_cost?", "load_mwh?", "shed_mwh?"), NUMBER),
    **dict.fromkeys(("periods", "periods_without_guarantee", "timed_out_windows?"), int),
    "uncertainty?": {"method?": str, "coverage?": NUMBER, "run_coverage?": NUMBER},
    "bill?": [BILL_LINE],
    "mend?": {
        "options": [[{"key": str, "from": object, "to": object}]],
        "checked_periods": [int],
        "failing_periods": int,
        **dict.fromkeys(("on_plant", "complete"), bool),
    },
    "calibration?": {"*": NUMBER},
}
_JUDGED = _TIMELINE | {
    **dict.fromkeys(("verdict", "verdict_reason"), str),
    **dict.fromkeys(("realised_cost?", "worst_period_insecure_share?"), NUMBER),
    "broken_periods?": [int],
    "exposed_periods?": [int],
    "cycle_periods?": int,
    "causes": {"*": int},
    "costs?": {"*": (*NUMBER, type(None))},
    "models?": {
        **dict.fromkeys(("linear", "detailed"), _RATE),
        "difference": {"worse": int, "better": int, "low": NUMBER, "high": NUMBER},
    },
    "outages?": {"count": int},
    "audit?": {
        "schedule": str,
        **dict.fromkeys(("hours", "ride_through_share"), NUMBER),
        **dict.fromkeys(("findings", "rows_with_findings"), int),
        "sources": {"*": str},
    },
}
OUTAGES = {
    **dict.fromkeys(("seamless", "shedding", "blackout", "critical_survived"), _RATE),
    **dict.fromkeys(("energy_not_served_mwh", "critical_not_served_mwh"), _ENERGY),
}
"""What `outages` holds once its `count` is above zero."""
_RUNS = {"runs": int, "events_per_period": int, "precision?": dict}
_EXPERIMENT = {
    "title": str,
    "method?": str,
    "published?": bool,
    "findings?": [{"claim": str, "reproduced?": bool}],
    "tables?": [{"title": str, "file": str}],
    "figures?": [
        dict.fromkeys(("id", "title", "kind", "data", "x", "y"), str)
        | {"limits?": [NUMBER], "log_x_from?": NUMBER}
    ],
}
_SIZES = {"sizes?": {"*": {"*": NUMBER}}}
_COSTS = dict.fromkeys(
    ("capital_cost?", "yearly_bill?", "yearly_cost?", "life_cycle_cost?"), NUMBER
)
_SIZING = {
    **_SIZES,
    **_COSTS,
    "outcome": str,
    "periods": int,
    **dict.fromkeys(("risk", "step_h"), NUMBER),
    "finance": dict.fromkeys(("years", "discount_rate", "annuity"), NUMBER),
    "choices": [
        {"device": str, "key": str} | dict.fromkeys(("least", "most", "unit_cost"), NUMBER)
    ],
    "designs": {"*": _SIZES | _COSTS},
    "risks": [_SIZES | {"risk": NUMBER}],
    "trials": [_SIZES | {"passed": bool}],
    "verification?": {"probes": int, "verdict_reason": str, "shed_mwh": NUMBER},
    "bill?": [BILL_LINE],
}
SUMMARIES: dict[str, dict[str, Any]] = {
    "schedule": _TIMELINE | {"status": str, **dict.fromkeys(("cost?", "bound?", "gap?"), NUMBER)},
    "run": _JUDGED | {"probe_insecure": _RATE, "periods_done": int},
    "campaign": _JUDGED
    | _RUNS
    | {"insecure": _RATE, "runs_done": int, "realised_cost_interval?": list},
    "sweep": HEADER | _RUNS | {"key": str, "values": [str], "events": int},
    "size": HEADER | _SIZING,
    "study": HEADER | {"experiments": [_EXPERIMENT]},
}

_DEVICE = {"name": str, "bus?": (int, str)}
SETTINGS = {
    "currency?": str,
    "time": {"horizon_hours": NUMBER},
    "frequency": {
        **dict.fromkeys(("nominal_hz", "rocof_limit_hz_per_s", "deviation_limit_hz"), NUMBER),
        **dict.fromkeys(("governor_delay_s", "governor_ramp_s", "inverter_ramp_s"), NUMBER),
    },
    "scheduler": {"formulation": str, "solver": str, "gap": NUMBER, "time_limit_s": NUMBER},
    "islanding": {"rate_per_day": NUMBER},
    **dict.fromkeys(("uncertainty", "plant", "dynamics?", "protection?"), dict),
    "diesel?": [_DEVICE | {"p_max_mw": NUMBER}],
    "battery?": [_DEVICE | {"power_mw": NUMBER, "initial_mwh": NUMBER}],
    "renewable?": [_DEVICE | {"capacity_mw": NUMBER}],
}


def misfits(value: Any, shape: Any, path: str = "") -> Iterator[str]:
    """The dotted paths at which `value` departs from `shape`."""
    if not isinstance(value, type(shape) if isinstance(shape, dict | list) else shape):
        yield path.lstrip(".")
    elif isinstance(shape, list):
        for at, item in enumerate(value):
            yield from misfits(item, shape[0], f"{path}[{at}]")
    elif isinstance(shape, dict) and isinstance(value, dict):
        for key, inner in (dict.fromkeys(value, shape["*"]) if "*" in shape else shape).items():
            name = key.removesuffix("?")
            if name == key or value.get(name) is not None:
                yield from misfits(value.get(name, ...), inner, f"{path}.{name}")
