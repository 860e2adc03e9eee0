"""One stateless decision for a site controller: a measured state in, orders out."""

from sim.step.api import plan_step
from sim.step.command import main as main

__all__ = ["plan_step"]
