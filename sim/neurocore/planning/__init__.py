"""Turns a scenario into a build and a board's plan, and refuses what the chip cannot do."""

from .build import chip_config
from .plan import make_plan

__all__ = ["chip_config", "make_plan"]
