"""What happens: the rolling loop, the plant, campaigns, studies and the commands."""

from importlib import import_module
from typing import Any

# A release that changes any result raises the second number: saved work is continued only by a
# release whose first two numbers are the same.
__version__ = "0.7.0"

# Resolved on first use, so that `--help` does not wait for the solvers to import.
_HOMES = {
    "InputError": "scenarios",
    "load_scenario": "scenarios",
    "plan_schedule": "sim.schedule",
    "run_simulation": "sim.run",
    "run_campaign": "sim.campaign",
    "run_study": "sim.study",
    "audit_schedule": "sim.audit",
    "plan_step": "sim.step",
    "size_equipment": "sim.size",
    "load_results": "reports",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
