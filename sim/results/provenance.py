"""Where results came from: the format, the command and the versions of the packages."""

import platform
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from sim import __version__

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

FORMAT = 1
PACKAGES = ("numpy", "scipy", "pandas", "highspy", "clarabel", "qdldl", "simpy")
SOLVER_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy"}

command_line: ContextVar[str | None] = ContextVar("command_line", default=None)
"""The command being executed, for `summary.json`; None in a call from Python."""


def summary_header(scenario: "Scenario", kind: str) -> dict[str, Any]:
    """The keys that every `summary.json` starts with."""
    settings = scenario.settings
    return {
        "format": FORMAT,
        "kind": kind,
        "name": settings.name,
        "seed": settings.seed,
        "command": command_line.get(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": _versions(settings.scheduler.solver),
        "formulation": settings.scheduler.formulation,
        "power_flow": settings.plant.power_flow,
        "risk": settings.uncertainty.risk,
        "step_h": scenario.step_h,
        "notes": list(scenario.notes),
    }


def same_model(release: object) -> bool:
    """Whether `release` of islandproof computes the same results as this one."""
    return str(release).split(".")[:2] == __version__.split(".")[:2]


def _versions(solver: str) -> dict[str, str | None]:
    from importlib.metadata import PackageNotFoundError, version

    found: dict[str, str | None] = {"python": platform.python_version(), "islandproof": __version__}
    for package in (*PACKAGES, "pandapower", *filter(None, [SOLVER_PACKAGES.get(solver)])):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    return found
