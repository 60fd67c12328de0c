"""What stands on a scenario's board: the core, or a set of sensor nodes."""

from ..scenario import Scenario
from .core import Core
from .interface import Design
from .nodes import Nodes

__all__ = ["Design", "design_of"]


def design_of(scenario: Scenario) -> Design:
    return Nodes() if scenario.build.node else Core()
