"""Judging a dispatch that was made elsewhere. Nothing is optimised."""

from sim.audit.api import audit_schedule
from sim.audit.command import main as main

__all__ = ["audit_schedule"]
