"""Sizing: the cheapest equipment that keeps the promise, and what the promise costs."""

from sim.size.api import SizeResult, size_equipment
from sim.size.command import main

__all__ = ["SizeResult", "main", "size_equipment"]
