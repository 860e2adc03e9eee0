"""Decides: forecasts and measured state in, a plan out."""

from typing import TYPE_CHECKING, Any

from scheduler.errors import SolverError

if TYPE_CHECKING:
    from scheduler.rolling import Scheduler as Scheduler

__all__ = ["SolverError"]


def __getattr__(name: str) -> Any:
    """The solvers are slow to import, so they wait until a scheduler is wanted."""
    if name != "Scheduler":
        raise AttributeError(f"module 'scheduler' has no attribute {name!r}")
    from scheduler.rolling import Scheduler

    return Scheduler
