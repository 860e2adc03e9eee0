"""A plan as a JSON document, with all that a site controller needs to follow it."""

import json
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from scenarios.schema import Battery, Diesel, Renewable, Settings
from scheduler.inputs import State
from scheduler.plan import Dispatch, Plan
from sim.events.calibrate import droop_gain_mw_per_hz, rating_mw
from sim.results.folder import plain
from sim.results.plan_format import FORMAT

_HELD = ("reserve_up_mw", "reserve_down_mw", "inertia_mws_per_hz")
_NOISE = 1e-6
"""Anything smaller is the solver's rounding of zero, and no order."""


def plan_document(
    scenario: Scenario, plan: Plan, state: State, time_h: float, notes: Sequence[str] = ()
) -> dict[str, Any]:
    """In the form of `plan_format.PlanDocument`. The plan starts at `time_h`, from `state`."""
    edges_h = time_h + np.append(0, np.cumsum(plan.forecast.duration_h))
    now, *later = (
        _times(scenario.settings, edges_h[t], edges_h[t + 1]) | _period(scenario, plan, state, t)
        for t in range(plan.forecast.periods)
    )
    solve = plan.solve
    document = {
        "format": FORMAT,
        "name": scenario.settings.name,
        "islanded": state.islanded,
        **now,
        "solve": {
            "status": solve.status,
            "plan_source": solve.source,
            **{key: getattr(solve, key) for key in ("cost", "bound", "gap", "seconds")},
            "timed_out": solve.timed_out,
        },
        "notes": list(notes),
        "fallback": later,
    }
    return plain(document)


def plan_file(scenario: Scenario, plan: Plan, state: State) -> bytes:
    """`plan.json` of the scenario's first window."""
    text = json.dumps(plan_document(scenario, plan, state, 0.0), indent=2, allow_nan=False)
    return f"{text}\n".encode()


def moment_text(settings: Settings, time_h: float) -> str | None:
    """ISO 8601, or None where the scenario has no dates."""
    start = settings.time.start
    return None if start is None else (start + timedelta(hours=round(time_h, 12))).isoformat()


def _times(settings: Settings, start_h: float, end_h: float) -> dict[str, Any]:
    return {
        "time_h": _tidy(start_h),
        "time": moment_text(settings, start_h),
        "valid_until": moment_text(settings, end_h) or _tidy(end_h),
        "valid_until_h": _tidy(end_h),
    }


def _period(scenario: Scenario, plan: Plan, state: State, t: int) -> dict[str, Any]:
    groups, shed_share = scenario.load_groups, plan.shed_share[t]
    served = plan.forecast.load_scale[t] * (1 - shed_share)
    window = {
        "import_limit_mw": _tidy(plan.losing_import.limit_mw[t]),
        "export_limit_mw": _tidy(plan.losing_export.limit_mw[t]),
        "import_limit_set_by": plan.losing_import.set_by[t],
        "export_limit_set_by": plan.losing_export.set_by[t],
    }
    return {
        "guaranteed": bool(plan.guaranteed[t]),
        "shortfalls": [
            {"limit": each.limit, "amount": each.amount, "unit": each.unit}
            for each in plan.shortfalls
            if each.period == t
        ],
        "import_mw": _tidy(plan.import_mw[t]),
        "import_mvar": _tidy(plan.import_mvar[t]),
        **(dict.fromkeys(window) if state.islanded else window),
        "load_mw": _tidy(served @ [group.mw.sum() for group in groups]),
        "shed_share": {g.name: _tidy(share) for g, share in zip(groups, shed_share, strict=True)},
        "cost": plan.cost[t],
        "devices": dict(_devices(scenario.settings, plan, state, t)),
    }


def _devices(
    settings: Settings, plan: Plan, state: State, t: int
) -> Iterator[tuple[str, dict[str, Any]]]:
    # No device answers the residual, which is the last error.
    errors = [*(f"{site.name}_available_mw" for site in settings.renewable), "load_mw"]
    for kind, dispatch in (
        ("diesel", plan.diesels),
        ("battery", plan.batteries),
        ("renewable", plan.renewables),
    ):
        free_up, free_down = dispatch.headroom_up_mw, dispatch.headroom_down_mw
        for k, device in enumerate(getattr(settings, kind)):
            on = plan.diesel_on[t, k] if kind == "diesel" else device.name not in state.unavailable
            up_mw, down_mw, inertia = (_tidy(getattr(dispatch, held)[t, k]) for held in _HELD)
            expected_mw = plan.forecast.renewable_mw[t, k] if kind == "renewable" else np.nan
            orders = {
                "kind": kind,
                "on": bool(on),
                "starting": t == 0 and device.name in state.starting,
                "mw": _tidy(dispatch.mw[t, k]),
                "mvar": _tidy(dispatch.mvar[t, k]),
                "mwh": _tidy(plan.battery_mwh[t, k]) if kind == "battery" else None,
                "forecast_mw": _tidy(expected_mw),
                "reserve_up_mw": up_mw,
                "reserve_down_mw": down_mw,
                "headroom_up_mw": up_mw if free_up is None else _tidy(free_up[t, k]),
                "headroom_down_mw": down_mw if free_down is None else _tidy(free_down[t, k]),
                "most_mw": _most_mw(device, dispatch, t, k) if kind == "battery" else None,
                "participation": _factors(errors, dispatch.mw_per_error[t, k]),
                "participation_mvar": _factors(errors, dispatch.mvar_per_error[t, k]),
                **_response(settings, device, up_mw, down_mw, inertia),
            }
            yield device.name, orders


def _most_mw(battery: Battery, dispatch: Dispatch, t: int, k: int) -> float:
    return battery.power_mw if dispatch.most_mw is None else _tidy(dispatch.most_mw[t, k])


def _response(
    settings: Settings,
    device: Diesel | Battery | Renewable,
    up_mw: float,
    down_mw: float,
    inertia_mws_per_hz: float,
) -> dict[str, float]:
    """The settings with which the plant's own devices answer the frequency."""
    return {
        "droop_gain_up_mw_per_hz": _tidy(droop_gain_mw_per_hz(settings, device, up_mw)),
        "droop_gain_down_mw_per_hz": _tidy(droop_gain_mw_per_hz(settings, device, down_mw)),
        "deadband_hz": device.deadband_hz,
        "inertia_s": _tidy(inertia_mws_per_hz * settings.frequency.nominal_hz / rating_mw(device)),
        "inertia_mws_per_hz": inertia_mws_per_hz,
    }


def _factors(errors: Sequence[str], factors: np.ndarray) -> dict[str, float]:
    return {name: value for name, value in zip(errors, map(_tidy, factors), strict=False) if value}


def _tidy(value: float) -> float:
    return 0.0 if abs(value) < _NOISE else round(float(value), 9)
