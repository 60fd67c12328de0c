"""Scenarios: their keys, and how they are loaded."""

from .loading import DEFAULT_SCENARIO, built_in_names, load_scenario, parse_overrides
from .sections import Scenario

__all__ = ["DEFAULT_SCENARIO", "Scenario", "built_in_names", "load_scenario", "parse_overrides"]
